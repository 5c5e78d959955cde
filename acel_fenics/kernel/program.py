"""Lists of calls to kernels. One is put together once, and then run in compiled code at each step."""

import ctypes
import weakref
from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from functools import cache, partial
from typing import Any

import numpy as np

from acel_fenics.kernel import build
from acel_fenics.kernel.members import require_like
from acel_fenics.kernel.messages import ROW, Messages
from acel_fenics.kernel.signals import Signals, TimeFunctions
from acel_fenics.support.arrays import Integers, Mask, Reals

CHUNK = 8  # as in the C
MOST_SAMPLES = 3  # of the time functions, in one sum
Call = tuple[int, int, int, int]  # ``struct call`` up to its job: the routine, a count and two addresses
Chore = tuple[Call, ctypes.Structure, tuple[int, int, int]]  # ``struct chore``: a call, its job, its lanes and strides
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


class _Backlog(ctypes.Structure):
    _fields_ = (
        *((name, ctypes.c_void_p) for name in ("chores", "outer")),
        *((name, ctypes.c_int64) for name in ("count", "next", "blocks_done")),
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
    """Calls to kernels, messages, and between them any actions that need Python, such as users' fields.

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
        self._backlog, self._sent = _Backlog(), dict[int, Messages]()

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

    @contextmanager
    def putting_off(self, chores: Iterable[Chore]) -> Iterator[None]:
        """Append chores to be done, in order, whenever what is appended inside waits. The rest are done after it."""
        outer, chores = self._backlog, [chore for chore in chores if chore[0][1]]
        table = np.array([(*call, ctypes.addressof(job), *strides) for call, job, strides in chores], dtype=np.uint64)
        self._backlog = backlog = _Backlog(table.ctypes.data, ctypes.addressof(outer), len(chores))
        self._held += [outer, backlog, chores, table]
        self.add((address_of(self._library.open_backlog), len(chores), 0, 0), backlog)
        yield
        self.add((address_of(self._library.close_backlog), len(chores), 0, 0), backlog)
        self._backlog = outer

    def send(self, messages: Messages, source: Reals) -> None:
        """Append starting the sends, from rows of an array, and the receives. A run ends only when the sends have."""
        self._sent[id(messages)] = messages
        start = address_of(self._library.start_messages)
        self.add((start, messages.count, ctypes.addressof(messages), source.ctypes.data), self._backlog)

    def receive(self, messages: Messages) -> None:
        """Append waiting for the receives."""
        self._await(messages, messages.receives, messages.requests)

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

    def _await(self, messages: Messages, count: int, requests: int) -> None:
        self._held.append(messages)
        self.add((address_of(self._library.await_messages), count, ctypes.addressof(messages), requests), self._backlog)

    def _finish(self) -> list[Action]:
        for messages in self._sent.values():
            sends = messages.requests + ctypes.sizeof(ctypes.c_void_p) * messages.receives
            self._await(messages, messages.sends, sends)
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
    defined = {"REAL": real, "TINY": tiny, "MOST_SAMPLES": MOST_SAMPLES, "ROW": ROW}
    library = build.library("program", "".join(f"#define {name} {value}\n" for name, value in defined.items()))
    for name, twin in {"blocks": _Blocks, "spreading": _Spreading, "backlog": _Backlog, "messages": Messages}.items():
        require_like(library, name, twin)
    return library
