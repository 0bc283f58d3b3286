"""The report of a Monte Carlo or a sweep."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from attitude.results.text import title_of
from attitude.results.versions import versions
from missions.file.recipe import recipe_of
from missions.report.effects import effects_section
from missions.report.markup import MAX_ROWS, mark, table, tag
from missions.report.page import Page, repeat_section
from missions.report.run import ZOOMING, amount
from missions.studies.grid import Grid
from missions.studies.reporting import charts, text
from missions.studies.reporting.grid_charts import LEGEND, sweep_chart

if TYPE_CHECKING:
    from missions.studies.study import Study

Entry = Mapping[str, Any]
MAX_CELLS = 60  # along one side of a map


def study_page(study: "Study") -> Page:
    summary, mission, cases = study.summary, study.mission, study.cases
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
    page.assumptions(summary.get("assumptions", ()))
    page.warnings([*text.failure_lines(summary), *summary["warnings"]])
    _requirements(page, summary, sampled=not grid)
    if grid:
        _grid(page, study, grid)
        varied = [f"{axis.path}={','.join(axis.labels)}" for axis in grid.axes]
        command = ["sweep", *(word for one in varied for word in ("--vary", one))]
    else:
        _figures(page, summary)
        _envelopes(page, study)
        _drivers(page, study)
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
    figures = text.figure_rows(summary, ("min", "median", "p95", "max"))
    if rows := [[title_of(name), *cells] for name, *cells in figures]:
        headings = ["", "Least", "Median", "95 %", "Largest", "In run", "Main driver"]
        page.section("Figures", table(headings, rows, "lrrrrrl"))


def _envelopes(page: Page, study: "Study") -> None:
    if not study.envelope_columns:
        return
    note = f"{charts.envelope_remark(study)}, at {len(study.envelope_columns['time'])} times. "
    note += "The verdicts see every step of every run."
    plots = [page.chart(chart, 220) for chart in charts.envelope_charts(study)]
    page.section("Envelopes", tag("p.note", tag("span.screen", ZOOMING), note), plots)


def _drivers(page: Page, study: "Study") -> None:
    rows = []
    for outcome in charts.outcomes(study):
        beside = tag("p.note", "No drawn value explains more of it than chance would.")
        spread = page.chart(charts.histogram(outcome), 220)
        if outcome.drivers:
            beside = page.chart(charts.driver_chart(study, outcome), 220)
        rows.append(tag("div.pairs", spread, beside))
    note = "A share is the part of a result's spread in rank that one drawn value explains alone."
    if study.summary["runs"] > charts.MAX_POINTS:
        note += f" The dots are the first {charts.MAX_POINTS} runs."
    if rows:
        page.section("Spread and drivers", tag("p.note", note), rows)


def _grid(page: Page, study: "Study", grid: Grid) -> None:
    plots = [
        page.chart(sweep_chart(grid, study.columns["run"], outcome, MAX_CELLS), 300)
        for outcome in charts.outcomes(study)
    ]
    page.section("Over the grid", tag("p.note", LEGEND), tag("div.pairs", plots))
    headings, *rows = text.grid_rows(grid, study.columns, MAX_ROWS)
    for row in rows:
        row[-1] = row[-1] and mark(row[-1] == "pass", row[-1].removeprefix("FAIL: "))
    align = "r" * (len(headings) - 1) + "l"
    page.section("Runs", table(headings, rows, align, "runs.csv", study.summary["runs"]))
