"""Tables whose titles, units and order are as people write them give the right values, or are refused by name."""

import re

import numpy as np
import pytest

import acel_fenics as af
from acel_fenics.inputs.surveys.wavelets import read_wavelet
from acel_fenics.inputs.units import in_si, points_down

LENGTHS = {"m": 1, "km": 1e3, "ft": 0.3048, "mm": 1e-3, "Metres": 1, "feet": 0.3048, "KM": 1e3, "kilometers": 1e3}
TIMES = {"s": 1, "ms": 1e-3, "us": 1e-6, "\u00b5s": 1e-6, "msec": 1e-3, "Milliseconds": 1e-3, "ns": 1e-9}
TITLES = {
    "name": ["name", "Station", "Station Name", "receiver_id", "ID"],
    "x": ["x", "X", "Easting", "UTM Easting", "x_coord", "east"],
    "y": ["y", "Y", "Northing", "UTM Northing", "y_coord", "north"],
    "z": ["z", "Elevation", "HEIGHT", "elev"],
    "depth": ["depth", "Depth", "DEPTH"],
    "t": ["t", "time", "Time", "TIME"],
    "value": ["value", "Amplitude", "signal"],
}
FORMS = ["{} ({})", "{}({})", "{} [{}]", "{}[{}]", "{}_{}", "{}/{}", "{} in {}"]


def written(rng, path, columns, units):
    """The columns in SI under random titles, in a random order, encoding and layout."""
    mark, form, cells = rng.choice([",", ";", "\t", " ", ", ", "|"]), rng.choice(FORMS), []
    in_a_row = mark != " " and rng.random() < 0.2
    for role in rng.permutation(list(columns)):
        title, unit = rng.choice(TITLES[role]), rng.choice(list(units[role])) if role in units else ""
        values = (
            columns[role] if role == "name" else [f"{x:.13e}" for x in columns[role] / units.get(role, {"": 1})[unit]]
        )
        cells.append([*([title, unit] if in_a_row else [form.format(title, unit) if unit else title]), *values])
    lines = [mark.join(row) for row in zip(*cells, strict=True)]
    if mark == ";" and rng.random() < 0.5:
        lines = [line.replace(".", ",") for line in lines]
    if rng.random() < 0.2 and not in_a_row:
        lines[0] = f"# {lines[0]}"
    lines.insert(rng.integers(3, len(lines) + 1), "")
    above = [[], ["Survey 12 of 2020"], ["# made by hand", ""], ["Line A", "-----"]][rng.integers(4)]
    path.write_bytes(
        rng.choice(["\n", "\r\n"]).join([*above, *lines]).encode(rng.choice(["utf-8", "utf-8-sig", "utf-16"]))
    )
    return path


@pytest.mark.parametrize("seed", range(4))
def test_random_station_lists(seed, tmp_path):
    rng = np.random.default_rng(seed)
    for _ in range(100):
        (x, y, z), vertical = rng.uniform(1, 5000, (3, 4)), rng.choice(["z", "depth"])
        columns = {"name": ["A", "B2", "007", "D"], "x": x, "y": y, vertical: z}
        path = written(rng, tmp_path / "list.csv", columns, dict.fromkeys(["x", "y", vertical], LENGTHS))
        found = af.read_receivers(path)
        assert [one.name for one in found] == columns["name"], path.read_bytes()
        assert {one.on for one in found} == {"surface" if vertical == "depth" else None}
        places = [[*one.position, one.depth][:3] for one in found]
        np.testing.assert_allclose(places, np.transpose([x, y, z]), rtol=1e-11, err_msg=str(path.read_bytes()))


@pytest.mark.parametrize("seed", range(4))
def test_random_surfaces(seed, tmp_path):
    rng = np.random.default_rng(seed)
    for _ in range(50):
        x, y = np.reshape(np.meshgrid([0.0, 400, 1000], [0.0, 500, 1000]), (2, -1))
        x, y = (x, y) if rng.random() < 0.5 else (x + rng.uniform(-50, 50, 9), y + rng.uniform(-50, 50, 9))
        vertical, heights = rng.choice(["z", "depth"]), -500 + 0.1 * x - 0.2 * y
        columns = {"x": x, "y": y, vertical: heights if vertical == "z" else -heights}
        path = written(rng, tmp_path / "top.txt", columns, dict.fromkeys(columns, LENGTHS))
        assert af.read_surface(path)(np.array([[300.0], [600.0]])) == pytest.approx(-590), path.read_bytes()


@pytest.mark.parametrize("seed", range(2))
def test_random_wavelets(seed, tmp_path):
    rng, t = np.random.default_rng(seed), np.linspace(0, 1, 9)
    for _ in range(100):
        path = written(rng, tmp_path / "pulse.csv", {"t": t, "value": np.cos(t)}, {"t": TIMES})
        found = read_wavelet(path)
        np.testing.assert_allclose([found.times, found.values], [t, np.cos(t)], err_msg=str(path.read_bytes()))


