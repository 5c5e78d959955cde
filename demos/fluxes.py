"""Four fluxes, and one of your own, on a Scholte wave in two dimensions: their errors and their time steps."""

import numpy as np
from common import check, parser, save, say
from matplotlib.figure import Figure
from ufl.core.expr import Expr

import acel_fenics as af
from acel_fenics.exact import scholte_wave
from acel_fenics.plugins import Central, Fluid, Isotropic, Upwind


@af.register("flux", "blend")
def blend(face: af.Face, share: float = 0.3) -> tuple[Expr, Expr]:
    """Part upwind and part central: fluxes compose."""
    velocity, traction = (share * a + (1 - share) * b for a, b in zip(Upwind()(face), Central()(face), strict=True))
    return velocity, traction


args = parser(__doc__).parse_args()
materials: dict[str, af.Material] = {
    "water": Fluid(vp=1500, density=1000),
    "rock": Isotropic(vp=3000, vs=1500, density=2500),
}
wave = scholte_wave(materials["water"], materials["rock"], wavelength=2000, dim=2)


def errors_of(flux: str) -> dict[float, float]:
    simulation = af.Simulation(
        af.LayeredBox((-1000, -2000), (1000, 2000), [af.Layer("water"), af.Layer("rock", top=0)], size=250),
        materials,
        boundaries={"default": "periodic", "top": wave, "bottom": wave},
        initial=wave,
        time=af.Time(end=2 if args.quick else 25),
        solver=af.Solver(degree=3, flux=flux),
    )
    errors = {}

    def measure(wavefield: af.Wavefield) -> None:
        if wavefield.step % (simulation.steps // 50) == 0:
            errors[wavefield.time] = wavefield.norms(wave)["velocity"] / wavefield.norms()["velocity"]

    simulation.run([measure])
    say(f"{flux:>10}: time step {1000 * simulation.dt:5.2f} ms, largest error {np.max([*errors.values()]):.1e}")
    return errors


histories = {flux: errors_of(flux) for flux in ("central", "penalty", "impedance", "upwind", "blend")}
figure = Figure(layout="constrained")
axes = figure.add_subplot(xlabel="time (s)", ylabel="relative L2 error of velocity")
for flux, errors in histories.items():
    axes.semilogy(list(errors), list(errors.values()), label=flux)
axes.legend()
save(figure, args.out / "fluxes.png")
check("largest error", np.max([error for errors in histories.values() for error in errors.values()]), 0.01)
