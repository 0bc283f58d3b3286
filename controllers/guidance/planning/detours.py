"""The default method: the direct turn if the cones allow it, and else a detour."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from attitude.inputs.quantities import Array
from controllers.guidance.planning.legs import AT_REST, Legs
from controllers.guidance.planning.maneuver import Blocked, Maneuver, NoPlan, NoRoute, SlewProblem
from controllers.guidance.planning.obstacles import Obstacle
from controllers.guidance.planning.routes import ROADMAPS, RouteSearch
from controllers.guidance.planning.turns import turned, turns_between

SQUEEZED = 0.1  # the share of the clearance that is kept where no route has it all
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
        self.moves = any(one.moves for one in problem.obstacles)
        self.trouble: NoPlan | None = None  # the first that is not a cone's doing
        self.latest: Maneuver | None = None

    def plan(self) -> Maneuver:
        problem = self.problem
        if made := self._timed(np.empty((0, 4)), 1.0):
            return made
        if self.latest is None or not problem.obstacles:
            assert self.trouble is not None
            raise self.trouble
        refuse_forbidden(problem.obstacles, *self.latest.arrival[:2], "goal")
        if self.trouble is not None and (self.latest.gaps > 0).all():
            raise self.trouble
        direct = self.latest
        for share, route in self._routes():
            if made := self._timed(route, share):
                if (made.gaps < clearances_of(problem, *made.arrival[:2]) - TOLERANCE).any():
                    made.notes.append(
                        "passes a cone with less than its clearance, having no other route"
                    )
                return made
        names = [
            one.name for one, gap in zip(problem.obstacles, direct.gaps, strict=True) if gap < 0
        ]
        others = len(problem.obstacles) > len(names) > 0
        around = f" around {' and '.join(names)}" * bool(names) + " and clear of the rest" * others
        raise self.trouble or NoRoute(f"there is no route{around}")

    def _timed(self, route: Array, share: float) -> Maneuver | None:
        """Return the plan that sweeps through the waypoints if it is clear, or one that stops."""
        problem = self.problem
        for stops in (False, True):
            legs = Legs(problem, list(route), stops, self.twist)
            moving = max(math.hypot(*problem.start.rate), math.hypot(*legs.goal_rate)) > AT_REST
            if stops and not (len(route) or moving):
                break
            try:
                made = self.latest = legs.maneuver()
                if not problem.obstacles:
                    return made.checked()
                wanted = clearances_of(problem, *made.arrival[:2], share)
                if (made.gaps > np.maximum(wanted - TOLERANCE, 0)).all():
                    return made.checked()
            except NoPlan as error:
                if stops or not len(route):
                    self.trouble = self.trouble or error
        return None

    def _routes(self) -> Iterator[tuple[float, Array]]:
        """Yield routes, each with its share of the clearance. The quickest to find come first."""
        problem = self.problem
        halting = Legs(problem, [], True, self.twist)
        halting.solve()
        attempts = [(1.0, 0), (1.0, ROADMAPS[0]), (1.0, ROADMAPS[1]), (SQUEEZED, 0)]
        for share, count in [*attempts, *((SQUEEZED, count) for count in ROADMAPS[1:])]:
            if (share, count) == (SQUEEZED, 0):
                yield share, np.empty((0, 4))
            for padding in PADDINGS if self.moves or halting.goal_rate.any() else PADDINGS[:1]:
                assert self.latest is not None
                end = self.latest.arrival
                ends = halting.corners[[0, -1]]
                if halting.goal_rate.any():
                    # The goal moves on during a detour, and so does the run-up to it.
                    ends[1] = turned(end.attitude, turns_between(halting.goal, ends[1]))
                clearances = clearances_of(problem, end.time, end.attitude, share)
                times = problem.start.time, end.time
                search = RouteSearch(problem.obstacles, clearances, ends, times, padding)
                route = search.roadmap_route(count) if count else search.short_route()
                if route is None:
                    break
                yield share, route
