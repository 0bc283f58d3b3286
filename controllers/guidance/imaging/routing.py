"""The slews and waits between images, each checked against the limits and the cones."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from attitude.inputs.quantities import Array
from controllers.guidance.imaging.access import tracking_loads
from controllers.guidance.imaging.aiming import AimForecast
from controllers.guidance.imaging.ordering import Booking
from controllers.guidance.imaging.targets import Aim
from controllers.guidance.imaging.timing import SPARE_SHARE, SPARE_TIME, SlewTimer
from controllers.guidance.planning.detours import plan_eigenaxis
from controllers.guidance.planning.maneuver import (
    SLACK,
    Blocked,
    Departure,
    FixedGoal,
    Goal,
    Maneuver,
    NoPlan,
    Overrun,
    SlewProblem,
)
from controllers.guidance.planning.planner import SlewPlanner
from controllers.guidance.planning.routes import spiral
from controllers.guidance.planning.turns import inverted, product, rotated, turn_of

MAX_CHECKS = 2000  # moments at which a reference is held against the cones
RESTING_CLEARANCE = math.radians(2)  # beyond the slews' own
MAX_TRIES = 3  # resting attitudes to which a slew is sought


class Tracked(NamedTuple):
    """A reference: an aim, and the time at which its image starts."""

    aim: Aim
    start: float = 0.0


class Hop(NamedTuple):
    """A slew onto a reference: that of an image, or one to rest in until `review`."""

    maneuver: Maneuver | None  # None if it is followed already
    onto: Tracked
    booking: Booking | None = None
    review: float = math.inf


class TooLate(NoPlan):
    def __init__(self, lateness: float) -> None:
        super().__init__(f"the slew would end {lateness:.3g} s too late")
        self.lateness = lateness


class Router:
    """`ready` gives the first time, from a given one on, at which a slew can begin."""

    def __init__(
        self,
        planner: SlewPlanner,
        forecast: AimForecast,
        timer: SlewTimer,
        nadir: Aim,
        ready: Callable[[float], float],
    ) -> None:
        self.planner, self.forecast, self.timer, self.ready = planner, forecast, timer, ready
        self.step, self.settling = planner.run.step, timer.own.settling
        self.nadir, self.period = nadir, planner.run.scenario.orbit.period
        self.offsets = nadir.offset[None]
        if planner.obstacles:
            yaws = turn_of(np.outer(np.radians([0, 45, -45, 90, -90, 135, -135, 180]), [0, 0, 1]))
            others = spiral(1500)[np.argsort(-np.abs(spiral(1500)[:, 0]))]
            self.offsets = product(np.vstack([yaws, others]), nadir.offset)

    def tracked(self, booking: Booking) -> Tracked:
        return Tracked(booking.access.aim, booking.start * self.step)

    def goal(self, reference: Tracked) -> Goal:
        def state_at(time: float, near: Array) -> tuple[Array, Array]:
            views = self.forecast(reference.aim, time, reference.start)
            return views.attitudes[0], views.rates[0]

        return state_at

    def limits(self, start: Departure) -> SlewProblem:
        return self.planner.problem(start, FixedGoal(tuple(start.attitude.tolist())))

    def _slew(self, start: Departure, onto: Tracked, thorough: bool) -> Maneuver:
        problem = self.planner.problem(start, self.goal(onto))
        return plan_eigenaxis(replace(problem, thorough=thorough))

    def later(self, start: Departure, reference: Tracked, time: float) -> Departure:
        """Return the state on a reference at a time, with the total momentum of an earlier one."""
        problem = self.limits(start)
        agility, start = problem.agility, problem.start
        attitude, rate = self.goal(reference)(time, start.attitude)
        total = rotated(inverted(attitude), rotated(start.attitude, problem.momentum))
        gained = total - problem.momentum - agility.inertia @ (rate - start.rate)
        stored = start.stored + agility.stores * agility.shares @ gained
        return Departure(time, attitude, rate, stored, start.carried)

    def after(self, start: Departure, booking: Booking) -> Departure:
        return self.later(start, self.tracked(booking), self.ready((booking.stop + 1) * self.step))

    def check(self, start: Departure, reference: Tracked, stop: float) -> None:
        """Raise NoPlan unless a reference can be followed from a state on it until a time."""
        if stop <= start.time:
            return
        times = np.linspace(start.time, stop, min(math.ceil(stop - start.time) + 1, MAX_CHECKS))
        views, problem = self.forecast(reference.aim, times, reference.start), self.limits(start)
        for one in problem.obstacles:
            gaps = one.gaps(times[:1], views.attitudes[:1])
            if one.least_gap(times, views.attitudes) <= min(problem.clearance, 0.9 * gaps[0]):
                raise Blocked(f"following the reference would come too near the cone {one.name}")
        for name, load in tracking_loads(problem, views).items():
            if not load.max() <= 1 + SLACK:
                share = f"{100 * load.max():.4g} % of the limit on {name}"
                raise NoPlan(f"following the reference would take {share}")

    def meet(self, start: Departure, booking: Booking, spare: bool = True) -> Hop:
        """Return the slew that leaves now, settles in time, and is clear until the image ends."""
        onto = self.tracked(booking)
        made = self._slew(start, onto, thorough=False)
        ends = made.arrival.time + spare * (SPARE_TIME + SPARE_SHARE * made.duration)
        if (lateness := ends - (onto.start - self.settling)) > 0:
            raise TooLate(lateness)
        self.check(made.arrival, onto, self.ready((booking.stop + 1) * self.step))
        return Hop(made, onto, booking)

    def towards(self, start: Departure, present: Tracked | None, booking: Booking) -> Hop:
        """Return the first slew on a way to an image. With time to spare that way is by nadir."""
        ways, left = [self._directly, self._by_rest], self.tracked(booking).start - start.time
        at_leisure = left - self.settling > 3 * self.timer.usual
        if present is None or (at_leisure and not present.aim.is_nadir):
            ways.reverse()
        troubles = {}
        for way in ways:
            try:
                return way(start, present, booking)
            except NoPlan as error:
                troubles[way] = error
        raise troubles[self._directly]

    def _by_rest(self, start: Departure, present: Tracked | None, booking: Booking) -> Hop:
        hop = self.rest(start, present, booking.start * self.step - self.settling)
        if hop.maneuver is None:
            raise NoPlan("no slew reaches it from where the spacecraft rests")
        rested = self.later(start, hop.onto, self.ready(hop.maneuver.arrival.time))
        self._directly(rested, hop.onto, booking)
        return hop

    def _directly(self, start: Departure, present: Tracked | None, booking: Booking) -> Hop:
        """From rest it leaves just in time, and from an image at once, to settle for longer."""
        times = [start.time]
        if present is not None:
            late, longest = self._last_moment(start, present, booking), self.timer.longest
            times = [late, late - longest / 4, late - longest]
            times = times if present.aim.is_nadir else [start.time, late]
        troubles = []
        for time in dict.fromkeys(max(self.ready(one), start.time) for one in times):
            try:
                if present is None or time < start.time + self.step / 2:
                    return self.meet(start, booking)
                self.check(start, present, time)
                return self.meet(self.later(start, present, time), booking)
            except NoPlan as error:
                troubles.append(error)
        # Leaving earlier may have cured the lateness and met other trouble.
        raise min(troubles, key=lambda one: getattr(one, "lateness", 0.0))

    def _last_moment(self, start: Departure, present: Tracked, booking: Booking) -> float:
        meets, (access, step) = booking.start * self.step - self.settling, booking
        times = np.linspace(meets, min(max(meets - self.timer.longest, start.time), meets), 60)
        views = self.forecast(present.aim, times, present.start)
        for state in zip(times.tolist(), views.attitudes, views.rates, strict=True):
            if self.timer.first_start(state, access, step, step) is not None:
                return state[0] - 0.1 * (meets - state[0]) - 1
        return start.time

    def rest(
        self, start: Departure, present: Tracked | None, until: float, thorough: bool = False
    ) -> Hop:
        """Return the way to nadir or, while the cones forbid that, to an attitude near it.

        Any such attitude is fixed in the orbit frame.
        """
        lead = 2 * self.timer.longest  # to get away in before a cone arrives
        horizon = start.time + max(self.period / 2, 4 * lead)
        until = max(min(until, horizon, self.planner.run.steps * self.step), start.time + self.step)
        resting = present if present is not None and present.aim.is_nadir else None
        offsets = np.vstack([self.offsets, *([resting.aim.offset] if resting else [])])
        clear = self._clear_until(start, offsets, until)
        good = np.minimum(clear, until + 1)
        # Nadir will do if it lasts a while, and so will staying put. Any other must last longest.
        for at in (0, -1) if resting else (0,):
            if clear[at] > start.time + 2 * lead:
                good[at] = until + (3 if at == 0 else 2)
        troubles = []
        for at in np.argsort(-good, kind="stable")[:MAX_TRIES].tolist():
            review = min(clear[at], until + lead if clear[at] < math.inf else horizon) - lead
            if at:
                review = min(review, start.time + self.period / 20)
            review = max(review, start.time + lead / 8) if self.planner.obstacles else math.inf
            if resting and np.array_equal(offsets[at], resting.aim.offset):
                return Hop(None, resting, review=review)
            onto = Tracked(Aim.at_nadir(offsets[at]))
            try:
                made = self._slew(start, onto, thorough)
                return Hop(made, onto, review=review)
            except Overrun:
                raise
            except NoPlan as error:
                troubles.append(error)
        raise troubles[0]

    def _clear_until(self, start: Departure, offsets: Array, until: float) -> Array:
        """Return when each attitude in the orbit frame would first come near a cone."""
        problem, times = self.limits(start), np.linspace(start.time, until, 200)
        clear = np.full(len(offsets), math.inf)
        if not problem.obstacles:
            return clear
        frames = self.forecast(Aim.at_nadir(np.eye(4)[0]), times).attitudes
        for one in problem.obstacles:
            directions, angles = one.at(times)
            cosines = rotated(offsets, np.array(one.axis)) @ rotated(inverted(frames), directions).T
            edges = np.add.outer([0, RESTING_CLEARANCE], angles + problem.clearance)
            bare, padded = np.cos(np.minimum(edges, math.pi))
            near = cosines > padded
            near[0] = cosines[0] > bare  # nadir is not given up for less
            first = times[np.maximum(near.argmax(axis=1) - 1, 0)]
            clear = np.minimum(clear, np.where(near.any(axis=1), first, math.inf))
        return clear
