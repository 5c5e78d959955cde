"""The built-in plugins. They use nothing of the core that any other plugin cannot."""

from acel_fenics.plugins.fluxes.central import Central
from acel_fenics.plugins.fluxes.impedance import Impedance
from acel_fenics.plugins.fluxes.penalty import Penalty
from acel_fenics.plugins.fluxes.upwind import Upwind
from acel_fenics.plugins.integrators.additive import AdditiveRungeKutta
from acel_fenics.plugins.integrators.ader import ADER
from acel_fenics.plugins.integrators.imex import IMEX
from acel_fenics.plugins.integrators.lserk4 import LSERK4
from acel_fenics.plugins.materials.anisotropic import Anisotropic
from acel_fenics.plugins.materials.fluid import Fluid
from acel_fenics.plugins.materials.gridded import Gridded
from acel_fenics.plugins.materials.isotropic import Isotropic
from acel_fenics.plugins.materials.orthorhombic import Orthorhombic
from acel_fenics.plugins.materials.thomsen import Thomsen
from acel_fenics.plugins.materials.transversely_isotropic import TransverselyIsotropic
from acel_fenics.plugins.misfits.correlation import Correlation
from acel_fenics.plugins.misfits.traveltime import TravelTime
from acel_fenics.plugins.misfits.waveform import Waveform

__all__ = [
    "ADER",
    "IMEX",
    "LSERK4",
    "AdditiveRungeKutta",
    "Anisotropic",
    "Central",
    "Correlation",
    "Fluid",
    "Gridded",
    "Impedance",
    "Isotropic",
    "Orthorhombic",
    "Penalty",
    "Thomsen",
    "TransverselyIsotropic",
    "TravelTime",
    "Upwind",
    "Waveform",
]
