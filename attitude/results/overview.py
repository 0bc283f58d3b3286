"""The overview of a run: its verdict and figures, and a panel for each thing that it has."""

import textwrap
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from matplotlib.figure import Figure

from attitude.inputs.text import printable, shortened
from attitude.plots.figures import draw_charts, headed_sheet
from attitude.plots.showing import new_figure
from attitude.plots.style import FAIL, MUTED, PASS
from attitude.results.charts import Histories
from attitude.results.sky import sky_maps
from attitude.results.text import figure_lines, requirement_text, verdict

if TYPE_CHECKING:
    from attitude.results.result import Result

PANEL_HEIGHT = 2.3  # inches
MAX_NOTES = 12


def overview(result: "Result") -> Figure:
    histories, summary = Histories(result), result.summary
    charts = sky_maps(result) + ([histories.timeline()] if histories.visits else [])
    charts += [histories.chart(title, members) for title, members in histories.panels().items()]
    columns = 2 if len(charts) > 3 else 1
    name, height = shortened(summary["name"], 58), PANEL_HEIGHT * -(-len(charts) // columns) + 0.3
    figure = headed_sheet(summary, name, verdict(summary), _notes(summary), height)
    return draw_charts(figure, charts, columns)


def signals_figure(result: "Result", names: Sequence[Any]) -> Figure:
    charts = Histories(result).named(names)
    return draw_charts(new_figure(9, PANEL_HEIGHT * len(charts) + 0.4, dpi=110), charts, 1)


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
    return [(shortened(line, 175), color) for line, color in lines]
