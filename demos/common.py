"""The command line and the output that all demos share."""

import argparse
import math
from pathlib import Path
from typing import Any

from mpi4py import MPI

from matplotlib.figure import Figure

import acel_fenics as af
from acel_fenics.plots import draw_section

IS_ROOT = MPI.COMM_WORLD.rank == 0


def parser(description: str | None) -> argparse.ArgumentParser:
    """A parser of ``--quick`` and ``--out``, for a demo to add to."""
    options = argparse.ArgumentParser(description=description, formatter_class=argparse.RawDescriptionHelpFormatter)
    options.add_argument("--quick", action="store_true", help="a small version that takes seconds")
    options.add_argument("--out", type=Path, default=Path("out"), help="the folder for the pictures")
    return options


def experiment(description: str | None) -> argparse.ArgumentParser:
    """Likewise, with ``--full`` too."""
    options = parser(description)
    options.add_argument(
        "--full", action="store_true", help="the paper's size, for a cluster; it states its cost first"
    )
    return options


def choose(args: argparse.Namespace, quick: Any, default: Any, full: Any) -> Any:
    """The settings for the size that was asked for."""
    return quick if args.quick else full if args.full else default


def set_up(args: argparse.Namespace, case: dict[str, Any]) -> af.Simulation:
    """A simulation from its arguments. At the paper's size, its cost is stated first."""
    if getattr(args, "full", False):
        say("this run will take", af.estimate(**case))
    simulation = af.Simulation(**case)
    say("{cells} cells of degree {degree}, {steps} steps of {integrator}".format(**simulation.summary))
    return simulation


def say(*words: Any) -> None:
    """Print once, however many ranks there are."""
    if IS_ROOT:
        print(*words, flush=True)


def save(figure: Figure, path: Path) -> None:
    """Write a picture, once."""
    if IS_ROOT:
        path.parent.mkdir(parents=True, exist_ok=True)
        figure.savefig(path, dpi=100)
    say("wrote", path)


def check(what: str, value: float, limit: float) -> None:
    """Report a figure, and end with status 1 if it is above its limit or not finite."""
    say(f"{what}: {value:.3g} (limit {limit:.3g})")
    if not (math.isfinite(value) and value <= limit):
        raise SystemExit(1)


def show_wave(simulation: af.Simulation, box: af.LayeredBox, wave: af.Wave, limit: float, path: Path) -> None:
    """Run a simulation that starts from an exact wave, draw its end, and check its error."""
    wavefield = simulation.run().wavefield
    figure = Figure(figsize=(10, 5), layout="constrained")
    for axes, component in zip(figure.subplots(1, 2), ["vx", "vz"], strict=True):
        draw_section(axes, wavefield, component, ((box.min[0], 0, box.min[2]), (box.max[0], 0, box.max[2])), 200)
    save(figure, path)
    check("relative L2 error of velocity", wavefield.norms(wave)["velocity"] / wavefield.norms()["velocity"], limit)
