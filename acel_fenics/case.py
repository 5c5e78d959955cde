"""Case files: TOML whose tables map one to one onto the arguments of `Simulation`."""

import tomllib
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from mpi4py import MPI

from acel_fenics import registry
from acel_fenics.errors import InputError, on_all_ranks, require_positive, unknown, within
from acel_fenics.mesh.box import Layer, LayeredBox
from acel_fenics.mesh.files import read_mesh
from acel_fenics.mesh.tagged import TaggedMesh, numbers
from acel_fenics.options import build
from acel_fenics.receivers import Receiver
from acel_fenics.settings import PML, Solver, Sponge, Time
from acel_fenics.simulation import Simulation
from acel_fenics.sources import SOURCES, PointSource
from acel_fenics.text import read_text
from acel_fenics.wavelets import WAVELETS

FORMAT_VERSION = 1
TABLES = (
    "domain",
    "layers",
    "mesh",
    "regions",
    "materials",
    "boundaries",
    "time",
    "sources",
    "receivers",
    "solver",
    "pml",
    "sponge",
)


@dataclass(frozen=True)
class _MeshOptions:
    size: float | None = None
    file: str | None = None

    def __post_init__(self) -> None:
        require_positive(size=self.size)
        if self.size is not None and self.file is not None:
            raise InputError("give size or file, not both")


def load_case(path: str | Path, comm: MPI.Comm = MPI.COMM_WORLD) -> Simulation:
    """Set up the simulation that a case file describes. Paths in it are relative to its folder."""
    path = Path(path)
    with on_all_ranks(comm):
        case = _parse(path)

    materials = {}
    for name in _table(case, "materials"):
        with within("materials"):
            table = _table(case["materials"], name)
        with within(f"materials.{name}"):
            materials[name] = registry.create("material", table)
    time, solver = _object(Time, case, "time"), _object(Solver, case, "solver", required=False)
    sources, receivers = list(_items(case, "sources", _source)), list(_items(case, "receivers", _receiver))
    if not sources:
        raise InputError("sources: the case needs at least one [[sources]] table")
    pml, sponge = _object(PML, case, "pml", required=False), _object(Sponge, case, "sponge", required=False)
    boundaries = _table(case, "boundaries", required=False)

    mesh = _object(_MeshOptions, case, "mesh", required=False)
    domain: LayeredBox | TaggedMesh
    if mesh.file is None:
        _refuse(case, ["regions"], "it goes with mesh.file; a box takes its materials from [[layers]]")
        domain = _box(case, mesh.size, list(materials))
    else:
        _refuse(case, ["domain", "layers"], "it describes a box, and cannot go with mesh.file")
        with within("mesh.file"):
            domain = read_mesh(path.parent / mesh.file, comm)
        materials = _by_region(_table(case, "regions"), materials, domain)
    return Simulation(
        domain,
        materials,
        time=time,
        boundaries=boundaries,
        sources=sources,
        receivers=receivers,
        solver=solver,
        pml=pml,
        sponge=sponge,
        comm=comm,
    )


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


def _table(parent: Mapping[str, Any], key: str, required: bool = True) -> dict[str, Any]:
    if required and key not in parent:
        raise InputError(f"the table {key!r} is missing")
    if not isinstance(table := parent.get(key, {}), dict):
        raise InputError(f"{key} must be a table, not {table!r}")
    return table


def _object[T](factory: Callable[..., T], case: Mapping[str, Any], key: str, required: bool = True) -> T:
    table = _table(case, key, required)
    with within(key):
        return build(factory, table)


def _items[T](case: Mapping[str, Any], key: str, make: Callable[[dict[str, Any]], T]) -> Iterator[T]:
    tables = case.get(key, [])
    if not isinstance(tables, list) or not all(isinstance(table, dict) for table in tables):
        raise InputError(f"{key} must be a list of tables, each under [[{key}]]")
    for index, table in enumerate(tables):
        with within(f"{key}[{index}]"):
            item = make(table)
        yield item


def _of_kind[T](kinds: Mapping[str, Callable[..., T]], table: Mapping[str, Any], **built: Any) -> T:
    options = dict(table)
    if "kind" not in options:
        raise InputError(f"the key 'kind' is missing: one of {', '.join(kinds)}")
    if not isinstance(kind := options.pop("kind"), str) or kind not in kinds:
        raise unknown("kind", kind, kinds)
    return build(kinds[kind], options, **built)


def _source(table: dict[str, Any]) -> PointSource:
    options = _table(table, "wavelet")
    with within("wavelet"):
        wavelet = _of_kind(WAVELETS, options)
    return _of_kind(SOURCES, table, wavelet=wavelet)


def _receiver(table: dict[str, Any]) -> Receiver:
    return build(Receiver, table)


def _box(case: Mapping[str, Any], size: float | None, materials: list[str]) -> LayeredBox:
    table, layers = _table(case, "domain"), list(_items(case, "layers", lambda table: build(Layer, table)))
    if not layers and len(materials) == 1:
        layers = [Layer(materials[0])]
    with within("domain"):
        for key in table.keys() - {"min", "max"}:
            raise unknown("key", key, ("min", "max"))
        box = build(LayeredBox, table, layers=[Layer("")])
    return replace(box, layers=layers, size=size)


def _by_region(regions: Mapping[str, Any], materials: Mapping[str, Any], mesh: TaggedMesh) -> dict[str, Any]:
    for region, name in regions.items():
        with within(f"regions.{region}"):
            if not numbers(region, mesh.regions):
                raise unknown("region of the mesh", region, mesh.regions)
            if not isinstance(name, str) or name not in materials:
                raise unknown("material", name, materials)
    return {region: materials[name] for region, name in regions.items()}


def _refuse(case: Mapping[str, Any], keys: list[str], reason: str) -> None:
    for key in keys:
        if key in case:
            raise InputError(f"{key}: {reason}")
