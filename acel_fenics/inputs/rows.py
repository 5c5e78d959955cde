"""Divides lines of text into cells."""

import csv
import re
import statistics
from collections.abc import Sequence
from pathlib import Path

from acel_fenics.errors import InputError
from acel_fenics.inputs.text import is_number

Row = tuple[int, list[str]]  # a line's number, and its cells
_MAY_BE_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")


def find_delimiter(lines: Sequence[str], decimal: str | None) -> str | None:
    """That of most of the last lines. None stands for runs of white space."""
    return statistics.mode(_delimiter(line.strip(), decimal) for line in lines[:-500:-1])


def split(line: str, delimiter: str | None) -> list[str]:
    """The cells of a line, without any empty ones at its end."""
    if delimiter is None:
        return [quoted or plain for quoted, plain in re.findall(r'"([^"]*)"|(\S+)', line.partition(" #")[0])]
    if '"' in line:
        cells = [cell.strip() for cell in next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))]
    else:
        cells = [cell.strip() for cell in line.split(delimiter)]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def require_plain_marks(path: Path, rows: list[Row], delimiter: str | None, decimal: str | None) -> None:
    """Refuse a number in which a point or a comma may group thousands."""
    marked = {mark: [(n, c) for n, row in rows for c in row if mark in c and is_number(c)] for mark in ".,"}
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


def _delimiter(line: str, decimal: str | None) -> str | None:
    bare = re.sub(r'"[^"]*"', "x", line)
    for mark in ";|\t":
        if mark in bare:
            return None if mark == "\t" and re.search(r"\d +[-+\d]|\t\t", bare) else mark
    words = bare.split()
    has_decimal_commas = (
        len(words) > 1 and sum(is_number(word) and "," not in word[0] + word[-1] for word in words) >= 2
    )
    return "," if "," in bare and decimal != "," and not has_decimal_commas else None
