"""Holds gradients against central differences, of the solver's own misfit and of the exact layered traces'.

Each case is a random seabed with its own kind of rock, losses, sources, receivers and boundaries.
"""

import argparse
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

import acel_fenics as af
from acel_fenics.adjoint.parameters import changed, named_parameters
from acel_fenics.exact import layered_traces
from acel_fenics.plugins import Anisotropic, Fluid, Isotropic, Orthorhombic, Thomsen

STEP = 2e-3  # of a value
KINDS = ("isotropic", "lossy", "thomsen", "grid", "anisotropic", "plugin", "lossy grid", "orthorhombic")


@dataclass(frozen=True)
class Porous:
    """A material whose parameters are its own."""

    porosity: float
    grain_speed: float

    def sample(self, points: af.Points) -> af.Medium:
        vp = 1 / (self.porosity / 1500 + (1 - self.porosity) / self.grain_speed)
        return Isotropic(vp=vp, vs=0.52 * vp, density=2650 - 1650 * self.porosity).sample(points)


def rock(kind: str, dim: int, rng: np.random.Generator) -> Any:
    """One of the `KINDS`."""
    vp, density = rng.uniform(2400, 3200), rng.uniform(1900, 2500)
    values: dict[str, Any] = {"vp": vp, "vs": vp / rng.uniform(1.7, 2), "density": density}
    if "lossy" in kind:
        values |= {"qp": rng.uniform(30, 45), "qs": rng.uniform(22, 30)}
    if "grid" in kind:
        axes = [np.linspace(-100, 700, 9), *[np.linspace(-300, 300, 6)] * (dim - 2), np.linspace(-500, 0, 7)]
        shape = tuple(map(len, axes))
        values = {key: af.Grid(axes, x * rng.uniform(0.96, 1.04, shape)) for key, x in values.items()}
    if kind == "thomsen":
        return Thomsen(**values, epsilon=rng.uniform(0.05, 0.15), delta=0.0, gamma=0.05, tilt=rng.uniform(10, 30))
    if kind == "plugin":
        return Porous(rng.uniform(0.15, 0.25), rng.uniform(3200, 3800))
    if kind in ("anisotropic", "orthorhombic"):
        shear, moduli = density * values["vs"] ** 2, np.zeros((6, 6))
        moduli[:3, :3] = density * vp**2 - 2 * shear
        noise = 0.02 * shear * rng.standard_normal((6, 6))
        moduli += np.diag([2, 2, 2, 1, 1, 1]) * shear + noise + noise.T
        if dim == 2:  # the plane is a mirror
            moduli[np.ix_([0, 1, 2, 5], [3, 4])] = moduli[np.ix_([3, 4], [0, 1, 2, 5])] = 0
        if kind == "anisotropic":
            return Anisotropic(stiffness=moduli.tolist(), density=density)
        pairs = [*((i, i) for i in range(6)), (0, 1), (0, 2), (1, 2)]
        return Orthorhombic(**{f"c{i + 1}{j + 1}": moduli[i, j] for i, j in pairs}, density=density)
    return Isotropic(**values)


def case(seed: int, dim: int, kind: str | None = None, frequency: float | None = None) -> dict[str, Any]:
    """The arguments of a `Survey`."""
    rng, kind = np.random.default_rng(seed), kind or KINDS[seed % len(KINDS)]
    wavelet, seabed = af.Ricker(frequency or (6.0 if dim == 2 else 3.0)), -rng.uniform(120, 200)

    def at(x: float, z: float) -> tuple[float, ...]:
        return (x + rng.uniform(-30, 30), *rng.uniform(-60, 60, dim - 2), z + rng.uniform(-20, 20))

    sources = [
        af.Injection(at(50, -60), wavelet),
        af.Force(at(50, -280), wavelet, direction=rng.standard_normal(dim).tolist(), amplitude=3e4),
        af.Moment(at(50, -280), wavelet, tensor={"xx": 1, "x" + "xyz"[dim - 1]: -0.7}, amplitude=3e6),
    ]
    receivers = [
        af.Receiver("H", at(450, -70), record=["pressure"]),
        af.Receiver("G", at(520, 0)[:-1], on="seabed", record=["velocity"]),
        af.Receiver("U", at(400, -330), record=["displacement"]),
        af.Receiver("E", at(480, -280), record=["strain"]),
    ]
    layers = [af.Layer("water"), af.Layer("rock", seabed)]
    water = Fluid(vp=rng.uniform(1450, 1550), density=1030, qp=80 if "lossy" in kind else None)
    return {
        "domain": af.LayeredBox((-50, *[-150] * (dim - 2), -450), (620, *[150] * (dim - 2), 0), layers),
        "materials": {"water": water, "rock": rock(kind, dim, rng)},
        "shots": [af.Shot("S", [sources[rng.integers(3)]])],
        "receivers": receivers,
        "boundaries": {"default": "pml", "top": "free"},
        "time": af.Time(wavelet.span[1] / 2 + 0.65, 0.002),
        "solver": af.Solver(precision="double"),  # or the differences would show the round-off
        "attenuation": af.Attenuation(reference_frequency=5.0),
    }


