"""Every demo checks its own physics, and ends with status 1 if that fails."""

import pytest
from commands import ROOT, python
from matplotlib.image import imread

DEMOS = sorted(path.stem for path in (ROOT / "demos").glob("*.py") if path.stem != "common")
LONG = (
    "borehole",
    "flaw",
    "fracture",
    "hti",
    "inversion",
    "orthorhombic",
    "rupture",
    "salt",
    "skull",
)  # even when quick


@pytest.mark.parametrize("name", [pytest.param(name, marks=[pytest.mark.slow] * (name in LONG)) for name in DEMOS])
def test_demo_meets_its_check_and_draws(name, tmp_path):
    printed = python(ROOT / "demos" / f"{name}.py", "--quick", "--out", tmp_path).stdout
    assert "(limit " in printed
    assert imread(tmp_path / f"{name}.png").std() > 0.05
