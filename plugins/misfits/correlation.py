from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray


@dataclass(frozen=True)
class Correlation:
    """One less the normalised correlation at zero lag. It ignores the size of either trace."""

    def __call__(self, t: NDArray, synthetic: NDArray, observed: NDArray) -> tuple[float, NDArray]:
        if not (synthetic.any() and observed.any()):
            return 0.0, np.zeros(len(t))
        size = np.linalg.norm(synthetic)
        ours, theirs = synthetic / size, observed / np.linalg.norm(observed)
        return 1 - ours @ theirs, (ours * (ours @ theirs) - theirs) / size
