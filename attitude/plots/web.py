"""Charts as the traces and the layout that plotly.js draws. The Python package is not needed."""

import html
from dataclasses import replace
from typing import Any

import numpy as np

from attitude.inputs.quantities import Array
from attitude.inputs.text import shortened
from attitude.plots.chart import (
    MAX_BUCKETS,
    Area,
    Bars,
    Chart,
    ChartAxis,
    HeatMap,
    Rule,
    Series,
    Shading,
)
from attitude.plots.style import GRID, MUTED

Json = dict[str, Any]
_SYMBOLS = {"dot": "circle", "ring": "circle-open", "cross": "x", "plus": "cross"}


def plotly_figure(chart: Chart, buckets: int = MAX_BUCKETS) -> tuple[list[Json], Json]:
    """Return the traces, with their data as NumPy arrays, and the layout."""
    traces, shapes = [], []
    layout: Json = {"xaxis": _axis(chart.x, 9), "yaxis": _axis(chart.y, 16)}
    if chart.group == "time":  # a page stacks many, so the unit goes on the ticks
        layout["xaxis"] |= {"title": {"text": ""}, "ticksuffix": f" {chart.x.unit}"}
    if chart.equal_scales:
        layout["yaxis"]["scaleanchor"] = "x"
    for mark in chart.marks:
        match mark:
            case Series():
                traces.append(_series(replace(mark.thinned(buckets), name=chart.legend_name(mark))))
            case Area():
                edge = {"mode": "lines", "line": {"width": 0}, "hoverinfo": "x+y"}
                edge |= _role(mark.guide, mark.name)
                fill = {"fill": "tonexty", "fillcolor": _tint(mark.color, mark.opacity)}
                traces.append(_trace(mark.x, mark.low) | edge)
                traces.append(_trace(mark.x, mark.high, mark.name) | edge | fill)
            case Bars():
                starts, stops = mark.spans.T
                bars = {"type": "bar", "orientation": "h", "base": starts, "width": 0.7}
                looks = {"color": mark.color, "line": {"width": 0.6, "color": mark.color}}
                tip = {"hovertext": _text(chart.y.names[mark.row]), "hoverinfo": "text"}
                rows = np.full(len(starts), float(mark.row))
                traces.append(_trace(stops - starts, rows) | bars | tip | {"marker": looks})
                layout |= {"barmode": "overlay", "hovermode": "closest"}
                layout["yaxis"]["fixedrange"] = True
            case HeatMap():
                traces.append(_heat_map(mark))
                layout["plot_bgcolor"] = GRID
            case Rule():
                along, other = mark.axis, "y" if mark.axis == "x" else "x"
                ends = {f"{along}0": mark.level, f"{along}1": mark.level}
                ends |= {f"{other}0": 0, f"{other}1": 1}
                line = {"color": MUTED, "width": 1, "dash": mark.dash}
                shapes.append({"type": "line", f"{other}ref": "paper", "line": line, **ends})
            case Shading():
                path = "".join(f"M{a:.9g},{mark.bottom}H{b:.9g}V1H{a:.9g}Z" for a, b in mark.spans)
                fill = {"fillcolor": _tint(mark.color, mark.opacity), "layer": "below"}
                fill["name"] = _text(mark.label, 20)  # plots.js writes it where there is room
                shapes.append(
                    {"type": "path", "path": path, "yref": "paper", "line": {"width": 0}, **fill}
                )
    return traces, layout | {"shapes": shapes}


def _axis(axis: ChartAxis, most_names: int) -> Json:
    found: Json = {"type": "log" if axis.log else "linear"}
    found["title"] = {"text": _text(axis.title if axis.label else axis.unit, 70)}
    if axis.range:
        found["range"] = (np.log10(axis.range) if axis.log else np.array(axis.range)).tolist()
    if axis.tick_step:
        found["dtick"] = axis.tick_step
    if axis.names:
        ticks = axis.ticks(most_names)
        found |= {"tickvals": list(ticks), "ticktext": [_text(x, 18) for x in ticks.values()]}
        found |= {"automargin": True, "zeroline": False, "showgrid": False}
    return found


def _trace(x: Array, y: Array, name: str = "") -> Json:
    return {"x": x, "y": y, "name": _text(name), "showlegend": bool(name)}


def _role(guide: bool, group: str) -> Json:
    return {"legendgroup": _text(group)} | ({"hoverinfo": "skip", "meta": "guide"} if guide else {})


def _series(series: Series) -> Json:
    trace = _trace(series.x, series.y, series.name) | _role(series.guide, series.group)
    trace["mode"] = "+".join(["lines"] * bool(series.dash) + ["markers"] * bool(series.marker))
    if series.dash:
        line = {"color": series.color, "dash": series.dash, "width": series.width + 0.2}
        trace["line"] = line | {"shape": "hv" if series.held else "linear"}
    if series.marker:
        trace["marker"] = {"color": series.color, "size": series.size}
        trace["marker"]["symbol"] = _SYMBOLS[series.marker]
        if series.marker == "cross":
            trace["marker"]["line"] = {"color": "white", "width": 0.6}
    if series.label:
        blank, words = ["\xa0"] * (abs(series.label_line) - 1), _text(series.label)
        above = series.label_line > 0
        trace["text"] = "<br>".join([words, *blank] if above else [*blank, words])
        trace["textposition"] = f"{'top' if above else 'bottom'} {series.label_side}"
        trace["textfont"] = {"color": series.color, "size": 10, "shadow": "0 0 3px white"}
        trace["mode"] += "+text"
    elif series.tips:
        trace["text"] = list(map(_text, series.tips))
        trace["hovertemplate"] = "%{text}: %{y:.4~g}<extra></extra>"
    elif not series.name and not series.guide:
        trace["hoverinfo"] = "x+y"
    return trace


def _heat_map(cells: HeatMap) -> Json:
    def rows(table: Array) -> list[list[float | None]]:
        return [[None if np.isnan(x) else float(f"{x:.6g}") for x in row] for row in table.T]

    bar = {"title": {"text": _text(cells.scale.unit)}, "thickness": 12, "exponentformat": "e"}
    shades = cells.values
    if cells.scale.log:
        shades = np.log10(shades)
        powers = range(int(np.floor(np.nanmin(shades))), int(np.ceil(np.nanmax(shades))) + 1)
        powers = powers[:: -(-len(powers) // 8)]
        bar |= {"tickvals": list(powers), "ticktext": [f"{10.0**x:g}" for x in powers]}
    texts = {"text": np.transpose(cells.texts).tolist(), "texttemplate": "%{text}"}
    return (texts if cells.texts else {}) | {
        "type": "heatmap",
        "z": rows(shades),
        "customdata": rows(cells.values),
        "hovertemplate": "%{customdata}<extra></extra>",
        "hoverongaps": False,
        "colorscale": "Viridis",
        "colorbar": bar,
    }


def _tint(color: str, opacity: float) -> str:
    return f"rgba({','.join(str(part) for part in bytes.fromhex(color[1:]))},{opacity})"


def _text(words: str, length: int = 40) -> str:
    """Return text cut to a length, and safe from plotly.js, which reads some tags and entities."""
    return html.escape(shortened(words, length), quote=False)
