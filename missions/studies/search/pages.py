"""A search's report, figure and card."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from attitude.inputs.text import shortened
from attitude.plots.style import MUTED
from attitude.results.cards import card, verdict_block
from attitude.results.markup import Html, mark, table, tag
from attitude.results.versions import versions
from missions.file.commands import plugin_words
from missions.file.recipe import recipe_of
from missions.report.effects import effects_section
from missions.report.page import Page, command_box, repeat_section
from missions.studies.reporting.text import asked
from missions.studies.search import text

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from missions.studies.search.outcome import SearchOutcome

Entry = Mapping[str, Any]
SHARE_NOTE = (
    "A value's share is how much of the way from the middle of the ranges to the worst case is "
    "lost when that value alone goes back to the middle of its range."
)


def search_page(found: "SearchOutcome") -> Page:
    summary, mission = found.summary, found.mission
    page = Page(
        "Rare-failure study" if text.is_rare(summary) else "Worst-case search",
        summary["name"],
        text.verdict(summary),
        summary["passed"],
        mission.description,
        text.heading(summary),
    )
    page.assumptions(summary["assumptions"])
    page.warnings(summary["warnings"])
    found.add_sections(page)
    effects_section(page, mission, True, found.space.examples(summary["runs"]))
    rare = text.is_rare(summary)
    command = ["montecarlo", "--rare"] if rare else ["worstcase", "--sigma", str(summary["sigma"])]
    command += ["--runs", str(summary["budget"])]
    facts = {"seed": summary["seed"], "epoch": mission.epoch.isoformat()} | versions()
    repeat_section(page, mission, recipe_of(mission), command, facts)
    return page


def _named(entry: Entry, *notes: str) -> list[Any]:
    return [tag("strong", entry["name"]), [tag("div.note", x) for x in (*asked(entry), *notes)]]


def worst_case_table(summary: Entry) -> Html:
    rows = [
        [
            mark(entry["passed"]),
            _named(entry),
            text.middle_value(entry),
            tag("span.reason", entry["reason"]) if entry["reason"] else text.worst_value(entry),
            ", ".join(one["parameter"] for one in entry["drivers"][:3]),
        ]
        for entry in sorted(summary["requirements"], key=lambda entry: entry["passed"])
    ]
    has_words = any(entry["reason"] for entry in summary["requirements"])
    headings = ["", "Requirement", "Middle of the ranges", "Worst found", "Put there by"]
    return table(headings, rows, "llrl" if has_words else "llrrl")


def worst_case_sections(page: Page, found: "SearchOutcome") -> None:
    summary = found.summary
    page.section(
        "Worst cases", worst_case_table(summary), tag("p", " ".join(text.caveats(summary)))
    )
    parts: list[Any] = [tag("p.note", SHARE_NOTE, " The files are in the search's folder.")]
    for entry in summary["requirements"]:
        shares = {x["parameter"]: text.share_text(entry, x["share"]) for x in entry["drivers"]}
        words = entry["values_in_words"]
        rows = [[path, words[path], shares.get(path, "")] for path in {**shares, **words}]
        parts += [
            tag("h3", entry["name"]),
            table(["Path", "Value", "Share"], rows, "llr"),
            command_box(["run", entry["file"], *plugin_words()], "replay"),
        ]
    page.section("The values of each worst case", parts)
    note = "If the worst so far still climbs near the end of its own search, give it more runs."
    plots = [page.chart(chart, 240) for chart in found.charts()]
    page.section("How the search went", tag("p.note", note), tag("div.pairs", plots))


def rare_table(summary: Entry) -> Html:
    rows = [
        [
            mark(entry["passed"]),
            _named(entry, *text.rare_notes(entry)),
            text.probability_text(entry),
            "" if entry["is_bound"] else " to ".join(map(text.chance, entry["interval"])),
            text.allowed_text(entry),
        ]
        for entry in sorted(summary["requirements"], key=lambda entry: entry["passed"])
    ]
    return table(
        ["", "Requirement", "Probability of failure", "95 % interval", "Allowed"], rows, "llr"
    )


def rare_sections(page: Page, found: "SearchOutcome") -> None:
    summary = found.summary
    page.section("Rare failures", rare_table(summary), tag("p", " ".join(text.caveats(summary))))
    note = "The curve is from one subset simulation, and is rougher than the estimate at the limit."
    plots = [page.chart(chart, 260) for chart in found.charts()]
    page.section("The tails", tag("p.note", note), tag("div.pairs", plots))
    parts = [
        [
            tag("h3", entry["name"]),
            table(["Path", "Value"], list(entry["values_in_words"].items())),
            command_box(
                ["run", entry["file"], "--case", str(entry["case"]), *plugin_words()], "replay"
            ),
        ]
        for entry in summary["requirements"]
        if entry["file"]
    ]
    if parts:
        note = "Each is the failing run with the likeliest values. The files are in the folder."
        page.section("A failure of each", tag("p.note", note), parts)


def search_card(summary: Entry) -> str:
    return card(
        f"{summary['name']}: {text.heading(summary)}",
        verdict_block(text.verdict(summary), summary["passed"], summary),
        (rare_table if text.is_rare(summary) else worst_case_table)(summary),
        tag("p.note", " ".join(text.caveats(summary))),
    )


def figure(found: "SearchOutcome") -> "Figure":
    from attitude.plots.figures import draw_charts, headed_sheet

    summary, cells = found.summary, found.charts()
    notes = [(shortened(x, 175), MUTED) for x in (text.heading(summary), *text.caveats(summary))]
    height = 2.8 * -(-len(cells) // 2) + 0.6
    sheet = headed_sheet(
        summary, shortened(summary["name"], 40), text.verdict(summary), notes, height
    )
    return draw_charts(sheet, cells, min(len(cells), 2), common_legend=True)
