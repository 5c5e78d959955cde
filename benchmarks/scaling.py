"""Set-up time, cost and memory from 50,000 to 500,000 cells, and ``acel check`` against the run. One core."""

import json
import os
import re
import subprocess
import sys
import tempfile
from pathlib import Path

from cubes import CASE
from harness import row, table


def acel(*words: object) -> tuple[str, int]:
    """What the command prints, and the most bytes that it held."""
    command = [sys.executable, "-m", "acel_fenics", *map(str, words)]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, text=True) as process:
        printed = process.stdout.read() if process.stdout else ""
        return printed, 1024 * os.wait4(process.pid, 0)[2].ru_maxrss


table("Cells", "Set-up (s)", "A cell's step (µs)", "Peak memory (MB)", "Estimated over real time", "And memory")
for bricks in (22, 32, 46):
    with tempfile.TemporaryDirectory() as folder:
        case = Path(folder, "case.toml")
        case.write_text(CASE.format(side=100 * bricks, half=50 * bricks))
        report = acel("check", case)[0]
        seconds, size, unit = re.findall(r"time: ([\d.]+) s.*memory: ([\d.]+) (.B)", report, re.DOTALL)[0]
        peak = acel("run", case, "--out", folder)[1]
        run = json.loads(Path(folder, "run.json").read_text())
    cost = 1e6 * run["solve_seconds"] / run["steps"] / run["cells"]
    ratios = (
        float(seconds) / (run["setup_seconds"] + run["solve_seconds"]),
        float(size) * {"MB": 1e6, "GB": 1e9}[unit] / peak,
    )
    figures = f"{run['setup_seconds']:.1f}", f"{cost:.2f}", f"{peak / 1e6:.0f}", *(f"{ratio:.2f}" for ratio in ratios)
    row([f"{run['cells']:,}", *figures])
