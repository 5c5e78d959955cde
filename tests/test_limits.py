"""What the machine cannot do is refused early, and what it can do needs no more than it must."""

import re
import resource
import subprocess
import sys

from mpi4py import MPI

import dolfinx
import h5py
import numpy as np
import pytest
from commands import ROOT, command
from meshes import distorted, make_space, shot

import acel_fenics as af
from acel_fenics import simulation
from acel_fenics.kernel import build, compiler
from acel_fenics.mesh import unlisted
from acel_fenics.operators.batches import Batcher
from acel_fenics.operators.fast import FastOperator
from acel_fenics.outputs import sizes
from acel_fenics.support import machine


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"time": af.Time(0.09, 1e-9), "receivers": af.receiver_line("L", (1, -1), (9, -1), 10**4)}, "sample_interval"),
        ({"time": af.Time(1e8), "receivers": af.receiver_line("L", (1, -1), (9, -1), 10**4)}, "10000 receivers"),
        ({"time": af.Time(1e6), "output": af.Output(snapshot_interval=0.1)}, "snapshot_interval"),
    ],
)
def test_sizes_past_the_limits_are_refused_before_meshing(changes, message, monkeypatch):
    monkeypatch.delattr(simulation, "discretise")
    monkeypatch.setattr(sizes, "free_disk", lambda folder: 10**12)
    with pytest.raises(af.InputError, match=message):
        shot(**changes)


def test_outputs_that_would_fill_the_disk_are_refused_and_nothing_is_lost(tmp_path, monkeypatch):
    posed = shot(output=af.Output(snapshot_interval=0.02))
    posed.run(out=tmp_path)
    written = sum(path.stat().st_size for path in tmp_path.glob("snapshots/*.vtu"))
    (expected,) = (size for name, size in posed._written.parts.items() if "snapshots" in name)
    assert 0.7 < expected / written < 1.3
    monkeypatch.setattr(sizes, "free_disk", lambda folder: -(10**9))
    with pytest.raises(af.InputError, match=r"too big for the disk.*snapshot_interval"):
        posed.run(out=tmp_path, overwrite=True)
    assert af.read_traces(tmp_path)


@pytest.mark.parametrize("kind", ["ulimit", "Slurm", "Slurm by cpu", "control group 1", "control group 2"])
def test_memory_is_that_of_the_tightest_limit(kind, tmp_path, monkeypatch):
    if kind == "ulimit":
        monkeypatch.setattr(resource, "getrlimit", lambda which: (10**6 if which == resource.RLIMIT_AS else -1, -1))
    elif "Slurm" in kind:
        for name in ["MEM_PER_NODE"] if kind == "Slurm" else ["MEM_PER_CPU", "CPUS_ON_NODE"]:
            monkeypatch.setenv(f"SLURM_{name}", "2")
    else:
        old = kind.endswith("1")
        (tmp_path / "own").write_text("4:memory:/job/step\n" if old else "0::/job/step\n")
        (limit := tmp_path / ("memory/job/memory.limit_in_bytes" if old else "job/memory.max")).parent.mkdir(
            parents=True
        )
        limit.write_text("1000000\n")
        monkeypatch.setattr(machine, "OWN_GROUPS", tmp_path / "own")
        monkeypatch.setattr(machine, "GROUPS", tmp_path)
    with pytest.raises(af.InputError, match=f"too big for memory.*{kind.split()[0]}"):
        shot()


def test_an_error_on_one_rank_ends_the_job():
    script = "import acel_fenics; from mpi4py import MPI; c = MPI.COMM_WORLD; c.rank or 1 / 0; c.Dup().Barrier()"
    done = subprocess.run(command(sys.executable, "-c", script, ranks=2), capture_output=True, text=True, timeout=60)
    assert done.returncode
    assert "ZeroDivisionError" in done.stderr


def test_a_warm_cache_needs_no_compiler(monkeypatch):
    expected = shot().run().traces["A.p"]
    monkeypatch.setenv("PATH", "")
    for cached in (compiler.compiler, build.load):
        cached.cache_clear()
    np.testing.assert_array_equal(shot().run().traces["A.p"], expected)
    with pytest.raises(af.RunError, match="the cache lacks a kernel"):
        build.library("program", "never compiled")


def test_python_and_c_check_each_others_layout(monkeypatch):
    block = Batcher._block
    monkeypatch.setattr(Batcher, "_block", lambda *arguments: dict(sorted(block(*arguments).items())))
    operator = FastOperator(make_space(distorted(2, regions=1)))
    with pytest.raises(af.RunError, match="differ on struct block"):
        operator.rate(operator.zeros(), 0.0)


def test_what_dolfinx_does_not_list_is_used_in_one_module_and_works():
    sources = [path for folder in ("acel_fenics", "forms", "plugins") for path in (ROOT / folder).rglob("*.py")]
    assert [path.name for path in sources if re.search(r"_cpp_object|dolfinx\.cpp", path.read_text())] == [
        "unlisted.py"
    ]
    mesh = distorted(2).mesh
    twin = unlisted.mesh_of(MPI.COMM_WORLD, mesh.topology, mesh.geometry, None)
    np.testing.assert_array_equal(twin.geometry.x, mesh.geometry.x)
    assert unlisted.is_same_mesh(mesh, dolfinx.fem.functionspace(mesh, ("P", 1)).mesh)
    assert not unlisted.is_same_mesh(mesh, twin)
    assert unlisted.vtk_order(dolfinx.mesh.CellType.triangle, 6).tolist() == [0, 1, 2, 5, 3, 4]
    assert unlisted.destinations(np.array([0, 1], "i4"), np.array([0, 2], "i4")).links(0).tolist() == [0, 1]
    assert unlisted.neighbours(MPI.COMM_SELF, np.array([[0, 1, 2], [1, 2, 3]])).tolist() == [[1, -1, -1], [0, -1, -1]]


def test_a_file_that_another_program_holds(tmp_path, monkeypatch):
    monkeypatch.delenv("HDF5_USE_FILE_LOCKING", raising=False)
    af.write_traces(af.Traces(np.arange(3.0), {"A.p": np.ones(3)}), path := tmp_path / "a.h5")
    hold = "import h5py, sys; file = h5py.File(sys.argv[1], 'a'); print(flush=True); sys.stdin.read()"
    with subprocess.Popen([sys.executable, "-c", hold, path], stdin=subprocess.PIPE, stdout=subprocess.PIPE) as holder:
        holder.stdout.readline()
        assert h5py.is_hdf5(path)
        assert af.read_traces(path)["A.p"].sum() == 3
        with pytest.raises(af.InputError, match="is locked"):
            af.read_mesh(path)
