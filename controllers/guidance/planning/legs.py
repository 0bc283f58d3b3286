"""The timing of a route: steady turns about fixed axes, joined by steady accelerations.

The attitude is q0 exp(v_0 s_0(t)) exp(v_1 s_1(t)) ..., where v_k is leg k's rate and s_k' rises
from 0 to 1 in the blend before the leg and falls again in the one after. The first leg has the
start's rate and the last the goal's. The product ends on the goal however the legs overlap, so a
jerk limit and an input shaper, which only smear each s_k' in time, leave the ends exact. One leg
from rest to rest is the plain eigenaxis slew.
"""

import math
from collections.abc import Sequence

import numpy as np

from attitude.inputs.quantities import Array
from controllers.guidance.planning.maneuver import (
    PIECE_TURN,
    Maneuver,
    NoPlan,
    SlewProblem,
    profile_through,
)
from controllers.guidance.planning.turns import (
    inverted,
    length,
    product,
    rotated,
    turn_of,
    turned,
    turns_between,
)
from controllers.guidance.profile import Profile

SHORTEST_BLEND = 0.01  # s
MAX_ROUNDS, MAX_EASINGS, MAX_PIECES = 150, 12, 50_000
ROUNDING, SPARE = 1e-7, 2e-3  # shares of a time or a limit
AT_REST = 1e-12  # rad/s


