"""What all shots of a survey share: the mesh, the materials, the operator and the step."""

import math
import threading
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from acel_fenics.accuracy.spectrum import Spectrum
from acel_fenics.accuracy.strata import phase_names, split_phases
from acel_fenics.adjoint.chain import Chain, Owner
from acel_fenics.adjoint.parameters import named_parameters
from acel_fenics.discrete.space import Space
from acel_fenics.errors import InputError, format_point, on_all_ranks
from acel_fenics.marching.division import Division
from acel_fenics.marching.schedule import Schedule, are_smooth
from acel_fenics.marching.setup import Setup, locate
from acel_fenics.mesh.box import LayeredBox
from acel_fenics.planning.discretisation import Problem
from acel_fenics.problem.losses import is_lossy
from acel_fenics.problem.shots import Shot
from acel_fenics.support.arrays import Reals
from acel_fenics.support.logs import quiet

SETTING_UP = threading.RLock()  # threads may step side by side, but they share what setting up caches
SAME_STEP = 1.002  # well within the margin of a measured step


@dataclass(frozen=True, eq=False)
class Model:
    """Every rank of its space must call its methods.

    Attributes:
        posed: The problem as the user gave it, without sources or receivers.
        problem: Likewise, with its choices made.
        spectrum: The widest of any shot.
        steps: Of a run.
        figures: Of the division, for a summary.
        first: The steps that were measured for the first materials, and how hard they then drove the cells.
    """

    posed: Problem
    problem: Problem
    division: Division
    spectrum: Spectrum
    steps: int
    figures: Mapping[str, Any]
    first: tuple[int, float]
    _idle: list[Schedule] = field(default_factory=list, init=False)
    _chains: dict[frozenset[str], Chain] = field(default_factory=dict, init=False)

    @classmethod
    def of(cls, setup: Setup) -> "Model":
        """From a set-up with the sources of all shots, whose operator it takes over."""
        posed, problem = (replace(one, sources=(), receivers=()) for one in (setup.posed, setup.problem))
        division, steps = Division.of(setup.space, setup.excitation, setup.schedule), setup.schedule.steps
        assert setup.spectrum is not None
        model = cls(posed, problem, division, setup.spectrum, steps, setup.schedule.figures, (steps, _demand(division)))
        model._idle.append(setup.schedule)
        return model

    @property
    def space(self) -> Space:
        return self.division.space

    def set_up(self, posed: Shot, placed: Shot, keeps_readings: bool = False) -> Setup:
        """One shot, on an operator that is lent to it."""
        with SETTING_UP, quiet(warnings=False):
            problem = replace(self.problem, sources=placed.sources, receivers=placed.receivers or ())
            excitation, recorder = locate(self.space, problem, keeps_readings)
            own = replace(self.division, near=excitation.near_points)
            lent = (
                self._idle.pop() if self._idle else own.schedule(excitation, problem.solver, self.steps, self.figures)
            )
            as_posed = replace(self.posed, sources=posed.sources, receivers=posed.receivers or ())
            return Setup(as_posed, problem, self.space, excitation, recorder, lent, self.spectrum)

    def take_back(self, setup: Setup) -> None:
        """The operator of a shot that is done, for the next. Not one that has blown up: its arrays may hold NaN."""
        self._idle.append(setup.schedule)

    def chain(self, names: Sequence[str]) -> Chain:
        """To the parameters of those names."""
        with SETTING_UP:
            if frozenset(names) not in self._chains:
                owners = []
                for key, material in self.posed.materials.items():
                    keys = [one for one in (key, *phase_names(key)) if one in self.space.materials]
                    wanted = {name: one for name, one in named_parameters(key, material).items() if name in names}
                    owners.append(Owner(material, keys, wanted))
                self._chains.clear()
                chain = self._chains[frozenset(names)] = Chain(self.space, owners)
                self._chains[frozenset(chain.parameters)] = chain
            return self._chains[frozenset(names)]

    def with_materials(self, materials: Mapping[Any, Any]) -> "Model":
        """On the same cells and clusters, with a step that is as much shorter as any cell now needs."""
        before, time, solver = self.space, self.problem.time, self.problem.solver
        parts = materials
        if isinstance(box := self.posed.domain, LayeredBox):
            parts = split_phases(box, materials)[1]
        for key, material in before.materials.items():
            if key not in parts or is_lossy(parts[key]) != is_lossy(material):
                raise InputError(f"materials.{key}: new values cannot add or remove a phase or a loss")
        space = before.with_materials({key: parts[key] for key in before.materials})
        with on_all_ranks(space.comm):
            for cell in np.flatnonzero((space.media.is_fluid != before.media.is_fluid)[: space.cells.count])[:1]:
                where = format_point(space.cells.centroids[cell])
                raise InputError(f"new values cannot turn a fluid into a solid or back, as they do at {where}")
        division = replace(self.division, space=space)
        harder = _demand(division) / self.first[1]
        steps = math.ceil(self.first[0] * harder) if harder > SAME_STEP else self.first[0]
        if (count := len(self.figures.get("clusters", ()))) > 0:
            own_steps: Reals = time.end / steps * 2.0 ** (division.levels + 1 - count)
            smooth = are_smooth(space, own_steps, time, self.spectrum, solver.tolerance) & ~division.near
            division = replace(division, smooth=smooth)
        posed, problem = (replace(one, materials=materials) for one in (self.posed, self.problem))
        return replace(self, posed=posed, problem=problem, division=division, steps=steps)


def _demand(division: Division) -> float:
    """The greatest ratio of an explicit cell's step to its time scale, for a unit step of the finest."""
    ratios = (2.0**division.levels / division.space.time_scales)[~division.implicit]
    return max(division.space.comm.allgather(float(ratios.max(initial=0)))) or 1.0
