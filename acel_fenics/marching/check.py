"""Measures the error of a finished run by a finer one, and says whether that one is to take its place."""

from contextlib import nullcontext
from threading import Event
from time import monotonic
from typing import Any

from mpi4py import MPI

from threadpoolctl import threadpool_limits

from acel_fenics.discrete.element import MAX_DEGREE
from acel_fenics.discrete.wavefield import Wavefield
from acel_fenics.errors import InputError, RunError
from acel_fenics.marching import companion, differences
from acel_fenics.marching.changes import in_words
from acel_fenics.marching.run import Run
from acel_fenics.marching.setup import Setup
from acel_fenics.marching.watch import Unstable
from acel_fenics.mesh.tagged import TaggedMesh
from acel_fenics.outputs.folder import Stopped
from acel_fenics.outputs.signals import stop_requests
from acel_fenics.support.logs import logger, quiet

log = logger(__name__)

PROGRESS = 0.8  # refining ends when two rounds have not cut the worst error to this share
REPORT_SECONDS = 20.0


class Check:
    """The checks of one run, and of those that refine it. It refuses at once what it could not do."""

    def __init__(self, setup: Setup, refine: bool) -> None:
        companion.require_possible(setup)
        self._refine, self._tolerance = refine, setup.posed.solver.tolerance
        self._measured: list[dict[str, float]] = []

    def measure(self, run: Run, summary: dict[str, Any]) -> Setup | None:
        """Add ``"error"`` and ``"check"`` to a run's summary and folder, and return the set-up to run next, if any."""
        traces = run.traces()
        try:
            finer, amplitudes = _run_finer(run)
        except (InputError, RunError, MemoryError) as error:
            self._give_up(run, summary, error)
            return None
        reference = finer.traces(traces.t)
        reference.provenance["errors"], silent = differences.errors(traces, reference, amplitudes)
        errors: dict[str, float] = {}
        for key, value in reference.provenance["errors"].items():
            receiver = key.rpartition(".")[0]
            errors[receiver] = max(errors.get(receiver, 0.0), value)
        self._measured.append(errors)

        report = {
            "status": "passed" if max(errors.values()) <= self._tolerance else "missed",
            "tolerance": self._tolerance,
            "silent": silent,
            "unmeasured": _unmeasured(finer.setup),
            "changes": dict(finer.setup.changes),
            "finer": {key: value for key, value in finer.summary().items() if key != "refined"},
        }
        summary |= (figures := {"error": errors, "check": report})
        if run.folder:
            run.folder.add_check(figures, reference)
        return finer.setup if self._report(run.setup, errors, report) else None

    def _report(self, setup: Setup, errors: dict[str, float], report: dict[str, Any]) -> bool:
        """Log the findings, and return whether to refine."""
        if silent := report["silent"]:
            names = ", ".join(silent[:5]) + f" and {len(silent) - 5} more" * (len(silent) > 5)
            log.warning("no wave stands out of the noise in %s, whose error is set against the waves elsewhere", names)
        for cause in report["unmeasured"]:
            log.warning("the check does not measure %s", cause)
        worst = max(errors, key=errors.__getitem__)
        found = f"the worst error is {errors[worst]:.2%}, at {worst}"
        found = found if errors[worst] >= 1e-3 else f"the worst error is {100 * errors[worst]:.2g}%, at {worst}"
        if report["status"] == "passed":
            log.info("%s: within the tolerance of %.3g%%", found, 100 * self._tolerance)
            return False
        missed = sum(error > self._tolerance for error in errors.values())
        found += f"; {missed} of {len(errors)} receivers miss the tolerance of {100 * self._tolerance:.3g}%"
        remedy = in_words(report["changes"])
        if any(key.startswith("boundaries") and key not in setup.changes for key in report["changes"]):
            found += ", counting the echoes of the open sides that have no PML"
        worsts = [max(earlier.values()) for earlier in self._measured]
        if isinstance(setup.problem.domain, TaggedMesh) and setup.space.element.degree == MAX_DEGREE:
            log.warning("%s. The degree can go no higher: give a finer mesh", found)
        elif not self._refine:
            log.warning("%s. For a finer run, %s; --refine does so", found, remedy)
        elif len(worsts) > 2 and worsts[-1] > PROGRESS * worsts[-3]:
            log.warning("%s. Refining no longer helps, as at a source or a sharp corner: move the receiver", found)
        else:
            log.info("%s. Refining: %s", found, remedy)
            return True
        return False

    def _give_up(self, run: Run, summary: dict[str, Any], error: Exception) -> None:
        """The run's own results stand. After refining, the coarser run's errors are all that is known of them."""
        is_stopped, reason = isinstance(error, Stopped), str(error) or "out of memory"
        figures: dict[str, Any] = {"check": {"status": "stopped" if is_stopped else "failed", "reason": reason}}
        if self._measured:
            figures["error"] = self._measured[-1]
        summary |= figures
        if run.folder:
            run.folder.add_check(figures, None)
        if isinstance(error, Stopped):
            error.traces = run.traces()
            raise error
        known = (
            f"are finer than those that were up to {max(figures['error'].values()):.2%} off, but "
            if self._measured
            else ""
        )
        log.warning("the results %sare unchecked, since the finer run failed: %s", known, reason)


def _run_finer(run: Run) -> tuple[Run, dict[str, float]]:
    """If it grows in a PML that the run itself did not have, as in a plate, it is run again without that."""
    opened = companion.open_sides(run.setup)
    with threadpool_limits(1), stop_requests() if run.folder else nullcontext(Event()) as stop_requested:
        while True:
            with quiet(warnings=False):
                finer = Run(companion.companion(run.setup, opened), run.output)
            log.info("checking against %(cells)d cells of degree %(degree)d, %(steps)d steps", finer.setup.summary)
            amplitudes = differences.Amplitudes(finer.setup)
            try:
                finer.to_end([amplitudes, _Attendant(finer, stop_requested)])
            except Unstable:
                if not opened:
                    raise
                opened = []
            else:
                return finer, amplitudes.by_quantity()


class _Attendant:
    """An observer that now and then logs how far the finer run is, and stops it on request."""

    def __init__(self, run: Run, stop_requested: Event) -> None:
        self._run, self._stop_requested, self._reported = run, stop_requested, monotonic()

    def __call__(self, wavefield: Wavefield) -> None:
        if self._run.setup.space.comm.allreduce(self._stop_requested.is_set(), MPI.LOR):
            raise Stopped("the check was stopped, as asked; the run's own results are whole")
        if monotonic() > self._reported + REPORT_SECONDS:
            log.info("checking: %d/%d steps", wavefield.step, self._run.setup.schedule.steps)
            self._reported = monotonic()


def _unmeasured(finer: Setup) -> list[str]:
    """The errors that both runs share."""
    causes = []
    if companion.has_bare_faces(finer.space):
        causes.append(
            "the echoes of 'absorbing' boundaries, often 5% or more: for an open domain use 'pml' or 'sponge'"
        )
    if finer.space.absorber.slabs and isinstance(finer.problem.domain, TaggedMesh):
        causes.append("all the echo of a layer inside a mesh, which it cannot thicken: compare a larger thickness")
    return causes
