"""A Monte Carlo's charts: envelopes over time, and what drives each result."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from attitude.inputs.quantities import Array
from attitude.plots.chart import Area, Bars, Chart, ChartAxis, time_chart
from attitude.plots.style import COLORS, FAIL, spans_decades, time_unit
from attitude.results.amounts import display_unit, signal_units
from attitude.results.charts import SINE_NOTE
from attitude.results.text import figure_units, title_of
from missions.dispersions.wording import drawn_unit
from missions.studies.draws import Draws
from missions.studies.statistics import MAX_DRIVERS
from missions.studies.summary import figure_values

if TYPE_CHECKING:
    from missions.studies.study import Study

MAX_RESULTS, MAX_POINTS = 6, 2000
BINS = 40
SHARE_NOTE = (
    "A driver's share is how much of a result's variance, by rank, that one value explains."
)
BANDS = (
    ("min", "max", "all runs", 0.15),
    ("p5", "p95", "5 to 95 %", 0.27),
    ("p25", "p75", "25 to 75 %", 0.42),
)
PLOTTED = ("final_pointing_error", "settling_time", "peak_rate", "peak_wheel_speed", "effort")


@dataclass
class Outcome:
    """A requirement's value or a figure, for each run, in the unit for people."""

    name: str
    unit: str
    values: Array
    passed: np.ndarray
    limit: float | None
    bound: str | None
    drivers: list[dict[str, Any]]

    def add_limit(self, chart: Chart, axis: Literal["x", "y"]) -> None:
        if self.limit is not None:
            beyond = (
                self.values <= self.limit if self.bound == "above" else self.values >= self.limit
            )
            chart.limit_rule(axis, self.limit, broken=bool(beyond.any()))


def outcomes(study: "Study") -> list[Outcome]:
    """Return the requirements, the failed ones first, and then the figures that vary."""
    columns, summary = study.columns, study.summary
    entries = sorted(summary["requirements"], key=lambda entry: entry["passed"])
    units = figure_units(summary["requirements"])
    figures = [
        entry | {"name": title_of(name), "column": name, "shown_in": units[name][1]}
        for name in PLOTTED
        if (entry := summary["figures"].get(name)) and entry["runs"]
    ]
    varying = [entry for entry in figures if entry["min"] != entry["max"]]
    found = []
    judged = [columns[entry["column"]] for entry in entries]
    others = [
        entry
        for entry in varying or figures[:1]
        if not any(np.array_equal(columns[entry["column"]], one, equal_nan=True) for one in judged)
    ]
    for entry in [*entries, *others][:MAX_RESULTS]:
        unit, factor = display_unit(entry["unit"] or "", entry["shown_in"])
        limit, column = entry.get("limit"), entry["column"]
        found.append(
            Outcome(
                entry["name"],
                unit,
                figure_values(columns, column) * factor,
                columns.get(f"{column}.passed", columns["passed"]),
                None if limit is None else limit * factor,
                entry.get("bound"),
                entry["drivers"],
            )
        )
    return found


def envelope_charts(study: "Study") -> Iterator[Chart]:
    envelopes = study.envelope_columns
    duration = float(envelopes["time"][-1])
    seconds = time_unit(duration)[1]
    time = envelopes["time"] / seconds
    written = signal_units(study.summary["requirements"])
    for curve in study.curves:
        unit, factor = display_unit(curve.unit, written.get(curve.signal, curve.shown_in))
        title = title_of(curve.name) + SINE_NOTE * curve.signal.startswith("attitude_error")
        chart = time_chart(title, unit, duration)
        for *levels, name, opacity in BANDS:
            low, high = (envelopes[f"{curve.name}_{level}"] * factor for level in levels)
            chart.add(Area(time, low, high, name, opacity=opacity))
        chart.line(time, envelopes[f"{curve.name}_median"] * factor, "median", color="#06304D")
        for entry, window in _limit_windows(study, curve.signal):
            chart.limit(window / seconds, entry["limit"] * factor, entry["passed"], entry["name"])
        if "error" in curve.name:
            chart.prefer_log()
        yield chart


