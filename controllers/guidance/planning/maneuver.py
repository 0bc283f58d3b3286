"""A slew to plan, the plan, and the check that every plan passes before it flies."""

import functools
import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from attitude.engine import Bus, Record, Span, Vector, Versor, kernel
from attitude.inputs.quantities import Array
from controllers.guidance.planning.agility import Agility
from controllers.guidance.planning.obstacles import Obstacle
from controllers.guidance.planning.turns import (
    crossed,
    inverted,
    length,
    product,
    rotated,
    turns_between,
)
from controllers.guidance.profile import Cubics, Profile, cubics_of, motion_in_row

PIECE_TURN = 0.04  # rad; the most that the body, or its nutation, goes round in one piece
MAX_DRIFT = 1e-4  # rad, between a plan and the motion that its torques give
SLACK = 1e-3  # of a limit, for what a solver leaves between its nodes

# Given a time, the attitude and the rate in its own axes to have then. Where the twist about an
# axis is free, it gives the attitude nearest to the second argument.
Goal = Callable[[float, Array], tuple[Array, Array]]


@dataclass(frozen=True)
class FixedGoal:
    attitude: tuple[float, ...]

    def __call__(self, time: float, near: Array) -> tuple[Array, Array]:
        return np.array(self.attitude), np.zeros(3)


class NoPlan(Exception):
    """Says why a slew cannot be flown."""


class Blocked(NoPlan):
    """The cones are the reason."""

    cure = "change the attitude or the cone"


class NoRoute(Blocked):
    cure = "make a cone smaller, or choose a goal on the start's side of them"


class Overrun(NoRoute):
    cure = "start more slowly, or farther from the cone"


class Departure(NamedTuple):
    """Where a slew begins, in the terms of `Agility`."""

    time: float
    attitude: Array
    rate: Array  # in body axes
    stored: Array  # h
    carried: Array  # the momentum of idle rotors, in body axes


@dataclass(frozen=True, eq=False)
class SlewProblem:
    start: Departure
    goal: Goal
    agility: Agility
    obstacles: tuple[Obstacle, ...] = ()
    clearance: float = 0.0
    free_axis: Array | None = None  # the body axis about which the goal may twist
    thorough: bool = True  # a narrow way is worth the seconds that it may take to find

    @functools.cached_property
    def momentum(self) -> Array:
        """The total at the start, in body axes."""
        start, agility = self.start, self.agility
        return agility.inertia @ start.rate + start.carried + start.stored @ agility.axes

    @functools.cached_property
    def max_momentum(self) -> Array:
        """A device that starts within the margin may stay there."""
        agility = self.agility
        held = agility.against_body(self.start.stored, self.start.rate)
        size = np.linalg.norm(held) if agility.by_length else np.abs(held)
        return np.maximum(agility.max_momentum, size)

    @functools.cached_property
    def nutation(self) -> float:
        """A bound on its frequency, in rad/s."""
        idle = self.momentum - self.agility.inertia @ self.start.rate
        momentum = self.momentum if self.agility.stores else idle
        return math.hypot(*momentum) / np.linalg.eigvalsh(self.agility.inertia)[0]


def profile_through(time: Array, attitude: Array, rate: Array) -> Profile:
    return Profile(time, attitude, rate, turns=turns_between(attitude[:-1], attitude[1:]))


class PieceSamples(Record):
    curve: Cubics
    times: Span[float]  # three to each piece
    attitudes: Span[Versor]
    rates: Span[Vector]
    pushes: Span[Vector]


@kernel
def sample_pieces(self: PieceSamples, bus: Bus) -> None:
    for at in range(len(self.times)):
        self.curve.row = at // 3
        attitude, rate, push = motion_in_row(self.curve, self.times[at])
        self.attitudes[at], self.rates[at], self.pushes[at] = attitude, rate, push


class Loads(NamedTuple):
    """The greatest share of each limit that a plan takes."""

    torque: float
    momentum: float
    rate: float
    acceleration: float
    jerk: float


