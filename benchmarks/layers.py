"""What a cell of each absorbing layer costs against an ordinary one: degree 4, double precision, one core."""

from harness import ROCK, WATER, best_times, stepper

import acel_fenics as af
from acel_fenics.operators.fast import FastOperator

for name, material in (("solid", ROCK), ("fluid", WATER)):
    for kind in ("pml", "sponge"):
        simulation = af.Simulation(
            af.LayeredBox((0, 0, 0), (1600, 1600, 1600), [af.Layer("all")], size=100),
            {"all": material},
            boundaries={"default": kind},
            time=af.Time(0.01, dt=1e-4),
            solver=af.Solver(degree=4, integrator="lserk4"),
            sponge=af.Sponge(thickness=300),
        )
        space = simulation._space
        in_layer = (space.absorber.axes > 0) | (space.absorber.sponge > 0)
        parts = {"ordinary": ~in_layer, "layer": in_layer}
        steps = {part: stepper(simulation, FastOperator(space, active=cells)) for part, cells in parts.items()}
        cost = {part: seconds / parts[part].sum() for part, seconds in best_times(steps, rounds=4).items()}
        print(f"{name}, {kind}: {cost['layer'] / cost['ordinary']:.2f} times, over {in_layer.sum()} cells of the layer")
