"""Draws traces and sections of a wavefield on Matplotlib figures. It needs no display."""

from collections.abc import Mapping, Sequence
from typing import cast

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure, SubFigure

from acel_fenics.discrete.wavefield import Wavefield
from acel_fenics.errors import InputError
from acel_fenics.support.arrays import Reals
from acel_fenics.traces import Traces, by_quantity

__all__ = ["draw_gather", "draw_section", "draw_traces"]

UNITS = {
    "p": "pressure (Pa)",
    "v": "velocity (m/s)",
    "u": "displacement (m)",
    "e": "strain",
    "r": "rate of strain (1/s)",
}
MOST_PANELS = 12
MOST_PIXELS = 1500  # along each side of a gather


def draw_traces(traces: Traces, reference: Mapping[str, Reals] | None = None, into: SubFigure | None = None) -> Figure:
    """One panel for each receiver and quantity, or gathers if they are many. Returns the whole figure.

    Args:
        traces: What to draw.
        reference: If given, only its channels are drawn, over it, with their misfits.
        into: Where to draw. By default, a new figure.
    """
    groups = by_quantity(reference or traces)
    components = list(dict.fromkeys(name.rpartition(".")[2] for name in traces))
    many = len(groups) > MOST_PANELS and reference is None
    count = len(components) if many else len(groups)
    columns = min(count, 3 if count > 4 else 2) or 1
    rows = -(-count // columns) or 1
    figure = into or Figure(figsize=(4.5 * columns, (4 if many else 2.3) * rows), layout="constrained")
    panels = [figure.add_subplot(rows, columns, index + 1) for index in range(count)]
    if many:
        for axes, component in zip(panels, components, strict=True):
            draw_gather(axes, traces, component)
    else:
        _draw_lines(panels, traces, reference)
    return cast(Figure, figure.get_figure(root=True))


def _draw_lines(panels: list[Axes], traces: Traces, reference: Mapping[str, Reals] | None) -> None:
    misfits = traces.misfits(reference) if reference else {}
    for axes, (key, names) in zip(panels, by_quantity(reference or traces).items(), strict=True):
        receiver, _, quantity = key.rpartition(".")
        for name in names:
            axes.plot(traces.t, traces[name], linewidth=1.4, label=name.rpartition(".")[2])
        if reference:
            exact = axes.plot(traces.t, np.transpose([reference[name] for name in names]), "k--", linewidth=0.7)
            exact[0].set_label("reference")
        title = f"{receiver}: misfit {misfits[key]:.2%}" if reference else receiver
        axes.set_title(title, parse_math=False, fontsize="medium")
        axes.set(xlabel="time (s)", ylabel=UNITS[quantity])
        axes.ticklabel_format(scilimits=(-2, 4))
        axes.legend(fontsize="x-small", loc="upper left")


def draw_check(traces: Traces, finer: Traces) -> Figure:
    """The traces, each beside its difference from those of a check. If they are many, gathers and the worst few."""
    errors, groups = finer.provenance["errors"], by_quantity(traces)
    difference = Traces(traces.t, {name: values - finer.get(name, 0) for name, values in traces.items()})
    shown, components = list(groups), []
    if len(groups) > MOST_PANELS:
        shown = sorted(groups, key=errors.get, reverse=True)[:3]
        components = list(dict.fromkeys(name.rpartition(".")[2] for name in traces))
    heights = [4.0] * len(components) + [2.0] * len(shown)
    figure = Figure(figsize=(10, sum(heights)), layout="constrained")
    rows = figure.subplots(len(heights), 2, squeeze=False, height_ratios=heights)
    for (left, right), component in zip(rows, components, strict=False):
        draw_gather(left, traces, component)
        draw_gather(right, difference, component)
        right.set_title(f"{component}: difference from a finer run")
    for (left, right), key in zip(rows[len(components) :], shown, strict=True):
        for axes, drawn in ((left, traces), (right, difference)):
            _draw_lines([axes], Traces(traces.t, {name: drawn[name] for name in groups[key]}), None)
        title = f"{left.get_title()}: difference from a finer run, {errors[key]:.2%}"
        right.set_title(title, parse_math=False, fontsize="medium")
    return figure


def draw_gather(axes: Axes, traces: Traces, component: str) -> None:
    """One component, such as ``"p"`` or ``"vz"``, of all receivers that have it, side by side in their order."""
    names = [name for name in traces if name.endswith(f".{component}")]
    across, down = (1 + count // MOST_PIXELS for count in (len(names), len(traces.t)))
    gather = np.array([traces[name][::down].astype(np.float64) for name in names[::across]])
    if not gather.size:
        raise InputError(f"no receiver recorded the component {component!r}")
    limit = np.quantile(np.abs(gather), 0.98) or np.abs(gather).max() or 1
    extent = (0.5, len(names) + 0.5, traces.t[-1], traces.t[0])
    image = axes.imshow(gather.T, cmap="gray", vmin=-limit, vmax=limit, aspect="auto", extent=extent)
    axes.set(xlabel="receiver", ylabel="time (s)", title=component)
    axes.figure.colorbar(image, label=UNITS[component[0]])


def draw_section(
    axes: Axes,
    wavefield: Wavefield,
    component: str,
    corners: tuple[Sequence[float], Sequence[float]],
    pixels: int = 400,
) -> None:
    """A component (``"p"``, ``"vx"``, ``"vy"`` or ``"vz"``) on a rectangle. Under MPI every rank must call it.

    Args:
        axes: Where to draw.
        wavefield: What to draw.
        component: Which part of it.
        corners: Two opposite corners. In 3-D they agree in one coordinate.
        pixels: Along the longer side.
    """
    low, high = np.min(corners, axis=0).astype(float), np.max(corners, axis=0).astype(float)
    components, spanned = ["vx", "vy", "vz"][: len(low)], np.flatnonzero(high > low)
    if len(spanned) != 2 or component not in ["p", *components]:
        raise InputError(f"a section needs corners that differ in two coordinates, and one of p, {components}")
    counts = np.maximum(np.round(pixels * (high - low) / (high - low).max()), 1).astype(int)
    lines = [a + (b - a) * (np.arange(n) + 0.5) / n for a, b, n in zip(low, high, counts, strict=True)]
    points = np.stack(np.meshgrid(*lines, indexing="ij"), axis=-1).reshape(-1, len(low))
    if component == "p":
        values = wavefield.sample("pressure", points)
    else:
        values = wavefield.sample("velocity", points)[:, components.index(component)]

    limit = np.quantile(np.abs(np.nan_to_num(values)), 0.998) or 1
    across, up = spanned
    extent = (low[across], high[across], low[up], high[up])
    picture = values.reshape(counts[spanned]).T
    image = axes.imshow(picture, origin="lower", extent=extent, cmap="RdBu_r", vmin=-limit, vmax=limit)
    axes.set(xlabel=f"{'xyz'[across]} (m)", ylabel=f"{'xyz'[up]} (m)", title=f"{component} at {wavefield.time:.3g} s")
    axes.figure.colorbar(image, label=UNITS[component[0]], shrink=0.8)
