"""Real input files from other projects, where a copy lies beside the checkout, against their stated facts."""

import numpy as np
import pytest
from commands import PUBLIC

import acel_fenics as af
from acel_fenics.mesh.cells import Cells
from acel_fenics.mesh.tagged import UNTAGGED
from acel_fenics.plugins import Gridded

pytestmark = pytest.mark.skipif(not PUBLIC.exists(), reason="the public files are absent")
SPECFEM = PUBLIC / "specfem_inputs"


def mesh(name, vertices, count):
    cells = Cells(af.read_mesh(PUBLIC / name))
    assert (vertices or cells.mesh.topology.index_map(0).size_global) == cells.mesh.topology.index_map(0).size_global
    assert cells.count == count
    return cells


def extremes(grid):
    return pytest.approx([grid.values.min(), grid.values.max()], abs=0.6)


def test_gmsh_meshes():
    marine = mesh("gmsh/petgem_marine_22_ascii.msh", 2163, 9453)
    assert marine.bounds.tolist() == [[-1000, 0, -3500], [4500, 3500, 0]]
    assert marine.tagged.regions == {"Water": 4, "Sediments1": 3, "Oil": 2, "Sediments2": 1}
    assert marine.corners[marine.region == 4, :, 2].min() == -1000

    slab = mesh("gmsh/subduction_41_ascii.msh", 49, 127)
    assert sorted(np.ptp(slab.bounds, axis=0)) == [300e3, 600e3, 1000e3]
    assert (sorted(slab.tagged.regions.values()), len(slab.tagged.surfaces)) == (list(range(76, 83)), 5)
    assert (slab.tagged.regions["Asthenosphere"], slab.tagged.surfaces["Asthenosphere"]) == (76, 84)

    cylinder = mesh("gmsh/palace_cylinder_22_binary_order2.msh", None, 288)
    assert (cylinder.surface != UNTAGGED).sum() == 144
    assert {*cylinder.tagged.regions, *cylinder.tagged.surfaces} == {"cylinder", "top", "bottom", "exterior"}
    np.testing.assert_allclose(np.ptp(cylinder.bounds, axis=0), 5.48)
    assert cylinder.bends.is_curved.any()


def test_tetgen_and_puml_meshes():
    csem = mesh("tetgen/csem.1.ele", 5872, 35358)
    assert (np.bincount(csem.region).tolist(), csem.bounds.tolist()) == ([0, 17374, 17917, 67], [[-3e4] * 3, [3e4] * 3])
    ocean = mesh("seissol/ocean_ttpv1_18k.puml.h5", None, 18774)
    assert ((ocean.region == 0).sum(), set(ocean.surface.ravel().tolist())) == (4507, {UNTAGGED, 2, 3, 5})
    np.testing.assert_allclose(ocean.bounds, [[-3e4, -3e4, -4e4], [3e4, 3e4, 1e3]])
    np.testing.assert_allclose(ocean.face_corners(*np.nonzero(ocean.surface == 2))[..., 2], 1000)


def test_gridded_models():
    files = {
        key: PUBLIC / "marmousi2" / f"marmousi_II_marine.{key.replace('density', 'rho')}"
        for key in ("vp", "vs", "density")
    }
    marmousi = Gridded(**files, shape=(500, 174), spacing=(20, 20), vertical="depth")
    assert list(map(extremes, (marmousi.vp, marmousi.vs, marmousi.density))) == [
        [1500, 4766.6],
        [0, 2752],
        [1010, 2627],
    ]
    assert set(marmousi.phases.seabed.values) == {-430}  # between the samples at 420 m and 440 m
    assert marmousi.phases.solid.vs.values.min() == pytest.approx(881, abs=0.6)

    for name, size, limits in (("vs_example_2D", 101, [0, 2859]), ("layers_ibm", 10, [1500, 7000])):
        grid = af.read_grid(PUBLIC / "segy" / f"{name}.segy", spacing=(1, 1), vertical="depth")
        assert ((size, size), limits) == (grid.values.shape, extremes(grid))

    sulawesi = Gridded(file=PUBLIC / "seissol" / "sulawesi_material.nc")
    assert (sulawesi.vp.values.shape, sulawesi.phases.fluid) == ((65, 57, 26), None)
    assert sulawesi.vp.axes[2][[0, -1]] == pytest.approx([-207e3, 3e3], rel=1e-3)

    gorkha = Gridded(file=SPECFEM / "gorkha_tomography_model.xyz")
    assert (gorkha.vp.values.shape, extremes(gorkha.vp)) == ((26, 21, 22), [5500, 6069.2])
    assert not np.ptp(gorkha.vp.values, axis=(0, 1)).any()


