"""The Python in the README and the manual runs."""

import re

import pytest
from commands import ROOT, python

PAGES = [page for page in (ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))) if "```python" in page.read_text()]
TUTORIAL = ROOT / "docs" / "tutorial.md"
CHECKS = {
    "README.md": "assert all(0 < abs(x).max() < 1e300 for x in (result.traces['H1.p'], pressure.x.array))",
    "python.md": "assert 1e300 > sum(energies) and max(energies) > energies[-1] > 0 and strain.ufl_shape == (2, 2)",
}


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", page.read_text(), re.DOTALL)


@pytest.mark.slow
def test_the_tutorial_makes_runs_and_checks_its_own_model(tmp_path):
    (make_model, check), (case,) = blocks(TUTORIAL, "python"), blocks(TUTORIAL, "toml")
    python("-c", make_model, cwd=tmp_path)
    (tmp_path / "slope.toml").write_text(case)
    assert "the worst trace is off by 0." in python("-c", check, cwd=tmp_path).stdout


@pytest.mark.parametrize(
    "page",
    [pytest.param(page, marks=[pytest.mark.slow] * (page.stem == "inversion")) for page in PAGES if page != TUTORIAL],
    ids=lambda page: page.name,
)
def test_snippets_run(page, tmp_path):
    script = "\n".join([*blocks(page, "python"), CHECKS.get(page.name, "")])
    assert "assert " in script
    python("-c", script, cwd=tmp_path)
