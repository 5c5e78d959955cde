"""Checks that Python packs each structure as the C that reads it lays it out."""

import ctypes
from collections.abc import Mapping
from itertools import accumulate, count

from acel_fenics.errors import RunError


class _Member(ctypes.Structure):
    _fields_ = (("name", ctypes.c_char_p), ("offset", ctypes.c_int64), ("size", ctypes.c_int64))


def require_packed(library: ctypes.CDLL, structure: str, sizes: Mapping[str, int]) -> None:
    """For members of these sizes in bytes, with no gaps."""
    offsets = accumulate(sizes.values(), initial=0)
    _require(library, structure, [*zip(sizes, offsets, sizes.values(), strict=False), ("", 0, sum(sizes.values()))])


def require_like(library: ctypes.CDLL, structure: str, twin: type[ctypes.Structure]) -> None:
    """For a structure that ctypes packs."""
    members = [(name, getattr(twin, name).offset, getattr(twin, name).size) for name, *_ in twin._fields_]
    _require(library, structure, [*members, ("", 0, ctypes.sizeof(twin))])


def _require(library: ctypes.CDLL, structure: str, packed: list[tuple[str, int, int]]) -> None:
    listed, published = ctypes.pointer(_Member.in_dll(library, f"{structure}_members")), []
    for member in (listed[index] for index in count()):
        published.append(((member.name or b"").decode(), member.offset, member.size))
        if not member.name:
            break
    ours, theirs = ([member for member in members if member[2]] for members in (packed, published))
    if ours != theirs:
        differing = [member for member in (*ours, *theirs) if (member in ours) != (member in theirs)]
        raise RunError(f"Python and C differ on struct {structure}, in (member, offset, bytes): {differing}")
