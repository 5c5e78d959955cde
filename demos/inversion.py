"""An elastic waveform inversion under a rough seabed, from low frequencies to high ones.

The data are made on another mesh and degree than the inversion uses, and it starts from a smooth model.
"""

from pathlib import Path

import numpy as np
from common import check, parser, save, say
from matplotlib.figure import Figure
from scipy.ndimage import gaussian_filter
from scipy.optimize import minimize

import acel_fenics as af
from acel_fenics.plugins import Fluid, Isotropic

options = parser(__doc__)
options.add_argument("--marmousi", type=Path, metavar="STEM", help="Marmousi2 at 20 m: STEM.vp, STEM.vs, STEM.rho")
args = options.parse_args()
frequency, shots, stages = (1.5, 2, [(3.0, 4)]) if args.quick else (4.0, 6, [(2.5, 8), (4.5, 10), (12.0, 22)])

x, z = np.arange(0, 3001, 40.0), np.arange(-1200, -119, 20.0)
if args.marmousi:  # a window of its rock, from 5 km along
    files = {"vp": "vp", "vs": "vs", "density": "rho"}
    whole = {key: np.fromfile(f"{args.marmousi}.{end}", "<f4").reshape(500, -1) for key, end in files.items()}
    truth = {key: values[250::2, 45:][: len(x), len(z) - 1 :: -1].astype(float) for key, values in whole.items()}
else:  # folded beds, with a slow one and a fault
    along, depth = np.meshgrid(x, -z, indexing="ij")
    age = depth + 70 * np.exp(-(((along - 1300) / 500) ** 2)) - 70 * (along + 0.4 * depth > 2400)
    vp = np.array([2000, 2350, 2100, 2750, 2450, 3100.0])[np.searchsorted([370, 520, 650, 820, 980], age)]
    truth = {"vp": vp, "vs": vp / np.interp(vp, [2000, 3100], [1.9, 1.7]), "density": 310 * vp**0.25}
start = {key: gaussian_filter(values, (12, 9), mode="nearest") for key, values in truth.items()}


def seabed(plan: np.ndarray) -> np.ndarray:
    return -200 + 35 * np.sin(plan[0] / 210) + 15 * np.sin(plan[0] / 83 + 1)


def survey(rock: dict[str, np.ndarray], degree: int, tolerance: float) -> af.Survey:
    gun = af.Injection((150, -40), af.Ricker(frequency))
    grids: dict = {key: af.Grid([x, z], values) for key, values in rock.items()}
    return af.Survey(
        af.LayeredBox((0, -1200), (3000, 0), [af.Layer("sea"), af.Layer("rock", seabed)]),
        {"sea": Fluid(vp=1500, density=1030), "rock": Isotropic(**grids)},
        boundaries={"default": "pml", "top": "free"},
        shots=af.shot_line("S", [gun], step=[2700 / (shots - 1)], count=shots),
        receivers=af.receiver_line("G", [50], [2950], 59, on="seabed", record=["velocity"]),
        time=af.Time(2.4, 0.008),
        solver=af.Solver(degree=degree, tolerance=tolerance),
    )


observed = survey(truth, degree=6, tolerance=0.02).run()
trial = survey(start, degree=5, tolerance=0.05)
bounds = {"rock.vp": (1600, 4800), "rock.vs": (750, 2800), "rock.density": (1700, 2700)}
deeper = (np.maximum(-z - 100, 0) / 1100).clip(0.1) ** 0.75  # the waves there are weaker
weights = {"rock.vp": deeper, "rock.vs": 0.7 * deeper, "rock.density": deeper}
before = trial.gradient(observed).misfit
for highest, iterations in stages:
    misfit = trial.objective(observed, bounds, weights, misfit=af.Misfit(band=(0, highest)))
    found = minimize(
        misfit, misfit.x0, jac=True, bounds=misfit.bounds, method="L-BFGS-B", options={"maxiter": iterations}
    )
    trial.update(misfit.values(found.x))
    say(f"below {highest} Hz: the misfit fell to {found.fun:.3f} of itself in {len(misfit.misfits)} gradients")

figure = Figure(figsize=(12, 7), layout="constrained")
panels, is_rock = figure.subplots(3, 2, sharex=True, sharey=True), z < seabed(x[None])[:, None]
for column, key in zip(panels.T, ("vp", "vs"), strict=True):
    models = {"start": start[key], "found": trial.values[f"rock.{key}"].values, "true": truth[key]}
    errors = [
        np.linalg.norm((values - truth[key])[is_rock]) / np.linalg.norm(truth[key][is_rock])
        for values in models.values()
    ]
    say(f"error of {key}: {errors[0]:.2%} at the start, and {errors[1]:.2%} at the end")
    for panel, (title, values) in zip(column, models.items(), strict=True):
        image = panel.pcolormesh(x, z, values.T, vmin=truth[key].min(), vmax=truth[key].max())
        panel.fill_between(x, seabed(x[None]), 0, color="lightblue")
        panel.set(title=f"{key}, {title}", aspect="equal", xlim=(0, 3000), ylim=(-1200, 0))
    figure.colorbar(image, ax=column, label="m/s", shrink=0.6)
figure.supxlabel("x (m)")
figure.supylabel("height (m)")
save(figure, args.out / "inversion.png")
check("share of the misfit that is left", trial.gradient(observed).misfit / before, 0.5 if args.quick else 0.1)
