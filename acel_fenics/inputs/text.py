"""The one place where text files are decoded, and their numbers read."""

import codecs
import math
import re
from pathlib import Path

from acel_fenics.errors import InputError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_NUMBER = re.compile(r"[+-]?(\d+[.,]?\d*|[.,]\d+)([ed][+-]?\d+)?", re.IGNORECASE)
_COMMENT = re.compile(r"```|#(?!DIV/0!|N/A|REF!|VALUE!|NUM!|NAME\?|NULL!)")  # those are a spreadsheet's errors
_LOOKALIKES = str.maketrans({"\u2212": "-", "\u00a0": " ", "\u202f": " ", "\u200b": None, "\ufeff": None})


def read_text(path: Path) -> str:
    """A file in UTF-8, UTF-16 or UTF-32, with plain line ends. A legacy code page cannot be told, and is refused."""
    try:
        data = path.read_bytes()
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    if encoding is None:
        zero = data[:4].find(0)  # UTF-16 with no mark shows in the zero byte of a plain letter
        encoding = "utf-8-sig" if zero < 0 else "utf-16-le" if zero % 2 else "utf-16-be"
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError as error:
        line = data[: error.start].count(b"\n") + 1
        raise InputError(f"{path}, line {line}: the text is not {error.encoding.upper()}; save it as UTF-8") from None
    return text.replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a")


def lines_of(path: Path, comments: bool = False) -> list[tuple[int, str]]:
    """The numbered lines of a file that are not blank, with or without those that are `comments`."""
    lines = enumerate(read_text(path).translate(_LOOKALIKES).split("\n"), start=1)
    return [(n, line.strip(" ")) for n, line in lines if line.strip(' \t,;"') and (comments or not is_comment(line))]


def is_comment(line: str) -> bool:
    """Whether it starts with ``#``, or is the fence of a block of code."""
    return bool(_COMMENT.match(line.lstrip()))


def is_number(text: str) -> bool:
    """With a decimal point or comma, and an exponent in e or Fortran's d."""
    return bool(_NUMBER.fullmatch(text))


def number(text: str, path: Path, line: int) -> float:
    """The value of a text that `is_number`."""
    value = float(text.lower().replace("d", "e").replace(",", ".")) if is_number(text) else math.nan
    if not math.isfinite(value):
        raise InputError(
            f"{path}, line {line}: {text!r} is not a number; write it without units or thousands separators"
        )
    return value
