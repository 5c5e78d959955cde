"""The one reader of tables of text, as people and spreadsheets save them."""

import re
import statistics
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from acel_fenics.errors import InputError, unknown
from acel_fenics.inputs.headers import Header, find_header, may_be_header, reads_as_header
from acel_fenics.inputs.rows import Row, find_delimiter, require_plain_marks, split
from acel_fenics.inputs.text import is_comment, is_number, lines_of, number
from acel_fenics.inputs.titles import Title, understand
from acel_fenics.support.arrays import Reals
from acel_fenics.support.logs import logger

log = logger(__name__)

_OTHER_UNITS = re.compile(r"(?i)\b(km|kilomet(re|er)s?|ft|feet|fathoms?|[cm]m|ms|msec|(milli|micro)seconds?)\b")


@dataclass(frozen=True)
class Table:
    """Rows of text cells, all of one length.

    Attributes:
        path: The file.
        titles: Of the columns; none if it has no header.
        is_titled: Whether those stand in the file as a header of their own, so that no unit means metres.
        lines: The line of each row.
        rows: The cells.
    """

    path: Path
    titles: list[Title]
    is_titled: bool
    lines: list[int]
    rows: list[list[str]]

    @property
    def width(self) -> int:
        """The number of columns."""
        return len(self.rows[0])

    def numbers(self, column: int) -> Reals:
        """One column's values, as they are written."""
        return np.array([number(row[column], self.path, n) for n, row in zip(self.lines, self.rows, strict=True)])

    def find(self, *roles: str) -> int | None:
        """The column whose title plainly has one of some roles."""
        found = [k for k, title in enumerate(self.titles) if title.role in roles and title.is_plain]
        found = [k for k in found if self.titles[k].is_usual] or found
        if len(found) > 1:
            raise InputError(f"{self.path}: the titles {[self.titles[k].text for k in found]} give the same; keep one")
        return found[0] if found else None


def read_table(path: Path, decimal: str | None = None, columns: Sequence[str] | None = None) -> Table:
    """Read columns that commas, semicolons, tabs or spaces divide, below any title and header.

    Args:
        path: The file.
        decimal: ``"."`` or ``","``. It is needed only where a mark could as well group thousands.
        columns: Titles, in place of the file's.
    """
    if decimal not in (None, ".", ","):
        raise unknown("decimal mark", decimal, ".,")
    lines = [(n, line) for n, line in lines_of(path, comments=True) if not re.fullmatch(r"(?i)\s*sep=.", line)]
    if all(line.startswith("\t") for _, line in lines[-2:]):  # it is indented
        lines = [(n, line.strip()) for n, line in lines]
    if not (body := [(n, line) for n, line in lines if not is_comment(line)]):
        raise InputError(f"{path} is empty")
    delimiter = find_delimiter([line for _, line in body], decimal)
    rows = [(n, split(line, delimiter)) for n, line in body]
    rows = rows[_first_row(path, lines, rows, delimiter) :]
    above, width = [line for line in lines if line[0] < rows[0][0]], statistics.mode(len(row) for _, row in rows)
    usual = next(row for _, row in rows if len(row) == width)
    if columns is None:
        header = find_header(path, above, delimiter, max(usual, rows[0][1], key=len))
        _warn_of_units(path, above, header)
    else:
        header = Header([understand(title) for title in columns], is_comment=True)
        if len(columns) != width and not (delimiter and len(columns) == max(len(row) for _, row in rows)):
            raise InputError(f"columns lists {len(columns)} titles, but {path} has {width} columns")
    titles = header.titles if header else []
    _fill(path, rows, len(titles) or len(rows[0][1]), titles if delimiter else [])
    require_plain_marks(path, rows, delimiter, decimal)
    return Table(path, titles, bool(header and not header.is_comment), [n for n, _ in rows], [row for _, row in rows])


def _first_row(path: Path, lines: list[tuple[int, str]], rows: list[Row], delimiter: str | None) -> int:
    """The first with two numbers, unless it differs from the rest and a header follows it."""

    def pattern(row: list[str]) -> list[bool]:
        return list(map(is_number, row))

    least = min(2, max(1, *(sum(pattern(row)) for _, row in rows[-500:])))
    numeric = (k for k, (_, row) in enumerate(rows) if sum(pattern(row)) >= least)
    if (first := next(numeric, None)) is None:
        raise InputError(f"{path}, line {rows[-1][0]}: expected a row of numbers")
    count, width = statistics.mode((sum(pattern(row)), len(row)) for _, row in rows[first:][:-500:-1])
    start = next(n for n, row in rows[first:] if sum(pattern(row)) >= count and len(row) == width)
    between = [(n, line) for n, line in lines[:200] if rows[first][0] < n < start]
    wordy = [(n, line) for n, line in between if not any(pattern(split(line, delimiter)))]
    headers = [n for n, line in wordy if reads_as_header(line, delimiter) or may_be_header(line, delimiter, width)]
    if headers:
        return next((k for k in numeric if rows[k][0] > headers[0]), first)
    return first


def _fill(path: Path, rows: list[Row], width: int, titles: list[Title]) -> None:
    """A row may end early only where the `titles` say that nothing of use follows."""
    least = max((k + 1 for k, title in enumerate(titles) if title.role), default=width)
    for n, row in rows:
        if not least <= len(row) <= width:
            raise InputError(f"{path}, line {n}: found {len(row)} columns, where the table has {width}")
        row += [""] * (width - len(row))


def _warn_of_units(path: Path, above: list[tuple[int, str]], header: Header | None) -> None:
    if header and any(title.unit for title in header.titles):
        return
    for n, line in above:
        if found := _OTHER_UNITS.search(line):
            log.warning("%s, line %d speaks of %s, but only a unit in a column's title counts", path, n, found[0])
