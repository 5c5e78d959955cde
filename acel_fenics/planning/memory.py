"""Refuses a run that would not fit in memory, before anything large is made."""

from dataclasses import dataclass

from mpi4py import MPI

from acel_fenics.errors import InputError
from acel_fenics.support.machine import format_bytes, memory_and_limit

CELL_BYTES = 2000  # the mesh, its geometry and the kernel's tables
STATES = 2  # the fewest that an integrator keeps


@dataclass(frozen=True)
class Budget:
    """The memory that is free, the bytes in one unknown, and words on the limit that sets the first."""

    free: int
    itemsize: int
    limit: str = ""

    @classmethod
    def of(cls, precision: str | None, comm: MPI.Comm) -> "Budget":
        """What all ranks have now."""
        free, limit = memory_and_limit(comm)
        return cls(free, 8 if precision == "double" else 4, limit)

    def require(self, cells: float, unknowns_per_cell: float = 0) -> None:
        """Raise an `InputError` if so many cells would not fit."""
        if (needed := cells * (CELL_BYTES + STATES * self.itemsize * unknowns_per_cell)) > self.free:
            raise InputError(
                f"the case is too big for memory: {cells:.3g} cells would take at least {format_bytes(needed)}, and "
                f"{format_bytes(self.free)} is free{self.limit}. Use a lower frequency, a smaller domain, "
                "a larger mesh.size, single precision or more hosts, and check that all values are in SI units"
            )
