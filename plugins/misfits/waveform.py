from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray


@dataclass(frozen=True)
class Waveform:
    """Half the time integral of the squared residual, by the trapezoidal rule."""

    def __call__(self, t: NDArray, synthetic: NDArray, observed: NDArray) -> tuple[float, NDArray]:
        residual = synthetic - observed
        weighted = np.convolve(np.diff(t), [0.5, 0.5]) * residual
        return weighted @ residual / 2, weighted
