"""No rank holds the whole problem, and none of that shows in a result."""

import json
import signal
import subprocess

import numpy as np
import pytest
from commands import BIN, ROOT, acel, command, largest_difference, python

import acel_fenics as af

SMALL = (ROOT / "tests" / "data" / "small.toml").read_text()
PIECES = ROOT / "tests" / "ranked_pieces.py"


def traces_of(text, folder, *words, ranks=1):
    folder.mkdir(exist_ok=True)
    (folder / "case.toml").write_text(text)
    acel("run", folder / "case.toml", "--out", folder / "out", *words, ranks=ranks)
    return af.read_traces(folder / "out")


def test_rows_messages_and_mapped_arrays_on_three_ranks(tmp_path):
    python(PIECES, tmp_path, ranks=3)


@pytest.mark.slow
def test_losses_curves_a_fault_and_clusters_agree_on_one_to_eight_ranks(tmp_path):
    for ranks in (1, 2, 3, 5, 8):
        python(ROOT / "tests" / "ranked_rupture.py", tmp_path / str(ranks), ranks=ranks)
        summary = json.loads((tmp_path / str(ranks) / "run.json").read_text())
        assert summary["curved_cells"] and summary["mechanisms"] and len(summary["clusters"]) > 2
        assert largest_difference(af.read_traces(tmp_path / str(ranks)), af.read_traces(tmp_path / "1")) < 1e-10


# One rank kills itself in the second checkpoint, just before or after its file takes its place.
KILLED = """
import os, pathlib, signal, sys, time
import acel_fenics as af
from mpi4py import MPI
case, out, rank, when = sys.argv[1:]
replace, seen = pathlib.Path.replace, []
def killing(path, target):
    seen.extend([target] * (target.suffix == ".npz" and MPI.COMM_WORLD.rank == int(rank)))
    if len(seen) < 2 or when == "after":
        replace(path, target)
    if len(seen) == 2:
        time.sleep(1)  # the others go as far as they can
        os.kill(os.getpid(), signal.SIGKILL)
pathlib.Path.replace = killing
af.load_case(case).run(out=out)
"""


@pytest.mark.parametrize(
    ("rank", "when", "then", "step"),
    [
        (2, "before", 2, 0),
        *(
            pytest.param(*row, marks=pytest.mark.slow)
            for row in [(1, "after", 1, 0), (0, "before", 4, 0), (0, "after", 2, 1)]
        ),
    ],
)
def test_a_kill_during_a_checkpoint_loses_nothing(rank, when, then, step, tmp_path):
    (case := tmp_path / "case.toml").write_text(SMALL + "[output]\ncheckpoint_seconds = 1e-9")
    killed = subprocess.run(
        command(BIN / "python", "-c", KILLED, case, tmp_path, rank, when, ranks=3), capture_output=True, timeout=200
    )
    assert killed.returncode in (signal.SIGKILL, 128 + signal.SIGKILL), killed.stderr
    case.write_text(SMALL)
    assert f"continuing from step {step}" in acel("run", case, "--out", tmp_path, "--resume", ranks=then).stderr
    assert largest_difference(af.read_traces(tmp_path), af.load_case(case).run().traces) < 1e-10
    assert not list(tmp_path.glob("checkpoint*"))


def on_its_mesh(text):
    """The case without its box."""
    tables = [table for table in text.split("\n\n") if not table.startswith(("[domain", "[[layers", "[[bodies"))]
    return "\n\n".join(tables).replace("size = 150", 'file = "mesh.xdmf"')


DISC = '\n[[bodies]]\nmaterial = "rock"\nsphere = { center = [-500, 300], radius = 120 }\n'


@pytest.mark.parametrize(
    ("side", "body", "writers", "readers"),
    [("pml", DISC, 1, 2), pytest.param("absorbing", "", 3, 1, marks=pytest.mark.slow)],
    ids=["curved", "straight"],
)
def test_a_run_on_the_written_mesh_is_the_run_on_the_box(side, body, writers, readers, tmp_path):
    text = SMALL.replace('"absorbing"', f'"{side}"').replace("end = 1.5", "end = 1.5\ndt = 0.001") + body
    (box := tmp_path / "box.toml").write_text(text := text.replace("[solver]", "[solver]\nprecision = 'double'"))
    acel("mesh", box, "--out", tmp_path / "mesh.xdmf", ranks=writers)
    assert (
        largest_difference(traces_of(on_its_mesh(text), tmp_path, ranks=readers), af.load_case(box).run().traces) < 1e-9
    )


def test_a_written_mesh_opens_in_vtk_and_is_not_replaced_unasked(tmp_path):
    from vtk import vtkXdmfReader

    (case := tmp_path / "case.toml").write_text(SMALL)
    acel("mesh", case, "--out", mesh := tmp_path / "a & b.xdmf")
    (reader := vtkXdmfReader()).SetFileName(str(mesh))
    reader.Update()
    cells = reader.GetOutputDataObject(0)
    cells = cells.GetBlock(0) if hasattr(cells, "GetBlock") else cells
    assert cells.GetNumberOfCells() == af.load_case(case).summary["cells"]
    np.testing.assert_allclose(cells.GetBounds()[:4], [-1500, 1500, -1200, 600])
    assert "--overwrite" in acel("mesh", case, "--out", mesh, status=2).stderr


@pytest.mark.slow
def test_ranks_agree_on_a_mapped_model(tmp_path):
    x, z = np.linspace(-1600, 1600, 500), np.linspace(-1300, 700, 401)
    rock = np.broadcast_to(z < 0, (500, 401)) * (1 + 0.1 * np.sin(x / 400))[:, None]
    np.savez(tmp_path / "m.npz", x=x, z=z, vp=1500 + 1500 * rock, vs=1500 * rock, density=1000 + 1500 * rock)
    text = "[materials.model]\nkind = 'gridded'\nfile = 'm.npz'\n[boundaries]" + SMALL.split("[boundaries]")[1]
    text = SMALL.split("[[layers]]")[0] + text.replace("[solver]", "[solver]\nprecision = 'double'")
    cases = []
    for ranks in (1, 3):
        cases.append((traces_of(text, tmp_path, "--overwrite", ranks=ranks), (tmp_path / "out/run.json").read_text()))
    assert largest_difference(cases[1][0], cases[0][0]) < 1e-10
    assert json.loads(cases[0][1])["case"] == json.loads(cases[1][1])["case"]
