"""The figures of a sampled loop."""

from collections.abc import Callable

from matplotlib.figure import Figure

from attitude.errors import InputError, shown, suggestion
from attitude.plots.chart import Chart
from attitude.plots.figures import draw_charts
from attitude.plots.showing import new_figure
from attitude.plots.style import FAIL, PASS
from controllers.design.closed_loop import ClosedLoop
from missions.analysis.charts import frequency_charts, pole_charts, step_charts
from missions.analysis.locus_charts import nyquist_chart, root_locus_charts
from missions.analysis.text import verdict

# Each kind's charts, and how many stand in a row.
_KINDS: dict[str, tuple[Callable[[ClosedLoop], list[Chart]], int]] = {
    "bode": (lambda loop: frequency_charts(loop, name_margins=True)[:2], 1),
    "nichols": (lambda loop: frequency_charts(loop, name_margins=True)[2:], 1),
    "nyquist": (lambda loop: [nyquist_chart(loop)], 1),
    "root_locus": (root_locus_charts, 2),
    "poles": (lambda loop: pole_charts(loop)[1:], 2),
    "step": (step_charts, 1),
}


def draw(kind: str, title: str, loop: ClosedLoop) -> Figure:
    if kind not in _KINDS:
        raise InputError(f"{shown(kind)} is not a plot; {suggestion(kind, _KINDS)}", "kind")
    figure = new_figure(9, 6, dpi=110)
    figure.suptitle(
        f"{title[:90]}\n{verdict(loop.verdict, loop.growth)}",
        color=PASS if loop.verdict == "stable" else FAIL,
        fontsize=11,
        parse_math=False,
    )
    if loop.wild:
        figure.text(0.5, 0.5, "Errors grow too fast to draw.", ha="center")
        return figure
    charts, columns = _KINDS[kind]
    return draw_charts(figure, charts(loop), columns, common_legend=True)
