import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path

import numpy as np
from scipy.ndimage import binary_dilation, distance_transform_edt, generate_binary_structure

from acel_fenics import Grid, GridLayout, InputError, Material, Medium, Phases, Points, Property
from acel_fenics.inputs.models.layouts import GridFile
from acel_fenics.logs import logger
from acel_fenics.plugins.materials.anisotropic import Anisotropic
from acel_fenics.plugins.materials.fluid import Fluid
from acel_fenics.plugins.materials.isotropic import Isotropic

log = logger(__name__)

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
    """A model on a grid, with water wherever vs is zero.

    Water and rock are interpolated apart, each from its own samples. The seabed lies midway between them.

    Attributes:
        file: One file that holds vp, vs and density (or rho), or rho, mu and lambda, or rho and c11 to c66.
        vp: A number, a `Grid`, or a file of its own. It goes before `file`.
        vs: Likewise.
        density: Likewise.
        speed_unit: Of the speeds in files, such as ``"km/s"``. By default it is the file's, or SI.
        density_unit: Likewise, such as ``"g/cm3"``.
        stiffness: The 6 by 6 grids of an anisotropic `file`. Its vp and vs are then those along the vertical.
    """

    file: str | Path | None = None
    vp: Values | None = None
    vs: Values | None = None
    density: Values | None = None
    speed_unit: str | None = None
    density_unit: str | None = None
    stiffness: Sequence[Sequence[Grid]] | None = field(default=None, init=False)

    example = {"vp": Grid([np.array([-1e3, 1e3])] * 2, np.array([[4e3, 2e3]] * 2)), "vs": 1000.0, "density": 2000.0}  # noqa: RUF012

    def __post_init__(self) -> None:
        files: dict[str | Path, GridFile] = {}
        found = {name: self._read(name, files) for name in ("vp", "vs", "density")}
        for file, opened in files.items():
            if losses := [name for name in opened.names if re.fullmatch(r"q_?(p|s|mu|kappa)?", name)]:
                log.warning("%s: its %s cannot be used, since no material has losses", file, " and ".join(losses))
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
        if self.stiffness:
            solid: Material | None = Anisotropic(stiffness=self.stiffness, density=density)
            return Phases(None, solid, lambda x: np.zeros(x.shape[1], bool), lambda x: np.full(x.shape[1], np.inf))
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

    def _read(self, name: str, files: dict[str | Path, GridFile]) -> float | Grid:
        value = getattr(self, name)
        if value is not None and not isinstance(value, str | Path):
            return value
        if (file := value or self.file) is None:
            raise InputError(f"{name} is missing: give it, or a file that holds it")
        opened = files[file] = files.get(file) or GridFile(self, file)
        density, is_speed = opened.find("rho") or opened.find("density"), name != "density"
        own = opened.find(name) if is_speed else density
        if own is None and is_speed and density and (modulus := self._modulus(name, opened)):
            with np.errstate(all="ignore"):  # impossible samples are named before a run
                return modulus.with_values(np.sqrt(modulus.values / opened.grid(density, self.density_unit).values))
        if own is None and (value is None or len(opened.names) > 1):
            raise InputError(f"{file} holds no {name}, only: {', '.join(opened.names) or 'one nameless array'}")
        unit, kind = (self.speed_unit, "speed") if is_speed else (self.density_unit, "density")
        return opened.grid(opened.names[0] if own is None else own, unit, kind)

    def _modulus(self, speed: str, opened: GridFile) -> Grid | None:
        """That of vp or of vs, if the file has moduli."""
        if opened.find("mu") and opened.find("lambda"):
            mu, lame = (opened.pick(name, None) for name in ("mu", "lambda"))
            return mu.with_values(lame.values + 2 * mu.values) if speed == "vp" else mu
        names = [[f"c{min(i, j)}{max(i, j)}" for j in range(1, 7)] for i in range(1, 7)]
        if not all(opened.find(name) for row in names for name in row):
            return None
        if self.vp is not None or self.vs is not None:
            raise InputError("vp and vs cannot go with a file of stiffnesses")
        grids = {name: opened.pick(name, None) for row in names for name in row}
        vars(self)["stiffness"] = [[grids[name] for name in row] for row in names]
        return grids["c33" if speed == "vp" else "c44"]
