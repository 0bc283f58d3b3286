"""The report of a Monte Carlo or a sweep."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from attitude.plots.style import COLORS, FAIL, time_unit
from attitude.results.text import FIGURES, display_unit
from attitude.results.versions import versions
from missions.file.recipe import recipe_of
from missions.report.charts import Chart, named_ticks, tint
from missions.report.effects import effects_section
from missions.report.histories import time_chart, title_of
from missions.report.markup import MAX_ROWS, mark, table, tag
from missions.report.page import Page, repeat_section
from missions.report.run import ZOOMING, amount
from missions.studies.envelopes import Curve
from missions.studies.grid import Grid
from missions.studies.reporting import text
from missions.studies.reporting.grid_page import sweep_chart
from missions.studies.reporting.plots import (
    MAX_POINTS,
    Outcome,
    bin_edges,
    limit_windows,
    outcomes,
    spans_decades,
)
from missions.studies.summary import parameter_values

if TYPE_CHECKING:
    from missions.studies.study import Study

Entry = Mapping[str, Any]


def study_page(study: "Study") -> Page:
    summary, mission, cases = study.summary, study.mission, study._cases
    grid = cases if isinstance(cases, Grid) else None
    neutral = summary["passed"] and not summary["requirements"]
    page = Page(
        "Sweep" if grid else "Monte Carlo study",
        summary["name"],
        text.verdict(summary).replace(" after ", ": after ", 1),
        None if neutral else summary["passed"],
        mission.description,
        text.heading(summary),
    )
    page.warnings([*text.failure_lines(summary), *summary["warnings"]])
    _requirements(page, summary, sampled=not grid)
    shown = outcomes(study._columns, summary)
    if grid:
        _grid(page, study, grid, shown)
        varied = [f"{axis.path}={','.join(axis.labels)}" for axis in grid.axes]
        command = ["sweep", *(word for one in varied for word in ("--vary", one))]
    else:
        _figures(page, summary)
        _envelopes(page, study)
        _drivers(page, study, shown)
        command = ["montecarlo", "--runs", str(summary["runs"])]
    effects_section(page, mission, dispersed=not grid)
    facts = {"seed": summary["seed"], "epoch": mission.epoch.isoformat()} | versions()
    repeat_section(page, recipe_of(mission), command, facts)
    return page


def _requirements(page: Page, summary: Entry, sampled: bool) -> None:
    rows = []
    for entry in sorted(summary["requirements"], key=lambda entry: entry["passed"]):
        limit = entry["limit"]
        details = [] if limit is None else [f"{entry['bound']} {amount(entry, limit)}"]
        details += text.evidence(entry) if sampled else []
        if entry["drivers"]:
            details.append(f"driven by {text.drivers_text(entry['drivers'], 3)}")
        worst = [f"run {x['run']}: {amount(entry, x['value'])}" for x in entry["worst_runs"][:3]]
        rows.append(
            [
                mark(entry["passed"]),
                [tag("strong", entry["name"]), [tag("div.note", line) for line in details]],
                f"{entry['passes']} of {summary['runs']}",
                text.percent(entry["pass_rate"]),
                *[" to ".join(map(text.percent, entry["interval"]))] * sampled,
                text.percent(entry["required_pass_rate"] or 1),
                [tag("div", line) for line in worst],
            ]
        )
    if rows:
        headings = ["", "Requirement", "Runs", "Pass rate", *["95 % interval"] * sampled, "Needs"]
        replay = "Any run flies again, with a report of its own, by attitude run MISSION --case K."
        page.section(
            "Requirements",
            table([*headings, "Worst runs"], rows, "llr"),
            tag("p.note", replay) if sampled else None,
        )


def _figures(page: Page, summary: Entry) -> None:
    rows = []
    for name, figure in summary["figures"].items():
        if name in FIGURES and figure["runs"]:
            cells = [
                "not settled"
                if figure[x] is None and name == "settling_time"
                else amount(figure, figure[x])
                for x in ("min", "median", "p95", "max")
            ]
            driver = text.drivers_text(figure["drivers"], 1)
            rows.append([title_of(name), *cells, figure["largest_runs"][0], driver])
    if rows:
        headings = ["", "Least", "Median", "95 %", "Largest", "In run", "Main driver"]
        page.section("Figures", table(headings, rows, "lrrrrrl"))


def _envelopes(page: Page, study: "Study") -> None:
    if not (envelopes := study._envelopes):
        return
    first, last = int(envelopes["runs"][0]), int(envelopes["runs"][-1])
    note = f"Percentiles of {first} runs" + f", of which {last} reach the end" * (last < first)
    note += f", at {len(envelopes['time'])} times. The verdicts see every step of every run."
    charts = [page.chart(_envelope(study, curve)) for curve in study._table.job.sampling.curves]
    page.section("Envelopes", tag("p.note", tag("span.screen", ZOOMING), note), charts)


def _envelope(study: "Study", curve: Curve) -> Chart:
    envelopes, duration = study._envelopes, float(study._envelopes["time"][-1])
    (unit, factor), seconds = display_unit(curve.unit, curve.shown_in), time_unit(duration)[1]
    chart, time = (
        time_chart(title_of(curve.name), unit, duration, height=220),
        envelopes["time"] / seconds,
    )
    for low, high, name, opacity in (
        ("min", "max", "all runs", 0.13),
        ("p5", "p95", "5 to 95 %", 0.22),
        ("p25", "p75", "25 to 75 %", 0.35),
    ):
        edge: dict[str, Any] = {"line": {"width": 0}, "legendgroup": low, "hoverinfo": "x+y"}
        fill: dict[str, Any] = {"fill": "tonexty", "fillcolor": tint(COLORS[0], opacity)}
        chart.curve(time, envelopes[f"{curve.name}_{low}"] * factor, **edge)
        chart.curve(time, envelopes[f"{curve.name}_{high}"] * factor, name, **edge, **fill)
    chart.curve(time, envelopes[f"{curve.name}_median"] * factor, "median", {"color": "#06304D"})
    for entry, window in limit_windows(curve, study.mission, study.summary):
        chart.bound([window / seconds], entry["limit"] * factor, entry["passed"], entry["name"])
    if "error" in curve.name:
        chart.prefer_log()
    return chart


def _drivers(page: Page, study: "Study", shown: list[Outcome]) -> None:
    parameters, rows = parameter_values(study._table, study._columns), []
    for outcome in shown:
        beside: Any = tag("p.note", "No drawn value explains more of it than chance would.")
        spread = page.chart(_histogram(outcome))
        if outcome.drivers:
            name = outcome.drivers[0]["parameter"]
            unit = study._cases.units.get(name.replace(" (length)", "_x"), "rad")
            beside = page.chart(_scatter(outcome, parameters[name], unit, study._columns["run"]))
        rows.append(tag("div.pairs", spread, beside))
    note = "A share is the part of a result's spread in rank that one drawn value explains alone."
    if study.summary["runs"] > MAX_POINTS:
        note += f" The dots are the first {MAX_POINTS} runs."
    if rows:
        page.section("Spread and drivers", tag("p.note", note), rows)


def _histogram(outcome: Outcome) -> Chart:
    known = np.isfinite(outcome.values)
    values, passed, missing = outcome.values[known], outcome.passed[known], int((~known).sum())
    along = f"[{outcome.unit or '-'}]" + f"; {missing} runs have no value" * (missing > 0)
    chart = Chart(outcome.name, "runs", along, height=220)
    if len(values):
        logarithmic, edges = spans_decades(values), bin_edges(values)
        # Steps that are filled down to zero work on a log axis too, where bars do not.
        for name, chosen, color in (
            ("failed", values, FAIL),
            ("passed", values[passed], COLORS[0]),
        ):
            if name == "passed" or not passed.all():
                counts = np.histogram(np.clip(chosen, edges[0], edges[-1]), edges)[0]
                y = np.concatenate([[0], np.repeat(counts, 2), [0]])
                style = {"fill": "tozeroy", "fillcolor": color, "line": {"width": 0}}
                name = "" if passed.all() else name
                chart.add(np.repeat(edges, 2), y, name, mode="lines", hoverinfo="x", **style)
        chart.x_axis["type"] = "log" if logarithmic else "linear"
    if outcome.limit is not None:
        chart.rule("x", outcome.limit, "dash")
    return chart


def _scatter(outcome: Outcome, drawn: np.ndarray, si_unit: str, runs: np.ndarray) -> Chart:
    name, share = outcome.drivers[0]["parameter"], outcome.drivers[0]["share"]
    unit, factor = text.drawn_unit(name, si_unit)
    title = f"Against its main driver, with a share of {100 * share:.0f} %"
    chart = Chart(title, outcome.unit, f"{name} [{unit or '-'}]", height=220)
    along, passed = drawn[:MAX_POINTS], outcome.passed[:MAX_POINTS]
    if drawn.dtype == object:
        kinds, along = np.unique(along, return_inverse=True)
        chart.x_axis, chart.x_title, factor = named_ticks(list(kinds)), name, 1.0
    for chosen, color, symbol in ((passed, COLORS[0], "circle"), (~passed, FAIL, "x")):
        values = outcome.values[:MAX_POINTS][chosen]
        chart.points(along[chosen] * factor, values, color=color, size=5, symbol=symbol)
        hover = "run %{customdata}: %{y:.4~g}<extra></extra>"
        chart.traces[-1] |= {"customdata": runs[:MAX_POINTS][chosen], "hovertemplate": hover}
    if outcome.limit is not None:
        chart.rule("y", outcome.limit, "dash")
    chart.y_axis["type"] = "log" if spans_decades(outcome.values) else "linear"
    return chart


def _grid(page: Page, study: "Study", grid: Grid, shown: list[Outcome]) -> None:
    charts = [sweep_chart(grid, study._columns["run"], outcome) for outcome in shown]
    note = "A cross marks a run that failed, and a dashed line a limit."
    page.section(
        "Over the grid", tag("p.note", note), tag("div.pairs", list(map(page.chart, charts)))
    )
    headings, *rows = text.grid_rows(grid, study._columns, MAX_ROWS)
    for row in rows:
        row[-1] = row[-1] and mark(row[-1] == "pass", row[-1].removeprefix("FAIL: "))
    align = "r" * (len(headings) - 1) + "l"
    page.section("Runs", table(headings, rows, align, "runs.csv", study.summary["runs"]))
