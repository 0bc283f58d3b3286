"""A comparison's charts: for each signal, one curve for each run that has it."""

from collections.abc import Iterator, Mapping

import numpy as np

from attitude.engine.signals import Signal
from attitude.inputs.quantities import Array
from attitude.plots.chart import Chart, time_chart
from attitude.plots.style import COLORS, DASHES, time_unit
from attitude.results.amounts import display_unit, signal_units
from attitude.results.charts import MAX_LIMITS, SINE_NOTE, bounds_attitude_error, error_angles
from attitude.results.measures import Measure
from attitude.results.result import Result
from attitude.results.text import title_of

USUAL = (
    *("pointing_error", "knowledge_error", "rate", "torque"),
    *("wheel_speed", "wheel_momentum", "dipole"),
)
BY_AXIS = ("attitude_error", "rate", "torque")
MAX_PANELS = 12


def main_charts(results: Mapping[str, Result]) -> Iterator[Chart]:
    runs = list(results.values())
    wanted = dict.fromkeys(USUAL, "below")
    for run in runs:
        for entry in run.summary["requirements"]:
            wanted.setdefault(entry["signal"] or "rate", entry["bound"])
    found = [name for name in wanted if any(Measure.find(name, run.signals) for run in runs)]
    for name in found[:MAX_PANELS]:
        yield _signal_chart(results, name, wanted[name])
    angles = {at: angle_between(runs[0], run) for at, run in enumerate(runs) if at}
    if curves := {at: (t, np.degrees(angle)) for at, (t, angle) in angles.items() if len(t) > 1}:
        chart = _chart(results, "Angle from the first run's attitude", "deg", curves)
        chart.prefer_log()
        yield chart


def axis_charts(results: Mapping[str, Result]) -> Iterator[Chart]:
    for stem in BY_AXIS:
        if any(stem in run.signals for run in results.values()):
            yield from (_signal_chart(results, f"{stem}_{axis}", "below") for axis in "xyz")


def _duration(results: Mapping[str, Result]) -> float:
    return max(run.summary["duration"] for run in results.values())


def _chart(
    results: Mapping[str, Result], title: str, unit: str, curves: Mapping[int, tuple[Array, Array]]
) -> Chart:
    """`curves` holds times and values by the run's place."""
    chart, seconds = time_chart(title, unit, _duration(results)), time_unit(_duration(results))[1]
    for at, (time, values) in curves.items():
        # Neighbours differ in dash too, so that a run does not hide an equal one.
        color, dash = COLORS[at % len(COLORS)], DASHES[at % len(DASHES)]
        chart.line(time / seconds, values, list(results)[at], color=color, dash=dash)
    return chart


def _signal_chart(results: Mapping[str, Result], name: str, bound: str) -> Chart:
    runs = list(results.values())
    measures = {at: one for at, run in enumerate(runs) if (one := Measure.find(name, run.signals))}
    signal = next(iter(measures.values())).signal
    entries = [entry for run in runs for entry in run.summary["requirements"]]
    unit, factor = display_unit(signal.unit, signal_units(entries).get(name, signal.shown_in))
    title, is_error = title_of(name) + _how(signal, name, bound), signal.name == "attitude_error"
    as_sine = is_error and bounds_attitude_error(entries)

    def values(run: Result) -> Array:
        return error_angles(run) if is_error and not as_sine else run[signal.name]

    with np.errstate(all="ignore"):  # a diverged run's last rows overflow
        curves = {
            at: (runs[at]["time"], one.of(values(runs[at]), bound) * factor)
            for at, one in measures.items()
            if not one.signal.labels
        }
    chart = _chart(results, title + SINE_NOTE * as_sine, unit, curves)
    limits = {
        (entry["limit"], str(entry["windows"])): entry
        for entry in sorted(entries, key=lambda entry: not entry["passed"])  # a failure wins
        if entry["signal"] == name and entry["windows"]
    }
    for entry in list(limits.values())[:MAX_LIMITS]:
        windows = np.divide(entry["windows"], time_unit(_duration(results))[1])
        chart.limit(
            windows, entry["limit"] * factor, None if entry["passed"] else False, "required"
        )
    if name in ("pointing_error", "knowledge_error"):
        chart.prefer_log()
    return chart


def _how(signal: Signal, name: str, bound: str) -> str:
    if name != signal.name or signal.kind == "scalar":
        return ""
    if signal.kind == "list":
        return " (largest)" if bound == "below" else " (smallest)"
    return " (magnitude)"


def angle_between(one: Result, other: Result) -> tuple[Array, Array]:
    """Return the times that both runs recorded, and the angle between their attitudes there."""
    times = (np.round(run["time"], 9) for run in (one, other))
    time, *rows = np.intersect1d(*times, return_indices=True)  # type: ignore[call-overload]
    p, q = one["quaternion"][rows[0]], other["quaternion"][rows[1]]
    with np.errstate(all="ignore"):
        chords = np.linalg.norm(p - q, axis=1), np.linalg.norm(p + q, axis=1)
        return time, 4 * np.arctan2(np.minimum(*chords), np.maximum(*chords))
