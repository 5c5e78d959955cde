"""One mesh in every format, with its quirks."""

import logging

from mpi4py import MPI

import dolfinx
import h5py
import meshio
import numpy as np
import pytest
from commands import acel, largest_difference, read_csv
from meshes import ROCK, WATER

import acel_fenics as af
from acel_fenics.mesh.cells import Cells
from acel_fenics.mesh.plans import split_bricks

POINTS = np.indices((3, 3, 3)).reshape(3, -1).T * 0.5  # km
CELLS = np.random.default_rng(0).permuted(split_bricks((3, 3, 3))[0], axis=1)
REGIONS = np.where(POINTS[CELLS, 2].mean(axis=1) > 0.5, 4, 7)
FACES = CELLS[:, [(0, 2, 1), (0, 1, 3), (1, 2, 3), (0, 3, 2)]]
IS_TOP = (POINTS[FACES, 2] == 1).all(axis=2)
TOP = FACES[IS_TOP]


def gmsh22(path, points=POINTS, cells=CELLS, kind="tetra", binary=False):
    tags = [np.full(len(TOP), 1), REGIONS]
    names = {"Sea water": np.array([4, 3]), "Rock": np.array([7, 3]), "lid": np.array([1, 2])}
    data = {"gmsh:physical": tags, "gmsh:geometrical": tags}
    meshio.gmsh.write(
        path, meshio.Mesh(points, [("triangle", TOP), (kind, cells)], cell_data=data, field_data=names), "2.2", binary
    )


def second_order(path):
    middles = POINTS[CELLS[:, [(0, 1), (1, 2), (0, 2), (0, 3), (1, 3), (2, 3)]]].mean(axis=2).reshape(-1, 3)
    cells = np.column_stack([CELLS, len(POINTS) + np.arange(len(middles)).reshape(-1, 6)])
    gmsh22(path, np.concatenate([POINTS, middles]), cells, "tetra10", binary=True)


def gmsh41(path):
    """With a volume and a surface that are both called Rock."""
    blocks = [(2, 1, 2, TOP), *((3, tag, 4, CELLS[tag == REGIONS]) for tag in (4, 7))]
    lines = [
        "$MeshFormat",
        "4.1 0 8",
        "$EndMeshFormat",
        "$PhysicalNames",
        "3",
        '3 4 "Sea water"',
        '3 7 "Rock"',
        '2 1 "Rock"',
    ]
    lines += [
        "$EndPhysicalNames",
        "$Entities",
        "0 0 1 2",
        *(f"{t} 0 0 0 1 1 1 1 {t} 0" for t in (1, 4, 7)),
        "$EndEntities",
    ]
    lines += [
        "$Nodes",
        "1 27 1 27",
        "3 4 0 27",
        *map(str, range(1, 28)),
        *(f"{x} {y} {z}" for x, y, z in POINTS),
        "$EndNodes",
    ]
    lines += ["$Elements", "3 48 1 48"]
    numbers = iter(range(1, 49))
    for dim, tag, kind, nodes in blocks:
        lines += [f"{dim} {tag} {kind} {len(nodes)}", *(" ".join(map(str, [next(numbers), *row + 1])) for row in nodes)]
    path.write_text("\n".join([*lines, "$EndElements", ""]))


def tetgen(path):
    for suffix, header, rows in (
        (".node", "27 3 0 0", POINTS),
        (".ele", "40 4 1", np.column_stack([CELLS + 1, REGIONS])),
        (".face", "8 1", np.column_stack([TOP + 1, [1] * 8])),
    ):
        numbered = np.column_stack([1 + np.arange(len(rows)), rows])
        np.savetxt(path.with_suffix(suffix), numbered, "%g", header=header, footer="# made by a test", comments="")


def puml(path):
    with h5py.File(path, "w") as file:
        file["geometry"], file["connect"], file["group"] = POINTS, CELLS.astype("u8"), REGIONS.astype("i4")
        file["boundary"] = (IS_TOP @ 256 ** np.arange(4)).astype("i4")


def dolfinx_xdmf(path):
    gmsh22(path.with_suffix(".msh"))
    tagged = af.read_mesh(path.with_suffix(".msh"))
    tagged.cell_tags.name, tagged.facet_tags.name = "regions", "surfaces"
    with dolfinx.io.XDMFFile(MPI.COMM_WORLD, path, "w") as file:
        file.write_mesh(tagged.mesh)
        for tags in (tagged.cell_tags, tagged.facet_tags):
            file.write_meshtags(tags, tagged.mesh.geometry)


WRITERS = {
    "a.msh": gmsh22,
    "b.msh": second_order,
    "c.msh": gmsh41,
    "a.1.ele": tetgen,
    "a.puml.h5": puml,
    "d.xdmf": dolfinx_xdmf,
}


