"""The speeds of waves that run along a surface or a plate."""

import numpy as np
from scipy.optimize import brentq

SLOWEST_TAIL = 0.3  # a surface wave decays with depth at about this share of its wavenumber, or more


def scholte_speed(vp: float, vs: float, density: float, fluid_speed: float, fluid_density: float) -> float:
    """The speed along the face between a solid and a fluid. With no fluid density it is Rayleigh's."""

    def residual(c: float) -> float:
        p, s, f = (np.sqrt(1 - (c / speed) ** 2) for speed in (vp, vs, fluid_speed))
        return f * ((1 + s**2) ** 2 - 4 * p * s) + fluid_density / density * (c / vs) ** 4 * p

    limit = min(vs, fluid_speed)
    return float(brentq(residual, 1e-3 * limit, limit, xtol=1e-15 * limit))


def rayleigh_speed(vp: float, vs: float) -> float:
    """The speed along a free surface."""
    return scholte_speed(vp, vs, 1.0, np.inf, 0.0)


def flexural_speed(vp: float, vs: float, density: float, thickness: float, load: float, omega: float) -> float:
    """The speed of bending waves in a thin plate; `load` is the sum of the fluid densities on its two sides."""
    rigidity = density * vs**2 * (1 - (vs / vp) ** 2) * thickness**3 / 3

    def residual(log_k: float) -> float:
        k = np.exp(log_k)
        return float(np.log(rigidity * k**4 / (omega**2 * (density * thickness + load / k))))

    return float(omega / np.exp(brentq(residual, -60, 60)))


def crack_speed(vp: float, vs: float, density: float, thickness: float, fluid_density: float, omega: float) -> float:
    """The speed of Krauklis's wave, in a thin sheet of fluid between solids."""
    return float(np.cbrt(omega * thickness * density * vs**2 * (1 - (vs / vp) ** 2) / fluid_density))
