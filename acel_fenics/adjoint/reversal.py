"""Goes back through the snapshots of a run within a memory limit, recomputing them from checkpoints if need be.

It is the binomial scheme (Griewank, 1992), with checkpoints and snapshots of different sizes in one memory.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cache

from acel_fenics.support.arrays import Reals

MOST_PASSES = 8  # over any stretch of a run


@dataclass(frozen=True)
class Reversal[Snapshot]:
    """For a run whose snapshots are numbered from 1, after its start at rest.

    Attributes:
        advance: Takes the state at a number, or None at 0, to that at the next. It may overwrite it.
        take: Makes a snapshot of the state at a number.
        snapshot_bytes: The size of one.
        state_bytes: Likewise.
    """

    advance: Callable[[Reals | None, int], Reals]
    take: Callable[[Reals, int], Snapshot]
    snapshot_bytes: int
    state_bytes: int

    def passes(self, count: int, memory: int) -> int | None:
        """The most times that any step is taken, or None if that would be too many."""
        return next((n for n in range(1, MOST_PASSES + 1) if self._capacity(memory, n) >= count), None)

    def __call__(self, last: int, memory: int, first: int = 0, start: Reals | None = None) -> Iterator[Snapshot]:
        """Those from `last` down to the one after `first`, whose state is `start`. The whole run comes before any."""
        while (passes := self.passes(last - first, memory) or MOST_PASSES) > 1:
            rest = memory - self.state_bytes
            if (later := self._capacity(rest, passes)) > (held := self._capacity(memory, 1)):
                middle = max(last - later, first + 1)
                yield from self(last, rest, middle, self._advanced(start, first, middle).copy())
            else:
                middle = last - held
                yield from self._stored(self._advanced(start, first, middle), middle, last)
            last = middle
        yield from self._stored(start if start is None else start.copy(), first, last)

    def _advanced(self, start: Reals | None, first: int, last: int) -> Reals:
        state = self.advance(start if start is None else start.copy(), first)
        for number in range(first + 1, last):
            state = self.advance(state, number)
        return state

    def _stored(self, state: Reals | None, first: int, last: int) -> Iterator[Snapshot]:
        snapshots = []
        for number in range(first, last):
            state = self.advance(state, number)
            snapshots.append(self.take(state, number + 1))
        del state
        while snapshots:
            yield snapshots.pop()

    def _capacity(self, memory: int, passes: int) -> int:
        return _capacity(memory, passes, self.snapshot_bytes, self.state_bytes)


@cache
def _capacity(memory: int, passes: int, snapshot: int, state: int) -> int:
    """How many snapshots can be gone through. The first stretch has a pass less, and the rest a checkpoint less."""
    held = max(memory, 0) // snapshot
    if passes == 1 or not held:
        return held
    rooms = range(memory, snapshot - 1, -state)[:256]
    return sum(_capacity(room, passes - 1, snapshot, state) for room in rooms) + rooms[-1] // snapshot
