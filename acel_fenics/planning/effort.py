"""What a plan for a box will cost, before it is meshed."""

import math
from dataclasses import dataclass

import numpy as np

from acel_fenics.accuracy.strata import AT_BOTTOM, AT_TOP, Strata
from acel_fenics.discrete import costs
from acel_fenics.discrete.absorber import Slab
from acel_fenics.discrete.layout import field_count
from acel_fenics.discrete.time_scales import FLUID_STEP
from acel_fenics.mesh.box import Lattice
from acel_fenics.planning.sizing import Sizing
from acel_fenics.problem.settings import PML

# Bisection cannot hit a size exactly, and its cells are less round than a lattice's.
BISECTION_CELLS, BISECTION_STEPS = {2: 1.5, 3: 3.0}, 1.7
SHELL_CELLS, MOST_SHELLS = {2: 30, 3: 400}, 30  # further stations share their shells
USUAL_MECHANISMS = 3
CLUSTERING = 1.5  # a cell's own step over its cluster's, on average and with the cost of the borders


@dataclass(frozen=True)
class Effort:
    """About what a run takes.

    Attributes:
        cells: Their number.
        unknowns_per_cell: On average.
        seconds: For each simulated second, on one core in double precision.
    """

    cells: float
    unknowns_per_cell: float
    seconds: float

    @classmethod
    def of(
        cls, strata: Strata, lattice: Lattice, slabs: list[Slab], degree: int, local: Sizing | None, clusters: bool
    ) -> "Effort":
        """Reckon it from a lattice and how it is to be refined, with local time steps if they may be used and help."""
        dim, nodes = len(strata.box.min), math.comb(degree + len(strata.box.min), degree)
        rows = sum(len(lattice.fractions[index]) - 1 for index in strata.layers)
        across = [*(len(x) - 1 for x in lattice.horizontal), rows + len(lattice.above) + len(lattice.below)]
        axes = sum(np.count_nonzero(slab.levels) / across[slab.axis] for slab in slabs if isinstance(slab.options, PML))
        cells = unknowns = stage = local_work = fastest = 0.0
        for index, layer in strata.layers.items():
            counts, rates = _cells_and_rates(strata, index, lattice, rows, local)
            fields = field_count(dim, layer.is_fluid)
            borne = USUAL_MECHANISMS * layer.is_lossy * (fields - dim)
            features = nodes + 2 * dim, fields, axes, fields * bool(np.ptp(layer.fast_speeds)), borne
            rates = rates / (FLUID_STEP[dim] if layer.is_fluid else 1)
            cells, unknowns = (
                cells + counts.sum(),
                unknowns + counts.sum() * nodes * (fields * (1 + 0.6 * axes) + borne),
            )
            stage += counts.sum() * costs.stage_cost(*features)
            local_work += counts @ rates * costs.ader_cost(*features)
            fastest = max(fastest, rates.max())
        work = costs.LSERK_STAGES * stage * fastest / costs.LSERK_STEP[dim]
        if clusters:
            work = min(work, CLUSTERING * local_work / costs.ADER_STEP[dim])
        # The step goes with the inradius, which is a brick's side over dim + sqrt(dim).
        stiffness = (1 + math.sqrt(dim)) * (degree + 1) * (degree + dim) / (dim + 0.3)
        return cls(cells, unknowns / cells, costs.STAGE_SECONDS * work * stiffness)


def _cells_and_rates(
    strata: Strata, index: int, lattice: Lattice, rows: int, local: Sizing | None
) -> tuple[np.ndarray, np.ndarray]:
    """A layer's cells in sets: how many each has, and their speed over their size."""
    layer, dim, spacings = strata.layers[index], len(strata.box.min), [np.diff(x) for x in lattice.horizontal]
    if lattice.columns is not None:
        spacings = [lattice.widths] * (dim - 1)
    heights = layer.thickest * np.diff(lattice.fractions[index])
    count = lattice.cell_count * len(heights) / rows * (layer.top - layer.bottom) / layer.thickest
    counts = np.full(len(layer.fast_speeds), count / len(layer.fast_speeds))
    rates = layer.fast_speeds * math.hypot(*((1 / x).mean() for x in (*spacings, heights)))
    smallest: list[float] = [*(x.min() for x in spacings), min(heights.min(), layer.thinnest)]
    sets = [(np.zeros(1), np.array([layer.fastest * math.hypot(*(1 / x for x in smallest))]))]
    if local:
        sizes, steep = local.leeway(index) * local.for_speed(layer.slow_speeds), BISECTION_STEPS * math.sqrt(dim)
        growth = BISECTION_CELLS[dim] * math.prod(np.median(x) for x in (*spacings, heights)) / sizes**dim
        counts, rates = counts * np.maximum(1, growth), np.where(growth > 1, steep * layer.fast_speeds / sizes, rates)
        # Along its top, a sheet of cells is as fine as the slower side needs.
        above = strata.layers[index - 1].slow_speeds[AT_BOTTOM] if index - 1 in strata.layers else np.inf
        sizes = local.for_speed(local.interface_factor * np.minimum(layer.slow_speeds[AT_TOP], above))
        sheet = (
            BISECTION_CELLS[dim]
            * math.factorial(dim)
            * np.prod(np.subtract(strata.box.max, strata.box.min)[:-1])
            / sizes ** (dim - 1)
        )
        sets.append((sheet / len(sheet), steep * layer.fast_speeds[AT_TOP] / sizes))
        # Each halving round a station takes a shell of cells.
        sizes, coarse = local.at_stations, local.for_speed(layer.slowest)
        shells = np.log2(coarse / sizes).clip(0) * (local.layers == index) * min(1, MOST_SHELLS / len(sizes))
        sets.append((SHELL_CELLS[dim] * shells, steep * layer.fastest / np.minimum(sizes, coarse)))
    return np.concatenate([counts, *(found for found, _ in sets)]), np.concatenate([rates, *(r for _, r in sets)])
