import copy
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np
from scipy.ndimage import binary_dilation, distance_transform_edt, generate_binary_structure

from acel_fenics import Grid, GridLayout, InputError, Material, Medium, Phases, Points, Property
from acel_fenics.inputs.models.layouts import GridFile
from acel_fenics.plugins.materials.anisotropic import Anisotropic
from acel_fenics.plugins.materials.fluid import Fluid
from acel_fenics.plugins.materials.isotropic import Isotropic

Values = float | str | Path | Grid
Q_NAMES = {"qp": ("qp", "q_p"), "qs": ("qs", "q_s", "qmu", "q_mu"), "qkappa": ("qkappa", "q_kappa")}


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
        qp: Likewise, if it is lossy. A `file` may hold qp and qs, or qmu and qkappa; qs alone spares the bulk.
        qs: Likewise.
        lossless: Whether to ignore those of the `file`.
        speed_unit: Of the speeds in files, such as ``"km/s"``. By default it is the file's, or SI.
        density_unit: Likewise, such as ``"g/cm3"``.
        stiffness: The 6 by 6 grids of an anisotropic `file`. Its vp and vs are then those along the vertical.
    """

    file: str | Path | None = None
    vp: Values | None = None
    vs: Values | None = None
    density: Values | None = None
    qp: Values | None = None
    qs: Values | None = None
    lossless: bool = False
    speed_unit: str | None = None
    density_unit: str | None = None
    stiffness: Sequence[Sequence[Grid]] | None = field(default=None, init=False)

    example = {"vp": Grid([np.array([-1e3, 1e3])] * 2, np.array([[4e3, 2e3]] * 2)), "vs": 1000.0, "density": 2000.0}  # noqa: RUF012

    def __post_init__(self) -> None:
        files: dict[str | Path, GridFile] = {}
        found = {name: self._read(name, files) for name in ("vp", "vs", "density")}
        found |= self._read_losses(files)
        grids = [value for value in found.values() if isinstance(value, Grid)]
        if not grids:
            raise InputError("none of vp, vs and density is on a grid")
        for grid in grids:
            if grid.values.shape != grids[0].values.shape or not all(map(np.allclose, grid.axes, grids[0].axes)):
                raise InputError(f"{', '.join(list(found)[:-1])} and {list(found)[-1]} must be on the same grid")
        on_grid = {
            name: value if isinstance(value, Grid) else grids[0].with_values(np.full_like(grids[0].values, value))
            for name, value in found.items()
        }
        if "qs" in on_grid and "qp" not in on_grid:
            on_grid["qp"] = _qp_of(on_grid["vp"], on_grid["vs"], on_grid["qs"], on_grid.pop("qkappa", None))
        vars(self).update(on_grid, _numbers={name: x for name, x in found.items() if not isinstance(x, Grid)})

    def sample(self, points: Points) -> Medium:
        material = self.phases.solid or self.phases.fluid
        assert material is not None
        return material.sample(points)

    @cached_property
    def phases(self) -> Phases:
        vp, vs, density = (vars(self)[name] for name in ("vp", "vs", "density"))
        losses = {name: grid for name in ("qp", "qs") if (grid := vars(self)[name]) is not None}
        if self.stiffness:
            solid: Material | None = Anisotropic(stiffness=self.stiffness, density=density, **losses)
            return Phases(None, solid, lambda x: np.zeros(x.shape[1], bool), lambda x: np.full(x.shape[1], np.inf))
        is_water = vs.values == 0
        is_sound = self._is_sound()

        def only(chosen: np.ndarray, *grids: Grid) -> list[Grid]:
            donors = self._donors(chosen is is_water)
            return [grid.with_values(grid.values.ravel()[donors]) for grid in grids]

        fluid: Fluid | None = None
        solid = None
        if is_water.any():
            water: dict[str, Any] = dict(zip(("vp", "density"), only(is_water, vp, density), strict=True))
            if "qp" in losses and losses["qp"].values[is_water].any():
                water["qp"] = only(is_water, losses["qp"])[0]
            beside_or_below = generate_binary_structure(is_water.ndim, 1)
            beside_or_below[..., 2] = False  # what lies over the water is air, and may hold anything
            strays = binary_dilation(is_water, beside_or_below) & ~is_water & ~is_sound
            fluid = (
                _Water(**water, vs=vs.with_values(np.where(strays, vs.values, 0))) if strays.any() else Fluid(**water)
            )
        if not is_water.all():
            rock = {"vp": vp, "vs": vs, "density": density} | losses
            solid = Isotropic(**dict[str, Any](zip(rock, only(~is_water, *rock.values()), strict=True)))

        heights, wetness = vs.axes[-1][::-1], vs.with_values(is_water.astype(float))
        levels = np.concatenate(
            [[2 * heights[0] - heights[1]], (heights[1:] + heights[:-1]) / 2, [2 * heights[-1] - heights[-2]]]
        )
        ocean = np.cumprod(is_water[..., ::-1], axis=-1).sum(axis=-1)  # samples of water from the top down
        return Phases(fluid, solid, lambda x: wetness(x) > 0.5, vs.with_values(levels[ocean]))

    def _is_sound(self) -> np.ndarray:
        vp, vs, density = (vars(self)[name] for name in ("vp", "vs", "density"))
        is_sound = (density.values > 0) & (vs.values >= 0) & (np.sqrt(0.75) * vp.values > vs.values)
        return is_sound & ~(vp._is_fill(vp.values) | density._is_fill(density.values))

    def _donors(self, is_fluid: bool) -> np.ndarray:
        """The flat index of each sample of a phase. One of the other phase gives way to the nearest sound one."""
        vs = vars(self)["vs"]
        chosen, own = (vs.values == 0) == is_fluid, np.arange(vs.values.size).reshape(vs.values.shape)
        if self.stiffness or chosen.all():
            return own
        donors = sound if (sound := chosen & self._is_sound()).any() else chosen
        spacing = [np.ptp(axis) / len(axis) for axis in vs.axes]
        nearest = tuple(distance_transform_edt(~donors, spacing, return_distances=False, return_indices=True))
        return np.where(chosen, own, own[nearest])

    def _values(self) -> dict[str, Any]:
        """What a gradient is taken by."""
        names = ("density", "qp", "qs") if self.stiffness else ("vp", "vs", "density", "qp", "qs")
        moduli = {
            f"c{i + 1}{j + 1}": x for i, row in enumerate(self.stiffness or ()) for j, x in enumerate(row) if i <= j
        }
        return {name: vars(self)["_numbers"].get(name, vars(self)[name]) for name in names} | moduli

    def _with_values(self, changes: Mapping[str, Any]) -> "Gridded":
        """With others for some of those."""
        changed, values, grid = copy.copy(self), self._values() | dict(changes), vars(self)["density"]
        numbers = {name: value for name, value in values.items() if isinstance(value, Real)}
        values |= {name: grid.with_values(np.full_like(grid.values, value)) for name, value in numbers.items()}
        if self.stiffness:
            values["stiffness"] = [[values[f"c{min(i, j)}{max(i, j)}"] for j in range(1, 7)] for i in range(1, 7)]
        vars(changed).update(values, _numbers=numbers)
        vars(changed).pop("phases", None)
        return changed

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

    def _read_losses(self, files: dict[str | Path, GridFile]) -> dict[str, float | Grid]:
        """Those of qp, qs and qkappa that are given. An array of zeros stands for none."""
        found: dict[str, float | Grid] = {}
        vars(self)["_losses_are_unasked"] = self.qp is None and self.qs is None
        if (opened := files.get(self.file or "")) and not self.lossless:
            for key, names in Q_NAMES.items():
                for name in filter(None, map(opened.find, names)):
                    found |= {key: grid} if (grid := opened.grid(name, "1")).values.any() else {}
        for key in ("qp", "qs"):
            if isinstance(value := getattr(self, key), str | Path):
                opened = GridFile(self, value)
                found[key] = opened.pick(next(filter(None, map(opened.find, Q_NAMES[key])), None), "1")
            elif value is not None:
                found[key] = value
        if "qp" in found or "qs" not in found:
            found.pop("qkappa", None)
        return found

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


def _qp_of(vp: Grid, vs: Grid, qs: Grid, qkappa: Grid | None) -> Grid:
    """From the quality factors of shear and of the bulk. Zero stands for no loss."""

    def inverse(values: np.ndarray) -> np.ndarray:
        return np.divide(1, values, out=np.zeros(values.shape), where=values != 0)

    share = 4 / 3 * (vs.values * inverse(vp.values)) ** 2
    return qs.with_values(inverse(share * inverse(qs.values) + (1 - share) * (inverse(qkappa.values) if qkappa else 0)))
