"""A gradient's folder: its numbers, its pictures, and its files for ParaView."""

import io
import json
import math
import zipfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any
from urllib.parse import quote
from xml.sax.saxutils import escape

import meshio
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy.spatial import KDTree

from acel_fenics.inputs.models.grids import Grid
from acel_fenics.outputs.files import atomically, write_bytes
from acel_fenics.outputs.pictures import save
from acel_fenics.support.arrays import Reals

PIXELS, CANDIDATES = 300, 12  # along a section; and the cells that each of its pixels is looked for in
MOST_PANELS = 12  # in a picture


def write_gradient(
    folder: Path, values: Mapping[str, Any], summary: dict[str, Any], corners: Reals, densities: Mapping[str, Reals]
) -> None:
    """The derivatives' `values` and, for cells with some `corners`, their `densities` in a unit of volume."""
    arrays = {name: x._derivative_as_given() if isinstance(x, Grid) else x for name, x in values.items()}
    with atomically(folder / "gradient.npz") as partial, zipfile.ZipFile(partial, "w") as archive:
        for name, array in {"misfit": summary["misfit"], **arrays}.items():
            with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                np.lib.format.write_array(member, np.asarray(array), allow_pickle=False)
    write_bytes(folder / "gradient.json", json.dumps(summary, indent=2).encode())

    count, dim = len(corners), corners.shape[-1]
    points = np.pad(corners.reshape(-1, dim), ((0, 0), (0, 3 - dim)))
    block = ("triangle" if dim == 2 else "tetra", np.arange(len(points)).reshape(count, -1))
    with atomically(folder / "gradient.vtu") as partial:
        data = {escape(name, {'"': "&quot;"}): [density] for name, density in densities.items()}
        meshio.vtu.write(partial, meshio.Mesh(points, [block], cell_data=data))
    grids = {name: grid for name, grid in values.items() if isinstance(grid, Grid) and _is_in_space(grid, dim)}
    for name, grid in grids.items():
        write_bytes(folder / f"gradient.{quote(name, safe='')}.vtk", _rectilinear(grid))

    shown = [name for name, density in densities.items() if density.any()]
    section = _Section(corners, sum(np.abs(densities[name]) / np.abs(densities[name]).max() for name in shown))
    for page in range(math.ceil(len(shown) / MOST_PANELS)):
        names = shown[page * MOST_PANELS :][:MOST_PANELS]
        rows, columns = math.ceil(len(names) / 2), min(len(names), 2)
        figure = Figure(figsize=(6 * columns, 3 * rows), layout="constrained")
        for index, name in enumerate(names):
            section.draw(figure.add_subplot(rows, columns, index + 1), name, grids.get(name, densities[name]))
        save(figure, folder / f"gradient{f'.{page + 1}' * bool(page)}.png", summary["provenance"])


class _Section:
    """An upright one. In 3-D it runs along x, through the centre of some weights on the cells."""

    def __init__(self, corners: Reals, weights: Any) -> None:
        centres, low, high = corners.mean(axis=1), corners.min(axis=(0, 1)), corners.max(axis=(0, 1))
        self._y = np.average(centres[:, 1], weights=weights + np.full(len(centres), 1e-30))
        self._x, self._z = (np.linspace(low[axis], high[axis], PIXELS) for axis in (0, -1))
        x, z = (values.ravel() for values in np.meshgrid(self._x, self._z))
        self._points = points = np.column_stack([x, z] if len(low) == 2 else [x, np.full_like(x, self._y), z])
        near = KDTree(centres).query(points, range(1, min(CANDIDATES, len(centres)) + 1))[1]
        to_local = np.linalg.inv(corners[:, 1:] - corners[:, :1])
        local = np.einsum("pki,pkij->pkj", points[:, None] - corners[near, 0], to_local[near])
        inside = np.minimum(local.min(axis=-1), 1 - local.sum(axis=-1))
        self._cells, self._is_outside = near[np.arange(len(near)), inside.argmax(axis=1)], inside.max(axis=1) < -0.5

    def draw(self, axes: Axes, name: str, values: Grid | Reals) -> None:
        if isinstance(values, Grid):
            x, z, picture, label = values.axes[0], values.axes[-1], values.values, "for each sample"
            picture = (picture[:, np.abs(values.axes[1] - self._y).argmin()] if picture.ndim == 3 else picture).T
        else:
            picture = np.where(self._is_outside, 0, values[self._cells]).reshape(PIXELS, PIXELS)
            x, z, label = self._x, self._z, "in a unit of volume"
        limit = np.quantile(np.abs(picture[picture != 0]), 0.98) if picture.any() else 1
        axes.figure.colorbar(axes.pcolormesh(x, z, picture, cmap="RdBu_r", vmin=-limit, vmax=limit), label=label)
        axes.set_title(name + f", at y = {self._y:.4g} m" * (self._points.shape[1] == 3), parse_math=False)
        axes.set(xlabel="x (m)", ylabel="height (m)")


def _is_in_space(grid: Grid, dim: int) -> bool:
    return len(grid.axes) == dim and not grid._projection


def _rectilinear(grid: Grid) -> bytes:
    """In VTK's plain format."""
    axes, image = [*grid.axes, np.zeros(1)][:3], io.BytesIO()
    sizes = " ".join(str(len(axis)) for axis in axes)
    image.write(
        f"# vtk DataFile Version 3.0\ngradient\nBINARY\nDATASET RECTILINEAR_GRID\nDIMENSIONS {sizes}\n".encode()
    )
    titles = [f"{letter}_COORDINATES {len(axis)} double" for letter, axis in zip("XYZ", axes, strict=True)]
    titles.append(f"POINT_DATA {grid.values.size}\nSCALARS gradient double\nLOOKUP_TABLE default")
    for title, values in zip(titles, [*axes, grid.values.T], strict=True):
        image.write(f"{title}\n".encode() + values.astype(">f8").tobytes() + b"\n")
    return image.getvalue()
