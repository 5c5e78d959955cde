"""The records of SPECFEM's ``CMTSOLUTION`` and ``FORCESOLUTION`` files."""

import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from acel_fenics.errors import InputError
from acel_fenics.inputs.surveys.quakeml import TENSOR
from acel_fenics.inputs.text import lines_of, number

DYNE_CENTIMETRE = 1e-7
_PLACE = ["timeshift", "halfduration", "latitude", "longitude", "depth"]
_FORCE = ["factorforcesource", *(f"componentdirvectsource{axis}" for axis in ("e", "n", "zup"))]
# SPECFEM goes by the order of the lines. Older force files leave the time function to its parameters.
_LAYOUTS = (
    [*_PLACE, "mrr", "mtt", "mpp", "mrt", "mrp", "mtp"],
    [*_PLACE, "sourcetimefunction", *_FORCE],
    [*_PLACE, *_FORCE],
)
_ALIASES = {"latorutm": "latitude", "longorutm": "longitude", "lonorutm": "longitude"}
_ALIASES |= dict.fromkeys(("hdurorf0", "f0", "hdur"), "halfduration")


@dataclass(frozen=True)
class Record:
    """The ``label: value`` lines of one source, and whether it is the file's last."""

    path: Path
    entries: dict[str, tuple[int, str]]
    is_last: bool

    @property
    def where(self) -> str:
        """For a message."""
        return f"{self.path}, line {min(line for line, _ in self.entries.values())}"

    @property
    def is_force(self) -> bool:
        """Or else a moment."""
        return any(label.startswith(("factor", "comp", "sourcetime")) for label in self.entries)

    def __getitem__(self, label: str) -> float:
        if label not in self.entries:
            is_cut = self.is_last and any(list(self.entries) == layout[: len(self.entries)] for layout in _LAYOUTS)
            cause = ", since the file is truncated" * is_cut
            raise InputError(f"{self.where}: the source that starts here has no {label!r} line{cause}")
        line, text = self.entries[label]
        return number(text, self.path, line)

    def mechanism(self) -> dict[str, Any]:
        """The arguments of a `Force` or a `Moment`."""
        if self.is_force:
            return {"amplitude": self[_FORCE[0]], "direction": [self[label] for label in _FORCE[1:]]}
        return {"tensor": {name: sign * DYNE_CENTIMETRE * self[f"m{own}"] for name, (own, sign) in TENSOR.items()}}


def read_records(path: Path) -> list[Record]:
    """One for each source."""
    found: list[dict[str, tuple[int, str]]] = []
    for line, text in lines_of(path):
        label, colon, value = text.partition(":")
        label = re.sub(r"[\s_]", "", label.lower())
        label = _ALIASES.get(label, label)
        if colon and label == "timeshift":
            found.append({})
        if colon and found and label != "eventname" and not label.startswith("pde"):
            if label in found[-1]:
                raise InputError(f"{path}, line {line}: this line repeats an earlier one of the same source")
            found[-1][label] = line, re.split(r"[#!]", value)[0].strip()
    if not found:
        raise InputError(f"{path} has no 'time shift:' line, so it is no CMTSOLUTION, FORCESOLUTION or QuakeML")
    return [Record(path, _by_order(entries), entries is found[-1]) for entries in found]


def _by_order(entries: dict[str, tuple[int, str]]) -> dict[str, tuple[int, str]]:
    """With the usual labels for any others, if those that are known stand in their places in only one layout."""
    known = {label for layout in _LAYOUTS for label in layout}
    fitting = [
        layout
        for layout in _LAYOUTS
        if len(layout) == len(entries)
        and all(own == usual or own not in known for own, usual in zip(entries, layout, strict=True))
    ]
    return dict(zip(fitting[0], entries.values(), strict=True)) if len(fitting) == 1 else entries
