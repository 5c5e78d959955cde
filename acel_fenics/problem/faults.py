"""Finite faults: many points that slip, each in its own time."""

from dataclasses import KW_ONLY, dataclass, field
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from acel_fenics.errors import InputError, require_positive
from acel_fenics.problem.histories import Delayed, Histories, Tabulated
from acel_fenics.problem.sources import Extended, Moment, PointSource, normal_and_slip, require_wavelet
from acel_fenics.problem.wavelets import Wavelet
from acel_fenics.support.arrays import Reals

ON_POINTS = ("strike", "dip", "rake", "area", "slip", "opening", "onset", "rigidity", "interval")


@dataclass(frozen=True, eq=False)
class Fault(Extended):
    """With x east, y north and z up. Each array has a value for each point, or is one number for all.

    Attributes:
        positions: Shape (n, 3).
        strike: In degrees, as for a `DoubleCouple`.
        dip: Likewise.
        rake: Likewise.
        area: In m^2.
        slip: In m.
        opening: Likewise, across the fault.
        onset: By when each point's history is delayed.
        wavelet: The history of the slip, as a share of it: a `SmoothStep`, say.
        rates: In place of that, the shape of each point's rate of slip, from its onset on; (n, samples) or (samples,).
        interval: Between those.
        frequency: In Hz. The rates are low-passed, with no lag, to a Gaussian that has 2% left there.
        rigidity: In Pa. By default, and where it is NaN, the stiffness is the model's.
    """

    positions: ArrayLike
    _: KW_ONLY
    strike: ArrayLike
    dip: ArrayLike
    rake: ArrayLike
    area: ArrayLike
    slip: ArrayLike
    opening: ArrayLike = 0.0
    onset: ArrayLike = 0.0
    wavelet: Wavelet | None = None
    rates: ArrayLike | None = None
    interval: ArrayLike | None = None
    frequency: float | None = None
    rigidity: ArrayLike | None = None
    _tensors: Reals | None = field(default=None, repr=False)  # the moments, once a model has given them

    def __post_init__(self) -> None:
        x = vars(self)["positions"] = np.array(self.positions, dtype=float)
        if x.ndim != 2 or x.shape[1] != 3 or not len(x) or not np.isfinite(x).all():
            raise InputError("positions must be finite, with the shape (n, 3): a fault needs three dimensions")
        if (self.wavelet is None) == (self.rates is None) or (self.rates is None) != (self.interval is None):
            raise InputError("give either a wavelet, or rates and their interval")
        require_positive(frequency=self.frequency)
        for name in (name for name in ON_POINTS if getattr(self, name) is not None):
            if np.shape(values := np.asarray(getattr(self, name), dtype=float)) not in ((), (len(x),)):
                raise InputError(f"{name} must be one number, or one for each of the {len(x)} points")
            is_bad = np.isinf(values) if name == "rigidity" else ~np.isfinite(values)
            if (is_bad | (name in ("area", "rigidity", "interval")) & (values <= 0)).any():
                raise InputError(f"{name} must be finite{' and positive' * (name in ('area', 'rigidity', 'interval'))}")
            vars(self)[name] = np.broadcast_to(values, len(x)).copy()
        if not np.any(self.slip) and not np.any(self.opening):
            raise InputError("no point slips or opens")
        if self.wavelet is not None:
            require_wavelet(self.wavelet)
            if self.frequency:
                raise InputError("frequency goes with rates; a wavelet has its own band")
            return
        rates = vars(self)["rates"] = np.atleast_2d(np.array(self.rates, dtype=float))
        if (
            rates.ndim != 2
            or len(rates) not in (1, len(x))
            or not (rates.sum(axis=1) > 0).all()
            or not np.isfinite(rates).all()
        ):
            raise InputError("rates must be a row of finite samples with a positive sum, for each point or for all")

    @property
    def potency(self) -> float:
        """The sum of the areas times the slips, in m^3."""
        return float(np.sum(np.asarray(self.area) * np.hypot(self.slip, self.opening)))

    def _potencies(self) -> tuple[Reals, Reals]:
        """The tensors of the slip and of the opening, each of shape (n, 3, 3)."""
        normal, way = normal_and_slip(self.strike, self.dip, self.rake)
        area, slip, opening = (np.asarray(one)[:, None, None] for one in (self.area, self.slip, self.opening))
        couple = normal[:, :, None] * way[:, None]
        return area * slip * (couple + couple.swapaxes(1, 2)) / 2, area * opening * normal[:, :, None] * normal[:, None]

    @cached_property
    def _histories(self) -> Histories:
        onset = np.asarray(self.onset)
        if self.wavelet is not None:
            return Delayed(self.wavelet, onset, is_rate=True)
        rates = np.broadcast_to(given := np.asarray(self.rates), (len(onset), given.shape[1]))
        return Tabulated.of(rates, onset, np.asarray(self.interval), self.frequency)

    def _like(self) -> PointSource:
        return self._one_point

    @cached_property
    def _one_point(self) -> Moment:
        histories, sizes = self._histories, np.asarray(self.area) * np.hypot(self.slip, self.opening)
        wavelet = histories.typical(sizes) if isinstance(histories, Tabulated) else self.wavelet
        tensor = sum(self._potencies())[sizes.argmax()]  # type: ignore[index]
        named = {a + b: float(tensor[i, j]) for i, a in enumerate("xyz") for j, b in enumerate("xyz") if i <= j}
        return Moment(np.asarray(self.positions)[sizes.argmax()].tolist(), wavelet, tensor=named)  # type: ignore[arg-type]

    def _stations(self, bounds: Reals) -> Reals:
        if bounds.shape[1] != 3:
            raise InputError("a fault needs three dimensions")
        return np.asarray(self.positions)
