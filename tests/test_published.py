"""Traces and meshes that others have published, where a copy lies beside the checkout: ``pytest -m published``."""

import numpy as np
import pytest
from commands import PUBLIC, acel, largest_difference, read_csv

import acel_fenics as af
from acel_fenics.plugins import Fluid, Isotropic

pytestmark = [pytest.mark.published, pytest.mark.skipif(not PUBLIC.exists(), reason="the published files are absent")]


def worst_misfit(traces, times, published):
    on_their_samples = af.Traces(times, {name: np.interp(times, traces.t, traces[name]) for name in published})
    misfits = on_their_samples.misfits(published)
    print(misfits)
    return max(misfits.values())


def test_point_force_in_a_full_space():
    table, delay = read_csv(PUBLIC / "fullspace_force" / "traces.csv"), 1.3 / 18
    traces = af.Simulation(
        af.LayeredBox((-35,) * 3, (525,) * 3, [af.Layer("solid")], 70),
        {"solid": Isotropic(vp=3297.849, vs=2222.536, density=2000)},
        boundaries={"default": "pml"},
        sources=[af.Force((0, 0, 0), af.Ricker(18, delay), direction=(0, 0, 1))],
        receivers=[af.Receiver("R", (500, 500, 500), record=["displacement"])],
        time=af.Time(table["t"][-1] + delay, 1e-4),
        solver=af.Solver(degree=6, precision="single"),
    ).run().traces  # fmt: skip
    assert worst_misfit(traces, table["t"] + delay, {f"R.u{axis}": table[f"elastic_u{axis}"] for axis in "xyz"}) < 0.01


@pytest.mark.parametrize(
    ("dim", "vp", "vs", "qp", "closest"),
    [(2, 3116.724, 2093.494, 21.193, 0.031), (3, 3301.936, 2224.090, 14.343, 0.016)],
)
def test_point_force_in_a_lossy_full_space(dim, vp, vs, qp, closest):
    """These have three mechanisms, and no constant Q is closer to them than that, to the digits given."""
    table, delay, axes = read_csv(PUBLIC / f"visco{dim}d_force" / "traces.csv"), 1.3 / 18, "xyz"[:dim]
    traces = af.Simulation(
        af.LayeredBox((-35,) * dim, (525,) * dim, [af.Layer("solid")]),
        {"solid": Isotropic(vp=vp, vs=vs, density=2000, qp=qp, qs=20)},
        boundaries={"default": "pml"},
        sources=[af.Force((0,) * dim, af.Ricker(18, delay), direction=np.eye(dim)[-1].tolist())],
        receivers=[af.Receiver("R", (500,) * dim, record=["displacement"])],
        time=af.Time(table["t"][-1] + delay, 1e-4),
    ).run().traces  # fmt: skip
    published = {f"R.u{ours}": table[f"u{theirs}"] for ours, theirs in zip(axes, "xyz"[:: 4 - dim], strict=True)}
    assert worst_misfit(traces, table["t"] + delay, published) < closest + 5e-4


def test_line_source_in_a_lossy_fluid():
    table, delay = read_csv(PUBLIC / "viscoacoustic2d" / "traces.csv"), 0.03
    t = np.linspace(-delay, delay, 601)
    wavelet = af.Sampled((t + delay).tolist(), (t * np.exp(-((50 * np.pi * t) ** 2))).tolist())
    traces = af.Simulation(
        af.LayeredBox((-50, -50), (850, 50), [af.Layer("fluid")]),
        {"fluid": Fluid(vp=1975.927, density=2000, qp=100)},
        attenuation=af.Attenuation(reference_frequency=50),
        boundaries={"default": "pml"},
        sources=[af.Injection((0, 0), wavelet, amplitude=4 * np.pi / 2000)],
        receivers=[af.Receiver("R", (800, 0), record=["pressure"])],
        time=af.Time(table["t"][-1] + delay, 2e-5),
    ).run().traces  # fmt: skip
    assert worst_misfit(traces, table["t"] + delay, {"R.p": table["p"]}) < 0.025 + 5e-4


def test_double_couple_in_a_full_space():
    table = read_csv(PUBLIC / "fullspace_moment" / "traces.csv")
    kilometres = [(3, 1, 4), (1, 3, 4), (6, 1, 4), (1, 6, 4), (6, 1, 2), (1, 6, 2)]
    receivers = [af.Receiver(f"Z{k + 1}", 1e3 * np.array(x), record=["displacement"]) for k, x in enumerate(kilometres)]
    traces = af.Simulation(
        af.LayeredBox((-2500,) * 3, (8000, 8000, 6000), [af.Layer("solid")], 1500),
        {"solid": Isotropic(vp=2800, vs=1500, density=2300)},
        boundaries={"default": "pml"},
        sources=[af.Moment((0, 0, 0), af.SmoothStep(2 / 1.628 / np.sqrt(2), delay=4), tensor={"xz": 1e16})],
        receivers=receivers,
        pml=af.PML(thickness=4500),
        time=af.Time(14, 0.01),
        solver=af.Solver(degree=4, precision="single"),
    ).run().traces  # fmt: skip
    assert worst_misfit(traces, table["t"] + 4, {name: table[name.replace(".", "_")] for name in traces}) < 0.01


MARINE = """
mesh.file = "{public}/gmsh/petgem_marine_22_ascii.msh"
regions = {{ Water = "water", Sediments1 = "rock", Oil = "rock", Sediments2 = "rock" }}
boundaries.top = "free"
time.end = 0.05
sources = [{{ kind = "injection", position = [1750, 1750, -980], wavelet = {{ kind = "ricker", frequency = 40 }} }}]
receivers = [{{ name = "R", position = [1760, 1750], on = "seabed" }}]
"""
OCEAN = """
mesh.file = "{public}/seissol/ocean_ttpv1_18k.puml.h5"
regions = {{ 0 = "water", 1 = "rock" }}
time.end = 1.5
sources = [{{ kind = "injection", position = [0, 0, 500], wavelet = {{ kind = "ricker", frequency = 1 }} }}]
receivers = [{{ name = "R", position = [700, 300], on = "seabed" }}]
"""
MATERIALS = """
materials.water = { kind = "fluid", vp = 1500, density = 1000 }
materials.rock = { kind = "isotropic", vp = 6000, vs = 3464, density = 2670 }
solver.degree = 2
"""


@pytest.mark.parametrize("case", [MARINE, OCEAN], ids=["marine", "ocean"])
def test_real_meshes_run_alike_on_one_and_two_ranks(case, tmp_path):
    (tmp_path / "case.toml").write_text(case.format(public=PUBLIC.resolve()) + MATERIALS)
    for ranks in (1, 2):
        print(acel("run", tmp_path / "case.toml", "--out", tmp_path / str(ranks), ranks=ranks).stderr.splitlines()[:3])
    difference = largest_difference(*(read_csv(tmp_path / name / "traces.csv") for name in "12"))
    print(difference)
    assert difference < 1e-10
