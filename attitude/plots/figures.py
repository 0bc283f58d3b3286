"""Charts drawn with Matplotlib, alone or on a sheet under a heading."""

import textwrap
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MultipleLocator

from attitude.inputs.text import shortened
from attitude.plots.chart import Area, Bars, Chart, HeatMap, Mark, Rule, Series, Shading
from attitude.plots.showing import new_figure
from attitude.plots.style import FAIL, GRID, MUTED, PASS

WIDTH, LINE_HEIGHT = 11.0, 0.19  # inches
MAX_LEGEND = 12  # entries over one chart
_DASHES: dict[Any, Any] = {"solid": "-", "dash": "--", "dot": ":", "dashdot": "-.", None: ""}
_MARKERS = {"dot": "o", "ring": "o", "cross": "X", "plus": "+", None: ""}
_LEGEND: dict[str, Any] = {"frameon": False, "columnspacing": 1.0, "borderpad": 0.1}

Entries = list[tuple[Artist, str]]


def blank_sheet(height: float) -> Figure:
    return new_figure(WIDTH, height, dpi=130)


def headed_sheet(
    summary: Mapping[str, Any],
    title: str,
    verdict: str,
    notes: Sequence[tuple[str, str]],
    panels_height: float,
) -> Figure:
    """Return an empty figure under a title, a verdict, and lines of notes with their colours."""
    header = 0.55 + LINE_HEIGHT * len(notes)
    height = header + panels_height
    figure = blank_sheet(height)
    figure.set_layout_engine("constrained", rect=(0.005, 0, 0.99, 1 - header / height))

    def write(x: float, inches: float, text: str, **looks: Any) -> None:
        figure.text(x, 1 - inches / height, text, parse_math=False, **looks)

    color = FAIL if not summary["passed"] else PASS if summary["requirements"] else MUTED
    write(0.012, 0.33, title, fontsize=13, fontweight="bold")
    write(0.988, 0.33, verdict, fontsize=11, fontweight="bold", color=color, ha="right")
    for index, (line, color) in enumerate(notes):
        write(0.012, 0.58 + LINE_HEIGHT * index, line, fontsize=8.5, color=color)
    return figure


