"""Exact solutions that are sums of plane waves, homogeneous or evanescent."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from acel_fenics.errors import InputError
from acel_fenics.problem import voigt
from acel_fenics.problem.constants import Constants, sample_material
from acel_fenics.problem.medium import Material, Points, Symmetry
from acel_fenics.support.arrays import Reals


def constants_of(material: Material, dim: int, may_lose: bool = False) -> Constants:
    """The values of a material that must be the same everywhere."""
    constants = sample_material(material, Points(np.zeros((dim, 1))))
    if constants.values.ndim > 1:
        raise InputError("an exact wave needs a material that is the same everywhere")
    if constants.loss and not may_lose:
        raise InputError("this exact wave needs a lossless material; layered_traces takes losses")
    return constants


@dataclass(frozen=True)
class Partial:
    """``Re((velocity, stress) exp(i (k.x - omega t)))``, above (1) or below (-1) height zero, or everywhere (0)."""

    omega: float
    wavevector: np.ndarray
    velocity: np.ndarray
    stress: np.ndarray
    half: int = 0

    @classmethod
    def of(
        cls, medium: Constants, omega: float, wavevector: np.ndarray, velocity: np.ndarray, half: int = 0
    ) -> "Partial":
        """With the stress that Hooke's law gives."""
        dim = len(wavevector)
        strain = -velocity @ voigt.traction_operator(wavevector) / omega
        return cls(omega, wavevector, velocity, (medium.stiffness(dim) @ strain)[voigt.slots(dim)], half)

    def times(self, factor: complex) -> "Partial":
        """The same wave at another amplitude."""
        return Partial(self.omega, self.wavevector, factor * self.velocity, factor * self.stress, self.half)


class ExactWave:
    """A `Wave` that solves the equations exactly. It serves as an initial state, a boundary and a reference.

    Attributes:
        speed: Its phase speed: along the interface if it has one, or else that of its fastest part.
        angular_frequency: None if its parts differ in it.
    """

    def __init__(self, partials: Sequence[Partial], speed: float) -> None:
        self._partials, self.speed = partials, speed
        frequencies = {partial.omega for partial in partials}
        self.angular_frequency = frequencies.pop() if len(frequencies) == 1 else None

    def __call__(self, x: Reals, t: float) -> tuple[Reals, Reals]:
        """The velocity (dim, n) and the stress (dim, dim, n) at positions (dim, n)."""
        dim, count = x.shape
        if dim != len(self._partials[0].wavevector):
            raise InputError(f"the wave was not made for {dim} dimensions")
        velocity, stress = np.zeros((dim, count)), np.zeros((dim, dim, count))
        half = np.where(x[-1] >= 0, 1, -1)
        for partial in self._partials:
            inside = half != -partial.half
            phase = np.exp(1j * (partial.wavevector @ x[:, inside] - partial.omega * t))
            velocity[:, inside] += np.multiply.outer(partial.velocity, phase).real
            stress[:, :, inside] += np.multiply.outer(partial.stress, phase).real
        return velocity, stress


def plane_wave(material: Material, wavevector: Sequence[float], amplitudes: Sequence[float] = (1.0,)) -> ExactWave:
    """Plane waves in any homogeneous material, from the Christoffel equation.

    Args:
        material: The medium.
        wavevector: In radians per metre.
        amplitudes: The particle speed of each mode, fastest mode first. A fluid has one mode.
    """
    k, dim = np.asarray(wavevector, dtype=float), len(wavevector)
    medium = constants_of(material, dim)
    if not 0 < len(amplitudes) <= (1 if medium.symmetry == Symmetry.FLUID else dim) or not k.any():
        raise InputError("a plane wave needs a wavevector that is not zero, and at most one amplitude for each mode")
    squares, polarisations = np.linalg.eigh(voigt.christoffel(medium.stiffness(dim), k) / medium.density)
    partials = []
    for amplitude, square, polarisation in zip(amplitudes, squares[::-1], polarisations.T[::-1], strict=False):
        forward = -1 if polarisation @ k < -1e-9 * np.linalg.norm(k) else 1
        partials.append(Partial.of(medium, float(np.sqrt(square)), k, amplitude * forward * polarisation))
    return ExactWave(partials, partials[0].omega / float(np.linalg.norm(k)))


def group_velocities(material: Material, normals: Reals) -> Reals:
    """Of the plane waves with these normals (n, dim): shape (modes, n, dim), fastest mode first.

    Times the time, they are the wavefronts of a point source.
    """
    dim, unit = normals.shape[1], normals / np.linalg.norm(normals, axis=1, keepdims=True)
    medium = constants_of(material, dim)
    moduli = medium.stiffness(dim) / medium.density
    squares, polarisations = np.linalg.eigh(voigt.christoffel(moduli, unit))
    velocities = []
    for mode in range(dim - 1, dim - 2 if medium.symmetry == Symmetry.FLUID else -1, -1):
        along = voigt.christoffel(moduli, polarisations[:, :, mode])
        velocities.append(np.einsum("nij,nj->ni", along, unit) / np.sqrt(squares[:, mode, None]))
    return np.array(velocities)
