"""What the title of a column or the name of an array says, as people write them."""

import re
import unicodedata
from dataclasses import dataclass
from functools import lru_cache

from acel_fenics.errors import within
from acel_fenics.inputs.units import in_si, kind_of, points_down, words

_ROLES = {
    "x": "x easting eastings east utmx utme",
    "y": "y northing northings north utmy utmn",
    "longitude": "longitude lon long lng",
    "latitude": "latitude lat",
    "z": "z elevation elev height altitude alt topo topography",
    "depth": "depth burial tvd",
    "time": "t time times",
    "value": "value values amplitude amp",
    "name": "name id code label",
}
_ROLE_OF = {word: role for role, known in _ROLES.items() for word in known.split()}
_USUAL = {"x", "y", "z", "easting", "northing", "east", "north", "elevation", "elev", "height", "depth", "burial"}
_USUAL |= {"longitude", "latitude", "lon", "long", "lat", "t", "time", "value", "amplitude"}
_USUAL |= {"name", "station", "id", "receiver", "code", "station name", "receiver name", "station id"}
_KINDS = {"time": ["time"], "z": ["length"], "depth": ["length"], "longitude": ["angle"], "latitude": ["angle"]}
_KINDS |= {axis: ["length", "angle"] for axis in "xy"}
_BEARERS = {"station", "receiver", "sensor", "rec", "sta", "stn", "site"}  # alone, each titles the names
_LEVELS = {"seabed": "seabed seafloor mbsf", "surface": "surface ground", "sea": "sealevel msl asl bsl amsl masl mbsl"}
_LEVEL_OF = {word: level for level, known in _LEVELS.items() for word in known.split()}
_FILLERS = {"utm", "wgs", "wgs84", "coord", "coords", "coordinate", "position", "pos", "local", "axis", "decimal"}
_FILLERS |= {"mean", "the", "in", "of", "above", "below", "positive", "negative"}
_FILLERS |= {way + ending for way in ("up", "down") for ending in ("", "ward", "wards")}


@dataclass(frozen=True)
class Title:
    """Of a column.

    Attributes:
        text: As it was written.
        name: In lower case, without its unit.
        role: A key of `_ROLES`, if its words name one.
        unit: If it gives one.
        is_plain: Whether it has no further words that could give it another meaning, as in "depth error".
        level: What a height or a depth is measured from, if it says.
    """

    text: str
    name: str
    role: str | None = None
    unit: str | None = None
    is_plain: bool = False
    level: str | None = None

    @property
    def is_usual(self) -> bool:
        """Whether it is one of the commonest for its role, which go before any other."""
        return self.name.replace("_", " ") in _USUAL

    @property
    def is_down(self) -> bool | None:
        """Whether it counts downwards, if it says."""
        return points_down(self.text)

    @property
    def axis(self) -> int | None:
        """0 for east, 1 for north and 2 for the vertical, if it is one of those."""
        return {"x": 0, "longitude": 0, "y": 1, "latitude": 1, "z": 2, "depth": 2}.get(self.role or "")

    @property
    def is_angle(self) -> bool:
        """Whether it is a longitude or a latitude."""
        return self.role in ("longitude", "latitude") or kind_of(self.unit or "m") == "angle"

    def factor(self, kind: str | None, default: float = 1.0) -> float:
        """From its unit to SI, or the `default` if it gives none."""
        with within(f"the title {self.text!r}"):
            return in_si(self.unit, kind) if self.unit else default


@lru_cache(1024)
def understand(text: str) -> Title:
    """Take a title apart."""
    bare, unit, remarks = _without_unit(" ".join(unicodedata.normalize("NFKC", text).split()))
    said = set(
        words(re.sub(r"(?i)sea[\s_-]?(level|bed|floor)", lambda found: f"sea{found[1].lower()}", bare + remarks))
    )
    roles = {_ROLE_OF[word] for word in said & _ROLE_OF.keys()} or ({"name"} if said & _BEARERS else set())
    roles -= {"z"} if "depth" in roles else {"x", "y"} if roles & {"longitude", "latitude"} else set()
    levels = {_LEVEL_OF[word] for word in {*said, *words(unit or "")} & _LEVEL_OF.keys()}
    if not said & {"above", "below"}:  # the seabed's depth is no depth below the seabed
        levels -= {_LEVEL_OF[word] for word in said & {"seabed", "seafloor", "surface", "ground"}}
    others = said - _ROLE_OF.keys() - _BEARERS - _FILLERS - {word for word in said if _LEVEL_OF.get(word) in levels}
    role = roles.pop() if len(roles) == 1 else None
    return Title(text, bare.lower(), role, unit, not others and len(levels) < 2, min(levels, default=None))


def continues(word: str, title: str) -> bool:
    """Whether a word that follows a title after a space belongs to it."""
    before, own = understand(title), understand(word)
    is_open = len(re.findall(r"[(\[]", title)) > len(re.findall(r"[)\]]", title)) or title[-1] == "/"
    is_prefix = set(words(title)) <= _FILLERS | (_BEARERS if own.role == "name" else set())
    is_suffix = own.role is None and (understand(f"{title} {word}").is_plain or word.lower() == "sea")
    return is_open or word[0] in "([/" or is_prefix or (before.role is not None and is_suffix)


def _without_unit(text: str) -> tuple[str, str | None, str]:
    """The title, its unit, and what else its brackets hold."""
    if found := re.fullmatch(r"(.+?)[\s_]*[(\[{]\s*(.*?)\s*[)\]}]?((?<=[)\]}])[^(\[{]*)?", text):
        bare, inside, after = found[1], found[2], found[3] or ""
        if kind_of(inside):
            return bare, inside, f" {after}"
        first, rest = [*re.split(r"[\s,;]+", inside.removeprefix("in "), maxsplit=1), ""][:2]
        if kind_of(first):
            return bare, first, f" {rest} {after}"
        is_remark = set(words(inside)) <= _FILLERS | _LEVEL_OF.keys() | {"sea", "level"}
        return (bare, None, f" {inside} {after}") if is_remark else (bare, inside, f" {after}")
    for gap in re.finditer(r"\s+in\s+|\s*[/,]\s*|[\s_.-]+|(?<=[a-z])(?=[A-Z])", text):
        bare, unit = text[: gap.start()], text[gap.end() :]
        role = next((_ROLE_OF[word] for word in words(bare) if word in _ROLE_OF), None)
        if bare and unit and kind_of(unit) in _KINDS.get(role or "", ["length", "speed", "density", "modulus"]):
            return (text, None, "") if role == "name" else (bare, unit, "")
    return text, None, ""
