"""Seeded random problems on default settings, against their true traces.

A family is a module ``NAME_problems.py`` beside this one. Its ``problem(seed, dim)`` gives the keyword arguments of
a `Simulation`, with a sample interval. Its ``truth(problem, t)`` gives the exact channels at those times. If it has
none, the truth is a run to a much tighter tolerance, whose own error a second such run bounds.
"""

import argparse
import dataclasses
import hashlib
import importlib
import inspect
import json
import logging
import math
import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from logging.handlers import BufferingHandler
from pathlib import Path
from types import ModuleType
from typing import Any

from mpi4py import MPI

import numpy as np

import acel_fenics as af
from acel_fenics.support.arrays import Reals
from acel_fenics.support.logs import logger, say

HERE = Path(__file__).resolve().parent
DEFAULT_TOLERANCE = 0.01
CONVERGED = 3e-4  # the tolerance of a run that stands for the truth
COMM = MPI.COMM_WORLD


@contextmanager
def warnings_logged() -> Iterator[list[str]]:
    """A list that holds the block's warnings once it has ended."""
    log, handler = logging.getLogger("acel_fenics"), BufferingHandler(10**6)
    messages: list[str] = []
    handler.setLevel(logging.WARNING)
    log.addHandler(handler)
    try:
        yield messages
    finally:
        log.removeHandler(handler)
        messages += [record.getMessage() for record in handler.buffer]


def plain(value: Any) -> Any:
    """As JSON. Fields at their defaults are left out, so that a release which adds one finds the same truths."""
    if dataclasses.is_dataclass(value):
        fields = [(field, plain(getattr(value, field.name))) for field in dataclasses.fields(value)]
        return {"kind": type(value).__name__} | {field.name: v for field, v in fields if v != field.default}
    if isinstance(value, Mapping):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if callable(value):  # a function is known by the text of its module
        return inspect.getsource(inspect.getmodule(value) or value)
    return value


def converged_run(posed: Mapping[str, Any], t: Reals) -> Mapping[str, Reals]:
    """A fine run's channels, with a warning if a run three times less fine is not close to them."""
    coarse, fine = (
        af.Simulation(**posed, solver=af.Solver(tolerance=tolerance)).run().traces
        for tolerance in (3 * CONVERGED, CONVERGED)
    )
    if not (change := np.max([*coarse.misfits(fine).values()])) <= 5 * CONVERGED:
        logger("acel_fenics").warning("the truth has not converged: its last refinement moved it %.2f%%", 100 * change)
    return {name: values[: len(t)] for name, values in fine.items()}


def cached_truth(family: ModuleType, posed: Mapping[str, Any], stem: Path) -> tuple[dict[str, Reals], list[str]]:
    """The true channels, and the warnings that came with them."""
    path = Path(f"{stem}-{hashlib.sha256(json.dumps(plain(posed)).encode()).hexdigest()[:16]}.npz")
    if not COMM.bcast(path.exists()):
        interval = posed["time"].sample_interval
        t = interval * np.arange(math.floor(posed["time"].end / interval + 1e-6) + 1)
        with warnings_logged() as warnings:
            channels = getattr(family, "truth", converged_run)(posed, t)
        if COMM.rank == 0:
            path.parent.mkdir(parents=True, exist_ok=True)
            unfinished = path.with_suffix(".part.npz")
            np.savez(unfinished, warnings=np.array(warnings, str), **channels)
            unfinished.replace(path)
        COMM.barrier()
    with np.load(path) as saved:
        return {name: saved[name] for name in saved if name != "warnings"}, saved["warnings"].tolist()


def describe(posed: Mapping[str, Any]) -> str:
    """The top, the materials' speeds, the sources and the size, in a line."""
    materials = [
        "/".join(f"{speed:.0f}" for name in ("vp", "vs") if isinstance(speed := getattr(one, name, None), int | float))
        for one in posed["materials"].values()
    ]
    sources = [f"{type(source).__name__}({type(source.wavelet).__name__})" for source in posed["sources"]]
    size = " x ".join(f"{side:.3g}" for side in np.subtract(posed["domain"].max, posed["domain"].min))
    top = posed["boundaries"].get("top", posed["boundaries"].get("default"))
    return f"{' | '.join([top, *materials])}; {' + '.join(sources)}; {size} m"


