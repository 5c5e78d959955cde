"""What the wavenumber integrals share. Fields vary as exp(s t), with s = sigma + i omega.

The damping sigma moves poles and branch points off the real wavenumber axis, and suppresses wrap-around in time.
"""

import numpy as np

from acel_fenics.support.arrays import Reals


def wavenumbers(k_max: float, width: float) -> tuple[Reals, Reals]:
    """Nodes and weights of 8-point Gauss panels of the given width that cover [0, k_max]."""
    x, w = np.polynomial.legendre.leggauss(8)
    panels = np.arange(np.ceil(k_max / width))
    return width * (panels[:, None] + (x + 1) / 2).ravel(), np.tile(width * w / 2, panels.size)


def frequencies(period: float, decay: float, highest: float) -> np.ndarray:
    """The values of s, up to a frequency in Hz, with which what comes a period later is smaller by exp(-decay)."""
    return decay / period + 2j * np.pi * np.arange(0, highest, 1 / period)


def synthesis(s: np.ndarray, t: Reals) -> np.ndarray:
    """The matrix from Laplace transforms at those `frequencies` to values whose real parts are those at times `t`."""
    return np.exp(np.outer(t, s)) * np.where(s.imag == 0, 1, 2) * s[1].imag / (2 * np.pi)
