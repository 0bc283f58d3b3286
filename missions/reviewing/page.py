"""The review's document: the compliance matrix first, and then the evidence."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from attitude.results.amounts import against_limit
from attitude.results.cards import card, from_lines, verdict_block
from attitude.results.charts import Histories
from attitude.results.markup import Html, bullets, clipped, mark, table, tag, tiles
from attitude.results.tables import requirements_table as run_table
from attitude.results.text import figure_lines
from attitude.results.versions import versions
from missions.analysis.charts import frequency_charts
from missions.analysis.page import margins_parts
from missions.budgeting.reporting import budget_parts
from missions.file.recipe import recipe_of
from missions.report.effects import effects_section
from missions.report.page import Page, repeat_section
from missions.reviewing import text
from missions.sizing.agility import agility_chart
from missions.studies.reporting import charts as study_charts
from missions.studies.reporting import page as study_page
from missions.studies.reporting.text import heading as study_heading
from missions.studies.reporting.text import percent
from missions.studies.search import text as search_text
from missions.vibration.reporting import jitter_parts

if TYPE_CHECKING:
    from missions.reviewing.review import Review

Entry = Mapping[str, Any]
MAX_PANELS, MAX_CURVES, MAX_LOOPS, MAX_DRIVERS, MAX_EVENTS = 8, 16, 8, 3, 20
MATRIX_NOTE = (
    "The margin is from the worst result to the limit, as a fraction of the limit. The Monte Carlo "
    "column gives the worst run or, where a pass rate is required, that percentile of the runs; "
    "the worst case is then only for information."
)
_OTHER_MARKS = {"open": "! Open", "note": "Note", "skipped": "Not applicable"}


def _mark(status: str) -> Html:
    if status in _OTHER_MARKS:
        return tag(f"span.mark.{status}", _OTHER_MARKS[status])
    return mark(status == "pass")


def _evidence(entry: Entry, source: str) -> list[Any]:
    found, value = entry["evidence"].get(source), text.value_text(entry, source)
    if found is None:
        return [value]
    notes = [f"{found['passes']} of {found['runs']} pass"] if "passes" in found else []
    notes += {"open": ["too few runs"], "note": ["past the limit, as", "the pass rate allows"]}.get(
        found["status"], []
    )
    shown = mark(False, value) if found["status"] == "fail" else value
    return [shown, [tag("div.note", note) for note in notes]]


def _matrix(summary: Entry) -> Html:
    sources, rows = text.sources_of_evidence(summary), []
    for one in summary["requirements"]:
        rate = one["required_pass_rate"]
        asked = one["condition"] + (f", in {percent(rate)} of the runs" if rate else "")
        reasons = dict.fromkeys(
            x["reason"]
            for x in one["evidence"].values()
            if x.get("reason") and x["status"] == "fail"
        )
        named = [tag("strong", one["name"]), tag("div.note", asked)]
        rows.append(
            [
                _mark(one["status"]),
                [named, [tag("div.reason", f"Fails because {x}.") for x in reasons]],
                one["method"].capitalize(),
                *(_evidence(one, source) for source in sources),
                text.margin_text(one),
            ]
        )
    heads = ["", "Requirement", "Verified by", *map(text.TITLES.get, sources), "Margin"]
    return table(heads, rows, "lllr")


def _checks(summary: Entry) -> Html:
    rows = [
        [_mark(part["status"]), tag("strong", text.TITLES[name]), part["text"]]
        for name, part in summary["parts"].items()
    ]
    return table(["", "Check", "Result"], rows)


def _outcome(summary: Entry) -> bool | None:
    return None if summary["status"] == "open" else bool(summary["passed"])


def review_card(summary: Entry) -> str:
    verdict = verdict_block(text.verdict(summary), _outcome(summary), summary)
    return card(f"{summary['name']}: design review", verdict, _matrix(summary), _checks(summary))


def review_page(review: "Review") -> Page:
    summary, mission, plan = review.summary, review.mission, review.plan
    page = Page(
        "Design review",
        summary["name"],
        text.verdict(summary),
        _outcome(summary),
        mission.description,
    )
    note = MATRIX_NOTE if plan.runs else MATRIX_NOTE.partition(" The Monte")[0]
    page.section("Compliance matrix", _matrix(summary), tag("p.note", note), _checks(summary))
    assumed = [f"It is assumed that {one}." for one in summary["assumptions"]]
    page.section(
        "Assumptions",
        bullets(assumed) if assumed else None,
        tag("p.note", "The effects that are not modelled are listed under “What it leaves out”."),
    )
    doubts = summary["warnings"]
    page.section("Open warnings", bullets(doubts, "warnings") if doubts else tag("p", "None."))
    page.new_sheet()
    writers = {
        "run": _run,
        "size": _sizing,
        "analyze": _stability,
        "budget": budget_parts,
        "jitter": jitter_parts,
        "montecarlo": _montecarlo,
        "worstcase": _worst_cases,
    }
    for name, write in writers.items():
        if (result := review.parts[name].result) is not None:
            page.section(text.TITLES[name], write(page, result))
    study = review.parts["montecarlo"].result
    effects_section(page, mission, bool(study), study.cases.examples(plan.runs) if study else ())
    command = ["review", *["--runs", str(plan.runs)] * bool(plan.runs)]
    if plan.search_runs:
        command += ["--search-runs", str(plan.search_runs), "--sigma", f"{plan.sigma:g}"]
    facts = {"seed": mission.seed, "epoch": mission.epoch.isoformat()} | versions()
    repeat_section(page, mission, recipe_of(mission), command, facts)
    return page


def _run(page: Page, result: Any) -> list[Any]:
    summary, histories, seconds = result.summary, Histories(result), "{:.7g} s".format
    events = [[seconds(one["time"]), one["text"]] for one in summary["events"]]
    panels = list(histories.panels().items())[:MAX_PANELS] if len(result["time"]) else []
    plots = [
        page.chart(histories.chart(title, members, MAX_CURVES), 180, 0.3)
        for title, members in panels
    ]
    return [
        tag("p.note", f"{summary['duration']:.10g} s in {summary['steps']:,} steps."),
        run_table(summary, seconds),
        tag("h3", "Figures"),
        tiles(figure_lines(summary)),
        table(
            ["Time", "Event"], events[:MAX_EVENTS], "rl", "the report of attitude run", len(events)
        )
        if events
        else None,
        plots,
        tag("p.note", "An eclipse is shaded.") if len(histories.eclipses) else None,
    ]


def _sizing(page: Page, sizing: Any) -> list[Any]:
    *lines, verdict = sizing.lines()[1:]
    agility = sizing.summary["agility"]
    chart = agility and page.chart(agility_chart(agility), 260, 0.3)
    return [tag("p", tag("strong", verdict)), from_lines(lines), chart]


def _stability(page: Page, analysis: Any) -> list[Any]:
    parts: list[Any] = []
    for index, one in enumerate((list(analysis.modes.values()) or [analysis])[:MAX_LOOPS]):
        charts = [] if one.loop.wild else frequency_charts(one.loop, name_margins=False)[:2]
        for chart in charts:
            chart.group = f"loop {index}"
        heading = one.mode and tag("h3", f"Mode {one.mode}")
        parts += [tag("div.whole", heading, margins_parts(one)), bullets(one.summary["notes"])]
        parts += [page.chart(chart, 220, 0.3) for chart in charts]
    return parts


def _montecarlo(page: Page, study: Any) -> list[Any]:
    summary, plots = study.summary, []
    for outcome in study_charts.outcomes(study)[: min(len(summary["requirements"]), MAX_PANELS)]:
        plots.append(page.chart(study_charts.histogram(outcome), 200))
    return [
        tag("p.note", f"{study_heading(summary)}. To fly run K again, give attitude run --case K."),
        study_page.requirements_table(summary),
        study_page.figures_table(summary),
        tag("div.pairs", plots),
    ]


def _worst_cases(page: Page, found: Any) -> list[Any]:
    summary, rows = found.summary, []
    for one in summary["requirements"]:
        drivers = [
            tag(
                "div",
                f"{x['parameter']} = {clipped(one['values_in_words'][x['parameter']], 60)} ",
                tag("span.note", f"({search_text.share_text(one, x['share'])})"),
            )
            for x in one["drivers"][:MAX_DRIVERS]
        ]
        named = [tag("strong", one["name"]), tag("div.note", f"worstcase/{one['file']}")]
        value = against_limit(one, one["value"])
        rows.append(
            [
                named,
                value[1],
                value[0],
                [one["reason"] and tag("div.reason", one["reason"]), drivers],
            ]
        )
    note = " ".join([f"{search_text.heading(summary)}.", *search_text.caveats(summary)])
    return [
        tag("p.note", note, " Each case is a mission file in the review's folder."),
        table(["Requirement", "Limit", "Worst found", "Put there by"], rows, "lrrl"),
        tag("div.pairs", [page.chart(chart, 220) for chart in found.charts()[:MAX_PANELS]]),
    ]
