"""Exact solutions, to check runs against."""

from acel_fenics.exact.fullspace import fullspace_pressure, fullspace_velocity
from acel_fenics.exact.harmonic import ExactWave, group_velocities, plane_wave
from acel_fenics.exact.interface import rayleigh_wave, reflected_wave, scholte_wave, stoneley_wave
from acel_fenics.exact.layered import layered_traces
from acel_fenics.exact.plate import plate_pressure
from acel_fenics.exact.scattering import scattered_traces
from acel_fenics.exact.seabed import Seabed, seabed_traces

__all__ = [
    "ExactWave",
    "Seabed",
    "fullspace_pressure",
    "fullspace_velocity",
    "group_velocities",
    "layered_traces",
    "plane_wave",
    "plate_pressure",
    "rayleigh_wave",
    "reflected_wave",
    "scattered_traces",
    "scholte_wave",
    "seabed_traces",
    "stoneley_wave",
]
