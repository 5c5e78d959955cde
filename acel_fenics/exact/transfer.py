"""The sum over wavenumbers that takes the response of a stack from sources to receivers, at given values of s."""

from collections.abc import Sequence

import numpy as np
from scipy.special import erfc, jv

from acel_fenics.exact.stack import Probe, Stack
from acel_fenics.exact.stations import AZIMUTHS, Station
from acel_fenics.support.arrays import Reals, chunks

GROUP_OVER_PHASE = 2.5  # the most that energy outruns phase by: in a thin plate that a fluid loads
POINTS = 4096  # pairs of s and k at a time, so that they stay in the cache


class Transfer:
    """What each channel records of a unit impulse of each source.

    Args:
        stack: The layers.
        sources: Their stations.
        receivers: Likewise.
        quiet: Sampling the wavenumber repeats the sources in space. No copy is heard for this long.
        decay: What the ends of the sum leave out is about ``exp(-decay)``.
    """

    def __init__(
        self, stack: Stack, sources: Sequence[Station], receivers: Sequence[Station], quiet: float, decay: float
    ) -> None:
        self._stack, self._quiet, self._decay = stack, quiet, decay
        self._rows, self._columns = (
            list(dict.fromkeys(probe for station in stations for probe in station.probes))
            for stations in (receivers, sources)
        )
        self._paths = [[_Path(a, b, self._rows, self._columns) for b in receivers] for a in sources]
        self._nearest = min(path.length for paths in self._paths for path in paths)
        self._furthest = max(path.offset for paths in self._paths for path in paths)

    def __call__(self, s: np.ndarray) -> np.ndarray:
        """Shape (sources, channels, s). They share their wavenumbers, so they should be close together."""
        k, weights = self._wavenumbers(float(np.abs(s).max()))
        weights *= k / (2 * np.pi) if self._stack.dim == 3 else 1 / np.pi
        total = np.zeros((len(self._paths), sum(path.channels for path in self._paths[0]), len(s)), complex)
        for part in chunks(len(k), POINTS // len(s)):
            responses = self._stack.responses(self._rows, self._columns, s, k[part])
            for of_source, paths in zip(total, self._paths, strict=True):
                of_source += np.concatenate([path.sum(responses, k[part], weights[part]) for path in paths])
        return total

    def _wavenumbers(self, omega: float) -> tuple[Reals, Reals]:
        """Nodes and weights of the trapezoidal rule in a variable that counts the nodes needed up to k.

        Those are as dense as the distance that waves of that k cover in the quiet time, and crowd towards zero,
        where the rule would otherwise have an end. Beyond the last pole, a taper ends the sum, though its terms
        need not decay. That blurs the field over a width that falls short of the nearest source.
        """
        width = 2 * np.sqrt(self._decay) / self._nearest
        reach = np.sqrt(self._decay) * width
        elastic = self._stack.without_loss(omega)
        middle = elastic.last_pole(omega) + reach
        fastest, crowding = max(elastic.speeds), self._decay / 6
        knee = GROUP_OVER_PHASE * omega / fastest
        travel = self._quiet * fastest

        def count(k: Reals) -> Reals:
            return (self._furthest * k + travel * knee * np.arcsinh(k / knee)) / (2 * np.pi) + crowding * np.log(k)

        def density(k: Reals) -> Reals:
            return (self._furthest + travel / np.hypot(1, k / knee)) / (2 * np.pi) + crowding / k

        least = np.exp(-self._decay / (self._stack.dim - 1)) / (travel + self._furthest)
        table = np.geomspace(least, middle + reach, 1000)
        numbers = np.arange(*count(table[[0, -1]]))
        k = np.interp(numbers, count(table), table)
        for _ in range(3):
            k -= (count(k) - numbers) / density(k)
        return k, erfc((k - middle) / width) / (2 * density(k))


class _Path:
    """From one source to one receiver, with the integral over the azimuth done."""

    def __init__(self, source: Station, receiver: Station, rows: list[Probe], columns: list[Probe]) -> None:
        line = receiver.position - source.position
        self.length, self.offset = float(np.linalg.norm(line)), float(np.linalg.norm(line[:-1]))
        self.channels, self._dim = len(receiver.patterns), len(line)
        self._probes = np.ix_([*map(rows.index, receiver.probes)], [*map(columns.index, source.probes)])
        angles = AZIMUTHS[self._dim] - np.arctan2(line[1] if self._dim == 3 else 0, line[0])
        orders = np.arange(5 if self._dim == 3 else 2)
        # exp(i x cos a) in cosines of multiples of a: by Jacobi and Anger, or by Euler where a is 0 or pi
        harmonics = 1j**orders * np.cos(np.outer(angles, orders)) / len(angles)
        harmonics[:, 1:] *= self._dim - 1
        weights = np.einsum("cia,ja,am->cijm", receiver.weights(), source.weights()[0].conj(), harmonics).real
        sizes = np.abs(weights).max(axis=(0, 1, 2))
        self._orders = orders[sizes >= 1e-13 * sizes.max()]
        self._weights = weights[..., self._orders]

    def sum(self, responses: np.ndarray, k: Reals, weights: Reals) -> np.ndarray:
        """Shape (channels, s)."""
        phase = k[:, None] * self.offset
        waves = jv(self._orders, phase) if self._dim == 3 else np.cos(phase - self._orders * np.pi / 2)
        return np.einsum("cijm,ijsm->cs", self._weights, responses[self._probes] @ (weights[:, None] * waves))
