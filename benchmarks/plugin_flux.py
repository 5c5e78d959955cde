"""The example package's flux against the built-in ones, on one core."""

import sys
from pathlib import Path

from harness import best_times, cube, stepper

sys.path.append(str(Path(__file__).parents[1] / "examples" / "acel-example"))
from acel_example.flux import LaxFriedrichs

fluxes = {"impedance": "impedance", "upwind": "upwind", "example": LaxFriedrichs()}
times = best_times({name: stepper(cube(20_000, dt=1e-4, flux=flux)) for name, flux in fluxes.items()}, rounds=20)
for name, seconds in times.items():
    print(f"{name}: {seconds / times['impedance']:.3f} of the time of a step with impedance")
