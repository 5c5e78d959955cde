"""Finds a mesh's groups among the arrays on its cells."""

import re
from collections.abc import Mapping
from pathlib import Path

import numpy as np

from acel_fenics.errors import InputError, unknown
from acel_fenics.mesh.tagged import UNTAGGED
from acel_fenics.support.arrays import Integers
from acel_fenics.support.logs import logger

log = logger(__name__)

PUML_GROUPS = {
    "surfaces": {"free_surface": 1, "gravity_surface": 2, "fault": 3, "absorbing": 5},
    "free_surfaces": (1, 2),
}
_PUML_FACES = [2, 3, 1, 0]  # its number for the face opposite each vertex
_NAMES_GROUPS = re.compile(r"(?i)region|material|physical|group|marker|subdomain|lithology|facies|entityid|:ref$")
Arrays = Mapping[str, str | None]  # the names that the user gave for the arrays of "regions" and "surfaces"


def chosen_array(
    path: Path, key: str, arrays: Mapping[str, Integers], given: str | None, usual: str | None = None
) -> str | None:
    """The array that holds the groups: the given one, the only one that divides the cells, or one named like that."""
    if given is not None:
        if given not in arrays:
            raise unknown(f"array of whole numbers for the {key} of {path}:", given, arrays)
        return given
    dividing = {name: values for name, values in arrays.items() if np.ptp(values)}
    if "gmsh:physical" in arrays:
        return "gmsh:physical"
    if usual in (dividing or arrays):  # the facets' tags mostly share the cells' array
        return usual
    named = [name for name in arrays if _NAMES_GROUPS.search(name)]
    options = named or list(dividing or arrays)
    if any(not np.array_equal(arrays[name], arrays[options[0]]) for name in options) and dividing:
        raise InputError(f"{path} has several arrays that could hold its {key}: set {key} to one of {list(arrays)}")
    if len(arrays) > 1:
        log.info("the %s of %s are those of its array %r", key, path, options[0])
    return next(iter(options), None)


def puml_surfaces(codes: Integers) -> Integers:
    """The tag of each face of each cell, from SeisSol's codes."""
    if codes.shape[1:] != (4,):  # the four share one integer
        bits = 2 * codes.dtype.itemsize
        codes = codes.astype(np.int64).reshape(-1, 1) >> bits * np.arange(4) & (1 << bits) - 1
    return np.where(codes, codes.astype(np.int64), UNTAGGED)[:, _PUML_FACES]
