"""Every output, read back by a reader that is not ours."""

import csv
import json
from xml.etree import ElementTree

import h5py
import numpy as np
import obspy
import pytest
import segyio
from commands import ROOT, acel
from meshes import WATER
from PIL import Image
from vtkmodules.util.numpy_support import vtk_to_numpy
from vtkmodules.vtkCommonCore import reference
from vtkmodules.vtkIOXML import vtkXMLPUnstructuredGridReader

import acel_fenics as af

CASE = ROOT / "tests" / "data" / "small.toml"
OUTPUT = """
[output]
formats = ["miniseed", "sac", "segy"]
snapshot_interval = 0.75
snapshot_fields = ["velocity", "pressure", "strain"]
energy_interval = 0.1
slices = [{ component = "p", interval = 0.75 }]
"""


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    """A folder that two ranks wrote, and the same run's result."""
    folder = tmp_path_factory.mktemp("run")
    (folder / "case.toml").write_text(CASE.read_text() + OUTPUT)
    acel("run", folder / "case.toml", "--out", folder, ranks=2)
    return folder, af.load_case(CASE).run()


def values_in_vtk(path, name):
    """Points inside some cells, and the field that VTK interpolates there."""
    reader = vtkXMLPUnstructuredGridReader()
    reader.SetFileName(str(path))
    reader.Update()
    grid, points, values = reader.GetOutput(), [], []
    nodal = vtk_to_numpy(grid.GetPointData().GetArray(name))
    for index in range(0, grid.GetNumberOfCells(), 7):
        cell = grid.GetCell(index)
        x, weights = [0.0] * 3, [0.0] * cell.GetNumberOfPoints()
        cell.EvaluateLocation(reference(0), [0.11, 0.37, 0.23 * (cell.GetCellDimension() - 2)], x, weights)
        points.append(x)
        values.append(weights @ nodal[[cell.GetPointId(k) for k in range(len(weights))]])
    return grid.GetNumberOfCells(), np.array(points), np.array(values)


def assert_close(actual, expected, tolerance):
    np.testing.assert_allclose(actual, expected, atol=tolerance * np.abs(expected).max(), rtol=0)


def test_vtk_reads_the_snapshots_of_two_ranks(run):
    folder, result = run
    series = list(ElementTree.parse(folder / "snapshots.pvd").iter("DataSet"))
    np.testing.assert_allclose(
        [float(entry.get("timestep")) for entry in series], [0, 0.75, 1.5], atol=result.summary["dt"]
    )
    count, points, strain = values_in_vtk(folder / series[-1].get("file"), "strain")
    assert count == result.summary["cells"]
    assert_close(strain.reshape(-1, 3, 3)[:, :2, :2], result.wavefield.sample("strain", points[:, :2]), 1e-6)


@pytest.mark.parametrize(
    ("dim", "degree"),
    [(3, 4), *(pytest.param(*p, marks=pytest.mark.slow) for p in ((2, 8), (3, 1), (3, 2), (3, 5), (3, 8)))],
)
def test_snapshots_keep_the_whole_polynomial(dim, degree, tmp_path):
    def polynomial(x):
        return (1 + np.array([3, -2, 1])[:dim] @ x) ** degree

    af.Simulation(
        af.LayeredBox((0,) * dim, (1,) * dim, [af.Layer("m")], 0.5),
        {"m": WATER},
        initial=af.InitialState(pressure=polynomial),
        time=af.Time(1e-9, dt=1),
        solver=af.Solver(degree=degree),
        output=af.Output(snapshot_interval=1),
    ).run(out=tmp_path)
    _, points, pressure = values_in_vtk(tmp_path / "snapshots" / "00000000.pvtu", "pressure")
    assert_close(pressure, polynomial(points.T[:dim]), 1e-5)


def test_obspy_reads_miniseed_sac_and_segy(run):
    folder, result = run
    for stream in (
        obspy.read(folder / "traces.mseed"),
        obspy.read(folder / "traces.sac" / "*"),
        af.to_obspy(result.traces),
    ):
        assert len(stream) == len(result.traces)
        for trace in stream:
            assert trace.stats.delta == pytest.approx(0.01)
            assert_close(trace.data, result.traces[f"{trace.stats.station}.{trace.stats.channel.lower()}"], 1e-6)
    (trace,) = obspy.read(folder / "traces.p.segy", format="SEGY")
    assert trace.stats.delta == 0.01
    assert_close(trace.data, result.traces["H.p"], 1e-6)


