"""Meshes in HDF5, of which each rank reads its own rows: XDMF and SeisSol's PUML."""

import json
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, NamedTuple
from xml.etree import ElementTree

from mpi4py import MPI

import h5py
import numpy as np

from acel_fenics.errors import InputError, on_all_ranks
from acel_fenics.inputs.failures import reading
from acel_fenics.inputs.meshes.data import MeshData, Tagged, require_simplices
from acel_fenics.inputs.meshes.groups import PUML_GROUPS, Arrays, chosen_array, puml_surfaces
from acel_fenics.support.arrays import Integers, Reals, distinct_rows
from acel_fenics.support.routing import own_slice

EXTRAS = "acel_fenics"  # the group that has what XDMF has no place for
FORMAT_VERSION = 1
_KINDS = {"tet": "tetra", "tri": "triangle", "polyl": "line", "edg": "line", "polyv": "vertex", "quad": "quad"}
_DIMENSIONS = {"vertex": 0, "line": 1, "triangle": 2, "quad": 2}


class _Elements(NamedTuple):
    """This rank's rows of a grid, and of the arrays on it."""

    kind: str
    nodes: Integers
    arrays: dict[str, np.ndarray]
    total: int

    @property
    def dim(self) -> int:
        return _DIMENSIONS.get(self.kind, 3)


@dataclass
class _Rows:
    """The first of the `grids` is the mesh. The `extras` are those of our own files."""

    points: Reals
    grids: list[_Elements]
    extras: dict[str, Any] = field(default_factory=dict)
    is_puml: bool = False


def read_slices(path: Path, arrays: Arrays, comm: MPI.Comm) -> MeshData | None:
    """This rank's part of a mesh; None if the file is not of such a kind."""
    if (suffix := path.suffix.lower()) not in (".h5", ".xdmf", ".xmf"):
        return None
    with on_all_ranks(comm), reading(path, "a mesh"):
        for key in (key for key, name in arrays.items() if name and suffix == ".h5"):
            raise InputError(f"{key}: a {suffix} file has groups, and no arrays to choose from")
        rows = _puml(path, comm) if suffix == ".h5" else _xdmf(path, comm)
    if rows is None:
        return None
    mesh = rows.grids[0]
    if mesh.dim < 2 or not mesh.total:
        raise InputError(f"{path} has no triangles or tetrahedra")
    require_simplices(path, mesh.kind, mesh.dim)
    if rows.is_puml:
        arrays = {**arrays, "regions": arrays["regions"] or "group"}
    untagged = Tagged(mesh.nodes, np.zeros(len(mesh.nodes), int))
    cells = _tagged(path, "regions", [grid for grid in rows.grids if grid.dim == mesh.dim], arrays, comm) or untagged
    if (count := comm.allreduce(len(cells.tags))) != mesh.total:
        raise InputError(f"{path} has tags for only {count} of its {mesh.total} cells")
    facets = _tagged(path, "surfaces", [grid for grid in rows.grids if grid.dim == mesh.dim - 1], arrays, comm)
    facets = facets or Tagged(np.empty((0, mesh.dim), int), np.empty(0, int))
    data = MeshData(rows.points, cells, replace(facets, corners=facets.corners[:, : mesh.dim]))
    if rows.is_puml:
        data.surfaces, data.groups = puml_surfaces(mesh.arrays["boundary"]), dict(PUML_GROUPS)
    elif rows.extras:
        data.surfaces, data.moves = rows.extras["surfaces"], rows.extras.get("moves")
        data.groups = rows.extras["groups"] if arrays["regions"] in (None, "region") else {}
    return data.settled(path, mesh.dim, comm)


