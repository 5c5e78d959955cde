"""What comes back from an open side, over what comes straight.

Fields go as ``exp(s t)``. A sheet of a PML is ``S = 1 + d / (alpha + beta d + s)`` times as deep as it is thick, so the
echo from any depth is the wave of a mirror source at a complex distance. That covers grazing waves, low frequencies
and static fields alike. The far side reflects as an absorbing face does, and each sheet what its polynomials miss.
"""

import math
from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np
from numpy.polynomial.polynomial import polyval

from acel_fenics.accuracy.dispersion import SLOWEST_TAIL
from acel_fenics.accuracy.scope import Scope
from acel_fenics.accuracy.waves import PREDICTOR_LOSS
from acel_fenics.discrete.absorber import SHIFT_SLOPE
from acel_fenics.problem.sources import Force, Moment
from acel_fenics.support.arrays import Reals

BINS = 2  # of the frequency, in an octave
CONVERSION = 0.15  # what an absorbing face returns at best in a solid, as another kind of wave


@dataclass(frozen=True)
class Side:
    """An open side, and what lies along it.

    Attributes:
        axis: The one across it.
        position: Its coordinate on that axis.
        clearance: The most that counts of a station's distance from it: that of the nearest interface.
        speeds: Of the slowest and the fastest body wave there.
        guided: The speed of the slowest wave along a surface or an interface; infinite if there is none.
        is_solid: Whether any solid touches it.
        detour: How far along it the mirror images of a source in other sides lie.
        depths: Of each station under a fluid's free surface; infinite for any other.
        backwardness: Of an anisotropic solid's waves, which makes them grow in a PML.
        leak: The rate at which the ringing of solid layers that meet it dies away; infinite if none rings.
        to_fluid_source: Its distance from the nearest source in a fluid.
        is_lit: Whether a plane wave comes in through it.
        stiffness: The greatest `Stratum.stiffness`.
        recorded: The least of `Scope.recorded`.
    """

    axis: int
    position: float
    clearance: float
    speeds: tuple[float, float]
    guided: float
    is_solid: bool
    detour: float
    depths: Reals
    backwardness: float = 0.0
    leak: float = math.inf
    to_fluid_source: float = math.inf
    is_lit: bool = False
    stiffness: float = 1.0
    recorded: float = 1.0


@dataclass(frozen=True)
class Image:
    """The wave of a source's mirror image behind some depth of a layer.

    Attributes:
        thickness: The real depth.
        across: The complex distance across the side.
        distance: The whole complex distance.
        exponent: Of the wave's delay and decay.
        amplitude: Over the direct wave's.
    """

    thickness: Reals
    across: Reals
    distance: Reals
    exponent: Reals
    amplitude: Reals

    def __getitem__(self, index: tuple[int, ...]) -> "Image":
        return Image(*(np.broadcast_to(part, self.distance.shape)[index] for part in vars(self).values()))


