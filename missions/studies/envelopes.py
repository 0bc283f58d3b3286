"""Percentiles of signals over time, from a fixed number of runs so that memory stays fixed too."""

from dataclasses import dataclass

import numpy as np

from attitude.engine import Plan
from attitude.inputs.quantities import Array
from attitude.results.measures import Measure
from attitude.results.result import Result
from missions.mission import Mission
from missions.studies.statistics import percentiles

ENVELOPE_RUNS, ENVELOPE_TIMES = 1000, 500
LEVELS = {"min": 0, "p5": 5, "p25": 25, "median": 50, "p75": 75, "p95": 95, "max": 100}
USUAL = ("pointing_error", "rate", "torque", "wheel_speed", "knowledge_error")
MAX_CURVES = 12


def stride(steps: int) -> int:
    """Return the steps between rows that give at least ENVELOPE_TIMES rows, if any do."""
    return max(1, steps // (ENVELOPE_TIMES - 1))


@dataclass(frozen=True)
class Curve:
    """A signal as a requirement measures it."""

    signal: str
    bound: str
    name: str
    unit: str
    shown_in: str | None


class Sampling:
    """Which signals are kept of a run, and at which of its rows."""

    def __init__(self, mission: Mission, plan: Plan) -> None:
        wanted = [(name, "below") for name in USUAL if name in plan.signals]
        for one in mission.requirements:
            if one.signal:
                wanted.append((one.signal, "below" if one.above is None else "above"))
        curves = {}
        for name, bound in wanted:
            measure = Measure.find(name, plan.signals)
            signal = measure.signal if measure else None
            slowest = bound == "above" and signal and (signal.kind, signal.name) == ("list", name)
            label = f"least_{name}" if slowest else name
            looks = (signal.unit, signal.shown_in) if signal else ("", None)
            curves[label] = Curve(name, bound, label, *looks)
        self.curves = list(curves.values())[:MAX_CURVES]
        every = stride(mission.steps)
        last = -(-mission.steps // every)
        self.rows = np.linspace(0, last, min(ENVELOPE_TIMES, last + 1)).round().astype(int)
        self.times = np.minimum(self.rows * every, mission.steps) * mission.step
        self.shape = len(self.curves), len(self.rows)

    def take(self, result: Result, plan: Plan, samples: Array) -> None:
        """Fill in one run's samples, as far as it got."""
        rows, signals = self.rows, plan.signals | plan.user_columns.signals
        if result.summary["status"] != "finished" or result.summary["steps"] < plan.steps:
            rows = rows[rows < len(result["time"]) - 1]  # its last row is off the grid
        for curve, kept in zip(self.curves, samples, strict=True):
            if measure := Measure.find(curve.signal, signals):
                kept[: len(rows)] = measure.of(result[measure.signal.name], curve.bound)[rows]

    def envelopes(self, samples: Array) -> dict[str, Array]:
        """Return the columns of envelopes.csv. A run that has ended counts in no later row."""
        columns = {"time": self.times, "runs": np.isfinite(samples[:, 0]).sum(axis=0)}
        for index, curve in enumerate(self.curves):
            levels = percentiles(samples[:, index], list(LEVELS.values()))
            columns |= {
                f"{curve.name}_{name}": one for name, one in zip(LEVELS, levels, strict=True)
            }
        return columns
