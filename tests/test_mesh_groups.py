"""An entity is in all its groups, in every format."""

import struct

import meshio
import netCDF4
import numpy as np
import pytest
from meshes import ROCK, WATER

import acel_fenics as af
from acel_fenics.mesh.boundaries import Boundaries
from acel_fenics.mesh.cells import Cells

POINTS = np.array([(x, y, 0.0) for y in range(3) for x in range(3)])
LOW, HIGH = (
    np.array([(k, k + 1, k + 4), (k, k + 4, k + 3), (k + 1, k + 2, k + 5), (k + 1, k + 5, k + 4)]) for k in (0, 3)
)
LID, FLOOR, WALL = np.array([(6, 7), (7, 8)]), np.array([(0, 1), (1, 2)]), np.array([(0, 3), (3, 6)])
NAMES = '$PhysicalNames\n5\n1 1 "lid"\n1 2 "outer"\n2 3 "all"\n2 4 "sea"\n2 5 "bed"\n$EndPhysicalNames\n'
ENTITIES = [(LID, [1, 2]), (FLOOR, [2]), (WALL, []), (HIGH, [3, 4]), (LOW, [3, 5])]
VIEW = '$NodeData\n1\n"v"\n1\n0.0\n3\n0\n1\n1\n1 1.5\n$EndNodeData\n'


def gmsh41(path, order=None):
    """With parametric nodes in falling order, an entity in no group, and a view on one node."""

    def put(kinds, *values):
        return struct.pack(order + kinds, *values) if order else " ".join(map(str, values)).encode() + b"\n"

    def section(name, *parts):
        return b"$%b\n%b\n$End%b\n" % (name, b"".join(parts), name)

    entities, elements = [put("4q", 0, 3, 2, 0)], [put("4q", 5, 14, 1, 14)]
    for tag, (nodes, groups) in enumerate(ENTITIES, 1):
        entities += [put("i6dq", tag, *[0] * 6, len(groups)), put(f"{len(groups)}iq", *groups, 0)]
        elements += [put("3iq", nodes.shape[1] - 1, tag, nodes.shape[1] - 1, len(nodes))]
        elements += [put(f"{len(row) + 1}q", 1, *90 - row) for row in nodes]
    nodes = [put("4q3iq9q", 1, 9, 82, 90, 2, 4, 1, 9, *range(90, 81, -1)), *(put("5d", *x, 7, 7) for x in POINTS)]
    head = section(b"MeshFormat", b"4.1 1 8\n" + put("i", 1) if order else b"4.1 0 8") + NAMES.encode()
    body = section(b"Entities", *entities) + section(b"Nodes", *nodes) + section(b"Elements", *elements)
    path.write_bytes(head + body + VIEW.encode())


def gmsh22(path):
    """In the x-z plane."""
    rows = [
        [len(row) - 1, 2, group, tag, *row + 1]
        for tag, (nodes, groups) in enumerate(ENTITIES, 1)
        for row in nodes
        for group in groups
    ]
    lines = [
        "$Nodes",
        9,
        *(f"{k} {x} 5 {y}" for k, (x, y, _) in enumerate(POINTS, 1)),
        "$EndNodes",
        "$Elements",
        len(rows),
    ]
    lines += [*(" ".join(map(str, [k, *row])) for k, row in enumerate(rows, 1)), "$EndElements", VIEW]
    path.write_text("$MeshFormat\n2.2 0 8\n$EndMeshFormat\n" + NAMES + "\n".join(map(str, lines)))


def abaqus(path):
    lines = ["*Heading", "** a comment", "*Node", *(f"{k}, {x}, {y}" for k, (x, y, _) in enumerate(POINTS, 1))]
    numbers = iter(range(1, 99))
    for options, cells in (("CPS3", LOW), ("AC2D3, elset=sea", HIGH), ("T2D2, ELSET=lid", LID), ("T2D2", FLOOR)):
        lines += [f"*Element, type={options}", *(", ".join(map(str, [next(numbers), *row + 1])) for row in cells)]
    lines += [
        "*Elset, elset=bed, generate",
        "1, 4, 1",
        "*Elset, elset=all",
        "bed, SEA",
        "*Elset, elset=outer",
        "lid, 11, 12,",
    ]
    path.write_text("\n".join(lines))


WRITERS = {
    "text.msh": gmsh41,
    "little.msh": lambda path: gmsh41(path, "<"),
    "big.msh": lambda path: gmsh41(path, ">"),
    "old.msh": gmsh22,
    "a.inp": abaqus,
}


def heights(cells, key):
    return sorted(
        {round(z) for z in 2 * np.floor(cells.centroids[np.isin(cells.region, cells.tagged.region_tags(key)), 1])}
    )


def free_heights(cells, key):
    is_free = Boundaries({key: "free"}, 2).conditions(cells) == Boundaries({"default": "free"}, 2).conditions(cells)
    return sorted(cells.face_corners(*np.nonzero(cells.neighbour < 0))[is_free, :, 1].mean(axis=1))


