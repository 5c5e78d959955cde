"""A marine salt model on a grid, elastic or ``--acoustic``, meshed from that grid.

The model is SYNTHETIC. It has the parts of the SEAM Phase I model that the paper uses (an ocean, graded sediments,
a fast layer and a salt body), and none of its data. Swapping the source and a hydrophone must not change the trace.

``--full`` has the paper's 35 by 40 by 15 km and about its 864,000 cells of degree 3. Those resolve 0.3 Hz, and
not the paper's 5 and 10 Hz. The smaller sizes shrink the model.
"""

from typing import Any

import numpy as np
from common import check, choose, experiment, save, set_up
from matplotlib.figure import Figure

import acel_fenics as af
from acel_fenics.plots import draw_section
from acel_fenics.plugins import Fluid, Gridded, Isotropic

# The scale of the model, the frequency, the size of the cells and their degree.
SIZES = {"quick": (0.2, 0.45, 1350, 2), "default": (0.25, 0.5, 900, 4), "full": (1, 0.3, 584, 3)}


def synthetic_model(extent: np.ndarray, acoustic: bool) -> dict[str, Any]:
    """Grids of vp, vs and density. Your own would come from `af.read_grid`."""
    axes = [np.linspace(0, length, count) for length, count in zip(extent * [1, 1, -1], (71, 81, 121), strict=True)]
    x, y, depth = np.meshgrid(*(axis / axis[-1] for axis in axes), indexing="ij")
    burial = depth - (0.13 + 0.03 * np.sin(3 * x + 1) + 0.02 * y)
    vp = np.where(abs(depth - 0.72 - 0.06 * x) < 0.06, 4200, 2200 + 1900 * burial)
    canopy = ((x - 0.52) / 0.27) ** 2 + ((y - 0.5) / 0.3) ** 2 + ((depth - 0.42 - 0.04 * np.sin(9 * x)) / 0.14) ** 2
    is_salt, is_water = (canopy < 1) | ((np.hypot(x - 0.45, y - 0.5) < 0.1) & (depth > 0.42)), burial < 0
    values = {
        "vp": np.select([is_water, is_salt], [1500, 4600], vp),
        "vs": np.select([is_water, is_salt], [0, 2600], 0.55 * vp) * (not acoustic),
        "density": np.select([is_water, is_salt], [1000, 2170], 310 * vp**0.25),
    }
    return {name: af.Grid(axes, grid) for name, grid in values.items()}


def survey(scale: float, frequency: float, size: float, degree: int, acoustic: bool) -> tuple[dict[str, Any], list]:
    """All of the case but its source and receiver, and the two places for those."""
    extent = scale * np.array([35_000, 40_000, 15_000])
    model = synthetic_model(extent, acoustic)
    salt = af.Body("salt", af.Isosurface(model["vp"], above=4400), size)
    rock_salt = Isotropic(vp=4600, vs=2600, density=2170) if model["vs"].values.any() else Fluid(vp=4600, density=2170)
    return {
        "domain": af.LayeredBox((0, 0, -extent[2]), (*extent[:2], 0), [af.Layer("model")], size, [salt]),
        "materials": {"model": Gridded(**model), "salt": rock_salt},
        "boundaries": {"default": "pml", "top": "free"},
        "pml": af.PML(thickness=3 * size, cells=2),
        "time": af.Time(1.3 / frequency + extent[0] / 1500, 0.02),
        "solver": af.Solver(degree=degree),
    }, [extent * (0.35, 0.5, -0.07), extent * (0.8, 0.55, -0.09)]


if __name__ == "__main__":
    options = experiment(__doc__)
    options.add_argument("--acoustic", action="store_true", help="leave the shear waves out")
    args = options.parse_args()
    scale, frequency, size, degree = choose(args, **SIZES)
    case, ends = survey(scale, frequency, size, degree, args.acoustic)
    vp, extent = case["materials"]["model"].vp, np.subtract(case["domain"].max, case["domain"].min)

    figure = Figure(figsize=(12, 7), layout="constrained")
    (of_model, of_early), (of_traces, of_late) = figure.subplots(2, 2)
    image = of_model.imshow(vp.values[:, 40].T, origin="lower", extent=(0, extent[0], -extent[2], 0))
    of_model.set(title="synthetic model", xlabel="x (m)", ylabel="z (m)")
    figure.colorbar(image, label="vp (m/s)", shrink=0.8)
    snapshots = {1.3 / frequency + extent[0] / 4000: of_early, 1.3 / frequency + extent[0] / 2400: of_late}

    def snapshot(wavefield: af.Wavefield) -> None:
        for time in [time for time in snapshots if time <= wavefield.time]:
            axes, plane = snapshots.pop(time), (extent * (0, 0.5, -1), extent * (1, 0.5, 0))
            draw_section(axes, wavefield, "p" if args.acoustic else "vz", plane)
            axes.contour(vp.axes[0], vp.axes[2], vp.values[:, 40].T, [1800, 4400], colors="k", linewidths=0.5)

    heard = []
    for name, source, receiver in zip("AB", ends, ends[::-1], strict=True):
        case |= {"sources": [af.Injection(source, af.Ricker(frequency))], "receivers": [af.Receiver("H", receiver)]}
        heard.append(set_up(args, case).run([snapshot]).traces)
        of_traces.plot(heard[-1].t, heard[-1]["H.p"], "-" if name == "A" else "k--", label=f"source at {name}")
    of_traces.set(xlabel="time (s)", ylabel="pressure at the other end (Pa)")
    of_traces.legend()
    save(figure, args.out / ("salt_acoustic.png" if args.acoustic else "salt.png"))
    check(
        "misfit of the reciprocal traces",
        heard[0].misfits({"H.p": heard[1]["H.p"]})["H.p"],
        0.05 if args.quick else 0.01,
    )
