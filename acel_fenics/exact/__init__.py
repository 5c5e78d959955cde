"""Exact solutions, to check runs against."""

from acel_fenics.exact.fullspace import fullspace_pressure, fullspace_velocity
from acel_fenics.exact.seabed import Seabed, seabed_traces

__all__ = ["Seabed", "fullspace_pressure", "fullspace_velocity", "seabed_traces"]
