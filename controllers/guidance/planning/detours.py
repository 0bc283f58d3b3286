"""The default method: the direct turn if the cones allow it, and else a detour."""

import functools
import math
from collections.abc import Iterator, Sequence

import numpy as np

from attitude.inputs.quantities import Array
from controllers.guidance.planning.legs import AT_REST, Legs
from controllers.guidance.planning.maneuver import (
    Blocked,
    FixedGoal,
    Maneuver,
    NoPlan,
    NoRoute,
    Overrun,
    SlewProblem,
)
from controllers.guidance.planning.obstacles import Obstacle
from controllers.guidance.planning.routes import RouteSearch
from controllers.guidance.planning.turns import angles_between, turned, turns_between

SQUEEZED = 0.1  # the share of the clearance that is kept where no route has it all
# Each search has a share of the clearance, and the size of its roadmap if it needs one.
ATTEMPTS = ((1, 0), (1, 1000), (1, 8000), (SQUEEZED, 0), (SQUEEZED, 8000), (SQUEEZED, 48_000))
_DIRECT = np.empty((0, 4))
PADDINGS = np.radians([0, 1, 3, 8, 20])  # tried in turn, where cones move
TOLERANCE = 1e-4  # rad, of the check between samples
TWISTS = np.radians([0, *(side * angle for angle in range(15, 181, 15) for side in (1, -1))])


def plan_eigenaxis(problem: SlewProblem) -> Maneuver:
    """Return a checked plan, or raise NoPlan."""
    start, trouble = problem.start, None
    refuse_forbidden(problem.obstacles, start.time, start.attitude, "start")
    searches = 0
    for twist in TWISTS if problem.free_axis is not None and problem.obstacles else [0.0]:
        try:
            return Detour(problem, twist).plan()
        except Blocked as error:
            trouble = trouble or error
            if (searches := searches + isinstance(error, NoRoute)) > 2:
                break
    assert trouble is not None
    raise trouble


def refuse_forbidden(obstacles: Sequence[Obstacle], time: float, attitude: Array, end: str) -> None:
    for obstacle in obstacles:
        if (gap := obstacle.gaps(np.array([time]), attitude[None])[0]) <= 0:
            where = f"{-math.degrees(gap):.3g} deg {'outside' if obstacle.keep_in else 'inside'}"
            when = f" at {time:.6g} s" * obstacle.moves
            raise Blocked(f"its {end} is {where} the cone {obstacle.name}{when}")


def clearances_of(problem: SlewProblem, time: float, goal: Array, share: float = 1.0) -> Array:
    """Return the clearance from each cone: less than is asked for where an end itself has less."""
    times, ends = np.array([problem.start.time, time]), np.array([problem.start.attitude, goal])
    gaps = np.array([one.gaps(times, ends).min() for one in problem.obstacles])
    return np.clip(0.9 * gaps, 0, share * problem.clearance)


class Detour:
    def __init__(self, problem: SlewProblem, twist: float) -> None:
        self.problem, self.twist = problem, twist
        self.trouble: NoPlan | None = None  # the first that is not a cone's doing
        self.ends, self.goal = math.nan, problem.start.attitude  # those of the last plan tried

    @functools.cached_property
    def halting(self) -> Legs:
        """The direct turn with stops, whose corners are the ends of every route."""
        legs = Legs(self.problem, [], True, self.twist)
        legs.solve()
        if math.isnan(self.ends):
            self.ends, self.goal = self.problem.start.time + legs.duration, legs.goal
        return legs

    def plan(self) -> Maneuver:
        problem = self.problem
        if not self._is_blocked():
            if made := self._timed(_DIRECT, 1.0):
                return made
            if self.trouble is not None:  # a longer way would not lessen it
                raise self.trouble
        refuse_forbidden(problem.obstacles, self.ends, self.goal, "goal")
        for share, route in self._routes():
            if made := self._timed(route, share):
                if (made.gaps < clearances_of(problem, self.ends, self.goal) - TOLERANCE).any():
                    made.notes.append("has less than its clearance, for want of another route")
                return made
        self._refuse_overrun()
        names = ", ".join(one.name for one in problem.obstacles)
        raise self.trouble or NoRoute(f"there is no route that keeps to the cones ({names})")

    def _refuse_overrun(self) -> None:
        """Name a cone that the body would meet before it could stop."""
        start, share = self.problem.start, np.linspace(0, 1, 500)
        braking = self.halting.blends[0]
        path = turned(start.attitude, np.outer(share * (1 - share / 2) * braking, start.rate))
        for one in self.problem.obstacles:
            if one.gaps(start.time + share * braking, path).min() <= 0:
                raise Overrun(f"the body turns too fast to stop short of the cone {one.name}")

    def _is_blocked(self) -> bool:
        """Tell whether the direct turn meets a cone however it is timed, which saves timing it."""
        start, obstacles = self.problem.start, self.problem.obstacles
        if not obstacles or start.rate.any() or not isinstance(self.problem.goal, FixedGoal):
            return False
        corners = self.halting.corners[[0, -1]]
        times = start.time + np.array([0, 2 * self.halting.duration])
        moved = np.array([angles_between(*one.at(times)[0]) for one in obstacles])
        return not RouteSearch(obstacles, -moved, corners, (start.time, self.ends)).is_direct

    def _timed(self, route: Array, share: float) -> Maneuver | None:
        """Return the plan that sweeps through the waypoints if it is clear, or one that stops."""
        problem, failure = self.problem, None
        for stops in (False, True):
            legs = Legs(problem, list(route), stops, self.twist)
            moving = max(math.hypot(*problem.start.rate), math.hypot(*legs.goal_rate)) > AT_REST
            if stops and not (len(route) or moving):
                break
            try:
                made, failure = legs.maneuver(), None
                self.ends, self.goal = made.arrival[:2]
                wanted = clearances_of(problem, self.ends, self.goal, share)
                if (made.gaps > np.maximum(wanted - TOLERANCE, 0)).all():
                    return made.checked()
            except NoPlan as error:
                failure = error
        self.trouble = self.trouble or failure
        return None

    def _routes(self) -> Iterator[tuple[float, Array]]:
        """Yield routes, each with its share of the clearance. The quickest to find come first."""
        problem, halting = self.problem, self.halting
        moves = halting.goal_rate.any() or any(one.moves for one in problem.obstacles)
        for share, count in ATTEMPTS if problem.thorough else ATTEMPTS[:2]:
            if (share, count) == (SQUEEZED, 0):
                yield share, _DIRECT
            for padding in PADDINGS if moves else PADDINGS[:1]:
                ends = halting.corners[[0, -1]]
                # The goal moves on during a detour, and so does the run-up to it.
                ends[1] = turned(self.goal, turns_between(halting.goal, ends[1]))
                clearances = clearances_of(problem, self.ends, self.goal, share)
                times = problem.start.time, self.ends
                search = RouteSearch(problem.obstacles, clearances, ends, times, padding)
                route = search.roadmap_route(count) if count else search.short_route()
                if route is None:
                    break
                yield share, route
