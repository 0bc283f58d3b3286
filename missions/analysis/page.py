"""The report of a linear analysis."""

import math
from typing import TYPE_CHECKING, Any

from attitude.results.cards import card, folded, verdict_block
from attitude.results.markup import bullets, mark, table, tag
from attitude.results.text import requirement_text
from attitude.results.versions import versions
from controllers.design.tables import margins_table
from missions.analysis import text
from missions.analysis.charts import frequency_charts, pole_charts, step_charts
from missions.file.recipe import recipe_of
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
    mission = analysis.mission
    page = Page(
        "Linear analysis",
        text.title(analysis.name, None, analysis.case),
        verdict,
        worst.stable,
        getattr(mission, "description", None),
        "A linear model of the sampled loop for small errors, including every hold and delay.",
    )
    notes = [
        note if one.mode is None else f"In {one.mode}: {note}"
        for one in loops
        for note in one.summary["notes"]
    ]
    skipped = [f"{mode} is not analyzed: {why}" for mode, why in analysis.skipped.items()]
    page.assumptions([*dict.fromkeys(x for one in loops for x in one.summary["assumptions"])])
    page.warnings([*analysis.warnings, *skipped])
    if notes:
        page.section("Notes", bullets(notes))
    if len(loops) > 1:
        rows = [[mark(x.stable, x.summary["verdict"]), x.mode, *_least(x)] for x in loops]
        headings = ["", "Mode", "Least gain margin, up", "Least phase margin", "Least delay margin"]
        page.section("Modes", table(headings, rows, "llr"))
    for index, one in enumerate(loops[:MAX_PLOTTED]):
        _loop_sections(page, one, index)
    if rest := len(loops[MAX_PLOTTED:]):
        page.section("Other modes", tag("p", f"{rest} more are in summary.json; --mode shows one."))
    one_mode = ["--mode", analysis.mode] if analysis.mode and not analysis.modes else []
    one_mode += [] if analysis.case is None else ["--case", str(analysis.case)]
    facts = {"seed": mission.seed} | versions()
    repeat_section(
        page, mission, recipe_of(mission), ["analyze", *one_mode, "--out", "analysis"], facts
    )
    return page


def analysis_card(analysis: "Analysis") -> str:
    """Return what a notebook displays: each mode's verdict and margins, with the rest folded."""
    parts: list[Any] = []
    for one in list(analysis.modes.values()) or [analysis]:
        summary = one.summary
        verdict = text.verdict(summary["verdict"], summary["growth_rate"])
        parts += [
            tag("p", tag("strong", f"Mode {one.mode}")) if one.mode else None,
            verdict_block(verdict, one.stable, summary),
            margins_table(one.margins) if one.margins else None,
            [
                tag("p", mark(entry["passed"]), " ", requirement_text(entry))
                for entry in summary.get("requirements", ())
            ],
            bullets(summary["notes"]) if summary["notes"] else None,
            folded("Poles and gain", _pole_table(summary["poles"]), _gain_table(summary)),
            folded("What the linear model leaves out", bullets(summary["left_out"])),
        ]
    skipped = [tag("p", f"{mode} is not analyzed: {why}") for mode, why in analysis.skipped.items()]
    return card(
        f"Linear analysis of {text.title(analysis.name, None, analysis.case)}", parts, skipped
    )


def _least(analysis: "Analysis") -> list[str]:
    cells = []
    for key in ("gain_margin", "phase_margin", "delay_margin"):
        found = [one[key] for one in analysis.summary["margins"] if one[key] is not None]
        _, show, absent = text.MARGIN_ROWS[key]
        cells.append(show(min(found)) if found else absent if analysis.stable else "–")
    return cells


def margins_parts(analysis: "Analysis") -> list[Any]:
    """Return a loop in words, its margins, and the requirements on them."""
    summary = analysis.summary
    about = f"{summary['controller']} on {summary['actuator']}, every {summary['period']:.6g} s. "
    about += "; ".join(line.strip() for line in text.model_lines(summary)) + "."
    rows = []
    for key, (name, _, _) in text.MARGIN_ROWS.items():
        cells = text.margin_cells(key, summary["margins"])
        if any(cells):
            minor = name.startswith(" ")
            rows.append(
                [tag("span.note", name) if minor else tag("strong", name.capitalize()), *cells]
            )
    margins = table(["Margin", "x", "y", "z"], rows, "lr") if rows else None
    verdict = mark(analysis.stable, text.verdict(summary["verdict"], summary["growth_rate"]))
    judged = [
        tag("p", mark(entry["passed"]), " ", requirement_text(entry))
        for entry in summary["requirements"]
    ]
    return [tag("p", about), margins or tag("p", verdict), judged]


def _loop_sections(page: Page, analysis: "Analysis", index: int) -> None:
    summary, loop = analysis.summary, analysis.loop
    of_mode = "" if analysis.mode is None else f", {analysis.mode}"
    page.section(f"Margins{of_mode}", margins_parts(analysis))
    if frozen := summary["configurations"]:
        rows = [[x["configuration"], *text.configuration_cells(x)] for x in frozen]
        headings = ["Configuration", "Gain, up", "Phase", "Delay", "Disk"]
        page.section(f"Least margins by configuration{of_mode}", table(headings, rows, "lr"))
    if not loop.wild:
        charts = [*frequency_charts(loop, name_margins=False), pole_charts(loop)[0]]
        charts += step_charts(loop)
        for chart in charts:
            chart.group = chart.group and f"{chart.group} {index}"  # each mode zooms by itself
        heights = 220, 230, 320, 320, 250, 250
        gain, phase, nichols, poles, attitude, command = map(page.chart, charts, heights)
        page.section(
            f"Responses{of_mode}",
            tag(
                "p.note",
                "Each axis's loop is opened at its torque command, with the other two closed. ",
                tag("span.screen", "Drag to zoom, and double-click to go back."),
            ),
            [gain, phase, tag("div.pairs", nichols, poles, attitude, command)],
        )
    page.section(f"Poles and gain{of_mode}", _pole_table(summary["poles"]), _gain_table(summary))
    page.section(f"What it leaves out{of_mode}", bullets(summary["left_out"]))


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
