from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.fft import irfft, next_fast_len, rfft, rfftfreq


@dataclass(frozen=True)
class TravelTime:
    """Half the square of the lag, in seconds, at which the traces correlate best (Luo and Schuster, 1991)."""

    def __call__(self, t: NDArray, synthetic: NDArray, observed: NDArray) -> tuple[float, NDArray]:
        count, step = next_fast_len(2 * len(t), real=True), t[1] - t[0]
        s, theirs = 2j * np.pi * rfftfreq(count, step), rfft(observed, count)
        best = irfft(rfft(synthetic, count) * theirs.conj(), count).argmax()
        lag = step * (best - count * (best > count // 2))
        for _ in range(5):  # Newton's method, between the samples
            slope, bend = irfft(theirs * np.exp(-s * lag) * [s, s**2], count)[:, : len(t)]
            if (curvature := synthetic @ bend) >= 0:
                return 0.0, np.zeros(len(t))
            lag += np.clip(synthetic @ slope / curvature, -step, step)
        return lag**2 / 2, lag * slope / curvature
