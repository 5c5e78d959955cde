"""Packs cells into the structures of the C sources."""

import ctypes
from collections.abc import Mapping, Sequence
from functools import cached_property

import numpy as np
from numpy.typing import DTypeLike

from acel_fenics.kernel import build
from acel_fenics.kernel.members import require_like, require_packed
from acel_fenics.kernel.program import Call, Chore, address_of
from acel_fenics.kernel.tables import MOST_TERMS
from acel_fenics.kernel.variant import Variant
from acel_fenics.support.arrays import Reals, aligned_zeros

Members = Mapping[str, np.ndarray]


class Update(ctypes.Structure):
    """``struct update``: the arrays and factors of one stage."""

    _fields_ = (
        *((name, ctypes.c_void_p) for name in ("state", "halo", "residual", "advanced")),
        *((name, ctypes.c_double) for name in ("dt", "keep", "weight")),
    )


class Prediction(ctypes.Structure):
    """``struct prediction``: the arrays and weights of one Taylor series."""

    _fields_ = (
        *((name, ctypes.c_void_p) for name in ("start", "mean", "halo")),
        ("dt", ctypes.c_double),
        *((name, ctypes.c_double * MOST_TERMS) for name in ("whole", "half")),
        *((name, ctypes.c_int32) for name in ("adds", "ends_pair")),
    )


def addresses(size: int, dtype: np.dtype, *states: Reals | None) -> list[int | None]:
    """Point at states, after checking that a kernel will stay inside them and read none that it writes."""
    if any(a is not None and (a.shape != (size,) or a.dtype != dtype or not a.flags.c_contiguous) for a in states):
        raise ValueError("a state must be contiguous, with the length and type of system.zeros()")
    pointers = [None if array is None else array.ctypes.data for array in states]
    if len(set(pointers)) < len(pointers):
        raise ValueError("the state and the residual of a stage must be arrays of their own")
    return pointers


class Batch:
    """Cells that one variant of a kernel works on.

    Args:
        variant: The kernel.
        members: Those of ``struct block`` by name and in their order, each with the cells along its first axis.
        links: One or more versions of the cells' ``struct links`` or ``struct places``, likewise.
        early: How many of the first cells can be run apart from the rest.
    """

    def __init__(self, variant: Variant, members: Members, links: Sequence[Members], early: int = 0) -> None:
        self.variant, self.count = variant, len(links[0]["own"])
        self._lanes = lanes = build.lanes(variant.dtype)
        self._blocks, self._links = self._pack(variant.dtype, members), [self._pack(np.int64, one) for one in links]
        self._sizes = [
            {name: lanes * np.dtype(dtype).itemsize * member[0].size for name, member in own.items()}
            for dtype, own in ((variant.dtype, members), (np.int64, links[0]))
        ]
        early = early if early == self.count else early - early % lanes
        self._arguments = [
            [
                (stop - start, self._blocks[start // lanes :].ctypes.data, version[start // lanes :].ctypes.data)
                for start, stop in ((0, early), (early, self.count))
            ]
            for version in self._links
        ]

    def call(self, late: bool = True, version: int = 0) -> Call:
        """To the kernel, on the early cells or on the rest."""
        return self._routine, *self._arguments[version][late]

    def chore(self, job: ctypes.Structure, version: int = 0) -> Chore:
        """The call on the early cells."""
        strides = self._blocks.strides[0], self._links[version].strides[0]
        return self.call(False, version), job, (self._lanes, *strides)

    @cached_property
    def _routine(self) -> int:
        library, is_stage = build.load(self.variant), self.variant.routine == "stage"
        require_packed(library, "block", self._sizes[0])
        require_packed(library, "links" if is_stage else "places", self._sizes[1])
        require_like(library, "update" if is_stage else "prediction", Update if is_stage else Prediction)
        return address_of(getattr(library, self.variant.routine))

    def _pack(self, dtype: DTypeLike, members: Members) -> np.ndarray:
        """An aligned array of structures whose innermost axis is the lanes. Spare lanes repeat the last cell."""
        blocks = -(-self.count // self._lanes)
        rows = np.minimum(np.arange(blocks * self._lanes), self.count - 1).reshape(blocks, self._lanes)
        widths = [member[0].size for member in members.values()]
        packed = aligned_zeros(blocks * sum(widths) * self._lanes, dtype).reshape(blocks, -1, self._lanes)
        for member, target in zip(members.values(), np.split(packed, np.cumsum(widths)[:-1], axis=1), strict=True):
            target[:] = member.reshape(self.count, target.shape[1])[rows].swapaxes(1, 2)
        return packed
