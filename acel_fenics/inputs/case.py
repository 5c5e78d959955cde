"""Case files: TOML whose tables map one to one onto the arguments of `Simulation` or `Survey`."""

import contextlib
import tomllib
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

from mpi4py import MPI

from acel_fenics import registry
from acel_fenics.adjoint.misfit import Misfit
from acel_fenics.errors import InputError, on_all_ranks, require_positive, unknown, within
from acel_fenics.inputs import case_items
from acel_fenics.inputs.case_items import items, object_at, table_at
from acel_fenics.inputs.meshes.reading import read_mesh
from acel_fenics.inputs.text import read_text
from acel_fenics.mesh.box import Layer, LayeredBox
from acel_fenics.mesh.tagged import TaggedMesh
from acel_fenics.problem.settings import PML, Attenuation, Solver, Sponge, Time
from acel_fenics.shots.groups import group_of
from acel_fenics.simulation import Simulation
from acel_fenics.support.mapped import made_once
from acel_fenics.support.options import build
from acel_fenics.survey import Survey

FORMAT_VERSION = 1
TABLES = (
    *("domain", "layers", "bodies", "mesh", "regions", "materials", "boundaries", "pml", "sponge"),
    *("attenuation", "time", "sources", "receivers", "shots", "misfit", "solver", "output"),
)


@dataclass(frozen=True)
class _MeshOptions:
    size: float | list[float] | None = None
    file: str | None = None
    scale: float | None = None
    regions: str | None = None
    surfaces: str | None = None
    straight: bool | None = None

    def __post_init__(self) -> None:
        require_positive(scale=self.scale)
        for size in self.size if isinstance(self.size, list) else [self.size]:
            require_positive(size=size)
        if self.size is not None and self.file is not None:
            raise InputError("give size or file, not both")
        for key in ("scale", "regions", "surfaces", "straight"):
            if getattr(self, key) is not None and self.file is None:
                raise InputError(f"{key} goes with file")


def load_case(
    path: str | Path,
    comm: MPI.Comm = MPI.COMM_WORLD,
    *,
    resume_from: str | Path | None = None,
    ranks_per_shot: int | None = None,
) -> Any:
    """Set up the `Simulation` that a case file describes, or the `Survey` if it has shots.

    Paths in it are relative to its folder. The other arguments are those of the two classes.
    """
    domain, materials, arguments = read_case(Path(path), comm, partial(group_of, comm, ranks_per_shot=ranks_per_shot))
    if "shots" in arguments:
        ranks = ranks_per_shot if isinstance(domain, LayeredBox) else None
        return Survey(domain, materials, **arguments, comm=comm, ranks_per_shot=ranks)
    if ranks_per_shot is not None:
        raise InputError("ranks_per_shot goes with [[shots]], and the case has none")
    return Simulation(domain, materials, **arguments, comm=comm, resume_from=resume_from)


def read_case(
    path: Path, comm: MPI.Comm, group: Callable[[int], MPI.Comm]
) -> tuple[LayeredBox | TaggedMesh, dict[str, Any], dict[str, Any]]:
    """The domain, the materials and the other arguments. A survey's mesh is read by the `group` for so many shots."""
    with on_all_ranks(comm):
        case = _parse(path)
    with contextlib.chdir(path.parent):
        materials = _materials(case, comm)
        with on_all_ranks(comm):
            arguments = _arguments(case)
            mesh = object_at(_MeshOptions, case, "mesh", required=False)
            if mesh.file is None:
                _refuse(case, ["regions"], "it goes with mesh.file; a box takes its materials from [[layers]]")
                return _box(case, mesh.size, materials), materials, arguments

    _refuse(case, ["domain", "layers", "bodies"], "it describes a box, and cannot go with mesh.file")
    with within("mesh.file"):
        options = {key: value for key, value in vars(mesh).items() if value is not None and key != "file"}
        ranks = group(len(arguments["shots"])) if "shots" in arguments else comm
        tagged = read_mesh(path.parent / mesh.file, ranks, **options)
    namesakes = {name: name for name in tagged.regions if name in materials}
    regions = table_at(case, "regions") if "regions" in case or not namesakes else namesakes
    by_region = _by_region(regions, materials, tagged)
    if "shots" not in arguments:
        return tagged, by_region, arguments
    tags = {name: tuple(t for r in regions if regions[r] == name for t in tagged.region_tags(r)) for name in materials}
    used = {name: materials[name] for name in regions.values()}  # since a gradient names its values by these
    return replace(tagged, regions={**tagged.regions, **{name: tags[name] for name in used}}), used, arguments


