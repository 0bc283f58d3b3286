"""The report of a Monte Carlo or a sweep."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from attitude.results.cards import card, outcome_of, verdict_block
from attitude.results.markup import MAX_ROWS, mark, table, tag
from attitude.results.text import title_of
from attitude.results.versions import versions
from missions.file.commands import original_words, plugin_words, typed
from missions.file.recipe import recipe_of
from missions.report.effects import effects_section
from missions.report.page import Page, command_box, repeat_section
from missions.report.run import ZOOMING
from missions.studies.grid import Axis, Grid
from missions.studies.reporting import charts, text
from missions.studies.reporting.grid_charts import LEGEND, sweep_chart

if TYPE_CHECKING:
    from missions.studies.study import Study

Entry = Mapping[str, Any]
CARD_ROWS = 25
MAX_CELLS = 60  # along one side of a map


def study_page(study: "Study") -> Page:
    summary, mission, cases = study.summary, study.mission, study.cases
    grid = cases if isinstance(cases, Grid) else None
    page = Page(
        "Sweep" if grid else "Monte Carlo study",
        summary["name"],
        text.verdict(summary).replace(" after ", ": after ", 1),
        outcome_of(summary),
        mission.description,
        text.heading(summary),
    )
    page.assumptions(summary.get("assumptions", ()))
    page.warnings([*text.failure_lines(summary), *summary["warnings"]])
    if summary["requirements"]:
        page.section("Requirements", requirements_table(summary))
    _replay(page, study, grid)
    if grid:
        _grid(page, study, grid)
        varied = [f"{axis.path}={','.join(_typed_values(axis))}" for axis in grid.axes]
        command = ["sweep", *(word for one in varied for word in ("--vary", one))]
    else:
        if figures := figures_table(summary):
            page.section("Figures", figures)
        _envelopes(page, study)
        _drivers(page, study)
        command = ["montecarlo", "--runs", str(summary["runs"])]
    effects_section(page, mission, not grid, cases.examples(summary["runs"]))
    facts = {"seed": summary["seed"], "epoch": mission.epoch.isoformat()} | versions()
    repeat_section(page, mission, recipe_of(mission), command, facts)
    return page


def study_card(summary: Entry, columns: Entry, cases: Any) -> str:
    """Return what a notebook displays. A stored study has no `cases`."""
    notes = [*text.failure_lines(summary), text.best_text(summary)]
    return card(
        f"{summary['name']}: {text.heading(summary)}",
        verdict_block(text.verdict(summary), outcome_of(summary), summary),
        [tag("p", line) for line in notes if line],
        requirements_table(summary) if summary["requirements"] else None,
        runs_table(summary, columns, cases, CARD_ROWS, "study.table")
        if isinstance(cases, Grid)
        else figures_table(summary),
    )


def _typed_values(axis: Axis) -> list[str]:
    try:
        return list(map(typed, axis.values))
    except TypeError:  # code, which only a plug-in can bring to the command
        return axis.labels


def _replay(page: Page, study: "Study", grid: Grid | None) -> None:
    """Add the command that flies a sweep's best setting, or a Monte Carlo's worst run."""
    summary, original = study.summary, original_words(study.mission)
    start = ["run", *(original or ["flown.toml", *plugin_words()])]
    first = "" if original else ", save the mission at the end of this report and run"
    if grid is None:
        run, why = text.run_to_replay(summary)
        words = f"To fly run {run}, {why}, with its full history and its own report{first}:"
        page.section(
            "Replaying a run", tag("p", words), command_box([*start, "--case", str(run)], "replay")
        )
    elif sentence := text.best_text(summary):
        options = text.best_words(summary, grid)
        how = options and [
            tag("p", f"To fly it{first}:"),
            command_box([*start, *options], "replay"),
        ]
        page.section("Best setting", tag("p", sentence), how)


def requirements_table(summary: Entry) -> Any:
    rows, sampled = [], "varied" not in summary
    for entry in sorted(summary["requirements"], key=lambda entry: entry["passed"]):
        details = text.asked(entry)
        details += text.evidence(entry) if sampled else []
        if entry["drivers"]:
            details.append(f"driven by {text.drivers_text(entry['drivers'], 3)}")
        worst = [f"run {run}: {value}" for run, value in text.worst_runs(entry)]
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
    headings = ["", "Requirement", "Passed", "Pass rate", *["95 % interval"] * sampled, "Required"]
    return table([*headings, "Worst runs"], rows, "llr")


def figures_table(summary: Entry) -> Any:
    figures = text.figure_rows(summary, ("min", "median", "p95", "max"))
    rows = [[tag("strong", title_of(name)), *cells] for name, *cells in figures]
    headings = ["", "Smallest", "Median", "95th percentile", "Largest", "In run", "Main driver"]
    return table(headings, rows, "lrrrrrl") if rows else None


def _envelopes(page: Page, study: "Study") -> None:
    if not study.envelope_columns:
        return
    note = f"{charts.envelope_remark(study)}, at {len(study.envelope_columns['time'])} times. "
    note += "Requirements are judged at every step of every run."
    plots = [page.chart(chart, 220) for chart in charts.envelope_charts(study)]
    page.section("Envelopes", tag("p.note", tag("span.screen", ZOOMING), note), plots)


def _drivers(page: Page, study: "Study") -> None:
    rows = []
    for outcome in charts.outcomes(study):
        beside = tag("p.note", "No dispersed value has a significant effect on this.")
        spread = page.chart(charts.histogram(outcome), 220)
        if outcome.drivers:
            beside = page.chart(charts.driver_chart(study, outcome), 220)
        rows.append(tag("div.pairs", spread, beside))
    note = charts.SHARE_NOTE
    if study.summary["runs"] > charts.MAX_POINTS:
        note += f" The dots are the first {charts.MAX_POINTS} runs."
    if rows:
        page.section("Spread and drivers", tag("p.note", note), rows)


def _grid(page: Page, study: "Study", grid: Grid) -> None:
    plots = [
        page.chart(sweep_chart(study, grid, outcome, MAX_CELLS), 300)
        for outcome in charts.outcomes(study)
    ]
    page.section("Over the grid", tag("p.note", LEGEND), tag("div.pairs", plots))
    page.section("Runs", runs_table(study.summary, study.columns, grid, MAX_ROWS, "runs.csv"))


def runs_table(summary: Entry, columns: Entry, grid: Grid, most: int, where: str) -> Any:
    headings, *rows = text.grid_rows(summary, grid, columns, most)
    for row in rows:
        row[-1] = row[-1] and mark(row[-1] == "pass", row[-1].removeprefix("FAIL: "))
    align = "r" * (len(headings) - 1) + "l"
    return table(headings, rows, align, where, summary["runs"])
