"""Writes a mesh as XDMF, which ParaView shows and `read_mesh` takes back whole."""

import json
from collections.abc import Iterator, Mapping
from contextlib import ExitStack
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element, SubElement, indent, tostring

import h5py
import numpy as np

from acel_fenics.errors import on_all_ranks
from acel_fenics.inputs.meshes.slices import EXTRAS, FORMAT_VERSION
from acel_fenics.mesh.cells import Cells
from acel_fenics.mesh.distribution import joined_across
from acel_fenics.mesh.tagged import TaggedMesh
from acel_fenics.outputs.files import atomically, new_hdf5, write_bytes, writing
from acel_fenics.support.arrays import chunks


def data_file(path: Path) -> Path:
    """Where the arrays of an XDMF file go."""
    return path.with_suffix(".h5")


def write_mesh(path: Path, cells: Cells, names: TaggedMesh) -> None:
    """With the groups of `names`. XDMF has the straight cells and their regions, and the rest lies beside those.

    The first rank writes, taking a few rows from one rank at a time.
    """
    comm, dim = cells.comm, cells.dim
    points, vertices = joined_across(comm, cells.corners, cells.vertices())
    arrays = {"geometry": points, "topology": vertices, "region": cells.region, f"{EXTRAS}/surfaces": cells.surface}
    counts = {name: comm.allgather(len(array)) for name, array in arrays.items()}
    reads: dict[str, Any] = {name: array.__getitem__ for name, array in arrays.items()}
    if cells.anywhere(cells.bends.is_curved):
        counts[f"{EXTRAS}/moves"] = counts["region"]
        reads[f"{EXTRAS}/moves"] = lambda rows: cells.bends.moves(np.arange(rows.start, rows.stop))

    def pieces(name: str) -> Iterator[np.ndarray]:
        for rank, count in enumerate(counts[name]):
            for rows in chunks(count, 2**14):
                if rank == comm.rank == 0:
                    yield reads[name](rows)
                elif rank == comm.rank:
                    comm.ssend(reads[name](rows), 0)
                elif comm.rank == 0:
                    yield comm.recv(source=rank)

    streams = {name: pieces(name) for name in counts}
    with on_all_ranks(comm), ExitStack() as stack:
        stack.callback(lambda: [None for stream in streams.values() for _ in stream])  # the others wait to be heard
        if comm.rank == 0:
            with atomically(data_file(path)) as partial, new_hdf5(partial) as file, writing(data_file(path)):
                for name, stream in streams.items():
                    _fill(file, name, sum(counts[name]), stream)
                file[f"{EXTRAS}/groups"], file[EXTRAS].attrs["format_version"] = _groups(names), FORMAT_VERSION
            write_bytes(path, _index(data_file(path).name, dim, sum(counts["geometry"]), sum(counts["region"])))


def _fill(file: h5py.File, name: str, count: int, pieces: Iterator[np.ndarray]) -> None:
    start = 0
    for piece in pieces:
        if not start:  # the extras are mostly blank
            tiles = {"chunks": (min(count, 1024), *piece.shape[1:]), "compression": 1} if "/" in name else {}
            dataset = file.create_dataset(name, (count, *piece.shape[1:]), piece.dtype, **tiles)
        dataset[start : start + len(piece)] = piece
        start += len(piece)


def _groups(mesh: TaggedMesh) -> str:
    def listed(table: Mapping[Any, Any]) -> dict[str, list[int]]:
        return {str(key): np.atleast_1d(tags).tolist() for key, tags in table.items()}

    tables = {key: listed(getattr(mesh, key)) for key in ("regions", "surfaces", "shared_regions", "shared_surfaces")}
    return json.dumps(tables | {"free_surfaces": mesh.free_surfaces, "_slabs": mesh._slabs})


def _index(data: str, dim: int, points: int, cells: int) -> bytes:
    def item(parent: Element, name: str, shape: str, kind: str, width: int) -> None:
        found = SubElement(parent, "DataItem", Dimensions=shape, NumberType=kind, Precision=str(width), Format="HDF")
        found.text = f"{data}:/{name}"

    root, kind = Element("Xdmf", Version="3.0"), "Tetrahedron" if dim == 3 else "Triangle"
    grid = SubElement(SubElement(root, "Domain"), "Grid", Name="mesh", GridType="Uniform")
    topology = SubElement(
        grid, "Topology", TopologyType=kind, NumberOfElements=str(cells), NodesPerElement=str(dim + 1)
    )
    item(topology, "topology", f"{cells} {dim + 1}", "Int", 8)
    item(SubElement(grid, "Geometry", GeometryType="XYZ"[:dim]), "geometry", f"{points} {dim}", "Float", 8)
    item(
        SubElement(grid, "Attribute", Name="region", AttributeType="Scalar", Center="Cell"),
        "region",
        f"{cells}",
        "Int",
        4,
    )
    indent(root)
    return tostring(root, "utf-8", xml_declaration=True)
