"""``acel init``, ``check`` and ``doctor``."""

import re

from commands import acel


def test_the_case_that_init_writes_passes_check(tmp_path):
    acel("init", cwd=tmp_path)
    assert "--overwrite" in acel("init", cwd=tmp_path, status=2).stderr
    case = tmp_path / "case.toml"
    case.write_text(
        case.read_text().replace("# degree = 4", "degree = 2").replace("# tolerance = 0.01", "tolerance = 0.02")
        + "[mesh]\nsize = 600\n"
    )
    report = acel("check", case).stdout
    assert re.search(
        r"cells: \d+ of degree 2.*wavelength: \d.*limit the step:\n  at \(.*time: \d.*memory: \d", report, re.DOTALL
    )
    assert "tolerance: 0.02 (2% " in report
    assert [path.name for path in tmp_path.iterdir()] == ["case.toml"]


def test_doctor_reports_the_stack_and_what_is_broken():
    report = acel("doctor", env={"CC": "no-such-compiler"}, status=1).stdout
    assert "dolfinx: 0." in report
    assert "with MUMPS" in report
    assert "kernel: FAILED: no C compiler" in report
