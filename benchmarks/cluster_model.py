"""A MODEL of the salt demo at the paper's size on 16 to 1,024 ranks. Nothing here is run on a cluster.

Measured: the mesh, its clusters, the partition, and so each rank's cells, ghosts and neighbours. Assumed: the fitted
cost of a cell, and the network below. In each cluster's step, all ranks wait for the slowest, and nothing overlaps.
"""

from mpi4py import MPI

import numpy as np
from harness import row, salt_case, table

import acel_fenics as af
from acel_fenics.discrete import costs
from acel_fenics.discrete.excitation import Excitation
from acel_fenics.marching import schedule
from acel_fenics.mesh.shares import split
from acel_fenics.planning.discretisation import Problem, discretise

LATENCY, BYTES_PER_SECOND, CALLS = 5e-6, 1e9, 1e-4  # of a message; of a rank's share of the network; of Python a step

case = salt_case("full")
posed = discretise(Problem(**case, receivers=(), initial=None, sponge=af.Sponge()), MPI.COMM_SELF)
space = posed.space
near = Excitation(space, posed.problem.sources).near_points
found = schedule.cluster(space, near, case["time"], posed.spectrum, 16)
levels, neighbour = found.levels, space.cells.neighbour
seconds = costs.SINGLE_SECONDS * costs.STAGE_SECONDS * costs.cell_costs(space, ader=True)
sent = 4 * space.element.size * np.where(space.media.is_fluid, 4, 9)
steps = 1 / (costs.ADER_STEP[3] * found.scale * 2.0 ** np.arange(found.count))  # in a simulated second
serial = seconds @ steps[levels]
print(f"{space.cells.count:,} cells in clusters of {np.bincount(levels).tolist()}; {serial:.0f} s on one core")

table("Ranks", "Most cells", "Most ghosts", "Most neighbours", "Modelled s for each simulated s", "Efficiency")
cell, face = np.nonzero(neighbour >= 0)
for ranks in (16, 64, 256, 1024):
    part, beyond = split(neighbour, space.cells.centroids, seconds, levels, ranks), neighbour[cell, face]
    holder, ghost = np.unique(np.stack([part[cell], beyond])[:, part[cell] != part[beyond]], axis=1)
    total = 0.0
    for level, count in enumerate(steps):
        own, its = levels == level, levels[ghost] == level
        talkers = np.unique(np.stack([holder[its], part[ghost[its]]]), axis=1)[0]
        # A ghost on the border of a cluster is sent up to twice.
        network = 2 * np.bincount(holder[its], sent[ghost[its]], ranks) / BYTES_PER_SECOND
        network += 4 * LATENCY * np.bincount(talkers, minlength=ranks)
        total += count * (CALLS + (np.bincount(part[own], seconds[own], ranks) + network).max())
    neighbours = np.bincount(np.unique(np.stack([holder, part[ghost]]), axis=1)[0]).max()
    most = (f"{np.bincount(owners).max():,}" for owners in (part, holder))
    row([f"{ranks:,}", *most, neighbours, f"{total:.2f}", f"{serial / ranks / total:.0%}"])
