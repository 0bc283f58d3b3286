"""Planned slews to fixed attitudes at given times."""

import contextlib
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from attitude.actuators import IdealTorque
from attitude.engine import Plan
from attitude.errors import InputError
from attitude.inputs.quantities import Array
from attitude.onboard.guidance import SlewPlan
from controllers.guidance.planning.agility import agility_of
from controllers.guidance.planning.detours import plan_eigenaxis, refuse_forbidden
from controllers.guidance.planning.maneuver import (
    Blocked,
    Departure,
    FixedGoal,
    Maneuver,
    NoPlan,
    SlewProblem,
)
from controllers.guidance.planning.pilot import SLEWING, Pilot
from controllers.guidance.planning.planner import SlewPlanner
from controllers.guidance.planning.settings import SlewSettings
from controllers.guidance.planning.turns import product, turn_of

if TYPE_CHECKING:
    from attitude.simulation.scenario import Scenario


class Tour:
    """`targets` has the key, the time from the mode's entry and the attitude of each."""

    def __init__(
        self,
        plan: Plan,
        stage: "Scenario",
        settings: SlewSettings,
        targets: Sequence[tuple[str, float, Array]],
    ) -> None:
        self.run, self.times = plan, [time for _, time, _ in targets]
        self.goals = [FixedGoal(tuple(attitude.tolist())) for _, _, attitude in targets]
        self.coming = 0
        self.pilot = Pilot(plan, stage, settings, self.decide)
        if self.pilot.planner.obstacles and plan.case is None:
            self._refuse_impossible(stage, [key for key, _, _ in targets])

    def decide(self, entering: bool) -> None:
        bus, pilot = self.run.bus, self.pilot
        entered = bus.entry_index * bus.step
        self.coming *= not entering
        while self.coming < len(self.times) and pilot.own.state != SLEWING:
            due = entered + self.times[self.coming]
            if due > bus.time + 1e-9 * bus.step:
                pilot.wake_at(due)
                return
            planned = pilot.slew(self.goals[self.coming], known=entering)
            if planned and self.coming and due < bus.time - bus.step:
                pilot.log.note("was due before the last had ended, and waited", bus.time)
            self.coming += 1

    def _refuse_impossible(self, stage: "Scenario", names: list[str]) -> None:
        """Refuse what the cones are sure to forbid. The rest shows only in flight."""
        plan, planner = self.run, self.pilot.planner
        fixed = tuple(one for one in planner.obstacles if not one.moves)
        for key, goal in zip(names, self.goals, strict=True):
            with refusing(key):
                refuse_forbidden(fixed, 0.0, np.array(goal.attitude), "goal")
        if stage is not plan.belief.stages[0]:
            return
        start = first_departure(planner, stage)
        last = plan.steps * plan.step if len(plan.belief.stages) == 1 else 0.0
        for key, time, goal in zip(names, self.times, self.goals, strict=True):
            if time > start.time:
                start = start._replace(time=time, rate=np.zeros(3))
            if start.time > last:
                return
            with refusing(key):
                try:
                    start = plan_eigenaxis(planner.problem(start, goal)).arrival
                except Blocked:
                    raise
                except NoPlan:
                    return


def first_departure(planner: SlewPlanner, stage: "Scenario") -> Departure:
    return planner.departure(0.0, *stage.initial_state())


@contextlib.contextmanager
def refusing(key: str) -> Iterator[None]:
    """Turn what the cones forbid into an error in the mission."""
    try:
        yield
    except Blocked as error:
        raise InputError(f"the slew cannot be flown: {error}; {error.cure}", key) from None


def plain_turn(plan: Plan, time: float, turn: Array, goal: Array, slews: SlewPlan) -> Maneuver:
    """Return as a plan a turn, in inertial axes, that a kernel makes without the planner."""
    limits = SlewSettings(max_acceleration=slews.max_acceleration, max_rate=slews.max_rate)
    craft, rest = plan.nominal, np.zeros(3)
    agility = agility_of(craft, IdealTorque(), limits)
    turn = turn * (1 - 1e-14)  # so that a half turn keeps its direction
    start = Departure(time, product(turn_of(-turn), goal), rest, rest, rest)
    if stores := any(one.stores_momentum for one in craft.actuators):
        start = start._replace(stored=np.array(plan.bus.known_wheel_momentum))
    problem = SlewProblem(start, FixedGoal(tuple(goal.tolist())), replace(agility, stores=stores))
    return plan_eigenaxis(problem)
