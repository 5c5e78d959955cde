"""The built-in plugins. They use nothing of the core that any other plugin cannot."""

from acel_fenics.plugins.fluxes.central import Central
from acel_fenics.plugins.fluxes.impedance import Impedance
from acel_fenics.plugins.fluxes.penalty import Penalty
from acel_fenics.plugins.integrators.lserk4 import LSERK4
from acel_fenics.plugins.materials.fluid import Fluid
from acel_fenics.plugins.materials.isotropic import Isotropic

__all__ = ["LSERK4", "Central", "Fluid", "Impedance", "Isotropic", "Penalty"]
