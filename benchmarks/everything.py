"""Run every benchmark, one after the other. Each prints a Markdown table."""

import argparse
import subprocess
import sys
from pathlib import Path

options = argparse.ArgumentParser(description=__doc__)
options.add_argument("--double", metavar="PROXY", help="SeisSol's proxy at order 5 in double precision")
options.add_argument("--single", metavar="PROXY", help="likewise in single precision")
options.add_argument("--ocean", metavar="MESH", help="the ocean PUML mesh of SeisSol's training material")
options.add_argument("--devito", metavar="PYTHON", help="the interpreter of an environment that has Devito")
args = options.parse_args()

proxies = [f"--{name}={path}" for name in ("double", "single") if (path := getattr(args, name))]
SCRIPTS: dict[str, list[str]] = {
    "against_seissol": proxies,
    "time_to_accuracy": [],
    "geology": [f"--devito={args.devito}"] if args.devito else [],
    "cell_costs": [],
    "sources": [],
    "receivers": [],
    "layers": [],
    "surveys": [],
    "local_steps": [args.ocean] if args.ocean else [],
    **{name: [] for name in ("imex", "two_ranks", "scaling", "ranks", "memory", "assembly", "plugin_flux")},
    "cluster_model": [],
}
for name, words in SCRIPTS.items():
    print(f"\n## {name}", flush=True)
    subprocess.run([sys.executable, Path(__file__).with_name(f"{name}.py"), *words], check=True)
