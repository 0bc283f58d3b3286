"""A planned slew from wherever a mode begins onto its reference, which may move."""

import math
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from attitude.engine import Plan, Record, unrotate
from attitude.engine.bus import Call
from attitude.inputs.quantities import Array
from controllers.guidance.planning.detours import plan_eigenaxis, refuse_forbidden
from controllers.guidance.planning.maneuver import Blocked, FixedGoal, NoPlan
from controllers.guidance.planning.pilot import EntryList, Pilot, run_entries
from controllers.guidance.planning.settings import SlewSettings
from controllers.guidance.planning.tours import first_departure, refusing
from controllers.guidance.planning.turns import turned, turns_between

if TYPE_CHECKING:
    from attitude.simulation.scenario import Scenario

MET = 1e-4  # rad; a greater gap at the end of an approach is closed by another
MAX_APPROACHES = 4


class Foresight:
    """A `Goal` from any guidance: its kernels, run at a later time as if their mode began then.

    All that they write is put back afterwards.
    """

    def __init__(self, plan: Plan, entries: Sequence[Call]) -> None:
        self.run, self.entries = plan, EntryList(entries=entries)
        self.records = [plan.bus, *{id(one): one for one in _records_in(self.entries)}.values()]

    def __call__(self, time: float, near: Array) -> tuple[Array, Array]:
        bus = self.run.bus
        known = min(time, self.run.steps * self.run.step)  # orbits and files may end with the run
        saved = [(one, bytes(one.doubles), one.kept.copy()) for one in self.records]
        try:
            bus.set(time=known, entry_index=bus.index, known_attitude=near, unknown=0)
            run_entries(self.entries, bus)
            attitude, rate = bus.reference, unrotate(bus.reference, bus.reference_rate)
        finally:
            for record, words, kept in saved:
                record.doubles.cast("B")[:] = words
                record.kept.update(kept)
        if self.run.raised is not None:
            raise self.run.raised
        later = np.array(attitude), np.array(rate)
        return (turned(later[0], later[1] * (time - known)), later[1]) if time > known else later


def _records_in(value: Any) -> Iterator[Record]:
    if isinstance(value, Record):
        if not isinstance(value, Call):  # which never changes, but for being linked late
            yield value
        value = list(value.kept.values())
    if isinstance(value, list):
        for one in value:
            yield from _records_in(one)


class Approach:
    def __init__(
        self, plan: Plan, stage: "Scenario", settings: SlewSettings, guidance: Sequence[Call]
    ) -> None:
        self.run, self.free_axis = plan, stage.guidance.free_axis()
        self.pilot = Pilot(plan, stage, settings, self.decide, guidance)
        fixed = stage.guidance.fixed_attitude()
        self.goal = Foresight(plan, guidance) if fixed is None else FixedGoal(tuple(fixed.tolist()))
        self.tries = 0
        if (planner := self.pilot.planner).obstacles and plan.case is None:
            with refusing(""):
                if fixed is not None:
                    still = [one for one in planner.obstacles if not one.moves]
                    refuse_forbidden(still, 0.0, fixed, "goal")
                if stage is plan.belief.stages[0]:
                    self._try_first(stage)

    def _try_first(self, stage: "Scenario") -> None:
        planner = self.pilot.planner
        try:
            start = first_departure(planner, stage)
            plan_eigenaxis(planner.problem(start, self.goal, self.free_axis))
        except Blocked:
            raise
        except NoPlan:
            return

    def decide(self, entering: bool) -> None:
        pilot, time = self.pilot, self.run.bus.time
        self.tries *= not entering
        if not entering:
            assert pilot.maneuver is not None
            end = pilot.maneuver.arrival
            # A plan ends between two steps, and the reference has moved on since.
            coasted = turned(end.attitude, end.rate * (time - end.time))
            pilot.hold(coasted)
            miss = math.hypot(*turns_between(end.attitude, self.goal(end.time, end.attitude)[0]))
            if miss < MET:
                pilot.follow()
                return
            if self.tries == MAX_APPROACHES:
                pilot.fail("the reference was never where it had been foreseen", coasted)
                return
        self.tries += 1
        pilot.slew(self.goal, known=True, free_axis=self.free_axis)
