"""A run's signals as charts on one time axis."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from attitude.engine.signals import Signal
from attitude.plots.envelope import SIGMAS
from attitude.plots.style import FAIL, MUTED, PASS, eclipse_edges, time_unit
from attitude.results.measures import Measure
from attitude.results.mode_bands import mode_colors
from attitude.results.overview import curves_of, panels_of
from attitude.results.result import Result
from attitude.results.text import display_unit
from missions.report.charts import MAX_SPANS, Chart, label, looks, tint

MAX_PANELS, MAX_OTHERS, MAX_CURVES, MAX_BOUNDS = 20, 40, 16, 6
MAX_NAMED_VISITS = 2000
ECLIPSE = "#20304A"


def time_chart(title: str, unit: str, duration: float, **settings: Any) -> Chart:
    name, seconds = time_unit(duration)
    axis = {"range": [0, duration / seconds or 1], "ticksuffix": f" {name}"}
    return Chart(title, unit, group="time", x_axis=axis, **settings)


def title_of(name: str) -> str:
    words = name.replace("_", " ")
    return words[0].upper() + words[1:]


def draw_requirements(
    chart: Chart, summary: Mapping[str, Any], signal: Signal, seconds: float, marks: bool = True
) -> None:
    """Draw each limit on a signal over its windows, and the worst value found there."""
    factor = display_unit(signal.unit, signal.shown_in)[1]
    names = {signal.name, *signal.columns}
    entries = [x for x in summary["requirements"] if x["signal"] in names and x["windows"]]
    for entry in sorted(entries, key=lambda entry: entry["passed"])[:MAX_BOUNDS]:
        both = marks and (signal.kind, signal.name) == ("list", entry["signal"])
        for side in (1, -1) if both else (1,):
            windows, level = np.divide(entry["windows"], seconds), side * entry["limit"] * factor
            chart.bound(windows, level, entry["passed"], entry["name"])
        worst = entry.get("worst", entry["value"])
        if marks and not both and None not in (worst, entry["time"]):
            color = PASS if entry["passed"] else FAIL
            place = [entry["time"] / seconds], [worst * factor]
            chart.points(*place, hover="skip", symbol="circle-open", size=9, color=color)


class Histories:
    def __init__(self, result: Result) -> None:
        self.result, self.summary = result, result.summary
        self.duration = float(self.summary["duration"])
        self.seconds = time_unit(self.duration)[1]
        self.time = result["time"] / self.seconds
        self.visits = self.summary.get("modes", [])
        self.colors = mode_colors(self.visits)
        self.remarks = ""
        self._bands = Chart("")
        for name, color in self.colors.items() if len(self.visits) <= MAX_SPANS else ():
            spans = [(x["start"], x["stop"]) for x in self.visits if x["name"] == name]
            self._bands.shade(np.divide(spans, self.seconds).tolist(), tint(color, 0.09))
        if "sunlight" in result.signals and len(self.time):
            edges = eclipse_edges(self.time, result["sunlight"])
            if 0 < len(edges) <= 2 * MAX_SPANS:
                self._bands.shade(edges.reshape(-1, 2).tolist(), tint(ECLIPSE, 0.55), bottom=0.97)
                self.remarks += " A dark bar along the top marks an eclipse."

    def timeline(self) -> Chart:
        """Return the modes as one strip."""
        chart = time_chart("", "", self.duration, height=68)
        few = len(self.visits) <= MAX_NAMED_VISITS
        for color in dict.fromkeys(self.colors.values()):
            own = [visit for visit in self.visits if self.colors[visit["name"]] == color]
            starts, stops = np.array([(x["start"], x["stop"]) for x in own]).T / self.seconds
            chart.add(
                stops - starts,
                starts * 0,
                type="bar",
                orientation="h",
                base=starts,
                width=1,
                marker={"color": tint(color, 0.6), "line": {"width": 0}},
                text=[label(visit["name"], 24) for visit in own] if few else "",
                textposition="inside",
                insidetextanchor="middle",
                textangle=0,
                textfont={"color": "#101820"},
                hoverinfo="text",
            )
        chart.y_axis = {"visible": False, "fixedrange": True, "range": [-0.5, 0.5]}
        chart.layout = {"uniformtext": {"minsize": 11, "mode": "hide"}, "hovermode": "closest"}
        chart.layout |= {"barmode": "overlay", "margin": {"l": 20, "r": 24, "t": 4, "b": 26}}
        return chart

    def charts(self) -> tuple[list[Chart], list[Chart]]:
        """Return the charts of the overview, and one for each other signal."""
        signals = list(self.result.signals.values())
        panels = list(panels_of(self.result, signals).items())[:MAX_PANELS]
        shown = {members[0].name for _, members in panels if len(members) == 1}
        rest = [x for x in signals if x.name not in {"time", *shown} and not x.labels]
        if len(rest) > MAX_OTHERS:
            self.remarks += f" Another {len(rest) - MAX_OTHERS} signals are only in history.csv."
        with np.errstate(all="ignore"):  # a diverged run's last rows overflow
            main = [self._chart(title, members, 1.0) for title, members in panels]
            return main, [self._chart(title_of(x.name), [x], 0.3) for x in rest[:MAX_OTHERS]]

    def _chart(self, title: str, members: list[Signal], weight: float) -> Chart:
        result, signal = self.result, members[0]
        unit, factor = display_unit(signal.unit, signal.shown_in)
        curves = list(curves_of(result, members).items())
        if len(curves) > MAX_CURVES:
            title += f" (the first {MAX_CURVES} of {len(curves)})"
        chart = time_chart(title, unit, self.duration, weight=weight, shapes=self._bands.shapes)
        held = signal.name in ("torque", "command") and len(self.time) > self.summary["steps"]
        for index, (name, values) in enumerate(curves[:MAX_CURVES]):
            line = looks(index) | ({"shape": "hv"} if held else {})
            chart.curve(self.time, values * factor, name if len(curves) > 1 else "", line)
        if len(members) == 1:
            self._annotate(chart, signal, factor)
        if signal.name in ("pointing_error", "knowledge_error") or len(members) > 1:
            chart.prefer_log()
        return chart

    def _annotate(self, chart: Chart, signal: Signal, factor: float) -> None:
        values = self.result[signal.name]
        required = {entry["signal"] for entry in self.summary["requirements"]}
        if signal.kind == "vector" and signal.name in required:
            size = Measure(signal).of(values, "below") * factor
            chart.curve(self.time, size, "norm", {"color": MUTED, "width": 1})
        if signal.sigma is not None:
            bounds = SIGMAS * factor * self.result[signal.sigma].reshape(len(self.time), -1)
            for index, bound in enumerate(bounds.T[:MAX_CURVES]):
                for side in (1, -1):
                    name = f"{SIGMAS} sigma" if (index, side) == (0, 1) else ""
                    line = looks(index) | {"dash": "dashdot", "width": 0.8}
                    chart.curve(
                        self.time, side * bound, name, line, hoverinfo="skip", legendgroup="s"
                    )
            widest = np.maximum(bounds, np.abs(values.reshape(bounds.shape)) * factor).max(axis=1)
            if len(widest := widest[np.isfinite(widest)]):
                reach = 1.5 * float(np.percentile(widest, 90))
                if 0 < reach < widest.max():  # the start would swamp the rest
                    chart.y_axis["range"] = [-reach, reach]
                    chart.title += " (scaled to 90 % of the run)"
        for limit in signal.limits[:MAX_BOUNDS]:
            for side in (1, -1):
                chart.bound(
                    [(0, self.duration / self.seconds)], side * limit * factor, None, "limit"
                )
        draw_requirements(chart, self.summary, signal, self.seconds)