def test_segyio_and_h5py_read_traces_with_their_positions(run):
    folder, result = run
    with segyio.open(folder / "traces.vy.segy", ignore_geometry=True) as file:
        header, field = file.header[1], segyio.TraceField
        assert header[field.GroupX] / -header[field.SourceGroupScalar] == 600
        assert header[field.ReceiverGroupElevation] / -header[field.ElevationScalar] == -150
        np.testing.assert_allclose(file.samples, 1000 * result.traces.t)
        assert_close(file.trace[1], result.traces["G.vy"], 1e-6)
    with h5py.File(folder / "traces.h5") as file:
        assert list(file["channels"].asstr()) == list(result.traces)
        assert_close(file["values"][0], result.traces["H.p"], 1e-10)
        assert file["positions"][:].tolist() == [[600, 150], [600, -150]]


def test_outputs_record_the_resolved_case(run):
    folder, _ = run
    records = [
        json.loads((folder / "run.json").read_text()),
        af.read_traces(folder).provenance,
        json.loads(ElementTree.parse(folder / "snapshots.pvd").find("Provenance").text),
        json.loads(Image.open(folder / "traces.png").text["Description"]),
    ]
    for record in records:
        assert (record["format_version"], record["case"]["solver"]["flux"]) == (1, {"kind": "Impedance", "weight": 0.5})
        assert {"acel-fenics", "dolfinx"} < record["versions"].keys()


@pytest.mark.slow
def test_energy_slices_and_plots(run):
    folder, result = run
    t, energy = np.loadtxt(folder / "energy.csv", delimiter=",", skiprows=1).T
    assert (len(t), energy[0], energy[-1]) == (16, 0, pytest.approx(result.wavefield.energy()))
    assert Image.open(folder / "slices" / "0_p.gif").n_frames == 3
    assert "gather.vx.png" in acel("plot", folder).stdout
    assert np.std(Image.open(folder / "gather.vx.png")) > 0


def traces_of(interval, name="A", count=10):
    return af.Traces(interval * np.arange(count), {f"{name}.p": np.arange(count, dtype=float)})


@pytest.mark.parametrize(
    ("suffix", "traces", "message"),
    [
        (".segy", traces_of(2e-8), "whole microseconds"),
        (".segy", traces_of(2.5e-6), "whole microseconds"),
        (".segy", traces_of(0.05), "above 32.767 ms"),
        (".segy", traces_of(1e-3, count=40000), "32767 samples"),
        (".mseed", traces_of(2e-8), "whole microseconds"),
        (".mseed", traces_of(0.01, "TOOLONG"), "cannot hold the name"),
        (".sac", traces_of(0.01, "Gé"), "cannot hold the name"),
    ],
)
def test_what_a_header_cannot_hold_is_refused(suffix, traces, message, tmp_path):
    with pytest.raises(af.InputError, match=message):
        af.write_traces(traces, tmp_path / f"a{suffix}")
    assert not list(tmp_path.iterdir())


def test_it_is_refused_before_the_run(tmp_path):
    (tmp_path / "case.toml").write_text(CASE.read_text().replace("0.01", "0.05") + OUTPUT)
    with pytest.raises(af.InputError, match=r"output\.formats: SEG-Y"):
        af.load_case(tmp_path / "case.toml")


def test_names_stay_text(tmp_path):
    names = ["=1+2", "007", "../up", 'a,"b"', r"$\bad$", "'q", "max"]
    traces = af.Simulation(
        af.LayeredBox((0, 0), (1000, 1000), [af.Layer("m")], 500),
        {"m": WATER},
        sources=[af.Injection((500, 500), af.Ricker(1))],
        receivers=[af.Receiver(name, (100, 100), record=["pressure"]) for name in names],
        time=af.Time(0.2, 0.01),
    ).run(out=tmp_path).traces  # fmt: skip
    with (tmp_path / "traces.csv").open(newline="") as file:
        assert next(csv.reader(file))[1:4] == ["'=1+2.p", "007.p", "../up.p"]
    for name in ("traces.csv", "traces.h5"):
        assert {key: list(values) for key, values in af.read_traces(tmp_path / name).items()} == {
            k: list(v) for k, v in traces.items()
        }
    af.write_traces(traces_of(0.01, "/up"), tmp_path / "a.sac")
    assert [path.name for path in (tmp_path / "a.sac").iterdir()] == ["0000_%2Fup.p.sac"]
