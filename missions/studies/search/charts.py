"""The charts of a search."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from attitude.inputs.quantities import Array
from attitude.plots.chart import Chart, ChartAxis, Rule
from attitude.plots.style import COLORS, FAIL, MUTED
from attitude.results.amounts import display_unit

if TYPE_CHECKING:
    from missions.studies.search.estimator import RareEstimate
    from missions.studies.search.worstcase import WorstCases

MAX_POINTS = 2000


def _shown(entry: Mapping[str, Any], excess: Array) -> tuple[str, Array, float]:
    """Return a requirement's unit, and in that unit the values and the limit."""
    limit = entry["limit"] or 0.0
    values = np.append(limit + excess * (-1 if entry["bound"] == "above" else 1), limit)
    if entry["shown_in"] == "dB":
        unit, values = "dB", 20 * np.log10(np.maximum(values, 1e-300))
    else:
        unit, factor = display_unit(entry["unit"] or "", entry["shown_in"])
        values = values * factor
    return unit, values[:-1], float(values[-1])


def progress_chart(found: "WorstCases", index: int) -> Chart:
    """Return each run's value, and the worst so far, which should have levelled off."""
    entry, excess = found.summary["requirements"][index], found.excess[:, index]
    runs = np.flatnonzero(np.isfinite(excess))
    unit, values, limit = _shown(entry, excess[runs])
    chart = Chart(entry["name"], ChartAxis("Run"), ChartAxis(unit=unit))
    some = slice(None, None, -(-len(runs) // MAX_POINTS) or 1)
    chart.points(runs[some], values[some], "run", color=MUTED, size=2.5)
    worst = _shown(entry, np.maximum.accumulate(excess[runs]))[1]
    chart.line(runs, worst, "worst so far", color=COLORS[0], width=1.8, held=True)
    if len(lost := np.flatnonzero(excess == np.inf)[:MAX_POINTS]):
        level = np.full(len(lost), worst[-1] if len(worst) else limit)
        chart.points(lost, level, "failed with no value", color=FAIL, marker="cross")
    if entry["limit"] is not None:
        chart.limit([0, len(excess)], limit, entry["passed"], "limit")
    return chart


def tail_chart(entry: Mapping[str, Any], found: "RareEstimate") -> Chart:
    """Return the probability of each value or a worse one, with the estimate at the limit."""
    excess, chance = found.curve
    unit, values, limit = _shown(entry, excess)
    chart = Chart(entry["name"], ChartAxis("Value", unit), ChartAxis("Probability", log=True))
    rows = np.unique(np.round(np.log(chance) * 20), return_index=True)[1]
    chart.line(values[rows], chance[rows], "this value or worse, roughly", color=COLORS[0])
    low, high = found.interval
    if entry["is_bound"]:
        chart.points([limit], [high], "upper bound", color=MUTED, marker="plus", size=9)
    else:
        chart.line(
            [limit, limit], [low or found.probability, high], "95 % interval", color=FAIL, width=3
        )
        chart.points([limit], [found.probability], "failure", color=FAIL, size=7)
    chart.add(Rule("x", limit, "dash"))
    return chart
