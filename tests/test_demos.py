"""Every demo checks its own physics, and ends with status 1 if that fails."""

import pytest
from commands import ROOT, python
from matplotlib.image import imread

DEMOS = sorted(path.stem for path in (ROOT / "demos").glob("*.py") if path.stem != "common")
SHORT = ("fluxes", "gather", "plane", "rayleigh", "scholte", "seabed", "sphere", "stoneley")


@pytest.mark.parametrize("name", [pytest.param(name, marks=[pytest.mark.slow] * (name not in SHORT)) for name in DEMOS])
def test_demo_meets_its_check_and_draws(name, tmp_path):
    printed = python(ROOT / "demos" / f"{name}.py", "--quick", "--out", tmp_path).stdout
    assert "(limit " in printed
    assert imread(tmp_path / f"{name}.png").std() > 0.05
