"""The absorbing layers of the compiled kernel against DOLFINx's assembly of their forms."""

import pytest
from meshes import distorted, every_class, make_space
from test_operators import EVERY_BOUNDARY, compare, rusanov

import acel_fenics as af
from acel_fenics.discrete.absorber import Slab
from acel_fenics.plugins import Central, Impedance, Penalty, Upwind


def slabs(dim, steps, multiaxial=0.0):
    pml = af.PML(frequency_shift=2.0, multiaxial=multiaxial)
    return [*(Slab(axis, 1, pml, 450, steps) for axis in range(dim)), Slab(0, 0, af.Sponge(), 300)]


@pytest.mark.parametrize(
    "flux",
    [Impedance(), *(pytest.param(f, marks=pytest.mark.slow) for f in (Central(), Penalty(), Upwind(), rusanov))],
    ids=lambda f: str(f)[:9],
)
def test_operators_agree_for_every_flux(flux):
    mesh = distorted(2, bricks=5, regions=2)
    assert compare(make_space(mesh, boundaries=EVERY_BOUNDARY, flux=flux, slabs=slabs(2, 2))) < 1e-11


@pytest.mark.slow
def test_operators_agree_for_every_material_with_smooth_and_multiaxial_damping():
    mesh = distorted(2, bricks=6, regions=6)
    assert compare(make_space(mesh, every_class(), EVERY_BOUNDARY, slabs=slabs(2, None, None)[1:2])) < 1e-11


@pytest.mark.slow
@pytest.mark.parametrize("steps", [2, None])
def test_operators_agree_in_three_dimensions(steps):
    assert compare(make_space(distorted(3, regions=2), boundaries=EVERY_BOUNDARY, slabs=slabs(3, steps)[:3])) < 1e-11


def test_only_the_layer_stores_memory():
    space = make_space(distorted(3, bricks=4), slabs=[Slab(1, 1, af.PML(), 250, 1)])
    for group in space.layout.groups:
        in_layer = space.cells.centroids[group.cells, 1] > 750
        assert (in_layer == (group.axes == (1,))).all()
        assert (group.cell_size < group.nodes * group.fields + 16) == (not in_layer[0])
