"""Lists of calls to kernels. One is put together once, and then run in compiled code at each step."""

import ctypes
import weakref
from collections.abc import Callable, Hashable, Sequence
from functools import cache, partial
from typing import Any

import numpy as np

from acel_fenics.kernel import build
from acel_fenics.kernel.members import require_like
from acel_fenics.kernel.signals import Signals, TimeFunctions
from acel_fenics.support.arrays import Integers, Mask, Reals

CHUNK = 8  # as in the C
MOST_SAMPLES = 3  # of the time functions, in one sum
Call = tuple[int, int, int, int]  # ``struct call`` up to its job: the routine, a count and two addresses
Action = Callable[[float], None]  # is given the time that the program is run at


class _Blocks(ctypes.Structure):
    _fields_ = (
        *((name, ctypes.c_void_p) for name in ("offsets", "columns", "starts", "values")),
        ("width", ctypes.c_int64),
    )


class _Spreading(ctypes.Structure):
    _fields_ = (
        *((name, ctypes.c_void_p) for name in ("target", "samples")),
        ("weights", ctypes.c_double * MOST_SAMPLES),
        ("times", ctypes.c_int32),
    )


class Spread:
    """The blocks of a `CellLoads` as ``struct blocks``. They are scaled to suit single precision."""

    def __init__(self, loads: Any, dtype: np.dtype) -> None:
        self.scale, self._library = float(loads.sizes().max()) or 1.0, _library(dtype.name)
        indices = [np.array(array, dtype=np.int64) for array in (loads.offsets, loads.columns, loads.starts)]
        if (loads.starts % CHUNK).any():
            raise ValueError(f"a block's length must be a multiple of {CHUNK}")
        values = np.multiply(loads.values, 1 / self.scale, out=np.empty(len(loads.values), dtype), casting="same_kind")
        self._arrays = [*indices, values]
        self.blocks = _Blocks(*(array.ctypes.data for array in self._arrays), loads.functions.count)
        self.count = len(loads.offsets)

    def gather(self, state: Reals, is_wanted: Mask) -> Reals:
        """For some of the time functions, the product of a state with their blocks; zero for the rest."""
        sums, pointer = np.where(is_wanted, 0, np.nan), ctypes.c_void_p
        self._library.gather(
            ctypes.c_int64(self.count), ctypes.byref(self.blocks), pointer(state.ctypes.data), pointer(sums.ctypes.data)
        )
        return np.where(is_wanted, self.scale * sums, 0)


class Program:
    """Calls to kernels, and between them any actions that need Python: messages, and users' fields.

    It holds no state alive, so those must outlive its use.

    Args:
        dtype: Of the states.
        dt: It is run at times that are mostly multiples of this apart.
        functions: The time functions of point sources.
    """

    def __init__(self, dtype: np.dtype, dt: float, functions: TimeFunctions | None = None) -> None:
        self._library, self._signals = _library(dtype.name), Signals(functions or TimeFunctions.of(), dt)
        self._pieces: list[list[tuple[int, ...]] | Action] = []
        self._held: list[Any] = []
        self._sampled: list[tuple[_Spreading, int]] = []
        self._steps: list[Action] | None = None

    def add(self, call: Call, job: ctypes.Structure) -> None:
        """Append a call, unless it has nothing to work on."""
        if not call[1]:
            return
        if not (self._pieces and isinstance(calls := self._pieces[-1], list)):
            self._pieces.append(calls := [])
        calls.append((*call, ctypes.addressof(job)))
        self._held.append(job)

    def interrupt(self, action: Action) -> None:
        """Append an action."""
        self._pieces.append(action)

    def sample(self, delays: Sequence[float]) -> int:
        """Have the time functions sampled that long after the time of a run, and give the number of the first."""
        return self._signals.add(delays)

    def spread(
        self, spread: Spread, target: Reals, first: int, weights: Sequence[float], chosen: Integers | None = None
    ) -> None:
        """Append adding some blocks to a state, times a weighted sum of the samples from the `first` on."""
        job = _Spreading(target.ctypes.data, None, tuple(spread.scale * weight for weight in weights), len(weights))
        chosen = np.arange(spread.count) if chosen is None else np.array(chosen, dtype=np.int64)
        self._sampled.append((job, first))
        self._held += [spread, chosen]
        self.add(
            (address_of(self._library.spread), len(chosen), chosen.ctypes.data, ctypes.addressof(spread.blocks)), job
        )

    def clear(self, target: Reals, offsets: Integers, lengths: Integers) -> None:
        """Append zeroing some runs of a state."""
        self._held += (runs := [np.array(values, dtype=np.int64) for values in (offsets, lengths)])
        self.add(
            (address_of(self._library.clear), len(offsets), runs[0].ctypes.data, runs[1].ctypes.data),
            _Spreading(target.ctypes.data),
        )

    def run(self, t: float) -> None:
        """Do it all. Nothing may be appended afterwards."""
        if self._steps is None:
            self._steps = self._finish()
        if self._sampled:
            self._signals.sample(t)
        for step in self._steps:
            step(t)

    def _finish(self) -> list[Action]:
        samples = self._signals.start()
        for job, first in self._sampled:
            job.samples = samples.ctypes.data + first * samples.strides[0]
        return [self._compiled(piece) if isinstance(piece, list) else piece for piece in self._pieces]

    def _compiled(self, calls: list[tuple[int, ...]]) -> Action:
        self._held.append(table := np.array(calls, dtype=np.uint64))
        run = partial(self._library.run, ctypes.c_int64(len(calls)), ctypes.c_void_p(table.ctypes.data))
        calls.clear()
        return lambda t: run()


class Programs(dict[Hashable, Program]):
    """The last few programs, by keys that hold the ``id`` of their arrays. Each is dropped with any of those."""

    def __init__(self, most: int) -> None:
        super().__init__()
        self._most, self._watchers = most, dict[Hashable, list[weakref.ref]]()

    def keep(self, key: Hashable, program: Program, *arrays: Reals | None) -> Program:
        """Store one, and give it back."""
        if len(self) >= self._most:
            self._drop(next(iter(self)))
        drop = partial(_drop_from, weakref.WeakMethod(self._drop), key)
        self[key], self._watchers[key] = program, [weakref.ref(array, drop) for array in arrays if array is not None]
        return program

    def _drop(self, key: Hashable) -> None:
        self.pop(key, None)
        self._watchers.pop(key, None)


def _drop_from(method: weakref.WeakMethod, key: Hashable, array: weakref.ref) -> None:
    if drop := method():
        drop(key)


def address_of(routine: Any) -> int:
    """That of a library's function."""
    return ctypes.cast(routine, ctypes.c_void_p).value or 0


@cache
def _library(dtype: str) -> ctypes.CDLL:
    real, tiny = ("float", 1e-30) if dtype == "float32" else ("double", 1e-290)  # less would make subnormal numbers
    library = build.library(
        "program", f"#define REAL {real}\n#define TINY {tiny}\n#define MOST_SAMPLES {MOST_SAMPLES}\n"
    )
    require_like(library, "blocks", _Blocks)
    require_like(library, "spreading", _Spreading)
    return library