def has_shots(path: Path) -> bool:
    """Whether a case file is that of a survey."""
    return "shots" in _parse(path)


def _parse(path: Path) -> dict[str, Any]:
    try:
        case = tomllib.loads(read_text(path))
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{path} is not valid TOML: {error}") from None
    if (version := case.pop("format_version", FORMAT_VERSION)) != FORMAT_VERSION:
        raise InputError(f"format_version is {version!r}, but this release reads {FORMAT_VERSION}: upgrade it")
    for key in case.keys() - set(TABLES):
        raise unknown("table", key, TABLES)
    return case


def _materials(case: Mapping[str, Any], comm: MPI.Comm) -> dict[str, Any]:
    materials = {}
    for name in table_at(case, "materials"):
        with within("materials"):
            table = table_at(case["materials"], name)
        with within(f"materials.{name}"):
            if table.get("kind") == "gridded":
                materials[name] = made_once(comm, partial(_with_phases, table))
            else:
                with on_all_ranks(comm):
                    materials[name] = registry.create("material", table)
    return materials


def _with_phases(table: Mapping[str, Any]) -> Any:
    """A gridded material that has been split into water and rock, which takes a look at all its samples."""
    material = registry.create("material", table)
    getattr(material, "phases", None)
    return material


def _arguments(case: Mapping[str, Any]) -> dict[str, Any]:
    arguments = {
        "time": object_at(Time, case, "time"),
        "boundaries": table_at(case, "boundaries", required=False),
        "receivers": case_items.stations(case, "receivers"),
        "output": case_items.output(case),
    }
    if "shots" in case:
        _refuse(case, ["sources"], "each of the [[shots]] has its own")
        corner = table_at(case, "domain", required=False).get("min")
        made = items(
            case, "shots", partial(case_items.shots, dimension=len(corner) if isinstance(corner, list) else None)
        )
        arguments["shots"] = [shot for found in made for shot in found]
        arguments["misfit"] = object_at(Misfit, case, "misfit", required=False)
    else:
        _refuse(case, ["misfit"], "it goes with [[shots]]")
        arguments["sources"] = case_items.stations(case, "sources")
        if not arguments["sources"]:
            raise InputError("sources: the case needs at least one [[sources]] table, or [[shots]]")
    optional = {"solver": Solver, "pml": PML, "sponge": Sponge, "attenuation": Attenuation}
    return arguments | {key: object_at(factory, case, key, required=False) for key, factory in optional.items()}


def _box(case: Mapping[str, Any], size: float | list[float] | None, materials: Mapping[str, Any]) -> LayeredBox:
    table, layers = table_at(case, "domain"), items(case, "layers", case_items.layer)
    if not layers and len(materials) == 1:
        layers = [Layer(next(iter(materials)))]
    with within("domain"):
        for key in table.keys() - {"min", "max"}:
            raise unknown("key", key, ("min", "max"))
        box = build(LayeredBox, table, layers=[Layer("")])
    return replace(
        box, layers=layers, size=size, bodies=items(case, "bodies", lambda body: case_items.body(body, materials))
    )


def _by_region(regions: Mapping[str, Any], materials: Mapping[str, Any], mesh: TaggedMesh) -> dict[str, Any]:
    for region, name in regions.items():
        with within(f"regions.{region}"):
            if not mesh.region_tags(region):
                raise unknown("region of the mesh", region, mesh.regions)
            if not isinstance(name, str) or name not in materials:
                raise unknown("material", name, materials)
    return {region: materials[name] for region, name in regions.items()}


def _refuse(case: Mapping[str, Any], keys: list[str], reason: str) -> None:
    for key in keys:
        if key in case:
            raise InputError(f"{key}: {reason}")
