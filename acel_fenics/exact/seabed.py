"""Exact traces of a volume-injection point source in a fluid above an elastic half-space.

SI units, z up, seabed at z = 0, source at (0, 0, height). In the fluid

    dp/dt = -K div v + K q(t) delta(x - xs),    rho dv/dt = -grad p,

with q a Ricker wavelet (not truncated at t = 0), so that the free field is
p = rho q'(t - r/c) / (4 pi r).
The direct wave and its sea-surface image are in closed form; the rest is a Hankel transform.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import j0, j1

from acel_fenics.errors import InputError
from acel_fenics.exact import hankel
from acel_fenics.support.arrays import Reals

Point = Sequence[float]


@dataclass(frozen=True, kw_only=True)
class Seabed:
    """Materials and source. The defaults are those of the seabed benchmark.

    Attributes:
        c: The fluid's speed.
        rho_fluid: Its density.
        vp: The solid's P speed.
        vs: Its S speed.
        rho_solid: Its density.
        height: Of the source above the seabed.
        q0: The amplitude of the injection.
        f0: The frequency of its Ricker wavelet.
        t0: The wavelet's delay.
        depth: The height of a pressure-free sea surface; None for an unbounded fluid.
    """

    c: float = 1500.0
    rho_fluid: float = 1000.0
    vp: float = 3000.0
    vs: float = 1500.0
    rho_solid: float = 2500.0
    height: float = 300.0
    q0: float = 1.0
    f0: float = 1.0
    t0: float = 1.2
    depth: float | None = None


def _source_spectrum(m: Seabed, s: complex) -> complex:
    """Two-sided Laplace transform of rho q'(t) / (4 pi)."""
    x = (s / (2 * np.pi * m.f0)) ** 2
    q = -2 * m.q0 * x * np.exp(x - s * m.t0) / (np.sqrt(np.pi) * m.f0)
    return complex(m.rho_fluid * s * q / (4 * np.pi))


def _response(m: Seabed, s: complex, at: Point, k: Reals, w0: Reals, w1: Reals) -> list[complex]:
    """[p] or [vx, vy, vz] for the free field exp(-s r/c) / r; w0, w1 are k J0 dk and k J1 dk."""
    x, y, z = at
    r = np.hypot(x, y)
    nu, nu_p, nu_s = (np.sqrt(k**2 + (s / v) ** 2) for v in (m.c, m.vp, m.vs))
    gamma = k**2 + nu_s**2
    rayleigh = m.rho_solid * m.vs**2 * (gamma**2 - 4 * k**2 * nu_p * nu_s)
    admittance = m.rho_fluid * s**4 * nu_p / (m.vs**2 * rayleigh)  # (dp/dz) / p on the seabed
    reflection = (nu - admittance) / (nu + admittance)

    down = np.exp(-nu * m.height) / nu  # down-going pressure on the seabed
    if m.depth is not None:
        down -= np.exp(-nu * (2 * m.depth - m.height)) / nu
        down /= 1 + reflection * np.exp(-2 * nu * m.depth)

    if z >= 0:
        distance = np.hypot(r, z - m.height)
        p = np.exp(-s * distance / m.c) / distance + (reflection * down * np.exp(-nu * z)) @ w0
        if m.depth is not None:
            distance = np.hypot(r, 2 * m.depth - m.height - z)
            p -= np.exp(-s * distance / m.c) / distance
            p -= (reflection * down * np.exp(-nu * (2 * m.depth - z))) @ w0
        return [p]

    # v = grad(phi) + curl curl(psi e_z), with zero shear stress and sigma_zz = -p on the seabed.
    load = s * (1 + reflection) * down / rayleigh
    phi = -gamma * load * np.exp(nu_p * z)
    psi = 2 * nu_p * load * np.exp(nu_s * z)
    radial = -(k * (phi + nu_s * psi)) @ w1
    azimuth = np.arctan2(y, x)
    return [radial * np.cos(azimuth), radial * np.sin(azimuth), (nu_p * phi + k**2 * psi) @ w0]


def seabed_traces(m: Seabed, receivers: Mapping[str, Point], t: Reals, refine: float = 1) -> dict[str, Reals]:
    """Pressure "NAME.p" where z >= 0 and velocity "NAME.vx", ".vy", ".vz" where z < 0, at times t.

    `refine` > 1 tightens every numerical parameter at once, to test convergence.
    """
    top = np.inf if m.depth is None else m.depth
    if not 0 < m.height < top or any(z > top for _, _, z in receivers.values()):
        raise InputError("the source must be inside the fluid, and no receiver above the surface")
    if m.vs <= 0:
        raise InputError("vs must be positive (a tiny value gives the fluid-fluid limit)")

    decay = 14 + 4 * refine  # wrap-around and the wavenumber tail are about exp(-decay)
    period = 3 * refine * (float(t.max()) - min(0.0, m.t0 - 2 / m.f0))
    s = hankel.frequencies(period, decay, (4 + refine) * m.f0)
    sigma, omega = s[0].real, s.imag
    synthesis = hankel.synthesis(s, t) * [_source_spectrum(m, si) for si in s]

    out: dict[str, Reals] = {}
    for name, at in receivers.items():
        r = float(np.hypot(at[0], at[1]))
        width = 1 / (refine * max(m.c / sigma, m.vp / sigma, r / 4, m.height))
        k, w = hankel.wavenumbers(np.hypot(omega[-1] / m.c, decay / m.height), width)
        w0, w1 = w * k * j0(k * r), w * k * j1(k * r)
        spectra = np.array([_response(m, si, at, k, w0, w1) for si in s])
        fields = ["p"] if at[2] >= 0 else ["vx", "vy", "vz"]
        for field, trace in zip(fields, (synthesis @ spectra).real.T, strict=True):
            out[f"{name}.{field}"] = trace
    return out
