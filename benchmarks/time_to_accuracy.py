"""Error against solver time on one core, for a plane wave and for the seabed problem.

The peers' times come from another machine, and are scaled by the rate of NumPy's matrix product.
"""

import sys
import tempfile
from pathlib import Path

import numpy as np
from harness import PEERS_RATE, arithmetic_rate, row, table

import acel_fenics as af
from acel_fenics.exact import Seabed, plane_wave, seabed_traces
from acel_fenics.plugins import Isotropic

SEISSOL_SECONDS, SEISSOL_ERROR, SPECFEM_SECONDS = 6.7, 1.1e-4, 26.0
TUNED = (Path(__file__).parent / "seabed.toml").read_text()
UNTUNED = TUNED[: TUNED.index("[pml]")] + TUNED[TUNED.index("[time]") :]
SEABED_CASES = {
    "`seabed.toml` at degree 4": TUNED.replace("degree = 5", "degree = 4"),
    "`seabed.toml`": TUNED,
    "`seabed.toml` at degree 6": TUNED.replace("degree = 5", "degree = 6"),
    "Its box, with all else left to the defaults": UNTUNED,
}


def plane(degree: int, bricks: int) -> tuple[dict, float]:
    """A P and an S wave in a periodic cube to t = 1. Returns the summary, and the worst field's relative L2 error."""
    solid = Isotropic(vp=2, vs=1, density=1)
    wave = plane_wave(solid, [np.pi] * 3, amplitudes=(1, 1))
    result = af.Simulation(
        af.LayeredBox((-1, -1, -1), (1, 1, 1), [af.Layer("solid")], 2 / bricks),
        {"solid": solid},
        boundaries={"default": "periodic"},
        initial=wave,
        time=af.Time(1),
        solver=af.Solver(degree=degree, integrator="ader", precision="double"),
    ).run()
    points, errors = np.random.default_rng(0).uniform(-1, 1, (20_000, 3)), []
    for ours, exact in zip(
        (result.wavefield.sample(f, points) for f in ("velocity", "stress")), wave(points.T, 1.0), strict=True
    ):
        errors.append(
            (np.linalg.norm(np.moveaxis(ours, 0, -1) - exact, axis=-1) / np.linalg.norm(exact, axis=-1)).max()
        )
    return result.summary, float(np.max(errors))


def seabed(text: str) -> tuple[dict, float]:
    """The summary on a warm cache, and the worst misfit."""
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "case.toml").write_text(text)
        af.load_case(Path(folder, "case.toml"))
        result = af.load_case(Path(folder, "case.toml")).run()
    exact = seabed_traces(Seabed(), result.traces.positions, result.traces.t)
    return result.summary, max(result.traces.misfits(exact).values())


if __name__ == "__main__":
    rate = arithmetic_rate()
    if "seabed" not in sys.argv[1:]:
        table("Degree", "Cells", "Worst field's error", "Solver (s)", "SeisSol's time for 1.1e-4 over that (scaled)")
        for degree, bricks in ((4, 6), (4, 8), (4, 10), (5, 6), (6, 4)):
            summary, error = plane(degree, bricks)
            seconds, rate = summary["solve_seconds"], max(rate, arithmetic_rate())
            ratio = f"{SEISSOL_SECONDS * PEERS_RATE / rate / seconds:.1f}" if error <= SEISSOL_ERROR else ""
            row([degree, summary["cells"], f"{error:.1e}", f"{seconds:.2f}", ratio])
    table("Case", "Cells", "Degree", "Worst misfit", "Set-up (s)", "Solver (s)", "Of SPECFEM3D's time for 1% (scaled)")
    for name, text in SEABED_CASES.items():
        summary, misfit = seabed(text)
        seconds, rate = summary["solve_seconds"], max(rate, arithmetic_rate())
        share = f"{seconds / (SPECFEM_SECONDS * PEERS_RATE / rate):.2f}" if misfit <= 0.01 else ""
        row(
            [
                name,
                summary["cells"],
                summary["degree"],
                f"{misfit:.2%}",
                f"{summary['setup_seconds']:.1f}",
                f"{seconds:.1f}",
                share,
            ]
        )
    print(f"<!-- {rate / 1e9:.0f} GFLOP/s -->")
