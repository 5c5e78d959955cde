"""The set-up time on one rank and on two, and each rank's peak memory in a run that writes checkpoints.

The case is that of ``scaling.py``. With ``--file``, its mesh is written first and then read.
"""

import argparse
import json
import os
import re
import statistics
import subprocess
import sys
import tempfile
from pathlib import Path

from cubes import CASE

RUN = """
import json, resource, sys
import acel_fenics as af
simulation = af.load_case(sys.argv[1])
if sys.argv[2:]:
    simulation.run(out=sys.argv[2], overwrite=True)
comm = simulation.mesh.mesh.comm
peaks = comm.gather(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024 / 1e6)
if peaks:
    print(json.dumps(simulation.summary | {"peaks": peaks}))
"""


def python(*words: object, ranks: int = 1) -> str:
    beside = Path(sys.executable).with_name("mpiexec")
    command = [beside if beside.exists() else "mpiexec", "-n", ranks, sys.executable, *words]
    sleepy = {"MPIR_CVAR_CH4_PROGRESS_THROTTLE": "1"} if ranks > (os.cpu_count() or 1) else {}
    return subprocess.check_output(list(map(str, command)), text=True, env=os.environ | sleepy)


def case_in(folder: str, bricks: int) -> Path:
    text = CASE.format(side=100 * bricks, half=50 * bricks).replace("time.end = 0.08", "time.end = 0.01")
    (path := Path(folder, "case.toml")).write_text(text := "output.checkpoint_seconds = 1e-9" + text)
    if args.file:
        python("-m", "acel_fenics", "mesh", path, "--out", Path(folder, "mesh.xdmf"), "--overwrite")
        path.write_text(
            re.sub(r"\n(domain|layers) =.*", "", text).replace("mesh.size = 100", "mesh.file = 'mesh.xdmf'")
        )
    return path


options = argparse.ArgumentParser(description=__doc__)
options.add_argument("--file", action="store_true")
args = options.parse_args()

with tempfile.TemporaryDirectory() as folder:
    print("\n| Cells | Set-up on one rank (µs a cell) | On two | Times as fast |\n|---|---|---|---|")
    for bricks in (40, 58):
        case = case_in(folder, bricks)
        runs = [[json.loads(python("-c", RUN, case, ranks=ranks)) for ranks in (1, 2)] for _ in range(3)]
        one, two = (
            statistics.median(1e6 * pair[k]["setup_seconds"] / pair[k]["cells"] for pair in runs) for k in (0, 1)
        )
        print(f"| {runs[0][0]['cells']:,} | {one:.1f} | {two:.1f} | {one / two:.2f} |", flush=True)

    print("\n| Ranks | Cells | Least peak (MB) | Greatest | Over the least |\n|---|---|---|---|---|")
    for ranks, bricks in ((2, 32), (4, 40), (8, 51)):
        run = json.loads(python("-c", RUN, case_in(folder, bricks), Path(folder, "out"), ranks=ranks))
        low, high = min(run["peaks"]), max(run["peaks"])
        print(f"| {ranks} | {run['cells']:,} | {low:.0f} | {high:.0f} | {high / low - 1:.1%} |", flush=True)
