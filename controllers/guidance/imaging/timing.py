"""A quick estimate of how soon one image can follow another. The planner later checks each."""

import math
from typing import Any

import numpy as np

from attitude.engine import Bus, Record, Span, Vector, Versor, dot, kernel, norm, unrotate
from attitude.engine.directions import sphere_lattice
from attitude.engine.values import from_rotation_vector, to_rotation_vector, turn_between
from attitude.inputs.quantities import Array
from controllers.guidance.imaging.aiming import AimForecast, Aiming, aimed
from controllers.guidance.imaging.ordering import AccessWindow
from controllers.guidance.planning.agility import Agility

SPARE_TIME, SPARE_SHARE = 0.25, 0.02  # s, and of a slew: for what is not known until it is flown
ROUNDS = 40


class LinearLimit(Record):
    """A vector takes the share of it that the worst row gives, or all rows together."""

    rows: Span[Vector]
    by_length: bool
    per_length: float


def share_of(limit: LinearLimit, vector: Vector) -> float:
    total = 0.0
    for row in limit.rows:
        square = dot(row, vector) ** 2
        total = total + square if limit.by_length else max(total, square)
    return max(math.sqrt(total), limit.per_length * norm(vector))


class Chase(Record):
    aiming: Aiming
    pushing: LinearLimit
    turning: LinearLimit
    settling: float
    lost: float  # time in which the slew gains nothing

    time: float  # at which it leaves
    attitude: Versor
    rate: Vector
    start: int  # the image's step: the first to try, and then the first that serves
    stride: int
    last: int


def can_meet(self: Chase, attitude: Versor, rate: Vector, span: float) -> bool:
    """Tell whether a blend, a steady turn and a blend get there in time, as in `Legs`."""
    first = second = 0.0
    cruise = self.rate
    for _ in range(ROUNDS):
        if first + second >= span:
            return False
        leaves = self.attitude @ from_rotation_vector(0.5 * first * self.rate)
        joins = attitude @ from_rotation_vector(-0.5 * second * rate)
        cruise = to_rotation_vector(turn_between(leaves, joins)) / (span - (first + second) / 2)
        before = first + second
        first = share_of(self.pushing, cruise - self.rate)
        second = share_of(self.pushing, rate - cruise)
        if abs(first + second - before) < 1e-4 * span:
            break
    return first + second <= span and share_of(self.turning, cruise) <= 1.0


@kernel
def chase(self: Chase, bus: Bus) -> None:
    now = bus.time
    while self.start <= self.last:
        self.aiming.start = self.start * bus.step
        bus.time = self.aiming.start - self.settling
        span = (bus.time - self.time - self.lost) / (1.0 + 2 * SPARE_SHARE)
        if span > 0.0:
            attitude, rate, _ = aimed(self.aiming, bus)
            if can_meet(self, attitude, unrotate(attitude, rate), span):
                break
        self.start += self.stride
    bus.time = now


class SlewTimer:
    def __init__(self, forecast: AimForecast, agility: Agility, settling: float, grid: int) -> None:
        self.forecast, self.agility, self.grid = forecast, agility, grid
        torques = agility.shares @ agility.inertia
        momenta = torques + agility.rotor_inertia[:, None] * agility.axes

        def limit(rows: Array, limits: Array, length: float) -> LinearLimit:
            rows = rows / limits[:, None]
            return LinearLimit(rows=rows, by_length=agility.by_length, per_length=1 / length)

        self.lost = agility.smoothing_time + 2 * SPARE_TIME
        self.own = Chase(
            aiming=forecast.own,
            pushing=limit(torques, agility.max_torque, agility.max_acceleration),
            turning=limit(momenta, agility.max_momentum, agility.max_rate),
            settling=settling,
            lost=self.lost,
            stride=grid,
        )
        self.usual, self.longest = self.turn_time(math.pi / 4), 1.2 * self.turn_time(math.pi)

    def turn_time(self, angle: float) -> float:
        """Return the time of a turn from rest to rest about the worst axis."""
        return float(self.agility.turn_time(sphere_lattice(), angle).max()) + self.lost

    def first_start(self, state: Any, access: AccessWindow, first: int, last: int) -> int | None:
        """Return the first step for an image after leaving at a time, attitude and rate."""
        own, step, grid = self.own, self.forecast.run.step, self.grid
        time, attitude, rate = state[:3]
        first = grid * math.ceil(max(first, (time + own.settling) / step) / grid)
        sure = grid * math.ceil((time + own.settling + self.longest) / step / grid)
        if first < sure and first <= last:
            self.forecast.select(access.aim)
            own.set(time=time, attitude=np.asarray(attitude), rate=rate, start=first)
            own.last = min(last, sure - 1)
            self.forecast.call(chase, own)
            first = own.start
        return first if first <= last else None
