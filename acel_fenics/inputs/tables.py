"""Tables of text as people and spreadsheets save them."""

import csv
import math
import re
import statistics
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from acel_fenics.arrays import Reals
from acel_fenics.errors import InputError, unknown
from acel_fenics.inputs.text import read_text

_NUMBER = re.compile(r"[+-]?(\d+[.,]?\d*|[.,]\d+)([ed][+-]?\d+)?", re.IGNORECASE)
_MAY_BE_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
_COMMENT = re.compile(r"\s*#(?!DIV/0!|N/A|REF!|VALUE!|NUM!|NAME\?|NULL!)")  # those are a spreadsheet's errors
_LOOKALIKES = str.maketrans({"\u2212": "-", "\u00a0": " ", "\u202f": " ", "\u200b": None, "\ufeff": None})


def is_number(text: str) -> bool:
    """With a decimal point or comma, and an exponent in e or Fortran's d."""
    return bool(_NUMBER.fullmatch(text))


def number(text: str, where: str) -> float:
    """The value of a text that `is_number`."""
    value = float(text.lower().replace("d", "e").replace(",", ".")) if is_number(text) else math.nan
    if not math.isfinite(value):
        raise InputError(f"{where}: {text!r} is not a number; write it without units or thousands separators")
    return value


def lines_of(path: Path) -> list[tuple[int, str]]:
    """The numbered lines of a file, without blank ones and ``#`` comments."""
    lines = enumerate(read_text(path).translate(_LOOKALIKES).split("\n"), start=1)
    return [(n, line.strip()) for n, line in lines if line.strip(' \t,;"') and not _COMMENT.match(line)]


@dataclass(frozen=True)
class Table:
    """Rows of text cells, all of one length.

    Attributes:
        path: The file.
        header: The columns' titles in lower case, if it has any.
        lines: The line of each row.
        rows: The cells.
    """

    path: Path
    header: list[str] | None
    lines: list[int]
    rows: list[list[str]]

    def numbers(self, column: int) -> Reals:
        """One column's values."""
        cells = zip(self.lines, self.rows, strict=True)
        return np.array([number(row[column], f"{self.path}, line {line}") for line, row in cells])


def read_table(path: Path, decimal: str | None = None) -> Table:
    """Read columns that commas, semicolons, tabs or spaces divide, below any title and header.

    Args:
        path: The file.
        decimal: ``"."`` or ``","``. It is needed only where a mark could as well group thousands.
    """
    if decimal not in (None, ".", ","):
        raise unknown("decimal mark", decimal, ".,")
    lines = [(n, line) for n, line in lines_of(path) if not re.fullmatch(r"sep=.", line, re.IGNORECASE)]
    if not lines:
        raise InputError(f"{path} is empty")
    delimiter = statistics.mode(_delimiter(line, decimal) for _, line in lines[::-1])
    cells = [(n, _split(line, delimiter)) for n, line in lines]
    numeric = min(2, max(1, *(sum(map(is_number, row)) for _, row in cells)))  # a title may hold one number
    first = next((k for k, (_, row) in enumerate(cells) if sum(map(is_number, row)) >= numeric), None)
    if first is None:
        raise InputError(f"{path}, line {cells[-1][0]}: expected a row of numbers")
    data, width = cells[first:], len(cells[first][1])
    titles = [(n, row) for n, row in cells[:first] if len(row) == width]
    for n, row in titles[-1:]:
        if any(map(is_number, row)):
            raise InputError(f"{path}, line {n}: this row is neither a header nor data with {numeric} numbers")
    for n, row in data:
        if len(row) != width:
            raise InputError(f"{path}, line {n}: found {len(row)} columns, but line {data[0][0]} has {width}")
    _check_marks(path, data, delimiter, decimal)
    header = [title.lower() for title in titles[-1][1]] if titles else None
    return Table(path, header, [n for n, _ in data], [row for _, row in data])


def _delimiter(line: str, decimal: str | None) -> str | None:
    """None stands for runs of white space."""
    bare = re.sub(r'"[^"]*"', "x", line)
    for mark in ";|\t":
        if mark in bare:
            return None if mark == "\t" and re.search(r"\d +[-+\d]|\t\t", bare) else mark
    words = bare.split()
    has_decimal_commas = (
        len(words) > 1 and sum(is_number(word) and "," not in word[0] + word[-1] for word in words) >= 2
    )
    return "," if "," in bare and decimal != "," and not has_decimal_commas else None


def _split(line: str, delimiter: str | None) -> list[str]:
    if delimiter is None:
        return [quoted or plain for quoted, plain in re.findall(r'"([^"]*)"|(\S+)', line.partition(" #")[0])]
    cells = [cell.strip() for cell in next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _check_marks(path: Path, data: list[tuple[int, list[str]]], delimiter: str | None, decimal: str | None) -> None:
    """Refuse a number in which a point or a comma may group thousands."""
    marked = {mark: [(n, c) for n, row in data for c in row if mark in c and is_number(c)] for mark in ".,"}
    if decimal or all(marked.values()):
        other = "," if decimal == "." or (not decimal and len(marked[","]) < len(marked["."])) else "."
        for n, cell in marked[other][:1]:
            raise InputError(f"{path}, line {n}: {cell!r} has another decimal mark than the rest; use one throughout")
        return
    doubtful = marked[","] or (marked["."] if delimiter == ";" else [])
    if doubtful and all(_MAY_BE_THOUSANDS.fullmatch(cell) for _, cell in doubtful):
        n, cell = doubtful[0]
        raise InputError(
            f"{path}, line {n}: the mark in {cell!r} may be a decimal one or may group thousands; "
            "set decimal to it if it is decimal, or else save the file without it"
        )