class Maneuver:
    """A planned slew: cubics in time from its start, with each device's torque and momentum.

    Without `torque`, which holds through each piece, the devices share by the pseudo-inverse. The
    arrays are by piece, then its start, middle and end, and last by axis or device.
    """

    def __init__(
        self,
        problem: SlewProblem,
        profile: Profile,
        method: str,
        torque: Array | None = None,
    ) -> None:
        self.problem, self.profile, self.method = problem, profile, method
        self.start, self.duration = problem.start.time, float(profile.time[-1])
        self.commands_devices = torque is not None
        self.notes: list[str] = []  # where it is not what was asked for
        agility, begin = problem.agility, problem.start
        self.span = span = np.diff(profile.time)
        self.time = profile.time[:-1, None] + span[:, None] * [0, 0.5, 1]
        self.attitude, self.rate, self.acceleration = (
            np.empty((len(span), 3, n)) for n in (4, 3, 3)
        )
        motion = {"attitudes": self.attitude, "rates": self.rate, "pushes": self.acceleration}
        sample_pieces(PieceSamples(curve=cubics_of(profile), times=self.time, **motion), Bus())
        if torque is not None:
            self.torque = torque[:, None].repeat(3, axis=1)
            spent = agility.stores * torque * span[:, None]
            before = spent.cumsum(axis=0) - spent
            self.stored = begin.stored - before[:, None] - spent[:, None] * [[0], [0.5], [1]]
            return
        body, idle = self.rate @ agility.inertia, problem.momentum - agility.inertia @ begin.rate
        total = body + idle
        if agility.stores:
            total = rotated(inverted(self.attitude), rotated(begin.attitude, problem.momentum))
        self.stored = begin.stored + (total - body - idle) @ agility.shares.T
        needed = self.acceleration @ agility.inertia + crossed(self.rate, total)
        self.torque = needed @ agility.shares.T

    @property
    def arrival(self) -> Departure:
        """The state at its end, from which another may be planned."""
        ends = self.profile.quaternion[-1], self.profile.rate[-1], self.stored[-1, -1]
        return Departure(self.start + self.duration, *ends, self.problem.start.carried)

    @property
    def stored_at_nodes(self) -> Array:
        return np.vstack([self.stored[:, 0], self.stored[-1, -1]])

    @property
    def angle(self) -> float:
        """The length of its path."""
        return float(length(self.profile.turns).sum())

    @functools.cached_property
    def loads(self) -> Loads:
        agility, speed = self.problem.agility, length(self.rate)
        held = agility.against_body(self.stored, self.rate)
        jerk = (self.acceleration[:, 2] - self.acceleration[:, 0]) / self.span[:, None]
        return Loads(
            agility.load(self.torque, agility.max_torque).max(),
            agility.load(held, self.problem.max_momentum).max(),
            speed.max() / max(agility.max_rate, speed[0, 0], speed[-1, -1]),
            length(self.acceleration).max() / agility.max_acceleration,
            length(jerk).max() / agility.max_jerk,
        )

    @functools.cached_property
    def gaps(self) -> Array:
        """The least angle to the edge of each cone."""
        path = self.start + self.time.ravel(), self.attitude.reshape(-1, 4)
        return np.array([one.least_gap(*path) for one in self.problem.obstacles])

    def drift(self) -> float:
        """Integrate each piece under the plan's torques, and add up how far they miss the next."""
        agility, span = self.problem.agility, self.span[:, None]
        mobility = np.linalg.inv(agility.inertia)

        def slope(state: Array, point: int) -> Array:
            attitude, rate, stored = np.split(state, [4, 7], axis=1)
            torque = self.torque[:, point]
            total = rate @ agility.inertia + self.problem.start.carried + stored @ agility.axes
            turning = product(attitude, np.insert(rate / 2, 0, 0, axis=1))
            speeding = (torque @ agility.axes - crossed(rate, total)) @ mobility
            return span * np.hstack([turning, speeding, -torque * agility.stores])

        state = np.hstack([self.attitude[:, 0], self.rate[:, 0], self.stored[:, 0]])
        first = slope(state, 0)
        second = slope(state + first / 2, 1)
        third = slope(state + second / 2, 1)
        state = state + (first + 2 * (second + third) + slope(state + third, 2)) / 6
        angle = length(turns_between(state[:, :4], self.profile.quaternion[1:]))
        rate = length(state[:, 4:7] - self.profile.rate[1:])
        return float(angle.sum() + rate @ (self.duration - self.time[:, 0]))

    def checked(self) -> "Maneuver":
        """Return it, unless it breaks a limit or a cone, or is not what its torques would fly."""
        for name, load in self.loads._asdict().items():
            if not load <= 1 + SLACK:
                raise NoPlan(f"it would need {100 * load:.4g} % of the limit on {name}")
        for obstacle, gap in zip(self.problem.obstacles, self.gaps, strict=True):
            if not gap > 0:
                raise Blocked(f"it would break {obstacle.name} by {-math.degrees(gap):.3g} deg")
        if not (drift := self.drift()) < MAX_DRIFT:
            raise NoPlan(f"integrated, its torques miss it by {math.degrees(drift):.3g} deg")
        return self
