"""Small, awkward problems for the tests, and ways to compare states on them."""

from dataclasses import dataclass

from mpi4py import MPI

import dolfinx
import numpy as np
import ufl
from commands import assert_finite, relative

import acel_fenics as af
from acel_fenics import PML, Medium, Sponge, TaggedMesh
from acel_fenics.discrete.absorber import Slab
from acel_fenics.discrete.prescribed import Incoming
from acel_fenics.discrete.space import Space
from acel_fenics.exact import fullspace_pressure
from acel_fenics.marching.noise import fill_with_noise
from acel_fenics.mesh.boundaries import Boundaries
from acel_fenics.mesh.cells import Cells
from acel_fenics.mesh.distribution import distribute, joined_across
from acel_fenics.mesh.orders import node_places
from acel_fenics.mesh.plans import split_bricks
from acel_fenics.mesh.tagged import coordinate_element
from acel_fenics.operators.fast import FastOperator
from acel_fenics.operators.reference import ReferenceOperator
from acel_fenics.plugins import Central, Fluid, Impedance, Isotropic

WATER = Fluid(vp=1500, density=1000)
ROCK = Isotropic(vp=3000, vs=1500, density=2500)
MIXED = {0: WATER, 1: ROCK, 2: Fluid(vp=1200, density=800), 3: Isotropic(vp=5000, vs=2900, density=2700)}


@dataclass(frozen=True)
class RandomSolid:
    """A triclinic solid (monoclinic in 2-D), which swings by `variation` over a few hundred metres."""

    seed: int
    variation: float = 0.0

    def sample(self, points):
        rng, dim = np.random.default_rng(self.seed), len(points.x)
        roots = rng.standard_normal((2, 6, 8))
        first, second = 2e9 * roots @ roots.swapaxes(1, 2)
        swing = self.variation * np.sin(rng.normal(size=(2, dim)) @ points.x / 100) if self.variation else np.zeros(2)
        stiffness = np.multiply.outer(1 + swing[0], first) + np.multiply.outer(1 - swing[0], second)
        if dim == 2:
            stiffness *= np.equal.outer(*[np.isin(range(6), (3, 4))] * 2)
        return Medium.anisotropic(2500 * (1 + swing[1]), stiffness)


def every_class(seed=0):
    """Fluid, isotropic and anisotropic materials, constant and varying."""
    return {
        0: WATER,
        1: ROCK,
        2: RandomSolid(seed),
        3: Fluid(vp=lambda x: 1500 + 600 * np.sin(x[0] / 70), density=lambda x: 1000 + x[1]),
        4: Isotropic(vp=lambda x: 4000 + x[0], vs=lambda x: 1500 + 900 * np.cos(x[1] / 90), density=2000),
        5: RandomSolid(seed + 1, variation=0.8),
    }


def distorted(dim, bricks=3, seed=0, regions=4, size=1000.0, comm=MPI.COMM_WORLD):
    """A jittered cube with shuffled vertices, random regions and no ghosts. Opposite sides still match."""
    rng = np.random.default_rng(seed)
    shape = (bricks + 1,) * dim
    grid = np.indices(shape).reshape(dim, -1).T
    jitter = rng.uniform(-0.2, 0.2, (*(bricks,) * dim, dim))[tuple((grid % bricks).T)] * (grid % bricks > 0)
    points = size * (grid + jitter) / bricks
    cells, _ = split_bricks(shape)
    renumbered = rng.permutation(len(points))
    cells = rng.permuted(np.argsort(renumbered)[cells], axis=1)
    region = rng.integers(regions, size=len(cells)).astype(np.int32)
    mine = slice(None if comm.rank == 0 else 0)
    mesh = dolfinx.mesh.create_mesh(comm, cells[mine], coordinate_element(dim), points[renumbered][mine])
    values = region[mesh.topology.original_cell_index]
    return TaggedMesh(mesh, dolfinx.mesh.meshtags(mesh, dim, np.arange(len(values), dtype=np.int32), values))


def bent(tagged, order=3, reach=25.0, below=700.0):
    """With waves in the part of a serial mesh whose vertices all have x below some limit."""
    cells = Cells(tagged)
    places = node_places(cells.dim, order)
    x = places @ cells.corners
    is_moved = ((cells.corners[:, None, :, 0] < below) | (places == 0)).all(axis=2) & (places.max(axis=1) < 1)
    nodes = (
        x + reach * is_moved[..., None] * np.sin(x[..., ::-1] / 170 + x / 290) * (1 - (places**2).sum(axis=1))[:, None]
    )
    return TaggedMesh(*distribute(cells.comm, *joined_across(cells.comm, nodes, cells.vertices()), cells.region))


