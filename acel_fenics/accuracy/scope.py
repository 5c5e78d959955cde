"""What a run has to resolve: its sources and receivers, their band, and the error that they allow."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations_with_replacement

import numpy as np

from acel_fenics.accuracy.budget import ErrorBudget
from acel_fenics.accuracy.spectrum import Spectrum
from acel_fenics.errors import within
from acel_fenics.problem.plane_waves import PlaneWave
from acel_fenics.problem.receivers import Receiver
from acel_fenics.problem.sources import Extended, Force, Forcing, Moment, PointSource, Source, point_sources
from acel_fenics.problem.transducers import Aperture, Radiator
from acel_fenics.support.arrays import Mask, Reals

SOLID_PRESSURE = 0.25  # about (vs/vp)^2


@dataclass(frozen=True)
class Scope:
    """The stations are the point sources and points of the extended ones, and then the receivers.

    Attributes:
        spectra: Of the point sources, with the highest last.
        sources: Their positions, shape (n, dim).
        receivers: Likewise.
        duration: From the first source's onset to the end.
        budget: Of the error.
        records_displacement: Whether any receiver does.
        at_free_surface: The share of each station's signal that a level free surface leaves, in a solid and in a
            fluid; shape (stations, 2).
        asks_pressure: Whether each is a receiver that lists it.
        is_spread: Whether each source is a point of an extended one, whose errors at its points average out.
        is_plane: Whether each stands for a plane wave, and so has no field of its own.
        widths: Of the receivers' faces. A mean over one sees no finer detail of a source's near field.
    """

    spectra: list[Spectrum]
    sources: Reals
    receivers: Reals
    duration: float
    budget: ErrorBudget
    records_displacement: bool
    at_free_surface: Reals
    asks_pressure: Mask
    is_spread: Mask
    is_plane: Mask
    widths: Reals

    @classmethod
    def of(
        cls,
        sources: Sequence[Source],
        receivers: Sequence[Receiver],
        end: float,
        bounds: Reals,
        tolerance: float,
        stiffness: float = 3**0.5,
    ) -> "Scope":
        """Gather it from sources and receivers that have whole positions. `stiffness` is vp/vs at the surface."""
        keyed, dim = point_sources(sources), bounds.shape[1]
        points, given, stations = list(keyed.values()), [one for one in sources if not isinstance(one, Forcing)], []
        for key, one in zip(keyed, given, strict=True):
            with within(key):
                stations.append(one._stations(bounds) if isinstance(one, Extended) else [one.position])
        counts = np.array([len(own) for own in stations], dtype=int)
        spectra = Spectrum.of_each(points, end, tolerance)
        at_sources = np.concatenate([np.empty((0, dim)), *stations])
        at_receivers = np.array([receiver.position for receiver in receivers], dtype=float).reshape(-1, dim)
        duration = max(end - min((spectrum.onset for spectrum in spectra), default=0.0), 0.1 * end)
        integrates = any("displacement" in (receiver.record or ()) for receiver in receivers)
        kept = [
            (1.0, 1.0) if isinstance(one, Radiator | PlaneWave) else _left_by_free_surface(like, stiffness)
            for one, like in zip(given, points, strict=True)
        ]
        left = np.repeat(np.reshape(kept, (-1, 2)), counts, axis=0).tolist()
        left += [(1.0, not {"pressure", "strain"} & set(receiver.record or ["pressure"])) for receiver in receivers]
        asks = np.array([False] * len(at_sources) + ["pressure" in (r.record or ()) for r in receivers], dtype=bool)
        widths = np.array([2 * one._reach if isinstance(one, Aperture) else 0.0 for one in receivers])
        is_spread, is_plane = (
            np.array([isinstance(one, kind) for one in given], bool).repeat(counts) for kind in (Extended, PlaneWave)
        )
        shares, budget = np.reshape(left, (-1, 2)), ErrorBudget(tolerance)
        return cls(
            spectra, at_sources, at_receivers, duration, budget, integrates, shares, asks, is_spread, is_plane, widths
        )

    @property
    def spectrum(self) -> Spectrum | None:
        """That of the source with the highest frequencies, if there is any."""
        return self.spectra[-1] if self.spectra else None

    @property
    def extreme_spectra(self) -> tuple[Spectrum, Spectrum]:
        """Those of the sources with the lowest and with the highest frequencies."""
        return min(self.spectra, key=lambda spectrum: spectrum.central), self.spectra[-1]

    @property
    def stations(self) -> Reals:
        """Their positions."""
        return np.concatenate([self.sources, self.receivers])

    def recorded(self, is_fluid: Mask) -> Reals:
        """The share of the waves that each station's weakest trace shows. A solid's pressure shows no shear waves."""
        return np.where(self.asks_pressure & ~is_fluid, SOLID_PRESSURE, 1.0)

    def signal(self, is_fluid: Mask, phases: Reals) -> Reals:
        """The share of its signal that each station keeps, at phases ``k d`` from a free surface (stations, ...)."""
        left = self.at_free_surface[np.arange(len(is_fluid)), is_fluid.astype(int)]
        return np.hypot(left, phases.T / np.hypot(1, phases.T)).clip(max=1).T


def _left_by_free_surface(source: PointSource, stiffness: float) -> tuple[float, float]:
    """The pressure vanishes there, and with it a fluid's level motion. So does a solid's traction on level planes:
    it has no shear on them, and its upright strain follows from its level ones.
    """
    if isinstance(source, Force):
        return 1.0, abs(source.direction[-1]) / float(np.linalg.norm(source.direction))
    if isinstance(source, Moment):
        up = "xyz"[len(source.position) - 1]
        level = [a + b for a, b in combinations_with_replacement("xyz"[: len(source.position) - 1], 2)]
        tensor = {"".join(sorted(name)): value for name, value in source.tensor.items()}
        following = (1 - 2 / stiffness**2) * tensor.get(2 * up, 0)
        kept = [tensor.get(name, 0) - following * (name[0] == name[1]) for name in level]
        return float(np.linalg.norm(kept) / np.linalg.norm(list(source.tensor.values()))), 0.0
    return 0.0, 0.0
