"""Earth models, stations and events, in small files of the formats that they are published in."""

import struct

import netCDF4
import numpy as np
import pytest
from meshes import WATER

import acel_fenics as af
from acel_fenics.plugins import Gridded
from acel_fenics.problem.constants import sample_material

PROFILE = """0 1.5 0 1.02 9e4 0
0.3 1.5 0 1.02 9e4 0
0.3 3 1.5 2.4 200 90
1.1 4 2 2.4 200 90
mantle
1.1 7 4 3 900 400
3 7 4 3 900 400
"""
FORCE = """FORCE 1
time shift: 0
f0: 4
latorUTM: 2
lonorUTM: 1
depth: 0.25
source time function: 1
factor force source: 5
comp dir vect source E: 1
comp dir vect source N: 0
comp dir vect source Z_UP: -2
"""
STATIONS = """<FDSNStationXML xmlns="urn:stations"><Network code="AA"><Station code="S1">
<Latitude>45</Latitude><Longitude>3</Longitude><Elevation>100</Elevation>{}</Station></Network></FDSNStationXML>"""
CHANNEL = """<Channel locationCode="{}"><Latitude>45</Latitude><Longitude>3</Longitude><Elevation>{}</Elevation>
<Depth>{}</Depth></Channel>"""


def at(field, *position):
    return field(np.array(position, float)[:, None]).item()


def netcdf(path, axes, **variables):
    with netCDF4.Dataset(path, "w") as data:
        for name, (values, attributes) in axes.items():
            data.createDimension(name, len(values))
            data.createVariable(name, "f8", name)[:] = values
            data[name].setncatts(attributes)
        for name, (values, attributes) in variables.items():
            data.createVariable(name, "f8", tuple(axes))[:] = values
            data[name].setncatts(attributes)
    return path


def plain(*names):
    return {name: ([0, 1000], {"units": "m"}) for name in names}


@pytest.mark.parametrize(
    ("name", "value", "attributes"),
    [
        ("z", 500, {"positive": "down"}),
        ("depth", -500, {"positive": "up"}),
        ("b", 0.5, {"standard_name": "sea_floor_depth_below_geoid", "units": "Kilometers"}),
        ("water_depth", 500, {}),
    ],
)
def test_a_seabed_counts_as_its_attributes_say(name, value, attributes, tmp_path):
    path = netcdf(tmp_path / "a.nc", plain("y", "x"), **{name: (value, attributes)}, flag=(1, {"units": "?"}))
    assert at(af.read_surface(path, name), 1, 2) == pytest.approx(-500)
    with pytest.raises(af.InputError, match=r"flag: unknown unit of length '\?'"):
        af.read_surface(path, "flag")


def test_an_emc_model_with_falling_longitudes_and_a_time(tmp_path):
    axes = {"time": ([0], {}), "level": ([0, 10], {"units": "km", "positive": "down"})}
    axes |= {"latitude": ([-1, 1], {"units": "degrees_north"}), "longitude": ([4, 2], {"units": "degrees_east"})}
    values = 3 + 0.1 * np.array([0, 10])[:, None, None] + np.zeros((2, 1)) + [0.4, 0.2]
    grid = af.read_grid(netcdf(tmp_path / "a.nc", axes, vsv=(values, {"units": "km.s-1"})), utm_zone=31)
    assert at(grid, 500e3, 0, -2000) == pytest.approx(3500)


def test_a_density_in_other_units_does_not_change_the_speeds(tmp_path):
    moduli = {"mu": (5.625, {"units": "GPa"}), "lambda": (11.25e9, {}), "Qs": (50, {})}
    model = Gridded(file=netcdf(tmp_path / "a.nc", plain("z", "x"), rho=(2.5, {}), **moduli), density_unit="g/cm3")
    assert [at(field, 1, 1) for field in (model.vp, model.vs, model.density)] == pytest.approx([3000, 1500, 2500])
    assert at(model.qs, 1, 1) == pytest.approx(50)


@pytest.mark.parametrize("suffix", [".nd", ".tvel"])
def test_faces_follow_the_jumps_of_a_profile(suffix, tmp_path):
    rows = [" ".join(line.split()[:4]) for line in PROFILE.splitlines() if line != "mantle"]
    (path := tmp_path / f"a{suffix}").write_text(PROFILE if suffix == ".nd" else "\n".join(["P 1", "S", *rows]))
    model = Gridded(file=path)
    assert [at(model.vp, 5e5, 0, z) for z in (-299, -700, -1099.999, -1100.001)] == pytest.approx(
        [1500, 3500, 4000, 7000]
    )
    space = af.Simulation(
        af.LayeredBox((0, -2000), (2000, 0), [af.Layer("earth")], 450), {"earth": model},
        time=af.Time(1, dt=1), solver=af.Solver(degree=1),
    )._space  # fmt: skip
    heights, speeds = space.cells.centroids[:, 1], space.media.fastest_speeds()
    assert (space.media.is_fluid == (heights > -300)).all()
    assert space.cells.volume[speeds > 6999].sum() == pytest.approx(2000 * 900)