def misfit_of(traces: Mapping[str, Any], observed: af.Traces, weights: Mapping[str, float]) -> float:
    """The default one, written out."""
    squares = (weights[name] * (traces[name] - observed[name]) ** 2 for name in observed)
    return float(sum(np.trapezoid(square, observed.t) for square in squares)) / 2


def problem(survey: af.Survey) -> tuple[af.Traces, dict[str, float]]:
    """Data that are a little late and weak, and weights that make all channels count."""
    traces = survey.run()["S"]
    late = {name: 0.9 * np.interp(traces.t - 0.012, traces.t, x) for name, x in traces.items()}
    sizes = {name: sum(x @ x for other, x in traces.items() if other[0] == name[0]) for name in traces}
    return af.Traces(traces.t, late), {name: 1 / size for name, size in sizes.items()}


def directions(values: Mapping[str, Any], rng: np.random.Generator) -> Iterator[tuple[str, Any, Any]]:
    """Each parameter's name, its numbers, and a small change of them."""
    for name, value in values.items():
        numbers = np.array(value.values if isinstance(value, af.Grid) else value, dtype=float)
        change = rng.uniform(0, 2, numbers.shape) if numbers.ndim else 1.0
        if name.endswith("stiffness"):
            change = (change + np.transpose(change)) * (numbers != 0) * np.abs(numbers).max() / 10
        else:
            change = change * np.maximum(np.abs(numbers), 30 if name.endswith(("tilt", "azimuth", "twist")) else 0.1)
        yield name, numbers, STEP * change * (5 if ".q" in name else 1)


def differences(arguments: dict[str, Any], exact: bool = False, **options: Any) -> dict[str, tuple[float, float]]:
    """For each parameter, the change of the misfit by the gradient and by central differences."""
    survey = af.Survey(**arguments)
    observed, weights = problem(survey)
    gradient = survey.gradient({"S": observed}, misfit=af.Misfit(weights=weights), **options)
    traces_with = _exact(arguments, observed) if exact else _computed(survey)
    found = {}
    for name, numbers, change in directions({name: survey.values[name] for name in gradient}, np.random.default_rng(0)):
        more, less = (misfit_of(traces_with(name, numbers + sign * change), observed, weights) for sign in (1, -1))
        derivative = gradient[name].values if isinstance(gradient[name], af.Grid) else gradient[name]
        found[name] = float(np.sum(derivative * change)), (more - less) / 2
    return found


def errors(found: Mapping[str, tuple[float, float]]) -> dict[str, float]:
    """Relative ones. A derivative whose parts nearly cancel is held against a twentieth of the largest."""
    floor = max(abs(expected) for _, expected in found.values()) / 20
    return {name: abs(ours - theirs) / max(abs(theirs), floor) for name, (ours, theirs) in found.items()}


def _computed(survey: af.Survey) -> Callable[[str, Any], af.Traces]:
    first = survey.values

    def traces(name: str, numbers: Any) -> af.Traces:
        survey.update(first | {name: numbers})
        return survey.run()["S"]

    return traces


def _exact(arguments: dict[str, Any], observed: af.Traces) -> Callable[[str, Any], af.Traces]:
    def traces(name: str, numbers: Any) -> af.Traces:
        key, materials = name.partition(".")[0], arguments["materials"]
        one = named_parameters(key, materials[key])[name]
        other = materials | {key: changed(materials[key], {one.name: one.like(np.ravel(numbers))}, {one.name: one})}
        stations = arguments["shots"][0].sources, arguments["receivers"]
        return layered_traces(arguments["domain"], other, *stations, observed.t, attenuation=arguments["attenuation"])

    return traces


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--dim", type=int, default=2, choices=(2, 3))
    parser.add_argument("--seeds", default="0:16", help="as FIRST:END")
    parser.add_argument("--exact", action="store_true", help="differences of the exact traces, for uniform rock")
    args = parser.parse_args()
    for seed in range(*map(int, args.seeds.split(":"))):
        kind = KINDS[seed % (2 if args.exact else len(KINDS))]
        found = differences(case(seed, args.dim, kind), args.exact)
        worst = max((shares := errors(found)), key=shares.__getitem__)
        plain = ", ".join(f"{name} {ours / theirs - 1:.2%}" for name, (ours, theirs) in found.items() if theirs)
        print(f"{seed} {kind}: at worst {shares[worst]:.2%}, in {worst} ({plain})", flush=True)


if __name__ == "__main__":
    main()