def receivers(tmp_path, text, name="list.csv", **options):
    (tmp_path / name).write_text(text)
    return [(one.name, list(one.position), one.on, one.depth) for one in af.read_receivers(tmp_path / name, **options)]


@pytest.mark.parametrize(
    ("text", "position", "on", "depth"),
    [
        ("Name Easting Northing Depth (m)\nA 1 2 3", [1, 2], "surface", 3),
        ("Station,Northing,Easting,Depth (m),Comment\nA,2,1,3,", [1, 2], "surface", 3),
        ("Northing,Easting,Depth\nA,2,1,3", [1, 2], "surface", 3),
        ("name,x,y,Depth below seabed (m)\nA,1,2,3", [1, 2], "seabed", 3),
        ("name x y depth below sea level\nA 1 2 3", [1, 2, -3], None, 0),
        ("name,x,y,Depth (mbsl)\nA,1,2,3", [1, 2, -3], None, 0),
        ("name,x,y,height above seafloor\nA,1,2,3", [1, 2], "seabed", -3),
        ("name,x,y,z (m positive down)\nA,1,2,3", [1, 2, -3], None, 0),
        ("name,x,y,elevation,burial\nA,1,2,30,4", [1, 2, 26], None, 0),
        ("name,x,y,z,depth error,x_min\nA,1,2,3,4,5", [1, 2, 3], None, 0),
        ("```\nname,x (m),y (m),z \uff08km\uff09\n,m,m,km\nA,1,2,3\n```", [1, 2, 3000], None, 0),
        ("site,name,x,UTM x,y,z,altitude\nbay,A,1,7,2,3,8", [1, 2, 3], None, 0),
        ("\tname\tx\ty\tz\n\tA\t1\t2\t3", [1, 2, 3], None, 0),
        ("id,name,x,y,ElevFt\n1,A,1,2,10", [1, 2, 3.048], None, 0),
    ],
)
def test_titles_that_say_more(text, position, on, depth, tmp_path):
    assert receivers(tmp_path, text) == [("A", pytest.approx(position), on, depth)]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("name,x,y,water depth\nA,1,2,3", "'water depth'"),
        ("name,x,y,depth_furlongz\nA,1,2,3", "'depth_furlongz'"),
        ("name,x,y,depth (s)\nA,1,2,3", "unknown unit of length 's'"),
        ("name,x (km),y,z\nA,1,2,3", "only one gives a unit"),
        ("Well site x y z\nA 1 2 3", "line 1: the header has 5 titles"),
        ("name,x,y,z\nA,n/a,n/a,n/a\nB,1,2,3", "line 2"),
        ("name,x,easting,y,z\nA,1,1,2,3", "give the same"),
    ],
)
def test_titles_in_doubt_are_refused_by_name(text, message, tmp_path):
    with pytest.raises(af.InputError, match=re.escape(message)):
        receivers(tmp_path, text)


def test_what_cannot_be_used_is_named(tmp_path, warnings_logged):
    receivers(tmp_path, "All depths in feet\nname,x,y,z,depth\nA,1,2,3,4\nB,1,2,3,9")
    assert "speaks of feet" in warnings_logged()
    assert "'depth' is not used" in warnings_logged()


@pytest.mark.parametrize(
    ("unit", "kind", "factor"),
    [
        *[(unit, "speed", 1e3) for unit in ("km/s", "km.s-1", "km s-1", "KM/S", "km/sec", "kms-1", "mm/us")],
        *[(unit, "density", 1e3) for unit in ("g/cm3", "g/cc", "g cm^-3", "Mg/m3", "G/CM3", "g/cm\u00b3")],
        *[(unit, "modulus", 1e9) for unit in ("GPa", "gpa")],
        ("ms-1", "speed", 1),
        ("MS", "time", 1e-3),
        ("fathoms", "length", 1.8288036576073152),
        ("percent", None, 0.01),
        ("kN", None, 1e3),
    ],
)
def test_units(unit, kind, factor):
    assert in_si(unit, kind) == pytest.approx(factor, rel=1e-12)


@pytest.mark.parametrize(
    ("unit", "kind"), [("s/m", "speed"), ("m", "speed"), ("days since 2000-1-1", "time"), ("?", None)]
)
def test_a_unit_of_another_kind_is_refused(unit, kind):
    with pytest.raises(af.InputError, match="unknown unit"):
        in_si(unit, kind)


def test_the_sense_of_the_vertical():
    assert [points_down(*labels) for labels in (["z"], ["z", "sea_floor_depth"], ["Elevation", "depth"])] == [
        None,
        True,
        False,
    ]
    assert [points_down("depth", positive="UP"), points_down("depth (negative down)")] == [False, False]
