"""Charts of telemetry. Their time axis leaves the gaps between arcs out."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy.spatial.transform import Rotation

from attitude.inputs.quantities import Array
from attitude.inputs.units import for_people
from attitude.plots.chart import Chart, ChartAxis, HeatMap, Rule, time_chart
from attitude.plots.style import COLORS, FAIL, MUTED, peak_rows, time_unit
from missions.telemetry import readings
from missions.telemetry.allan import AllanCurve
from missions.telemetry.record import ATTITUDE, Stream
from missions.telemetry.solving.arc_model import ArcModel
from missions.telemetry.solving.least_squares import Estimate
from missions.telemetry.solving.prediction import Predicted

BUCKETS = 500  # each gives two points
MAX_RULES = 60


class ArcAxis:
    """Lays arcs end to end."""

    def __init__(self, arcs: Array) -> None:
        lengths = arcs[:, 1] - arcs[:, 0]
        self.pause = 0.1 * lengths.mean() * (len(arcs) > 1)
        self.arcs, self.starts = arcs, np.append(0, np.cumsum(lengths + self.pause))
        self.duration = float(self.starts[-1] - self.pause)
        self.seconds = time_unit(self.duration)[1]

    def _arc(self, time: Array) -> Any:
        return (np.searchsorted(self.arcs[:, 0], time, side="right") - 1).clip(0)

    def place(self, time: Array) -> Array:
        arc = self._arc(time)
        return (time - self.arcs[arc, 0] + self.starts[arc]) / self.seconds

    def chart(self, title: str, si_unit: str) -> tuple[Chart, float]:
        unit, factor = for_people(si_unit)
        chart = time_chart(title, unit, self.duration)
        if len(self.arcs) > 1:
            chart.x.label = "Time, with the arcs end to end"
        for start in self.starts[1:-1] if len(self.arcs) <= MAX_RULES else ():
            chart.add(Rule("x", (start - self.pause / 2) / self.seconds, "dot"))
        return chart, factor

    def dots(
        self, chart: Chart, time: Array, values: Array, names: Any = "xyz", **looks: Any
    ) -> None:
        for name, color, column in zip(
            names, COLORS, values.reshape(len(time), -1).T, strict=False
        ):
            rows = peak_rows(column, BUCKETS)
            chart.points(
                self.place(time)[rows], column[rows], name, **{"color": color, "size": 3, **looks}
            )

    def lines(self, chart: Chart, time: Array, values: Array, names: Any = "xyz") -> None:
        steps = np.diff(time)
        breaks = (
            np.flatnonzero(
                (np.diff(self._arc(time)) != 0) | (steps > 5 * np.median(np.append(steps, 0)))
            )
            + 1
        )
        x = np.insert(self.place(time), breaks, self.place(time)[breaks])
        for name, color, column in zip(
            names, COLORS, values.reshape(len(time), -1).T, strict=False
        ):
            chart.line(x, np.insert(column, breaks, np.nan), name, color=color, width=1)


def _compared(axis: ArcAxis, title: str, stream: Stream, errors: Array, sound: Any) -> Chart:
    seen = stream.values
    if stream.quantity == ATTITUDE:
        turned = readings.as_rotation(seen) * Rotation.from_rotvec(-errors)
        modelled = readings.as_quaternions(turned)
        seen, modelled = (np.copysign(1, q[:, :1]) * q[:, 1:] for q in (seen, modelled))
        title += ", as the quaternion's vector part"
    else:
        modelled = seen - errors
    chart, factor = axis.chart(title, stream.unit)
    axis.lines(chart, stream.time, modelled * factor)
    axis.dots(chart, stream.time[sound], seen[sound] * factor, [""] * 3)
    return chart


def fit_charts(
    model: ArcModel, at: Estimate, predicted: Mapping[str, Predicted], correlations: Any
) -> dict[str, list[Chart]]:
    axis, fitted, ahead = ArcAxis(model.spans), [], []
    parts = zip(
        model.streams, model.by_stream(at.residuals), model.by_stream(at.outliers), strict=True
    )
    for one, errors, wild in parts:
        sound = ~wild.any(axis=1)
        fitted.append(
            _compared(axis, f"{one.name}: measured (dots) and modelled", one, errors, sound)
        )
        chart, factor = axis.chart(f"{one.name}: residuals", one.error_unit)
        axis.dots(chart, one.time[sound], errors[sound] * factor)
        if not sound.all():
            x = axis.place(one.time[~sound])[: 2 * BUCKETS]
            chart.points(x, 0 * x, "outlier, left out", color=FAIL, marker="cross")
        fitted.append(chart)
        if own := predicted.get(one.name):
            title = f"{one.name}: withheld (dots) and predicted"
            ahead.append(_compared(axis, title, own.stream, own.errors, ~own.outliers))
    return {
        "Measured and modelled": fitted,
        "Prediction": ahead,
        "Correlations": correlation_charts(correlations),
    }


def correlation_charts(correlations: Mapping[str, Any] | None) -> list[Chart]:
    if not correlations or len(labels := correlations["labels"]) < 2:
        return []
    numbers = [str(k + 1) for k in range(len(labels))]
    names = [f"{k} {label.rpartition('.')[2]}" for k, label in zip(numbers, labels, strict=True)]
    sizes = HeatMap(np.abs(correlations["matrix"]), ChartAxis("Size", range=(0, 1)))
    note = ": near 1, two values trade against each other"
    return [
        Chart("Correlations", ChartAxis(names=numbers), ChartAxis(names=names), [sizes], note=note)
    ]


def calibration_charts(axis: ArcAxis, stream: Stream, before: Array, after: Array) -> list[Chart]:
    what, charts = "strength" if before.ndim == 1 else "mean rate", []
    for when, errors in (("before", before), ("after", after)):
        chart, factor = axis.chart(
            f"{stream.name}: measured less modelled {what}, {when}", stream.unit
        )
        axis.dots(chart, stream.time, errors * factor, "xyz" if errors.ndim > 1 else [""])
        charts.append(chart)
    return charts


def allan_chart(stream: Stream, curve: AllanCurve) -> Chart:
    x, y = ChartAxis("Averaging time", "s", log=True), ChartAxis(unit="deg/h", log=True)
    chart = Chart(f"{stream.name}: Allan deviation", x, y)
    for name, color, variance in zip("xyz", COLORS, curve.variance.T, strict=False):
        deviation = np.degrees(np.sqrt(np.maximum(variance, 1e-40))) * 3600
        chart.line(curve.tau, deviation, name, color=color, marker="dot")
    return chart


def replay_charts(
    axis: ArcAxis, history: Mapping[str, Array], innovations: Mapping[str, Any]
) -> dict[str, list[Chart]]:
    fits, estimate = [], []
    for name, own in innovations.items():
        chart, factor = axis.chart(f"{name}: innovations", "rad")
        axis.dots(chart, own.time, own.angle * factor, [""])
        fits.append(chart)
        if own.nis is not None:
            chart, _ = axis.chart(f"{name}: normalized innovation squared", "")
            axis.dots(chart, own.time, own.nis, [""])
            chart.line(
                [0, axis.duration / axis.seconds],
                [own.bound] * 2,
                "95 % bound",
                color=MUTED,
                dash="dash",
                guide=True,
            )
            fits.append(chart)
        for chart in fits:
            chart.prefer_log()
    valid = history["estimate_valid"] > 0
    for name, title, unit in (
        ("estimated_quaternion", "Estimated quaternion", ""),
        ("attitude_sigma", "The attitude's 1 sigma", "rad"),
        ("bias_estimate", "Gyro bias beyond the mission's", "rad/s"),
        ("rate_estimate", "Estimated rate", "rad/s"),
    ):
        if name in history:
            chart, factor = axis.chart(title, unit)
            values = history[name][valid] * factor
            axis.lines(chart, history["time"][valid], values, "wxyz"[-values.shape[1] :])
            estimate.append(chart)
    return {"Innovations in time": fits, "Estimate": estimate}