@pytest.mark.parametrize("dim", [2, 3])
@pytest.mark.parametrize("losses", ["", " 200 100"])
@pytest.mark.parametrize("is_anisotropic", [False, True])
def test_each_layout_of_tomography(dim, losses, is_anisotropic, tmp_path):
    stiffness = np.diag([9e9, 8e9, 7e9, 3e9, 2e9, 1e9]) + 1e8
    values = " ".join(f"{c:g}" for c in stiffness[np.triu_indices(6)]) if is_anisotropic else "3000 1500"
    head = ["0 " * dim + "9 " * dim + "# box", "9 " * dim, "2 " * dim + "! counts", "1 2 3 4 5 6" + 2 * losses]
    rows = [f"{' '.join(str(9 * k) for k in index[::-1])} {values} 2500{losses}" for index in np.ndindex((2,) * dim)]
    (path := tmp_path / "a.xyz").write_text("\n".join(head + rows))
    found = sample_material(Gridded(file=path), af.Points(np.ones((3, 1))))
    if is_anisotropic:
        np.testing.assert_allclose(found.stiffness(3)[0], stiffness)
    else:
        np.testing.assert_allclose(found.speed_range(3), [[1500], [3000]])


@pytest.mark.parametrize("order", "<>")
@pytest.mark.parametrize("suffix", [".segy", ".su"])
@pytest.mark.parametrize("count", [30, 257])
def test_segy_and_su_in_either_byte_order(order, suffix, count, tmp_path):
    values, binary, header = 1500.3 + np.arange(4)[:, None] + 2 * np.arange(count), bytearray(3600), bytearray(240)
    struct.pack_into(order + "5h", binary, 3216, 1000, 1000, count, count, 5)
    struct.pack_into(order + "2h", header, 114, count, 1000)
    data = binary * (suffix == ".segy") + b"".join(header + row.astype(order + "f4").tobytes() for row in values)
    (path := tmp_path / f"a{suffix}").write_bytes(data)
    np.testing.assert_allclose(af.read_grid(path, spacing=(1, 1), vertical="elevation").values, values, rtol=1e-7)
    path.write_bytes(data[:-10])
    with pytest.raises(af.InputError, match="truncated"):
        af.read_grid(path, spacing=(1, 1), vertical="elevation")


def test_scattered_soundings_serve_as_a_top_and_a_cut_grid_is_refused(tmp_path):
    plan = np.random.default_rng(0).uniform(0, 1000, (400, 2))
    np.savetxt(
        path := tmp_path / "a.xyz", np.column_stack([plan, 500 + 0.1 * plan[:, 0]]), header="x y depth", comments=""
    )
    top = af.read_surface(path)
    assert [at(top, 300, 400), at(top, 500, 0)] == pytest.approx([-530, -550], abs=0.5)
    with pytest.raises(af.InputError, match=r"do not cover \(1400, 0\)"):
        at(top, 1400, 0)
    box = af.LayeredBox((0, 0, -900), (1000, 1000, 0), [af.Layer("a"), af.Layer("b", top)], 250)
    cells = af.Simulation(box, {"a": WATER, "b": WATER}, time=af.Time(1, dt=1), solver=af.Solver(degree=1))._space.cells
    assert cells.volume[cells.region == 0].sum() == pytest.approx(550e6, rel=1e-3)
    path.write_text("x y z\n0 0 1\n1 0 1\n2 0 1\n0 1 1\n1 1 1\n2 1 1\n0 2 1\n")
    with pytest.raises(af.InputError, match="truncated"):
        af.read_surface(path)


def test_specfem2d_stations_in_a_section(tmp_path):
    (path := tmp_path / "STATIONS").write_text("S1 AA 100 450 0 0\nS2 AA 300 400 0 0\n")
    for options in ({"coordinates": "metres"}, {"format": "specfem2d"}):
        traces = af.Simulation(
            af.LayeredBox((0, 0), (600, 600), [af.Layer("a")], 200), {"a": WATER},
            receivers=af.read_receivers(path, **options), time=af.Time(0.01, dt=0.01), solver=af.Solver(degree=1),
        ).run().traces  # fmt: skip
        assert {name: list(x) for name, x in traces.positions.items()} == {"S1": [100, 450], "S2": [300, 400]}


def test_force_files_go_by_the_order_of_their_lines(tmp_path):
    (path := tmp_path / "FORCESOLUTION").write_text(FORCE)
    (force,) = af.read_sources(path, coordinates="metres")
    assert (force.position, force.depth, force.direction, force.amplitude) == ([1, 2], 250, [1, 0, -2], 5)
    path.write_text(FORCE.replace("source time function: 1\n", ""))
    with pytest.raises(af.InputError, match="Par_file; give a wavelet"):
        af.read_sources(path, coordinates="metres")
    assert af.read_sources(path, coordinates="metres", wavelet=af.Ricker(4))[0].direction == [1, 0, -2]


