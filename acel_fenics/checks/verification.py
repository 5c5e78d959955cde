"""The paper's convergence tests, and two more, on its materials and wavelength of 2 km.

The waves repeat along x and y, so one wavelength by four cells gives the very errors of the paper's wider boxes.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from acel_fenics.accuracy import waves
from acel_fenics.discrete.wavefield import Wavefield
from acel_fenics.errors import unknown
from acel_fenics.exact import ExactWave, plane_wave, rayleigh_wave, reflected_wave, scholte_wave, stoneley_wave
from acel_fenics.marching import stability
from acel_fenics.mesh.box import Layer, LayeredBox
from acel_fenics.problem.medium import Medium, Points
from acel_fenics.problem.settings import Solver, Time
from acel_fenics.simulation import Simulation

WAVELENGTH = 2000.0


@dataclass(frozen=True)
class _Uniform:
    medium: Medium

    def sample(self, points: Points) -> Medium:
        return self.medium


def _lame(lame: float, shear: float, density: float) -> _Uniform:
    """A material in the paper's units, GPa and g/cm^3."""
    if not shear:
        return _Uniform(Medium.fluid(1e3 * density, 1e9 * lame))
    return _Uniform(Medium.isotropic(1e3 * density, 1e9 * lame, 1e9 * shear))


@dataclass(frozen=True)
class Problem:
    """An exact wave and the box that it runs in.

    Attributes:
        wave: The solution.
        materials: Above and below height zero, or one for all.
        top: The height of the box's top; it is a free surface if it is zero. None makes the box a periodic cube.
        dim: The space dimension.
        time_error: What the integrator may add, as a share of `accuracy.miss`.
    """

    wave: ExactWave
    materials: Sequence[Any]
    top: float | None
    dim: int
    time_error: float = 0.03

    def simulation(self, cells: int, time: Time, solver: Solver) -> Simulation:
        """The problem with so many cells in a wavelength."""
        size, layers = WAVELENGTH / cells, [Layer("0"), Layer("1", top=0)][: len(self.materials)]
        boundaries: dict[str, Any] = {"default": "periodic"}
        if self.top is None:
            box = LayeredBox((-WAVELENGTH / 2,) * self.dim, (WAVELENGTH / 2,) * self.dim, layers, size)
        else:
            half = [WAVELENGTH / 2, 2 * size][: self.dim - 1]
            box = LayeredBox((*(-h for h in half), -WAVELENGTH), (*half, self.top), layers, size)
            boundaries |= {"top": self.wave if self.top else "free", "bottom": self.wave}
        materials = {str(index): material for index, material in enumerate(self.materials)}
        return Simulation(box, materials, boundaries=boundaries, initial=self.wave, time=time, solver=solver)

    def errors(self, wavefield: Wavefield) -> dict[str, float]:
        """The error in each norm, relative to the wave's own."""
        exact = Wavefield(wavefield._space, 0 * wavefield._state, wavefield.time, 0).norms(self.wave)
        return {name: error / exact[name] for name, error in wavefield.norms(self.wave).items()}


def _plane(dim: int, material: _Uniform | None = None) -> Problem:
    material = material or _lame(2, 1, 1)
    return Problem(plane_wave(material, [2 * np.pi / WAVELENGTH] * dim, [1, 1]), [material], None, dim)


def _triclinic(dim: int) -> Problem:
    noise = np.random.default_rng(0).uniform(-0.15, 0.15, (6, 6))
    if dim == 2:  # a plane wave stays in the plane only if that is a mirror plane
        noise *= np.equal.outer(*[np.isin(range(6), (3, 4))] * 2)
    stiffness = np.diag([2.0, 2, 2, 1, 1, 1]) + np.pad(np.full((3, 3), 2.0), (0, 3)) + noise + noise.T
    return _plane(dim, _Uniform(Medium.anisotropic(1e3, 1e9 * stiffness)))


def _rayleigh(dim: int) -> Problem:
    solid = _lame(2, 1, 1)
    return Problem(rayleigh_wave(solid, WAVELENGTH, dim), [solid], 0.0, dim)


def _stoneley(dim: int) -> Problem:
    pair = _lame(3, 3, 10), _lame(1, 1, 1)
    # This wave hardly decays by the driven boundary, where a Runge-Kutta scheme makes an error of its own.
    return Problem(stoneley_wave(*pair, WAVELENGTH, dim), pair, WAVELENGTH, dim, time_error=0.003)


def _scholte(dim: int) -> Problem:
    pair = _lame(1.2, 1.3, 1.1), _lame(1.11, 0, 1.32)
    return Problem(scholte_wave(*pair, WAVELENGTH, dim), pair, WAVELENGTH, dim)


def _reflection(dim: int) -> Problem:
    pair, angle = (_lame(1, 0, 1), _lame(0.6, 0.5, 1.1)), 45.0
    frequency = 1000 / WAVELENGTH / math.sin(math.radians(angle))
    return Problem(reflected_wave(*pair, frequency, angle, dim), pair, WAVELENGTH, dim)


PROBLEMS: dict[str, Callable[[int], Problem]] = {
    "plane": _plane,
    "rayleigh": _rayleigh,
    "stoneley": _stoneley,
    "scholte": _scholte,
    "triclinic": _triclinic,
    "reflection": _reflection,
}


@dataclass(frozen=True)
class Row:
    """The result on one mesh: its spacing, its counts, and its relative errors by norm."""

    size: float
    cells: int
    steps: int
    errors: dict[str, float]


def default_meshes(degree: int) -> tuple[int, ...]:
    """Cells in a wavelength: few, but enough for the error to fall at its final rate."""
    return {1: (12, 16, 20), 2: (8, 10, 12), 3: (6, 8, 10)}.get(degree, (4, 6, 8))


def convergence(name: str, solver: Solver, end: float, meshes: Sequence[int], dim: int = 3) -> Iterator[Row]:
    """Run a problem on finer and finer meshes, with steps so short that the error is the spatial one."""
    if name not in PROBLEMS:
        raise unknown("wave", name, PROBLEMS)
    problem = PROBLEMS[name](dim)
    for cells in meshes:
        simulation = problem.simulation(cells, Time(end), solver)
        if (dt := _accurate_step(problem, simulation, WAVELENGTH / cells, end)) < simulation.dt:
            simulation = problem.simulation(cells, Time(end, dt=dt), solver)
        errors = problem.errors(simulation.run().wavefield)
        yield Row(WAVELENGTH / cells, simulation.summary["cells"], simulation.steps, errors)


def _accurate_step(problem: Problem, simulation: Simulation, size: float, end: float) -> float:
    """The step at which the integrator's error on the wave is well below what the mesh can give."""
    fastest = max(problem.wave._partials, key=lambda partial: partial.omega)
    tolerance = problem.time_error * waves.miss(simulation.degree, np.linalg.norm(fastest.wavevector.real) * size)
    steps = simulation.dt * np.geomspace(1, 1 / 30, 60)
    z = 1j * fastest.omega * steps
    enough = np.abs(stability.amplification(simulation._schedule.integrator, z) - np.exp(z)) * end / steps <= tolerance
    return float(steps[enough.argmax() if enough.any() else -1])


def rate(rows: Sequence[Row], norm: str = "velocity") -> float:
    """The least-squares slope of the error against the spacing, as in the paper.

    It is NaN if any error is not finite.
    """
    if not np.isfinite([list(row.errors.values()) for row in rows]).all():
        return math.nan
    return float(np.polyfit(np.log([row.size for row in rows]), np.log([row.errors[norm] for row in rows]), 1)[0])
