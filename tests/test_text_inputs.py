"""Station lists, events and wavelets from text files."""

import re

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import acel_fenics as af

CLEAN = "name,x,y,z\n007,1500.5,-20.25,-3\nB 2,1e3,0,12.5\n"
CMT = """PDE 2020 1 1 0 0 0.0 0 0 0 5 5 TEST
event name: one: of a kind
time shift: 1.5
half duration: 0.814
latorUTM: 200
longorUTM: 100
depth: 2.5
Mrr: 1.d23
Mtt: 2.D23
Mpp: 3e23
Mrt: 4e23
Mrp: 5e23
Mtp: 6e23
"""
FORCE = """FORCE 001
time shift: 0
hdurorf0: 2.0
latorUTM: 200
longorUTM: 100
depth: -30
source time function: {}
factor force source: 1.d10
component dir vect source E: 0.d0
component dir vect source N: 3.d0
component dir vect source Z_UP: -4.d0
"""


@pytest.fixture
def saved(tmp_path):
    def save(text, name="file.csv", encoding="utf-8"):
        (tmp_path / name).write_bytes(text.encode(encoding))
        return tmp_path / name

    return save


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize(
    "text",
    [
        CLEAN,
        CLEAN.replace(",", ", "),
        CLEAN.replace("\n", "\r\n\r\n"),
        "Survey of 2020\n\n" + CLEAN.replace("name,x,y,z", "NAME, X (m), Y [m], Z_m") + ",,,\n",
        "sep=;\n" + CLEAN.replace(",", ";").replace(".", ","),
        CLEAN.replace(",", "\t").replace("1e3", "1.d3").replace("-3", "\u22123"),
        '# comment\nz x note y name\n-3 1500,5 a -20,25 007\n12,5 1000 b 0 "B 2"\n',
        "name,x (km),y (km),z\n007,1.5005,-0.02025,-3\nB 2,1,0,12.5\n",
    ],
)
def test_a_station_list_reads_the_same_however_it_was_saved(text, encoding, saved):
    receivers = af.read_receivers(saved(text, encoding=encoding))
    assert [receiver.name for receiver in receivers] == ["007", "B 2"]
    np.testing.assert_allclose([receiver.position for receiver in receivers], [[1500.5, -20.25, -3], [1000, 0, 12.5]])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("1 2 3\n", "degrees or metres"),
        ("name;x;y;z\nA;1.500;2;3\n", "line 2: the mark in '1.500' may be a decimal one"),
        ("name;x;y;z\nA;1,5;2,5;3\nB;1.500;2;3\n", "line 3: '1.500' has another decimal mark"),
        ("name,x,y,z\nA,1,2,3\nB,1,2\n", "line 3: found 3 columns"),
        ("name,x,y,z\nA,1,2,3\nB,1,2,3 m\n", "line 3: '3 m' is not a number"),
        ("name,x (ft),y (ft),z\nA,1,2,3\n", "the title 'z' gives no unit"),
        ("name,x (ell),y (ell),z\nA,1,2,3\n", "unknown unit of length 'ell'"),
        ("name,lon,lat,depth\nA,10,50,0\n", "utm_zone"),
        ("x,y,z\n1,2,3\n#DIV/0!,2,3\n", "line 3: '#DIV/0!' is not a number"),
        ("name,x,y,z\nA,1,2,3\nTotal,1,2,3\n", "line 3: 'Total' looks like a row of totals"),
        ("", "is empty"),
    ],
)
def test_a_doubtful_station_list_is_refused(text, message, saved):
    with pytest.raises(af.InputError, match=re.escape(message)):
        af.read_receivers(saved(text))


def test_a_legacy_code_page_is_refused_with_its_line(saved):
    with pytest.raises(af.InputError, match=r"line 3.*UTF-8"):
        af.read_receivers(saved(CLEAN.replace("B 2", "Bé"), encoding="cp1252"))


