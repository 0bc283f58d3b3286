"""Time-optimal slews. The problem has many local optima, so it is solved from several routes.

Each is first solved on a coarse grid, and only the best on a fine one.
"""

import contextlib
import math
import threading
from collections.abc import Iterator

import numpy as np

from attitude.actuators.layout import across
from attitude.inputs.quantities import Array
from controllers.guidance.planning.detours import TOLERANCE, clearances_of
from controllers.guidance.planning.legs import Legs
from controllers.guidance.planning.maneuver import (
    PIECE_TURN,
    FixedGoal,
    Maneuver,
    NoPlan,
    profile_through,
)
from controllers.guidance.planning.routes import RouteSearch
from controllers.guidance.planning.shooting import Boundary, Shooting, Shot, shooting
from controllers.guidance.planning.turns import length, turned, turns_between

COARSE, FINE = 16, 60  # intervals
SIDES = 6  # of the direct turn, on each of which a start passes
RIVAL = 0.015  # a coarse solution within this share of the best is refined too
MAX_REFINED, MAX_REPEATS, MAX_SUBSTEPS = 3, 6, 8
SUBSTEP_TURN = 0.25  # rad; on the fine grid a quarter of it
MET = 1e-6  # rad; a solution that misses its goal by more is solved again
MAX_KEPT = 32
_KEPT: dict[tuple[object, ...], Maneuver] = {}
_SOLVING = threading.Lock()  # IPOPT's linear solver is not safe in threads


def plan_time_optimal(default: Maneuver) -> Maneuver:
    """Return the fastest checked plan, given the default method's. That one serves if none is."""
    if default.angle < MET:
        return default
    # The default plan stands for the start and the goal. A study's runs often have the same.
    problem, path = default.problem, default.profile
    numbers = [[default.start], *problem.start[1:], path.time, path.quaternion, path.rate]
    key = (
        problem.agility,
        problem.obstacles,
        problem.clearance,
        *(np.array(x).tobytes() for x in numbers),
    )
    with _SOLVING:
        if (plan := _KEPT.get(key)) is None:
            plan = _fastest(default)
        if isinstance(problem.goal, FixedGoal):  # any other holds on to its run
            _KEPT[key] = plan
        if len(_KEPT) > MAX_KEPT:
            del _KEPT[next(iter(_KEPT))]
    return plan


def _fastest(default: Maneuver) -> Maneuver:
    optimizer, trouble = Optimizer(default), "the solver found no solution"
    plans: list[Maneuver] = []
    for rough in optimizer.rough_solutions():
        if plans and rough.duration > (1 + RIVAL) * optimizer.best_rough:
            break
        try:
            plans.append(optimizer.refined(rough))
        except NoPlan as error:
            trouble = str(error)
        if len(plans) == MAX_REFINED:
            break
    if not plans:
        default.notes.append(f"has no time-optimal plan, since {trouble}; it takes the eigenaxis")
    # Where a rate limit rules, the grid can cost more than the freedom gains.
    return min([*plans, default], key=lambda one: one.duration)


