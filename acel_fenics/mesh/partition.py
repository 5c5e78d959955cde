"""Shares cells among the ranks by what they cost."""

from dataclasses import replace

from mpi4py import MPI

import numpy as np

from acel_fenics.mesh.cells import Cells
from acel_fenics.mesh.distribution import placed
from acel_fenics.mesh.shares import Graph, joint_classes, split
from acel_fenics.mesh.tagged import TaggedMesh
from acel_fenics.support.arrays import Integers, Reals


def imbalance(comm: MPI.Comm, costs: Reals, levels: Integers) -> float:
    """The time that ranks take which wait for each other in every set of levels, over that of an even share."""
    count = 1 + comm.allreduce(int(levels.max(initial=0)), MPI.MAX)
    joint = joint_classes(comm.allreduce(np.bincount(levels, minlength=count)), comm.size)
    work = np.array(comm.allgather(np.bincount(joint[levels], costs, count)))
    return float(work.max(axis=0).sum() / work.mean(axis=0).sum())


def graph_of(cells: Cells, costs: Reals, levels: Integers) -> Graph:
    """For cells that step half as often on each level as on the one before."""
    levels, keys = cells.share(levels), cells.share(cells.keys)
    cell, face = np.nonzero((cells.neighbour >= 0) & (keys[cells.neighbour] > keys[: cells.count, None]))
    pairs, costs = np.stack([cell, cells.neighbour[cell, face]]), np.pad(costs, (0, len(levels) - cells.count))
    return Graph(pairs, 0.5 ** levels[pairs].min(axis=0), cells.share(cells.centroids), costs, levels)


def balanced(cells: Cells, costs: Reals, levels: Integers) -> TaggedMesh:
    """The same mesh, on which each rank has an equal share of the costs, and few faces to others."""
    comm, geometry = cells.comm, cells.tagged.mesh.geometry
    ranks = split(comm, graph_of(cells, costs, levels), comm.size)[: cells.count]
    beyond = cells.share(ranks)[cells.beyond()]
    nodes, node_map = geometry.dofmaps[0][cells.origin], geometry.index_map()
    vertices = node_map.local_to_global(nodes.ravel()).reshape(nodes.shape)
    points, tags = geometry.x[: node_map.size_local, : cells.dim], np.column_stack([cells.region, cells.surface])
    return replace(cells.tagged, **placed(comm, points, vertices, tags, np.column_stack([ranks, beyond]))._asdict())
