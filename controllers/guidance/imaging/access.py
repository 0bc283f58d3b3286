"""When each target can be imaged, or why it cannot."""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from attitude.environment.paths import ARC
from attitude.inputs.quantities import Array
from controllers.guidance.imaging.aiming import Views
from controllers.guidance.imaging.ordering import AccessWindow
from controllers.guidance.imaging.targets import Aim
from controllers.guidance.imaging.timing import SlewTimer
from controllers.guidance.planning.maneuver import SlewProblem
from controllers.guidance.planning.turns import crossed, inverted, length, rotated

if TYPE_CHECKING:
    from controllers.guidance.imaging.guidance import Imaging

MAX_STARTS, MAX_MOMENTS = 400, 12  # that are tried in a pass, and within an image
SAFETY = math.radians(0.02)  # off each limit of an angle, for what happens between those
TWISTS = np.radians([0, 45, -45, 90, -90, 135, -135, 180])

# Why a target is left out. A later one says that it came nearer to being imaged.
REASONS = (
    *("never tried", "out of reach", "dark", "too fast", "blocked"),
    *("not active", "conflict", "no slew", "cut short"),
)


class Omission(NamedTuple):
    reason: str
    detail: str
    nearness: float = 0.0  # of two with one reason, the greater is the one to tell

    @property
    def rank(self) -> tuple[int, float]:
        return min(REASONS.index(self.reason), REASONS.index("conflict")), self.nearness


def tracking_loads(problem: SlewProblem, views: Views) -> dict[str, Array]:
    """Return the share of each limit that following a reference takes, after a problem's start."""
    agility, start = problem.agility, problem.start
    body, idle = views.rates @ agility.inertia, problem.momentum - agility.inertia @ start.rate
    total = body + idle
    if agility.stores:
        total = rotated(inverted(views.attitudes), rotated(start.attitude, problem.momentum))
    stored = start.stored + (total - body - idle) @ agility.shares.T
    torque = (views.pushes @ agility.inertia + crossed(views.rates, total)) @ agility.shares.T
    return {
        "torque": agility.load(torque, agility.max_torque),
        "momentum": agility.load(agility.against_body(stored, views.rates), problem.max_momentum),
        "rate": length(views.rates) / agility.max_rate,
        "acceleration": length(views.pushes) / agility.max_acceleration,
    }


