"""A Monte Carlo's figures: envelopes over time, and what drives each result."""

import textwrap
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from attitude.inputs.quantities import Array
from attitude.plots.sheet import headed_sheet, rule_panel
from attitude.plots.style import COLORS, FAIL, MUTED, PASS, time_unit
from attitude.results.text import display_unit, shortened
from missions.mission import Mission
from missions.studies.envelopes import Curve
from missions.studies.reporting import text
from missions.studies.summary import Columns, figure_values, parameter_values
from missions.studies.table import Table

MAX_RESULTS, MAX_NOTES, MAX_POINTS = 6, 8, 2000
BINS = 40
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

    @property
    def title(self) -> str:
        return label(self.name, 45)


def outcomes(columns: Columns, summary: Mapping[str, Any]) -> list[Outcome]:
    """Return the requirements, the failed ones first, and then the figures that vary."""
    entries = sorted(summary["requirements"], key=lambda entry: entry["passed"])
    figures = [
        entry | {"name": name.replace("_", " ").capitalize(), "column": name}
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
                columns.get(f"{column}.passed", columns["status"] == "finished"),
                None if limit is None else limit * factor,
                entry.get("bound"),
                entry["drivers"],
            )
        )
    return found


def label(words: str, length: int) -> str:
    """Return users' text cut to a length, and safe from being read as mathematics."""
    return shortened(words, length).replace("$", r"\$")


def with_unit(name: str, unit: str) -> str:
    return f"{name} [{unit}]" if unit else name


def sheet(summary: Mapping[str, Any], panels_height: float, remark: str = "") -> Figure:
    """Return an empty figure under the study's name, verdict and pass rates."""
    notes = [(f"{text.heading(summary)}. {remark}", MUTED)]
    for entry in sorted(summary["requirements"], key=lambda entry: entry["passed"])[:MAX_NOTES]:
        line = text.rate_text(entry, summary["runs"], interval="varied" not in summary)
        notes.append((f"✓ {line}", PASS) if entry["passed"] else (f"✗ {line}", FAIL))
    notes = [(shortened(line, 175), color) for line, color in notes]
    name = shortened(summary["name"], 50)
    return headed_sheet(summary, name, text.verdict(summary), notes, panels_height)


def tidy(ax: Axes, title: str = "") -> None:
    ax.set_title(title, loc="left", fontsize=10, fontweight="bold")
    rule_panel(ax)
    ax.tick_params(labelsize=8.5, which="both")


def spans_decades(values: Array) -> bool:
    values = values[np.isfinite(values)]
    return len(values) > 0 and 0 < 50 * values.min() < values.max()


def bin_edges(values: Array) -> Array:
    """Return the edges of a histogram, in equal ratios if the values span decades."""
    low, high = values.min(), values.max()
    margin = 0.0 if high - low > 1e-9 * abs(high) else abs(high) * 0.01 or 1.0
    spaced = np.geomspace if spans_decades(values) else np.linspace
    return spaced(low - margin, high + margin, BINS + 1)


