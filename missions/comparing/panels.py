"""What a comparison draws: for each signal, one curve for each run that has it."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from attitude.engine.signals import Signal
from attitude.inputs.quantities import Array
from attitude.results.measures import Measure
from attitude.results.result import Result
from attitude.results.text import display_unit

USUAL = (
    *("pointing_error", "knowledge_error", "rate", "torque"),
    *("wheel_speed", "wheel_momentum", "dipole"),
)
BY_AXIS = ("attitude_error", "rate", "torque")
MAX_PANELS = 12


@dataclass
class ComparisonPanel:
    name: str  # as a requirement's signal would have it
    title: str
    unit: str
    factor: float  # from SI into the unit
    curves: dict[int, tuple[Array, Array]]  # time and values in the unit, by the run's place

    @property
    def is_error(self) -> bool:
        return self.name in ("pointing_error", "knowledge_error", "")


def main_panels(results: Mapping[str, Result]) -> Iterator[ComparisonPanel]:
    runs = list(results.values())
    wanted = dict.fromkeys(USUAL, "below")
    for run in runs:
        for entry in run.summary["requirements"]:
            wanted.setdefault(entry["signal"] or "rate", entry["bound"])
    found = [name for name in wanted if any(Measure.find(name, run.signals) for run in runs)]
    for name in found[:MAX_PANELS]:
        yield _panel(runs, name, wanted[name])
    angles = {at: angle_between(runs[0], run) for at, run in enumerate(runs) if at}
    if curves := {at: (t, np.degrees(angle)) for at, (t, angle) in angles.items() if len(t) > 1}:
        yield ComparisonPanel(
            "", "Angle from the first run's attitude", *display_unit("rad"), curves
        )


def axis_panels(results: Mapping[str, Result]) -> Iterator[ComparisonPanel]:
    runs = list(results.values())
    for stem in BY_AXIS:
        if any(stem in run.signals for run in runs):
            yield from (_panel(runs, f"{stem}_{axis}", "below") for axis in "xyz")


def _panel(runs: list[Result], name: str, bound: str) -> ComparisonPanel:
    measures = {at: one for at, run in enumerate(runs) if (one := Measure.find(name, run.signals))}
    signal = next(iter(measures.values())).signal
    unit, factor = display_unit(signal.unit, signal.shown_in)
    with np.errstate(all="ignore"):  # a diverged run's last rows overflow
        curves = {
            at: (runs[at]["time"], one.of(runs[at][one.signal.name], bound) * factor)
            for at, one in measures.items()
            if not one.signal.labels
        }
    title = name.replace("_", " ").capitalize() + _how(signal, name, bound)
    return ComparisonPanel(name, title, unit, factor, curves)


def _how(signal: Signal, name: str, bound: str) -> str:
    if name != signal.name or signal.kind == "scalar":
        return ""
    if signal.kind == "list":
        return ", the largest" if bound == "below" else ", the smallest"
    return ", its norm"


def angle_between(one: Result, other: Result) -> tuple[Array, Array]:
    """Return the times that both runs recorded, and the angle between their attitudes there."""
    times = (np.round(run["time"], 9) for run in (one, other))
    time, *rows = np.intersect1d(*times, return_indices=True)  # type: ignore[call-overload]
    p, q = one["quaternion"][rows[0]], other["quaternion"][rows[1]]
    with np.errstate(all="ignore"):
        chords = np.linalg.norm(p - q, axis=1), np.linalg.norm(p + q, axis=1)
        return time, 4 * np.arctan2(np.minimum(*chords), np.maximum(*chords))
