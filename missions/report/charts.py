"""Charts as the data that plotly.js draws, thinned to fit the page."""

import base64
import html
import json
import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from attitude.inputs.quantities import Array
from attitude.plots.style import COLORS, FAIL, MUTED, PASS, peak_rows
from missions.report.markup import clipped

MAX_BUCKETS = 3000  # each gives a curve two points
MAX_DATA = 3_000_000  # bytes; plotly.js takes 4.8 MB of the 10
MAX_SPANS = 300  # shaded behind a chart; more would only tint it
DASHES = ("solid", "dash", "dot", "dashdot")


def label(text: object, length: int = 40) -> str:
    """Return users' text for plotly.js, which reads some tags and entities."""
    return html.escape(clipped(text, length), quote=False)


def looks(index: int) -> dict[str, str]:
    """Return a colour and a dash for one of many curves."""
    turn, place = divmod(index, len(COLORS))
    return {"color": COLORS[place], "dash": DASHES[turn % len(DASHES)]}


def tint(color: str, opacity: float) -> str:
    return f"rgba({','.join(str(part) for part in bytes.fromhex(color[1:]))},{opacity})"


@dataclass
class Chart:
    """Charts of one `group` share their x axis."""

    title: str
    unit: str = ""
    x_title: str = ""
    group: str = ""
    height: int = 205
    weight: float = 1.0  # its share of the points, against other charts
    traces: list[dict[str, Any]] = field(default_factory=list)
    shapes: list[dict[str, Any]] = field(default_factory=list)
    x_axis: dict[str, Any] = field(default_factory=dict)
    y_axis: dict[str, Any] = field(default_factory=dict)
    layout: dict[str, Any] = field(default_factory=dict)

    def curve(self, x: Array, y: Array, name: str = "", line: Any = None, **more: Any) -> None:
        """Add a line that may be thinned. One without a name stays out of the legend."""
        rows = peak_rows(y, MAX_BUCKETS)
        line = {"width": 1.4, "color": COLORS[0]} | (line or {})
        if len(rows) < len(y):
            line.pop("shape", None)
        self.add(x[rows], y[rows], name, **({"mode": "lines", "line": line, "thin": True} | more))

    def add(self, x: Any, y: Any, name: str = "", **more: Any) -> None:
        arrays = {"x": np.asarray(x, float), "y": np.asarray(y, float)}
        self.traces.append(arrays | {"name": label(name), "showlegend": bool(name)} | more)

    def points(self, x: Any, y: Any, name: str = "", hover: str = "all", **marker: Any) -> None:
        self.add(x, y, name, mode="markers", marker=marker, hoverinfo=hover)

    def bound(self, windows: Any, level: float, passed: bool | None, name: str = "") -> None:
        """Draw a requirement's limit over its windows, or with no verdict a device's."""
        x = np.column_stack([np.reshape(windows, (-1, 2)), np.full(len(windows), np.nan)]).ravel()
        color, dash = (MUTED, "dot") if passed is None else (PASS if passed else FAIL, "dash")
        line = {"color": color, "dash": dash, "width": 1.4}
        first = not any(trace["name"] == label(name) for trace in self.traces)
        style = {"mode": "lines", "line": line, "hoverinfo": "skip", "legendgroup": label(name)}
        self.add(x, x * 0 + level, name if first else "", meta="bound", **style)

    def rule(self, axis: str, level: float, dash: str = "solid") -> None:
        """Draw a line right across, at a level of "x" or "y"."""
        other = "y" if axis == "x" else "x"
        ends = {f"{axis}0": level, f"{axis}1": level, f"{other}0": 0, f"{other}1": 1}
        line = {"color": MUTED, "width": 1, "dash": dash}
        self.shapes.append({"type": "line", f"{other}ref": "paper", "line": line, **ends})

    def shade(self, spans: Sequence[Sequence[float]], color: str, bottom: float = 0.0) -> None:
        if 0 < len(spans) <= MAX_SPANS:
            path = "".join(f"M{a:.9g},{bottom}H{b:.9g}V1H{a:.9g}Z" for a, b in spans)
            style = {"fillcolor": color, "line": {"width": 0}, "layer": "below"}
            self.shapes.append({"type": "path", "path": path, "yref": "paper", **style})

    def prefer_log(self) -> None:
        """Use a log scale where the curves span decades, down to a ten-millionth of the peak."""
        curves = [one["y"] for one in self.traces if one.get("thin")]
        values = np.concatenate([np.zeros(0), *curves])
        positive = values[(values > 0) & np.isfinite(values)]
        if (values < 0).any() or not len(positive):
            return
        if positive.max() < 30 * np.percentile(positive, 25):
            return
        bounds = [one["y"][0] for one in self.traces if one.get("meta") == "bound"]
        bounds = [level for level in bounds if level > 0]
        low = min([max(np.percentile(positive, 0.5), positive.max() * 1e-7), *bounds])
        high = max([positive.max(), *bounds])
        self.y_axis |= {"type": "log", "range": [math.log10(low) - 0.3, math.log10(high) + 0.3]}


