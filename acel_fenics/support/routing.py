"""Moves rows of arrays between ranks, so that none ever holds them all. Every rank must call each function."""

import math

from mpi4py import MPI

import numpy as np

from acel_fenics.support.arrays import Integers, Reals, distinct_rows, hashed


class Route:
    """Takes each row to one of the `ranks`, and answers back. Rows arrive by sender, and then in their order."""

    def __init__(self, comm: MPI.Comm, ranks: Integers) -> None:
        self._comm, self._order = comm, np.argsort(ranks, kind="stable")
        self._sent = np.bincount(ranks, minlength=comm.size)
        self._received = np.empty_like(self._sent)
        comm.Alltoall(self._sent, self._received)

    @classmethod
    def by_key(cls, comm: MPI.Comm, keys: Integers) -> "Route":
        """On which equal rows of keys meet."""
        return cls(comm, hashed(keys) % comm.size)

    def there(self, rows: np.ndarray) -> np.ndarray:
        """Those that this rank gets. Their type and width must be the same on all."""
        return self._swap(rows[self._order], self._sent, self._received)

    def back(self, answers: np.ndarray) -> np.ndarray:
        """From one for each row that came, one for each row that was sent."""
        found = np.empty((len(self._order), *answers.shape[1:]), answers.dtype)
        found[self._order] = self._swap(answers, self._received, self._sent)
        return found

    def _swap(self, rows: np.ndarray, sent: Integers, received: Integers) -> np.ndarray:
        if self._comm.size == 1:
            return rows
        found, width = (
            np.empty((received.sum(), *rows.shape[1:]), rows.dtype),
            rows.itemsize * math.prod(rows.shape[1:]),
        )
        self._comm.Alltoallv([np.ascontiguousarray(rows), width * sent, MPI.BYTE], [found, width * received, MPI.BYTE])
        return found


def starts(comm: MPI.Comm, count: int) -> Integers:
    """Where each rank's rows start if all are numbered one rank after the other, and where the last ends."""
    return np.cumsum([0, *comm.allgather(count)])


def own_slice(comm: MPI.Comm, count: int) -> slice:
    """This rank's even share of so many rows."""
    return slice(count * comm.rank // comm.size, count * (comm.rank + 1) // comm.size)


def evened(comm: MPI.Comm, *arrays: np.ndarray) -> list[np.ndarray]:
    """The same rows in the same order, with as many on each rank."""
    first = starts(comm, len(arrays[0]))
    if np.ptp(np.diff(first)) <= 0.1 * first[-1] / comm.size:
        return list(arrays)
    route = Route(comm, (first[comm.rank] + np.arange(len(arrays[0]))) * comm.size // first[-1])
    return [route.there(array) for array in arrays]


def fetched(comm: MPI.Comm, own: np.ndarray, numbers: Integers) -> np.ndarray:
    """Rows of an array that the ranks hold one after the other, by their numbers in the whole."""
    first = starts(comm, len(own))
    local = np.asarray(numbers, dtype=np.int64) - first[comm.rank]
    is_here = (local >= 0) & (local < len(own))
    wanted, which = np.unique(local[~is_here] + first[comm.rank], return_inverse=True)
    route = Route(comm, np.searchsorted(first, wanted, "right") - 1)
    local[~is_here] = len(own) + which
    return np.concatenate([own, route.back(own[route.there(wanted) - first[comm.rank]])])[local]


def numbered(comm: MPI.Comm, keys: Integers, values: np.ndarray) -> tuple[Integers, np.ndarray]:
    """Number the distinct rows of keys on all ranks, without gaps. Single keys must be from 0 on, and keep their order.

    Returns:
        The number of each row, and this rank's part of an array that has one of the `values` for each number.
    """
    some, which = distinct_rows(keys)
    if keys.shape[1] == 1:
        route = Route(comm, keys[some, 0] * comm.size // (1 + comm.allreduce(int(keys.max(initial=0)), MPI.MAX)))
    else:
        route = Route.by_key(comm, keys[some])
    first, numbers = distinct_rows(route.there(keys[some]))
    return route.back(numbers + starts(comm, len(first))[comm.rank])[which], route.there(values[some])[first]


def looked_up(comm: MPI.Comm, keys: Integers, values: Integers, asked: Integers, missing: int) -> Integers:
    """The value of each row that is `asked`, from the rows of keys that any rank has."""
    given, asking = Route.by_key(comm, keys), Route.by_key(comm, asked)
    held = given.there(keys)
    first, which = distinct_rows(np.concatenate([held, asking.there(asked)]))
    by_key = np.full(len(first), missing, dtype=values.dtype)
    by_key[which[: len(held)]] = given.there(values)
    return asking.back(by_key[which[len(held) :]])


def quantile(comm: MPI.Comm, values: Reals, share: float, default: float = math.nan) -> float:
    """What `numpy.quantile` gives for the values of all ranks, which must not be negative."""
    ordered = np.sort(values).astype(float).view(np.int64)  # such numbers have the order of their bits
    if not (count := comm.allreduce(len(ordered))):
        return default
    places = np.minimum(math.floor(share * (count - 1)) + np.arange(2), count - 1)
    found = np.zeros(2, dtype=np.int64)
    for bit in reversed(range(63)):
        below = np.searchsorted(ordered, found | 1 << bit)
        comm.Allreduce(MPI.IN_PLACE, below)
        found |= (below <= places).astype(np.int64) << bit
    return float(np.quantile(found.view(float), share * (count - 1) - places[0]))
