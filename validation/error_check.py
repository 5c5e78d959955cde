"""The error that a check reports against the true one, on the census's flat problems with worsened settings.

A receiver counts if its true error is from 0.1% to 30%.
"""

import argparse
import math
import time
from dataclasses import replace
from pathlib import Path
from typing import Any

import flat_problems
import numpy as np
from census import HERE, cached_truth, seeds

import acel_fenics as af
from acel_fenics.support.logs import quiet, say

COUNTED = 0.001, 0.3
FLAWS = ("tolerance", "size", "pml", "degree", "absorbing", "size", "tolerance", "sponge")


def worsened(posed: dict[str, Any], seed: int) -> tuple[dict[str, Any], str]:
    """The problem with one flaw, and that flaw in words."""
    rng, box, flaw = np.random.default_rng(seed), posed["domain"], FLAWS[seed % len(FLAWS)]
    slowest = min(getattr(material, "vs", 0) or material.vp for material in posed["materials"].values())
    wavelength = slowest * 22 * posed["time"].sample_interval  # the census takes about so many samples a period

    def spread(low: float, high: float) -> float:
        return float(f"{math.exp(rng.uniform(math.log(low), math.log(high))):.3g}")

    if flaw in ("tolerance", "degree"):
        solver = af.Solver(tolerance=spread(0.02, 0.5), degree=int(rng.integers(2, 5)) if flaw == "degree" else None)
        return posed | {"solver": solver}, f"tolerance {solver.tolerance}, degree {solver.degree}"
    if flaw == "size":
        degree = int(rng.integers(2, 6))
        size = wavelength * degree / spread(4, 12)
        changes = {"domain": replace(box, size=size), "solver": af.Solver(degree=degree)}
        return posed | changes, f"size {size:.3g}, degree {degree}"
    if flaw == "pml":
        pml = af.PML(thickness=wavelength * spread(0.1, 0.7), cells=int(rng.integers(1, 3)))
        return posed | {"pml": pml}, f"a PML {pml.thickness:.3g} thick, of {pml.cells} cells"
    boundaries = {side: flaw if kind == "pml" else kind for side, kind in posed["boundaries"].items()}
    sponge = af.Sponge(thickness=wavelength * spread(1, 3))
    return posed | {"boundaries": boundaries, "sponge": sponge}, f"{flaw} sides"


def compare(seed: int, dim: int, cache: Path) -> list[tuple[float, float]]:
    """The true and the reported error of each receiver. One that was not reported has NaN."""
    posed = flat_problems.problem(seed, dim)
    truth, _ = cached_truth(flat_problems, posed, cache / f"flat-{dim}d-{seed}")
    posed, flaw = worsened(posed, seed)
    started = time.process_time()
    with quiet(warnings=False):
        result = af.Simulation(**posed).run(check=True)
    true: dict[str, float] = {}
    for key, misfit in result.traces.misfits(truth).items():
        name = key.rpartition(".")[0]
        true[name] = max(true.get(name, 0.0), misfit)
    pairs = [(error, result.summary.get("error", {}).get(name, math.nan)) for name, error in true.items()]
    found = ", ".join(f"{reported:.2%} for {error:.2%}" for error, reported in pairs)
    say(
        f"{seed:5} {flaw:36} {time.process_time() - started:6.1f} s  {found}", result.summary["check"].get("reason", "")
    )
    return pairs


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--dim", type=int, choices=(2, 3), default=2)
    parser.add_argument("--seeds", type=seeds, default="0:40", help=seeds.__doc__)
    parser.add_argument("--cache", type=Path, default=HERE.parent / "build/census", help="a folder for the truths")
    options = parser.parse_args()
    true, reported = np.concatenate([compare(seed, options.dim, options.cache) for seed in options.seeds]).T
    if not (counted := (true >= COUNTED[0]) & (true <= COUNTED[1])).any():
        raise SystemExit("no receiver's true error is in the range that counts")
    ratios = reported[counted] / true[counted]
    share = np.mean((ratios >= 0.5) & (ratios <= 2))
    say(
        f"{len(ratios)} receivers, with true errors from {true[counted].min():.2%} to {true[counted].max():.1%}: "
        f"{share:.1%} are reported within a factor of 2; the ratios run from {ratios.min():.2f} to {ratios.max():.2f}"
    )
    raise SystemExit(int(share < 0.9))


if __name__ == "__main__":
    main()
