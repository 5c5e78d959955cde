"""Plans one model for all shots of a survey, leaving out those that cannot be placed in it."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from mpi4py import MPI

from acel_fenics.discrete.clouds import with_media
from acel_fenics.discrete.sensors import sensed_points
from acel_fenics.discrete.sites import Sites
from acel_fenics.errors import InputError
from acel_fenics.marching.setup import Setup
from acel_fenics.planning.discretisation import Discretised, Problem, discretise
from acel_fenics.problem.receivers import Receiver
from acel_fenics.problem.shots import Shot


@dataclass(frozen=True)
class Planned:
    """The `setup` of all sources together; the good `shots`, with whole positions; and the `faults` of the others."""

    setup: Setup
    shots: dict[str, Shot]
    faults: dict[str, str]


def plan(posed: Problem, shots: Sequence[Shot], comm: MPI.Comm) -> Planned:
    """For shots that each have their receivers, and a problem that has none and no sources."""
    faults: dict[str, str] = {}
    while good := [shot for shot in shots if shot.name not in faults]:
        union = _Union(good)
        whole = replace(posed, sources=union.sources, receivers=union.receivers)
        try:
            made = discretise(whole, comm)
            # Sources take their strengths from the first model, so that a gradient need not follow those.
            made = replace(made, problem=replace(made.problem, sources=with_media(made.space, made.problem.sources)))
            return Planned(_set_up(whole, made), union.placed(made.problem), faults)
        except InputError as error:
            if not (found := union.faults(error)):
                raise
            faults |= found
    raise InputError(f"no shot can be run:\n  {listed(faults)}")


def all_stations(shots: Sequence[Shot]) -> tuple[list[Any], list[Receiver]]:
    """The sources and the receivers that the model of some shots is made for."""
    union = _Union(shots)
    return union.sources, union.receivers


def listed(faults: Mapping[str, str], most: int = 20) -> str:
    """A line for each cause, with the shots that it holds for."""
    causes: dict[str, list[str]] = {}
    for name, fault in faults.items():
        causes.setdefault(fault, []).append(name)
    lines = [f"shot {', '.join(names)}: {fault}" for fault, names in causes.items()]
    rest = [name for names in list(causes.values())[most:] for name in names]
    return "\n  ".join([*lines[:most], *[f"and also {', '.join(rest)}"] * bool(rest)])


def _set_up(whole: Problem, made: Discretised) -> Setup:
    """The receivers are the adjoint run's sources, so the clusters suit them too. None need be recorded."""
    problem, space = made.problem, made.space
    sites = Sites(space, (points := sensed_points(space, problem.receivers)).positions)
    sites.require_sound(points.owners, "receivers[{}]".format)
    first = [Receiver("any", one.position) for one in problem.receivers[:1]]
    return Setup.of(whole, replace(made, problem=replace(problem, receivers=first)), sites.positions)


class _Union:
    """The stations of some shots, with each place of a receiver once."""

    def __init__(self, shots: Sequence[Shot]) -> None:
        self._shots, self.sources, self.receivers = shots, list[Any](), list[Receiver]()
        self._numbers: list[dict[str, list[int]]] = []
        places: dict[Any, int] = {}
        for shot in shots:
            own = {"sources": [len(self.sources) + k for k in range(len(shot.sources))], "receivers": []}
            self.sources += shot.sources
            for one in shot.receivers or ():
                place = repr([value for name, value in vars(one).items() if name != "name"])
                if places.setdefault(place, len(places)) == len(self.receivers):
                    self.receivers.append(one)
                own["receivers"].append(places[place])
            self._numbers.append(own)

    def placed(self, problem: Problem) -> dict[str, Shot]:
        """The shots, with the stations of the problem that these have become."""

        sources: Sequence[Any] = problem.sources

        def named(number: int, name: str) -> Receiver:
            return found if (found := problem.receivers[number]).name == name else replace(found, name=name)

        return {
            shot.name: replace(
                shot,
                sources=[sources[number] for number in own["sources"]],
                receivers=[named(n, one.name) for n, one in zip(own["receivers"], shot.receivers or (), strict=True)],
            )
            for shot, own in zip(self._shots, self._numbers, strict=True)
        }

    def faults(self, error: InputError) -> dict[str, str]:
        """The first of each shot, if the error is about stations."""
        keys = ((re.match(r"(sources|receivers)\[(\d+)\]", key), fault) for key, fault in error._faults)
        bad, found = {(key[1], int(key[2])): fault for key, fault in keys if key}, dict[str, str]()
        for shot, own in zip(self._shots, self._numbers, strict=True):
            for kind, numbers in own.items():
                for index in (k for k, number in enumerate(numbers) if (kind, number) in bad):
                    name = f" ({getattr(shot, kind)[index].name})" if kind == "receivers" else ""
                    found.setdefault(shot.name, f"{kind}[{index}]{name}: {bad[kind, numbers[index]]}")
        return found
