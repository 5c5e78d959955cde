"""Run under mpiexec by test_ranks: the parts that move data between ranks, against NumPy on the whole."""

import sys
import tempfile
from pathlib import Path

from mpi4py import MPI

import numpy as np

import acel_fenics  # noqa: F401  (an error on one rank then ends all)
from acel_fenics.kernel.messages import ROW, Messages
from acel_fenics.kernel.program import Program
from acel_fenics.support import routing
from acel_fenics.support.mapped import made_once

comm = MPI.COMM_WORLD

for seed in range(20):
    rng = np.random.default_rng(seed)
    keys, values = rng.integers(0, 6, (count := rng.integers(1, 60), 2)), rng.uniform(0, 9, count)
    own = slice(*np.array([0, *np.sort(rng.integers(0, count + 1, comm.size - 1)), count])[comm.rank :][:2])
    asked = rng.integers(0, count, (comm.size, 7))[comm.rank]

    assert np.array_equal(routing.fetched(comm, values[own], asked), values[asked])
    assert np.array_equal(np.concatenate(comm.allgather(routing.evened(comm, keys[own])[0])), keys)
    assert np.isclose(routing.quantile(comm, values[own], share := rng.random()), np.quantile(values, share), 1e-14)
    numbers, held = routing.numbered(comm, keys[own], keys[own])
    held = np.concatenate(comm.allgather(held))
    assert np.array_equal(held[numbers], keys[own]) and len(held) == len(np.unique(keys, axis=0))
    wanted = np.array([keys[asked[0]], [7, 7]])
    assert routing.looked_up(comm, keys[own], keys[own] @ [9, 1], wanted, -1).tolist() == [wanted[0] @ [9, 1], -1]

# Round a ring, with a message that is too long to be sent before its receive is posted.
source, got, rows = np.empty((30_000, ROW)), np.zeros((10_000, ROW)), np.arange(30_000)[::-3]
left, right = (comm.rank - 1) % comm.size, (comm.rank + 1) % comm.size
messages, program = Messages(comm, {left: got}, {right: rows}, got.dtype), Program(got.dtype, 1.0)
program.send(messages, source)
program.receive(messages)
for turn in range(3):
    source[:] = np.arange(30_000)[:, None] + turn * comm.rank
    program.run(0.0)
    assert (got == rows[:, None] + turn * left).all()

calls, whole = [], np.arange(600_000.0).reshape(600, -1)[::-1, ::2]
for tempfile.tempdir, count in ((sys.argv[1], 1), (str(Path(sys.argv[1], "missing")), comm.size)):
    calls.clear()
    made = made_once(comm, lambda: calls.append(1) or {"whole": whole, "small": np.ones(3)})
    assert np.array_equal(made["whole"], whole) and made["small"].sum() == 3
    assert comm.allreduce(len(calls)) == count
    assert made["whole"].flags.writeable == (count > 1)
comm.Barrier()
assert not list(Path(sys.argv[1]).iterdir())
