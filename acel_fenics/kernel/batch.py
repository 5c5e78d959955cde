"""Packs cells into the structures of ``block.h``, and calls the kernel on them."""

import ctypes
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np
from numpy.typing import DTypeLike

from acel_fenics.arrays import Integers, Mask, Reals, aligned_zeros
from acel_fenics.kernel import build
from acel_fenics.kernel.variant import Variant


class Update(ctypes.Structure):
    """``struct update``: the arrays and factors of one stage."""

    _fields_ = (
        *((name, ctypes.c_void_p) for name in ("state", "halo", "residual", "advanced")),
        *((name, ctypes.c_double) for name in ("dt", "keep", "weight")),
    )

    @classmethod
    def of(
        cls, size: int, state: Reals, halo: Reals, residual: Reals, advanced: Reals | None, *factors: float
    ) -> "Update":
        """Point at arrays, after checking that the kernel will stay inside them and read none that it writes."""
        arrays = [array for array in (state, residual, advanced) if array is not None]
        if any(a.shape != (size,) or a.dtype != halo.dtype or not a.flags.c_contiguous for a in arrays):
            raise ValueError("a state must be contiguous, with the length and type of system.zeros()")
        pointers = [None if array is None else array.ctypes.data for array in (state, halo, residual, advanced)]
        if len(set(pointers)) < len(pointers):
            raise ValueError("the state and the residual of a stage must be arrays of their own")
        return cls(*pointers, *factors)


@dataclass(frozen=True)
class Links:
    """Where cells (n,) and their neighbours (n, faces) start, and how the neighbours meet them."""

    own: Integers
    neighbour: Integers
    pairing: Integers
    beyond_is_fluid: Mask
    axes: Integers  # those that a PML damps, (n, count)


class Batch:
    """Cells that one variant of the kernel advances.

    Args:
        variant: The kernel.
        links: The cells' places in the state.
        gradients: Of their barycentric coordinates, shape (n, faces, dim).
        flux: Their flux coefficients, shape (n, faces, count).
        material: One over the density, then the moduli; shape (n, points, count).
        damping: The members of ``struct block`` that follow the material, shape (n, count).
    """

    def __init__(
        self, variant: Variant, links: Links, gradients: Reals, flux: Reals, material: Reals, damping: Reals
    ) -> None:
        self.variant, self.count = variant, len(links.own)
        self._lanes = build.lanes(variant.dtype)
        slope = np.linalg.norm(gradients, axis=-1, keepdims=True)
        self._blocks = self._pack(variant.dtype, -gradients / slope, slope, slope * flux, material, damping)
        self._links = self._pack(
            np.int64, links.own, links.neighbour, 2 * links.pairing + links.beyond_is_fluid, links.axes
        )

    def run(self, update: Update) -> None:
        """Do one stage on these cells."""
        self._stage(update)

    @cached_property
    def _stage(self) -> Callable[[Update], None]:
        stage = build.load(self.variant).stage
        stage.argtypes, stage.restype = (ctypes.c_int64, ctypes.c_void_p, ctypes.c_void_p, ctypes.POINTER(Update)), None
        return partial(stage, self.count, self._blocks.ctypes.data, self._links.ctypes.data)

    def _pack(self, dtype: DTypeLike, *members: np.ndarray) -> np.ndarray:
        """An aligned array of structures whose innermost axis is the lanes. Spare lanes repeat the last cell."""
        blocks = -(-self.count // self._lanes)
        rows = np.minimum(np.arange(blocks * self._lanes), self.count - 1).reshape(blocks, self._lanes)
        widths = [member[0].size for member in members]
        packed = aligned_zeros(blocks * sum(widths) * self._lanes, dtype).reshape(blocks, -1, self._lanes)
        for member, target in zip(members, np.split(packed, np.cumsum(widths)[:-1], axis=1), strict=True):
            target[:] = member.reshape(self.count, target.shape[1])[rows].swapaxes(1, 2)
        return packed
