"""Runs programs as a user would, and reads what they write."""

import importlib
import os
import subprocess
import sys
from pathlib import Path

import numpy as np

import acel_fenics as af

ROOT = Path(__file__).parents[1]
BIN = Path(sys.executable).parent
PUBLIC = ROOT.parent / "shared" / "public"

# The tests start more ranks than there are cores, so a rank that waits must sleep. And they start Python often.
os.environ.setdefault("MPIR_CVAR_CH4_PROGRESS_THROTTLE", "1")
os.environ.pop("PYTHONDONTWRITEBYTECODE", None)


def command(*words, ranks=1):
    launcher = [BIN / "mpiexec", "-n", ranks] if ranks > 1 else []
    return [str(word) for word in (*launcher, *words)]


def run(*words, ranks=1, status=0, env=None, cwd=None):
    done = subprocess.run(
        command(*words, ranks=ranks), capture_output=True, text=True, timeout=500, env=os.environ | (env or {}), cwd=cwd
    )
    assert done.returncode == status, done.stdout + done.stderr
    return done


def python(*words, **options):
    return run(sys.executable, *words, **options)


def acel(*words, **options):
    return run(BIN / "acel", *words, **options)


def read_csv(path):
    table = np.genfromtxt(path, delimiter=",", names=True, deletechars="")
    return {name: table[name] for name in table.dtype.names}


def assert_finite(*arrays):
    for values in arrays:
        assert np.isfinite(values).all(), "a value is not finite"


def relative(difference, scale):
    """The largest ratio, never NaN: on a scale of zero, any difference is infinite."""
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.where(difference == 0, 0, np.divide(difference, scale)).max(initial=0)


def largest_difference(actual, expected):
    """Between two sets of channels, each relative to the peak of its receiver's quantity."""
    assert list(actual) == list(expected)
    assert_finite(*(channels[name] for channels in (actual, expected) for name in expected))
    peaks = {}
    for name, values in expected.items():
        peaks[name.rstrip("xyz")] = max(peaks.get(name.rstrip("xyz"), 0), np.abs(values).max())
    return max(relative(np.abs(actual[name] - expected[name]).max(), peaks[name.rstrip("xyz")]) for name in expected)


def validation(name):
    """A module of that folder."""
    if str(ROOT / "validation") not in sys.path:
        sys.path.append(str(ROOT / "validation"))
    return importlib.import_module(name)


def worst_misfit(family, seed, dim, **changes):
    """Of one problem of a census."""
    module = validation(f"{family}_problems")
    posed = module.problem(seed, dim) | changes
    traces = af.Simulation(**posed).run().traces
    return max(traces.misfits(module.truth(posed, traces.t)).values())
