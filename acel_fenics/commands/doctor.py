"""``acel doctor``."""

import platform
import shlex
from collections.abc import Callable
from importlib.metadata import PackageNotFoundError, version

from mpi4py import MPI

from acel_fenics import registry
from acel_fenics.errors import RunError
from acel_fenics.kernel import build, cache
from acel_fenics.kernel.variant import FluxForm, Variant
from acel_fenics.outputs.files import versions
from acel_fenics.problem.medium import Symmetry
from acel_fenics.support.logs import say
from acel_fenics.support.machine import available_memory, format_bytes


def doctor() -> None:
    """Report the stack, and try the parts that can fail. The status is 1 if one does."""
    comm = MPI.COMM_WORLD
    say(f"python: {platform.python_version()} on {platform.machine()}")
    for name, number in versions().items():
        say(f"{name}: {number}")
    say(f"MPI: {' '.join(MPI.Get_library_version().splitlines()[0].split())}, {comm.size} rank(s)")
    say(f"memory: {format_bytes(available_memory(comm))} free")
    say(f"cache: {cache.directory()}")
    probes: dict[str, Callable[[], str]] = {"kernel": _kernel, "PETSc": _petsc, "plugins": _plugins, "obspy": _obspy}
    failed = []
    for name, probe in probes.items():
        try:
            say(f"{name}: {probe()}")
        except Exception as error:
            say(f"{name}: FAILED: {error}")
            failed.append(name)
    if failed:
        raise RunError(f"not working: {', '.join(failed)}")


def _kernel() -> str:
    build.load(Variant(2, 1, "float64", Symmetry.FLUID, False, FluxForm.NORMAL, 0, False, False))
    return f"compiles with {shlex.join(build.compiler().command)}, {8 * build.compiler().vector_bytes}-bit vectors"


def _petsc() -> str:
    from petsc4py import PETSc

    mumps = "with MUMPS" if PETSc.Sys.hasExternalPackage("mumps") else "without MUMPS, which imex uses"
    return f"{'.'.join(map(str, PETSc.Sys.getVersion()))}, {mumps}"


def _plugins() -> str:
    return f"{len([registry.load(kind, name) for kind in registry.GROUPS for name in registry.names(kind)])} load"


def _obspy() -> str:
    try:
        return version("obspy")
    except PackageNotFoundError:
        return "not installed; miniSEED and SAC need it"