def envelope_figure(table: Table, envelopes: Columns, summary: Mapping[str, Any]) -> Figure:
    curves, time = table.job.sampling.curves, envelopes["time"]
    rows = -(-len(curves) // 2)
    first, last = int(envelopes["runs"][0]), int(envelopes["runs"][-1])
    remark = f"Envelopes of {first} runs" + f", of which {last} reach the end" * (last < first)
    figure = sheet(summary, 2.5 * rows + 0.6, f"{remark}.")
    unit, seconds = time_unit(time[-1])
    grid = figure.add_gridspec(rows, 2)
    for index, curve in enumerate(curves):
        row, column = divmod(index, 2)
        alone = index == len(curves) - 1 and column == 0
        ax = figure.add_subplot(grid[row, :] if alone else grid[row, column])
        _draw_envelope(ax, curve, envelopes, seconds)
        _draw_limits(ax, curve, table, summary, seconds)
        ax.set_xlim(0, time[-1] / seconds)
        if row == rows - 1:
            ax.set_xlabel(f"Time [{unit}]")
    handles = {
        name: handle
        for ax in figure.axes
        for handle, name in zip(*ax.get_legend_handles_labels(), strict=True)
    }
    figure.legend(
        handles.values(), handles, loc="outside lower center", ncols=5, frameon=False, fontsize=9
    )
    return figure


def _draw_envelope(ax: Axes, curve: Curve, envelopes: Columns, seconds: float) -> None:
    unit, factor = display_unit(curve.unit, curve.shown_in)
    time = envelopes["time"] / seconds

    def level(name: str) -> Array:
        return envelopes[f"{curve.name}_{name}"] * factor

    bands = ("min", "max", "all runs", 0.15), ("p5", "p95", "5 to 95 %", 0.3)
    for low, high, name, alpha in (*bands, ("p25", "p75", "25 to 75 %", 0.5)):
        ax.fill_between(
            time, level(low), level(high), color=COLORS[0], alpha=alpha, lw=0, label=name
        )
    ax.plot(time, level("median"), color="#06304D", linewidth=1.2, label="median")
    median = level("median")[level("median") > 0]
    if not (level("min") < 0).any() and spans_decades(median) and "error" in curve.name:
        ax.set_yscale("log", nonpositive="clip")
        ax.set_ylim(bottom=max(median.min() / 5, median.max() * 1e-8))
    ax.set_ylabel(f"[{unit}]" if unit else "[-]")
    tidy(ax, label(curve.name.replace("_", " ").capitalize(), 45))


def limit_windows(
    curve: Curve, mission: Mission, summary: Mapping[str, Any]
) -> Iterator[tuple[Mapping[str, Any], Array]]:
    """Return each requirement that is a line across a curve, with its first and last time."""
    for requirement, entry in zip(mission.requirements, summary["requirements"], strict=True):
        # One that holds in a mode, or on an index, is no line across this signal's time.
        plain = requirement.given.keys() <= {
            *("name", "signal", "below", "above", "after", "before", "pass_rate")
        }
        if plain and requirement.signal == curve.signal and entry["limit"] is not None:
            end = mission.duration if requirement.before is None else requirement.before
            yield entry, np.array([requirement.after, end])


def _draw_limits(
    ax: Axes, curve: Curve, table: Table, summary: Mapping[str, Any], seconds: float
) -> None:
    factor = display_unit(curve.unit, curve.shown_in)[1]
    for entry, window in limit_windows(curve, table.job.cases.mission, summary):
        limit, color = entry["limit"] * factor, PASS if entry["passed"] else FAIL
        ax.plot(window / seconds, [limit] * 2, "--", color=color, linewidth=1.4, label="required")
        if ax.get_yscale() == "log" and limit > 0:
            ax.set_ylim(bottom=min(ax.get_ylim()[0], limit / 2))


def drivers_figure(table: Table, columns: Columns, summary: Mapping[str, Any]) -> Figure:
    shown = outcomes(columns, summary)
    remark = "A share is the part of a result's spread in rank that one value explains alone."
    figure = sheet(summary, 1.9 * len(shown) + 0.2, remark)
    parameters = parameter_values(table, columns)
    grid: Any = (
        figure.subplots(len(shown), 3, squeeze=False, width_ratios=(3, 2, 3)) if shown else []
    )
    for outcome, (spread, shares, against) in zip(shown, grid, strict=True):
        _draw_histogram(spread, outcome)
        if not outcome.drivers:
            shares.text(0, 0.5, "No value explains more than chance would", color=MUTED, fontsize=9)
            shares.set_axis_off()
            against.set_axis_off()
            continue
        _draw_shares(shares, outcome)
        name = outcome.drivers[0]["parameter"]
        unit = table.job.cases.units.get(name.replace(" (length)", "_x"), "rad")
        _draw_scatter(against, outcome, name, parameters[name], unit)
    return figure


def _draw_histogram(ax: Axes, outcome: Outcome) -> None:
    known = np.isfinite(outcome.values)
    values = outcome.values[known]
    if len(values):
        logarithmic, edges = spans_decades(values), bin_edges(values)
        groups = [values[outcome.passed[known]], values[~outcome.passed[known]]]
        ax.hist(groups, list(edges), stacked=True, color=[COLORS[0], FAIL], histtype="stepfilled")
        ax.set_xscale("log" if logarithmic else "linear")
    if outcome.limit is not None:
        ax.axvline(outcome.limit, color=MUTED, linestyle="--", linewidth=1.2)
    missing = len(known) - len(values)
    ax.set_xlabel(f"[{outcome.unit or '-'}]" + f"; {missing} runs have no value" * (missing > 0))
    ax.set_ylabel("Runs")
    tidy(ax, outcome.title)


def _draw_shares(ax: Axes, outcome: Outcome) -> None:
    places = range(len(outcome.drivers))
    ax.barh(places, [100 * one["share"] for one in outcome.drivers], 0.6, color=COLORS[0])
    ax.set_yticks(places, [label(one["parameter"], 38) for one in outcome.drivers])
    ax.set(xlim=(0, 100), ylim=(4.6, -0.6), xlabel="Share [%]")
    tidy(ax)


def _draw_scatter(ax: Axes, outcome: Outcome, name: str, values: np.ndarray, si_unit: str) -> None:
    unit, factor = text.drawn_unit(name, si_unit)
    along, passed = values[:MAX_POINTS], outcome.passed[:MAX_POINTS]
    if values.dtype == object:
        kinds, along = np.unique(along, return_inverse=True)
        ticks = np.unique(np.linspace(0, len(kinds) - 1, min(len(kinds), 5)).round().astype(int))
        names = ["\n".join(textwrap.wrap(label(kinds[at], 20), 10)) for at in ticks]
        ax.set_xticks(ticks, names)
        unit, factor = "", 1.0
    for chosen, color in ((passed, COLORS[0]), (~passed, FAIL)):
        ax.plot(
            along[chosen] * factor, outcome.values[:MAX_POINTS][chosen], ".", color=color, ms=2.5
        )
    if outcome.limit is not None:
        ax.axhline(outcome.limit, color=MUTED, linestyle="--", linewidth=1.2)
    ax.set_yscale("log" if spans_decades(outcome.values) else "linear")
    ax.set(xlabel=with_unit(label(name, 40), unit), ylabel=f"[{outcome.unit or '-'}]")
    tidy(ax)
