"""Hydrophones and geophones."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Literal, get_args

from acel_fenics.errors import InputError, require_vector, unknown
from acel_fenics.sources import MediumName, require_side

Quantity = Literal["pressure", "velocity", "displacement", "strain"]


@dataclass(frozen=True)
class Receiver:
    """A point at which the field is recorded.

    On a fluid-solid face it acts as an ocean-bottom station: it takes the pressure from the fluid and the
    rest from the solid, unless it names a side.

    Attributes:
        name: What its channels start with.
        position: In metres.
        side: The one medium to record.
        record: The quantities. The default is the velocity, and the pressure too in a fluid.
    """

    name: str
    position: Sequence[float]
    _: KW_ONLY
    side: MediumName | None = None
    record: Sequence[Quantity] | None = None

    def __post_init__(self) -> None:
        if not (isinstance(self.name, str) and self.name.strip() and self.name.isprintable()):
            raise InputError(f"name must be printable text on one line, not {self.name!r}")
        require_vector(position=self.position)
        require_side(self.side)
        if self.record is not None and (isinstance(self.record, str) or not self.record):
            raise InputError(f"record must be a list of quantities, not {self.record!r}")
        for quantity in self.record or ():
            if quantity not in get_args(Quantity):
                raise unknown("quantity to record", quantity, get_args(Quantity))
