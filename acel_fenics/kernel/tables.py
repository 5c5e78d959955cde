"""Writes ``variant.h``: the sizes, tables and unrolled products that the C sources are compiled with."""

from functools import cache

import numpy as np

from acel_fenics.discrete.element import MAX_DEGREE, Element
from acel_fenics.discrete.layout import ALIGNMENT, field_count
from acel_fenics.kernel import bernstein, points
from acel_fenics.kernel.text import table, weighted_sum
from acel_fenics.kernel.variant import FluxForm, Variant
from acel_fenics.problem import voigt
from acel_fenics.problem.medium import Symmetry
from acel_fenics.support.arrays import Reals

MOST_TERMS = MAX_DEGREE + 1  # of a Taylor series in time


def header(variant: Variant, lanes: int) -> str:
    """The text of the header."""
    element = _element(variant.dim, variant.degree, variant.first_format)
    dim, faces = element.dim, [element.face_vertices(face) for face in range(element.dim + 1)]
    ladder = bernstein.Ladder(dim + 1, element.degree)
    constants = {
        **{f"SYMMETRY_{symmetry.name}": symmetry.value for symmetry in Symmetry},
        **{f"FLUX_{form.name}": form.value for form in FluxForm},
        "SINGLE_PRECISION": int(variant.dtype == "float32"),
        "LANES": lanes,
        "PIECE": (piece := 16 // np.dtype(variant.dtype).itemsize),
        "CELL_ALIGNMENT": ALIGNMENT,
        "DIM": dim,
        "DEGREE": element.degree,
        "MOST_TERMS": MOST_TERMS,
        "SYMMETRY": variant.symmetry.value,
        "VARIES": int(variant.varies),
        "FLUX_FORM": variant.flux_form.value,
        "AXES": variant.axes,
        "DAMPING_VARIES": int(variant.damping_varies),
        "SPONGE": int(variant.sponge),
        "MECHANISMS": variant.mechanisms,
        "CURVED": int(variant.curved),
        "FACE_POINTS": len(element.face_rule[1]),
        "NODES": element.size,
        "LOW_NODES": np.count_nonzero(ladder.rung == 1),
        "ALL_NODES": len(ladder.rung),
        "FACE_NODES": len(element.layer(faces[0])),
        "POINTS": len(element.points),
        "FIRST_FORMAT": int(variant.first_format),
    }
    layers = [[node for depth in range(element.degree + 1) for node in element.layer(f, depth)] for f in faces]
    fields = [field_count(dim, is_fluid) for is_fluid in (False, True)]
    parts = [
        *(f"#define {name} {value}" for name, value in constants.items()),
        '#include "simd.h"',
        table("int", "VOIGT", voigt.slots(dim)),
        table("uint16_t", "POWER", ladder.rung),
        table("uint16_t", "RAISED", ladder.raised),
        table("uint16_t", "LOWERED", ladder.lowered),
        table("real", "LOWERED_WEIGHT", ladder.weights),
        table("uint16_t", "LAYERS", layers),
        table("uint16_t", "FACING", [n * np.array(element.layer(face)) for face in element.pairings for n in fields]),
        table("uint16_t", "IN_ORDER", range(element.size)),
        *(
            f"#define {name}(a, b) SHUFFLE(a, b, {', '.join(map(str, range(first, 2 * lanes, 2)))})"
            for first, name in enumerate(("EVEN", "ODD"))
        ),
        _transpose(lanes, piece),
        _products("elevate", [bernstein.elevation(dim + 1, element.degree)]),
        _products("lift", bernstein.lift_factors(element)),
    ]
    if variant.varies or variant.damping_varies:
        parts.append(points.functions(element))
    if variant.curved:
        parts.append(points.curved_functions(element))
    return "\n".join(parts) + "\n"


_element = cache(Element)


def _transpose(lanes: int, piece: int) -> str:
    """Rounds of shuffles, widest first, so that those for rows which nobody reads are dropped early.

    The last ones stay within each `piece` of a vector, where a processor interleaves two in one cheap step.
    """
    low, high = (
        ", ".join(str(j - j % piece + start + j % piece // 2 + j % 2 * lanes) for j in range(lanes))
        for start in (0, piece // 2)
    )
    lines = ["INLINE void transpose_pieces(vec m[PIECE]) {", "  vec n[PIECE];"]
    for _ in range(piece.bit_length() - 1):
        lines.append("  EACH(k, PIECE) n[k] = m[k];")
        for k in range(piece // 2):
            pair = f"n[{k}], n[{k + piece // 2}]"
            lines.append(f"  m[{2 * k}] = SHUFFLE({pair}, {low}), m[{2 * k + 1}] = SHUFFLE({pair}, {high});")
    lines += ["}", "INLINE void transpose(vec m[LANES]) {", "  vec a, b;"]
    for half in (lanes >> shift for shift in range(1, (lanes // piece).bit_length())):
        low = ", ".join(str(lanes + j - half if j & half else j) for j in range(lanes))
        high = ", ".join(str(lanes + j if j & half else j + half) for j in range(lanes))
        for i in (i for i in range(lanes) if not i & half):
            lines.append(f"  a = m[{i}], b = m[{i + half}];")
            lines.append(f"  m[{i}] = SHUFFLE(a, b, {low}), m[{i + half}] = SHUFFLE(a, b, {high});")
    return "\n".join([*lines, "  EACH(k, LANES / PIECE) transpose_pieces(m + k * PIECE);", "}"])


def _products(name: str, matrices: list[Reals]) -> str:
    """A function that applies each sparse matrix to the result of the last, and stores every result in turn."""
    arguments = "const vec *restrict in, int in_stride, vec *restrict out, const uint16_t *place, int out_stride"
    lines = [f"INLINE void {name}({arguments}) {{"]
    inputs = [f"x{column}" for column in range(matrices[0].shape[1])]
    lines += [f"  const vec {value} = in[{column} * in_stride];" for column, value in enumerate(inputs)]
    stored = 0
    for matrix in matrices:
        outputs = [f"y{stored + row}" for row in range(len(matrix))]
        for value, row in zip(outputs, matrix, strict=True):
            lines.append(
                f"  const vec {value} = {weighted_sum(row, inputs)};\n  out[place[{stored}] * out_stride] = {value};"
            )
            stored += 1
        inputs = outputs
    return "\n".join([*lines, "}"])
