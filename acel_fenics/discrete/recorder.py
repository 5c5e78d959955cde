"""Records the receivers at every step, and resamples what it recorded."""

from collections.abc import Mapping, Sequence
from typing import Any

from mpi4py import MPI

import numpy as np

from acel_fenics.arrays import Reals
from acel_fenics.discrete.layout import Group
from acel_fenics.discrete.sites import Probe, Site, find_sites
from acel_fenics.discrete.space import Space
from acel_fenics.discrete.wavefield import Wavefield, readout
from acel_fenics.errors import InputError
from acel_fenics.forms.fields import VOIGT
from acel_fenics.problem.receivers import Quantity, Receiver
from acel_fenics.traces import Traces

STENCIL = 8  # steps in each interpolating polynomial: its order is above any integrator's


class Recorder:
    """An observer that keeps every channel's value at every step."""

    def __init__(self, space: Space, receivers: Sequence[Receiver]) -> None:
        self._space = space
        rows: dict[str, list[tuple[Group, Reals]]] = {}
        first = {receiver.name: number for number, receiver in reversed(list(enumerate(receivers)))}

        def add(number: int, site: Site) -> None:
            if first[receivers[number].name] != number:
                raise InputError("an earlier receiver has this name")
            rows.update(self._rows(receivers[number], site))

        find_sites(space, {f"receivers[{number}] ({r.name})": r.position for number, r in enumerate(receivers)}, add)
        self._names, self._positions = list(rows), {receiver.name: receiver.position for receiver in receivers}
        self.channels = len(rows)
        self._probe = Probe(list(rows.values()))
        self.history: list[Reals] = []

    def __call__(self, wavefield: Wavefield) -> None:
        del self.history[wavefield.step :]
        with np.errstate(all="ignore"):  # the watch reports a field that has overflowed
            self.history.append(self._probe(wavefield._state))
        if self._space.comm.size > 1:
            self._space.comm.Allreduce(MPI.IN_PLACE, self.history[-1])

    def traces(self, dt: float, times: Reals, provenance: Mapping[str, Any]) -> Traces:
        """The channels at those of the `times` that the finite part of the record reaches."""
        values = np.array(self.history).reshape(len(self.history), len(self._names))
        values = values[: np.argmin([*np.isfinite(values).all(axis=1), False])]
        integrated = [name.rstrip("xyz").endswith(".u") for name in self._names]
        values[:, integrated] = dt * _running_integral(values[:, integrated])
        times = times[times <= (len(values) - 1 + 1e-6) * dt]
        return Traces(
            times,
            dict(zip(self._names, _interpolate(values, times / dt).T.copy(), strict=True)),
            self._positions,
            provenance,
        )

    def blank(self, times: Reals) -> Traces:
        """Traces of the right shape, before there are any."""
        return Traces(times, dict.fromkeys(self._names, np.zeros(len(times))), self._positions)

    def _rows(self, receiver: Receiver, site: Site) -> dict[str, list[tuple[Group, Reals]]]:
        space, rows = self._space, {}
        default: list[Quantity] = ["pressure", "velocity"] if site.choose(receiver.side, True) else ["velocity"]
        for quantity in receiver.record or default:
            is_fluid = site.choose(receiver.side, prefer_fluid=quantity == "pressure")
            weights = readout(quantity, space.dim, is_fluid)
            for suffix, weight in zip(_suffixes(quantity, space.dim), weights, strict=True):
                row = [(group, np.outer(basis, weight)[None]) for group, basis in site.shares(is_fluid)]
                if quantity == "strain":  # from stress to strain is self-adjoint under the mass matrix
                    mass = space.element.mass
                    row = [(group, mass @ space.conserved(group, np.linalg.solve(mass, r))) for group, r in row]
                rows[f"{receiver.name}.{suffix}"] = row
        return rows


def record_bytes(steps: float, channels: int) -> float:
    """The memory that the record of a run takes, with the copies that resampling makes."""
    return steps * (3 * 8 * channels + 120)


def _suffixes(quantity: Quantity, dim: int) -> list[str]:
    if quantity == "strain":
        return ["e" + "xyz"[i] + "xyz"[j] for i, j in VOIGT[dim]]
    return ["p"] if quantity == "pressure" else ["vu"[quantity == "displacement"] + axis for axis in "xyz"[:dim]]


def _interpolate(values: Reals, positions: Reals) -> Reals:
    """Rows of `values` at fractional row numbers. It is local, so a late blow-up spoils nothing early."""
    width = min(STENCIL, len(values))
    first = np.clip(np.floor(positions).astype(int) - (width - 1) // 2, 0, len(values) - width)
    result = np.zeros((len(positions), values.shape[1]))
    for node in range(width):
        others = np.delete(np.arange(width), node)
        weight = np.prod(((positions - first)[:, None] - others) / (node - others), axis=1)
        result += weight[:, None] * values[first + node]
    return result


def _running_integral(values: Reals) -> Reals:
    steps = np.arange(len(values) - 1)
    points, weights = np.polynomial.legendre.leggauss(STENCIL // 2)
    integral = np.zeros_like(values)
    for point, weight in zip(points, weights, strict=True):
        integral[1:] += weight / 2 * _interpolate(values, steps + (point + 1) / 2)
    return np.cumsum(integral, axis=0)