class Legs:
    """With `stops` the body rests at each corner, and so keeps exactly to the route."""

    def __init__(
        self, problem: SlewProblem, waypoints: Sequence[Array], stops: bool, twist: float = 0.0
    ) -> None:
        self.problem, self.stops = problem, stops
        self.waypoints = np.reshape(waypoints, (-1, 4))
        self.twist = np.zeros(3) if problem.free_axis is None else twist * problem.free_axis
        self.pace, self.max_rate = 1.0, problem.agility.max_rate  # both fall until the plan fits
        self.goal, self.goal_rate = problem.goal(problem.start.time, problem.start.attitude)
        self.blends = self.coasts = np.zeros(0)
        self.spare = SPARE * (4 if len(self.waypoints) else 1)  # a detour is not the fastest anyway
        self.smear = 0.0  # the time in which the acceleration changes

    def maneuver(self) -> Maneuver:
        """Return the plan, slowed until the gyroscopic torque and the momentum fit too."""
        for easing in range(MAX_EASINGS):
            self.solve()
            made = Maneuver(self.problem, self._profile(), "eigenaxis")
            loads = made.loads
            slower = max(max(loads.torque, loads.acceleration) ** 0.5, loads.jerk ** (1 / 3))
            if max(slower, loads.momentum) <= 1 + ROUNDING:
                break
            self._refuse_hard_ends(made)
            cruise = length(self.rates[1:-1]).max()
            # A load that is not all due to the speed falls by less than it does.
            exact = not (easing or len(self.waypoints) or self.problem.nutation)
            spare = 0 if exact else self.spare * (1 + easing)
            slower = max(slower, 1) ** (1 if exact else 1.2 + easing / 2) * (1 + spare)
            room = self._momentum_room(made) if loads.momentum > 1 else 1.0
            if room <= 0:
                break
            self.pace /= slower
            self.blends, self.coasts = self.blends * slower, self.coasts * slower
            self.max_rate = max(cruise * min(room * (1 - spare), 1 / slower), AT_REST)
        return made

    def _refuse_hard_ends(self, made: Maneuver) -> None:
        """No easing helps if the rate at an end is itself too much for the actuator."""
        agility = self.problem.agility
        for at, whose in ((0, "that it starts with"), (-1, "of its goal")):
            pushing = made.acceleration[at, at] @ agility.inertia @ agility.shares.T
            held = agility.against_body(made.stored[at, at], made.rate[at, at])
            for name, load in (
                ("torque", agility.load(made.torque[at, at] - pushing, agility.max_torque)),
                ("momentum", agility.load(held, self.problem.max_momentum)),
            ):
                if load > 1 + ROUNDING:
                    raise NoPlan(
                        f"just to keep the motion {whose} takes {100 * load:.3g} % of the {name} "
                        "that the margin leaves"
                    )

    def _momentum_room(self, made: Maneuver) -> float:
        """Return the share of its rate at which a plan's momentum would just fit."""
        agility, limit = self.problem.agility, self.problem.max_momentum
        moving = agility.against_body(-made.rate @ agility.inertia @ agility.shares.T, made.rate)
        resting = agility.against_body(made.stored, made.rate) - moving
        over = agility.load(resting + moving, limit) > 1
        whole, rest = (agility.load(one[over], limit) for one in (resting + moving, resting))
        # A load is convex in the rate, so it lies below the chord.
        return float(((1 - rest) / (whole - rest)).min()) if rest.max() < 1 else 0.0

    def solve(self) -> None:
        """Find the times of blends and coasts. They move the corners, which changes the times."""
        if not len(self.blends):
            self._guess()
        spare = self.spare
        for _ in range(MAX_ROUNDS):
            turns = self._turns()
            lengths = (self.blends[:-1] + self.blends[1:]) / 2 + self.coasts
            self.rates = np.vstack(
                [self.problem.start.rate, turns / lengths[:, None], self.goal_rate]
            )
            angles = length(turns)
            needed = self._blend_times(np.diff(self.rates, axis=0))
            fast = angles / self.max_rate / lengths
            fits = max((needed / self.blends).max(), fast.max()) <= 1 + ROUNDING
            idle = (self.coasts > self.smear * (1 + spare)) & (fast < 1 - 3 * spare)
            if fits and (needed / self.blends).min() > 1 - 3 * spare and not idle.any():
                return
            self.blends = np.sqrt(self.blends * needed * (1 + spare))
            self._coast(angles * (1 + spare))
            if not self.duration < 1e9:
                break
        raise NoPlan("the reference moves too fast to be caught within the limits")

    def _guess(self) -> None:
        """Time each leg as if it went from rest to rest, which is exact if they do."""
        agility, count = self.problem.agility, len(self.waypoints)
        moving = (math.hypot(*rate) > AT_REST for rate in (self.problem.start.rate, self.goal_rate))
        first, last = (1 + (self.stops and one) for one in moving)
        self.repeats = [first, *[1 + self.stops] * count, last]
        self.blends = np.full(sum(self.repeats), SHORTEST_BLEND)
        self.coasts = np.zeros(len(self.blends) - 1)
        self.rates = np.zeros((len(self.blends) + 1, 3))
        turns = self._turns()
        angles = length(turns)
        slowness = agility.acceleration_load(turns / np.maximum(angles, 1e-300)[:, None])
        rise = np.minimum(np.sqrt(angles * slowness), self.max_rate * np.maximum(slowness, 1e-300))
        if agility.max_jerk < math.inf:
            # A short turn never reaches the greatest acceleration.
            rates = np.array([self.problem.start.rate, self.goal_rate])
            reach = max((angles.max() / 2 / agility.max_jerk) ** (1 / 3), SHORTEST_BLEND)
            reach = min(reach, math.sqrt(self.max_rate / agility.max_jerk))
            reach = max(reach, math.sqrt(length(rates).max() / agility.max_jerk))
            ways = np.vstack([rates, turns])
            ways = ways[length(ways) > ROUNDING]
            slowest = (agility.acceleration_load(ways) / length(ways)).max(initial=1e-300)
            self.smear = min(reach, 1 / slowest / agility.max_jerk)
        self.first_smear = self.smear
        self.blends = np.maximum(np.append(rise, 0), np.append(0, rise)).clip(SHORTEST_BLEND)
        self._coast(angles)

    def _blend_times(self, changes: Array) -> Array:
        agility = self.problem.agility
        times = agility.acceleration_load(changes)
        if self.smear:
            self.smear = self.first_smear / self.pace
            push = agility.max_jerk * self.first_smear
            times = np.maximum(times, length(changes) / push)
        return np.maximum(times / self.pace**2, max(SHORTEST_BLEND, times.max() / 100))

    def _coast(self, angles: Array) -> None:
        overlap = (self.blends[:-1] + self.blends[1:]) / 2
        self.coasts = np.maximum(angles / self.max_rate - overlap, self.smear)

    @property
    def _lag(self) -> tuple[float, float]:
        """The mean and the greatest delay of the smearing."""
        shaper = self.problem.agility.shaper
        mean = sum(time * size for time, size in shaper)
        return mean + self.smear / 2, shaper[-1][0] + self.smear

    @property
    def duration(self) -> float:
        return float(self.blends.sum() + self.coasts.sum() + self._lag[1])

    def _turns(self) -> Array:
        """Place the corners for the present times, and return the turns from each to the next."""
        start, (mean, most) = self.problem.start, self._lag
        first = turned(start.attitude, start.rate * (self.blends[0] / 2 + mean))
        run_up = self.blends[-1] / 2 + most - mean
        near = first
        if self.problem.free_axis is not None:
            near = turned(turned(first, self.twist), self.goal_rate * run_up)
        self.goal, self.goal_rate = self.problem.goal(start.time + self.duration, near)
        last, middle = turned(self.goal, -self.goal_rate * run_up), self.waypoints
        if len(middle) and not self.stops:
            # A blend cuts its corner by this much, so move the corner out by the same.
            cut = np.diff(self.rates, axis=0)[1:-1] * self.blends[1:-1, None] / 8
            middle = turned(middle, -cut)
        self.corners = np.vstack([first, middle, last]).repeat(self.repeats, axis=0)
        return turns_between(self.corners[:-1], self.corners[1:])

    def _nodes(self, begins: Array) -> Array:
        """Return times that include each one at which the acceleration or the jerk jumps."""
        delays = np.array([time for time, _ in self.problem.agility.shaper])
        edges = np.add.outer(np.append(begins, begins + self.blends), delays)
        edges = np.unique(np.add.outer(edges, [0, self.smear]))
        apart = 1e-3 * min(self.blends.min(), self.smear or math.inf)
        edges = edges[np.append(True, np.diff(edges) > apart)]
        edges[-1] = self.duration
        pace = length(self.rates).max() + self.problem.nutation / 4
        counts = np.ceil(np.diff(edges) * max(pace / PIECE_TURN, 24 / self.duration))
        if counts.sum() > MAX_PIECES:
            raise NoPlan(f"it would take {self.duration:.3g} s, and too many turns to plan")
        return np.interp(np.arange(counts.sum() + 1), np.append(0, counts.cumsum()), edges)

    def _profile(self) -> Profile:
        begins = np.append(0, (self.blends[:-1] + self.coasts).cumsum())
        time = self._nodes(begins)
        delays, sizes = np.transpose(self.problem.agility.shaper)
        since = time[:, None, None] - begins[:, None] - delays
        risen, gone = (one @ sizes for one in _ramp(since, self.blends[:, None], self.smear))
        weights = -np.diff(risen, prepend=1, append=0)
        spent = -np.diff(np.column_stack([time, gone]), append=0)
        attitude, rate = np.tile(self.problem.start.attitude, (len(time), 1)), np.zeros(3)
        for leg, own in enumerate(self.rates):
            if own.any():
                turn = turn_of(spent[:, leg, None] * own)
                attitude = product(attitude, turn)
                rate = rotated(inverted(turn), rate) + weights[:, [leg]] * own
        return profile_through(time, attitude, rate + np.zeros((len(time), 3)))


def _ramp(since: Array, rise: Array, smear: float) -> tuple[Array, Array]:
    """Return a ramp from 0 to 1, averaged over the last `smear` seconds, and its integral."""
    within = np.clip(since, 0, rise + smear)
    after = np.maximum(since - rise - smear, 0)
    if not smear:
        return within / rise, within**2 / (2 * rise) + after
    a, b, c = (np.maximum(within - shift, 0) for shift in (0, rise, smear))
    scale = rise * smear
    return (a**2 - b**2 - c**2) / (2 * scale), (a**3 - b**3 - c**3) / (6 * scale) + after
