"""Exact traces of point sources in any stack of flat fluid and solid layers, in 2-D and 3-D."""

from collections.abc import Mapping, Sequence
from typing import Any, get_args

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import erfc

from acel_fenics.errors import InputError, unknown
from acel_fenics.exact import hankel
from acel_fenics.exact.stations import End, arrange
from acel_fenics.exact.transfer import Transfer
from acel_fenics.mesh.box import LayeredBox
from acel_fenics.problem.medium import Material
from acel_fenics.problem.receivers import Receiver
from acel_fenics.problem.settings import Attenuation
from acel_fenics.problem.sources import Force, Injection, Moment, PointSource
from acel_fenics.problem.wavelets import telling_span
from acel_fenics.support.arrays import Reals, chunks
from acel_fenics.support.logs import logger
from acel_fenics.traces import Traces

log = logger(__name__)

PERIOD = 1.5  # of the Fourier series, in records
BLOCK = 16  # frequencies that share their wavenumbers
WIDEST = 24  # the band reaches at most this multiple of the one that holds all but `BULK` of every wavelet
BULK = 0.03


def layered_traces(
    box: LayeredBox,
    materials: Mapping[Any, Material],
    sources: Sequence[PointSource],
    receivers: Sequence[Receiver],
    t: ArrayLike,
    *,
    top: End = "free",
    bottom: End = "unbounded",
    tolerance: float = 1e-4,
    attenuation: Attenuation | None = None,
) -> Traces:
    """The traces that a run would record if it made no error, and the layers had no sides.

    A station on a face between two solids or two fluids takes the mean of both sides. A wavelet that is cut at
    t = 0, or is otherwise so rough that no affordable band holds it, is smoothed, with a warning.

    Args:
        box: Its layers must be flat.
        materials: A uniform fluid or isotropic solid for each layer.
        sources: Point sources, which act from t = 0.
        receivers: None may be at a source.
        t: The times of the samples.
        top: ``"free"``, ``"rigid"``, or ``"unbounded"`` if the first layer goes on for ever.
        bottom: Likewise.
        tolerance: The relative L2 error to aim at, in a trace that holds its main arrivals.
        attenuation: Its reference frequency, as in a run. Lossy layers obey their law itself, with no mechanisms.
    """
    times = np.asarray(t, float)
    for end in (top, bottom):
        if end not in get_args(End):
            raise unknown("end of the layers", end, get_args(End))
    if times.ndim != 1 or not (np.isfinite(times).all() and times.max(initial=0) > 0 and times.min() >= 0):
        raise InputError("t must be a list of finite times from 0 on, with one after 0")
    if not 1e-8 <= tolerance <= 1e-2:
        raise InputError(f"tolerance must be from 1e-8 to 0.01, not {tolerance!r}")
    if not (sources and receivers and all(isinstance(source, Force | Injection | Moment) for source in sources)):
        raise InputError("exact traces need a source and a receiver, and only point sources")
    stack, emitters, listeners = arrange(
        box, materials, sources, receivers, (top, bottom), attenuation or Attenuation()
    )
    names = [name for station in listeners for name in station.patterns]

    # Undoing the damping magnifies an error at the end of the record, so the sums allow for that.
    duration, digits = float(times.max()), -np.log(tolerance)
    damping = (digits + 3) / (PERIOD * duration)
    transfer = Transfer(stack, emitters, listeners, duration + (digits + 1) / damping, damping * duration + digits + 6)
    s, spectra = _spectra(transfer, _Drives(sources, stack.dim, duration, damping), names, tolerance)
    values = np.concatenate([(hankel.synthesis(s, times[part]) @ spectra.T).real for part in chunks(len(times))])
    positions = {r.name: tuple(station.position.tolist()) for r, station in zip(receivers, listeners, strict=True)}
    return Traces(times, dict(zip(names, values.T.copy(), strict=True)), positions)


