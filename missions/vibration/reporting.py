"""The text, the charts and the page of a jitter analysis."""

import math
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from attitude.plots.chart import Chart, ChartAxis, HeatMap, Shading
from attitude.plots.style import COLORS, FAIL, MUTED
from attitude.results.amounts import against_limit, display_unit, quantity_text
from attitude.results.cards import card, from_lines
from attitude.results.markup import tag
from attitude.results.text import aligned, assumption_lines, printable
from attitude.results.versions import versions
from missions.file.recipe import recipe_of
from missions.report.page import Page, repeat_section

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from missions.vibration.jitter import Jitter

Entry = Mapping[str, Any]
RPM, ARCSEC = 30 / math.pi, 648000 / math.pi
MAX_ROWS, MAX_CHARTS, CELLS = 12, 6, 120
DEPTH = 1e-5  # of the waterfall's colours


def _rpm(speed: float) -> str:
    return f"{speed * RPM:.5g}"


def _angle(angle: float | None) -> str:
    return quantity_text(angle, "rad", "arcsec")


def verdict(summary: Entry) -> str:
    speeds, bands = summary["wheel_speed"], summary["avoid"]
    span = f"between {_rpm(speeds[0])} and {_rpm(speeds[-1])} rpm"
    if len(speeds) == 1:
        span = f"at {_rpm(speeds[0])} rpm"
    elif not summary["swept"]:
        span = f"among the {len(speeds)} given; those between them were not tried"
    if not bands:
        return f"CLEAR: no speed to avoid {span}"
    return f"AVOID: {len(bands)} band{'s' * (len(bands) > 1)} of wheel speed {span}"


def _outcome(summary: Entry) -> bool | None:
    is_judged = summary["requirements"] or summary["limit"]
    return not summary["avoid"] if is_judged else None


def _table(heads: list[str], rows: list[list[str]], sides: str) -> list[str]:
    more = [f"  and {len(rows) - MAX_ROWS} more, in summary.json"] * (len(rows) > MAX_ROWS)
    return ["", *aligned([heads, *rows[:MAX_ROWS]], sides), *more] if rows else []


def _body(summary: Entry) -> list[str]:
    speeds, rms = np.array(summary["wheel_speed"]), np.array(summary["rms"], float)
    direct, axes = np.array(summary["direct_rms"], float), []
    for axis, values, alone in zip("xyz", rms.T, direct.T, strict=True):
        if not np.isnan(values).all():
            at = np.nanargmax(values)
            axes.append([axis, _angle(values[at]), _rpm(speeds[at]), _angle(np.nanmax(alone))])
    judged = [
        [one["name"], *against_limit(one, one["value"]), _rpm(one["wheel_speed"])]
        for one in summary["requirements"]
    ]
    bands = sorted(summary["avoid"], key=lambda one: -(one["rms"] or math.inf))
    bands = sorted(bands[:MAX_ROWS], key=lambda one: one["from"]) + bands[MAX_ROWS:]
    avoid = [
        [f"{_rpm(one['from'])} to {_rpm(one['to'])}", _angle(one["rms"]), ", ".join(one["reasons"])]
        for one in bands
    ]
    meetings = [
        [_rpm(one["wheel_speed"]), f"{one['order']:g}", one["mode"]]
        for one in summary["resonances"]
    ]
    return [
        *_table(["About", "Worst RMS", "At [rpm]", "Worst without aliasing"], axes, "lr"),
        *_table(["Requirement", "Peak from the wheels", "Limit", "At [rpm]"], judged, "lr"),
        *_table(["Avoid [rpm]", "Worst RMS", "Because"], avoid, "lrl"),
        *_table(["Resonance [rpm]", "Order", "Meets"], meetings, "lrl"),
    ]


def _title(summary: Entry) -> str:
    return f"{summary['name']}: jitter from the wheels" + f" in {summary['mode']}" * bool(
        summary["mode"]
    )


def jitter_lines(summary: Entry) -> list[str]:
    ending = ["", *assumption_lines(summary), verdict(summary)]
    return [printable(_title(summary)), *_body(summary), *ending]


def jitter_card(summary: Entry) -> str:
    return card(_title(summary), from_lines(jitter_lines(summary)[1:]))


