"""Checks a flux on random faces between random materials, in two and three dimensions."""

from collections.abc import Iterable, Iterator

import numpy as np
from scipy.linalg import expm

from acel_fenics.checks.report import Finding
from acel_fenics.forms.conditions import Condition
from acel_fenics.forms.faces import Flux
from acel_fenics.operators.flux_matrix import FluxMatrix, SideValues, UnrepresentableFlux
from acel_fenics.problem import voigt
from acel_fenics.support.arrays import Reals

FACES = 200
UNIT = 3e6  # tractions are measured in this impedance, so that they compare with velocities
TOLERANCE = 1e-9
KINDS = {"solid-solid": (False, False), "fluid-fluid": (True, True), "fluid-solid": (False, True)}


def check_flux(flux: Flux) -> Iterator[Finding]:
    """Linearity, then consistency, side symmetry, rotation invariance and dissipation on each kind of face."""
    try:
        faces = {kind: [_Faces(flux, dim, *media) for dim in (2, 3)] for kind, media in KINDS.items()}
    except UnrepresentableFlux as error:
        yield Finding("linearity", False, f"{error}; only the operator 'reference' can run it")
        return
    yield Finding("linearity", True, "the fast operator can run it")
    properties = {
        "consistency": (_Faces.inconsistency, "correction of an exact solution"),
        "side symmetry": (_Faces.asymmetry, "difference between the two sides' face values"),
        "rotation invariance": (_Faces.dependence_on_axes, "change with the axes"),
        "dissipation": (_Faces.energy_gain, "gain of energy"),
    }
    for name, (measure, meaning) in properties.items():
        for kind, samples in faces.items():
            worst = _worst(map(measure, samples))
            yield Finding(f"{name}, {kind}", worst <= TOLERANCE, f"largest {meaning}: {worst:.1e}")
    worst = _worst(sample.wall_energy_gain() for kind in ("solid-solid", "fluid-fluid") for sample in faces[kind])
    yield Finding("dissipation, free and rigid walls", worst <= TOLERANCE, f"largest gain of energy: {worst:.1e}")


class _Faces:
    """Random faces of one kind. A state is the velocity and the traction on the first side, then on the second."""

    def __init__(self, flux: Flux, dim: int, *is_fluid: bool) -> None:
        self._flux, self._dim, self._is_fluid, self._rng = flux, dim, is_fluid, np.random.default_rng(0)
        normals = self._rng.standard_normal((FACES, dim))
        self._normals = normals / np.linalg.norm(normals, axis=1, keepdims=True)
        self._along = self._normals[:, :, None] * self._normals[:, None, :]
        self._identity = np.broadcast_to(np.eye(dim), self._along.shape)
        self._sides = [self._random_side(fluid) for fluid in is_fluid]

        # Each is a matrix on states. Tractions are taken with the first side's normal; a fluid's lies along it.
        v0, t0, v1, t1 = np.broadcast_to(np.eye(4 * dim).reshape(4, 1, dim, -1), (4, FACES, dim, 4 * dim))
        self._velocity = v0, v1
        self._traction = [self._along @ t if fluid else t for t, fluid in zip((t0, t1), is_fluid, strict=True)]
        self._welded = self._along if any(is_fluid) else self._identity
        dv, dt = v1 - v0, self._traction[1] - self._traction[0]
        self._matrices = [self._matrix(side, self._normals * (1 - 2 * side), self._sides) for side in (0, 1)]
        self._corrections = [self._apply(self._matrices[0], dv, dt), self._apply(self._matrices[1], -dv, dt)]
        self._scale = float(np.abs(self._matrices).max(initial=1))

    def inconsistency(self) -> float:
        """An exact solution has no jump but a slip along a fluid."""
        slip = self._identity - self._welded
        return _worst(np.abs(matrix[:, :, : self._dim] @ slip).max() for matrix in self._matrices) / self._scale

    def asymmetry(self) -> float:
        (cv0, ct0), (cv1, ct1) = self._corrections
        velocity = self._welded @ (self._velocity[0] + cv0 - self._velocity[1] - cv1)
        traction = self._traction[0] + ct0 - (self._traction[1] - ct1)
        return np.abs([velocity, traction]).max() / self._scale

    def dependence_on_axes(self) -> float:
        spin = self._rng.standard_normal((self._dim, self._dim))
        turn = expm(spin - spin.T)
        sides = [SideValues(s.density, s.impedance, turn @ s.impedance_matrix @ turn.T) for s in self._sides]
        both = np.kron(np.eye(2), turn)
        turned = [self._matrix(side, self._normals @ turn.T * (1 - 2 * side), sides) for side in (0, 1)]
        return np.abs(np.array(turned) - both @ np.array(self._matrices) @ both.T).max() / self._scale

    def energy_gain(self) -> float:
        first = _work(self._velocity[0], self._traction[0], *self._corrections[0])
        second = _work(self._velocity[1], -self._traction[1], *self._corrections[1])
        return _largest(first + second) / self._scale

    def wall_energy_gain(self) -> float:
        v, t, sides = self._velocity[0], self._traction[0], self._sides[:1] * 2
        walls = [self._matrix(0, self._normals, sides, wall) for wall in (Condition.FREE, Condition.RIGID)]
        return _worst(_largest(_work(v, t, *self._apply(wall, -v, -t))) for wall in walls) / self._scale

    def _matrix(self, side: int, normals: Reals, sides: list[SideValues], wall: Condition | None = None) -> Reals:
        """The flux as one side sees it, shape (faces, 2 dim, 2 dim). A fluid feels only the normal velocity."""
        beyond = wall or (Condition.FLUID if self._is_fluid[1 - side] else Condition.SOLID)
        matrix = FluxMatrix(self._flux, self._dim, self._is_fluid[side], beyond)(normals, sides[side], sides[1 - side])
        units = np.repeat([1, UNIT], self._dim)
        matrix = matrix.reshape(FACES, 2 * self._dim, -1) * units / units[:, None]
        if self._is_fluid[side]:
            matrix[:, : self._dim] = normals[:, :, None] * (normals[:, None, :] @ matrix[:, : self._dim])
        return matrix

    def _apply(self, matrix: Reals, dv: Reals, dt: Reals) -> list[Reals]:
        return list(np.split(matrix @ np.concatenate([dv, dt], axis=1), 2, axis=1))

    def _random_side(self, is_fluid: bool) -> SideValues:
        density, speed = self._rng.uniform(500, 8000, FACES), np.exp(self._rng.uniform(6, 9, FACES))
        if is_fluid:
            return SideValues(density, density * speed, (density * speed)[:, None, None] * self._along)
        size = self._dim * (self._dim + 1) // 2
        root = self._rng.standard_normal((FACES, size, size + 2))
        stiffness = (density * speed**2 / size)[:, None, None] * root @ root.swapaxes(1, 2)
        return SideValues(density, *voigt.impedances(density, stiffness, self._normals))


def _work(velocity: Reals, traction: Reals, velocity_correction: Reals, traction_correction: Reals) -> Reals:
    """The quadratic form ``v.t + (v* - v).t + v.(t* - t)``: the energy that a face gives its cell."""
    return (velocity + velocity_correction).swapaxes(1, 2) @ traction + velocity.swapaxes(1, 2) @ traction_correction


def _worst(values: Iterable[float]) -> float:
    """The largest, or infinity if any is not finite: Python's max drops NaN."""
    return max(value if np.isfinite(value) else np.inf for value in values)


def _largest(form: Reals) -> float:
    if not np.isfinite(form).all():
        return np.inf
    return float(np.linalg.eigvalsh(form + form.swapaxes(1, 2)).max()) / 2