def envelope_remark(study: "Study") -> str:
    first, last = study.envelope_columns["runs"][[0, -1]]
    return f"Percentiles of {first} runs" + (
        f", of which {last} reach the end" if last < first else ""
    )


def _limit_windows(study: "Study", signal: str) -> Iterator[tuple[dict[str, Any], Array]]:
    """Return each requirement that is a line across a signal, with its first and last time."""
    mission = study.mission
    for requirement, entry in zip(mission.requirements, study.summary["requirements"], strict=True):
        # One that holds in a mode, or on an index, is no line across this signal's time.
        plain = requirement.given.keys() <= {
            *("name", "signal", "below", "above", "after", "before", "pass_rate")
        }
        if plain and requirement.signal == signal and entry["limit"] is not None:
            end = mission.duration if requirement.before is None else requirement.before
            yield entry, np.array([requirement.after, end])


def histogram(outcome: Outcome) -> Chart:
    known = np.isfinite(outcome.values)
    values, passed, missing = outcome.values[known], outcome.passed[known], int((~known).sum())
    along = ChartAxis(unit=outcome.unit, log=spans_decades(values))
    title = outcome.name + f" ({missing} runs have no value)" * (missing > 0)
    chart = Chart(title, along, ChartAxis("Runs"))
    if len(values):
        low, high = values.min(), values.max()
        margin = 0.0 if high - low > 1e-9 * abs(high) else abs(high) * 0.01 or 1.0
        edges = (np.geomspace if chart.x.log else np.linspace)(
            low - margin, high + margin, BINS + 1
        )
        # An area of steps works on a log axis too, where Plotly's bars do not.
        x, inside = np.repeat(edges, 2)[1:-1], np.clip(values, edges[0], edges[-1])
        good, every = (
            np.repeat(np.histogram(one, edges)[0], 2) for one in (inside[passed], inside)
        )
        if not passed.all():
            chart.add(Area(x, 0 * x, every, "failed", FAIL))
        chart.add(Area(x, 0 * x, good, "" if passed.all() else "passed"))
        chart.y.range = 0, 1.05 * every.max()
    outcome.add_limit(chart, "x")
    return chart


def share_chart(outcome: Outcome) -> Chart:
    rows = ChartAxis(
        names=[x["parameter"] for x in outcome.drivers], range=(MAX_DRIVERS - 0.4, -0.6)
    )
    chart = Chart("", ChartAxis("Share", "%", range=(0, 100)), rows)
    for row, driver in enumerate(outcome.drivers):
        chart.add(Bars(row, np.array([[0, 100 * driver["share"]]])))
    return chart


def _unit_of_driver(study: "Study", name: str) -> tuple[str, float]:
    """A driver that is no column, nor the length of one, is an angle."""
    cases, column = study.cases, name.replace(" (length)", "_x")
    if isinstance(cases, Draws):
        for one in cases.dispersed:
            if column in one.columns:
                return drawn_unit(cases, one)
    return display_unit(cases.units.get(column, "rad"))


def driver_chart(study: "Study", outcome: Outcome) -> Chart:
    """Return a result against the value that explains most of it."""
    name, share = outcome.drivers[0]["parameter"], outcome.drivers[0]["share"]
    drawn, values = study.parameters[name][:MAX_POINTS], outcome.values[:MAX_POINTS]
    if drawn.dtype == object:
        kinds, along = np.unique(drawn, return_inverse=True)
        x = ChartAxis(name, names=list(kinds))
    else:
        unit, factor = _unit_of_driver(study, name)
        x, along = ChartAxis(name, unit), drawn * factor
    y = ChartAxis(unit=outcome.unit, log=spans_decades(outcome.values))
    chart = Chart(f"Main driver, share {100 * share:.0f} %", x, y)
    passed = outcome.passed[:MAX_POINTS]
    for chosen, looks in (
        (passed, {"color": COLORS[0], "size": 4 if len(values) < 300 else 3}),
        (~passed, {"color": FAIL, "marker": "cross"}),
    ):
        tips = [f"run {run}" for run in study.columns["run"][:MAX_POINTS][chosen]]
        chart.points(along[chosen], values[chosen], tips=tips, **looks)
    outcome.add_limit(chart, "y")
    return chart
