"""The factor that absorbing layers put on the product of two fields, as a filter in time.

With a PML the equations are symmetric only once they are multiplied by the stretch of every axis. A sponge turns
``s`` into ``s + gamma``. Each is a factor ``1 + d/(s + a)``.
"""

import numpy as np

from acel_fenics.adjoint.sources import Sampling
from acel_fenics.discrete.layout import Group
from acel_fenics.discrete.space import Space
from acel_fenics.support.arrays import Reals

TAPS, FREQUENCIES = 6, 48
FLOOR = 1e-3  # of the fit's greatest weight: it keeps the gain modest where the forward field has nothing


class Stretching:
    """Filters a field's snapshots in some cells, one after the other.

    They are too sparse for a quadrature rule. So the poles are exact, and the zeros are fitted on the field's band.

    Args:
        space: The discretisation.
        group: The cells.
        sampling: Of the snapshots.
        on_faces: Give the factor of an absorbing face instead, which is less by ``s + gamma``.
    """

    def __init__(self, space: Space, group: Group, sampling: Sampling, on_faces: bool = False) -> None:
        absorber, spectrum = space.absorber, sampling.spectrum
        damping, sponge = absorber.damping(group.cells)[..., group.axes], absorber.sponge[group.cells, None, None]
        damping = damping.mean(axis=1, keepdims=True) if on_faces else damping
        rates = np.dstack([damping, np.broadcast_to(sponge, (*damping.shape[:2], 1))])
        distinct, which = np.unique(rates.reshape(-1, rates.shape[-1]), axis=0, return_inverse=True)
        d, gamma = distinct[:, :-1, None], distinct[:, -1:]

        omega = np.pi / sampling.interval * (np.arange(FREQUENCIES) + 0.01) / FREQUENCIES
        s, poles = 1j * omega, absorber.shift + absorber.shift_slope * d + gamma[..., None]
        factor = np.prod(1 + d / (s + poles), axis=1) * (1 / s if on_faces else 1 + gamma / s)
        if on_faces or group.sponge:
            poles = np.concatenate([poles, np.zeros_like(gamma[..., None])], axis=1)
        wanted = factor * np.prod(1 - np.exp(-(s + poles) * sampling.interval), axis=1)
        density = np.interp(omega, spectrum.omega, spectrum.share / spectrum.omega, right=0)
        weights = np.sqrt(np.maximum.accumulate(density[::-1])[::-1] / density.max()) + FLOOR
        design = weights * np.exp(-np.outer(np.arange(TAPS), s * sampling.interval))
        taps = (weights * wanted).view(float) @ np.linalg.pinv(design.view(float))

        self._taps = taps[which].reshape(*rates.shape[:2], TAPS).astype(np.float32)
        decays = np.exp(-poles[which, :, 0] * sampling.interval).astype(np.float32)
        self._decays = decays.T.reshape(-1, len(group.cells), 1, rates.shape[1])
        self._count = 0

    def __call__(self, values: Reals) -> Reals:
        """The next snapshot (cells, fields, points), filtered. The result holds until the next call."""
        if not self._count:
            self._past = np.zeros((len(values), TAPS, *values.shape[1:]), np.float32)
            self._sums = np.zeros((len(self._decays), *values.shape), np.float32)
        self._past[:, self._count % TAPS] = values
        taps = self._taps[..., (self._count - np.arange(TAPS)) % TAPS]
        self._count += 1
        if taps.shape[1] == 1:
            found = (taps @ self._past.reshape(len(values), TAPS, -1)).reshape(values.shape)
        else:
            found = np.einsum("cpk,ckfp->cfp", taps, self._past)
        for decay, total in zip(self._decays, self._sums, strict=True):
            total *= decay
            total += found
            found = total
        return found