def draw_charts(
    figure: Figure, cells: Sequence[Chart | str], columns: int, common_legend: bool = False
) -> Figure:
    """Fill a figure row by row. A cell of text stands in for a chart.

    With `common_legend`, the names that several charts have go into one legend at the foot.
    """
    rows = -(-len(cells) // columns)
    grid = figure.add_gridspec(max(rows, 1), columns)
    first: dict[str, Axes] = {}
    legends: dict[Axes, Entries] = {}
    for index, cell in enumerate(cells):
        row, column = divmod(index, columns)
        if isinstance(cell, str):
            ax = figure.add_subplot(grid[row, column])
            ax.text(0, 0.5, _text(cell, 80), color=MUTED, fontsize=9)
            ax.set_axis_off()
            continue
        fills_row = cell.group and index == len(cells) - 1
        place = grid[row, column:] if fills_row else grid[row, column]
        ax = figure.add_subplot(place, sharex=first.get(cell.group))
        legends[ax] = draw_chart(ax, cell)
        if cell.group:
            first.setdefault(cell.group, ax)
            ax.xaxis.label.set_visible(row == rows - 1)
    counts = Counter(name for entries in legends.values() for name in {x for _, x in entries})
    common = {x: artist for one in legends.values() for artist, x in one if counts[x] > 1}
    common = common if common_legend else {}
    for ax, entries in legends.items():
        _legend(ax, [entry for entry in entries if entry[1] not in common])
    if common:
        names = [_text(name, 40) for name in common]
        across = max(1, int(14 * figure.get_figwidth()) // (max(map(len, names)) + 6))
        looks = {"ncols": across, "fontsize": 9, **_LEGEND}
        figure.legend(common.values(), names, loc="outside lower center", **looks)
    return figure


def draw_chart(ax: Axes, chart: Chart) -> Entries:
    """Draw a chart, and return the entries of its legend."""
    ax.set_axisbelow(True)
    ax.grid(color=GRID, linewidth=0.6)
    ax.spines[["top", "right"]].set_visible(False)
    ax.tick_params(labelsize=8.5, which="both")
    ax.set_title(_text(chart.title, 80), loc="left", fontsize=10, fontweight="bold")
    ax.set_aspect("equal" if chart.equal_scales else "auto")
    if chart.off_scale:
        letters = int(13 * ax.bbox.width / ax.figure.dpi)
        title = textwrap.fill(f"{ax.get_title('left')} ({_text(chart.off_scale, 90)})", letters)
        ax.set_title(title, loc="left", fontsize=9, fontweight="bold")
    entries = []
    for mark in chart.marks:
        artist = _draw_mark(ax, mark)
        _write_labels(ax, chart, mark)
        if name := chart.legend_name(mark):
            artist.set_label(_text(name, 40))
            entries.append((artist, name))
    for side, axis, ruler in (("x", chart.x, ax.xaxis), ("y", chart.y, ax.yaxis)):
        set_scale = getattr(ax, f"set_{side}scale")
        if axis.log:
            set_scale("log", nonpositive="clip")
        elif axis.linear_within:
            set_scale("symlog", linthresh=axis.linear_within)
        if axis.tick_step:
            ruler.set_major_locator(MultipleLocator(axis.tick_step))
        if axis.names:
            ticks = axis.ticks(9 if side == "x" else 16)
            names = [_text(name, 24 if side == "x" else 38) for name in ticks.values()]
            crowded = side == "x" and sum(map(len, names)) > 32
            slant: dict[str, Any] = {"rotation": 35, "ha": "right"} if crowded else {}
            ruler.set_ticks(list(ticks), names, **slant)
        if axis.range:
            ax.set(**{f"{side}lim": axis.range})
        ruler.set_label_text(_text(axis.title, 60))
    return entries


def _draw_mark(ax: Axes, mark: Mark) -> Artist:
    match mark:
        case Series():
            return ax.plot(
                mark.x,
                mark.y,
                color=mark.color,
                linestyle=_DASHES[mark.dash],
                linewidth=mark.width,
                drawstyle="steps-post" if mark.held else "default",
                marker=_MARKERS[mark.marker],
                markersize=0.8 * mark.size,
                fillstyle="none" if mark.marker == "ring" else "full",
                markeredgecolor="white" if mark.marker == "cross" else mark.color,
                markeredgewidth=1.0 if mark.marker in ("ring", "plus") else 0.4,
            )[0]
        case Area():
            return ax.fill_between(
                mark.x, mark.low, mark.high, color=mark.color, alpha=mark.opacity, linewidth=0
            )
        case Bars():
            heights = mark.row - 0.35, 0.7
            return ax.broken_barh(_extents(mark), heights, color=mark.color, linewidth=0.6)
        case Shading():
            heights, across = (mark.bottom, 1 - mark.bottom), ax.get_xaxis_transform()
            looks: dict[str, Any] = {"color": mark.color, "alpha": mark.opacity, "linewidth": 0}
            return ax.broken_barh(_extents(mark), heights, transform=across, zorder=0, **looks)
        case Rule():
            draw = ax.axvline if mark.axis == "x" else ax.axhline
            return draw(mark.level, color=MUTED, linestyle=_DASHES[mark.dash], linewidth=0.9)
        case HeatMap():
            norm = "log" if mark.scale.log else None
            image = ax.imshow(mark.values.T, "viridis", norm, aspect="auto", origin="lower")
            bar = ax.figure.colorbar(image, ax=ax, pad=0.02).ax
            bar.tick_params(labelsize=8.5, which="both")
            bar.set_title(_text(mark.scale.title, 20), loc="left", fontsize=8.5)
            ax.set_facecolor(GRID)
            ax.grid(False)
            return image


def _write_labels(ax: Axes, chart: Chart, mark: Mark) -> None:
    small: dict[str, Any] = {"fontsize": 8, "va": "center", "in_layout": False}
    if isinstance(mark, Series) and mark.label:
        ha, across = ("right", -5) if mark.label_side == "left" else ("left", 5)
        box = {"facecolor": "white", "alpha": 0.75, "linewidth": 0, "pad": 0.5}
        looks: dict[str, Any] = {
            "textcoords": "offset points",
            "ha": ha,
            "color": mark.color,
            "bbox": box,
        }
        for point in zip(mark.x, mark.y, strict=True):
            offset = across, 10 * mark.label_line
            ax.annotate(_text(mark.label, 40), point, offset, **looks, **small)
    elif isinstance(mark, Shading) and mark.label and chart.x.range:
        words, letters = _text(mark.label, 20), 18 * ax.bbox.width / ax.figure.dpi  # across it
        for start, stop in mark.spans:
            if (stop - start) / np.ptp(chart.x.range) * letters > len(words):
                looks = {"transform": ax.get_xaxis_transform(), "ha": "center", "color": MUTED}
                ax.text((start + stop) / 2, 0.915, words, zorder=1, **looks, **small)
    elif isinstance(mark, HeatMap) and mark.texts:
        image, longest = ax.images[-1], max(len(x) for row in mark.texts for x in row)
        cell = 72 * ax.bbox.width / ax.figure.dpi / len(mark.texts)  # points
        small["fontsize"] = min(8, 1.5 * cell / max(longest, 1))
        for (i, j), value in np.ndenumerate(mark.values):
            is_dark = not np.isnan(value) and np.less(image.norm(value), 0.6)
            ax.text(i, j, mark.texts[i][j], ha="center", color="w" if is_dark else "k", **small)


def _extents(mark: Bars | Shading) -> Any:
    return np.column_stack([mark.spans[:, 0], np.diff(mark.spans)])


def _legend(ax: Axes, entries: Entries) -> None:
    """Put a legend above the data: beside the title if both fit, or else in rows under it."""
    if not 0 < len(entries) <= MAX_LEGEND:
        return
    artists, names = [artist for artist, _ in entries], [_text(name, 40) for _, name in entries]
    title, across = ax.get_title("left"), len(names)
    room = 0.25 * ax.bbox.width * 72 / ax.figure.dpi  # in letters of the legend, roughly
    lengths = [len(name) + 7 for name in names]
    if sum(lengths) + 1.5 * max(map(len, title.split("\n"))) > room:
        while across > 1 and sum(map(max, np.array_split(lengths, across))) > room:
            across -= 1
        pad = 6 + 12 * -(-len(names) // across)
        size = 9 if "(off" in title else 10
        ax.set_title(title, loc="left", fontsize=size, fontweight="bold", pad=pad)
    place: dict[str, Any] = {"loc": "lower right", "bbox_to_anchor": (1, 1), "borderaxespad": 0.3}
    ax.legend(artists, names, ncols=across, fontsize=8, handlelength=1.4, **place, **_LEGEND)


def _text(words: str, length: int) -> str:
    """Return text cut to a length, and safe from being read as mathematics."""
    return shortened(words, length).replace("$", r"\$")
