"""A point source's pressure behind an elastic plate in a fluid, as a sum of transmitted plane waves."""

from collections.abc import Sequence

import numpy as np
from scipy.special import j0

from acel_fenics.accuracy.spectrum import Spectrum
from acel_fenics.errors import InputError
from acel_fenics.exact import hankel
from acel_fenics.exact.harmonic import constants_of
from acel_fenics.problem.medium import Material, Symmetry
from acel_fenics.problem.sources import Injection
from acel_fenics.support.arrays import Reals

DECAY = 12  # wrap-around and the wavenumber tail are about exp(-DECAY)


def plate_pressure(
    source: Injection, position: Sequence[float], t: Reals, *, fluid: Material, solid: Material, thickness: float
) -> Reals:
    """The pressure at a position in 3-D, with a level plate of an isotropic solid between it and the source."""
    liquid, plate = constants_of(fluid, 3), constants_of(solid, 3)
    offset = np.subtract(position, source.position)
    if (liquid.symmetry, plate.symmetry) != (Symmetry.FLUID, Symmetry.ISOTROPIC) or not 0 < thickness < abs(offset[2]):
        raise InputError("it takes a fluid, and an isotropic plate that fits between the source and the position")
    c, (vs, vp) = float(liquid.speed_range(3)[1]), plate.speed_range(3)
    r, path = np.hypot(*offset[:2]), abs(offset[2]) - thickness

    period = 2 * (float(t.max()) - min(0.0, source.wavelet.span[0]))
    s = hankel.frequencies(period, DECAY, 2 * Spectrum.of([source]).highest / (2 * np.pi))[:, None]
    k, weights = hankel.wavenumbers(np.hypot(s.imag.max() / c, DECAY / path), 1 / max(vp / s.real.max(), r / 4, path))
    nu, nu_p, nu_s = (np.sqrt(k**2 + (s / speed) ** 2) for speed in (c, vp, vs))

    def reflection(power: int) -> np.ndarray:
        """From half the plate, whose middle stays still (-1) or bears no normal stress (1)."""
        along_p, along_s = (np.tanh(x * thickness / 2) ** power for x in (nu_p, nu_s))
        lamb = plate.density * vs**4 * ((k**2 + nu_s**2) ** 2 * along_p - 4 * k**2 * nu_p * nu_s * along_s)
        admittance = liquid.density * s**4 * nu_p / lamb
        return (nu - admittance) / (nu + admittance)

    response = ((reflection(-1) - reflection(1)) / 2 * np.exp(-nu * path) / nu) @ (weights * k * j0(k * r))
    times, spacing = np.linspace(*source.wavelet.span, 4000, retstep=True)
    drive = np.exp(-s * times) @ source.wavelet.derivative(times) * spacing
    return (hankel.synthesis(s[:, 0], t) @ (drive * response)).real * liquid.density * source.amplitude / (4 * np.pi)