def test_bathymetry():
    etopo = af.read_surface(PUBLIC / "bathymetry" / "kyushu_etopo1.grd", utm_zone=52)
    assert (etopo.values.shape, extremes(etopo)) == ((101, 101), [-5686, 1477])
    np.testing.assert_allclose([axis[[0, -1]] for axis in etopo.axes], [[126, 136], [28, 38]])
    local = af.read_surface(PUBLIC / "bathymetry" / "kyushu_topo.xyz", coordinates="metres")
    assert (local.values.size, extremes(local)) == (1656, [-4907, 1462])
    assert [round(np.ptp(axis) / 1e3) for axis in local.axes] == [421, 389]


def test_receivers_and_sources():
    metres, degrees = {"coordinates": "metres"}, {"coordinates": "degrees", "utm_zone": 11}
    tpv5 = af.read_receivers(PUBLIC / "seissol" / "receivers_tpv5.dat", **metres)
    assert (len(tpv5), tpv5[2].position) == (8, [12e3, 3e3, -7.5e3])
    marine = af.read_receivers(SPECFEM / "STATIONS_marine", **metres)
    assert ({receiver.depth for receiver in marine}, marine[0].position) == ({500.000001}, [1000, 2000])
    socal = af.read_receivers(SPECFEM / "STATIONS_socal_degrees", **degrees)
    (hollywood,) = af.read_sources(SPECFEM / "CMTSOLUTION_hollywood", **degrees)
    assert (socal[0].name, hollywood.depth) == ("24851", 5400)
    assert np.subtract(socal[0].position, hollywood.position) == pytest.approx([3060, -540], abs=20)

    assert len(af.read_sources(SPECFEM / "CMTSOLUTION_multiple", **metres)) == 7
    (analytic,) = af.read_sources(SPECFEM / "CMTSOLUTION_analytic", **metres, depth_is_z=True)
    assert {name: value for name, value in analytic.tensor.items() if value} == pytest.approx({"xz": 1e16})
    assert analytic.wavelet.width * np.sqrt(2) == pytest.approx(1.228501)
    assert (
        len({force.wavelet.delay for force in af.read_sources(SPECFEM / "FORCESOLUTION_marine_multiple", **metres)})
        == 6
    )
    (ricker,) = af.read_sources(SPECFEM / "FORCESOLUTION_ricker", **metres, depth_is_z=True)
    assert (ricker.wavelet.frequency, ricker.direction, ricker.amplitude) == (18, [0, 0, 1], 1)


def test_published_earth_models():
    from pyproj import Proj

    cascadia = af.read_grid(PUBLIC / "emc_netcdf/emc-jnp-PNW10-S_kmps.nc", utm_zone=10)
    x, y = Proj(proj="utm", zone=10)(-122, 45)
    assert cascadia(np.array([[x] * 3, [y] * 3, [0, -1e4, -4e4]])) == pytest.approx([2558, 3321, 4319], abs=0.6)
    prem = Gridded(file=PUBLIC / "earth_1d/prem.nd")
    assert prem.vp(np.array([[0, 0], [-14999, -15001]])) == pytest.approx([5800, 6800])
    gather = af.read_grid(PUBLIC / "segy_shot/46m_2m_-10m.su", spacing=(1, 1), vertical="elevation").values
    assert abs(gather[0, 272]) == abs(gather).max() == pytest.approx(2.0273541e-5)


def test_published_events_and_stations():
    (event,) = af.read_sources(PUBLIC / "quakeml/C200604092050A.xml", utm_zone="19S")
    assert (event.position[2], event.tensor["xy"], event.tensor["yz"]) == (-39000, 2.28e17, 1.05e17)
    stations = af.read_receivers(PUBLIC / "quakeml/BW_GR_misc.xml", utm_zone=32)
    assert {one.name: one.position[2] for one in stations} == {"FUR": 565, "WET": 613, "RJOB": 860}
