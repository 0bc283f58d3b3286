"""Keeps the samples that the loop takes between steps, and merges them with the steps' rows."""

import math
from collections.abc import Mapping

import numpy as np

from attitude.engine import Plan
from attitude.engine.between import Between, sample_between
from attitude.engine.bus import RUNNING, Call
from attitude.engine.lags import FittedLags
from attitude.engine.loop import MAX_PHASE, Loop, Recorder
from attitude.engine.recording import HistoryTable
from attitude.inputs.quantities import Array

FAST = 0.2  # rad of a motion in one step; the steps alone then miss 0.5 % of its peak
STRIDE = 3  # substeps for each sample, which misses 0.05 %
CHUNK_ROWS = 2**16  # the chunk ends with the step that has this many
MAX_ROWS = 2**22
ROW_SHARE = "share of a step"  # beside the signals: the time from each row to the next


class BetweenSteps:
    """Nothing is compiled or allocated until the loop first asks for a sample."""

    def __init__(self, plan: Plan, tap: HistoryTable, loop: Loop) -> None:
        self.plan, self.tap, self.loop = plan, tap, loop
        self.own: Between | None = None
        self.table, self.overflowed, self.has_merged = np.empty((0, 0)), False, False
        loop.set(between=plan.python(self._begin))
        plan.fill(loop, lambda: {"short_substep": self._short_substep()})

    def _short_substep(self) -> float:
        """Return the length below which substeps are a sign of fast motion."""
        plan, loop = self.plan, self.loop
        turning = loop.euler_factor * math.hypot(*plan.bus.rate.flat())
        paces = [turning, plan.ringing, *(one.frequency() for one in plan.vibrations)]
        is_unknown = plan.watches_torque or any(one.may_quicken for one in plan.vibrations)
        may_be_fast = is_unknown or max(paces) * plan.step > FAST
        if plan.scenario.substeps is not None:
            return math.inf if may_be_fast else 0.0
        short = plan.step * MAX_PHASE / FAST
        if may_be_fast or not plan.frequency:
            return short
        return min(short, 0.5 * MAX_PHASE / plan.frequency)  # a quick decay alone hides no peak

    def _begin(self) -> None:
        plan = self.plan
        self.recorder = Recorder()
        self.own = own = Between(
            rows=self.recorder,
            loop=self.loop,
            refreshers=[kernel.on(record) for kernel, record in plan.refreshers],
            lags=plan.shared(FittedLags).groups.values(),
            stride=STRIDE if plan.scenario.substeps is None else 1,
            make_room=plan.python(self._make_room),
        )
        sources = [address for one in self.tap.signals for address in plan.sources[one.name]]
        sources += own.addresses("elapsed") if sources else ()
        self.table = np.empty((1024, len(sources)))
        self.recorder.set(sources=sources, values=self.table)
        # By address alone: a loop that kept this record, which keeps the loop, would be a cycle.
        self.entry = sample_between.on(own)
        self.loop.set(between=Call(function=self.entry.function, own=self.entry.own))
        sample_between(own, plan.bus)

    def _make_room(self) -> None:
        if len(self.table) >= CHUNK_ROWS:
            self.loop.stop = self.plan.bus.index + 1
        if len(self.table) < MAX_ROWS:
            self.table = np.concatenate([self.table, np.empty_like(self.table)])
            self.recorder.set(values=self.table)
        elif not self.overflowed:
            self.overflowed = True
            self.plan.warn(
                f"one step holds more than {MAX_ROWS} samples of fast motion, and requirements "
                "see only its first part; shorten the step, and give the controller a period"
            )

    def merged(self, steps: Mapping[str, Array]) -> dict[str, Array] | None:
        """Return a chunk's signals with the samples among them, if it has any, and start afresh."""
        has_ended = self.plan.bus.status != RUNNING
        if self.own is None or not (self.recorder.filled or (has_ended and self.has_merged)):
            return None
        self.has_merged = True
        samples, step = self.table[: self.recorder.filled // self.table.shape[1]], self.plan.step
        elapsed, count = samples[:, -1], len(steps["time"])
        # The row of the step that each sample follows, and the places of both in the whole.
        parents = np.rint((samples[:, 0] - elapsed - steps["time"][0]) / step).astype(int)
        places = parents + np.arange(1, len(samples) + 1)
        repeats = 1 + np.bincount(parents, minlength=count)
        merged = {name: np.repeat(values, repeats, axis=0) for name, values in steps.items()}
        for name, values in self.tap.split(samples).items():
            merged[name][places] = values
        if "mode_time" in merged:
            merged["mode_time"][places] += elapsed
        starts = np.zeros(count + len(samples))
        starts[places] = elapsed / step
        ends = np.ones_like(starts)
        ends[places - 1] = starts[places]
        if has_ended:  # the last step is not flown
            ends[-1] = starts[-1]
        merged[ROW_SHARE] = ends - starts
        self.table = self.table[:CHUNK_ROWS]
        self.recorder.set(values=self.table, filled=0)
        return merged
