"""A run's signals as charts on one time axis, for its overview and its report."""

from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from attitude.engine.signals import Signal
from attitude.errors import InputError, shown
from attitude.inputs.quantities import Array
from attitude.plots.chart import Bars, Chart, Shading, time_chart
from attitude.plots.style import COLORS, FAIL, MUTED, PASS, eclipse_edges, time_unit
from attitude.results.amounts import display_unit, signal_units
from attitude.results.derived import DERIVED
from attitude.results.measures import Measure
from attitude.results.text import title_of

if TYPE_CHECKING:
    from attitude.results.result import Result

SIGMAS = 3
MAX_NAMED = 24  # panels in one figure
MAX_LIMITS = 6  # requirements on one chart
MAX_SPANS = 300  # shaded behind a chart; more would only tint it
ECLIPSE = "#20304A"
# Hues that still differ as pale bands: orange, blue, green, purple, yellow, red and grey.
MODE_COLORS = ("#E69F00", "#2E9BE0", "#00A85A", "#A050D0", "#D8D000", "#E8384F", "#707070")
MODE_TINT = 0.13

_CONTROLLED = {
    "pointing_error": "Pointing error",
    "attitude_error": "Attitude error",
    "rate": "Body rate",
    "torque": "Control torque",
}
_ERROR_PARTS: dict[str, Any] = {f"attitude_error_{axis}": at for at, axis in enumerate("xyz")}
_ERROR_PARTS["attitude_error"] = slice(None)
_FREE = {"quaternion": "Attitude quaternion", "rate": "Body rate"}


def mode_colors(visits: Sequence[Mapping[str, Any]]) -> dict[str, str]:
    names = dict.fromkeys(visit["name"] for visit in visits)
    return {name: MODE_COLORS[index % len(MODE_COLORS)] for index, name in enumerate(names)}


def bounds_attitude_error(entries: Iterable[Mapping[str, Any]]) -> bool:
    """Tell whether `attitude_error` must be drawn as it is, to match a requirement's limit."""
    return any((entry["signal"] or "").startswith("attitude_error") for entry in entries)


def error_angles(result: "Result") -> Array:
    """Return the error as a rotation vector. `attitude_error` is 2 sin(angle / 2) long."""
    return result["attitude_error"] / np.sinc(result["pointing_error"] / (2 * np.pi))[:, None]


SINE_NOTE = ", as 2 sin(angle / 2)"


