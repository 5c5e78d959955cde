"""Coupled acoustic and elastic waves by the penalty-flux discontinuous Galerkin method, on FEniCSx.

The public interface is what this module and its `plugins`, `exact` and `plots` list in ``__all__``.
"""

import mpi4py.MPI  # noqa: F401  (DOLFINx finds libmpi only if this comes first)

from acel_fenics.case import load_case
from acel_fenics.checks import check_plugin
from acel_fenics.errors import InputError, RunError
from acel_fenics.forms.faces import Face, Flux, Side
from acel_fenics.medium import Material, Medium, Points, Property
from acel_fenics.mesh.box import Layer, LayeredBox
from acel_fenics.mesh.files import read_mesh
from acel_fenics.mesh.tagged import TaggedMesh
from acel_fenics.prescribed import InitialState, Wave
from acel_fenics.receivers import Receiver
from acel_fenics.registry import register
from acel_fenics.settings import PML, Solver, Sponge, Time
from acel_fenics.simulation import Result, Simulation
from acel_fenics.sources import Force, Forcing, Injection, Moment
from acel_fenics.stepping import ImplicitCells, Integrator, System
from acel_fenics.traces import Traces
from acel_fenics.wavefield import Wavefield
from acel_fenics.wavelets import Gaussian, Ricker, SmoothStep, Wavelet

__all__ = [
    "PML",
    "Face",
    "Flux",
    "Force",
    "Forcing",
    "Gaussian",
    "ImplicitCells",
    "InitialState",
    "Injection",
    "InputError",
    "Integrator",
    "Layer",
    "LayeredBox",
    "Material",
    "Medium",
    "Moment",
    "Points",
    "Property",
    "Receiver",
    "Result",
    "Ricker",
    "RunError",
    "Side",
    "Simulation",
    "SmoothStep",
    "Solver",
    "Sponge",
    "System",
    "TaggedMesh",
    "Time",
    "Traces",
    "Wave",
    "Wavefield",
    "Wavelet",
    "check_plugin",
    "load_case",
    "read_mesh",
    "register",
]
