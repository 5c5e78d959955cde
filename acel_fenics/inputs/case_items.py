"""Builds the objects that the tables of a case file stand for."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

from acel_fenics.errors import InputError, unknown, within
from acel_fenics.inputs.models.layouts import GridLayout, read_surface
from acel_fenics.inputs.surveys.events import read_sources
from acel_fenics.inputs.surveys.gathers import read_shots
from acel_fenics.inputs.surveys.stations import read_receivers
from acel_fenics.inputs.surveys.wavelets import read_wavelet
from acel_fenics.mesh.bodies import Body, ClosedSurface, Isosurface
from acel_fenics.mesh.box import Layer
from acel_fenics.mesh.shapes import Box, Cylinder, Sphere
from acel_fenics.problem.fibres import fibre
from acel_fenics.problem.plane_waves import PlaneWave
from acel_fenics.problem.receivers import Quantity, Receiver, receiver_grid, receiver_line
from acel_fenics.problem.settings import Map, Output, Slice
from acel_fenics.problem.shots import Shot, full_matrix, shot_line
from acel_fenics.problem.sources import DoubleCouple, Force, Injection, Moment, Source
from acel_fenics.problem.transducers import Aperture, PhasedArray, Transducer, receiver_array
from acel_fenics.problem.wavelets import ContinuousWave, Gaussian, Ricker, Sampled, SmoothStep, ToneBurst, Wavelet
from acel_fenics.support.options import build, parameters

Kinds = Mapping[str, Callable[..., Any]]


WAVELETS: Kinds = {
    "ricker": Ricker,
    "gaussian": Gaussian,
    "smooth_step": SmoothStep,
    "tone_burst": ToneBurst,
    "continuous_wave": ContinuousWave,
    "sampled": Sampled,
}
SOURCES: Kinds = {
    "injection": Injection,
    "force": Force,
    "moment": Moment,
    "double_couple": DoubleCouple,
    "transducer": Transducer,
    "array": PhasedArray,
    "plane_wave": PlaneWave,
    "file": read_sources,
}
RECEIVERS: Kinds = {
    "point": Receiver,
    "line": receiver_line,
    "grid": receiver_grid,
    "transducer": Aperture,
    "array": receiver_array,
    "fibre": fibre,
    "file": read_receivers,
}


def table_at(parent: Mapping[str, Any], key: str, required: bool = True) -> dict[str, Any]:
    """The table under a key; empty if it may be left out and is."""
    if required and key not in parent:
        raise InputError(f"the table {key!r} is missing")
    if not isinstance(table := parent.get(key, {}), dict):
        raise InputError(f"{key} must be a table, not {table!r}")
    return table


def object_at[T](factory: Callable[..., T], parent: Mapping[str, Any], key: str, required: bool = True) -> T:
    """The object whose arguments are the table under a key."""
    table = table_at(parent, key, required)
    with within(key):
        return build(factory, table)


def items[T](parent: Mapping[str, Any], key: str, make: Callable[[dict[str, Any]], T]) -> list[T]:
    """What each of the list of tables under a key makes."""
    tables, made = parent.get(key, []), []
    if not isinstance(tables, list) or not all(isinstance(table, dict) for table in tables):
        raise InputError(f"{key} must be a list of tables, each under [[{key}]]")
    for index, table in enumerate(tables):
        with within(f"{key}[{index}]"):
            made.append(make(table))
    return made


def sources(table: dict[str, Any]) -> list[Source]:
    """One source, or all that a file holds."""
    built = {"wavelet": _wavelet(table_at(table, "wavelet"))} if "wavelet" in table else {}
    made = _of_kind(SOURCES, table, "file" if "file" in table else None, **built)
    return made if isinstance(made, list) else [made]


def receivers(table: dict[str, Any]) -> list[Receiver]:
    """One receiver, or a line, a grid or a file of them."""
    made = _of_kind(RECEIVERS, table, "file" if "file" in table else "point")
    return made if isinstance(made, list) else [made]


def stations(parent: Mapping[str, Any], key: str) -> list[Any]:
    """All the ``"sources"`` or the ``"receivers"`` of a case or a shot."""
    make: Callable[[dict[str, Any]], list[Any]] = sources if key == "sources" else receivers
    return [one for found in items(parent, key, make) for one in found]


def shots(table: dict[str, Any], dimension: int | None) -> list[Shot]:
    """One shot, a line of them, or those in the headers of a file, which gives their sources their positions."""
    kinds: Kinds = {"shot": Shot, "line": shot_line, "file": read_shots, "full_matrix": _full_matrix}
    default = "file" if "file" in table else "line" if "count" in table else "shot"
    built: dict[str, Any] = {}
    if table.get("kind", default) != "file":
        built = {key: stations(table, key) for key in ("sources", "receivers") if key in table}
    elif templates := items(table, "sources", dict):
        if any({"position", "on", "depth", "file"} & template.keys() for template in templates):
            raise InputError("sources: the file gives their positions, so leave those out")
        built["sources"] = lambda x: stations(
            {"sources": [one | {"position": list(x)} for one in templates]}, "sources"
        )
        table = ({"dimension": dimension} if dimension in (2, 3) else {}) | table
    made = _of_kind(kinds, table, default, **built)
    return made if isinstance(made, list) else [made]


def layer(table: dict[str, Any]) -> Layer:
    """A layer, whose top may be a table that names a grid of heights."""
    if not isinstance(top := table.get("top"), dict):
        return build(Layer, table)
    with within("top"):
        own = {key: value for key, value in top.items() if key in parameters(read_surface)}
        layout = build(GridLayout, {key: value for key, value in top.items() if key not in own})
        surface = build(read_surface, own, **vars(layout))
    return build(Layer, table, top=surface)


def body(table: dict[str, Any], materials: Mapping[str, Any]) -> Body:
    """A body of some shape, within a closed surface, or within an isosurface of a material's property."""

    def isosurface(
        model: str, property: str = "vp", above: float | None = None, below: float | None = None
    ) -> Isosurface:
        if model not in materials:
            raise unknown("material", model, materials)
        if property.startswith("_") or not callable(field := vars(materials[model]).get(property)):
            raise InputError(f"the material {model!r} has no gridded property {property!r}")
        return Isosurface(field, above=above, below=below)

    kinds: Kinds = {
        "sphere": Sphere,
        "cylinder": Cylinder,
        "box": Box,
        "surface": ClosedSurface,
        "isosurface": isosurface,
    }
    if len(keys := [key for key in kinds if key in table]) != 1 or "contains" in table:
        raise InputError(f"give one of the tables {', '.join(map(repr, kinds))}")
    contains = object_at(kinds[key := keys[0]], table, key)
    return build(Body, {name: value for name, value in table.items() if name != key}, contains=contains)


def output(case: Mapping[str, Any]) -> Output:
    """The ``[output]`` table."""
    table = table_at(case, "output", required=False)
    with within("output"):
        return build(
            Output,
            table,
            slices=items(table, "slices", lambda plane: build(Slice, plane)),
            maps=items(table, "maps", lambda one: build(Map, one)),
        )


def _full_matrix(name: str, sources: Sequence[Any], record: Sequence[Quantity] | None = None) -> list[Shot]:
    return full_matrix(name, sources[0] if len(sources) == 1 else None, record)  # type: ignore[arg-type]


def _wavelet(table: dict[str, Any]) -> Wavelet:
    with within("wavelet"):
        return _of_kind({**WAVELETS, "sampled": read_wavelet} if "file" in table else WAVELETS, table, None)


def _of_kind(kinds: Kinds, table: Mapping[str, Any], default: str | None, **built: Any) -> Any:
    options = dict(table)
    if (kind := options.pop("kind", default)) is None:
        raise InputError(f"the key 'kind' is missing: one of {', '.join(kinds)}")
    if not isinstance(kind, str) or kind not in kinds:
        raise unknown("kind", kind, kinds)
    return build(kinds[kind], options, **built)
