"""A sweep's figure: lines along one path, or heat maps over two."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure

from attitude.inputs.quantities import Array
from attitude.inputs.units import conversion
from attitude.plots.style import COLORS, FAIL, MUTED
from missions.dispersions.choices import unit_of
from missions.studies.grid import Axis, Grid
from missions.studies.reporting.plots import (
    Outcome,
    label,
    outcomes,
    sheet,
    spans_decades,
    tidy,
    with_unit,
)
from missions.studies.summary import Columns

MAX_TICKS = 9


def grid_figure(grid: Grid, columns: Columns, summary: Mapping[str, Any]) -> Figure:
    shown = outcomes(columns, summary)
    axes, hidden = sides(grid)
    remark = "A cross marks a run that failed, and one along the top or a grey cell has no value."
    remark += f" Each is the worst over {', '.join(hidden)}." * bool(hidden)
    across = 3 if len(shown) > 4 else min(len(shown), 2) or 1
    rows = -(-len(shown) // across)
    figure = sheet(summary, 3.0 * rows + 0.2, remark)
    for index, outcome in enumerate(shown):
        draw = _draw_line if len(axes) == 1 else _draw_map
        ax = figure.add_subplot(rows, across, index + 1)
        draw(ax, outcome, axes, *worst_cells(grid, columns["run"], outcome))
    return figure


def _drawn(grid: Grid) -> list[int]:
    return [at for at, count in enumerate(grid.shape) if count > 1][:2] or [0]


def sides(grid: Grid) -> tuple[list[Axis], list[str]]:
    """Return the one or two axes to draw, and the paths of the others that vary."""
    drawn = _drawn(grid)
    hidden = (at for at, count in enumerate(grid.shape) if count > 1 and at not in drawn)
    return [grid.axes[at] for at in drawn], [grid.axes[at].path for at in hidden]


def worst_cells(grid: Grid, runs: np.ndarray, outcome: Outcome) -> tuple[Array, np.ndarray]:
    """Return the worst value at each point of the drawn axes, and whether a run there failed."""
    others = tuple(at for at in range(len(grid.axes)) if at not in _drawn(grid))
    values, failed = np.full(grid.runs, np.nan), np.zeros(grid.runs, bool)
    values[runs], failed[runs] = outcome.values, ~outcome.passed
    worst = np.min if outcome.bound == "above" else np.max
    values = np.ma.masked_invalid(worst(values.reshape(grid.shape), axis=others)).filled(np.nan)
    return values, np.asarray(failed.reshape(grid.shape).any(axis=others))


def numbers_as_written(axis: Axis) -> tuple[Array | None, str]:
    """Return an axis's numbers in the unit that they were written in, and that unit."""
    if (numbers := axis.numbers) is None:
        return None, ""
    written = next(filter(None, map(unit_of, axis.values)), "")
    if written and (factor := conversion(written, axis.unit)):
        return numbers / factor, written
    return numbers, axis.unit


def _scale(axis: Axis) -> tuple[Array | None, str]:
    numbers, unit = numbers_as_written(axis)
    return numbers, with_unit(label(axis.path, 40), label(unit, 20))


def _ticks(axis: Axis, order: np.ndarray) -> tuple[range, list[str]]:
    numbers = _scale(axis)[0]
    places = range(0, len(order), -(-len(order) // MAX_TICKS))
    names = (
        [label(x, 24) for x in axis.labels] if numbers is None else [f"{x:.3g}" for x in numbers]
    )
    return places, [names[order[at]] for at in places]


def rising_order(axis: Axis) -> np.ndarray:
    return np.arange(len(axis.values)) if axis.numbers is None else np.argsort(axis.numbers)


def _name_x_ticks(ax: Axes, axis: Axis) -> None:
    places, names = _ticks(axis, rising_order(axis))
    crowded = sum(map(len, names)) > 32
    ax.set_xticks(places, names, rotation=35 * crowded, ha="right" if crowded else "center")


def _draw_line(
    ax: Axes, outcome: Outcome, axes: list[Axis], values: Array, failed: np.ndarray
) -> None:
    (numbers, title), order = _scale(axes[0]), rising_order(axes[0])
    along = order if numbers is None else numbers[order]
    values, failed = values[order], failed[order]
    ax.plot(along, values, "o" if numbers is None else "o-", color=COLORS[0], ms=4, linewidth=1.2)
    ax.plot(along[failed], values[failed], "x", color=FAIL, ms=9, mew=1.6)
    if len(lost := along[np.isnan(values)]):  # with no value, they go along the top
        top = ax.get_xaxis_transform()
        ax.plot(lost, [1] * len(lost), "x", color=FAIL, ms=9, mew=1.6, clip_on=False, transform=top)
    if outcome.limit is not None:
        ax.axhline(outcome.limit, color=MUTED, linestyle="--", linewidth=1.2)
    if numbers is None:
        _name_x_ticks(ax, axes[0])
    elif spans_decades(numbers):
        ax.set_xscale("log")
    ax.set_yscale("log" if spans_decades(values) else "linear")
    ax.set(xlabel=title, ylabel=f"[{outcome.unit or '-'}]")
    tidy(ax, outcome.title)


def _draw_map(
    ax: Axes, outcome: Outcome, axes: list[Axis], values: Array, failed: np.ndarray
) -> None:
    cells = np.ix_(*map(rising_order, axes))
    norm = LogNorm() if spans_decades(values) else None
    ax.set_facecolor("#E4E4E4")
    image = ax.imshow(values[cells].T, "viridis", norm, aspect="auto", origin="lower")
    bar = ax.figure.colorbar(image, ax=ax, pad=0.02)
    bar.ax.tick_params(labelsize=8.5, which="both")
    size = min(8, 110 / max(values.shape))
    ax.plot(*np.nonzero(failed[cells]), "X", color=FAIL, mec="white", mew=0.6, ms=size)
    _name_x_ticks(ax, axes[0])
    ax.set_yticks(*_ticks(axes[1], rising_order(axes[1])))
    ax.set(xlabel=_scale(axes[0])[1], ylabel=_scale(axes[1])[1])
    tidy(ax, with_unit(outcome.title, outcome.unit))
    ax.grid(False)
