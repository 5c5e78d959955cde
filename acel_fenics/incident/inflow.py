"""Lets a plane wave into a box. Inside it the state is the whole field, and in the absorbing layers what is scattered.

So across the box's sides the two differ by the wave in level layers, and the flux must not see that jump. Taking it off
is a load on the cells of both sides. Over a face it is a sum of a few shapes, each with a time function of its own.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy.fft import irfft

from acel_fenics.discrete.layout import Group
from acel_fenics.discrete.space import Space
from acel_fenics.errors import InputError, format_point, on_all_ranks
from acel_fenics.forms.conditions import Condition
from acel_fenics.incident.field import Field
from acel_fenics.incident.sides import layering_of
from acel_fenics.mesh.box import LayeredBox
from acel_fenics.operators.face_table import FaceTable
from acel_fenics.problem import voigt
from acel_fenics.problem.histories import Tabulated
from acel_fenics.problem.plane_waves import PlaneWave
from acel_fenics.support.arrays import Integers, Mask, Reals, chunks

MOST_SHAPES = 24  # on a face
FINER = 5  # the samples of a time function, for each of the series'
FAINT = 0.03  # of the tolerance: what may be left out of a face's shapes, or of the field at t = 0
LEAD = 4  # samples before t = 0


class Inflow:
    """Every rank must make it.

    Attributes:
        histories: The time functions of this rank's faces.
        blocks: Cells of one class, the function of each, and the rates that it adds.
    """

    def __init__(self, space: Space, wave: PlaneWave, box: LayeredBox | None, end: float, tolerance: float) -> None:
        self._space, self._faint, cells = space, FAINT * tolerance, space.cells
        if box is None:
            raise InputError("a plane wave needs a box of layers, and not a mesh")
        is_inner = cells.share(~space.in_layers)
        is_open = np.where(
            cells.neighbour < 0,
            (space.conditions == Condition.ABSORBING) & is_inner[: cells.count, None],
            is_inner[cells.neighbour] != is_inner[: cells.count, None],
        )
        layering, self._layers = layering_of(space, box, wave, is_open & is_inner[: cells.count, None])
        self._field = field = Field(layering, wave, space.interior, end, tolerance)
        inside = np.where(
            is_inner[: cells.count, None], self._layers[:, None], cells.share(self._layers)[cells.neighbour]
        )
        with on_all_ranks(space.comm):
            self._require_late(layering.heights, tolerance)

        self._kept = min(int(np.ceil(FINER * end / field.step)) + 2 * LEAD, FINER * field.count)
        tables, self.blocks, table = (
            [np.empty((0, self._kept))],
            list[tuple[Group, Integers, Reals]](),
            FaceTable(space),
        )
        for group, face, layer, chosen in self._faces(is_open, inside):
            shapes, functions, rows = self._shapes(chosen, face, layer)
            if len(rows):
                some = replace(group, cells=chosen[rows])
                jumps = shapes * np.where(is_inner[some.cells], 1, -1)[:, None, None]
                rates = self._rates(some, face, table.loads(some.cells, face, group.is_fluid, jumps))
                self.blocks.append((some, sum(map(len, tables)) + np.arange(len(rows)), rates))
                tables.append(functions)
        whole, step = np.concatenate(tables), field.step / FINER
        self.histories = Tabulated.padded(whole, np.full(len(whole), -LEAD * step), np.full(len(whole), step))

    def add_start(self, state: Reals) -> None:
        """Add what has come in by t = 0."""
        space, field, element = self._space, self._field, self._space.element
        for group in space.layout.parts(64):
            for layer in np.unique(self._layers[group.cells]):
                rows = np.flatnonzero((self._layers[group.cells] == layer) & (layer >= 0))
                if len(rows):
                    reached = field.reached(layer, space.cells.corners[group.cells[rows]].reshape(-1, space.dim))
                    rows = rows[reached.reshape(len(rows), -1).max(axis=1) > 0.1 * self._faint]
                if not len(rows):
                    continue
                terms = field.terms(layer, space.cells.positions(group.cells[rows], element.nodes).T)[
                    ..., : group.fields
                ]
                group.waves(state)[rows] += element.from_lagrange @ field.at_start(terms).reshape(
                    len(rows), element.size, -1
                )
                for number, rate in enumerate(space.media.creep.rates(group.cells[rows])[0]):
                    borne = field.at_start(terms[..., space.dim :] * (rate / (rate + field.s))[:, None])
                    group.borne(state)[rows, :, number] += element.from_lagrange @ borne.reshape(
                        len(rows), element.size, -1
                    )

    def _require_late(self, heights: Reals, tolerance: float) -> None:
        """The field at t = 0 is known only if it has not yet met anything but level layers."""
        cells, space = self._space.cells, self._space
        z, slack, layers = cells.corners[..., -1], 1e-3 * cells.inradius[:, None], self._layers
        is_off = (layers < 0) | ((z > heights[layers, None] + slack) | (z < heights[layers + 1, None] - slack)).any(
            axis=1
        )
        cell, face = np.nonzero((space.conditions == Condition.FREE) | (space.conditions == Condition.RIGID))
        apart = np.abs(cells.face_corners(cell, face)[..., -1, None] - heights[[0, -1]]).min(axis=-1)
        is_off[cell[(apart > slack[cell]).any(axis=1)]] = True  # a pit
        x = cells.corners[is_off & ~space.in_layers].reshape(-1, space.dim)
        own, shares = np.searchsorted(-heights[1:-1], -x[:, -1]), np.zeros(len(x))
        for layer in np.unique(own):
            shares[own == layer] = self._field.reached(layer, x[own == layer])
        if shares.max(initial=0) > 0.3 * tolerance:
            raise InputError(
                f"by t = 0 the wave has reached the relief or the body at {format_point(x[shares.argmax()])}, with "
                f"{100 * shares.max():.2g}% of its peak: delay its wavelet, or put its position further upstream"
            )
        self._layers = np.where(is_off | space.in_layers, -1, layers)

    def _faces(self, is_open: Mask, layers: Integers) -> Iterator[tuple[Group, int, int, Integers]]:
        """A few cells at a time that are of one class, with the same face and the same layer inside it."""
        for group in self._space.layout.groups:
            for face in range(self._space.dim + 1):
                own = group.cells[is_open[group.cells, face]]
                for layer in np.unique(layers[own, face]):
                    chosen = own[layers[own, face] == layer]
                    yield from ((group, face, layer, chosen[part]) for part in chunks(len(chosen), 32))

    def _shapes(self, cells: Integers, face: int, layer: int) -> tuple[Reals, Reals, Integers]:
        """The velocity and the traction at the points of a face of each of some cells, as shapes times functions.

        Returns:
            The shapes (n, points, 2 dim), their functions' samples, and the place of each one's cell.
        """
        space, field, dim, (places, weights) = self._space, self._field, self._space.dim, self._space.element.face_rule
        terms = field.terms(layer, space.cells.positions(cells, np.insert(places, face, 0, axis=1)).T).reshape(
            len(cells), len(places), len(field.s), -1
        )
        normals = space.cells.normals(cells, np.full(len(cells), face))
        impedances = space.media.impedances(cells, normals)[0][:, None, None]
        tractions = terms[..., dim:] @ (voigt.traction_operator(normals) / impedances).swapaxes(1, 2)[:, None]
        scale = np.sqrt(weights)[:, None, None]
        data = np.ascontiguousarray(
            (np.concatenate([terms[..., :dim], tractions], axis=-1) * scale).swapaxes(2, 3)
        ).reshape(len(cells), -1, len(field.s))
        real = data.view(float)
        sketch = np.linalg.qr(real @ np.random.default_rng(0).standard_normal((real.shape[-1], MOST_SHAPES)))[0]
        small = sketch.swapaxes(1, 2) @ real
        turns = np.linalg.eigh(small @ small.swapaxes(1, 2))[1]
        series = (turns.swapaxes(1, 2) @ small).view(complex) * np.exp(-field.s * LEAD * field.step / FINER)
        functions = FINER * irfft(series, FINER * field.count)[..., : self._kept]
        rows, shape = np.nonzero(np.abs(functions).max(axis=2) > 0.3 * self._faint * field.peak)
        shapes = (sketch @ turns)[rows, :, shape].reshape(len(rows), len(places), 2 * dim) / scale[..., 0]
        shapes[..., dim:] *= impedances[rows]
        return shapes, functions[rows, shape], rows

    def _rates(self, group: Group, face: int, loads: Reals) -> Reals:
        """What some loads at the points of a face add to its cells."""
        space, (places, weights) = self._space, self._space.element.face_rule
        slopes = np.linalg.norm(space.cells.gradients[group.cells, face], axis=1)
        basis = space.element.tabulate(np.insert(places, face, 0, axis=1)).T * weights
        areas = space.dim * space.cells.volume[group.cells] * slopes
        return space.point_rates(group, areas[:, None, None] * (basis @ loads), False)
