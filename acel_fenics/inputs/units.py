"""The one place that knows units, and which way a vertical coordinate counts."""

import re
from contextlib import suppress
from functools import lru_cache

from cf_units import Unit, suppress_errors

from acel_fenics.errors import InputError

SI = {"length": "m", "time": "s", "speed": "m/s", "density": "kg/m3", "modulus": "Pa", "angle": "degree", "ratio": "1"}
# What people write and UDUNITS reads otherwise, or not at all. They are in lower case, without spaces.
_SPELLINGS = {
    "ms-1": "m/s",
    "kms-1": "km/s",
    "m_s": "m/s",
    "km_s": "km/s",
    "kg_m3": "kg/m3",
    "g_cm3": "g/cm3",
    "kgm-3": "kg/m3",
    "gcm-3": "g/cm3",
    "mps": "m/s",
    "kmps": "km/s",
    "gcc": "g/cm3",
    "secs": "s",
    "nmi": "1852 m",
    **{f"{prefix.lower()}pa": f"{prefix}Pa" for prefix in ("", "k", "M", "G")},
    **dict.fromkeys(("masl", "mamsl", "mbsl", "mbsf", "gpm"), "m"),
    **dict.fromkeys(("usft", "ftus", "us-ft"), "US_survey_foot"),
    **dict.fromkeys(("deg", "dd", "°e", "°n", "dege", "degn", "decimaldegrees"), "degree"),
    **dict.fromkeys(("-", "au", "a.u.", "a.u", "arb", "none", "normalised", "normalized", "dimensionless"), "1"),
}
_DOWN = {"depth", "depths", "burial", "below", "bsl", "mbsl", "mbsf", "tvd"}
_UP = {"elevation", "elev", "height", "altitude", "alt", "above", "asl", "masl", "amsl", "mamsl", "topo", "topography"}


def kind_of(unit: str) -> str | None:
    """The key in `SI` of what a unit measures, if it is one of those."""
    return next((kind for found in _readings(unit) for kind in SI if _measures(found, kind)), None)


def in_si(unit: str, kind: str | None = None) -> float:
    """The factor from a unit to that in `SI`. Given a `kind`, it must measure that."""
    wanted = kind or kind_of(unit)
    for found in _readings(unit):
        if wanted is None or _measures(found, wanted):
            return float(f"{found.convert(1.0, SI[wanted] if wanted else _base(found)):.15g}")
    raise InputError(f"unknown unit{f' of {kind}' * bool(kind)} {unit!r}; write it as in 'km', 'ms' or 'g/cm3'")


def words(label: str) -> list[str]:
    """Those of a name or a title, in lower case."""
    return re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", label).lower())


def points_down(*labels: str, positive: str | None = None) -> bool | None:
    """Whether a vertical coordinate grows downwards; None if nothing says.

    CF's attribute `positive` decides, and otherwise the first of the labels that tells.
    """
    if positive is not None:
        if (way := positive.strip().lower()) not in ("up", "down"):
            raise InputError(f"the attribute positive must be 'up' or 'down', not {positive!r}")
        return way == "down"
    for said in map(set, map(words, labels)):
        down, up = bool(said & {"down", "downward", "downwards"}), bool(said & {"up", "upward", "upwards"})
        if down != up:
            return down != ("negative" in said)
        if bool(said & _DOWN) != bool(said & _UP):
            return bool(said & _DOWN) != ("negative" in said)
    return None


@lru_cache(1024)
def _readings(unit: str) -> list[Unit]:
    """As it is written, and then whatever its letter case."""
    plain = re.sub(r"\s|\^|\*\*", "", unit.lower())
    found = []
    for spelling in [_SPELLINGS[plain]] if plain in _SPELLINGS else [unit, unit.lower()]:
        with suppress(ValueError), suppress_errors():
            found.append(Unit(spelling.replace("\u03bc", "u").strip()))
    return [one for one in found if one.is_udunits() and "@" not in one.definition]  # no offsets, as of a date


def _measures(unit: Unit, kind: str) -> bool:
    """UDUNITS also converts between reciprocals, and takes an angle for a plain number."""
    return _base(unit) == _base(Unit(SI[kind]))


def _base(unit: Unit) -> str:
    return unit.definition.rpartition(" ")[2]
