"""The figures of a Monte Carlo and of a sweep."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from matplotlib.figure import Figure

from attitude.inputs.text import shortened
from attitude.plots.chart import Chart
from attitude.plots.figures import draw_charts, headed_sheet
from attitude.plots.style import FAIL, MUTED, PASS
from missions.studies.grid import Grid
from missions.studies.reporting import charts, grid_charts, text

if TYPE_CHECKING:
    from missions.studies.study import Study

MAX_NOTES = 8


def _sheet(summary: Mapping[str, Any], panels_height: float, remark: str) -> Figure:
    """Return an empty figure under the study's name, verdict and pass rates."""
    notes = [(f"{text.heading(summary)}. {remark}", MUTED)]
    for entry in sorted(summary["requirements"], key=lambda entry: entry["passed"])[:MAX_NOTES]:
        line = text.rate_text(entry, summary["runs"], interval="varied" not in summary)
        notes.append((f"✓ {line}", PASS) if entry["passed"] else (f"✗ {line}", FAIL))
    notes += [(best, MUTED)] if (best := text.best_text(summary)) else []
    notes = [(shortened(line, 175), color) for line, color in notes]
    name = shortened(summary["name"], 50)
    return headed_sheet(summary, name, text.verdict(summary), notes, panels_height)


def envelope_figure(study: "Study") -> Figure:
    cells = list(charts.envelope_charts(study))
    height, remark = 2.5 * -(-len(cells) // 2) + 0.6, f"{charts.envelope_remark(study)}."
    return draw_charts(_sheet(study.summary, height, remark), cells, 2, common_legend=True)


def drivers_figure(study: "Study") -> Figure:
    cells: list[Chart | str] = []
    for outcome in charts.outcomes(study):
        cells.append(charts.histogram(outcome))
        if outcome.drivers:
            cells += [charts.share_chart(outcome), charts.driver_chart(study, outcome)]
        else:
            cells += ["No dispersed value has a significant effect", ""]
    remark = charts.SHARE_NOTE
    return draw_charts(_sheet(study.summary, 1.9 * len(cells) / 3 + 0.2, remark), cells, 3)


def grid_figure(study: "Study", grid: Grid) -> Figure:
    cells = [grid_charts.sweep_chart(study, grid, x) for x in charts.outcomes(study)]
    remark, hidden = grid_charts.LEGEND, grid_charts.sides(grid)[1]
    remark += f" Each is the worst over {', '.join(hidden)}." * bool(hidden)
    across = 3 if len(cells) > 4 else min(len(cells), 2) or 1
    return draw_charts(
        _sheet(study.summary, 3.0 * -(-len(cells) // across) + 0.2, remark), cells, across
    )
