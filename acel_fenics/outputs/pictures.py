"""The pictures in a run's folder. Matplotlib is slow to import, so only this module's users pay for it."""

import io
import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from PIL import Image

from acel_fenics.discrete.wavefield import Wavefield
from acel_fenics.outputs.files import write_bytes
from acel_fenics.plots import UNITS, draw_check, draw_gather, draw_section, draw_traces
from acel_fenics.problem.settings import Map, Slice
from acel_fenics.support.arrays import Reals
from acel_fenics.traces import Traces


def save(figure: Figure, path: Path, provenance: Mapping[str, Any]) -> None:
    """Write a PNG that records what made it."""
    image = io.BytesIO()
    figure.savefig(image, format="png", dpi=100, metadata={"Description": json.dumps(provenance)})
    write_bytes(path, image.getvalue())


def draw_slice(wavefield: Wavefield, plane: Slice, interior: Reals) -> Figure:
    """A slice through the part of the mesh that no absorbing layer takes. Every rank must call it."""
    corners = interior.copy()
    for axis, level in plane._fixed.items():
        corners[:, axis] = level
    figure = Figure(figsize=(7, 5), layout="constrained")
    draw_section(figure.add_subplot(), wavefield, plane.component, (corners[0].tolist(), corners[1].tolist()), 300)
    return figure


def draw_map(wanted: Map, arrays: Mapping[str, Reals]) -> Figure:
    """Its peak or its amplitude. Of a grid in space, the plane through the greatest."""
    values = arrays["peak"] if wanted.kind == "peak" else arrays["amplitude"]
    values = np.linalg.norm(values, axis=-1) if values.ndim > len(wanted.count) else values
    greatest = np.unravel_index(np.nan_to_num(values).argmax(), values.shape)
    shown = sorted(np.argsort(wanted.count, stable=True)[::-1][: np.clip(np.sum(np.greater(wanted.count, 1)), 1, 2)])
    values = values[tuple(slice(None) if axis in shown else at for axis, at in enumerate(greatest))]
    lines = [np.linspace(wanted.start[axis], wanted.end[axis], wanted.count[axis]) for axis in shown]
    figure, label = Figure(figsize=(7, 5), layout="constrained"), f"{wanted.kind} {UNITS[wanted.quantity[0]]}"
    axes = figure.add_subplot(
        xlabel=f"{'xyz'[shown[0]]} (m)", ylabel=label if len(shown) == 1 else f"{'xyz'[shown[1]]} (m)"
    )
    if len(shown) == 1:
        axes.plot(lines[0], values)
    else:
        figure.colorbar(axes.pcolormesh(*lines, values.T, cmap="magma"), label=label, shrink=0.8)
        axes.set_aspect("equal")
    return figure


def animate(frames: list[Path], path: Path) -> None:
    """Join PNG frames into a GIF."""
    image = io.BytesIO()
    first, *rest = (Image.open(io.BytesIO(frame.read_bytes())).convert("RGB").quantize() for frame in frames)
    first.save(image, format="GIF", save_all=True, append_images=rest, duration=120, loop=0)
    write_bytes(path, image.getvalue())


def plot_folder(folder: Path, traces: Traces, finer: Traces | None, gathers: bool) -> list[Path]:
    """Draw the traces, the energy if it was recorded, and if asked a gather of each component. Returns the files.

    With the `finer` traces of a check, the difference from them is drawn too.
    """
    figures = {"traces.png": draw_check(traces, finer) if finer else draw_traces(traces)} if traces else {}
    components = [name.rpartition(".")[2] for name in traces] if gathers else []
    for component in (name for name in dict.fromkeys(components) if components.count(name) > 1):
        figures[f"gather.{component}.png"] = figure = Figure(layout="constrained")
        draw_gather(figure.add_subplot(), traces, component)
    if (folder / "energy.csv").exists():
        t, energy = np.loadtxt(folder / "energy.csv", delimiter=",", skiprows=1, ndmin=2).T
        figures["energy.png"] = figure = Figure(layout="constrained")
        axes = figure.add_subplot(xlabel="time (s)", ylabel="energy (J)")
        axes.plot(t, energy)
        if (peak := np.nanmax(energy)) > 0 and np.isfinite(peak):
            axes.set(yscale="log", ylim=(1e-9 * peak, 2 * peak))
    for name, figure in figures.items():
        save(figure, folder / name, traces.provenance)
    return [folder / name for name in figures]