@pytest.mark.parametrize("name", WRITERS)
def test_cells_and_faces_are_in_all_their_groups(name, tmp_path):
    WRITERS[name](tmp_path / name)
    cells = Cells(mesh := af.read_mesh(tmp_path / name))
    assert [heights(cells, key) for key in ("all", "sea", "bed", mesh.regions["sea"])] == [[0, 2], [2], [0], [2]]
    assert [free_heights(cells, key) for key in ("lid", "outer")] == [[2, 2], [0, 0, 2, 2]]
    with pytest.raises(af.InputError, match="already has another material"):
        af.Simulation(mesh, {"all": ROCK, "sea": WATER}, time=af.Time(1))
    with pytest.raises(af.InputError, match=r"\('bed'\).* has no material"):
        af.Simulation(mesh, {"sea": WATER}, time=af.Time(1))


@pytest.mark.parametrize("others", [[], [("vertex", [[0]])]])
def test_exodus_blocks_and_side_sets(others, tmp_path):
    meshio.write(path := tmp_path / "a.exo", meshio.Mesh(POINTS, [("triangle", LOW), ("triangle", HIGH), *others]))
    with netCDF4.Dataset(path, "a") as data:
        data["eb_prop1"][:] = [20, 10, 30][: 2 + len(others)]
        for name, size in {"sets": 1, "sides": 2, "letters": 4}.items():
            data.createDimension(name, size)
        data.createVariable("eb_names", "S1", ("num_el_blk", "letters"))[:2] = np.array([[*"bed\0"], [*"sea\0"]], "S1")
        for name, axis, values in (("ss_prop1", "sets", 7), ("elem_ss1", "sides", [6, 8]), ("side_ss1", "sides", 2)):
            data.createVariable(name, "i4", axis)[:] = values
    cells = Cells(af.read_mesh(path))
    assert [heights(cells, key) for key in ("sea", 20)] == [[2], [0]]
    assert free_heights(cells, 7) == [2, 2]


@pytest.mark.parametrize("suffix", [".vtu", ".xdmf", ".vtk"])
def test_the_array_of_regions_is_chosen_by_name_or_asked_for(suffix, tmp_path):
    def read(names, **options):
        arrays = dict(zip(names, ([np.arange(8) % 2], [np.arange(8) // 4]), strict=True))
        meshio.write(path, meshio.Mesh(POINTS, [("triangle", np.concatenate([LOW, HIGH]))], cell_data=arrays))
        return heights(Cells(af.read_mesh(path, **options)), 1)

    path = tmp_path / f"a{suffix}"
    assert read(["partition", "material_id"]) == read(["a", "b"], regions="b") == [2]
    with pytest.raises(af.InputError, match=r"set regions to one of \['a', 'b'\]"):
        read(["a", "b"])


def test_puml_by_its_xdmf_file_keeps_its_free_surface(tmp_path):
    data = {"group": [np.array([3])], "boundary": [np.array([1 + (5 << 8)], "i4")]}
    meshio.write(tmp_path / "a.xdmf", meshio.Mesh(np.eye(4, 3, -1), [("tetra", [[0, 1, 2, 3]])], cell_data=data))
    cells = Cells(af.read_mesh(tmp_path / "a.xdmf"))
    assert (cells.tagged.free_surfaces, cells.region.tolist()) == ((1, 2), [3])
    assert not cells.face_corners(*np.nonzero(cells.surface == 1))[..., 2].any()


def test_tetgen_files_may_end_in_any_text(tmp_path):
    (tmp_path / "a.node").write_text("4 3 0 0\n1 0 0 0\n2 1 0 0\n3 0 1 0\n4 0 0 1\nGenerated by tetgen -p a\n")
    (tmp_path / "a.ele").write_text("1 4 1\n1 1 2 3 4 7\nGenerated by tetgen -p a\n")
    assert Cells(af.read_mesh(tmp_path / "a.ele")).region.tolist() == [7]


@pytest.mark.parametrize("name", ["text.msh", "little.msh", "old.msh", "a.inp"])
def test_a_damaged_mesh_is_not_called_truncated(name, tmp_path):
    WRITERS[name](path := tmp_path / name)
    whole, rng, refused = path.read_bytes(), np.random.default_rng(0), 0
    for place in rng.choice(
        [k for k in range(len(whole)) if whole[k] not in b"$,\n" and not chr(whole[k]).isalpha()], 40
    ):
        path.write_bytes(whole[:place] + b"?" + whole[place + 1 :])
        try:
            af.read_mesh(path)
        except af.InputError as error:
            refused += 1
            assert "truncated" not in str(error).replace(str(path), "")
    assert refused > 10


def test_a_body_in_other_units_is_refused(tmp_path):
    faces = [(0, 2, 1), (0, 1, 3), (1, 2, 3), (0, 3, 2)]
    meshio.write(tmp_path / "a.stl", meshio.Mesh(40 * np.eye(4, 3, -1) - 5, [("triangle", faces)]))
    body = af.Body("rock", af.ClosedSurface(tmp_path / "a.stl"))
    box = af.LayeredBox((0, 0, 0), (0.1, 0.1, 0.1), [af.Layer("water")], 0.05, [body])
    with pytest.raises(af.InputError, match=r"bodies\[0\].*scale"):
        af.Simulation(box, {"water": WATER, "rock": ROCK}, time=af.Time(1e-4))