def _tagged(path: Path, key: str, grids: list[_Elements], arrays: Arrays, comm: MPI.Comm) -> Tagged | None:
    """The array is chosen by a few of its distinct values on each rank."""
    whole = {
        name: (grid, values.ravel().astype(np.int64))
        for grid in grids
        for name, values in grid.arrays.items()
        if comm.allreduce(values.size == len(grid.nodes) and bool((values % 1 == 0).all()), MPI.LAND)
    }
    samples: dict[str, Integers] = {}
    for grid in grids:
        if names := [name for name, (own, _) in whole.items() if own is grid]:
            table = np.column_stack([whole[name][1] for name in names])
            first = distinct_rows(table)[0]
            some = np.concatenate(comm.allgather(table[first[:: 1 + len(first) // 100]]))
            samples |= dict(zip(names, some.T, strict=True))
    if not grids or (name := chosen_array(path, key, samples, arrays[key])) is None:
        return None
    require_simplices(path, whole[name][0].kind, whole[name][0].dim)
    return Tagged(whole[name][0].nodes, whole[name][1])


def _own_rows(dataset: h5py.Dataset, comm: MPI.Comm) -> np.ndarray:
    return dataset[own_slice(comm, len(dataset))]


def _puml(path: Path, comm: MPI.Comm) -> _Rows:
    with h5py.File(path) as file:
        names = ("geometry", "connect", "group", "boundary")
        if missing := [name for name in names if name not in file]:
            raise InputError(f"{path} has no {missing[0]!r}, so it is not a PUML mesh; of XDMF, give the .xdmf file")
        points, cells, *arrays = (_own_rows(file[name], comm) for name in names)
        grid = _Elements(
            "tetra", cells.astype(np.int64), dict(zip(names[2:], arrays, strict=True)), len(file["connect"])
        )
        return _Rows(points, [_checked(path, grid)], is_puml=True)


def _xdmf(path: Path, comm: MPI.Comm) -> _Rows | None:
    """One grid with arrays, or as DOLFINx writes it: the mesh, and each set of tags as a grid of its own."""
    first, *others = ElementTree.parse(path).findall("Domain/Grid") or [ElementTree.Element("Grid")]
    used = [first, *(grid for grid in others if grid.find("Attribute") is not None)]
    needed = [(first, "Geometry"), *((grid, "Topology") for grid in used)]
    for grid, part in needed + [(grid, "Attribute") for grid in used if grid.find("Attribute") is not None]:
        items = grid.findall(f"{part}/DataItem")
        if not items or any(item.get("Format") != "HDF" or not item.text for item in items):
            if others:
                raise InputError(f"{path}: the grid {grid.get('Name')!r} has no {part} in an HDF5 file")
            return None
    if not others and _kind(first) not in ("tetra", "triangle"):
        return None

    def place(parent: ElementTree.Element) -> tuple[Path, str]:
        name, _, dataset = (next(parent.iter("DataItem")).text or "").strip().rpartition(":")
        return path.parent / name, dataset

    def values(parent: ElementTree.Element) -> tuple[np.ndarray, int]:
        with h5py.File(place(parent)[0]) as file:
            return _own_rows(dataset := file[place(parent)[1]], comm), len(dataset)

    def elements(grid: ElementTree.Element) -> _Elements:
        nodes, count = values(next(grid.iter("Topology")))
        on_cells = [one for one in grid.findall("Attribute") if one.get("Center", "Node") == "Cell"]
        arrays = {(grid if others else one).get("Name", ""): values(one)[0] for one in reversed(on_cells)}
        return _checked(path, _Elements(_kind(grid), nodes.astype(np.int64), dict(reversed(arrays.items())), count))

    grids, geometry = list(map(elements, used)), next(first.iter("Geometry"))
    is_puml = {"group", "boundary"} <= grids[0].arrays.keys() and grids[0].nodes.shape[1:] == (4,)
    return _Rows(values(geometry)[0], grids, _extras(place(geometry)[0], comm), is_puml)


def _kind(grid: ElementTree.Element) -> str:
    topology = next(grid.iter("Topology"))
    name = (topology.get("TopologyType") or topology.attrib["Type"]).lower()
    return next((kind for start, kind in _KINDS.items() if name.startswith(start)), name.partition("_")[0])


def _checked(path: Path, grid: _Elements) -> _Elements:
    is_simplex = grid.kind in ("triangle", "tetra")
    if is_simplex and (grid.nodes.ndim != 2 or grid.nodes.shape[1] <= grid.dim):
        raise InputError(f"{path} is damaged: its cells have too few vertices")
    for name in (name for name, values in grid.arrays.items() if len(values) != len(grid.nodes)):
        raise InputError(f"{path} is damaged: its array {name!r} does not have a row for each cell")
    return grid


def _extras(path: Path, comm: MPI.Comm) -> dict[str, Any]:
    with h5py.File(path) as file:
        if (group := file.get(EXTRAS)) is None:
            return {}
        if (version := group.attrs["format_version"]) > FORMAT_VERSION:
            raise InputError(f"{path} is of format {version}, from a later release: upgrade")
        groups = json.loads(group["groups"][()])
        for key in ("regions", "surfaces", "shared_regions", "shared_surfaces"):
            groups[key] = {int(k) if key.startswith("shared") else k: tuple(v) for k, v in groups[key].items()}
        groups["free_surfaces"] = tuple(groups["free_surfaces"])
        return {"groups": groups} | {key: _own_rows(group[key], comm) for key in ("surfaces", "moves") if key in group}