class AccessSurvey:
    """Looks between two steps of the run, with the limits and cones of a problem."""

    def __init__(
        self,
        settings: "Imaging",
        problem: SlewProblem,
        span: tuple[int, int],
        timer: SlewTimer,
    ) -> None:
        forecast = timer.forecast
        self.settings, self.forecast, self.span, self.grid = settings, forecast, span, timer.grid
        self.leeway = (1 + timer.usual / 5) * bool(problem.obstacles)
        self.step = step = forecast.run.step
        # The momentum at a later pass is not known yet. It is checked as the pass draws near.
        start, rest = problem.start, np.zeros(3)
        if problem.agility.stores:
            start = start._replace(rate=rest, stored=0 * start.stored, carried=rest)
        self.problem = replace(problem, start=start)
        self.body = forecast.run.scenario.path.body
        pace = forecast.run.scenario.path.pace + abs(self.body.spin)
        count = math.ceil((span[1] - span[0]) * step * pace / (ARC / 4)) + 1
        self.times = np.linspace(span[0] * step, span[1] * step, count)
        self.slack = ARC / 4 + 2 * self.body.flattening
        self.places = forecast(Aim.at_nadir(settings.offset), self.times).places

    def of(self, index: int, aim: Aim, min_elevation: float) -> tuple[list[AccessWindow], Omission]:
        """Return a target's accesses, and the reason to give if it is left out."""
        point, radii = aim.first_point, length(self.places)
        ground, widest = math.hypot(*point), self.settings.max_off_nadir
        apart = np.arccos(np.clip(self.places @ point / radii / ground, -1, 1))
        horizon = np.arccos(np.minimum(ground / radii, 1))
        sine = radii / ground * math.sin(widest)
        reach = np.where(sine < 1, np.arcsin(np.minimum(sine, 1)) - widest, horizon)
        best = Omission("out of reach", "the spacecraft never rises there", -math.inf)
        if (seen := apart < horizon).any():
            angles = np.arctan2(ground * np.sin(apart), radii - ground * np.cos(apart))
            best = self._too_far(float(angles[seen].min()))
        found: list[AccessWindow] = []
        for first, last in _runs(apart < reach + self.slack):
            times = self.times[[max(first - 1, 0), min(last + 1, len(apart) - 1)]]
            accesses, omission = self._in_pass(index, aim, min_elevation, times)
            found += accesses
            best = omission if best.nearness < -1 else max(best, omission, key=lambda x: x.rank)
        return found, best

    @staticmethod
    def _too_far(angle: float, rough: bool = True) -> Omission:
        detail = f"at best it is {math.degrees(angle):.{0 if rough else 1}f} deg off nadir"
        return Omission("out of reach", detail, -2.0 if rough else -angle / 2)

    def _unreached(self, aim: Aim, min_elevation: float, ends: Array) -> Omission:
        """Say why a pass has no room for a whole image, from how its first point is seen."""
        times, spacing = np.linspace(ends[0], ends[1], MAX_STARTS, retstep=True)
        views = self.forecast(aim, times, times)
        if not (risen := views.elevation > max(min_elevation, 0) + SAFETY).any():
            return Omission("out of reach", "the spacecraft stays too low in its sky", -0.95)
        if not len(
            seen := times[risen & (views.off_nadir <= self.settings.max_off_nadir - SAFETY)]
        ):
            return self._too_far(views.off_nadir[risen].min(), rough=False)
        first, last = np.multiply(self.span, self.step)
        if seen[0] <= first + self.settings.settling_time or seen[-1] > last - spacing / 2:
            return Omission("out of reach", "its pass is cut off by the start or the end", 0.0)
        stay, takes = len(seen) * spacing, f"{aim.duration:.4g} s"
        detail = f"it stays in reach for about {stay:.0f} s, and its image takes {takes}"
        if aim.pace:
            detail = f"its start comes in reach, but never the whole scan of {takes}"
        return Omission("out of reach", detail, stay)

    def _in_pass(
        self, index: int, aim: Aim, min_elevation: float, times: Array
    ) -> tuple[list[AccessWindow], Omission]:
        settings, step, grid = self.settings, self.step, self.grid
        steps = math.ceil(aim.duration / step * (1 - 1e-12))
        first = max(times[0] / step, self.span[0] + settings.settling_time / step)
        first, last = math.ceil(first / grid), min(times[1] / step, self.span[1] - steps) // grid
        if last < first:
            return [], self._unreached(aim, min_elevation, times)
        starts = grid * np.unique(np.linspace(first, last, MAX_STARTS).round().astype(int))
        moments = np.linspace(0, steps * step, min(math.ceil(aim.duration / 2) + 1, MAX_MOMENTS))

        def look(aim: Aim) -> Views:
            begun = np.repeat(starts * step, len(moments))
            return self.forecast(aim, np.maximum(begun + np.tile(moments, len(starts)), 0), begun)

        def greatest(values: Array) -> Array:
            return values.reshape(len(starts), -1).max(axis=1)

        views = look(aim)
        off_nadir, sun = greatest(views.off_nadir), -greatest(-views.sun_elevation)
        risen = -greatest(-views.elevation) > max(min_elevation, 0) + SAFETY
        if not (usable := risen & (off_nadir <= settings.max_off_nadir - SAFETY)).any():
            return [], self._unreached(aim, min_elevation, times)
        if not (lit := usable & (sun >= settings.min_sun_elevation + SAFETY)).any():
            highest = sun[usable].max()
            detail = f"the Sun's elevation there is at best {math.degrees(highest):.1f} deg"
            return [], Omission("dark", detail, highest)
        starts, off_nadir = starts[lit], off_nadir[lit]
        spacing = np.diff(np.flatnonzero(lit))
        # A slew joins the target a little early, and the next takes a moment to leave it. Those
        # two moments count for the cones alone.
        moments = np.append(np.linspace(-settings.settling_time, 0, 4)[:3], moments)
        moments = np.concatenate([moments[:1] - self.leeway, moments, moments[-1:] + self.leeway])
        if aim.pace:
            middle = starts[off_nadir.argmin()] * step
            aim = self.forecast.facing_forward(aim, middle + aim.duration / 2, middle)
        found: list[AccessWindow] = []
        troubles, covered = [], np.full(len(starts), False)
        for twist in ((0, math.pi) if aim.pace else TWISTS) if self.problem.obstacles else [0]:
            turned = aim.twisted(twist)
            clear, trouble = self._flyable(look(turned), len(starts))
            troubles.append(trouble)
            if clear.sum() > 1.5 * covered.sum():  # a twist must be worth its longer slews
                found += [
                    AccessWindow(
                        index, *_bounds(starts[a : b + 1], off_nadir[a : b + 1]), steps, turned
                    )
                    for a, b in _runs(clear, spacing)
                ]
                covered |= clear
            if 1.5 * covered.sum() >= len(starts):
                break
        idle = Omission("not active", "it is in reach only while no mode images")
        return found, idle if found else troubles[0]

    def _flyable(self, views: Views, count: int) -> tuple[Array, Omission]:
        """Tell for each start whether the limits and cones allow it, and why not if none is."""
        loads = {
            name: load.reshape(count, -1)[:, 1:-1].max(axis=1)
            for name, load in tracking_loads(self.problem, views).items()
        }
        heaviest = np.max(list(loads.values()), axis=0)
        at, clear = heaviest.argmin(), heaviest <= 1
        name = max(loads, key=lambda name: loads[name][at])
        detail = f"following it takes {100 * heaviest[at]:.0f} % of the limit on {name}"
        omission = Omission("too fast", detail, -heaviest[at])
        for obstacle in self.problem.obstacles if clear.any() else ():
            gaps = obstacle.gaps(views.times, views.attitudes).reshape(count, -1).min(axis=1)
            clear &= gaps > self.problem.clearance + SAFETY
            if not clear.any():
                return clear, Omission(
                    "blocked", f"imaging it would break the cone {obstacle.name}"
                )
        return clear, omission


def _bounds(starts: Array, off_nadir: Array) -> tuple[int, int, int]:
    return int(starts[0]), int(starts[-1]), int(starts[off_nadir.argmin()])


def _runs(marks: Array, spacing: Array | int = 1) -> Iterator[tuple[int, int]]:
    """Return the first and last place of each run of marks. Any other spacing than 1 breaks one."""
    joined = marks[1:] & marks[:-1] & (spacing == 1)
    firsts, lasts = marks & ~np.append(False, joined), marks & ~np.append(joined, False)
    return zip(np.flatnonzero(firsts).tolist(), np.flatnonzero(lasts).tolist(), strict=True)
