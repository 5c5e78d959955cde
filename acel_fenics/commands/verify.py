"""``acel verify``."""

import math
from typing import Annotated

import typer

from acel_fenics.checks import verification
from acel_fenics.errors import InputError, RunError
from acel_fenics.problem.settings import Solver
from acel_fenics.support.logs import quiet, say


def verify(
    wave: Annotated[str, typer.Argument(help=f"One of {', '.join(verification.PROBLEMS)}.")],
    degree: Annotated[int, typer.Option(help="The polynomial degree N.")] = 3,
    flux: Annotated[str, typer.Option(help="A flux plugin.")] = "impedance",
    integrator: Annotated[str, typer.Option(help="An integrator plugin.")] = "lserk4",
    end: Annotated[float, typer.Option(help="The time of the comparison, in seconds.")] = 2.0,
    dim: Annotated[int, typer.Option(help="2 or 3.")] = 3,
) -> None:
    """Measure the rate of convergence to an exact wave. The status is 0 only if it is at least N + 1/2."""
    if dim not in (2, 3):
        raise InputError(f"--dim must be 2 or 3, not {dim}")
    solver, rows = Solver(degree=degree, flux=flux, integrator=integrator), list[verification.Row]()
    with quiet():
        for row in verification.convergence(wave, solver, end, verification.default_meshes(degree), dim):
            if not rows:
                say(f"{wave}, degree {degree}, flux {flux}: relative errors at t = {end:g} s")
                say(f"{'h (m)':>8} {'cells':>7} {'steps':>6} {'velocity':>10} {'rate':>5} {'energy':>10} {'rate':>5}")
            rows.append(row)
            columns = [
                f"{row.errors[norm]:10.3e} " + (f"{verification.rate(rows[-2:], norm):5.2f}" if rows[1:] else " " * 5)
                for norm in ("velocity", "energy")
            ]
            say(f"{row.size:8.1f} {row.cells:7d} {row.steps:6d}", *columns)
    rate = verification.rate(rows)
    say(f"rate {rate:.2f} (needed: {degree + 0.5})")
    if not math.isfinite(rate):
        raise RunError("there is no rate: an error is zero or not finite")
    if rate < degree + 0.5:
        raise RunError(f"the rate {rate:.2f} is below {degree + 0.5}")