class _Drives:
    """The Laplace transforms of the sources' forces, moments and injected volumes.

    Attributes:
        s: Where they are taken.
        values: Shape (sources, s).
        growth: How a far velocity's response to each grows with frequency.
        beyond: The energy that this gives it from each frequency on, if the wavelet is not cut at t = 0.
    """

    def __init__(self, sources: Sequence[PointSource], dim: int, duration: float, damping: float) -> None:
        briefest = min(np.ptp(telling_span(source.wavelet)) for source in sources)
        margin = (PERIOD - 1) * duration / 2
        before = 2 ** int(np.clip(np.log2(2000 * margin / briefest), 14, 19))  # samples in the margin
        step = margin / before
        edges = step * (np.arange(round(PERIOD * duration / step) + 1) - before)
        middles = edges[1:] - step / 2
        self.s = s = damping + 2j * np.pi * np.fft.rfftfreq(len(middles), step)
        fade = erfc((np.abs(middles - duration / 2) - (duration + margin) / 2) / (margin / 10)) / 2
        # An increment is the rate's mean over a step, and this undoes the averaging.
        shift = np.exp(-1j * s.imag * middles[0]) * (s * step / 2) / np.sinh(s * step / 2)
        values, growth, energies = [], [], []
        for index, source in enumerate(sources):
            history = source.wavelet(edges)
            if abs(history[before]) > 2e-3 * np.abs(history).max():
                log.warning("sources[%d]: the wavelet is cut at t = 0, and the exact traces smooth that jump", index)
            increments = np.diff(history) * fade * np.exp(-damping * middles)
            jump = 0 if isinstance(source, Moment) else history[before]  # a moment acts through its rate
            scale = source.amplitude / s ** (2 if isinstance(source, Injection) else 1)
            values.append(scale * (jump + shift * np.fft.rfft(increments * (middles > 0))))
            growth.append(np.abs(s) ** (dim - 1 if isinstance(source, Force) else dim + 1))
            energies.append(growth[-1] * np.abs(scale * np.fft.rfft(increments)) ** 2)
        self.values, self.growth = np.array(values), np.array(growth)
        self.beyond = np.cumsum(np.array(energies)[:, ::-1], axis=1)[:, ::-1]

    def band(self, share: float) -> int:
        """The number of frequencies that hold all but a share of every source's amplitude."""
        return int((self.beyond > share**2 * self.beyond[:, :1]).sum(axis=1).max())


def _spectra(transfer: Transfer, drives: _Drives, names: list[str], tolerance: float) -> tuple[np.ndarray, np.ndarray]:
    """Values of s, and the channels' transforms there, up to a frequency beyond which little of any is left."""
    is_rate = np.array([name.rstrip("xyz").endswith(".v") for name in names])[:, None]
    quantities = np.array([name.rstrip("xyz") for name in names])
    together = quantities == np.unique(quantities)[:, None]
    widest = min(WIDEST * max(drives.band(BULK), BLOCK), len(drives.s) // 2)
    blocks: list[np.ndarray] = []

    def extend() -> Reals:
        """Add a block. Return its gain from each source to each quantity, over the growth to expect."""
        part = slice(len(blocks) * BLOCK, (len(blocks) + 1) * BLOCK)
        responses = transfer(drives.s[part]) * np.where(is_rate, drives.s[part], 1)
        blocks.append((responses * drives.values[:, None, part]).sum(axis=0))
        return together @ (np.abs(responses) ** 2).sum(axis=2).T / drives.growth[:, part].sum(axis=1)

    least, energy = drives.band(BULK), np.zeros(len(together))
    while True:
        gain, count = extend(), len(blocks) * BLOCK
        energy += together @ (np.abs(blocks[-1]) ** 2).sum(axis=1)
        left, lost = gain @ drives.beyond[:, count], gain @ drives.beyond[:, widest]
        if count >= least and (left <= tolerance**2 * energy + 2 * lost).all():
            break
    if (share := np.sqrt(np.max(left[energy > 0] / energy[energy > 0], initial=0))) > 3 * tolerance:
        log.warning("the wavelets are rough: the exact traces leave out about %.2g%% at high frequencies", 100 * share)

    # The band ends in a filter that is analytic in s, so that undoing the damping does not magnify its ringing.
    edge = int(np.ceil(-np.log(tolerance) / 10))
    for _ in range(2 * edge):
        extend()
    s = drives.s[: len(blocks) * BLOCK]
    bins = -1j * s / s[1].imag
    return s, np.concatenate(blocks, axis=1) * erfc((bins - count - edge * BLOCK) / (BLOCK * np.sqrt(edge) / 4)) / 2
