"""The choices that are fixed when a kernel is compiled."""

from dataclasses import dataclass
from enum import IntEnum

from acel_fenics.problem.medium import Symmetry


class FluxForm(IntEnum):
    """How the four blocks of a face's flux matrix (v from dv, v from dt, t from dv, t from dt) are stored."""

    NORMAL = 0  # each is b n n^T: four numbers
    SPLIT = 1  # each is a I + b n n^T: four a, then four b
    DENSE = 2  # the whole matrix, by rows
    NONE = 3  # the predictor has no face terms


@dataclass(frozen=True)
class Variant:
    """One compiled kernel. A cell pays only for what its own variant includes."""

    dim: int
    degree: int
    dtype: str
    symmetry: Symmetry
    varies: bool
    flux_form: FluxForm
    axes: int  # how many a PML damps
    damping_varies: bool
    sponge: bool
    first_format: bool = False  # whether varying cells are treated as in runs that wrote checkpoints of format 1
    mechanisms: int = 0  # of relaxation
    curved: bool = False

    @property
    def routine(self) -> str:
        """The name of its C file, and of the function there."""
        return "predict" if self.flux_form == FluxForm.NONE else "stage"
