"""Exact waves on a flat interface at height zero, between isotropic or fluid half-spaces. They run along x."""

import numpy as np
from scipy.optimize import brentq

from acel_fenics.errors import InputError, require_positive
from acel_fenics.exact.harmonic import ExactWave, Partial, constants_of
from acel_fenics.problem.medium import Material, Symmetry


def rayleigh_wave(solid: Material, wavelength: float, dim: int = 3) -> ExactWave:
    """The wave along the free surface of a solid that lies below it. The surface moves at 1 m/s vertically."""
    return _Interface(None, solid, dim).guided_wave(wavelength, solids=1)


def stoneley_wave(above: Material, below: Material, wavelength: float, dim: int = 3) -> ExactWave:
    """The wave along a weld between two solids. It exists only if their shear speeds are close."""
    return _Interface(above, below, dim).guided_wave(wavelength, solids=2)


def scholte_wave(above: Material, below: Material, wavelength: float, dim: int = 3) -> ExactWave:
    """The wave along the face between a fluid and a solid, either way up."""
    return _Interface(above, below, dim).guided_wave(wavelength, solids=1)


def reflected_wave(above: Material, below: Material, frequency: float, angle: float, dim: int = 3) -> ExactWave:
    """A P wave of 1 m/s from above, at `angle` degrees from the normal, with all that it reflects and transmits."""
    require_positive(frequency=frequency)
    if not 0 <= angle < 90:
        raise InputError(f"angle must be from 0 to below 90 degrees, not {angle}")
    interface, omega = _Interface(above, below, dim), 2 * np.pi * frequency
    along = omega * np.sin(np.radians(angle)) / interface.speeds[1][0]
    incident, leaving = interface.partial(omega, along, 1, 0, direction=-1), interface.leaving(omega, along)
    amplitudes = np.linalg.solve(interface.mismatch(leaving), -interface.mismatch([incident])[:, 0])
    return ExactWave([incident, *map(Partial.times, leaving, amplitudes)], omega / along if along else np.inf)


class _Interface:
    def __init__(self, above: Material | None, below: Material, dim: int) -> None:
        self._dim = dim
        self._media = {half: constants_of(m, dim) for half, m in ((1, above), (-1, below)) if m is not None}
        if any(medium.symmetry == Symmetry.ANISOTROPIC for medium in self._media.values()):
            raise InputError("an exact interface wave needs fluid or isotropic materials")
        self.speeds = {  # P, and S in a solid
            half: [float(speed) for speed in medium.speed_range(dim)[::-1][: 1 + medium.symmetry]]
            for half, medium in self._media.items()
        }

    def partial(self, omega: float, along: float, half: int, mode: int, direction: int) -> Partial:
        """The P (0) or SV (1) wave of one half-space that runs or decays up (1) or down (-1)."""
        size = omega / self.speeds[half][mode]
        across = direction * np.sqrt(complex(size**2 - along**2))
        x, up = np.eye(self._dim)[[0, -1]]
        wavevector = along * x + across * up
        velocity = (across * x - along * up if mode else wavevector) / size
        return Partial.of(self._media[half], omega, wavevector, velocity, half)

    def leaving(self, omega: float, along: float) -> list[Partial]:
        """Every wave that runs or decays away from the interface."""
        modes = [(half, mode) for half, speeds in self.speeds.items() for mode in range(len(speeds))]
        return [self.partial(omega, along, half, mode, direction=half) for half, mode in modes]

    def mismatch(self, partials: list[Partial]) -> np.ndarray:
        """Each wave's part in the jumps that must vanish on the interface, one column each."""
        solids, impedance = self._solids, self._media[-1].density * self.speeds[-1][0]
        jumps = np.array(
            [p.half * np.array([*p.stress[[-1, 0], -1] / impedance, *p.velocity[[-1, 0]]]) for p in partials]
        )
        return jumps.T[[True, solids > 0, len(self._media) == 2, solids == 2]]

    def guided_wave(self, wavelength: float, solids: int) -> ExactWave:
        """The wave that needs no incident one: a root of the determinant below the slowest body speed."""
        require_positive(wavelength=wavelength)
        if self._solids != solids:
            raise InputError(f"this wave needs {solids} of the materials to be solid, not {self._solids}")
        along = 2 * np.pi / wavelength

        def determinant(speed: float) -> float:
            value = np.linalg.det(self.mismatch(self.leaving(speed * along, along)))
            return float(value.real + value.imag)  # it is either real or imaginary

        trials = min(map(min, self.speeds.values())) * (1 - np.geomspace(0.95, 1e-13, 150))
        changes = np.flatnonzero(np.diff(np.sign([determinant(speed) for speed in trials])))
        if not len(changes):
            raise InputError("no interface wave exists between these materials: the dispersion relation has no root")
        speed = brentq(determinant, trials[changes[0]], trials[changes[0] + 1], xtol=1e-16 * trials[-1])
        partials = self.leaving(speed * along, along)
        amplitudes = np.linalg.svd(self.mismatch(partials))[2][-1].conj()
        lift = sum(a * p.velocity[-1] for a, p in zip(amplitudes, partials, strict=True) if p.half < 0)
        return ExactWave(list(map(Partial.times, partials, amplitudes / lift)), speed)

    @property
    def _solids(self) -> int:
        return sum(len(speeds) == 2 for speeds in self.speeds.values())
