"""The kit for plugin authors."""

import shutil

import pytest
import ufl
from commands import ROOT, acel, largest_difference, python, read_csv

import acel_fenics as af
from acel_fenics import registry
from acel_fenics.plugins import LSERK4, Central, Impedance

CASE = ROOT / "tests" / "data" / "small.toml"
PRINTED = '''
from acel_fenics.plugins import Penalty

def printed(face):
    """The paper's flux, with half the shear traction left on the solid."""
    velocity, traction = Penalty()(face)
    return velocity, traction - face.slipping_part * face.traction_jump / 2
'''


@pytest.mark.parametrize("name", [name for kind in registry.GROUPS for name in registry.names(kind)])
def test_built_in_plugins_pass(name):
    assert af.check_plugin(name)


def failures(plugin, **options):
    return {finding.name for finding in af.check_plugin(plugin, **options).findings if not finding.passed}


def adding(velocity=lambda face: 0 * face.normal, traction=lambda face: 0 * face.normal, to=Impedance()):  # noqa: B008
    return lambda face: (to(face)[0] + velocity(face), to(face)[1] + traction(face))


def test_each_fault_of_a_flux_is_found():
    kinds = ("solid-solid", "fluid-fluid", "fluid-solid")
    assert failures(adding(velocity=lambda f: abs(f.velocity_jump))) == {"linearity"}
    sticky = adding(traction=lambda f: 1e6 * f.tangential_part * f.velocity_jump)
    assert failures(sticky) == {"consistency, fluid-fluid", "consistency, fluid-solid"}
    one_sided = adding(traction=lambda f: 1e-3 * f.inner.impedance * f.normal_part * f.velocity_jump)
    assert {f"side symmetry, {kind}" for kind in kinds} <= failures(one_sided)
    along_x = adding(traction=lambda f: 1e6 * f.normal[0] ** 2 * f.normal_part * f.velocity_jump)
    assert failures(along_x) == {f"rotation invariance, {kind}" for kind in kinds}
    gaining = adding(traction=lambda f: -f.normal_part * f.velocity_jump, to=Central())
    assert failures(gaining) == {f"dissipation, {kind}" for kind in (*kinds, "free and rigid walls")}
    assert failures(lambda face: ufl.nonsense) == {"runs"}


def test_a_wrong_order_and_an_impossible_material_are_found():
    class Frozen(LSERK4):
        def step(self, system, state, t, dt):
            return super().step(system, state, t + dt / 100, dt)

    assert failures(Frozen) == {"order"}
    assert failures("isotropic", vs=2900) == {"admissibility"}


@pytest.fixture(scope="module")
def installed(tmp_path_factory):
    """An environment with the example package, and a package of bad plugins."""
    folder = tmp_path_factory.mktemp("plugins")
    shutil.copytree(ROOT / "examples" / "acel-example", folder / "source")
    python(
        "-m",
        "pip",
        "install",
        "--no-index",
        "--no-deps",
        "--no-build-isolation",
        "--target",
        folder / "site",
        folder / "source",
    )
    (folder / "site" / "printed.py").write_text(PRINTED)
    (folder / "site" / "broken.py").write_text("raise ImportError('no such thing')")
    (metadata := folder / "site" / "bad-1.0.dist-info").mkdir()
    (metadata / "METADATA").write_text("Metadata-Version: 2.1\nName: bad\nVersion: 1.0\n")
    points = ["[acel_fenics.fluxes]", "printed = printed:printed", "broken = broken:flux", "impedance = broken:flux"]
    (metadata / "entry_points.txt").write_text("\n".join(points))
    return {"PYTHONPATH": str(folder / "site")}


@pytest.mark.slow
def test_the_example_package_runs_from_a_case_file(installed, tmp_path):
    rock = 'kind = "isotropic"\nvp = 3000\nvs = 1500\ndensity = 2500'
    text = CASE.read_text().replace(rock, 'kind = "sediment"\nvp = 2600').replace("degree = 3", "degree = 5")
    (tmp_path / "ours.toml").write_text(text)
    (tmp_path / "theirs.toml").write_text(
        text.replace("[solver]", "[solver]\nintegrator = 'rk4'\nflux = { kind = 'lax_friedrichs', weight = 0.4 }")
    )
    for name in ("ours", "theirs"):
        acel("run", tmp_path / f"{name}.toml", "--out", tmp_path / name, env=installed)
    assert 0 < largest_difference(*(read_csv(tmp_path / name / "traces.csv") for name in ("ours", "theirs"))) < 2e-3
    python(
        "-c",
        "import acel_fenics as af; assert all(map(af.check_plugin, ['lax_friedrichs', 'sediment', 'rk4', 'ars443']))",
        env=installed,
        cwd=tmp_path,
    )
    assert len((ROOT / "examples/acel-example/acel_example/flux.py").read_text().splitlines()) < 25


@pytest.mark.slow
def test_a_broken_plugin_spoils_no_other(installed):
    listing = acel("plugins", env=installed).stdout
    assert "broken: BROKEN" in listing
    assert "options: weight=0.5, reference_impedance=" in listing
    assert "no such thing" in acel("plugins", "check", "broken", env=installed, status=2).stderr
    assert "FAIL" not in acel("plugins", "check", "impedance", "weight=0.3", env=installed).stdout


def test_the_flux_as_the_paper_prints_it_fails(installed):
    assert "FAIL  dissipation, fluid-solid" in acel("plugins", "check", "printed", env=installed, status=1).stdout
