"""The report of a linear analysis."""

import math
from typing import TYPE_CHECKING, Any

import numpy as np

from attitude.plots.style import COLORS, FAIL, MUTED, time_unit
from attitude.results.versions import versions
from controllers.design.closed_loop import ClosedLoop
from missions.analysis import text
from missions.analysis.plots import FLOOR, critical_phases, margin_points, open_loop_curve
from missions.file.recipe import recipe_of
from missions.report.charts import DASHES, Chart, tint
from missions.report.markup import bullets, mark, table, tag
from missions.report.page import Page, repeat_section

if TYPE_CHECKING:
    from missions.analysis.analysis import Analysis

MAX_PLOTTED = 8  # modes


def analysis_page(analysis: "Analysis") -> Page:
    loops = list(analysis.modes.values()) or [analysis]
    worst = max(loops, key=lambda one: (not one.stable, one.summary["growth_rate"]))
    verdict = text.verdict(worst.summary["verdict"], worst.summary["growth_rate"])
    if worst.stable:
        verdict += ": small errors fade" + " in every mode analyzed" * bool(analysis.modes)
    elif analysis.modes:
        verdict = verdict.replace(": ", f": in {worst.mode}, ", 1)
    mission = analysis._mission
    page = Page(
        "Linear analysis",
        analysis.name,
        verdict,
        worst.stable,
        getattr(mission, "description", None),
        "The sampled loop for small errors, with every hold and delay.",
    )
    notes = [
        note if one.mode is None else f"In {one.mode}: {note}"
        for one in loops
        for note in one.summary["notes"]
    ]
    skipped = [f"{mode} is not analyzed: {why}" for mode, why in analysis.skipped.items()]
    page.warnings(skipped)
    if notes:
        page.section("Notes", bullets(notes))
    if len(loops) > 1:
        rows = [[mark(x.stable, x.summary["verdict"]), x.mode, *_least(x)] for x in loops]
        headings = ["", "Mode", "Least gain margin, up", "Least phase margin", "Least delay margin"]
        page.section("Modes", table(headings, rows, "llr"))
    for index, one in enumerate(loops[:MAX_PLOTTED]):
        _loop_sections(page, one, f"frequency {index}")
    if rest := len(loops[MAX_PLOTTED:]):
        page.section("Other modes", tag("p", f"{rest} more are in summary.json; --mode shows one."))
    one_mode = ["--mode", analysis.mode] if analysis.mode and not analysis.modes else []
    facts = {"seed": mission.seed} | versions()
    repeat_section(page, recipe_of(mission), ["analyze", *one_mode, "--out", "analysis"], facts)
    return page


def _least(analysis: "Analysis") -> list[str]:
    cells = []
    for key in ("gain_margin", "phase_margin", "delay_margin"):
        found = [one[key] for one in analysis.summary["margins"] if one[key] is not None]
        _, show, absent = text.MARGIN_ROWS[key]
        cells.append(show(min(found)) if found else absent if analysis.stable else "–")
    return cells


def _loop_sections(page: Page, analysis: "Analysis", group: str) -> None:
    summary, loop = analysis.summary, analysis._closed
    of_mode = "" if analysis.mode is None else f", {analysis.mode}"
    about = f"{summary['controller']} on {summary['actuator']}, every {summary['period']:.6g} s. "
    about += "; ".join(line.strip() for line in text.model_lines(summary)) + "."
    rows = []
    for key, (name, show, absent) in text.MARGIN_ROWS.items():
        cells = [absent if one[key] is None else show(one[key]) for one in summary["margins"]]
        if any(cells):
            minor = name.startswith(" ")
            rows.append(
                [tag("span.note", name) if minor else tag("strong", name.capitalize()), *cells]
            )
    margins = table(["Margin", "x", "y", "z"], rows, "lr") if rows else None
    verdict = mark(analysis.stable, text.verdict(summary["verdict"], summary["growth_rate"]))
    page.section(f"Margins{of_mode}", tag("p", about), margins or tag("p", verdict))
    if not loop.wild:
        charts = [*_frequency_charts(loop, group), _pole_chart(loop), *_step_charts(loop, group)]
        gain, phase, nichols, poles, attitude, command = map(page.chart, charts)
        page.section(
            f"Responses{of_mode}",
            tag(
                "p.note",
                "The loop is broken at each axis's torque command, with the others closed. Dots "
                "mark where the margins are taken. ",
                tag("span.screen", "Drag to zoom, and double-click to go back."),
            ),
            [gain, phase, tag("div.pairs", nichols, poles, attitude, command)],
        )
    page.section(f"Poles and gain{of_mode}", _pole_table(summary["poles"]), _gain_table(summary))
    page.section(f"What it leaves out{of_mode}", bullets(summary["left_out"]))


def _line(axis: int) -> dict[str, str]:
    return {"color": COLORS[axis], "dash": DASHES[axis]}  # so that equal axes all show