def jitter_charts(jitter: "Jitter") -> list[Chart]:
    summary, speeds = jitter.summary, jitter.wheel_speed * RPM
    bands = np.array([[one["from"], one["to"]] for one in summary["avoid"]]) * RPM
    looks: dict[str, Any] = {"marker": "dot"} if len(speeds) < 50 else {}

    def against_speed(title: str, unit: str, values: Any) -> Chart:
        x = ChartAxis("Wheel speed", "rpm", range=(0, speeds[-1] * 1.01))
        top = np.nanmax([*np.ravel(values), 1e-30])
        least = np.nanmin([*np.ravel(values), top])
        y = ChartAxis(unit=unit, log=True, range=(max(least, top * DEPTH) / 2, top * 2))
        shading = [Shading(bands, FAIL, 0.15, name="avoid")] if len(bands) else []
        return Chart(title, x, y, [*shading], group="speed")

    shown = [*(jitter.rms * ARCSEC).ravel(), (summary["limit"] or math.nan) * ARCSEC]
    charts = [chart := against_speed("RMS of the attitude", "arcsec", shown)]
    for axis, color, values in zip("xyz", COLORS, jitter.rms.T, strict=False):
        chart.line(speeds, values * ARCSEC, f"about {axis}", color=color, **looks)
    if summary["closed_loop"]:
        alone = jitter.direct_rms.max(axis=1) * ARCSEC
        chart.line(speeds, alone, "worst axis, without aliasing", color=MUTED, dash="dot")
    if summary["limit"]:
        chart.limit([0, speeds[-1]], summary["limit"] * ARCSEC, None, "limit")
    for entry, peak in zip(summary["requirements"][:MAX_CHARTS], jitter.peaks.T, strict=False):
        unit, factor = display_unit("rad", entry["shown_in"])
        title = f"{entry['name']}: peak from the wheels"
        charts.append(chart := against_speed(title, unit, np.append(peak, entry["limit"]) * factor))
        chart.line(speeds, peak * factor, **looks)
        chart.limit([0, speeds[-1]], entry["limit"] * factor, entry["passed"], "limit")
    return charts


def waterfall(jitter: "Jitter") -> Chart | None:
    """Harmonics are rising curves, modes are levels, and aliases lie along the foot."""
    speeds = np.linspace(0, jitter.wheel_speed[-1], CELLS + 1)
    top = math.ceil(4 * math.log10(jitter.highest_frequency / math.tau)) / 4
    hertz = np.logspace(top - 3.75, top, CELLS + 1)
    if not (cells := jitter.spectrum(speeds, math.tau * hertz)).any():
        return None

    def names(values: Any, digits: int) -> list[str]:
        return [f"{float(f'{x:.{digits}g}'):g}" for x in values]

    values = np.where(cells > DEPTH * cells.max(), cells * ARCSEC, np.nan)
    return Chart(
        "Waterfall: the RMS of each tone",
        ChartAxis("Wheel speed", "rpm", names=names(speeds * RPM, 4)),
        ChartAxis("Frequency", "Hz", names=names(hertz, 3)),
        [HeatMap(values, ChartAxis(unit="arcsec", log=True))],
    )


def jitter_figure(jitter: "Jitter") -> "Figure":
    from attitude.plots.figures import draw_charts, headed_sheet

    summary, charts = jitter.summary, [waterfall(jitter), *jitter_charts(jitter)]
    cells = [one for one in charts if one is not None]
    state = {"passed": _outcome(summary) is not False, "requirements": _outcome(summary)}
    title = printable(_title(summary))[:60]
    return draw_charts(headed_sheet(state, title, verdict(summary), [], 3 * len(cells)), cells, 1)


def jitter_parts(page: Page, jitter: "Jitter") -> list[Any]:
    note = (
        "The steady motion from the wheels alone. A requirement's peak has all tones in phase, and "
        "leaves no room for other errors."
    )
    fall = waterfall(jitter)
    return [
        tag("p.note", note),
        from_lines(_body(jitter.summary)),
        [page.chart(chart, 260) for chart in jitter_charts(jitter)],
        fall and page.chart(fall, 380),
    ]


def jitter_page(jitter: "Jitter") -> Page:
    summary, mission, options = jitter.summary, jitter.mission, jitter.options
    in_mode = summary["mode"] and f"In the mode {summary['mode']}."
    page = Page(
        "Jitter", summary["name"], verdict(summary), _outcome(summary), mission.description, in_mode
    )
    page.assumptions(summary["assumptions"])
    page.warnings(summary["warnings"])
    page.section("Over the wheels' speeds", jitter_parts(page, jitter))
    command = ["jitter", "--max-speed", repr(options["max_speed"])]
    if options["speeds"] is not None:
        command[1:] = [word for x in options["speeds"].tolist() for word in ("--speed", repr(x))]
    for name in ("mode", "limit"):
        command += [] if options[name] is None else [f"--{name}", str(options[name])]
    repeat_section(page, mission, recipe_of(mission), command, versions())
    return page
