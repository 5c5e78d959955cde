"""An explosion in a homogeneous orthorhombic solid, whose shear wavefront folds into caustics.

The fronts must lie on the group-velocity surfaces of the Christoffel equation. Along each axis the P wave must run
at ``sqrt(C_ii / rho)``. The paper has a 5 km cube, a 5 Hz source and a snapshot after 0.45 s.
"""

from typing import Any

import numpy as np
from common import check, choose, experiment, save, say, set_up
from matplotlib.figure import Figure
from scipy.interpolate import CubicSpline

import acel_fenics as af
from acel_fenics.exact import group_velocities
from acel_fenics.plots import draw_section
from acel_fenics.plugins import Orthorhombic

args = experiment(__doc__).parse_args()
frequency, size, degree = choose(args, quick=(2.5, 400, 4), default=(4.0, 200, 5), full=(5.0, None, None))
corner = np.array(choose(args, quick=(2400, 2000, 1600), default=(2600, 2200, 2000), full=(2500, 2500, 2500)))
delay, travel = 1.2 / frequency, 0.45

GPA = {"c11": 30.4, "c22": 19.2, "c33": 16, "c44": 4.67, "c55": 10.86, "c66": 12.82, "c23": 4.8, "c13": 4, "c12": 6.24}
constants: dict[str, Any] = {name: 1e9 * value for name, value in GPA.items()}
solid = Orthorhombic(**constants, density=1000)
speeds = np.sqrt([constants[name] / 1000 for name in ("c11", "c22", "c33")])
offsets = np.outer(speeds, np.linspace(0.22, 0.36, 5))

case = {
    "domain": af.LayeredBox(list(-corner), list(corner), [af.Layer("solid")], size),
    "materials": {"solid": solid},
    "sources": [af.Moment((0, 0, 0), af.Ricker(frequency, delay), tensor={"xx": 1e12, "yy": 1e12, "zz": 1e12})],
    "receivers": [
        af.Receiver(f"{'xyz'[a]}{k}", list(r * np.eye(3)[a]), record=["pressure"])
        for (a, k), r in np.ndenumerate(offsets)
    ],
    "time": af.Time(delay + travel, 0.001),
    "solver": af.Solver(degree=degree),
}
result = set_up(args, case).run()

figure, angles = Figure(figsize=(15, 4.6), layout="constrained"), np.linspace(0, 2 * np.pi, 1441)
for axes, plane in zip(figure.subplots(1, 3), ([0, 1], [0, 2], [1, 2]), strict=True):
    flat = corner * np.isin(range(3), plane)
    draw_section(axes, result.wavefield, "v" + "xyz"[plane[1]], (list(-flat), list(flat)), 300)
    normals = np.column_stack([np.cos(angles), np.sin(angles)]) @ np.eye(3)[plane]
    for front in travel * group_velocities(solid, normals):
        axes.plot(*front[:, plane].T, "k,")
save(figure, args.out / "orthorhombic.png")

errors = []
for axis, r, speed in zip("xyz", offsets, speeds, strict=True):
    peaks = []
    for k, distance in enumerate(r):
        trace = CubicSpline(result.traces.t, result.traces[f"{axis}{k}.p"])
        turns = trace.derivative().roots()
        turns = turns[abs(turns - delay - distance / speed) < 0.5 / frequency]
        peaks.append(turns[np.abs(trace(turns)).argmax()] - delay)
    # The near field shifts a peak by a time that falls as 1/r.
    slowness = np.linalg.lstsq(np.column_stack([r, 1 / r]), peaks)[0][0]
    say(f"P along {axis}: {1 / slowness:.1f} m/s, against {speed:.1f}")
    errors.append(abs(1 / slowness / speed - 1))
check("worst relative error of the axial P speeds", max(errors), 0.05 if args.quick else 0.01)