def _frequency_charts(loop: ClosedLoop, group: str) -> list[Chart]:
    along = "Frequency [rad/s], up to half the law's rate"
    gain = Chart("Open-loop gain", "dB", "", group, 220, x_axis={"type": "log"})
    phase = Chart("Open-loop phase", "deg", along, group, 230, x_axis={"type": "log"})
    nichols = Chart("Nichols chart, with ±6 dB and ±30 deg", "dB", "Phase [deg]", height=320)
    span, levels, angles = [-270.0, -90.0], [0.0], [-180.0]
    for axis, name in enumerate("xyz"):
        frequency, decibels, degrees = open_loop_curve(loop, axis)
        marks = margin_points(loop, axis, frequency)
        for chart, x, y in (
            (gain, frequency, decibels),
            (phase, frequency, degrees),
            (nichols, degrees, decibels),
        ):
            chart.curve(x, y, name, _line(axis))
            chart.points(x[marks], y[marks], hover="skip", color=COLORS[axis], size=7)
        span += degrees[np.abs(decibels) < 50].tolist()
        levels += decibels.tolist()
        angles += degrees.tolist()
    gain.rule("y", 0)
    gain.y_axis["range"] = [max(min(levels), FLOOR) - 5, max(levels) + 5]
    low, high = max(min(angles), -900) - 15, max(angles) + 15
    phase.y_axis |= {"range": [low, high], "dtick": 45 * math.ceil((high - low) / 300)}
    for level in critical_phases(low, high)[:20]:
        phase.rule("y", level)
    low, high = max(min(span) - 20, -920), max(span) + 20
    nichols.x_axis["range"], nichols.y_axis["range"] = [low, high], [-50, 50]
    for level in critical_phases(low, high)[:20]:
        path = f"M{level - 30},0L{level},6L{level + 30},0L{level},-6Z"
        nichols.shapes.append(
            {"type": "path", "path": path, "fillcolor": tint(FAIL, 0.13), "line": {"width": 0}}
        )
        nichols.points([level], [0], hover="skip", symbol="cross", color=FAIL, size=7)
    return [gain, phase, nichols]


def _pole_chart(loop: ClosedLoop) -> Chart:
    chart = Chart("Poles in the s plane", "Imaginary [rad/s]", "Real [1/s]", height=320)
    poles, own = loop.poles, np.linalg.eigvals(loop.sampled.plant.A)
    growing = loop.trends(poles) > 0
    for name, values, symbol, color in (
        ("plant alone", own, "circle-open", MUTED),
        ("closed loop", poles[~growing], "x", COLORS[0]),
        ("unstable", poles[growing], "x", FAIL),
    ):
        if len(values):
            chart.points(values.real, values.imag, name, symbol=symbol, color=color, size=8)
    return chart


def _step_charts(loop: ClosedLoop, group: str) -> list[Chart]:
    unit, seconds = time_unit(loop.horizon)
    shared: dict[str, Any] = {"x_title": f"Time [{unit}]", "group": f"step {group}", "height": 250}
    attitude = Chart("Attitude after a step of 1 deg about each axis", "deg", **shared)
    command = Chart("Command for that step", "N m", **shared)
    for axis, turn in enumerate(np.eye(3)):
        times, commands, attitudes = loop.respond(loop.horizon, reference=turn * math.radians(1))
        attitude.curve(times / seconds, np.degrees(attitudes[:, axis]), "xyz"[axis], _line(axis))
        command.curve(
            times / seconds, commands[:, axis], "xyz"[axis], _line(axis) | {"shape": "hv"}
        )
    attitude.rule("y", 1)
    return [attitude, command]


def _pole_table(poles: list[dict[str, Any]]) -> Any:
    rows = []
    for pole in poles:
        if pole["imaginary"] >= -1e-9 * pole["frequency"]:
            kind, size = text.pole_kind(pole)
            state = (
                "neutral"
                if pole["neutral"]
                else ""
                if pole["real"] <= 0
                else mark(False, "unstable")
            )
            numbers = f"{size:.5g}", f"{size / math.tau:.5g}", f"{pole['damping']:.4g}"
            rows.append([[kind, " ", state], *numbers, f"{pole['radius']:.8g}"])
    return table(["Pole", "rad/s", "Hz", "Damping", "|z|"], rows, "lr")


def _gain_table(summary: dict[str, Any]) -> Any:
    headings = [f"{state} {axis}" for state in ("angle", "rate") for axis in "xyz"]
    rows = [
        [f"torque {axis}", *(f"{text.cleaned(value, row):.5g}" for value in row[:6])]
        for axis, row in zip("xyz", summary["K"], strict=True)
    ]
    return [tag("h3", "Gain K in torque = −K x, in SI"), table(["", *headings], rows, "lr")]