class Echo:
    """The waves that meet a side, as arrays (waves, frequencies). A sheet's values broadcast with those.

    Attributes:
        s: The frequencies. Their real part stands for the end of the run.
        central: The central one, of the highest source.
        weights: The share of its trace's amplitude that each has.
        front: The image behind the side itself.
    """

    def __init__(self, side: Side, scope: Scope, shift: float = 0.0) -> None:
        self._side, self._dim, self._shift, self._duration = side, scope.sources.shape[1], shift, scope.duration
        waves, (lowest, highest) = _waves(side, scope), scope.extreme_spectra
        self.central = highest.central
        spectra = [highest] if lowest is highest else [lowest, highest]
        low = min(spectrum.omega[0] for spectrum in spectra)
        bins = [np.floor(BINS * np.log2(spectrum.omega / low)).astype(int) for spectrum in spectra]
        count = max(which[-1] for which in bins) + 1
        self.s = 1 / scope.duration + 1j * low * 2 ** ((np.arange(count) + 0.5) / BINS)
        self._speed, offset, self._along, self._across, self._spreads, self._tail, *depths = np.array(
            waves * len(spectra)
        ).T[..., None]

        def of_each(values: list[Any]) -> Reals:
            return np.repeat(np.reshape(values, (len(spectra), -1)), len(waves), axis=0)

        self._offset, phase = offset, np.abs(self.s) * offset / self._speed
        self._is_dipole = of_each([isinstance(spectrum.source, Moment) for spectrum in spectra])
        has_near_field = of_each([not isinstance(spectrum.source, Force) for spectrum in spectra])
        energy = of_each([np.bincount(which, one.share, count) for one, which in zip(spectra, bins, strict=True)])
        energy *= (1 + phase) ** (self._dim - 3.0) * (1 + has_near_field / phase) ** 2
        records = [energy, energy / np.abs(self.s) ** 2][: 1 + scope.records_displacement]
        shares = np.max([record / record.sum(axis=1, keepdims=True) for record in records], axis=0)
        weights = np.sqrt(shares) * self._gain(*depths) / side.recorded
        matters = weights.max(axis=0) > 0.05 * scope.budget.echo
        self.s, self.weights = self.s[matters], weights[:, matters]
        self._wavenumber = np.abs(self.s) / self._speed
        self._direct = self._spreading(self._wavenumber * offset)
        self.front = self._image(np.zeros(1), self._across + 0 * self.s)

    def through(self, image: Image, width: Reals | float, damping: Reals | float) -> Image:
        """The image behind one more sheet."""
        stretch = 1 + damping / (self._shift + SHIFT_SLOPE * self._side.is_solid * damping + self.s)
        return self._image(image.thickness + width, image.across + 2 * width * stretch)

    def from_far_side(self, image: Image) -> Reals:
        """The echo of an absorbing face at that depth."""
        oblique = np.abs(image.distance - image.across) / np.abs(image.distance + image.across)
        reflection = oblique + 1 / (self._wavenumber * np.abs(image.distance)) + (self._tail > 0)
        return image.amplitude * np.minimum(reflection + CONVERSION * self._side.is_solid, 1)

    def from_sheet(self, before: Image, after: Image, degree: int) -> Reals:
        """The echo of the sheet between two depths, from what its polynomials miss."""
        # They pass a wave on as a Pade approximant does, and follow 1/r as Chebyshev's series does.
        phase = (after.exponent - before.exponent) / 2
        # The slanted faces of simplices, and a guided wave's decay from its guide, cost one order of that.
        missed = _pade_miss(phase, degree)
        # ADER's predictor adds its root for each time that the wave could have crossed the sheet head on.
        slant = np.where(self._tail > 0, 1, np.abs(after.distance / after.across))
        missed = 3 * self._side.stiffness * missed + PREDICTOR_LOSS * slant * np.sqrt(missed)
        near = self._offset / 100
        widening = np.sqrt(np.abs(after.across + near) / np.abs(before.across + near))
        return before.amplitude * np.minimum(missed + ((widening - 1) / (widening + 1)) ** (2 * degree), 1)

    def from_mismatch(self, image: Image, rise: Reals | float) -> Reals:
        """The echo of a depth at which the damping along the side rises, which no stretch of space matches."""
        return image.amplitude * np.minimum(np.abs(rise / (self._shift + self.s)) / 2, 1)

    def worst(self, echoes: Reals) -> Reals:
        """The relative L2 error of the worst trace."""
        return np.sqrt(((self.weights * echoes) ** 2).sum(axis=-1).max(axis=-1))

    def _image(self, thickness: Reals, across: Reals) -> Image:
        distance = np.sqrt(self._along**2 + across * across)
        delay = self.s / self._speed * (distance - self._offset)
        exponent = np.where(self._tail > 0, self._wavenumber * self._tail * across, delay)
        spread = self._spreading(self._wavenumber * np.abs(distance)) / self._direct
        # The real part of s weighs a late echo down, by up to e within the run. None comes back from further.
        way = np.hypot(self._along, self._across + 2 * thickness)
        late = np.clip((way - self._offset) / self._speed / self._duration, 0, 1)
        in_time = way < 1.1 * self._duration * self._side.speeds[1]
        amplitude = in_time * np.minimum(spread * np.exp(np.minimum(late - exponent.real, 0)), 1)
        return Image(thickness, across, distance, exponent, amplitude)

    def _spreading(self, phase: Reals) -> Reals:
        """The amplitude at a phase from a source. Beyond a wavelength, a guided wave spreads along its guide alone."""
        body = 1 / phase if self._dim == 3 else 1 / np.sqrt(1 + phase)
        return body * (1 + self._is_dipole / phase) * np.where(self._spreads, 1, np.sqrt(1 + phase))

    def _gain(self, source_depth: Reals, receiver_depth: Reals) -> Reals:
        """What raises an echo's share: a tail's drag builds up along the way, and a free surface cancels a wave that
        skims it more than one that comes from below.
        """
        wavenumber = np.abs(self.s) / self._speed
        depths = [np.minimum(depth, 1e3 * self._offset) for depth in (source_depth, receiver_depth)]
        steep = math.prod(np.minimum(2 * wavenumber * depth, 1) for depth in depths)
        skimming = np.minimum(2 * wavenumber * math.prod(depths) / np.hypot(self._offset, sum(depths)), 1)
        return np.maximum(steep / skimming, 1) + self._tail**2 * wavenumber * self._along


