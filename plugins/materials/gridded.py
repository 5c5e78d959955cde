from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np
from scipy.ndimage import binary_dilation, distance_transform_edt, generate_binary_structure

from acel_fenics import Grid, GridLayout, InputError, Medium, Phases, Points, Property
from acel_fenics.plugins.materials.fluid import Fluid
from acel_fenics.plugins.materials.isotropic import Isotropic

Values = float | str | Path | Grid


@dataclass(frozen=True, kw_only=True)
class _Water(Fluid):
    """Water, with the vs of the samples in it that are neither water nor rock."""

    vs: Property

    def sample(self, points: Points) -> Medium:
        medium = super().sample(points)
        points.require(points.evaluate(self.vs) == 0, "vs must be 0 in water, and from 0 to 0.866 vp in rock")
        return medium


@dataclass(frozen=True, kw_only=True)
class Gridded(GridLayout):
    """An isotropic model on a grid, with water wherever vs is zero.

    Water and rock are interpolated apart, each from its own samples. The seabed lies midway between them.

    Attributes:
        file: One file that holds vp, vs and density (or rho), or else rho, mu and lambda.
        vp: A number, a `Grid`, or a file of its own. It goes before `file`.
        vs: Likewise.
        density: Likewise.
        speed_unit: Of the speeds in files, such as ``"km/s"``. By default it is the file's, or SI.
        density_unit: Likewise, such as ``"g/cm3"``.
    """

    file: str | Path | None = None
    vp: Values | None = None
    vs: Values | None = None
    density: Values | None = None
    speed_unit: str | None = None
    density_unit: str | None = None

    example = {"vp": Grid([np.array([-1e3, 1e3])] * 2, np.array([[4e3, 2e3]] * 2)), "vs": 1000.0, "density": 2000.0}  # noqa: RUF012

    def __post_init__(self) -> None:
        units = {"vp": self.speed_unit, "vs": self.speed_unit, "density": self.density_unit}
        found = {name: self._read(name, unit) for name, unit in units.items()}
        grids = [value for value in found.values() if isinstance(value, Grid)]
        if not grids:
            raise InputError("none of vp, vs and density is on a grid")
        for grid in grids:
            if grid.values.shape != grids[0].values.shape or not all(map(np.allclose, grid.axes, grids[0].axes)):
                raise InputError("vp, vs and density must be on the same grid")
        for name, value in found.items():
            vars(self)[name] = (
                value if isinstance(value, Grid) else grids[0].with_values(np.full_like(grids[0].values, value))
            )

    def sample(self, points: Points) -> Medium:
        material = self.phases.solid or self.phases.fluid
        assert material is not None
        return material.sample(points)

    @cached_property
    def phases(self) -> Phases:
        vp, vs, density = (vars(self)[name] for name in ("vp", "vs", "density"))
        is_water = vs.values == 0
        is_sound = (density.values > 0) & (vs.values >= 0) & (np.sqrt(0.75) * vp.values > vs.values)
        is_sound &= ~(vp._is_fill(vp.values) | density._is_fill(density.values))

        def only(chosen: np.ndarray, *grids: Grid) -> list[Grid]:
            """Each sample of the other medium gives way to the nearest sound one of this."""
            spacing = [np.ptp(axis) / len(axis) for axis in vs.axes]
            donors = chosen & is_sound if (chosen & is_sound).any() else chosen
            nearest = tuple(distance_transform_edt(~donors, spacing, return_distances=False, return_indices=True))
            return [grid.with_values(np.where(chosen, grid.values, grid.values[nearest])) for grid in grids]

        fluid: Fluid | None = None
        solid = None
        if is_water.any():
            water = dict(zip(("vp", "density"), only(is_water, vp, density), strict=True))
            beside_or_below = generate_binary_structure(is_water.ndim, 1)
            beside_or_below[..., 2] = False  # what lies over the water is air, and may hold anything
            strays = binary_dilation(is_water, beside_or_below) & ~is_water & ~is_sound
            fluid = (
                _Water(**water, vs=vs.with_values(np.where(strays, vs.values, 0))) if strays.any() else Fluid(**water)
            )
        if not is_water.all():
            solid = Isotropic(**dict(zip(("vp", "vs", "density"), only(~is_water, vp, vs, density), strict=True)))

        heights, wetness = vs.axes[-1][::-1], vs.with_values(is_water.astype(float))
        levels = np.concatenate(
            [[2 * heights[0] - heights[1]], (heights[1:] + heights[:-1]) / 2, [2 * heights[-1] - heights[-2]]]
        )
        ocean = np.cumprod(is_water[..., ::-1], axis=-1).sum(axis=-1)  # samples of water from the top down
        return Phases(fluid, solid, lambda x: wetness(x) > 0.5, vs.with_values(levels[ocean]))

    def _read(self, name: str, unit: str | None) -> float | Grid:
        value = getattr(self, name)
        if value is not None and not isinstance(value, str | Path):
            return value
        if (file := value or self.file) is None:
            raise InputError(f"{name} is missing: give it, or a file that holds it")
        grids = self.read(file, unit)
        if "rho" in grids:
            grids["density"] = grids["rho"]
        if name not in grids and {"density", "mu", "lambda"} <= grids.keys():
            rho, mu, lame = (grids[key].values for key in ("density", "mu", "lambda"))
            return grids["mu"].with_values(np.sqrt((lame + 2 * mu if name == "vp" else mu) / rho))
        if name not in grids and (value is None or len(grids) > 1):
            raise InputError(f"{file} holds no {name}, only: {', '.join(grids) or 'one nameless array'}")
        return grids.get(name) or next(iter(grids.values()))
