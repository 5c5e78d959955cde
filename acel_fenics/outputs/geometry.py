"""Where a shot's source and receivers are, and which way a channel points, for the headers of seismic formats."""

import math
from dataclasses import dataclass

import numpy as np

from acel_fenics.traces import Traces

UNITS = {"p": "Pa", "v": "m/s", "u": "m", "e": "strain", "r": "1/s"}  # by the first letter of a component


@dataclass(frozen=True)
class Geometry:
    """Of some traces, with x east, y north and z up. A 2-D section runs east.

    Attributes:
        dim: The space dimension.
        source: The mean position of the point sources, if the traces record any.
        receivers: Those positions that they record.
    """

    dim: int
    source: tuple[float, ...] | None
    receivers: dict[str, tuple[float, ...]]

    @classmethod
    def of(cls, traces: Traces) -> "Geometry":
        """Without positions, a z in any component shows three dimensions."""
        has_z = any("z" in name.rpartition(".")[2] for name in traces)
        dim = next(map(len, traces.positions.values()), 3 if has_z else 2)
        case = traces.provenance.get("case") or {}
        sources = [one["position"] for one in case.get("sources", ()) if isinstance(one, dict) and "position" in one]
        receivers = {name: _in_space(position) for name, position in traces.positions.items()}
        return cls(dim, _in_space(np.mean(sources, axis=0)) if sources else None, receivers)

    def axis(self, component: str) -> int | None:
        """0 for a vector's component that points east, 1 for north and 2 for up; None for any other channel."""
        if len(component) != 2 or component[0] not in "vu" or component[1] not in "xyz":
            return None
        return 2 if component[1] == "xyz"[self.dim - 1] else "xyz".index(component[1])

    def offset(self, receiver: str) -> tuple[float, float] | None:
        """The horizontal distance from the source, and the azimuth in degrees."""
        if self.source is None or receiver not in self.receivers:
            return None
        east, north, _ = np.subtract(self.receivers[receiver], self.source)
        return math.hypot(east, north), math.degrees(math.atan2(east, north)) % 360


def _in_space(position: object) -> tuple[float, ...]:
    x, *rest = np.asarray(position, dtype=float).tolist()
    return (x, *rest) if len(rest) == 2 else (x, 0.0, *rest)