def _pade_miss(phase: Reals, order: int) -> Reals:
    """What the diagonal Pade approximant of an order misses of ``exp(-phase)``."""
    terms = [math.comb(order, k) / math.perm(2 * order, k) for k in range(order + 1)]
    even, odd = polyval(phase * phase, terms[::2]), phase * polyval(phase * phase, terms[1::2])
    return np.abs((even - odd) / (even + odd) - np.exp(-phase))


def _waves(side: Side, scope: Scope) -> list[tuple[float, ...]]:
    """For the worst pairs of source and receiver, and each kind of wave: its speed, the offset, the mirror source's
    distance along and across the side, whether it spreads as a body wave, its tail's decay, and the pair's depths.
    """
    count, stations, vertical = len(scope.sources), scope.stations, scope.sources.shape[1] - 1
    sources = _outermost(scope.sources, side.depths[:count])
    receivers = count + _outermost(scope.receivers, side.depths[count:]) if len(scope.receivers) else sources
    first, second = (ends.ravel() for ends in np.meshgrid(sources, receivers))
    apart = np.abs(stations[first] - stations[second])
    least = min(side.speeds) / scope.spectra[-1].central
    offset = np.maximum(np.linalg.norm(apart, axis=1), 0.01 * least if len(scope.receivers) else 10 * least)
    along = np.linalg.norm(np.delete(apart, side.axis, axis=1), axis=1)
    gaps = np.minimum(np.abs(stations[:, side.axis] - side.position), side.clearance)
    across = np.maximum(gaps[first] + gaps[second], least)
    depths = np.maximum(side.depths, 0.01 * least)
    rankings = along / across, offset / np.hypot(along, across), offset / np.minimum(depths[first], depths[second])
    speeds = np.geomspace(*side.speeds, math.ceil(math.log(side.speeds[1] / side.speeds[0], 4) + 0.99))

    # Steep waves are the shortest across a sheet. Layers, and what a sheet scatters, send them to any offset.
    unseen, near, shallow = (np.inf, np.inf), across.min(), rankings[2].argmax()
    waves: list[tuple[float, ...]] = [
        (side.speeds[0], near, 0, near, 1, 0, depths[first[shallow]], depths[second[shallow]])
    ]
    for k in {int((ranking + 1e-9 * offset / offset.max()).argmax()) for ranking in rankings}:
        for speed in speeds:
            # A layer that rings sends waves up and down for as long, and they graze a side.
            for detour in {0.0, side.detour, speed / max(side.leak, 2 / scope.duration)}:
                waves.append(
                    (speed, offset[k], along[k] + detour, across[k], 1, 0, depths[first[k]], depths[second[k]])
                )
        if math.isinf(side.guided):
            continue
        if side.axis == vertical:
            waves.append((0.95 * side.speeds[0], offset[k], along[k], across[k], 0, SLOWEST_TAIL, *unseen))
        else:
            level = math.sqrt(max(along[k] ** 2 - apart[k, vertical] ** 2, 0))
            waves.append((side.guided, min(offset[k], math.hypot(level, across[k])), level, across[k], 0, 0, *unseen))
    return waves


def _outermost(points: Reals, depths: Reals) -> Reals:
    """The indices of those that lie furthest along each axis and diagonal, and of the shallowest."""
    directions = np.array(list(product((-1, 0, 1), repeat=points.shape[1])))
    return np.unique([*(points @ directions.T).argmax(axis=0), depths.argmin()])
