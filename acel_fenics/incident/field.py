"""A plane wave's field in level layers over the time of a run, as a short Fourier series at each height."""

import math
from itertools import pairwise

import numpy as np
from scipy.fft import irfft, next_fast_len, rfft, rfftfreq
from scipy.interpolate import make_interp_spline
from scipy.special import erfc

from acel_fenics.accuracy.spectrum import Spectrum
from acel_fenics.incident.layers import Layering, Response
from acel_fenics.problem.plane_waves import PlaneWave
from acel_fenics.problem.wavelets import telling_span
from acel_fenics.support.arrays import Reals, chunks
from acel_fenics.support.logs import logger

log = logger(__name__)

MARGIN = 8  # of a window, in the shortest periods: it fades over this
HEIGHTS = 8  # in the shortest wavelength
LONGEST = 2**15  # samples in a period of the first series


class Field:
    """It is right in a box with some `bounds`, from t = 0 to an `end`.

    Past a critical angle the response has tails on both sides, so it is summed on the real axis, over a period that
    outlasts the layers' ringing. The part that the run needs is then cut out.

    Attributes:
        s: The terms of the series.
        count: The samples in its period.
        step: Between those.
        peak: About the greatest velocity.
    """

    def __init__(self, layering: Layering, wave: PlaneWave, bounds: Reals, end: float, tolerance: float) -> None:
        self._wave, self._layering, self._plan = wave, layering, np.array(wave.position[:-1], dtype=float)
        highest = Spectrum.of([wave._like()], end, 0.2 * tolerance).omega[-1]
        period, self.step = 2 * np.pi / highest, np.pi / (1.3 * highest)
        self._slowness = self._response(np.array([1j * highest])).slowness
        delays = np.sort((bounds[:, :-1] - self._plan) * self._slowness, axis=0).sum(axis=1)
        self._start, span = -delays[1] - MARGIN * period, end + np.ptp(delays) + 2 * MARGIN * period
        self.count = next_fast_len(math.ceil(span / self.step), real=True)
        self.s = 2j * np.pi * rfftfreq(self.count, self.step)[: (self.count + 1) // 2]

        slowest = [one.vs or one.vp for one in layering.substances]
        crossing = sum(np.abs(np.diff([wave.position[-1], *layering.heights])) / min(slowest))
        response, drive, first = self._long_series(span, crossing, period, tolerance)
        own = self.step * np.arange(self.count)
        window = _fade(np.minimum(own, span - own), MARGIN * period)
        self._splines, self._envelopes, self.peak = [], [], 0.0
        for index, ((top, bottom), speed) in enumerate(zip(pairwise(layering.heights), slowest, strict=True)):
            z = np.linspace(bottom, top, 6 + math.ceil(HEIGHTS * (top - bottom) / (speed * period)))
            terms, envelopes = [], []
            for part in chunks(len(z), 16):
                values = irfft(response.fields(index, z[part]) * drive[:, None], axis=1)
                speeds = np.linalg.norm(values[..., : len(wave.position)], axis=-1)
                terms.append(rfft(values[:, first : first + self.count] * window[:, None], axis=1)[:, : len(self.s)])
                envelopes.append(np.maximum.accumulate(speeds, axis=1)[:, first : first + self.count])
            self._splines.append(make_interp_spline(z, np.concatenate(terms), k=5))
            self._envelopes.append((z, np.concatenate(envelopes)))
            self.peak = max(self.peak, abs(wave.amplitude), self._envelopes[-1][1].max())

    def terms(self, layer: int, x: Reals) -> np.ndarray:
        """Of its fields at positions (n, dim), with time counted from 0; shape (n, terms, fields)."""
        return self._splines[layer](x[:, -1]) * np.exp(-np.outer(self._delays(x) + self._start, self.s))[..., None]

    def at_start(self, terms: np.ndarray) -> Reals:
        """The values at t = 0, from some terms along the second axis."""
        return (2 * terms.real.sum(axis=1) - terms[:, 0].real) / self.count

    def reached(self, layer: int, x: Reals) -> Reals:
        """The greatest speed that some positions have had by t = 0, over the `peak`."""
        z, envelopes = self._envelopes[layer]
        samples = np.ceil((-self._delays(x) - self._start) / self.step).astype(int).clip(0, self.count - 1)
        return envelopes[np.searchsorted(z, x[:, -1]).clip(max=len(z) - 1), samples] / (self.peak or 1)

    def _delays(self, x: Reals) -> Reals:
        return (x[:, :-1] - self._plan) @ self._slowness

    def _response(self, s: np.ndarray) -> Response:
        return Response(self._layering, self._wave.direction, self._wave.wave, self._wave.position[-1], s)

    def _long_series(
        self, span: float, crossing: float, period: float, tolerance: float
    ) -> tuple[Response, np.ndarray, int]:
        """The response and the wavelet at its frequencies, and the sample at which the window starts."""
        wavelet, layering = self._wave.wavelet, self._layering
        last = self._start + span + crossing + MARGIN * period  # nothing later can reach the window
        first = math.ceil((max(self._start - telling_span(wavelet)[0], 0) + crossing) / self.step)
        count = 2 ** math.ceil(math.log2(2 * (first + (last - self._start) / self.step)))
        while True:
            lead, fine = first + count // 8, 4 * count
            t = self._start + self.step * (np.arange(fine) / 4 - lead)
            drive = rfft(self._wave.amplitude * wavelet(t) * _fade(last - t, MARGIN * period))[: count // 2 + 1] / 4
            omega = 2 * np.pi * rfftfreq(count, self.step)
            response = self._response(1j * np.maximum(omega, 1e-4 * omega[1]))
            faces = [
                response.fields(k, layering.heights[k : k + 2])[..., : len(self._plan) + 1]
                for k in range(len(layering.substances))
            ]
            speeds = np.abs(irfft(np.concatenate(faces) * drive[:, None], axis=1))
            left = speeds[:, -count // 16 :].max() / (speeds.max() or 1)
            if left < 0.03 * tolerance or count >= LONGEST:
                if left > tolerance:
                    log.warning(
                        "the plane wave rings on in the layers for so long that it is up to %.2g%% off", 100 * left
                    )
                return response, drive, lead
            count *= 2


def _fade(inside: Reals, length: float) -> Reals:
    """From 0 at an edge to 1 at a length inside it."""
    return erfc(7 * (0.5 - inside / length)) / 2