class Pool:
    """Arrays as base 64, each once however many traces use it."""

    def __init__(self) -> None:
        self.places: dict[str, int] = {}

    def add(self, value: Any) -> Any:
        if not isinstance(value, np.ndarray):
            return value.item()  # a NumPy scalar
        values = np.where(np.isfinite(value), value, np.nan).astype("<f8").ravel()
        single = _suffices_as_single(values)
        packed = values.astype("<f4") if single else values
        text = f"{packed.itemsize}{base64.b64encode(packed.tobytes()).decode()}"
        return {"$": self.places.setdefault(text, len(self.places))}


def _suffices_as_single(values: Array) -> bool:
    """Tell whether 7 digits leave a thousandth of a typical change between points."""
    known = values[~np.isnan(values)]
    if len(known) < 100 or not 1e-30 < (size := np.abs(known).max()) < 1e30:
        return False
    return bool(np.median(np.abs(np.diff(known))) > 6e-5 * size)


def script_data(charts: Iterable[Chart], view: Any) -> str:
    """Return JSON for a script element, thinned until it fits."""
    buckets, charts = MAX_BUCKETS, list(charts)
    shapes = {id(chart.shapes): chart.shapes for chart in charts}  # a run's charts share theirs
    places = {key: place for place, key in enumerate(shapes)}
    while True:
        pool = Pool()
        described = [
            _described(chart, buckets) | {"shapes": places[id(chart.shapes)]} for chart in charts
        ]
        content = {"charts": described, "shapes": list(shapes.values()), "view": view}
        body = json.dumps(content, default=pool.add, separators=(",", ":"))
        text = f'{{"arrays":{json.dumps(list(pool.places))},{body[1:]}'.replace("<", r"\u003c")
        if len(text) <= MAX_DATA or buckets == 1:
            return text
        buckets = max(1, int(buckets * min(0.85, MAX_DATA / len(text))))


def _described(chart: Chart, buckets: int) -> dict[str, Any]:
    traces = []
    for trace in chart.traces:
        trace = dict(trace)
        if trace.pop("thin", False):
            rows = peak_rows(trace["y"], max(1, int(buckets * chart.weight)))
            if len(rows) < len(trace["y"]):
                line = {key: value for key, value in trace["line"].items() if key != "shape"}
                trace |= {"x": trace["x"][rows], "y": trace["y"][rows], "line": line}
        traces.append(trace)
    titles = {"xaxis": chart.x_title, "yaxis": chart.unit}
    axes = {
        name: {"title": {"text": label(titles[name], 70)}} | axis
        for name, axis in (("xaxis", chart.x_axis), ("yaxis", chart.y_axis))
    }
    layout = {"height": chart.height, **axes, **chart.layout}
    return {"group": chart.group, "traces": traces, "layout": layout}


def named_ticks(names: Sequence[str], most: int = 9) -> dict[str, Any]:
    """Return an axis on which 0, 1, 2 and so on stand for names."""
    places = range(0, len(names), -(-len(names) // most))
    texts = [label(names[at], 18) for at in places]
    return {"tickvals": list(places), "ticktext": texts, "automargin": True, "zeroline": False}
