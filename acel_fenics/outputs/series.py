"""What a run writes at intervals of simulated time: snapshots, slices and the energy."""

import math
from collections.abc import Callable
from pathlib import Path
from typing import Any

from acel_fenics.discrete.space import Space
from acel_fenics.discrete.wavefield import Wavefield
from acel_fenics.errors import on_all_ranks
from acel_fenics.outputs.files import provenance, write_bytes
from acel_fenics.outputs.snapshots import Snapshots
from acel_fenics.problem.settings import Output


class Series:
    """An observer. Each output is taken at the step nearest to a multiple of its interval, and has its time."""

    def __init__(self, folder: Path, space: Space, output: Output, summary: Callable[[], dict[str, Any]]) -> None:
        self._folder, self._space, self._output, self._summary = folder, space, output, summary
        self._provenance = provenance(summary()["case"])
        self._snapshots = Snapshots(space, folder, output.snapshot_fields, self._provenance)
        self._snapshot_times: dict[int, float] = {}
        self._energies: dict[float, float] = {}

    def __call__(self, wavefield: Wavefield) -> None:
        if self._is_due(wavefield, self._output.energy_interval):
            self._energies[wavefield.time] = wavefield.energy()
        if self._is_due(wavefield, self._output.snapshot_interval):
            self._snapshots.write(wavefield, self._snapshot_times)
            self._snapshot_times[wavefield.step] = wavefield.time
        for index, plane in enumerate(self._output.slices):
            if self._is_due(wavefield, plane.interval):
                from acel_fenics.outputs import pictures

                figure = pictures.draw_slice(wavefield, plane, self._space.interior)
                with on_all_ranks(self._space.comm):
                    if self._space.comm.rank == 0:
                        pictures.save(figure, self._slice_folder(index) / f"{wavefield.step:08d}.png", self._provenance)

    def saved(self) -> dict[str, Any]:
        """What a checkpoint must keep."""
        return {"snapshots": list(self._snapshot_times.items()), "energies": list(self._energies.items())}

    def restore(self, saved: dict[str, Any]) -> None:
        """Go on from `saved`."""
        self._snapshot_times, self._energies = dict(saved["snapshots"]), dict(saved["energies"])

    def write_energy(self) -> None:
        """Write ``energy.csv``, on one rank."""
        if self._energies:
            rows = "".join(f"{t!r},{energy!r}\n" for t, energy in self._energies.items())
            write_bytes(self._folder / "energy.csv", f"t,energy\n{rows}".encode())

    def animate(self) -> None:
        """Join each slice's frames, on one rank."""
        from acel_fenics.outputs import pictures

        for folder in map(self._slice_folder, range(len(self._output.slices))):
            if frames := sorted(folder.glob("[0-9]*.png")):
                pictures.animate(frames, folder.with_suffix(".gif"))

    def _slice_folder(self, index: int) -> Path:
        return self._folder / "slices" / f"{index}_{self._output.slices[index].component}"

    def _is_due(self, wavefield: Wavefield, interval: float | None) -> bool:
        if interval is None:
            return False
        steps = interval / self._summary()["dt"]
        return math.floor((wavefield.step + 0.5) / steps) > math.floor((wavefield.step - 0.5) / steps)
