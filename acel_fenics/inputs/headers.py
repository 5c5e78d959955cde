"""Finds the titles of a table's columns among the lines above its rows."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from acel_fenics.errors import InputError
from acel_fenics.inputs.rows import split
from acel_fenics.inputs.text import is_comment, is_number
from acel_fenics.inputs.titles import Title, continues, understand
from acel_fenics.inputs.units import kind_of


@dataclass(frozen=True)
class Header:
    """A line of titles, and whether it stands in a comment."""

    titles: list[Title]
    is_comment: bool = False


def reads_as_header(line: str, delimiter: str | None) -> bool:
    """Whether it has no numbers, and mostly titles that are known."""
    return any(map(_are_known, _readings(line, delimiter)))


def find_header(path: Path, above: Sequence[tuple[int, str]], delimiter: str | None, row: list[str]) -> Header | None:
    """The header, with the units of any line below it. `row` is a usual one of the table."""
    known = [k for k, (_, line) in enumerate(above) if reads_as_header(line, delimiter)]
    fitting = [k for k, (_, line) in enumerate(above) if may_be_header(line, delimiter, len(row))]
    fitting = [k for k in fitting if not (k - 1 in fitting and _are_units(split(above[k][1], delimiter)))]
    if not (found := [k for k in known if not is_comment(above[k][1])] or known or fitting):
        return None
    (n, line), *below = above[found[-1] :]
    readings = _readings(line, delimiter)
    readings = readings[:1] if delimiter and delimiter in line else readings
    readings = [one for one in readings if _are_known(one)] or sorted(readings, key=lambda one: not _tells(one))
    if (titles := next(filter(None, (_fitted(one, row, delimiter) for one in readings)), None)) is None:
        counts = f"the header has {len(readings[0])} titles, but the rows have {len(row)} columns"
        raise InputError(f"{path}, line {n}: {counts}; give each column one title, in quotes if it has spaces")
    for m, cells in [(m, split(text, delimiter)) for m, text in below if not is_comment(text)]:
        if len(cells) <= len(titles) and _are_units(cells):
            titles = _with_units(titles, cells)
        elif any(map(is_number, cells)) or (len(cells) == len(row) and re.search(r"\w", "".join(cells))):
            raise InputError(f"{path}, line {m}: this row is neither a header nor a row of numbers: {cells}")
    if any(map(is_number, titles)):
        raise InputError(f"{path}, line {n}: this row is neither a header nor a row of numbers: {titles}")
    return Header([understand(title) for title in titles], is_comment(line))


def _readings(line: str, delimiter: str | None) -> list[list[str]]:
    """The ways to divide a line of titles, the likeliest first."""
    line = re.sub(r"(?i)^\s*(#+|%+|//|!)\s*((columns?|fields?|format)\s*[:=]\s*)?", "", line)
    words, joined = split(line, None), list[str]()
    for word in words:
        if joined and word and continues(word, joined[-1]):
            joined[-1] += f" {word}"
        else:
            joined.append(word)
    by_marks = [split(line, mark) for mark in dict.fromkeys([delimiter or "\t", *"\t;,|"]) if mark in line]
    return [*by_marks, joined, re.split(r"\s{2,}", line.strip()), words]


def _are_known(cells: list[str]) -> bool:
    roles = [role for cell in cells if (role := understand(cell).role)]
    return len(set(roles)) >= 2 and 2 * len(roles) >= len(cells) and not any(map(is_number, cells))


def may_be_header(line: str, delimiter: str | None, width: int) -> bool:
    """A line of as many cells as the rows have; but a comment only if it would change their meaning."""
    is_told = any(len(cells) == width and _tells(cells) for cells in _readings(line, delimiter))
    return is_told or (not is_comment(line) and len(split(line, delimiter)) == width)


def _tells(cells: list[str]) -> bool:
    titles = [title for title in map(understand, cells) if title.role and title.is_plain]
    return any(title.unit or title.is_down for title in titles) and not any(map(is_number, cells))


def _fitted(titles: list[str], row: list[str], delimiter: str | None) -> list[str] | None:
    """One for each column, if these can be made so."""
    roles = [understand(title).role for title in titles]
    if len(titles) == len(row) or (delimiter and len(titles) > len(row)):
        return titles
    if len(titles) == len(row) - 1 and "name" not in roles and not is_number(row[0]):
        return ["name", *titles]
    return None


def _are_units(cells: list[str]) -> bool:
    kinds = [kind_of(cell.strip("()[]")) for cell in cells if cell.strip("()[]-")]
    return any(kinds) and sum(kind is None for kind in kinds) <= 1 and not any(map(is_number, cells))


def _with_units(titles: list[str], units: list[str]) -> list[str]:
    """A row of units may leave out that of the names."""
    measured = [k for k, title in enumerate(titles) if understand(title).role != "name"]
    is_short = len(units) == len(measured) < len(titles) and units[0].strip("()[]-")
    given = dict(zip(measured if is_short else range(len(titles)), units, strict=False))
    bare = {k: unit.strip("()[]-") for k, unit in given.items() if k in measured}
    is_new = [bare.get(k) and bare[k] != understand(title).unit for k, title in enumerate(titles)]
    return [f"{title} ({bare[k]})" if is_new[k] else title for k, title in enumerate(titles)]