def test_stations_has_y_before_x_and_a_depth_below_the_surface(saved):
    path = saved("12 CI 200.0 100.0 0.0 5.0\n12 XX 45.0 3.0 0.0 0.0\n", "STATIONS")
    first, _ = af.read_receivers(path, coordinates="metres")
    assert (first.name, first.position, first.on, first.depth) == ("CI.12", [100, 200], "surface", 5)
    assert af.read_receivers(path, coordinates="metres", depth_is_z=True)[0].position == [100, 200, 5]
    with pytest.raises(af.InputError, match="too large to be degrees"):
        af.read_receivers(path, coordinates="degrees", utm_zone=31)
    on_meridian = af.read_receivers(saved("A XX 45.0 3.0 0 0\n", "STATIONS"), coordinates="degrees", utm_zone=31)
    np.testing.assert_allclose(on_meridian[0].position, [500000, 0.9996 * 4984944.38], atol=0.1)  # the meridian's arc


@pytest.mark.parametrize("text", [CMT, CMT.upper().replace("\n", "\r\n\r\n"), CMT.replace("2.5", "2,5")])
def test_cmtsolution(text, saved):
    first, second = af.read_sources(saved(text + text.replace("1.5", "2.0")), coordinates="metres")
    assert (first.position, first.on, first.depth) == ([100, 200], "surface", 2500)
    assert first.tensor == pytest.approx({"xx": 3e16, "yy": 2e16, "zz": 1e16, "xy": -6e16, "xz": 5e16, "yz": -4e16})
    assert first.wavelet(first.wavelet.delay + 0.5) == pytest.approx((1 + 0.8427007929) / 2)  # erf(1)
    assert first.wavelet(0) < 1e-6
    assert second.wavelet.delay - first.wavelet.delay == pytest.approx(0.5)


def test_forcesolution(saved):
    options = {"coordinates": "metres", "depth_is_z": True}
    (gaussian,), (ricker,) = (af.read_sources(saved(FORCE.format(kind)), **options) for kind in (0, 1))
    assert (ricker.position, ricker.direction, ricker.amplitude) == ([100, 200, -30], [0, 3, -4], 1e10)
    assert ricker.wavelet.frequency == 2
    t = np.linspace(*gaussian.wavelet.span, 500)
    assert gaussian.amplitude * np.trapezoid(gaussian.wavelet(t), t) == pytest.approx(1e10)


def test_an_event_file_must_be_whole_and_its_coordinates_stated(saved):
    with pytest.raises(af.InputError, match="degrees or metres"):
        af.read_sources(saved(CMT))
    with pytest.raises(af.InputError, match=r"line 3.*no 'mtp' line"):
        af.read_sources(saved(CMT[: CMT.index("Mtp")]), coordinates="metres")


@given(st.floats(0, 360), st.floats(0, 90), st.floats(-180, 180))
def test_a_double_couple_is_aki_and_richards(strike, dip, rake):
    tensor = af.DoubleCouple((0, 0, 0), af.Ricker(1), strike=strike, dip=dip, rake=rake).tensor
    f, d, r = np.radians([strike, dip, rake])
    north_east = np.sin(d) * np.cos(r) * np.cos(2 * f) + np.sin(2 * d) * np.sin(r) * np.sin(2 * f) / 2
    north_down = -(np.cos(d) * np.cos(r) * np.cos(f) + np.cos(2 * d) * np.sin(r) * np.sin(f))
    expected = [north_east, -north_down, np.sin(2 * d) * np.sin(r)]
    np.testing.assert_allclose([tensor["xy"], tensor["yz"], tensor["zz"]], expected, atol=1e-12)


TIMES = np.linspace(0, 3, 200)


@pytest.mark.parametrize(
    "wavelet",
    [
        af.Ricker(2),
        af.Gaussian(0.1),
        af.SmoothStep(0.1),
        af.ToneBurst(3, 4.5, 0.2),
        af.Sampled(TIMES, af.Ricker(1)(TIMES)),
    ],
)
def test_a_wavelet_has_its_derivative_and_rests_beyond_its_span(wavelet):
    start, end = wavelet.span
    t = np.linspace(start - 1, end + 1, 40001)
    np.testing.assert_allclose(
        wavelet.derivative(t), np.gradient(wavelet(t), t), atol=1e-4 * wavelet.derivative(t).max()
    )
    assert np.abs(wavelet.derivative(t[(t < start) | (t > end)])).max() < 1e-8