class Histories:
    """Makes the charts of one run."""

    def __init__(self, result: "Result") -> None:
        self.result, self.summary = result, result.summary
        self.duration = float(self.summary["duration"])
        self.seconds = time_unit(self.duration)[1]
        self.time = result["time"] / self.seconds
        self.visits = self.summary.get("modes", [])
        self.eclipses = np.zeros((0, 2))
        if "sunlight" in result.signals and len(self.time):
            spans = eclipse_edges(self.time, result["sunlight"]).reshape(-1, 2)
            self.eclipses = spans if len(spans) <= MAX_SPANS else self.eclipses
        self._units = signal_units(self.summary["requirements"])
        self._as_sine = bounds_attitude_error(self.summary["requirements"])
        self._modes = []
        for row, (name, color) in enumerate(mode_colors(self.visits).items()):
            own = [(x["start"], x["stop"]) for x in self.visits if x["name"] == name]
            self._modes.append(Bars(row, np.divide(own, self.seconds), color))

    def panels(self) -> dict[str, list[Signal]]:
        """Return the signals of the overview, under their titles."""
        titles = _CONTROLLED if "command" in self.result else _FREE
        required = {entry["signal"] for entry in self.summary["requirements"]}
        panels: dict[str, list[Signal]] = {}
        for name in dict.fromkeys([*titles, *self.result.signals]):
            signal = self.result.signals[name]
            bounded = required & {name, *signal.columns}
            if heading := titles.get(name) or signal.title or (title_of(name) if bounded else ""):
                panels.setdefault(heading, []).append(signal)
        return panels

    def named(self, names: Sequence[Any]) -> list[Chart]:
        """Return a chart for each signal or column. The names may also come as one list."""
        if len(names) == 1 and isinstance(names[0], list | tuple):
            names = names[0]
        if not 0 < len(names) <= MAX_NAMED:
            raise InputError(f"{len(names)} are named; plot 1 to {MAX_NAMED} at a time", "signals")
        return list(map(self._named, names))

    def _named(self, name: Any) -> Chart:
        if not isinstance(name, str):
            raise InputError(f'{shown(name)} is not a name; give one, such as "rate"', "signals")
        if name == "mode" and self.visits:
            return self.timeline()
        name = "quaternion" if name == "attitude" else name
        try:
            self.result[name]
        except KeyError as error:
            raise InputError(error.args[0], "signals") from None
        known = {**{stem: one[0] for stem, one in DERIVED.items()}, **self.result.signals}
        measure = Measure.find(name, known)
        if measure is None or measure.signal.labels:
            raise InputError(f"{shown(name)} holds names, not numbers; plot another", "signals")
        signal = measure.signal
        if measure.column is not None:
            unit = self._unit_of(signal)
            signal = Signal(name, "scalar", 1, signal.unit, limits=signal.limits, shown_in=unit)
        return self.chart((_CONTROLLED | _FREE).get(name) or title_of(name), [signal])

    def timeline(self) -> Chart:
        """Return one row for each mode, in the order of their first entries."""
        chart = time_chart("Mode", "", self.duration)
        chart.y.names, chart.y.range = (
            list(mode_colors(self.visits)),
            (len(self._modes) - 0.5, -0.5),
        )
        chart.add(*self._modes)
        return chart

    @np.errstate(all="ignore")  # a diverged run's last rows overflow
    def chart(self, title: str, members: Sequence[Signal], most_curves: int | None = None) -> Chart:
        """Return one signal's columns with its limits, or the sizes of several signals."""
        signal = members[0]
        unit, factor = display_unit(signal.unit, self._unit_of(signal))
        if signal.name in _ERROR_PARTS and self._as_sine:
            title += SINE_NOTE
        chart, curves = time_chart(title, unit, self.duration), self._curves(members)
        if most_curves and len(curves) > most_curves:
            chart.note = f" (the first {most_curves} of {len(curves)})"
        held = signal.name in ("torque", "command") and len(self.time) > self.summary["steps"]
        for index, (name, values) in enumerate(curves[:most_curves]):
            turn, place = divmod(index, len(COLORS))
            dash = ("solid", "dashdot", "dot")[turn % 3]  # plain dashes are for requirements
            chart.line(self.time, values * factor, name, color=COLORS[place], dash=dash, held=held)
        chart.hide_rounding()
        if len(members) == 1:
            self._add_sigmas(chart, signal, factor, most_curves)
            self._add_limits(chart, signal, factor)
        if signal.name in ("pointing_error", "knowledge_error") or (
            members[1:] and signal.width > 1
        ):
            chart.prefer_log()
        if len(self.visits) <= MAX_SPANS:
            for name, mode in zip(mode_colors(self.visits), self._modes, strict=True):
                chart.add(Shading(mode.spans, mode.color, MODE_TINT, label=name))
        if len(self.eclipses):
            name = "eclipse" if signal.name in ("pointing_error", "quaternion") else ""
            opacity, bottom = (0.6, 0.965) if self.visits else (0.08, 0.0)  # modes fill the height
            chart.add(Shading(self.eclipses, ECLIPSE, opacity, bottom, name))
        return chart

    def _unit_of(self, signal: Signal) -> str | None:
        """Return the unit of a requirement on the signal, or else its usual one."""
        names = [signal.name, *signal.columns]
        names += ["pointing_error"] * (signal.name == "attitude_error")
        return next((self._units[name] for name in names if name in self._units), signal.shown_in)

    def _curves(self, members: Sequence[Signal]) -> list[tuple[str, Array]]:
        if len(members) > 1:
            measure = self._size if members[0].width > 1 else lambda one: self.result[one.name]
            return [
                (one.name.removesuffix("_torque").replace("_", " "), measure(one))
                for one in members
            ]
        signal, values = members[0], self.result[members[0].name]
        if signal.name in _ERROR_PARTS and not self._as_sine:
            values = error_angles(self.result)[:, _ERROR_PARTS[signal.name]]
        if signal.kind == "scalar":
            return [("", values)]
        names = (column.removeprefix(f"{signal.name}_") for column in signal.columns)
        return list(zip(names, values.T, strict=True))

    def _size(self, signal: Signal) -> Array:
        values = self.result[signal.name]
        return np.linalg.norm(values, axis=1) if values.ndim == 2 else np.abs(values)

    def _add_sigmas(self, chart: Chart, signal: Signal, factor: float, most: int | None) -> None:
        """Add each column's bounds in its colour, on a scale that the start does not swamp."""
        if signal.sigma is None:
            return
        bounds = SIGMAS * factor * self.result[signal.sigma].reshape(-1, signal.width)
        name = f"{SIGMAS} sigma"
        for index, bound in enumerate(bounds.T[:most]):
            looks = {"color": COLORS[index % len(COLORS)], "dash": "dashdot", "width": 0.7}
            for side in (1, -1):
                chart.line(self.time, side * bound, name, group=name, **looks)
        errors = np.abs(self.result[signal.name].reshape(bounds.shape)) * factor
        widest = np.maximum(bounds, errors).max(axis=1)
        if not (widest := widest[np.isfinite(widest)]).any():
            return
        reach, usual = min(1.1 * widest.max(), 1.5 * np.percentile(widest, 90)), np.median(widest)
        if reach > 0:
            chart.y.range = -reach, reach
            chart.note += " (scaled to 90 % of the run)" if reach < widest.max() else ""
        if reach > 30 * usual > 0:
            chart.y.linear_within = 10 ** np.ceil(np.log10(usual))

    def _add_limits(self, chart: Chart, signal: Signal, factor: float) -> None:
        """Add the device's limits, and each requirement's with the worst value that it found."""
        entries = [
            entry
            for entry in sorted(self.summary["requirements"], key=lambda entry: entry["passed"])
            if entry["signal"] in (signal.name, *signal.columns) and entry["windows"]
        ]
        if signal.kind == "vector" and any(entry["signal"] == signal.name for entry in entries):
            chart.line(self.time, self._size(signal) * factor, "norm", color=MUTED, width=0.9)
        for level in (side * one for one in signal.limits for side in (1, -1)):
            chart.limit([0, self.duration / self.seconds], level * factor, None, "limit")
        for entry in entries[:MAX_LIMITS]:
            name, passed = entry["name"], entry["passed"]
            windows = np.divide(entry["windows"], self.seconds)
            by_size = (signal.kind, signal.name) == ("list", entry["signal"])
            brief = len(windows) == 1 and np.ptp(windows) < 0.01 * self.duration / self.seconds
            worst = entry.get("worst", entry["value"])
            if not by_size and None not in (worst, entry["time"]):
                place, color = (
                    ([entry["time"] / self.seconds], [worst * factor]),
                    (FAIL, PASS)[passed],
                )
                chart.points(*place, marker="ring", size=9, color=color, guide=True, group=name)
            for side in (1, -1) if by_size and (self.result[signal.name] < 0).any() else (1,):
                level = side * entry["limit"] * factor
                chart.limit(windows, level, passed, name, marker="dot" if brief else None)
