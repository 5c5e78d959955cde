"""Coupled acoustic and elastic waves by the penalty-flux discontinuous Galerkin method, on FEniCSx.

The public interface is what this module and its `plugins`, `exact` and `plots` list in ``__all__``.
"""

import mpi4py.MPI  # noqa: F401  (DOLFINx finds libmpi only if this comes first)

from acel_fenics.adjoint.misfit import Misfit
from acel_fenics.checks import check_plugin
from acel_fenics.discrete.prescribed import InitialState, Wave
from acel_fenics.discrete.wavefield import Wavefield
from acel_fenics.errors import InputError, RunError
from acel_fenics.errors import end_all_ranks_on_error as _end_all_ranks_on_error
from acel_fenics.forms.faces import Face, Flux, Side
from acel_fenics.inputs.case import load_case
from acel_fenics.inputs.meshes.reading import read_mesh
from acel_fenics.inputs.models.grids import Grid
from acel_fenics.inputs.models.layouts import GridLayout, read_grid, read_surface
from acel_fenics.inputs.surveys.events import read_sources
from acel_fenics.inputs.surveys.gathers import read_shots
from acel_fenics.inputs.surveys.stations import read_receivers
from acel_fenics.mesh.bodies import Body, ClosedSurface, Isosurface
from acel_fenics.mesh.box import Layer, LayeredBox
from acel_fenics.mesh.shapes import Box, Cylinder, Sphere
from acel_fenics.mesh.tagged import TaggedMesh
from acel_fenics.outputs.formats import write_traces
from acel_fenics.outputs.seismic import to_obspy
from acel_fenics.outputs.trace_files import read_traces
from acel_fenics.planning.estimate import Estimate, estimate
from acel_fenics.problem.faults import Fault
from acel_fenics.problem.fibres import fibre
from acel_fenics.problem.losses import Lossy
from acel_fenics.problem.medium import Material, Medium, Phases, Points, Property
from acel_fenics.problem.plane_waves import PlaneWave
from acel_fenics.problem.receivers import Receiver, receiver_grid, receiver_line
from acel_fenics.problem.settings import PML, Attenuation, Map, Output, Slice, Solver, Sponge, Time
from acel_fenics.problem.shots import Shot, full_matrix, shot_line
from acel_fenics.problem.sources import DoubleCouple, Force, Forcing, Injection, Moment
from acel_fenics.problem.transducers import Aperture, PhasedArray, Transducer, receiver_array
from acel_fenics.problem.wavelets import ContinuousWave, Gaussian, Ricker, Sampled, SmoothStep, ToneBurst, Wavelet
from acel_fenics.registry import register
from acel_fenics.shots.gradient import Gradient
from acel_fenics.shots.objective import Objective
from acel_fenics.simulation import Result, Simulation
from acel_fenics.stepping import Cluster, ImplicitCells, Integrator, System
from acel_fenics.survey import Survey
from acel_fenics.traces import Traces

_end_all_ranks_on_error()

__all__ = [
    "PML",
    "Aperture",
    "Attenuation",
    "Body",
    "Box",
    "ClosedSurface",
    "Cluster",
    "ContinuousWave",
    "Cylinder",
    "DoubleCouple",
    "Estimate",
    "Face",
    "Fault",
    "Flux",
    "Force",
    "Forcing",
    "Gaussian",
    "Gradient",
    "Grid",
    "GridLayout",
    "ImplicitCells",
    "InitialState",
    "Injection",
    "InputError",
    "Integrator",
    "Isosurface",
    "Layer",
    "LayeredBox",
    "Lossy",
    "Map",
    "Material",
    "Medium",
    "Misfit",
    "Moment",
    "Objective",
    "Output",
    "PhasedArray",
    "Phases",
    "PlaneWave",
    "Points",
    "Property",
    "Receiver",
    "Result",
    "Ricker",
    "RunError",
    "Sampled",
    "Shot",
    "Side",
    "Simulation",
    "Slice",
    "SmoothStep",
    "Solver",
    "Sphere",
    "Sponge",
    "Survey",
    "System",
    "TaggedMesh",
    "Time",
    "ToneBurst",
    "Traces",
    "Transducer",
    "Wave",
    "Wavefield",
    "Wavelet",
    "check_plugin",
    "estimate",
    "fibre",
    "full_matrix",
    "load_case",
    "read_grid",
    "read_mesh",
    "read_receivers",
    "read_shots",
    "read_sources",
    "read_surface",
    "read_traces",
    "receiver_array",
    "receiver_grid",
    "receiver_line",
    "register",
    "shot_line",
    "to_obspy",
    "write_traces",
]
