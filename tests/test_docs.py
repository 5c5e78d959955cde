"""The Python in the README and the manual runs."""

import re

import pytest
from commands import ROOT, python

PAGES = [page for page in (ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))) if "```python" in page.read_text()]
CHECKS = {
    "README.md": "assert abs(result.traces['H1.p']).max() > 0 and pressure.x.array.any()",
    "python.md": "assert max(energies) > energies[-1] > 0 and strain.ufl_shape == (2, 2)",
}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_snippets_run(page, tmp_path):
    snippets = re.findall(r"```python\n(.*?)```", page.read_text(), re.DOTALL)
    script = "\n".join([*snippets, CHECKS.get(page.name, "")])
    assert "assert " in script
    python("-c", script, cwd=tmp_path)
