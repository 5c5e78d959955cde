"""What local time steps gain on one core: on the salt demo's mesh, and on SeisSol's ocean mesh if its path is given.

The theoretical gain is the number of cell updates with one cluster over that with the clusters, each weighted by its
cost and at the steps that are really taken. The ideal one has every cell take its own step.
"""

import sys
from typing import Any

from harness import WATER, best_times, row, salt_case, stepper, table

import acel_fenics as af
from acel_fenics.discrete.costs import cell_costs
from acel_fenics.marching import schedule
from acel_fenics.plugins import ADER, Isotropic


def ocean_case(path: str) -> dict[str, Any]:
    return {
        "domain": af.read_mesh(path),
        "materials": {0: WATER, 1: Isotropic(vp=6000, vs=3464, density=2670)},
        "sources": [af.Injection((0, 0, 500), af.Ricker(0.2))],
        "time": af.Time(30),
        "solver": af.Solver(degree=4),
    }


def measure(name: str, case: dict[str, Any]) -> None:
    integrators = {"local": ADER(), "global": ADER(most_clusters=1), "lserk4": "lserk4"}
    solvers = {key: af.Solver(degree=case["solver"].degree, integrator=value) for key, value in integrators.items()}
    posed = {key: value for key, value in case.items() if key != "solver"}
    runs = {key: af.Simulation(**posed, solver=solver) for key, solver in solvers.items()}
    times = best_times({key: stepper(run) for key, run in runs.items()}, rounds=60)
    costs, local = {key: times[key] / run.dt for key, run in runs.items()}, runs["local"]
    found = schedule.cluster(local._space, local._excitation.near_points, case["time"], local._spectrum, 16)
    weights, gain = cell_costs(local._space, ader=True), costs["global"] / costs["local"]
    theoretical = weights.sum() / runs["global"].dt / (weights @ 2.0 ** (found.count - 1 - found.levels) / local.dt)
    figures = (f"{value:.2f}" for value in (found.ideal_gain, theoretical, gain))
    clusters = ", ".join(map(str, local.summary["clusters"]))
    row([name, clusters, *figures, f"{gain / theoretical:.0%}", f"{costs['lserk4'] / costs['local']:.2f}"])


if __name__ == "__main__":
    table("Mesh", "Cells in each cluster", "Ideal gain", "Theoretical", "Measured", "Share", "Over `lserk4`")
    for path in sys.argv[1:]:
        measure("Ocean", ocean_case(path))
    measure("Salt", salt_case("default"))
