"""Volume snapshots for ParaView, as Lagrange cells of the run's own degree."""

import json
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element, SubElement, tostring

import basix
import meshio
import numpy as np

from acel_fenics.discrete.element import barycentric
from acel_fenics.discrete.space import Space
from acel_fenics.discrete.wavefield import Field, Wavefield
from acel_fenics.errors import on_all_ranks
from acel_fenics.mesh.unlisted import vtk_order
from acel_fenics.outputs.files import atomically, write_bytes


class Snapshots:
    """Writes ``snapshots.pvd``, and in ``snapshots/`` a piece for each rank and an index for each time.

    VTK interpolates from evenly spaced nodes, so the fields are evaluated there: it then shows the very polynomials.
    """

    def __init__(self, space: Space, folder: Path, fields: Sequence[Field], provenance: Mapping[str, Any]) -> None:
        self._space, self._folder, self._fields, self._provenance = space, folder, fields, provenance
        element = space.element
        even = basix.create_element(
            basix.ElementFamily.P, basix.CellType[element.cell_name], element.degree, basix.LagrangeVariant.equispaced
        )
        order = vtk_order(space.cells.mesh.topology.cell_type, element.size)
        self._nodes = barycentric(np.asarray(even.points))[order]

    def write(self, wavefield: Wavefield, earlier: Mapping[int, float]) -> None:
        """Add a snapshot to those of the `earlier` steps and times."""
        space, stem = self._space, f"{wavefield.step:08d}"
        ranks = [rank for rank, count in enumerate(space.comm.allgather(space.cells.count)) if count]
        data = {field: self._at_nodes(wavefield, field) for field in self._fields}
        with on_all_ranks(space.comm):
            if space.cells.count:
                self._write_piece(self._folder / "snapshots" / f"{stem}_{space.comm.rank}.vtu", data)
        with on_all_ranks(space.comm):
            if space.comm.rank == 0:
                self._write_index(stem, ranks, data)
                self._write_series({**earlier, wavefield.step: wavefield.time})

    def _at_nodes(self, wavefield: Wavefield, field: Field) -> np.ndarray:
        """Shape (cells * nodes, components). VTK's vectors and tensors have three axes in 2-D as well."""
        space, shape, basis = self._space, wavefield._shape(field), self._space.element.tabulate(self._nodes)
        values = np.zeros((space.cells.count, len(basis), *(3,) * len(shape)), dtype=np.float32)
        corner: Any = (slice(None), *map(slice, shape))
        for group, coefficients in wavefield._coefficients(field):
            values[:, *corner][group.cells] = (basis @ coefficients).reshape(-1, len(basis), *shape)
        return values.reshape(-1, 3 ** len(shape))

    def _write_piece(self, path: Path, data: Mapping[Field, np.ndarray]) -> None:
        cells = self._space.cells
        points = np.pad(cells.positions(np.arange(cells.count), self._nodes).T, ((0, 0), (0, 3 - cells.dim)))
        block = (
            f"VTK_LAGRANGE_{self._space.element.cell_name.upper()}",
            np.arange(len(points)).reshape(cells.count, -1),
        )
        with atomically(path) as partial:
            meshio.vtu.write(
                partial, meshio.Mesh(points, [block], dict(data), {"region": [cells.region]}), compression=None
            )

    def _write_index(self, stem: str, ranks: list[int], data: Mapping[Field, np.ndarray]) -> None:
        root = Element("VTKFile", type="PUnstructuredGrid", version="0.1")
        grid = SubElement(root, "PUnstructuredGrid", GhostLevel="0")
        SubElement(SubElement(grid, "PPoints"), "PDataArray", type="Float64", NumberOfComponents="3")
        SubElement(SubElement(grid, "PCellData"), "PDataArray", type="Int32", Name="region")
        arrays = SubElement(grid, "PPointData")
        for name, values in data.items():
            SubElement(arrays, "PDataArray", type="Float32", Name=name, NumberOfComponents=str(values.shape[1]))
        for rank in ranks:
            SubElement(grid, "Piece", Source=f"{stem}_{rank}.vtu")
        write_bytes(self._folder / "snapshots" / f"{stem}.pvtu", tostring(root))

    def _write_series(self, times: Mapping[int, float]) -> None:
        root = Element("VTKFile", type="Collection", version="0.1")
        collection = SubElement(root, "Collection")
        for step, time in times.items():
            SubElement(collection, "DataSet", timestep=repr(time), file=f"snapshots/{step:08d}.pvtu")
        SubElement(root, "Provenance").text = json.dumps(self._provenance)
        write_bytes(self._folder / "snapshots.pvd", tostring(root))
