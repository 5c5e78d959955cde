"""Lays out a PML sheet by sheet, until its echo is small enough."""

import math
from dataclasses import dataclass

import numpy as np

from acel_fenics.absorbing.echo import Echo, Side
from acel_fenics.discrete.absorber import HARMLESS, damping_along

MOST_SHEETS = {2: 12, 3: 6}
THICKER = np.geomspace(0.8, 20, 11)[:, None, None, None]  # a sheet's choices, over the last one's thickness
# The damping, times the time in which the fastest wave crosses a cell. This much shortens a step by about a tenth.
STRONGEST = 8.0
RINGING_GROWTH = 0.04  # over the damping: the rate at which a ringing layer's backward waves can grow in a PML


@dataclass(frozen=True)
class Sheets:
    """From the inside out: the thickness and the damping of each, and the echo of all."""

    widths: tuple[float, ...]
    rates: tuple[float, ...]
    echo: float


def design(echo: Echo, side: Side, size: float, degree: int, allowed: float, most: int, duration: float) -> Sheets:
    """The fewest sheets, none much thinner than `size`, whose echo is what is `allowed`; or else the best found."""
    best = _stack(echo, side, size, degree, allowed, most, duration)
    while allowed < best.echo / 2:
        allowed *= 2
        best = min(best, _stack(echo, side, size, degree, allowed, most, duration), key=_merit)
    return best


def _stack(echo: Echo, side: Side, size: float, degree: int, allowed: float, most: int, duration: float) -> Sheets:
    """Each sheet takes as much as it can of all that is left, while it returns under half of what is allowed."""
    strongest, omega = STRONGEST * side.speeds[1] / size, echo.s.imag
    strongest = min(strongest, max((HARMLESS / duration + side.leak) / RINGING_GROWTH, echo.central / 3))
    weakest = min(max(omega[0], omega[-1] / 100), strongest / 20, HARMLESS / (duration * side.backwardness + 1e-300))
    choices = np.geomspace(weakest, min(strongest, 8 * omega[-1]), 13)[:, None, None]
    along = damping_along(choices, side.backwardness, duration)
    widths, rates, image, squares, last_along = list[float](), list[float](), echo.front, 0.0, 0.0
    endings: list[Sheets] = []
    while True:
        width = np.maximum(THICKER * (widths[-1] if widths else size), 0.8 * size)
        behind = echo.through(image, width, choices)
        own = echo.worst(echo.from_sheet(image, behind, degree) + echo.from_mismatch(image, along - last_along))
        left = echo.from_far_side(behind)
        total = np.sqrt(squares + own**2 + echo.worst(left) ** 2)
        row, column = _least(total > max(1.05 * total.min(), allowed / 5))  # the thinnest and weakest that is as good
        endings.append(
            Sheets((*widths, width[row].item()), (*rates, choices[column].item()), total[row, column].item())
        )
        if total.min() <= allowed:
            return endings[-1]
        least = min(sheets.echo for sheets in endings)
        if len(endings) == most or 1.1 * math.sqrt(squares) > least:  # what has come back already stays
            return next(sheets for sheets in endings if sheets.echo <= 1.1 * least)
        to_do = np.log1p((3 * echo.weights * left / allowed) ** 2).sum(axis=(-1, -2))
        row, column = _least(np.where(own <= max(allowed / 2, own.min()), to_do, np.inf))
        widths.append(width[row].item())
        rates.append(choices[column].item())
        image, squares, last_along = behind[row, column], squares + own[row, column] ** 2, along[column].item()


def _merit(sheets: Sheets) -> float:
    return sheets.echo * 1.1 ** len(sheets.widths)


def _least(scores: np.ndarray) -> tuple[int, ...]:
    return tuple(map(int, np.unravel_index(scores.argmin(), scores.shape)))
