"""``acel check``."""

from datetime import timedelta
from pathlib import Path
from typing import Annotated

import typer

from acel_fenics.commands.forecast import forecast
from acel_fenics.errors import InputError, format_point
from acel_fenics.inputs.case import load_case
from acel_fenics.marching.setup import Setup
from acel_fenics.problem.settings import Output
from acel_fenics.shots.planning import listed
from acel_fenics.simulation import Simulation
from acel_fenics.support.logs import logger, quiet, say
from acel_fenics.support.machine import format_bytes

log = logger(__name__)


def check(case: Annotated[Path, typer.Argument(help="The case file.")]) -> None:
    """Set a case up, and say what running it on as many ranks would take. Nothing is written."""
    with quiet():
        loaded = load_case(case)
    if isinstance(loaded, Simulation):
        _report(loaded._run.setup, loaded._output)
        return
    if loaded._faults:
        raise InputError(f"some shots cannot be run:\n  {listed({k: str(v) for k, v in loaded._faults.items()})}")
    name = max(loaded.shots, key=lambda name: len(loaded.shots[name].receivers))
    say(f"shots: {len(loaded.shots)}, each about as follows")
    _report(loaded._model.set_up(loaded.shots[name], loaded._placed[name]), loaded._output)


def _report(setup: Setup, output: Output) -> None:
    try:
        (written := setup.written(output)).require_room(Path.cwd())
    except InputError as error:
        log.warning("%s", error)
    found, summary = forecast(setup), setup.summary
    say("cells: {cells} of degree {degree}, in {precision} precision on {ranks} rank(s)".format(**summary))
    tolerance = setup.problem.solver.tolerance
    say(f"tolerance: {tolerance:g} ({100 * tolerance:g}% error in a trace)")
    if found.points_per_wavelength:
        say(
            "points per shortest wavelength: {:.1f} at the least, {:.1f} in the median".format(
                *found.points_per_wavelength
            )
        )
    say("steps: {steps} of {dt:.4g} s".format(**summary))
    if "implicit_cells" in summary:
        say("implicit cells: {implicit_cells}".format(**summary))
    say("cells that limit the step:")
    for cell in found.limiting:
        where = f"at {format_point(cell.centre)} in region {cell.region}"
        say(f"  {where}: inradius {cell.inradius:.3g} m, {cell.share:.2g} of the median step")
    say(f"estimated time: {found.seconds:.1f} s ({timedelta(seconds=round(found.seconds))})")
    say(f"estimated memory: {format_bytes(found.bytes)}")
    say(f"estimated disk: {written}")
