"""A comparison's figure."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from attitude.plots.sheet import blank_sheet
from attitude.plots.style import COLORS, peak_rows, time_unit
from attitude.results.overview import dress, use_log_scale
from attitude.results.result import Result
from attitude.results.text import printable
from missions.comparing.panels import main_panels

DASHES: tuple[Any, ...] = ("-", "--", ":", "-.")


def comparison_figure(results: Mapping[str, Result]) -> Figure:
    panels = list(main_panels(results))
    unit, seconds = time_unit(max(result.summary["duration"] for result in results.values()))
    rows = -(-len(panels) // 2)
    height = 2.4 * rows + 0.3 + 0.25 * -(-len(results) // 3)
    figure = blank_sheet(height)
    grid = figure.add_gridspec(rows, 2)
    # Neighbours differ in dash too, so that a run does not hide an equal one.
    styles = [(COLORS[at % len(COLORS)], DASHES[at % len(DASHES)]) for at in range(len(results))]
    for index, panel in enumerate(panels):
        row, column = divmod(index, 2)
        place = grid[row, :] if index == len(panels) - 1 and column == 0 else grid[row, column]
        ax = figure.add_subplot(place, sharex=figure.axes[0] if index else None)
        for at, (time, values) in panel.curves.items():
            kept, (color, dash) = peak_rows(values), styles[at]
            ax.plot(time[kept] / seconds, values[kept], color=color, linestyle=dash, linewidth=1.2)
        if panel.is_error:
            use_log_scale(ax, np.concatenate([y for _, y in panel.curves.values()]), bounds=False)
        ax.set(ylabel=f"[{panel.unit or '-'}]", xlabel=f"Time [{unit}]" * (row == rows - 1))
        dress(ax, panel.title)
    handles = [Line2D([], [], color=color, linestyle=dash) for color, dash in styles]
    names = [printable(label)[:40] for label in results]
    legend = figure.legend(handles, names, loc="outside upper center", ncols=3, frameon=False)
    for text in legend.get_texts():
        text.set_parse_math(False)
    return figure
