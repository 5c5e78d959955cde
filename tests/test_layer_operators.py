"""The absorbing layers of the compiled kernel against DOLFINx's assembly of their forms."""

from dataclasses import replace

import numpy as np
import pytest
from dolfinx.mesh import meshtags
from meshes import EVERY_BOUNDARY, compare, distorted, every_class, make_space, random_state, rusanov, slabs

import acel_fenics as af
from acel_fenics.discrete.absorber import Slab
from acel_fenics.mesh.cells import Cells
from acel_fenics.operators.fast import FastOperator
from acel_fenics.plugins import Central, Impedance, Penalty, Upwind
from acel_fenics.support.arrays import spans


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


@pytest.mark.parametrize("dim", [2, pytest.param(3, marks=pytest.mark.slow)])
def test_no_bit_depends_on_which_cells_share_a_block(dim):
    """So single precision gives the same traces on any number of ranks."""
    mesh = distorted(dim, bricks=14 if dim == 2 else 5, regions=2)
    tagged = replace(
        mesh,
        cell_tags=meshtags(
            mesh.mesh, dim, mesh.cell_tags.indices, (Cells(mesh).centroids[:, 1] < 700).astype(np.int32)
        ),
    )
    space = make_space(tagged, slabs=slabs(dim, 2)[:1])
    some = np.random.default_rng(0).random(space.cells.count) < 0.3
    entries = spans(space.layout.offsets[some], space.layout.unknowns()[some])
    results = []
    for operator in (FastOperator(space, np.float32), FastOperator(space, np.float32, some)):
        state, residual = random_state(operator, 1), random_state(operator, 2)
        results.append([operator.rate(state, 0), operator.advance(state, residual, 0, 0.01, -0.7, 0.3), residual])
    np.testing.assert_array_equal(*np.array(results)[..., entries])
