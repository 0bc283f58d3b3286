"""First-order lags under held commands, which need no substeps of their own.

Over a substep h, the gap between a lag and its command fades as exp(-s / T). RK4 would sample that
badly, so its four stages are given other values, with which its sums equal the first four repeated
integrals of the exponential. The momentum is then exact, and the rate, the attitude and every other
state err as they would under a step in a constant torque, whatever h / T is. The integrals are the
phi functions of exponential integrators (Hochbruck and Ostermann, Acta Numerica 19, 2010).
"""

import math

import numpy as np

from attitude.engine.bus import Bus, Call, State, call_all
from attitude.engine.kernel import kernel
from attitude.engine.motion import Motion, accelerate, flushed_number, runge_kutta, set_clock
from attitude.engine.plan import Phase, Plan
from attitude.engine.records import Record, Span
from attitude.engine.values import ZERO, Vector, norm

SHORTEST = 1e-100  # s; the pace of a shorter lag could overflow
SERIES_TERMS = 16  # of phi_4 below 1, which is exact to rounding


class Lag(Record):
    """A number that follows its command: T value' = command - value."""

    state: State
    command: float
    axis: Vector  # what a unit of it adds to `exchange`
    closed: Span[float]  # its group's


class LagGroup(Record):
    """The lags with one time constant."""

    pace: float  # 1 / T
    lags: Span[Lag]
    closed: Span[float]  # the share of each gap that is taken as closed, by RK4 stage
    left: float  # the share that is truly left at the substep's end
    coming: Vector  # about what the body's acceleration gains as the gaps close
    fading: Vector  # the part of that acceleration, at the last substep's start, that then faded


class Lags(Record):
    """Those of a run."""

    groups: Span[LagGroup]
    mean_rate: Vector  # of the body, over the last substep


class LaggedMotion(Record):
    motion: Motion
    lags: Lags
    readers: Span[Call]


class FittedLags:
    """Gathers a run's lags while it is set up."""

    def __init__(self) -> None:
        self.lags: list[Lags] = []  # the one record, once something lags
        self.groups: dict[float, LagGroup] = {}
        self.readers: list[Call] = []  # FORCE entries that only pass on what `lagged` returns

    def add(self, plan: Plan, time_constant: float, axis: Vector) -> tuple[Lag, LagGroup]:
        """Return a torque that starts from zero and adds to `exchange` along an axis."""
        if not self.lags:
            self.lags.append(Lags())
            plan.add(Phase.SETTLE, foresee_lags, self.lags[0])
        pace = 1 / max(time_constant, SHORTEST)
        group = self.groups.setdefault(pace, LagGroup(pace=pace, closed=np.zeros(4)))
        lag = Lag(state=State(), axis=axis, closed=group.closed)
        group.set(lags=[*group.lags, lag])
        self.lags[0].set(groups=self.groups.values())
        return lag, group

    def substep(self, motion: Motion) -> list[Call]:
        """Return the entry that takes a substep, if something lags."""
        records = [LaggedMotion(motion=motion, lags=one, readers=self.readers) for one in self.lags]
        return [lagged_substep.on(one) for one in records]


def lagged(lag: Lag, command: float, bus: Bus) -> float:
    """From a FORCE kernel: return a lag's value. The command may change only between substeps."""
    lag.command = command
    return lag.state.value + lag.closed[bus.stage] * (command - lag.state.value)


def phi_functions(x: float) -> tuple[float, float, float, float]:
    """Return the first four repeated integrals of exp(-x s), from s = 0 to 1."""
    if x >= 1.0:
        inverse = 1.0 / x
        first = (1.0 - math.exp(-x)) * inverse
        second = (1.0 - first) * inverse
        third = (0.5 - second) * inverse
        return first, second, third, (1.0 / 6.0 - third) * inverse
    fourth = term = 1.0 / 24.0
    for order in range(5, 5 + SERIES_TERMS):
        term *= -x / order
        fourth += term
    third = 1.0 / 6.0 - x * fourth
    second = 0.5 - x * third
    return 1.0 - x * second, second, third, fourth


def transient(group: LagGroup, span: float) -> tuple[Vector, Vector]:
    """Return the rate and the angle that `fading` had added, so far into the last substep."""
    first, second, _, _ = phi_functions(group.pace * span)
    return span * first * group.fading, span * span * second * group.fading


@kernel
def foresee_lags(self: Lags, bus: Bus) -> None:
    """Before a substep: keep the values, and size it for the torques that are on their way."""
    bus.coming_exchange = bus.coming_acceleration = 0.0
    for group in self.groups:
        exchange = ZERO
        for lag in group.lags:
            lag.state.start = lag.state.value
            exchange += (lag.command - lag.state.value) * lag.axis
        group.coming = -exchange @ bus.inverse
        share = min(1.0, group.pace * bus.step)
        bus.coming_exchange += share * norm(exchange)
        bus.coming_acceleration += share * norm(group.coming)


def choose_stages(group: LagGroup, h: float) -> float:
    """Set the last three stages' shares, and return the first's.

    With g the gaps at its stages, RK4 takes the integrals as (g1 + 2 g2 + 2 g3 + g4) / 6,
    (g1 + g2 + g3) / 6, (g1 + g2) / 12 and g1 / 24.
    """
    x = group.pace * h
    first, second, third, fourth = phi_functions(x)
    group.closed[1] = 1.0 - (12.0 * third - 24.0 * fourth)
    group.closed[2] = 1.0 - (6.0 * second - 12.0 * third)
    group.closed[3] = 1.0 - (6.0 * first - 12.0 * second + 24.0 * fourth)
    group.left = math.exp(-x)
    return 1.0 - 24.0 * fourth


def first_stage(motion: Motion, bus: Bus) -> Vector:
    """Return the acceleration at the substep's start, and keep the slopes there."""
    acceleration = accelerate(
        motion,
        motion.start_attitude,
        motion.start_rate,
        motion.start_stored,
        motion.start_exchange,
        bus,
    )
    for state in motion.states:
        state.start_slope = state.slope
    return acceleration


@kernel
def lagged_substep(self: LaggedMotion, bus: Bus) -> None:
    """Advance the kept state by `motion.duration`, as `runge_kutta` does where nothing lags."""
    motion, groups, h = self.motion, self.lags.groups, self.motion.duration
    if bus.elapsed != motion.start_elapsed:  # a search for a switch tries several lengths
        set_clock(motion, motion.start_elapsed, bus)
        for state in motion.states:
            state.value = state.start
    for group in groups:
        for lag in group.lags:
            lag.state.value = lag.state.start

    true_acceleration = motion.start_acceleration
    for group in groups:
        closed, is_settled = choose_stages(group, h), True
        for lag in group.lags:
            is_settled &= lag.command == lag.state.value
        group.fading = ZERO
        if not is_settled:
            group.closed[0] = closed
            acceleration = first_stage(motion, bus)
            if closed > 1e-12:  # the acceleration is linear in the torques
                group.fading = (motion.start_acceleration - acceleration) / closed
            motion.start_acceleration = acceleration
    self.lags.mean_rate = runge_kutta(motion, h, bus)

    motion.start_acceleration, bus.stage = true_acceleration, 0
    for group in groups:
        group.closed[0] = 0.0
        for lag in group.lags:
            gap = flushed_number(group.left * (lag.state.value - lag.command))
            lag.state.value = lag.command + gap
    call_all(self.readers, bus)