def make_space(mesh, materials=MIXED, boundaries=None, degree=2, flux=None, slabs=(), mechanisms=None):
    boundaries = Boundaries(boundaries or {}, mesh.mesh.topology.dim)
    cells = Cells(mesh, boundaries.periodic)
    return Space(cells, materials, boundaries, degree, flux or Impedance(), slabs, mechanisms=mechanisms)


def random_state(operator, seed=0):
    """Noise whose stress is about an impedance times its velocity."""
    rng, state, dim = np.random.default_rng(seed), operator.zeros(), operator.space.dim
    for group in operator.space.layout.groups:
        waves = group.waves(state)
        waves[:] = rng.standard_normal(waves.shape)
        waves[..., dim:] *= 3e6
        memory = group.memory(state)
        memory[:] = rng.standard_normal(memory.shape) / 100
        memory[..., : group.per_axis // 2] *= 3e6
        group.borne(state)[:] = 3e6 * rng.standard_normal(group.borne(state).shape)
    return state


def disagreement(space, actual, expected):
    """The largest difference in any field of any class of cell, over that field's largest value."""
    views = [view for group in space.layout.groups for view in (group.waves, group.memory, group.borne)]
    assert_finite(actual, expected)
    return max(
        relative(np.abs(view(actual - expected)).max(axis=(0, 1)), np.abs(view(expected)).max(axis=(0, 1)))
        for view in views
    )


def incoming(x, t):
    return np.sin(x / 300 + t), 3e6 * np.cos(x[:, None] / 200 + x / 400 - t)


EVERY_BOUNDARY = {"default": "absorbing", "top": "free", "xmin": "rigid", "xmax": incoming}
UNOPTIMISED = {"cffi_extra_compile_args": ["-O0"]}  # these forms are assembled once


def rusanov(face):
    """Penalises the tangential velocity in fluids too."""
    velocity, traction = Central()(face)
    z = ufl.max_value(face.inner.impedance, face.outer.impedance)
    return velocity + face.traction_jump / (2 * z), traction + z / 2 * face.velocity_jump


def compare(space):
    fast = FastOperator(space)
    state, reference = random_state(fast), ReferenceOperator(space, UNOPTIMISED)
    fast.forcing.incoming = reference.forcing.incoming = space.incoming and Incoming(space, space.incoming)
    return disagreement(space, fast.rate(state, 0.3), reference.rate(state, 0.3))


def slabs(dim, steps, multiaxial=0.0):
    pml = PML(frequency_shift=2.0, multiaxial=multiaxial)
    return [*(Slab(axis, 1, pml, 450, steps) for axis in range(dim)), Slab(0, 0, Sponge(), 300)]


def velocity_only(face):
    velocity, traction = Central()(face)
    return velocity, traction + 4 * (
        face.inner.impedance + face.outer.impedance
    ) * face.strain_part * face.velocity_jump


def line_source_pressure(source, r, t, c, density):
    return fullspace_pressure(source, np.add(source.position, (r, 0)), t, vp=c, density=density)


def shot(dim=2, **changes):
    arguments = {
        "domain": af.LayeredBox((0,) * (dim - 1) + (-600,), (600,) * (dim - 1) + (0,), [af.Layer("a")], 200),
        "materials": {"a": WATER},
        "sources": [af.Injection((*(330, 100)[: dim - 1], -50), af.Ricker(1.0))],
        "receivers": [af.Receiver("A", (*(30, 500)[: dim - 1], -70))],
        "time": af.Time(0.2, 0.004),
        "solver": af.Solver(degree=2),
    }
    return af.Simulation(**arguments | changes)


def grows(simulation, dt):
    """Whether noise has gained energy in the second of two stretches of steps."""
    space, schedule, energies = simulation._space, simulation._schedule, []
    state = fill_with_noise(space, schedule.system.zeros(), np.ones(space.cells.count), 1)
    with np.errstate(all="ignore"):
        for _ in range(2):
            for _ in range(120):
                state = schedule.integrator.step(schedule.system, state, 0.0, dt)
            energies.append(space.energy(state, exact=False))
    return not energies[1] < 1.1 * energies[0]
