"""The field of a plane wave in level layers, at real frequencies and with fields as ``exp(s t)``."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from acel_fenics.exact.stack import Substance
from acel_fenics.forms.fields import VOIGT
from acel_fenics.support.arrays import Reals

UP = np.array([0.0, 0.0, 1.0])


@dataclass(frozen=True)
class Layering:
    """Some `substances` from the top down, the `heights` of their tops and of the last bottom, and the two `ends`.

    An end is ``"free"``, ``"rigid"`` or None, for a half-space.
    """

    substances: Sequence[Substance]
    heights: Reals
    ends: tuple[str | None, str | None]


@dataclass(frozen=True)
class _Wave:
    """Of one layer: its vertical slowness, the height at which it has no delay, and its velocity and stress."""

    slowness: np.ndarray
    origin: float
    velocity: np.ndarray
    stress: np.ndarray

    def at(self, z: Reals | float, s: np.ndarray) -> np.ndarray:
        """The factor at some heights, shape (..., frequencies)."""
        return np.exp(-np.multiply.outer(np.subtract(z, self.origin), s * self.slowness))


class Response:
    """To an incident wave whose velocity is a unit impulse at a `height`, over the origin of the plane.

    A section is the plane of x and z.

    Attributes:
        slowness: The horizontal one of all its waves, shape (dim - 1,).
    """

    def __init__(self, layering: Layering, direction: Sequence[float], kind: str, height: float, s: np.ndarray) -> None:
        self._dim, self._s, substances = len(direction), s, layering.substances
        way = np.insert(direction, 1, 0) if self._dim == 2 else np.array(direction)
        way, first = way / np.linalg.norm(way), len(substances) - 1 if way[2] >= 0 else 0
        level = float(np.hypot(*way[:2]))
        self._across = np.cross(UP, way) / level if level else np.array([0.0, 1.0, 0.0])
        self._horizontal = way * [1, 1, 0] / (substances[first].vp if kind == "p" else substances[first].vs)
        self.slowness = self._horizontal[: self._dim - 1]

        kinds = ["sh"] if kind == "sh" else ["p", "sv"]
        self._waves = [list(self._unknown(layering, index, kinds)) for index in range(len(substances))]
        incident = self._wave(substances[first], kind, 1 if way[2] >= 0 else -1, height)
        sizes = iter(self._solve(layering, first, incident, kind == "sh"))
        self._sizes = [[next(sizes) for _ in waves] for waves in self._waves]
        self._waves[first].append(incident)
        self._sizes[first].append(np.ones(len(s)))

    def fields(self, layer: int, z: Reals) -> np.ndarray:
        """The velocity and the stress in Voigt order, as in a solid; shape (heights, frequencies, fields)."""
        axes = [0, 2] if self._dim == 2 else [0, 1, 2]
        found = np.zeros((len(z), len(self._s), self._dim * (self._dim + 3) // 2), complex)
        for wave, size in zip(self._waves[layer], self._sizes[layer], strict=True):
            stress = [wave.stress[:, axes[i], axes[j]] for i, j in VOIGT[self._dim]]
            found += (size * wave.at(z, self._s))[..., None] * np.column_stack([wave.velocity[:, axes], *stress])
        return found

    def _unknown(self, layering: Layering, index: int, kinds: list[str]) -> Iterator[_Wave]:
        """Each is taken at the face that it leaves, so that none grows. None comes back from a half-space."""
        substance, last = layering.substances[index], len(layering.substances) - 1
        for kind in (kind for kind in kinds if kind == "p" or not substance.is_fluid):
            if index > 0 or layering.ends[0]:
                yield self._wave(substance, kind, -1, layering.heights[index])
            if index < last or layering.ends[1]:
                yield self._wave(substance, kind, 1, layering.heights[index + 1])

    def _wave(self, substance: Substance, kind: str, sense: int, origin: float) -> _Wave:
        modulus, shear = (np.broadcast_to(one, len(self._s)).astype(complex) for one in substance.moduli(self._s))
        square = substance.density / (modulus if kind == "p" else shear)
        vertical = np.sqrt(square * (1 + 1e-10) - self._horizontal @ self._horizontal)  # so never quite grazing
        vertical = sense * np.where(vertical.imag > 0, -vertical, vertical)
        slowness = self._horizontal + np.outer(vertical, UP)
        along = slowness / np.sqrt(square)[:, None]
        velocity = {"p": along, "sv": np.cross(self._across, along), "sh": self._across + 0 * along}[kind]
        strain = -slowness[:, :, None] * velocity[:, None]
        swelling = (modulus - 2 * shear) * np.trace(strain, axis1=1, axis2=2)
        stress = swelling[:, None, None] * np.eye(3) + shear[:, None, None] * (strain + strain.swapaxes(1, 2))
        return _Wave(vertical, origin, velocity, stress)

    def _solve(self, layering: Layering, first: int, incident: _Wave, is_transverse: bool) -> np.ndarray:
        """The size of each unknown wave, from the conditions on every level."""
        columns = [*((index, wave) for index, own in enumerate(self._waves) for wave in own), (first, incident)]
        level, rows = self._across if is_transverse else np.cross(self._across, UP), []
        unit = layering.substances[first].density * layering.substances[first].vp
        for face, height in enumerate(layering.heights):
            beside = [index for index in (face - 1, face) if 0 <= index < len(layering.substances)]
            solids, end = sum(not layering.substances[k].is_fluid for k in beside), layering.ends[bool(face)]
            if len(beside) == 2:  # a fluid slips, and bears no shear
                held = [("velocity", level)] * (solids == 2) + [("traction", level)] * (solids > 0)
                held += [("velocity", UP), ("traction", UP)] * (not is_transverse)
            else:
                what = "traction" if end == "free" else "velocity"
                held = ([(what, level)] * solids + [(what, UP)] * (not is_transverse)) * bool(end)
            for what, axis in held:
                values = [
                    (1 if index == face else -1)
                    * wave.at(height, self._s)
                    * ((wave.velocity if what == "velocity" else wave.stress[..., 2] / unit) @ axis)
                    if index in beside
                    else 0 * self._s
                    for index, wave in columns
                ]
                rows.append(values)
        if not rows:
            return np.empty((0, len(self._s)))
        matrix = np.transpose(rows, (2, 0, 1))
        return np.linalg.solve(matrix[..., :-1], -matrix[..., -1:])[..., 0].T
