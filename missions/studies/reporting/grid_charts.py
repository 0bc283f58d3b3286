"""One result of a sweep, as a line along one path or a heat map over two."""

from typing import TYPE_CHECKING

import numpy as np

from attitude.inputs.quantities import Array
from attitude.inputs.units import conversion
from attitude.plots.chart import Chart, ChartAxis, HeatMap
from attitude.plots.style import FAIL, PASS, spans_decades
from attitude.results.amounts import number_beside
from missions.dispersions.choices import unit_of
from missions.studies.grid import Axis, Grid
from missions.studies.reporting.charts import Outcome

if TYPE_CHECKING:
    from missions.studies.study import Study

MAX_CROSSES = 2000
MAX_NUMBERED = 10, 12  # cells across and up, in a map that has room for their numbers
LEGEND = (
    "A cross marks a setting that fails any requirement, and a green dot the best that passes. "
    "A grey cell has no value."
)


def sweep_chart(study: "Study", grid: Grid, outcome: Outcome, most_cells: int = 2000) -> Chart:
    """Past `most_cells` along one side of a map, a cell is the worst of several runs."""
    axes, hidden = sides(grid)
    orders = [
        np.arange(len(axis.values)) if axis.numbers is None else np.argsort(axis.numbers)
        for axis in axes
    ]
    values, failed = (cells[np.ix_(*orders)] for cells in _worst_cells(study, grid, outcome))
    chart = Chart(outcome.name, note=f", the worst over {', '.join(hidden)}" * bool(hidden))
    best = []  # its place along each side, unless a cell stands for several runs
    if (found := study.summary.get("best")) and not hidden and max(values.shape) <= most_cells:
        point = grid.point(found["run"])
        best = [list(x).index(point[at]) for x, at in zip(orders, _drawn(grid), strict=True)]
    if len(axes) == 1:
        _add_line(chart, outcome, axes[0], orders[0], values, failed, best)
        return chart
    named, worse = [], np.minimum if outcome.bound == "above" else np.maximum
    for side, (axis, order) in enumerate(zip(axes, orders, strict=True)):
        starts = np.arange(0, len(order), -(-len(order) // most_cells))
        values = worse.reduceat(values, starts, axis=side)
        failed = np.logical_or.reduceat(failed, starts, axis=side)
        named.append(_named_axis(axis, order[starts]))
    if max(map(len, orders)) > most_cells:
        chart.note += "; each cell is the worst of several runs"
    chart.x, chart.y = named
    cells, corner = HeatMap(values, ChartAxis(unit=outcome.unit, log=spans_decades(values))), 0.0
    if np.less_equal(values.shape, MAX_NUMBERED).all():
        corner = 0.33  # the marks make way for the numbers
        cells.texts = [
            ["" if np.isnan(x) else number_beside(x, outcome.limit, 3) for x in row]
            for row in values.tolist()
        ]
    chart.add(cells)
    (x, y), size = np.nonzero(failed), max(3, min(10, 140 / max(values.shape)))
    chart.points(x + corner, y + corner, marker="cross", color=FAIL, size=size, guide=True)
    if best:
        _mark_best(chart, best[0] + corner, best[1] + corner, size)
    return chart


def _mark_best(chart: Chart, x: float, y: float, size: float) -> None:
    chart.points([x], [y], color="#FFFFFF", size=size + 4, guide=True)  # to stand out on any colour
    chart.points([x], [y], color=PASS, size=size + 1, guide=True)


def _drawn(grid: Grid) -> list[int]:
    return [at for at, count in enumerate(grid.shape) if count > 1][:2] or [0]


def sides(grid: Grid) -> tuple[list[Axis], list[str]]:
    """Return the one or two axes to draw, and the paths of the others that vary."""
    drawn = _drawn(grid)
    hidden = (at for at, count in enumerate(grid.shape) if count > 1 and at not in drawn)
    return [grid.axes[at] for at in drawn], [grid.axes[at].path for at in hidden]


def _worst_cells(study: "Study", grid: Grid, outcome: Outcome) -> tuple[Array, np.ndarray]:
    """Return the worst value at each point of the drawn axes, and whether a run there failed."""
    others = tuple(at for at in range(len(grid.axes)) if at not in _drawn(grid))
    values, failed = np.full(grid.runs, np.nan), np.zeros(grid.runs, bool)
    runs = study.columns["run"]
    values[runs], failed[runs] = outcome.values, ~study.columns["passed"]
    worst = np.min if outcome.bound == "above" else np.max
    values = np.ma.masked_invalid(worst(values.reshape(grid.shape), axis=others)).filled(np.nan)
    return values, np.asarray(failed.reshape(grid.shape).any(axis=others))


def _numbers_as_written(axis: Axis) -> tuple[Array | None, str]:
    """Return an axis's numbers in the unit that they were written in, and that unit."""
    if (numbers := axis.numbers) is None:
        return None, ""
    written = next(filter(None, map(unit_of, axis.values)), "")
    if written and (factor := conversion(written, axis.unit)):
        return numbers / factor, written
    return numbers, axis.unit


def _named_axis(axis: Axis, order: np.ndarray) -> ChartAxis:
    numbers, unit = _numbers_as_written(axis)
    names = [] if numbers is None else [f"{x:.4g}" for x in numbers[order]]
    if len(set(names)) < len(order):
        names, unit = [axis.labels[at] for at in order], ""
    return ChartAxis(axis.path, unit, range=(-0.5, len(order) - 0.5), names=names)


def _add_line(
    chart: Chart,
    outcome: Outcome,
    axis: Axis,
    order: np.ndarray,
    values: Array,
    failed: np.ndarray,
    best: list[int],
) -> None:
    numbers, unit = _numbers_as_written(axis)
    chart.y = ChartAxis(unit=outcome.unit, log=spans_decades(values))
    if numbers is None:
        along, chart.x = order.astype(float), _named_axis(axis, order)
        chart.points(along, values)
    else:
        along, chart.x = numbers[order], ChartAxis(axis.path, unit, log=spans_decades(numbers))
        chart.line(along, values, marker="dot" if len(along) < 100 else None)
    # A run with no value gets a ring above all the others.
    lost = np.isnan(values)
    known = [*values[~lost], *([] if outcome.limit is None else [outcome.limit])] or [0]
    top = 2 * max(known) if chart.y.log else max(known) + 0.15 * (np.ptp(known) or abs(known[0]))
    for name, chosen, marker in (("", failed & ~lost, "cross"), ("no value", lost, "ring")):
        if len(at := np.flatnonzero(chosen)):
            at = at[:: -(-len(at) // MAX_CROSSES)]
            y = np.nan_to_num(values[at], nan=top)
            chart.points(along[at], y, name, marker=marker, color=FAIL, size=10, guide=True)
    if best:
        _mark_best(chart, along[best[0]], values[best[0]], 10)
    outcome.add_limit(chart, "y")
