"""The overview of a run: its verdict and figures, and a panel for each thing that it has."""

import textwrap
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from attitude.engine.signals import Signal
from attitude.inputs.quantities import Array
from attitude.plots.envelope import draw_envelope
from attitude.plots.sheet import headed_sheet, rule_panel
from attitude.plots.style import COLORS, FAIL, MUTED, PASS, eclipse_edges, peak_rows, time_unit
from attitude.results.mode_bands import draw_timeline, shade_modes
from attitude.results.text import (
    display_unit,
    figure_lines,
    printable,
    requirement_text,
    shortened,
    verdict,
)

if TYPE_CHECKING:
    from attitude.results.result import Result

PANEL_HEIGHT = 2.3  # inches
MAX_NOTES, MAX_LEGEND = 12, 8
MAX_ECLIPSES = 200  # more would only tint the panel

_CONTROLLED = {
    "pointing_error": "Pointing error",
    "attitude_error": "Attitude error",
    "rate": "Body rate",
    "torque": "Control torque",
}
_FREE = {"quaternion": "Attitude quaternion", "rate": "Body rate"}


def overview(result: "Result", signals: Sequence[Signal]) -> Figure:
    panels = panels_of(result, signals)
    if visits := result.summary.get("modes"):
        panels = {"Mode": []} | panels
    notes = _notes(result.summary)
    columns = 2 if len(panels) > 3 else 1
    rows = -(-len(panels) // columns)
    name, height = shortened(result.summary["name"], 58), PANEL_HEIGHT * rows + 0.3
    figure = headed_sheet(result.summary, name, verdict(result.summary), notes, height)

    unit, seconds = time_unit(result.time[-1] if len(result.time) else 0)
    grid = figure.add_gridspec(rows, columns)
    first = None
    for index, (title, members) in enumerate(panels.items()):
        row, column = divmod(index, columns)
        alone = index == len(panels) - 1 and column == 0
        ax = figure.add_subplot(grid[row, :] if alone else grid[row, column], sharex=first)
        first = first or ax
        if members:
            _draw_panel(ax, result, members, seconds)
            shade_modes(ax, visits or [], seconds)
        else:
            draw_timeline(ax, visits or [], seconds)
        dress(ax, title)
        if row == rows - 1:
            ax.set_xlabel(f"Time [{unit}]")
    return figure


def panels_of(result: "Result", signals: Sequence[Signal]) -> dict[str, list[Signal]]:
    """Return the signals to draw under each title."""
    titles = _CONTROLLED if "command" in result else _FREE
    required = {entry["signal"] for entry in result.summary["requirements"]}
    by_name = {signal.name: signal for signal in signals}
    panels: dict[str, list[Signal]] = {}
    for name in dict.fromkeys([*titles, *by_name]):
        signal = by_name[name]
        bounded = required & {name, *signal.columns}
        fallback = name.replace("_", " ").capitalize() if bounded else None
        if heading := titles.get(name) or signal.title or fallback:
            panels.setdefault(heading, []).append(signal)
    return panels


def _draw_panel(ax: Axes, result: "Result", members: list[Signal], seconds: float) -> None:
    signal, time = members[0], result.time / seconds
    unit, factor = display_unit(signal.unit, signal.shown_in)
    curves = curves_of(result, members)
    for index, (label, values) in enumerate(curves.items()):
        rows = peak_rows(values)
        held = signal.name == "torque" and len(rows) == result.summary["steps"] + 1
        ax.plot(
            time[rows],
            values[rows] * factor,
            color=COLORS[index % len(COLORS)],
            linewidth=1.1,
            label=label,
            drawstyle="steps-post" if held else "default",
        )
    if signal.sigma is not None:
        draw_envelope(ax, time, result[signal.name] * factor, result[signal.sigma] * factor)
    for index, limit in enumerate(side * one for one in signal.limits for side in (1, -1)):
        name = "limit" if index == 0 else None
        ax.axhline(limit * factor, color=MUTED, linestyle=":", linewidth=1, label=name)
    _shade_eclipses(ax, result, seconds, label=signal.name in ("pointing_error", "quaternion"))
    if len(members) == 1:
        _draw_requirements(ax, result, signal, seconds, factor)
    if signal.name in ("pointing_error", "knowledge_error") or len(members) > 1:
        use_log_scale(ax, np.concatenate(list(curves.values())) * factor)
    ax.set_ylabel(f"[{unit}]" if unit else "[-]")
    if len(members) > 2 and ax.get_yscale() == "linear":
        ax.set_ylim(top=1.3 * ax.get_ylim()[1])  # room for the legend
    if 0 < (entries := len(ax.get_legend_handles_labels()[1])) <= MAX_LEGEND:
        spacing = {"columnspacing": 0.9, "handlelength": 1.3, "borderaxespad": 0, "borderpad": 0.1}
        beside_title = sum(map(len, ax.get_legend_handles_labels()[1])) < 36
        place: dict[str, Any] = {"loc": "best", "framealpha": 0.85}
        if beside_title:
            place = {"loc": "lower right", "bbox_to_anchor": (1, 1.02), "frameon": False, **spacing}
        ax.legend(ncols=entries if beside_title else 2, fontsize=8, **place)


def _shade_eclipses(ax: Axes, result: "Result", seconds: float, label: bool) -> None:
    if "sunlight" not in result:
        return
    edges = eclipse_edges(result.time, result["sunlight"]) / seconds
    if 0 < len(edges) <= 2 * MAX_ECLIPSES:
        ax.broken_barh(
            list(zip(edges[::2], edges[1::2] - edges[::2], strict=True)),
            (0.96, 0.04) if "mode" in result else (0, 1),  # modes have the full bands
            transform=ax.get_xaxis_transform(),
            color="#20304A",
            alpha=0.6 if "mode" in result else 0.08,
            linewidth=0,
            zorder=0,
            label="eclipse" if label else None,
        )


def dress(ax: Axes, title: str) -> None:
    ax.set_title(title, loc="left", fontsize=10, fontweight="bold", parse_math=False)
    ax.margins(x=0)
    rule_panel(ax)
    ax.tick_params(labelsize=9)


def curves_of(result: "Result", members: list[Signal]) -> dict[str, Array]:
    if len(members) > 1:  # several sources: the size of each
        return {
            one.name.removesuffix("_torque").replace("_", " "): magnitude(result[one.name])
            for one in members
        }
    signal = members[0]
    if signal.kind == "scalar":
        return {"_alone": result[signal.name]}
    labels = (column.removeprefix(f"{signal.name}_") for column in signal.columns)
    return dict(zip(labels, result[signal.name].T, strict=True))


def magnitude(values: Array) -> Array:
    return np.linalg.norm(values, axis=1) if values.ndim == 2 else np.abs(values)


def _draw_requirements(
    ax: Axes, result: "Result", signal: Signal, seconds: float, factor: float
) -> None:
    names = {signal.name, *signal.columns}
    entries = [entry for entry in result.summary["requirements"] if entry["signal"] in names]
    if signal.kind == "vector" and any(entry["signal"] == signal.name for entry in entries):
        size = magnitude(result[signal.name]) * factor
        rows = peak_rows(size)
        ax.plot(result.time[rows] / seconds, size[rows], color=MUTED, linewidth=0.9, label="norm")
    for index, entry in enumerate(entries):
        by_magnitude = (signal.kind, signal.name) == ("list", entry["signal"])
        for side in (1, -1) if by_magnitude and (result[signal.name] < 0).any() else (1,):
            for number, window in enumerate(entry["windows"]):
                brief = window[1] - window[0] < 0.01 * result.time[-1]  # too short for a dash
                ax.plot(
                    np.divide(window, seconds),
                    [side * entry["limit"] * factor] * 2,
                    color=PASS if entry["passed"] else FAIL,
                    linestyle="--",
                    linewidth=1.4,
                    marker="o" if brief and len(entry["windows"]) == 1 else "",
                    markersize=4,
                    label="required" if (index, side, number) == (0, 1, 0) else None,
                )


def use_log_scale(ax: Axes, values: Array, bounds: bool = True) -> None:
    """Use it where the values span decades, down to a millionth or so of the peak.

    `bounds` says that dashed lines are limits, which must stay in sight.
    """
    positive = values[(values > 0) & np.isfinite(values)]
    if len(positive) == 0 or positive.max() < 30 * np.percentile(positive, 25):
        return
    ax.set_yscale("log", nonpositive="clip")
    limits = [
        y
        for line in ax.lines
        if bounds and line.get_linestyle() == "--"
        for y in np.ravel(line.get_ydata())
        if y > 0
    ]
    bottom = max(float(np.percentile(positive, 0.5)), positive.max() * 1e-7)
    ax.set_ylim(min([bottom, *limits]) / 2, max([positive.max(), *limits]) * 2)


def _notes(summary: dict[str, Any]) -> list[tuple[str, str]]:
    """Return the lines under the title, each with its colour."""
    figures = "   ·   ".join(
        f"{name} {text}".replace(" ", "\xa0") for name, text in figure_lines(summary)
    )
    lines = [(line.replace("\xa0", " "), MUTED) for line in textwrap.wrap(figures, 165)]
    for entry in sorted(summary["requirements"], key=lambda entry: entry["passed"]):
        mark, color = ("✓", PASS) if entry["passed"] else ("✗", FAIL)
        lines.append((f"{mark} {requirement_text(entry)}", color))
    lines += [(f"Warning: {printable(text)}", "#9A5B00") for text in summary["warnings"]]
    if len(lines) > MAX_NOTES:
        lines[MAX_NOTES - 1 :] = [(f"and {len(lines) - MAX_NOTES + 1} more, in the summary", MUTED)]
    return [(shortened(line, 170), color) for line, color in lines]
