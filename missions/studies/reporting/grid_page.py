"""One result of a sweep, as a line along one path or a heat map over two."""

import numpy as np

from attitude.inputs.quantities import Array
from attitude.plots.style import COLORS, FAIL
from missions.report.charts import Chart, label, named_ticks
from missions.studies.grid import Axis, Grid
from missions.studies.reporting.grid_plots import (
    numbers_as_written,
    rising_order,
    sides,
    worst_cells,
)
from missions.studies.reporting.plots import Outcome, spans_decades

MAX_CELLS = 60  # along one side of a map; past it, a cell is the worst of several runs
MAX_CROSSES = 2000


def sweep_chart(grid: Grid, runs: np.ndarray, outcome: Outcome) -> Chart:
    axes, hidden = sides(grid)
    orders = [rising_order(axis) for axis in axes]
    values, failed = (cells[np.ix_(*orders)] for cells in worst_cells(grid, runs, outcome))
    remark = f", the worst over {', '.join(hidden)}" * bool(hidden)
    chart = Chart(outcome.name + remark, height=300)
    if len(axes) == 1:
        _line(chart, outcome, axes[0], orders[0], values, failed)
        return chart
    ticks, worse = [], np.minimum if outcome.bound == "above" else np.maximum
    for side, (axis, order) in enumerate(zip(axes, orders, strict=True)):
        starts = np.arange(0, len(order), -(-len(order) // MAX_CELLS))
        values = worse.reduceat(values, starts, axis=side)
        failed = np.logical_or.reduceat(failed, starts, axis=side)
        ticks.append(named_ticks([axis.labels[at] for at in order[starts]]) | {"showgrid": False})
    if values.size < np.prod([len(order) for order in orders]):
        chart.title += "; each cell is the worst of several runs"
    (chart.x_axis, chart.y_axis), (chart.x_title, chart.unit) = ticks, [x.path for x in axes]
    _map(chart, outcome, values, failed)
    return chart


def _line(
    chart: Chart, outcome: Outcome, axis: Axis, order: np.ndarray, values: Array, failed: np.ndarray
) -> None:
    numbers, unit = numbers_as_written(axis)
    chart.unit, chart.x_title = outcome.unit, axis.path + f" [{unit}]" * bool(unit)
    if numbers is None:
        along, chart.x_axis = order.astype(float), named_ticks(axis.labels)
    else:
        along = numbers[order]
        chart.x_axis["type"] = "log" if spans_decades(numbers) else "linear"
    mode = "markers" if numbers is None else "lines+markers" if len(along) < 100 else "lines"
    chart.curve(along, values, mode=mode, marker={"color": COLORS[0], "size": 6})
    # A run with no value gets its cross level with the largest.
    level = np.nan_to_num(values, nan=np.fmax.reduce(values, initial=outcome.limit or 0))
    for name, chosen in (("", failed & ~np.isnan(values)), ("no value", failed & np.isnan(values))):
        if len(at := np.flatnonzero(chosen)):
            at, symbol = at[:: -(-len(at) // MAX_CROSSES)], "x-open" if name else "x"
            chart.points(along[at], level[at], name, "x", symbol=symbol, color=FAIL, size=10)
    if outcome.limit is not None:
        chart.rule("y", outcome.limit, "dash")
    chart.y_axis["type"] = "log" if spans_decades(values) else "linear"


def _map(chart: Chart, outcome: Outcome, values: Array, failed: np.ndarray) -> None:
    def rows(table: Array) -> list[list[float | None]]:
        return [[None if np.isnan(x) else float(f"{x:.6g}") for x in row] for row in table.T]

    bar = {"title": {"text": label(outcome.unit)}, "thickness": 12, "exponentformat": "e"}
    shades = values
    if spans_decades(values):
        shades = np.log10(values)
        powers = range(int(np.floor(np.nanmin(shades))), int(np.ceil(np.nanmax(shades))) + 1)
        powers = powers[:: -(-len(powers) // 8)]
        bar |= {"tickvals": list(powers), "ticktext": [f"{10.0**x:g}" for x in powers]}
    chart.traces.append(
        {
            "type": "heatmap",
            "z": rows(shades),
            "customdata": rows(values),
            "hovertemplate": "%{customdata}<extra></extra>",
            "hoverongaps": False,
            "colorscale": "Viridis",
            "colorbar": bar,
        }
    )
    size, edge = max(3, min(10, 160 / max(values.shape))), {"color": "white", "width": 0.8}
    x, y = np.nonzero(failed)
    chart.points(x, y, hover="skip", symbol="x", color=FAIL, size=size, line=edge)
    for axis, count in zip((chart.x_axis, chart.y_axis), values.shape, strict=True):
        axis["range"] = [-0.5, count - 0.5]
    chart.layout["plot_bgcolor"] = "#e4e4e4"
