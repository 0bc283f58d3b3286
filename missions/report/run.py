"""The report of one run."""

from collections.abc import Mapping
from typing import Any

from attitude.results.charts import Histories, mode_colors
from attitude.results.result import Result
from attitude.results.text import figure_lines, quantity_text, title_of, verdict
from missions.file.recipe import Recipe
from missions.report.effects import effects_section
from missions.report.markup import mark, swatch, table, tag, tiles
from missions.report.page import Page, repeat_section
from missions.report.view import view

Entry = Mapping[str, Any]
MAX_PANELS, MAX_OTHERS, MAX_CURVES = 20, 40, 16
ZOOMING = "Drag across a plot to zoom them all, and double-click to go back. "


def run_page(result: Result, recipe: Recipe | None) -> Page:
    summary, mission = result.summary, result.mission
    neutral = summary["passed"] and not summary["requirements"]
    case = f"case {summary['case']}, " if "case" in summary else ""
    start = f" from {result.epoch:%Y-%m-%d %H:%M:%S} UTC" if result.epoch else ""
    page = Page(
        "Simulation report",
        summary["name"],
        verdict(summary).replace(" at ", ": at ", 1),
        None if neutral else summary["passed"],
        getattr(mission, "description", None),
        f"{summary['duration']:.10g} s in {summary['steps']:,} steps{start}; "
        f"{case}seed {summary['seed']}",
    )
    page.assumptions(summary.get("assumptions", ()))
    page.warnings(summary["warnings"])
    if entries := sorted(summary["requirements"], key=lambda entry: entry["passed"]):
        headings = ["", "Requirement", "Must hold", "Limit", "Found", "Margin", "At"]
        page.section("Requirements", table(headings, list(map(_row, entries)), "lllr"))
    page.section("Figures", tiles(figure_lines(summary)))
    if drawn := summary.get("drawn"):
        rows = [(k, v if isinstance(v, str) else f"{v:.6g}") for k, v in drawn.items()]
        page.section("This case", table(["Path", "Value, in SI"], rows, "lr"))
    histories = Histories(result)
    _timeline(page, summary, histories)
    _plots(page, result, histories)
    effects_section(page, mission)
    facts = {"seed": summary["seed"], "epoch": result.epoch and result.epoch.isoformat()}
    repeat_section(page, recipe, ["run"], facts | result.versions)
    return page


def amount(entry: Entry, value: float | None) -> str:
    """Return a value in a requirement's or a figure's unit for people."""
    return "–" if value is None else quantity_text(value, entry["unit"] or "", entry["shown_in"])


def condition(entry: Entry) -> str:
    if entry["signal"] is None:
        return f"first entry into the mode {entry['mode']} by the limit"
    words = f"{entry['signal']} {entry['bound']} the limit"
    words += f" in {entry['mode']}" if entry["mode"] else ""
    if entry.get("confidence", 1) < 1:
        words += f" for {100 * entry['confidence']:.10g} % of the time"
    if windows := entry["windows"]:
        several = f" in {len(windows)} windows" if len(windows) > 1 else ""
        words += f", from {windows[0][0]:.6g} to {windows[-1][1]:.6g} s{several}"
    return words


def _row(entry: Entry) -> list[Any]:
    value, limit, margin = entry["value"], entry["limit"], "–"
    if value is not None and limit and not entry["reason"]:
        room = (limit - value) / abs(limit) * (1 if entry["bound"] == "below" else -1)
        margin = f"{100 * room:+.{'3g' if abs(room) < 0.99 or abs(room) > 1e4 else '2f'}} %"
    reason = entry["reason"] and tag("div.reason", f"Fails because {entry['reason']}.")
    timed = entry["time"] is not None and entry.get("confidence", 1) == 1
    return [
        mark(entry["passed"]),
        tag("strong", entry["name"]),
        [condition(entry), reason],
        amount(entry, limit),
        amount(entry, value),
        margin,
        _moment(entry["time"]) if timed else "–",
    ]


def _moment(time: float) -> Any:
    """Return a time that takes the 3-D view there when clicked."""
    return tag("a.moment", f"{time:.7g} s", data_time=time, href="#view")


def _timeline(page: Page, summary: Entry, histories: Histories) -> None:
    visits, events = summary.get("modes", []), summary["events"]
    colors, rows = mode_colors(visits), []
    height = 70 + 20 * min(len(colors), 16)
    parts: list[Any] = [page.chart(histories.timeline(), height)] if visits else []
    for name, color in colors.items():
        own = [visit for visit in visits if visit["name"] == name]
        spent = sum(visit["stop"] - visit["start"] for visit in own)
        rows.append([swatch(color, name), _moment(own[0]["start"]), len(own), f"{spent:.7g} s"])
    if rows:
        parts.append(table(["Mode", "First entry", "Visits", "Time in it"], rows, "lr"))
    happenings = [[_moment(event["time"]), event["text"]] for event in events]
    nothing = tag(
        "p", "The run had no events, such as a change of mode, a saturation or a failure."
    )
    parts.append(
        tag("div.events", table(["Time", "Event"], happenings, "rl")) if events else nothing
    )
    page.section("Modes and events" if visits else "Events", parts)


def _plots(page: Page, result: Result, histories: Histories) -> None:
    if not (rows := len(result["time"])):
        return
    note = "Long curves are thinned, keeping the highest and lowest point of every stretch."
    if rows <= result.summary["steps"]:
        note += (
            f" The history has {rows:,} of the steps; verdicts and figures see every one, so a "
            "worst value may lie off its curve."
        )
    if len(histories.eclipses):
        note += " A dark bar along the top" if histories.visits else " A grey band"
        note += " marks an eclipse."
    panels = list(histories.panels().items())[:MAX_PANELS]
    shown = {members[0].name for _, members in panels if len(members) == 1}
    rest = [x for x in result.signals.values() if x.name not in {"time", *shown} and not x.labels]
    if len(rest) > MAX_OTHERS:
        note += f" Another {len(rest) - MAX_OTHERS} signals are only in history.csv."
    plots = [page.chart(histories.chart(title, members, MAX_CURVES)) for title, members in panels]
    others = [
        page.chart(histories.chart(title_of(one.name), [one], MAX_CURVES), weight=0.3)
        for one in rest[:MAX_OTHERS]
    ]
    more = tag("details", tag("summary", "Other signals"), others)
    page.section(
        "Motion",
        tag("p.note", tag("span.screen", ZOOMING), note),
        tag("div.motion", tag("div", plots, more if others else None), view(page, result)),
    )