def traces(mesh, boundaries=None, shift=0, precision="double"):
    return af.Simulation(
        mesh,
        {4: WATER, 7: ROCK},
        boundaries=boundaries,
        sources=[af.Injection(np.add((400, 450, 700), shift), af.Ricker(2))],
        receivers=[af.Receiver("R", np.add((700, 600, 0), shift)[:2], on="seabed")],
        time=af.Time(1.2, 0.02, 0.01),
        solver=af.Solver(degree=2, precision=precision),
    ).run().traces  # fmt: skip


@pytest.mark.parametrize("name", WRITERS)
def test_every_format_gives_the_same_mesh_and_is_refused_if_truncated(name, tmp_path, warnings_logged):
    WRITERS[name](path := tmp_path / name)
    cells = Cells(af.read_mesh(path, scale=1000))
    np.testing.assert_allclose(np.bincount(cells.region, cells.volume)[[4, 7]], 5e8)
    assert (cells.face_corners(*np.nonzero(cells.surface == 1))[..., 2] == np.full((8, 3), 1000)).all()
    assert not warnings_logged() and not cells.bends.is_curved.any()
    path.write_bytes(path.read_bytes()[: int(0.9 * path.stat().st_size)])
    with pytest.raises(af.InputError, match="truncated"):
        af.read_mesh(path)


def test_names_and_a_files_own_free_surface(tmp_path):
    gmsh41(tmp_path / "a.msh")
    puml(tmp_path / "a.h5")
    named = af.read_mesh(tmp_path / "a.msh", scale=1000)
    assert (named.regions, named.surfaces) == ({"Sea water": 4, "Rock": 7}, {"Rock": 1})
    assert (
        largest_difference(traces(af.read_mesh(tmp_path / "a.h5", scale=1000)), traces(named, {"Rock": "free"})) < 1e-12
    )


def test_utm_coordinates_cost_no_accuracy_even_in_single_precision(tmp_path):
    shift = np.array([612345.678, 9876543.21, 0])
    gmsh22(tmp_path / "near.msh", 1000 * POINTS)
    gmsh22(tmp_path / "far.msh", 1000 * POINTS + shift)
    far = traces(af.read_mesh(tmp_path / "far.msh"), shift=shift, precision="single")
    assert largest_difference(far, traces(af.read_mesh(tmp_path / "near.msh"))) < 1e-5


def test_a_case_maps_regions_by_name_or_number_on_any_number_of_ranks(tmp_path):
    gmsh22(tmp_path / "a.msh")
    (tmp_path / "case.toml").write_text("""
        mesh = { file = "a.msh", scale = 1000 }
        regions = { "Sea water" = "water", 7 = "rock" }
        materials.water = { kind = "fluid", vp = 1500, density = 1000 }
        materials.rock = { kind = "isotropic", vp = 3000, vs = 1500, density = 2500 }
        boundaries.lid = "free"
        time = { end = 1.2, sample_interval = 0.02, dt = 0.01 }
        solver = { degree = 2, precision = "double" }
        sources = [{ kind = "injection", position = [400, 450, 700], wavelet = { kind = "ricker", frequency = 2 } }]
        receivers = [{ name = "R", position = [700, 600], on = "seabed" }]
    """)
    acel("run", tmp_path / "case.toml", "--out", tmp_path, ranks=2)
    table = read_csv(tmp_path / "traces.csv")
    del table["t"]
    assert largest_difference(table, traces(af.read_mesh(tmp_path / "a.msh", scale=1000), {"top": "free"})) < 1e-10


def test_faults_of_a_mesh_are_named_with_their_place(tmp_path):
    def refused(points, cells, message):
        gmsh22(tmp_path / "a.msh", points, cells)
        with pytest.raises(af.InputError, match=message):
            traces(af.read_mesh(tmp_path / "a.msh", scale=1000))

    refused(np.tile(POINTS, (2, 1)), CELLS + 27 * (REGIONS == 7)[:, None], r"never merged, as at \(")
    refused(np.where(np.arange(27)[:, None] == 13, POINTS[14], POINTS), CELLS, r"flat cell at \(")
    refused(POINTS, np.concatenate([CELLS[:-1], CELLS[:1, ::-1]]), "the same cell twice")


def test_what_is_logged_while_a_file_is_read_reaches_standard_error(tmp_path, capsys, monkeypatch):
    monkeypatch.setattr(logging.getLogger("acel_fenics"), "handlers", [logging.lastResort])
    cells = np.column_stack([CELLS, CELLS[:, :3], CELLS[:, :3]])  # its further nodes are not where they should be
    gmsh22(tmp_path / "odd.msh", POINTS, cells, "tetra10", binary=True)
    af.read_mesh(tmp_path / "odd.msh")
    assert "odd.msh" in capsys.readouterr().err