class Optimizer:
    def __init__(self, default: Maneuver) -> None:
        self.default, self.problem = default, default.problem
        self.end = default.arrival
        clearances = clearances_of(self.problem, *self.end[:2])
        self.clearances = np.minimum(clearances, default.gaps)
        self.best_rough = math.inf
        turn = 2 * default.angle + self.problem.nutation * default.duration
        self.substeps = min(math.ceil(turn / (2 * COARSE * SUBSTEP_TURN)), MAX_SUBSTEPS)

    def _waypoints(self) -> Iterator[Array]:
        """Yield one on each side of the direct turn, and one on the long way round."""
        problem = self.problem
        ends = np.array([problem.start.attitude, self.end.attitude])
        turn = turns_between(*ends)
        angle = math.hypot(*turn)
        axis = turn / angle if angle > MET else np.array([0, 0, 1.0])
        middle, first = turned(ends[0], turn / 2), across(axis[None])[0]
        bearings = math.tau * (np.arange(SIDES) + 0.3) / SIDES
        sides = np.outer(np.cos(bearings), first) + np.outer(
            np.sin(bearings), np.cross(axis, first)
        )
        clear, side_of = np.empty((0, 4)), np.empty(0)
        if problem.obstacles:
            times = problem.start.time, self.end.time
            search = RouteSearch(problem.obstacles, self.clearances, ends, times)
            if not search.is_direct:
                clear = search.single_waypoints()
                side_of = (turns_between(middle, clear) @ sides.T).argmax(axis=1)
        for number, side in enumerate(sides):
            own = clear[side_of == number]
            yield own[0] if len(own) else turned(middle, 0.25 * angle * side)
        if math.tau - angle < 2 * self.default.angle:
            long_way = turned(ends[0], (angle - math.tau) / 2 * axis)
            for side in sides[::2]:
                yield turned(long_way, 0.5 * side)

    def rough_solutions(self) -> list[Shot]:
        """Return the different coarse solutions, fastest first, and last the default plan."""
        guesses = [self.default]
        for waypoint in self._waypoints():
            with contextlib.suppress(NoPlan):
                guesses.append(Legs(self.problem, [waypoint], stops=False).maneuver())
        solved = (self._solve(_sampled(one, COARSE), np.zeros(1)) for one in guesses)
        found: list[Shot] = []
        for one in sorted(filter(None, solved), key=lambda one: one.duration):
            if not found or one.duration > found[-1].duration * (1 + 1e-3):
                found.append(one)
        self.best_rough = found[0].duration if found else math.inf
        return [*found, _sampled(self.default, COARSE)]

    def refined(self, rough: Shot) -> Maneuver:
        """Solve on the fine grid, and again until the moving goal and the cones are truly met."""
        solution, extra = _resampled(rough, FINE), np.zeros(len(self.clearances))
        for _ in range(MAX_REPEATS):
            if (solved := self._solve(solution, extra)) is None:
                raise NoPlan("the solver found no solution")
            made, miss = self._maneuver(solution := solved)
            short = np.maximum(self.clearances - TOLERANCE, 0) - made.gaps
            if miss < MET and (short < 0).all():
                break
            extra = extra + np.where(short >= 0, 1.5 * short + TOLERANCE, 0)
        return made.checked()

    def _program(self, intervals: int) -> Shooting:
        problem = self.problem
        return shooting(problem.agility, len(problem.obstacles), intervals, self.substeps)

    def _solve(self, guess: Shot, extra: Array) -> Shot | None:
        problem, start, count = self.problem, self.problem.start, len(guess.torques)
        end, nudge = start.time + guess.duration, 1e-4 * guess.duration
        (goal, rate), later = (problem.goal(time, self.end.attitude) for time in (end, end + nudge))
        times = np.linspace(start.time, end, 2 * count + 1)[1:]
        # Between two of these times a path dips into a cone by the square of the turn over eight.
        speed = length(guess.states[:, 4:7])
        speed = np.interp(times, np.linspace(start.time, end, count + 1), speed)
        dip = (speed * (times[1] - times[0])) ** 2 / 8 * (count == FINE)
        inside = np.minimum(np.minimum(times - start.time, end - times) * 8 / guess.duration, 1)
        cones = np.zeros((len(times), len(problem.obstacles), 7))
        for index, obstacle in enumerate(problem.obstacles):
            directions, angles = obstacle.at(times)
            room = inside * (extra[index % len(extra)] + dip / np.tan(angles.clip(0.05, 1.5)))
            cones[:, index, :3], cones[:, index, 3:6] = obstacle.axis, directions
            cones[:, index, 6] = np.cos(np.minimum(angles + self.clearances[index] + room, np.pi))
        boundary = Boundary(
            start=np.concatenate([start.attitude, start.rate, start.stored])[
                : len(guess.states[0])
            ],
            carried=start.carried,
            goal=goal,
            goal_rate=rate,
            goal_drift=turns_between(goal, later[0]) / nudge,
            goal_push=(later[1] - rate) / nudge,
            cones=cones,
            max_momentum=problem.max_momentum,
            max_rate=max(problem.agility.max_rate, math.hypot(*start.rate), math.hypot(*rate)),
        )
        return self._program(count).solve(guess, boundary)

    def _maneuver(self, solution: Shot) -> tuple[Maneuver, float]:
        """Return the plan that the torques fly, bent to end exactly, and how far it was bent."""
        problem, duration = self.problem, solution.duration
        pace = length(solution.states[:, 4:7]).max() + problem.nutation
        pieces = min(max(math.ceil(pace * duration / FINE / PIECE_TURN), 3), 200)
        _, states, torques = self._program(FINE).integrate(solution, problem.start.carried, pieces)
        attitude = states[:, :4] / np.linalg.norm(states[:, :4], axis=1, keepdims=True)
        goal, goal_rate = problem.goal(problem.start.time + duration, self.end.attitude)
        miss, slip = turns_between(attitude[-1], goal), (goal_rate - states[-1, 4:7]) * duration
        x = np.linspace(0, 1, len(states))[:, None]
        bend = x**2 * ((3 - 2 * x) * miss + (x - 1) * slip)
        rate = states[:, 4:7] + x * (6 * (1 - x) * miss + (3 * x - 2) * slip) / duration
        profile = profile_through(duration * x[:, 0], turned(attitude, bend), rate)
        made = Maneuver(problem, profile, "time_optimal", torques)
        return made, math.hypot(*miss) + math.hypot(*slip)


def _at(places: Array, known: Array, values: Array) -> Array:
    return np.column_stack([np.interp(places, known, column) for column in values.T])


def _sampled(plan: Maneuver, intervals: int) -> Shot:
    known, times = plan.time[:, 0], np.linspace(0, plan.duration, 2 * intervals + 1)
    attitude = plan.profile.quaternion[:-1]
    signs = np.sign(np.append(1, np.vecdot(attitude[1:], attitude[:-1]))).cumprod()
    parts = [attitude * signs[:, None], plan.rate[:, 0]]
    states = np.hstack(parts + [plan.stored[:, 0]] * plan.problem.agility.stores)
    torques = _at(times[1::2], known, plan.torque[:, 1])
    return Shot(plan.duration, _at(times[::2], known, states), torques)


def _resampled(solution: Shot, intervals: int) -> Shot:
    old, places = len(solution.torques), np.linspace(0, 1, 2 * intervals + 1)
    states = _at(places[::2], np.linspace(0, 1, old + 1), solution.states)
    states[:, :4] /= np.linalg.norm(states[:, :4], axis=1, keepdims=True)
    return Shot(solution.duration, states, solution.torques[(places[1::2] * old).astype(int)])