def measure(family: ModuleType, seed: int, dim: int, tolerance: float | None, stem: Path) -> dict[str, Any]:
    """Run one case. One that raises, or gives a value that is not finite, has an `error` and no `worst`."""
    posed = family.problem(seed, dim)
    row: dict[str, Any] = {"seed": seed, "dim": dim, "tolerance": tolerance, "description": describe(posed)}
    row |= {"worst": None, "warnings": [], "seconds": 0.0}
    try:
        truth, row["truth_warnings"] = cached_truth(family, posed, stem)
    except (af.InputError, af.RunError) as error:
        return row | {"error": f"no truth: {error}"}
    if tolerance is not None:
        posed["solver"] = af.Solver(tolerance=tolerance)
    started = time.process_time()
    with warnings_logged() as warnings:
        try:
            result = af.Simulation(**posed).run()
            misfits = result.traces.misfits(truth)
            if not np.isfinite([*misfits.values()]).all():
                raise af.RunError("a misfit is not finite")
            receiver = max(misfits, key=misfits.__getitem__)
            row |= {"worst": misfits[receiver], "receiver": receiver, "misfits": misfits}
            row |= {key: result.summary[key] for key in ("cells", "degree", "steps", "integrator")}
        except Exception as error:
            row["error"] = f"{type(error).__name__}: {error}"
    return row | {"warnings": warnings, "seconds": COMM.allreduce(time.process_time() - started)}


def line(row: Mapping[str, Any]) -> str:
    """One case."""
    outcome = row.get("error") or (
        "{worst:7.3%} {receiver:5} {cells:6} cells of degree {degree}, {steps:5} steps of {integrator:6}".format(**row)
    )
    return (
        f"{row['seed']:5} {outcome} {row['seconds']:6.1f} s {'warns' if row['warnings'] else '':5} {row['description']}"
    )


def summary(rows: Sequence[Mapping[str, Any]], tolerance: float) -> str:
    """All cases. One that failed counts as a miss."""
    worst = np.array([math.inf if row["worst"] is None else row["worst"] for row in rows])
    return (
        f"{len(rows)} cases: {np.mean(worst <= tolerance):.1%} within {100 * tolerance:g}%, "
        f"median {np.median(worst):.3%}, worst {worst.max():.3%} (seed {rows[int(worst.argmax())]['seed']}), "
        f"{np.mean([bool(row['warnings']) for row in rows]):.1%} warn, {np.isinf(worst).sum()} failed, "
        f"{sum(row['seconds'] for row in rows):.1f} s of CPU"
    )


def seeds(text: str) -> list[int]:
    """``A:B`` is from A to just below B. Commas join such ranges and single seeds."""
    parts = [[int(end) for end in part.split(":", 1)] for part in text.split(",")]
    if not (chosen := [seed for ends in parts for seed in (range(*ends) if len(ends) == 2 else ends)]):
        raise argparse.ArgumentTypeError(f"{text} holds no seed")
    return chosen


def main() -> None:
    families = sorted(path.stem.removesuffix("_problems") for path in HERE.glob("*_problems.py"))
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--family", choices=families, default="flat")
    parser.add_argument("--dim", type=int, choices=(2, 3), default=2)
    parser.add_argument("--seeds", type=seeds, default="0:20", help=seeds.__doc__)
    parser.add_argument("--tolerance", type=float, help="solver.tolerance; by default it is left out")
    parser.add_argument("--out", type=Path, help="a file to write anew, with a line of JSON for each case")
    parser.add_argument("--cache", type=Path, default=HERE.parent / "build/census", help="a folder for the truths")
    parser.add_argument("--truths-only", action="store_true", help="fill the cache, and run no case")
    options = parser.parse_args()
    family, rows = importlib.import_module(f"{options.family}_problems"), []
    for seed in options.seeds:
        stem = options.cache / f"{options.family}-{options.dim}d-{seed}"
        if options.truths_only:
            posed = family.problem(seed, options.dim)
            say(f"{seed:5} {describe(posed)}", *cached_truth(family, posed, stem)[1])
            continue
        rows.append(measure(family, seed, options.dim, options.tolerance, stem))
        say(line(rows[-1]))
        if options.out and COMM.rank == 0:
            with options.out.open("a" if len(rows) > 1 else "w") as file:
                print(json.dumps(rows[-1]), file=file)
    if rows:
        say(summary(rows, options.tolerance or DEFAULT_TOLERANCE))


if __name__ == "__main__":
    main()
