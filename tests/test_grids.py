"""Gridded models, in files that other libraries write."""

import netCDF4
import numpy as np
import pytest
import segyio

import acel_fenics as af
from acel_fenics.plugins import Gridded
from acel_fenics.problem.constants import sample_material

X, Y, DEPTH = np.linspace(0, 400, 5), np.linspace(0, 300, 4), np.linspace(0, 500, 6)
PLAN = {"spacing": [100, 100, 100], "vertical": "depth"}
PROBES = np.random.default_rng(0).uniform([0, 0, -500], [400, 300, 0], (20, 3)).T


def speed(x, y, z):
    return 2000 + x + 2 * y - 3 * z


VALUES = speed(X[:, None, None], Y[:, None], -DEPTH)


def netcdf(path, form):
    uneven = np.array([0, 0.05, 0.3, 0.5])
    with netCDF4.Dataset(path, "w", format=form) as data:
        for name, values in (("depth", uneven), ("y", Y[::-1] / 1e3), ("x", X / 1e3)):
            data.createDimension(name, len(values))
            data.createVariable(name, "f8", name)[:], data[name].units = values, "km"
        data.createVariable("Vp", "f4", ("depth", "y", "x"))[:] = (
            speed(X, Y[::-1, None], -1e3 * uneven[:, None, None]) / 1e3
        )
        data["Vp"].units = "km/s"
    return {}


def tomography(path):
    rows = [f"{x} {y} {-d} {speed(x, y, -d)} 1.d3 2000" for d in DEPTH[::-1] for y in Y for x in X]
    path.write_text("\n".join(["0 0 -500 400 300 0", "100 100 100", "5 4 6", "1 2 3 4 5 6", *rows]))
    return {"variable": "vp"}


WRITERS = {
    "a.npy": lambda path: np.save(path, VALUES / 1e3) or PLAN | {"unit": "km/s"},
    "a.npz": lambda path: np.savez(path, x=X, y=Y, depth=DEPTH, vp=VALUES) or {},
    "a.bin": lambda path: (
        VALUES.T.astype(">f8").tofile(path) or PLAN | {"shape": [5, 4, 6], "order": "zyx", "dtype": ">f8"}
    ),
    "a.sgy": lambda path: segyio.tools.from_array(path, VALUES.astype("f4")) or PLAN | {"shape": [5, 4, 6]},
    "3.nc": lambda path: netcdf(path, "NETCDF3_CLASSIC"),
    "4.nc": lambda path: netcdf(path, "NETCDF4"),
    "a.xyz": tomography,
}


@pytest.mark.parametrize("name", WRITERS)
def test_every_format_gives_the_same_model_and_is_refused_if_truncated(name, tmp_path):
    options = WRITERS[name](path := tmp_path / name)
    np.testing.assert_allclose(af.read_grid(path, **options)(PROBES), speed(*PROBES), rtol=1e-6)
    for kept in (0.6, 0.98):
        (cut := tmp_path / f"cut{kept}{path.suffix}").write_bytes(path.read_bytes()[: int(kept * path.stat().st_size)])
        with pytest.raises(af.InputError, match="truncated"):
            af.read_grid(cut, **options)


def test_a_section_serves_both_dimensions_and_must_cover_the_mesh(tmp_path):
    np.save(tmp_path / "a.npy", VALUES[:, 0])
    with pytest.raises(af.InputError, match="vertical is needed"):
        af.read_grid(tmp_path / "a.npy", spacing=[100, 100])
    grid = af.read_grid(tmp_path / "a.npy", spacing=[0.1, 0.1], length_unit="km", vertical="depth")
    np.testing.assert_allclose([grid(PROBES), grid(PROBES[[0, 2]])], [speed(PROBES[0], 0, PROBES[2])] * 2)
    with pytest.raises(af.InputError, match=r"does not cover \(501, -5\)"):
        grid(np.array([[501], [-5]]))


def test_water_and_rock_never_mix():
    is_water = np.array([150, 150, 250, 250, 50])[:, None] > DEPTH
    vp, vs = (af.Grid([X, -DEPTH], np.where(is_water, *values)) for values in ((1500, 4000), (0, 2000)))
    phases, points = Gridded(vp=vp, vs=vs, density=2000).phases, af.Points(PROBES[[0, 2]])
    np.testing.assert_allclose(sample_material(phases.fluid, points).speed_range(2), 1500)
    np.testing.assert_allclose(sample_material(phases.solid, points).speed_range(2), [[2000] * 20, [4000] * 20])
    np.testing.assert_allclose(phases.seabed(X[None]), [-150, -150, -250, -250, -50])


def test_bathymetry_in_degrees_or_in_columns(tmp_path):
    with netCDF4.Dataset(tmp_path / "b.grd", "w") as data:
        for name, values in (("lat", [-1.0, 1.0]), ("lon", [2.0, 4.0])):
            data.createDimension(name, 2)
            data.createVariable(name, "f8", name)[:] = values
        data.createVariable("z", "f4", ("lat", "lon"))[:] = [[-100, -200], [-300, -600]]
    assert af.read_surface(tmp_path / "b.grd", utm_zone=31)(np.array([[500000.0], [0.0]])) == pytest.approx(-300)
    (tmp_path / "b.xyz").write_text("0 10 1\n10 10 2\n0 0 3\n10 0 6\n")
    with pytest.raises(af.InputError, match="degrees or metres"):
        af.read_surface(tmp_path / "b.xyz")
    assert af.read_surface(tmp_path / "b.xyz", coordinates="metres", vertical="depth")(np.full((2, 1), 5)) == -3