def test_stationxml(tmp_path):
    channels = [CHANNEL.format(*one) for one in (("", 100, 0), ("", 100, 0), ("10", 100, 20), ("20", 60, 40))]
    (path := tmp_path / "a.xml").write_text(STATIONS.format("".join(channels)))
    found = af.read_receivers(path, utm_zone=31)
    assert {one.name: one.position[2] for one in found} == {"AA.S1.--": 100, "AA.S1.10": 80, "AA.S1.20": 60}
    np.testing.assert_allclose(found[0].position[:2], [500000, 0.9996 * 4984944.38], atol=0.1)
    assert [one.depth for one in af.read_receivers(path, utm_zone=31, on="surface")] == [0, 20, 40]
    path.write_text(STATIONS.format(""))
    assert [one.name for one in af.read_receivers(path, utm_zone=31)] == ["S1"]
    path.write_text(STATIONS[:-30])
    with pytest.raises(af.InputError, match="truncated"):
        af.read_receivers(path, utm_zone=31)


@pytest.mark.filterwarnings("ignore")
def test_quakeml_as_obspy_writes_it(tmp_path):
    from obspy import UTCDateTime
    from obspy.core import event as q

    def event(name, time):
        origins = [q.Origin(time=UTCDateTime(time + k), latitude=45, longitude=3, depth=1000 + 500 * k) for k in (0, 1)]
        tensor = q.Tensor(m_rr=1, m_tt=2, m_pp=3, m_rt=4, m_rp=5, m_tp=6)
        timing = q.SourceTimeFunction(type="triangle", duration=1.628)
        moment = q.MomentTensor(derived_origin_id=origins[1].resource_id, tensor=tensor, source_time_function=timing)
        return q.Event(
            resource_id=f"smi:local/{name}", origins=origins, focal_mechanisms=[q.FocalMechanism(moment_tensor=moment)]
        )

    q.Catalog([event("first", 0), event("second", 2.5)]).write(path := str(tmp_path / "a.xml"), "QUAKEML")
    first, second = af.read_sources(path, utm_zone=31)
    assert first.tensor == {"xx": 3, "yy": 2, "zz": 1, "xy": -6, "xz": 5, "yz": -4}
    np.testing.assert_allclose(first.position, [500000, 0.9996 * 4984944.38, -1500], atol=0.1)
    assert first.wavelet(first.wavelet.delay + 0.5) == pytest.approx((1 + 0.8427007929) / 2)  # erf(1)
    assert second.wavelet.delay - first.wavelet.delay == pytest.approx(2.5)
    q.Catalog([event("first", 0), event("second", 1e6)]).write(path, "QUAKEML")
    with pytest.raises(af.InputError, match="set event"):
        af.read_sources(path, utm_zone=31)
    assert len(af.read_sources(path, utm_zone=31, event="second")) == 1


MUTATED = {
    "list.csv": ("name,x (m),y (m),depth (m)\nA,1.5,2,3\nB,4,5e1,6\nC,7,8,9\n", af.read_receivers),
    "STATIONS": ("A N 1 2 0 3\nB N 4 5 0 6\n", lambda path: af.read_receivers(path, coordinates="metres")),
    "a.xml": (STATIONS.format(CHANNEL.format("", 1, 0)), lambda path: af.read_receivers(path, utm_zone=31)),
    "FORCESOLUTION": (FORCE, lambda path: af.read_sources(path, coordinates="metres")),
    "a.nd": (PROFILE, lambda path: Gridded(file=path)),
    "top.csv": ("x,y,z\n0,0,1\n1,0,2\n0,1,3\n1,1,4\n", af.read_surface),
    "a.xyz": (
        "0 0 1 1\n1 1\n2 2\n1 2 3 4 5 6\n0 0 3 1 2\n1 0 3 1 2\n0 1 3 1 2\n1 1 3 1 2\n",
        lambda path: Gridded(file=path),
    ),
}


@pytest.mark.parametrize("name", MUTATED)
def test_a_mutated_file_is_read_or_refused_and_never_crashes(name, tmp_path):
    (text, read), rng, refused = MUTATED[name], np.random.default_rng(0), 0
    for _ in range(300):
        start = rng.integers(len(text))
        put = rng.choice(["", "", ",", "\n", " ", '"', "x", "-", "(", "nan", "1e999", "#", "\0", ";", ":", "0"])
        (tmp_path / name).write_text(text[:start] + put + text[start + rng.choice([0, 1, 3, 1000]) :])
        try:
            read(tmp_path / name)
        except af.InputError:
            refused += 1
    assert 100 < refused < 300
