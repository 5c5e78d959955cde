"""From a problem as the user poses it to a `Space`."""

from collections.abc import Mapping, Sequence
from typing import Any

from mpi4py import MPI

from acel_fenics import registry, resolution
from acel_fenics.errors import InputError, within
from acel_fenics.mesh.boundaries import Boundaries
from acel_fenics.mesh.box import LayeredBox, mesh_box
from acel_fenics.mesh.cells import Cells
from acel_fenics.mesh.tagged import TaggedMesh
from acel_fenics.receivers import Receiver
from acel_fenics.settings import PML, Solver, Sponge, Time
from acel_fenics.slabs import LayerOptions
from acel_fenics.sources import Source
from acel_fenics.space import Space


def discretise(
    domain: LayeredBox | TaggedMesh,
    materials: Mapping[Any, Any],
    boundary_table: Mapping[Any, Any],
    sources: Sequence[Source],
    receivers: Sequence[Receiver],
    time: Time,
    solver: Solver,
    pml: PML | None,
    sponge: Sponge | None,
    comm: MPI.Comm,
) -> Space:
    """Resolve the plugins, choose what was left open, and mesh. The arguments are those of `Simulation`."""
    if not isinstance(domain, LayeredBox | TaggedMesh):
        raise InputError(f"the domain must be a LayeredBox or a TaggedMesh, not a {type(domain).__name__}")
    dim = len(domain.min) if isinstance(domain, LayeredBox) else domain.mesh.topology.dim
    with within("solver.flux"):
        flux = registry.create("flux", solver.flux)
    materials = dict(materials)
    for name, material in materials.items():
        with within(f"materials.{name}"):
            materials[name] = registry.create("material", material)
    boundaries = Boundaries(boundary_table, dim)
    survey = resolution.Survey.of(sources, receivers, time.end, dim)
    layers = LayerOptions(pml or PML(), sponge or Sponge(), survey.spectrum)

    if isinstance(domain, LayeredBox):
        grid, slabs, degree = resolution.plan_box(domain, materials, boundaries, layers, survey, solver.degree)
        cells = Cells(mesh_box(domain, grid, comm), boundaries.periodic)
        materials = {name: materials[name] for name in cells.tagged.regions}
    else:
        cells = Cells(domain, boundaries.periodic)
        slabs, degree = resolution.plan_mesh(cells, materials, boundaries, layers, survey, solver.degree)
    return Space(cells, materials, boundaries, degree, flux, slabs)
