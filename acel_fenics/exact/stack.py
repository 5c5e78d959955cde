"""The response of flat layers to one horizontal wavenumber k, by their dynamic stiffness (Kausel and Roësset, 1981).

With n along the wavenumber, m = z x n and the factor exp(s t + i k n.x) left out, the displacement is
``i U n + W z + i V m``, and the traction on a level plane is ``i S n + N z + i T m``. (U, W) and V move apart.
Only decaying exponentials appear. Matrices have their two indices first, and then those of s and k.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from enum import Enum, auto
from typing import Any, NamedTuple

import numpy as np

from acel_fenics.attenuation.laws import Loss
from acel_fenics.support.arrays import Reals


@dataclass(frozen=True)
class Substance:
    """A fluid or an isotropic solid. If it has losses, its speeds are the phase speeds at `reference`, in rad/s."""

    density: float
    vp: float
    vs: float
    losses: tuple[float, float] | None = None  # the `Loss.values`
    exponent: float | None = None
    reference: float = 1.0

    @property
    def is_fluid(self) -> bool:
        """Whether it has no shear waves."""
        return not self.vs

    def moduli(self, s: np.ndarray) -> tuple[Any, Any]:
        """The P modulus and the shear modulus at `s`."""
        along, across = self._slownesses(s)
        return self.density * (self.vp / along) ** 2, self.density * (self.vs / across) ** 2

    def without_loss(self, omega: float) -> "Substance":
        """With the phase speeds of an angular frequency."""
        along, across = (np.asarray(slowness).real.item() for slowness in self._slownesses(np.array([1j * omega])))
        return Substance(self.density, self.vp / along, self.vs / across)

    def _slownesses(self, s: np.ndarray) -> Any:
        if self.losses is None:
            return 1.0, 1.0
        loss = Loss(np.array(self.losses), np.ones(()), self.exponent)
        return loss.slownesses(s.ravel(), self.reference).reshape(2, *s.shape)


class Reading(Enum):
    """What can be read of a plane wave. A source is the transpose of the reading that it does work on."""

    ALONG = auto()  # U
    UP = auto()  # W
    STRETCH_ALONG = auto()  # -k U
    STRETCH_UP = auto()  # dW/dz
    SHEAR_UP = auto()  # S / mu
    DILATATION = auto()
    PRESSURE = auto()
    ACROSS = auto()  # V
    SHEAR_LEVEL = auto()  # -k V
    SHEAR_ACROSS = auto()  # T / mu


TRANSVERSE = (Reading.ACROSS, Reading.SHEAR_LEVEL, Reading.SHEAR_ACROSS)


class Probe(NamedTuple):
    """A reading at a level, in the slice just above it (whose index is the level's) or just below (one more)."""

    level: int
    slice: int
    reading: Reading


@dataclass(frozen=True)
class Stack:
    """Slices of uniform material between levels, from the top down.

    Attributes:
        dim: The space dimension.
        heights: Of the levels.
        slices: What lies above each level, and below the last. The outer two are half-spaces, or None.
        fixed: The levels that cannot move.
    """

    dim: int
    heights: Reals
    slices: Sequence[Substance | None]
    fixed: Sequence[int]

    @property
    def speeds(self) -> list[float]:
        """Those of all body waves."""
        return [speed for one in self.slices if one for speed in (one.vp, one.vs) if speed]

    def without_loss(self, omega: float) -> "Stack":
        """With the phase speeds of an angular frequency."""
        return replace(self, slices=[one and one.without_loss(omega) for one in self.slices])

    def responses(self, rows: Sequence[Probe], columns: Sequence[Probe], s: np.ndarray, k: Reals) -> np.ndarray:
        """What each of `rows` reads of each of `columns` as a source, shape (rows, columns, s, k)."""
        result = np.zeros((len(rows), len(columns), len(s), len(k)), complex)
        for is_transverse in (False, True):
            i, j = (
                [index for index, probe in enumerate(probes) if (probe.reading in TRANSVERSE) == is_transverse]
                for probes in (rows, columns)
            )
            if i and j:
                system = _System(self, s[:, None], k, is_transverse)
                result[np.ix_(i, j)] = system.responses([rows[n] for n in i], [columns[n] for n in j])
        return result

    def last_pole(self, omega: float) -> float:
        """A wavenumber beyond those of all waves up to an angular frequency, however slow a plate or a crack is.

        Beyond the body waves the stiffness is real, and each guided wave that is left gives it a negative
        eigenvalue (Wittrick and Williams, 1971). So does each level that has mass alone, as in a fluid.
        """
        k = omega / min(self.speeds) * 1.05 ** np.arange(1, 200)
        pivots = np.array(_System(self, np.array([[1j * omega]]), k, is_transverse=False).inverse_pivots).real
        (a, b), (_, d) = np.moveaxis(pivots[..., 0, :], 0, 2)
        negative = np.where(a * d < b * b, 1, (a < 0).astype(int) + (d < 0)).sum(axis=0)
        return float(k[np.flatnonzero(negative != negative[-1]).max(initial=-1) + 1])


class _System:
    """The block-tridiagonal stiffness of (U, W) or of V, factored. It is passive, so it needs no pivoting."""

    def __init__(self, stack: Stack, s: np.ndarray, k: Reals, is_transverse: bool) -> None:
        self._stack, self._s, self._k, self._size = stack, s, k, 1 if is_transverse else 2
        self._shape = (len(s), len(k))
        waves = {one: _Waves(one, s, k, is_transverse) for one in set(stack.slices) if one}
        mirror = np.array([1.0, -1.0])[: self._size, None, None]
        self._blocks: dict[tuple[int, int, int], np.ndarray] = {}  # by slice, level of the force, level that moves
        for index, substance in enumerate(stack.slices):
            if substance is None:
                continue
            top, bottom = index - 1, index
            if 0 < index < len(stack.heights):
                even, odd = waves[substance].of_slice(stack.heights[top] - stack.heights[bottom])
                own, other = (even + odd) * 0.5, (even - odd) * (0.5 * mirror)
                self._blocks[index, top, bottom], self._blocks[index, bottom, top] = other, other.swapaxes(0, 1)
            else:
                own = waves[substance].of_half_space()
            self._blocks[index, top, top] = own
            self._blocks[index, bottom, bottom] = own * (mirror * mirror[:, None])

        self.inverse_pivots: list[np.ndarray] = []
        self._multipliers: list[np.ndarray] = []
        for level in range(len(stack.heights)):
            beside = {index: one for index in (level, level + 1) if (one := stack.slices[index])}
            pivot: Any = sum(self._blocks[index, level, level] for index in beside)
            if level:
                self._multipliers.append(_product(self.inverse_pivots[-1], self._blocks[level, level - 1, level]))
                pivot -= _product(self._blocks[level, level, level - 1], self._multipliers[-1])
            moves = [not all(one.is_fluid for one in beside.values()), True][: self._size]
            self.inverse_pivots.append(_inverse(pivot, [free and level not in stack.fixed for free in moves]))

    def responses(self, rows: Sequence[Probe], columns: Sequence[Probe]) -> np.ndarray:
        """As `Stack.responses`."""
        levels = len(self._stack.heights)
        motion = np.zeros((levels, self._size, len(columns), *self._shape), complex)
        for column, probe in enumerate(columns):
            for level, weights in self._on_levels(probe).items():
                motion[level, :, column] = weights
        for level in range(max(min(probe.slice for probe in columns) - 1, 0), levels - 1):
            motion[level + 1] -= _product(self._multipliers[level].swapaxes(0, 1), motion[level])
        for level in range(levels - 1, max(min(probe.slice for probe in rows) - 1, 0) - 1, -1):
            motion[level] = _product(self.inverse_pivots[level], motion[level])
            if level < levels - 1:
                motion[level] -= _product(self._multipliers[level], motion[level + 1])

        result = np.zeros((len(rows), len(columns), *self._shape), complex)
        for row, probe in enumerate(rows):
            for level, weights in self._on_levels(probe).items():
                result[row] += _product(weights[None], motion[level])[0]
            # A source that works on a traction parts its slice from its level, which strains that slice.
            for column, source in enumerate(columns):
                if source.slice == probe.slice:
                    for i, of_row in self._weights(probe)[1].items():
                        for j, of_column in self._weights(source)[1].items():
                            block = self._blocks[probe.slice, probe.level, source.level]
                            result[row, column] -= of_row * of_column * block[i, j]
        return result

    def _on_levels(self, probe: Probe) -> dict[int, np.ndarray]:
        """A reading as weights on the motion of the levels."""
        on_motion, on_force = self._weights(probe)
        weights = {probe.level: np.zeros((self._size, *self._shape), complex)}
        for i, weight in on_motion.items():
            weights[probe.level][i] = weight
        for i, weight in on_force.items():
            for level in (probe.slice - 1, probe.slice):
                if 0 <= level < len(self._stack.heights):
                    weights[level] = weights.get(level, 0) + weight * self._blocks[probe.slice, probe.level, level][i]
        return weights

    def _weights(self, probe: Probe) -> tuple[dict[int, Any], dict[int, Any]]:
        """A reading as weights on the components of its level's motion, and of the force on its slice there."""
        substance, k = self._stack.slices[probe.slice], self._k
        assert substance is not None
        (modulus, shear), outward = substance.moduli(self._s), 1 if probe.slice > probe.level else -1
        match probe.reading:
            case Reading.ALONG if substance.is_fluid:
                return {}, {1: outward * k / (substance.density * self._s**2)}
            case Reading.ALONG | Reading.ACROSS:
                return {0: 1}, {}
            case Reading.UP:
                return {1: 1}, {}
            case Reading.STRETCH_ALONG | Reading.SHEAR_LEVEL:
                return {0: -k}, {}
            case Reading.STRETCH_UP:
                return {0: k * (1 - 2 * shear / modulus)}, {1: outward / modulus}
            case Reading.SHEAR_UP | Reading.SHEAR_ACROSS:
                return {}, {0: outward / shear}
        scale = 1 if probe.reading == Reading.DILATATION else 2 * shear * (1 - 1 / self._stack.dim) - modulus
        return {0: -2 * k * shear * scale / modulus}, {1: outward * scale / modulus}


class _Waves:
    """The plane waves of one substance, and the stiffness that they give the top of a body of it."""

    def __init__(self, substance: Substance, s: np.ndarray, k: Reals, is_transverse: bool) -> None:
        self._k, self._is_fluid, self._is_transverse = k, substance.is_fluid, is_transverse
        self._inertia, (modulus, self._shear) = substance.density * s**2, substance.moduli(s)
        a = self._inertia / modulus
        self._nu_p = np.sqrt(k**2 + a)
        if not self._is_fluid:
            b = self._inertia / self._shear
            self._nu_s = np.sqrt(k**2 + b)
            # P and S become one wave in the static limit, so their differences are formed without subtracting.
            self._both = self._nu_p * self._nu_s
            self._gap = (b - a) / (self._nu_p + self._nu_s)  # nu_s - nu_p
            self._determinant = -(k**2 * (a + b) + a * b) / (k**2 + self._both)  # k^2 - nu_p nu_s

    def of_half_space(self) -> np.ndarray:
        """With nothing coming up."""
        if self._is_fluid:
            return self._of_fluid(self._nu_p)
        if self._is_transverse:
            return (self._shear * self._nu_s)[None, None]
        return self._of_solid(self._nu_p, self._nu_s, self._determinant)

    def of_slice(self, thickness: float) -> tuple[np.ndarray, np.ndarray]:
        """With the bottom moving as the top's mirror image, and as the opposite of that."""
        if self._is_fluid:
            decay = np.exp(-thickness * self._nu_p)
            tanh = (1 - decay) / (1 + decay)
            return self._of_fluid(self._nu_p * tanh), self._of_fluid(self._nu_p / tanh)
        decay_s = np.exp(-thickness * self._nu_s)
        tanh_s = (1 - decay_s) / (1 + decay_s)
        if self._is_transverse:
            return self.of_half_space() * tanh_s, self.of_half_space() / tanh_s
        decay_p, lag = np.exp(-thickness * self._nu_p), thickness * self._gap
        tanh_p, difference = (1 - decay_p) / (1 + decay_p), decay_p - decay_s
        close = np.abs(lag) < 0.01
        difference[close] = decay_s[close] * np.expm1(lag[close])
        excess = 2 * self._both * difference / ((1 + decay_p) * (1 + decay_s))  # nu_p nu_s (tanh_s - tanh_p)
        coth_p, coth_s = 1 / tanh_p, 1 / tanh_s
        return (
            self._of_solid(self._nu_p * tanh_p, self._nu_s * coth_s, self._determinant + excess * coth_s),
            self._of_solid(self._nu_p * coth_p, self._nu_s * tanh_s, self._determinant - excess * coth_p),
        )

    def _of_fluid(self, slope: np.ndarray) -> np.ndarray:
        if self._is_transverse:
            return np.zeros((1, 1, *slope.shape), complex)
        matrix = np.zeros((2, 2, *slope.shape), complex)
        matrix[1, 1] = self._inertia / slope
        return matrix

    def _of_solid(self, slope_p: np.ndarray, slope_s: np.ndarray, determinant: np.ndarray) -> np.ndarray:
        """From the logarithmic slopes of the two potentials, and ``k^2`` less their product."""
        scale = -self._inertia / determinant
        coupling = self._k * (2 * self._shear - scale)
        return np.array([[scale * slope_p, coupling], [coupling, scale * slope_s]])


def _product(left: np.ndarray, right: np.ndarray) -> np.ndarray:
    result = left[:, 0, None] * right[0]
    if len(right) == 2:
        result += left[:, 1, None] * right[1]
    return result


def _inverse(matrix: np.ndarray, moves: Sequence[bool]) -> np.ndarray:
    """Of a symmetric matrix, on the components that move."""
    if sum(moves) == 2:
        (a, b), (_, d) = matrix
        scale = 1 / (a * d - b * b)
        coupling = -b * scale
        return np.array([[d * scale, coupling], [coupling, a * scale]])
    inverse = np.zeros_like(matrix)
    for i in np.flatnonzero(moves):
        inverse[i, i] = 1 / matrix[i, i]
    return inverse
