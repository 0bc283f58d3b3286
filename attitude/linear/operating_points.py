"""Where a law has to work: the attitudes that it holds, and the momentum that reaches it."""

import dataclasses
import math
from typing import NamedTuple

import numpy as np

from attitude.engine import Plan, Vector, Versor, rotate, unrotate
from attitude.inputs.quantities import Array
from attitude.linear.error_model import OperatingPoint, operating_point, storing_directions
from attitude.onboard.controller import Design
from attitude.onboard.linear_estimator import carried
from attitude.spacecraft.spacecraft import Spacecraft

# Momentum whose nutation turns by less than this in a period of the law is tried in one direction.
FAINT = 0.02  # rad


class Momentum(NamedTuple):
    total: Array  # in inertial axes
    stored: Array  # in the wheels, against the body

    @classmethod
    def of(cls, plan: Plan, attitude: Array, rate: Array, stored: Array) -> "Momentum":
        total = rotate(Versor.of(attitude), Vector.of(plan.craft.locked.inertia @ rate + stored))
        return cls(np.asarray(total), stored)


class Arrivals:
    """The momentum with which each law of a run begins. Without modes it is the initial one."""

    def __init__(self, plan: Plan) -> None:
        self.plan, stored = plan, plan.craft.initial_wheel_momentum()
        attitude, rate = plan.scenario.initial_state()
        self.initial = Momentum.of(plan, attitude, rate, stored)

    def expected(self, design: Design) -> list[Momentum]:
        """Return it for each way into the mode, if every earlier mode does its job in full."""
        return [self.initial]

    def feared(self, design: Design) -> list[Momentum]:
        """Return what differs from that if earlier modes remove none of it."""
        return []

    def flown(self, design: Design) -> list[Momentum]:
        """Return it as found by flying up to the mode, where that is needed to tell."""
        return self.expected(design)

    def span(self, design: Design) -> tuple[float, float]:
        """Return the times of the run between which the law may be in charge."""
        return 0.0, self.plan.steps * self.plan.step


def operating_points(
    plan: Plan, design: Design, arrival: Momentum, craft: Spacecraft | None = None
) -> list[OperatingPoint]:
    """Return the true spacecraft's states under a law, the one at which it ends up first."""
    steady, craft = operating_point(design, turning=True), (craft or plan.craft).locked
    slews = design.guidance.slew_plan()
    attitudes = [target for _, target in reversed(slews.targets)] if slews else []
    if not design.actuator.stores_momentum:
        attitude = next(iter(attitudes), steady.attitude)
        return [dataclasses.replace(steady, attitude=attitude, wheel_momentum=arrival.stored)]
    directions = storing_directions(design.actuator, design.shares[0])

    def holding(attitude: Array, total: Array) -> OperatingPoint:
        change = total - craft.inertia @ steady.rate - arrival.stored
        held = arrival.stored + directions @ change
        return dataclasses.replace(steady, attitude=attitude, wheel_momentum=held)

    def in_body(attitude: Array) -> Array:
        return np.asarray(unrotate(Versor.of(attitude), Vector.of(arrival.total)))

    def matters(momentum: Array) -> bool:
        return bool(math.hypot(*momentum) * design.step > FAINT * craft.inertia.diagonal().min())

    if attitudes:
        chosen = [*attitudes, steady.attitude] if matters(arrival.total) else attitudes[:1]
        return [holding(one, in_body(one)) for one in chosen]
    totals = [total := in_body(steady.attitude)]
    if steady.rate.any():
        axis = steady.rate / math.hypot(*steady.rate)
        along = axis * (axis @ total)
        if not steady.orbiting:  # a spin sweeps the rest round too fast for any snapshot
            totals = [along]
        elif matters(total - along):  # the orbit carries it round the body
            totals += [carried(axis * quarter * math.pi / 2) @ total for quarter in (1, 2, 3)]
    elif design.guidance.moving and matters(total):  # it may come to lie along any axis
        totals += list(math.hypot(*total) * np.eye(3))
    return [holding(steady.attitude, one) for one in totals]


def as_known(plan: Plan, design: Design, point: OperatingPoint) -> Design:
    """Return a law's job at a true point, with the wheels' momentum as flight software has it."""
    error = design.craft.initial_wheel_momentum() - plan.craft.initial_wheel_momentum()
    known = dataclasses.replace(point, wheel_momentum=point.wheel_momentum + error)
    return dataclasses.replace(design, point=known)
