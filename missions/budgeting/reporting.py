"""The text, the charts and the page of a pointing budget."""

import math
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from attitude.plots.chart import Bars, Chart, ChartAxis
from attitude.plots.style import COLORS, MUTED
from attitude.results.amounts import display_unit
from attitude.results.cards import card, verdict_block
from attitude.results.markup import mark, swatch, table, tag
from attitude.results.text import aligned, assumption_lines, condition_text, printable
from attitude.results.versions import versions
from missions.file.recipe import recipe_of
from missions.report.page import Page, repeat_section

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from missions.mission import Mission

Entry = Mapping[str, Any]
_COLOR_OF = {"bias": 0, "drift": 1, "periodic": 4, "transient": 3, "random": 2}
CLASSES = {kind: COLORS[place] for kind, place in _COLOR_OF.items()}
MAX_BARS, MAX_CHARTS = 10, 8
METHOD = (
    "Each source is flown alone. The sum adds their errors with their signs, at every instant, and "
    "the interaction is what the full simulation has beyond that. The sum by classes adds their "
    "sizes, and the random ones in squares, as if no signs or phases were known."
)


def _title(summary: Entry) -> str:
    return str(summary["name"]) + ("" if summary["case"] is None else f", case {summary['case']}")


def verdict(summary: Entry) -> str:
    entries = summary["requirements"]
    met = sum(one["passed"] for one in entries)
    word = "PASS" if met == len(entries) else "FAIL"
    text = f"{word}: {met} of {len(entries)} budgeted requirements met in the full simulation"
    if tight := sum(one["passed"] and is_tight(one) for one in entries):
        text += f", but {tight} not in the sum by classes"
    return text


def is_tight(entry: Entry) -> bool:
    return entry["total_by_classes"] is None or entry["total_by_classes"] >= entry["limit"]


def _rows(entry: Entry, classes: Entry) -> list[list[str]]:
    """Return the heading, each class with its sources under it, and the sums."""
    unit, factor = display_unit(entry["unit"], entry["shown_in"])
    largest = max(
        entry["simulated"] or 0, entry["total_by_classes"] or 0, 1e-6 * abs(entry["limit"])
    )
    places = min(max(3 - math.floor(math.log10(largest * factor or 1)), 0), 15)

    def row(name: str, value: float | None) -> list[str]:
        if value is None:
            return [name, "none", ""]
        share = f"{100 * value / entry['limit']:z.1f} %" if entry["limit"] else ""
        return [name, f"{value * factor:z.{places}f}", share]

    rows = [["Source", unit or "Value", "Of the limit"]]
    for kind in CLASSES:
        if own := [pair for pair in _ranked(entry) if classes[pair[0]] == kind]:
            rows.append(row(kind.capitalize(), entry["subtotals"][kind]))
            rows += [row(f"  {path}", value) for path, value in own]
    return [
        *rows,
        row("Baseline, with no source", entry["baseline"]),
        row("Sum by classes", entry["total_by_classes"]),
        row("Sum", entry["total"]),
        row("Interaction", entry["interaction"]),
        row("Full simulation", entry["simulated"]),
    ]


def _ranked(entry: Entry) -> list[tuple[str, float | None]]:
    return sorted(entry["sources"].items(), key=lambda x: -np.inf if x[1] is None else -x[1])


def _others(summary: Entry) -> list[str]:
    names = ", ".join(summary["not_budgeted"])
    return [printable(f"Not on pointing or knowledge, and so not split: {names}")] * bool(names)


def budget_lines(summary: Entry) -> list[str]:
    lines = [printable(f"{_title(summary)}: pointing budget")]
    for entry in summary["requirements"]:
        heading = (
            f"{'pass' if entry['passed'] else 'FAIL'}  {entry['name']}: {condition_text(entry)}"
        )
        lines += ["", printable(heading), *aligned(_rows(entry, summary["classes"]), "lr")]
    return [*lines, "", *_others(summary), *assumption_lines(summary), verdict(summary)]


