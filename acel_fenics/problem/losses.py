"""How users give a material losses."""

from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any

import numpy as np

from acel_fenics.attenuation.laws import Loss, loss_of_q
from acel_fenics.errors import InputError, require_finite
from acel_fenics.problem.medium import Medium, Phases, Points, Property
from acel_fenics.support.arrays import Reals

NEPERS = np.log(10) / 20  # in a decibel
LEAST_Q = 1.0
ROUNDING = 0.01  # of the P waves' loss: a gain of the bulk below this is taken as the rounding of a lossless one
# Each way to give losses: the key for P waves, and that for S waves.
WAYS = (("qp", "qs"), ("db_per_wavelength", "shear_db_per_wavelength"), ("db_per_metre", "shear_db_per_metre"))


@dataclass(frozen=True, kw_only=True)
class Losses:
    """The keys that make a material lossy. A fluid takes the first of one pair, and a solid both.

    Its speeds are then the phase speeds at `Attenuation.reference_frequency`. In an anisotropic solid, every stress
    that has no pressure relaxes as S waves do, and the pressure so that the mean P modulus has the P waves' loss.

    Attributes:
        qp: The quality factor of P waves, which is the same at all frequencies.
        qs: That of S waves.
        db_per_wavelength: The loss of P waves, which is a constant Q too.
        shear_db_per_wavelength: That of S waves.
        db_per_metre: The loss of P waves at the reference frequency.
        shear_db_per_metre: That of S waves.
        loss_exponent: The power of the frequency, from 0 to 2, that those two go with.
    """

    qp: Property | None = None
    qs: Property | None = None
    db_per_wavelength: Property | None = None
    shear_db_per_wavelength: Property | None = None
    db_per_metre: Property | None = None
    shear_db_per_metre: Property | None = None
    loss_exponent: float | None = None


KEYS = tuple(field.name for field in fields(Losses))


@dataclass(frozen=True)
class Lossy(Losses):
    """Any material with losses, as ``Lossy(MyRock(), qp=80, qs=40)``. The built-in ones take those keys themselves."""

    material: Any

    def __post_init__(self) -> None:
        if not hasattr(self.material, "sample") or isinstance(self.material, type):
            raise InputError(f"{self.material!r} is no instance of a material")
        if is_lossy(self.material):
            raise InputError("the material has losses of its own already")

    def sample(self, points: Points) -> Medium:
        return self.material.sample(points)

    @cached_property
    def phases(self) -> Phases | None:
        """Those of the material. Its fluid has the loss of P waves."""
        if (phases := getattr(self.material, "phases", None)) is None:
            return None
        fluid = phases.fluid and replace(self, material=phases.fluid, **{shear: None for _, shear in WAYS})
        return replace(phases, fluid=fluid, solid=phases.solid and replace(self, material=phases.solid))


def given_losses(material: Any) -> dict[str, Any]:
    """Those keys of `Losses` that a material has."""
    return {
        key: value for key in KEYS if isinstance(material, Losses) and (value := getattr(material, key)) is not None
    }


def is_lossy(material: Any) -> bool:
    """Whether it has any, or one of its phases has."""
    phases = getattr(material, "phases", None)
    return any(map(given_losses, (phases.fluid, phases.solid) if phases else (material,)))


def sample_loss(material: Any, points: Points, speeds: tuple[Reals, Reals | None], bulk_share: Reals) -> Loss:
    """The loss of a material that has any, given its mean P and S speeds. A fluid has None for the second."""
    given, is_fluid = given_losses(material), speeds[1] is None
    ways = [way for way in WAYS if given.keys() & set(way)]
    if len(ways) > 1:
        raise InputError(f"give losses in one way, not as both {ways[0][0]} and {ways[1][0]}")
    is_power_law, exponent = ways == [WAYS[-1]], given.get("loss_exponent")
    if is_power_law != (exponent is not None):
        raise InputError("db_per_metre and loss_exponent go together")
    require_finite(loss_exponent=exponent)
    if not 0 <= (exponent or 0) <= 2:
        raise InputError(f"loss_exponent must be from 0 to 2, not {exponent}")
    along, across = ways[0]
    if is_fluid and across in given:
        raise InputError(f"{across} cannot go with a fluid, which has no shear waves")
    for key in ways[0][: 2 - is_fluid]:
        if key not in given:
            raise InputError(f"{key} is missing: a solid needs both {along} and {across}")

    def loss(key: str, speed: Reals | None) -> Reals:
        values = points._evaluate_unmarked(given[key])
        if key in WAYS[0]:
            points.require(values >= LEAST_Q, f"{key} must be at least {LEAST_Q:g}; leave it out for no loss")
            return loss_of_q(values)
        most = np.inf if is_power_law else 2 * np.pi * loss_of_q(np.array(LEAST_Q)) / NEPERS
        points.require((values >= 0) & (values < most), f"{key} must be 0 or more, and below {most:.3g}")
        return NEPERS * values * (speed if speed is not None and is_power_law else 1 / (2 * np.pi))

    of_p = loss(along, speeds[0])
    of_p, of_s, bulk_share = np.broadcast_arrays(of_p, of_p if is_fluid else loss(across, speeds[1]), bulk_share)
    if points._grids and not points._samples:  # each sample is checked, and what lies between sound ones is no fault
        of_p = np.maximum(of_p, (1 - bulk_share) * of_s)
    if (gains := (1 + ROUNDING) * of_p < (1 - bulk_share) * of_s).any():
        at, factor = np.argmax(gains), 1 / (1 - bulk_share.flat[np.argmax(gains)])
        factor *= np.broadcast_to(np.divide(*speeds), gains.shape).flat[at] if is_power_law else 1  # type: ignore[arg-type]
        limit = f"{along} can be at most" if along == "qp" else f"{across} can be at most"
        other = across if along == "qp" else along
        points.require(~gains, f"the material would gain energy under pressure: {limit} {factor:.3g} times {other}")
    return Loss(np.stack([of_p, of_s], axis=-1), bulk_share, exponent)
