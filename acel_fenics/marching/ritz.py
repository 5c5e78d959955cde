"""The outermost eigenvalues of a linear map of states, by the Rayleigh-Ritz method on a Krylov space.

Only a `Sketch` of each Krylov vector is kept (Nakatsukasa and Tropp, 2024), so it takes no more memory than a run.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import count

import numpy as np

from acel_fenics.marching.noise import Sketch
from acel_fenics.support.arrays import Reals

RANK = 1e-5  # directions that the vectors hold less of than this may be the round-off of single precision
EVERY = 4  # iterations between estimates, at first


@dataclass(frozen=True)
class Ritz:
    """Estimates of eigenvalues. Each is an exact one of a map that differs by its residual, in the energy's norm."""

    values: np.ndarray
    residuals: Reals
    iterations: int


def ritz_values(apply: Callable[[Reals], Reals], state: Reals, sketch: Sketch, least: int) -> Iterator[Ritz]:
    """Ever better estimates, the same on all ranks. They end only if the map overflows.

    Args:
        apply: The map. It may overwrite its argument.
        state: The first vector.
        sketch: Of the states.
        least: The iterations before the first estimate.
    """
    vectors, images, seen = [], [], sketch(state)
    for iteration in count(1):
        size = np.linalg.norm(seen)
        factor = 2.0 ** -round(math.log2(size)) if not 1e-3 < size < 1e3 else 1.0  # so that it rounds nothing
        with np.errstate(all="ignore"):
            if factor != 1:
                state *= factor
            vectors.append(seen / size)
            state = apply(state)
            seen = sketch(state)
            if not 0 < np.linalg.norm(seen) < math.inf:
                return
        images.append(seen / (factor * size))
        if iteration >= least:
            least += max(EVERY, least // 6)
            yield _project(np.transpose(vectors), np.transpose(images))


def _project(vectors: Reals, images: Reals) -> Ritz:
    basis, sizes, mixing = np.linalg.svd(vectors, full_matrices=False)
    kept = sizes > RANK * sizes[0]
    basis, mapped = basis[:, kept], images @ mixing[kept].T / sizes[kept]
    values, modes = np.linalg.eig(basis.T @ mapped)
    residuals = np.linalg.norm(mapped @ modes - basis @ modes * values, axis=0)
    return Ritz(values.astype(complex), residuals, vectors.shape[1])
