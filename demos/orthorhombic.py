"""An explosion in a homogeneous orthorhombic solid, whose shear wavefront folds into caustics.

The fronts must lie on the group-velocity surfaces of the Christoffel equation. Along each axis the P wave must run
at ``sqrt(C_ii / rho)``. The paper has a 5 km cube and a 5 Hz source.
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
frequency, size, degree = choose(args, quick=(2.0, 500, 4), default=(4.0, 210, 5), full=(5.0, None, None))
corner = np.array(choose(args, quick=(2500, 2000, 2000), default=(2500, 2100, 1890), full=(2500, 2500, 2500)))
delay, travel = 1.2 / frequency, 0.4

GPA = {"c11": 30.4, "c22": 19.2, "c33": 16, "c44": 4.67, "c55": 10.86, "c66": 12.82, "c23": 4.8, "c13": 4, "c12": 6.24}
constants: dict[str, Any] = {name: 1e9 * value for name, value in GPA.items()}
solid = Orthorhombic(**constants, density=1000)

case = {
    "domain": af.LayeredBox(list(-corner), list(corner), [af.Layer("solid")], size),
    "materials": {"solid": solid},
    "sources": [af.Moment((0, 0, 0), af.Ricker(frequency, delay), tensor={"xx": 1e12, "yy": 1e12, "zz": 1e12})],
    "time": af.Time(delay + travel),
    "solver": af.Solver(degree=degree),
}
result = set_up(args, case).run()

figure, angles = Figure(figsize=(15, 4), layout="constrained"), np.linspace(0, 2 * np.pi, 1441)
for axes, plane in zip(figure.subplots(1, 3), ([0, 1], [0, 2], [1, 2]), strict=True):
    flat = corner * np.isin(range(3), plane)
    draw_section(axes, result.wavefield, "v" + "xyz"[plane[1]], (list(-flat), list(flat)), 300)
    normals = np.column_stack([np.cos(angles), np.sin(angles)]) @ np.eye(3)[plane]
    for front in travel * group_velocities(solid, normals):
        axes.plot(*front[:, plane].T, "k.", markersize=0.3)
save(figure, args.out / "orthorhombic.png")

# Summed over planes across an axis, the field is a pure P plane wave: the wavelet's derivative, which is zero at c t.
errors = []
for axis, speed in enumerate(np.sqrt([constants[name] / 1000 for name in ("c11", "c22", "c33")])):
    lines = [half * np.linspace(-0.99, 0.99, 60) for half in corner]
    lines[axis] = speed * travel * np.linspace(0.92, 1.08, 9)
    points = np.stack(np.meshgrid(*lines, indexing="ij"), axis=-1)
    values = result.wavefield.sample("velocity", points.reshape(-1, 3))[:, axis].reshape(points.shape[:3])
    sums = np.moveaxis(values, axis, 0).sum(axis=(1, 2))
    measured = CubicSpline(lines[axis], sums).roots(extrapolate=False)[0] / travel
    say(f"P along {'xyz'[axis]}: {measured:.1f} m/s, against {speed:.1f}")
    errors.append(abs(measured / speed - 1))
check("worst relative error of the axial P speeds", np.max(errors), 0.01)
