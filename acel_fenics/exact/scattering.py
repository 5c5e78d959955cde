"""A point source in a fluid, beside concentric spheres or, in 2-D, discs.

Each harmonic of the field is a P and an S potential in every shell, one pair regular and one singular. A linear system
for each harmonic and frequency joins them (Faran, 1951).
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.fft import next_fast_len, rfft, rfftfreq
from scipy.special import eval_legendre, hankel2, jv

from acel_fenics.errors import InputError
from acel_fenics.exact.fullspace import fullspace_pressure
from acel_fenics.mesh.box import LayeredBox
from acel_fenics.mesh.shapes import Sphere
from acel_fenics.problem.constants import sample_material
from acel_fenics.problem.medium import Material, Points, Symmetry
from acel_fenics.problem.receivers import Receiver
from acel_fenics.problem.sources import Injection
from acel_fenics.problem.wavelets import telling_span
from acel_fenics.support.arrays import Reals
from acel_fenics.traces import Traces

DIGITS = (
    14.0  # the natural logarithm of what is left out, of harmonics, of frequencies, and of what wraps round in time
)
PERIODS = 4  # of the record


@dataclass(frozen=True)
class _Shell:
    density: float
    vp: float
    vs: float

    @classmethod
    def of(cls, material: Material, dim: int) -> "_Shell":
        constants = sample_material(material, Points(np.eye(dim)))
        if constants.values.ndim > 1 or constants.symmetry == Symmetry.ANISOTROPIC or constants.loss:
            raise InputError("exact scattering needs uniform, lossless fluids or isotropic solids")
        slow, fast = map(float, constants.speed_range(dim))
        return cls(float(constants.density), fast, slow * (constants.symmetry != Symmetry.FLUID))

    def waves(self, bessel: Any, dim: int, n: Reals, omega: complex, r: float) -> list[np.ndarray]:
        """Of its P and any S wave: the radial and the tangential displacement, and those tractions; each (n, 4)."""
        turns, mu, found = n * (n + dim - 2), self.density * self.vs**2, []
        for is_shear, speed in enumerate([self.vp, self.vs] if self.vs else [self.vp]):
            f, g = _radial(bessel, dim, n, x := omega * r / speed)
            if is_shear:
                bend = (2 * turns - x**2 - 2 * (dim - 2)) * f - 2 * g
                values = turns * f, g + (dim - 2) * f, 2 * mu * turns * (g - f) / r, mu * bend / r
            else:
                normal = 2 * mu * (turns * f - (dim - 1) * g) / r - self.density * omega**2 * r * f
                values = g, f, normal, 2 * mu * (g - f) / r
            found.append(np.column_stack(values) / r)
        return found


def scattered_traces(
    box: LayeredBox,
    materials: Mapping[Any, Material],
    source: Injection,
    receivers: Sequence[Receiver],
    t: ArrayLike,
    *,
    direct: bool = True,
) -> Traces:
    """The pressures that a run would record if it made no error, and the fluid had no end.

    Args:
        box: It must have one layer, a fluid, and bodies that are each a `Sphere` inside the last, about one centre.
        materials: Uniform, lossless fluids or isotropic solids.
        source: Outside the bodies.
        receivers: Likewise.
        t: The times of the samples.
        direct: Whether to include the wave that comes straight.
    """
    spheres, times, dim = [body.contains for body in box.bodies], np.asarray(t, dtype=float), len(box.min)
    shells = [_Shell.of(materials[part.material], dim) for part in (*box.layers, *box.bodies)]  # type: ignore[attr-defined]
    radii = [one.radius for one in spheres if isinstance(one, Sphere) and np.array_equal(one.center, spheres[0].center)]  # type: ignore[attr-defined]
    if len(box.layers) > 1 or shells[0].vs or not spheres or len(radii) < len(spheres) or (np.diff(radii) >= 0).any():
        raise InputError(
            "exact scattering needs one fluid layer, and spheres that are each inside the last about one centre"
        )
    start, *ends = np.subtract([source.position, *(one.position for one in receivers)], spheres[0].center, dtype=float)  # type: ignore[attr-defined]
    distances = np.linalg.norm([start, *ends], axis=1)
    if not isinstance(source, Injection) or distances.min() <= radii[0]:
        raise InputError("exact scattering needs an injection and receivers outside the bodies")

    step = min(np.ptp(telling_span(source.wavelet)), times.max()) / 400
    count = next_fast_len(int(PERIODS * times.max() / step), real=True)
    damping, own = DIGITS / (count * step), step * np.arange(count)
    s = damping + 2j * np.pi * rfftfreq(count, step)
    drive = s * step * rfft(source.amplitude * source.wavelet(own) * np.exp(-damping * own) * np.where(own, 1, 0.5))
    used = 1 + np.flatnonzero(np.abs(drive) > np.exp(-0.8 * DIGITS) * np.abs(drive).max()).max()
    cosines = (ends @ start / (distances[0] * distances[1:])).clip(-1, 1)
    greens = np.array([_echo(shells, radii, dim, distances, cosines, -1j * one) for one in s[:used]])
    spectra = shells[0].density * (drive[:used] * np.where(s[:used].imag, 2, 1))[:, None] * greens / (count * step)
    channels = dict(
        zip((f"{one.name}.p" for one in receivers), (np.exp(np.outer(times, s[:used])) @ spectra).real.T, strict=True)
    )
    for one in receivers if direct else ():
        channels[f"{one.name}.p"] += fullspace_pressure(
            source, one.position, times, vp=shells[0].vp, density=shells[0].density
        )
    return Traces(times, channels, {one.name: one.position for one in receivers})


def _echo(shells: list[_Shell], radii: list[float], dim: int, distances: Reals, cosines: Reals, omega: complex) -> Any:
    """The scattered part of the Green's function at each receiver. The first distance is the source's."""
    k, fall = omega / shells[0].vp, np.log(distances[0] * distances[1:].min() / radii[0] ** 2)
    n = np.arange(1.1 * abs(k) * radii[0] + min(DIGITS / fall, 60) + 6)
    with np.errstate(all="ignore"):  # the highest harmonics overflow, where they are far too weak to matter
        outgoing = np.array([_radial(hankel2, dim, n, k * distance)[0] for distance in distances])
        terms = np.nan_to_num(
            _reflection(shells, radii, dim, n, omega) * outgoing[0] * outgoing[1:], posinf=0, neginf=0
        )
    if dim == 2:
        return -0.25j * (terms * np.where(n, 2, 1) * np.cos(np.outer(np.arccos(cosines), n))).sum(axis=1)
    return -1j * k / (4 * np.pi) * (terms * (2 * n + 1) * eval_legendre(n.astype(int), cosines[:, None])).sum(axis=1)


def _reflection(shells: list[_Shell], radii: list[float], dim: int, n: Reals, omega: complex) -> np.ndarray:
    """The outgoing wave of each harmonic, for a regular one of unit size."""
    columns = []
    for index, shell in enumerate(shells):
        for bessel in (jv, hankel2)[: 1 if index == len(radii) else 2]:
            own = np.zeros((1 + bool(shell.vs), len(n), len(radii), 4), complex)
            for face in {max(index - 1, 0), min(index, len(radii) - 1)}:
                own[:, :, face] = np.array(shell.waves(bessel, dim, n, omega, radii[face])) * (
                    1 if face == index else -1
                )
            columns += list(own.reshape(len(own), len(n), -1))
    # A fluid slips, and bears no shear.
    kept = np.ravel([[True, bool(a.vs and b.vs), True, bool(a.vs or b.vs)] for a, b in pairwise(shells)])
    units = np.tile([1, 1, *[1 / (shells[0].density * shells[0].vp * abs(omega))] * 2], len(radii))
    matrix = (np.stack(columns, axis=-1) * units[:, None])[:, kept]
    sizes = np.abs(matrix).max(axis=1)
    matrix = np.nan_to_num(matrix / sizes[:, None], posinf=0, neginf=0)
    found = np.linalg.pinv(matrix[..., 1:], 1e-14) @ -matrix[..., :1]
    return found[:, 0, 0] * sizes[:, 0] / sizes[:, 1]


def _radial(bessel: Any, dim: int, n: Reals, x: complex) -> tuple[np.ndarray, np.ndarray]:
    """A cylindrical or spherical Bessel function, and ``x`` times its derivative."""
    order, factor = n + (dim - 2) / 2, np.sqrt(np.pi / (2 * x)) if dim == 3 else 1
    value = factor * bessel(order, x)
    return value, n * value - x * factor * bessel(order + 1, x)
