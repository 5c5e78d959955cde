"""Error against time on one core, for this code and for Devito in turn, on three kinds of geology.

Devito needs an environment of its own: ``python -m venv DIR && DIR/bin/pip install devito scipy``. Our times run from
the model to the traces on a warm cache. Devito's are those of its compiled loop alone.
"""

import argparse
import logging
import subprocess
import tempfile
import time
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
from geology_models import MARMOUSI, MODELS, SHARED, WATER_DENSITY, WATER_SPEED, Model, Samples
from harness import row, table

import acel_fenics as af
from acel_fenics.plugins import Fluid, Isotropic

HERE = Path(__file__).resolve().parent
TRUTHS, FINE = HERE.parent / "build/geology", (0.004, 0.0015)  # the tolerances of the last two of a series of runs
# The arguments of `simulation`.
OURS: dict[str, list[dict[str, Any]]] = {
    "marmousi": [{}, {"degree": 4, "tolerance": 0.08}],
    "seabed": [{}, {"tolerance": 0.1}],
    "smooth": [{}, {"tolerance": 0.1}],
}
# Spacing, order, share of the stable step, and sheets of the CPML. Marmousi's seabed lies midway between two rows.
DEVITO: dict[str, list[tuple[float, int, float, int]]] = {
    "marmousi": [(430 / 56.5, 4, 0.75, 8), (430 / 50.5, 4, 0.75, 8)],
    "seabed": [(5, 4, 0.99, 12), (2.5, 4, 0.99, 16), (1.25, 4, 0.99, 20)],
    "smooth": [(30, 4, 0.7, 8), (20, 4, 0.7, 8)],
}
Channels = Mapping[str, np.ndarray]


def simulation(model: Model, size: Any = None, **solver: Any) -> af.Simulation:
    """Whatever is not given is left to the defaults."""

    def given(field: Any) -> Any:
        return af.Grid(field.axes, field.values) if isinstance(field, Samples) else field

    materials: dict[Any, Any] = {"water": Fluid(vp=WATER_SPEED, density=WATER_DENSITY)} if model.is_marine else {}
    layers = [af.Layer(name) for name in materials]
    for index, solid in enumerate(model.solids):
        materials[f"solid {index}"] = Isotropic(vp=given(solid.vp), vs=given(solid.vs), density=given(solid.density))
        layers.append(af.Layer(f"solid {index}", solid.top))
    wavelet, up = af.Ricker(model.frequency, model.delay), (*[0] * len(model.widths), 1)
    receivers = [af.Receiver(f"H{k}", at) for k, at in enumerate(model.hydrophones, 1)]
    for k, at in enumerate(model.geophones, 1):
        is_on_seabed = callable(top := model.solids[0].top) and top(np.array(at[:-1])) == at[-1]
        position, on = (at[:-1], "seabed") if is_on_seabed else (at, None)
        receivers.append(af.Receiver(f"G{k}", position, on=on, record=["velocity"]))  # type: ignore[arg-type]
    return af.Simulation(
        af.LayeredBox(*model.box, layers, size),
        materials,
        boundaries={"default": "pml", "top": "free" if model.is_marine else "pml"},
        sources=[
            af.Injection(model.source, wavelet) if model.is_marine else af.Force(model.source, wavelet, direction=up)
        ],
        receivers=receivers,
        time=af.Time(model.end, model.interval),
        solver=af.Solver(**solver),
    )


def misfit(got: Channels, true: Channels) -> float:
    """The worst receiver's. A geophone's components count together."""
    receivers = {name.partition(".")[0] for name in true if "." in name}
    groups = [[name for name in true if name.partition(".")[0] == receiver] for receiver in receivers]
    norm = np.linalg.norm
    return float(np.max([norm([got[c] - true[c] for c in own]) / norm([true[c] for c in own]) for own in groups]))


def fine_run(model: Model, label: str, tolerance: float) -> Channels:
    """Kept between runs of this script."""
    if not (path := TRUTHS / f"{label}-{tolerance:g}.npz").exists():
        path.parent.mkdir(parents=True, exist_ok=True)
        np.savez(path, **simulation(model, tolerance=tolerance).run().traces)  # type: ignore[arg-type]
    return dict(np.load(path))


def reference(name: str) -> Channels:
    """Our finest run; or for Marmousi2, traces extrapolated from finite differences, if they are at hand."""
    is_real = name == "marmousi" and MARMOUSI.with_suffix(".vp").exists()
    coarse, fine = (fine_run(MODELS[name](), name + "2" * is_real, tolerance) for tolerance in FINE)
    print(f"\n{name}: a tolerance of {FINE[1]} in place of {FINE[0]} moves our traces {misfit(coarse, fine):.2%}.")
    if not (is_real and (path := SHARED / "marmousi/reference.csv").exists()):
        return fine
    columns = np.genfromtxt(path, delimiter=",", names=True, deletechars="")
    given = {channel: columns[channel] for channel in columns.dtype.names or ()}
    print(f"They are then {misfit(fine, given):.2%} from the given reference, which is used.")
    return given


def ours(model: Model, settings: Mapping[str, Any], true: Channels) -> list[object]:
    """A row of the table."""
    simulation(model, **settings)  # compiles its kernels
    started = time.process_time()
    result = simulation(model, **settings).run()
    seconds, label = time.process_time() - started, ", ".join(f"{key} {value}" for key, value in settings.items())
    made = "{cells} cells of degree {degree}, {setup_seconds:.1f} s of set-up".format(**result.summary)
    return ["acel-fenics", f"{label or 'defaults'}: {made}", f"{misfit(result.traces, true):.2%}", f"{seconds:.2f}"]


def devito(python: str, name: str, settings: tuple[float, int, float, int], true: Channels) -> list[object]:
    """Likewise."""
    with tempfile.TemporaryDirectory() as folder:
        out = Path(folder, "traces.npz")
        subprocess.run([python, HERE / "geology_devito.py", out, name, *map(str, settings)], check=True)
        got = dict(np.load(out))
    label = "{:.3g} m, order {}, {} of the stable step, {} sheets".format(*settings)
    return ["Devito", label, f"{misfit(got, true):.2%}", f"{got['seconds']:.2f}"]


def windows() -> None:
    """The defaults on other parts of the Marmousi model, and at other frequencies."""
    table("First column", "Frequency (Hz)", "Code", "Set-up", "Worst misfit", "Time (s)")
    for column, frequency in ((0, 3.0), (60, 4.0), (220, 3.0), (290, 4.0)):
        model = MODELS["marmousi"](column, frequency)
        label = f"marmousi{'2' * MARMOUSI.with_suffix('.vp').exists()}-{column}-{frequency:g}"
        row([column, frequency, *ours(model, {}, fine_run(model, label, FINE[1]))])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("models", nargs="*", metavar="MODEL", default=[*MODELS], help=f"of {[*MODELS, 'windows']}")
    parser.add_argument("--devito", metavar="PYTHON", help="the interpreter of Devito's environment")
    args = parser.parse_args()
    logging.getLogger("acel_fenics").setLevel(logging.ERROR)
    for name in args.models:
        if name == "windows":
            windows()
            continue
        true = reference(name)
        table("Code", "Set-up", "Worst misfit", "Time (s)")
        for settings in OURS[name]:
            row(ours(MODELS[name](), settings, true))
        for theirs in DEVITO[name] if args.devito else ():
            row(devito(args.devito, name, theirs, true))


if __name__ == "__main__":
    main()
