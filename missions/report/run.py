"""The report of one run."""

from collections.abc import Mapping
from typing import Any

from attitude.results.cards import outcome_of
from attitude.results.charts import Histories, mode_colors
from attitude.results.images import ground_maps
from attitude.results.markup import swatch, table, tag, tiles
from attitude.results.result import Result
from attitude.results.sky import sky_maps
from attitude.results.tables import requirements_table
from attitude.results.text import (
    figure_lines,
    image_rows,
    omission_rows,
    slew_rows,
    title_of,
    verdict,
)
from missions.dispersions.sampler import DispersionSampler
from missions.dispersions.wording import drawn_rows
from missions.file.recipe import Recipe
from missions.report.effects import effects_section
from missions.report.page import Page, repeat_section
from missions.report.view import view

Entry = Mapping[str, Any]
MAX_PANELS, MAX_OTHERS, MAX_CURVES, MAX_KEY = 20, 40, 16, 30
ZOOMING = "Drag across a plot to zoom them all, and double-click to go back. "
IMAGE_NOTE = "Each figure is of the truth, and is the worst at any step of its image."
SKY_NOTE = (
    "Each map is of the true attitude at the recorded steps. A cone that moves is drawn where it "
    "was when the axis came nearest, and the dotted line is the track of its centre."
)


def run_page(result: Result, recipe: Recipe | None) -> Page:
    summary, mission = result.summary, result.mission
    case = f"case {summary['case']}, " if "case" in summary else ""
    start = f" from {result.epoch:%Y-%m-%d %H:%M:%S} UTC" if result.epoch else ""
    page = Page(
        "Simulation report",
        summary["name"],
        verdict(summary).replace(" at ", ": at ", 1),
        outcome_of(summary),
        getattr(mission, "description", None),
        f"{summary['duration']:.10g} s in {summary['steps']:,} steps{start}; "
        f"{case}seed {summary['seed']}",
    )
    page.assumptions(summary.get("assumptions", ()))
    page.warnings(summary["warnings"])
    if summary["requirements"]:
        page.section("Requirements", requirements_table(summary, _moment))
    page.section("Figures", tiles(figure_lines(summary)))
    if drawn := summary.get("drawn"):
        page.section("This case", _case_table(mission, drawn))
    histories = Histories(result)
    _timeline(page, summary, histories)
    _images(page, result)
    _slews(page, result)
    _energy(page, summary)
    _plots(page, result, histories)
    effects_section(page, mission)
    facts = {"seed": summary["seed"], "epoch": result.epoch and result.epoch.isoformat()}
    repeat_section(page, mission, recipe, ["run"], facts | result.versions)
    return page


def _case_table(mission: Any, drawn: Mapping[str, Any]) -> Any:
    if origin := getattr(mission, "drawn_from", None):
        return table(["Path", "Drawn value"], drawn_rows(DispersionSampler(origin[0]), drawn))
    rows = [(k, v if isinstance(v, str) else f"{v:.6g}") for k, v in drawn.items()]
    return table(["Path", "Value, in SI"], rows, "lr")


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


def _images(page: Page, result: Result) -> None:
    if "images" not in (summary := result.summary):
        return
    headings, *rows = image_rows(summary)
    linked = [
        [_moment(x["start"]), *row[1:]] for x, row in zip(summary["images"], rows, strict=True)
    ]
    omitted = omission_rows(summary)
    page.section(
        "Images",
        [page.chart(chart, 440) for chart in ground_maps(result)],
        [tag("p.note", IMAGE_NOTE), table(headings, linked, "rlrrrrl")] if rows else None,
        table(["Left out", "Why"], omitted, "ll") if omitted else None,
    )


def _slews(page: Page, result: Result) -> None:
    headings, *rows = slew_rows(result.summary)
    slews = result.summary.get("slews", ())
    linked = [[_moment(slew["start"]), *row[1:]] for slew, row in zip(slews, rows, strict=True)]
    parts: list[Any] = [table(headings, linked, "rrrrl")] if rows else []
    if maps := sky_maps(result):
        parts += [tag("p.note", SKY_NOTE), *(page.chart(chart, 440) for chart in maps)]
    if parts:
        page.section(
            " and ".join(["slews"] * bool(rows) + ["cones"] * bool(maps)).capitalize(), parts
        )


def _energy(page: Page, summary: Entry) -> None:
    def cells(entry: Entry) -> list[str]:
        energies = [f"{entry[key] / 3600:.4g} Wh" for key in ("generated", "used")]
        depth = entry.get("depth_of_discharge")
        last = [] if depth is None else [f"{100 * depth:.1f} %"]
        return [f"{entry['duration']:.7g} s", *energies, *last]

    orbits = {str(i): one for i, one in enumerate(summary.get("energy_by_orbit", ()), 1)}
    parts = []
    for title, entries in ("Mode", summary.get("energy_by_mode", {})), ("Orbit", orbits):
        if rows := [[name, *cells(one)] for name, one in entries.items()]:
            heads = [title, "Time", "Generated", "Used", "Depth of discharge"]
            parts.append(table(heads[: len(rows[0])], rows, "lr"))
    if parts:
        page.section("Energy", parts)


def _plots(page: Page, result: Result, histories: Histories) -> None:
    if not (rows := len(result["time"])):
        return
    note = "Long curves are drawn with fewer points, but keep all their peaks."
    if rows <= result.summary["steps"]:
        note += (
            f" Only {rows:,} steps were recorded. Requirements and figures are judged at every "
            "step, so a worst value may lie off its curve."
        )
    if len(histories.eclipses):
        note += " A dark bar along the top" if histories.visits else " A grey band"
        note += " marks an eclipse."
    key = [tag("span", swatch(c, name)) for name, c in mode_colors(histories.visits).items()]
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
        tag("p.key", "The coloured bands are the modes: ", key[:MAX_KEY]) if key else None,
        tag("div.motion", tag("div", plots, more if others else None), view(page, result)),
    )