def _table(entry: Entry, classes: Entry) -> list[Any]:
    def named(name: str) -> Any:
        if name.startswith(" "):
            return tag("div.within", name.strip())
        return tag(
            "strong", swatch(CLASSES[name.lower()], name) if name.lower() in CLASSES else name
        )

    head, *rows = _rows(entry, classes)
    return [
        tag("h3", mark(entry["passed"]), " ", entry["name"]),
        tag("p.note", condition_text(entry)),
        table(head, [[named(name), *cells] for name, *cells in rows], "lr"),
    ]


def budget_card(summary: Entry) -> str:
    passed = all(one["passed"] for one in summary["requirements"])
    return card(
        f"{_title(summary)}: pointing budget",
        verdict_block(verdict(summary), passed, summary),
        [_table(entry, summary["classes"]) for entry in summary["requirements"]],
    )


def source_chart(entry: Entry, classes: Entry, title: str) -> Chart:
    unit, factor = display_unit(entry["unit"], entry["shown_in"])
    bars = [
        (", ".join(path.split(".")[:0:-1]), value, CLASSES[classes[path]])
        for path, value in _ranked(entry)[:MAX_BARS]
    ]
    bars += [("baseline", entry["baseline"], MUTED), ("sum", entry["total"], MUTED)]
    bars = [*bars, ("full simulation", entry["simulated"], COLORS[-1])][::-1]
    top = max(*(value or 0 for _, value, _ in bars), 1e-12 * abs(entry["limit"]), 1e-300)
    is_near = 0 < entry["limit"] < 3 * top
    reach = 1.05 * factor * max(top, entry["limit"] * is_near)
    rows = ChartAxis(names=[name for name, _, _ in bars], range=(-0.6, len(bars) - 0.4))
    chart = Chart(title, ChartAxis(unit=unit, range=(0, reach)), rows)
    for row, (_, value, color) in enumerate(bars):
        chart.add(Bars(row, np.array([[0, (value or 0) * factor]]), color))
    chart.limit_rule("x", entry["limit"] * factor, not entry["passed"])
    return chart


def budget_figure(summary: Entry) -> "Figure":
    from attitude.plots.figures import draw_charts, headed_sheet

    entries, classes = summary["requirements"][:MAX_CHARTS], summary["classes"]
    charts = [source_chart(one, classes, one["name"]) for one in entries]
    state = {"passed": all(one["passed"] for one in summary["requirements"]), "requirements": True}
    key = [(f"■ {kind}", color) for kind, color in CLASSES.items() if kind in classes.values()]
    height = sum(1 + 0.2 * len(one.y.names) for one in charts)
    sheet = headed_sheet(state, printable(_title(summary))[:24], verdict(summary), key, height)
    return draw_charts(sheet, charts, 1)


def budget_parts(page: Page, summary: Entry) -> list[Any]:
    parts: list[Any] = [tag("p.note", METHOD)]
    for place, entry in enumerate(summary["requirements"]):
        *heading, figures = _table(entry, summary["classes"])
        chart = source_chart(entry, summary["classes"], "The largest sources")
        drawn = page.chart(chart, 90 + 22 * len(chart.y.names)) if place < MAX_CHARTS else None
        parts.append(tag("div.whole", heading, tag("div.pairs", tag("div", figures), drawn)))
    return [parts, [tag("p.note", line) for line in _others(summary)]]


def budget_page(mission: "Mission", summary: Entry) -> Page:
    passed = all(one["passed"] for one in summary["requirements"])
    page = Page("Pointing budget", _title(summary), verdict(summary), passed, mission.description)
    page.assumptions(summary["assumptions"])
    page.warnings(summary["warnings"])
    page.section("By source", budget_parts(page, summary))
    case = [] if summary["case"] is None else ["--case", str(summary["case"])]
    facts = {"seed": summary["seed"]} | versions()
    repeat_section(page, mission, recipe_of(mission), ["budget", *case], facts)
    return page
