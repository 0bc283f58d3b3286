"""A smooth attitude through samples, with its true rate and acceleration.

From each sample to the next the attitude is q exp(theta), where the rotation vector theta is the
cubic in time that meets both attitudes and both rates.
"""

import functools
import math
from typing import Any

import numpy as np

from attitude.engine import Record, Span, Vector, Versor, cross, dot
from attitude.engine.values import ZERO, formula, from_rotation_vector
from attitude.errors import InputError
from attitude.inputs.quantities import Array

WIDE_TURN = math.radians(45)  # between samples that have no rates to vouch for it
WIDE_BEND = math.radians(2)  # of the cubic away from a steady turn
QUIET = 1e-7  # rad/s^2; rounding is no news below this

# (1 - cos a) / a^2 and (a - sin a) / a^3 in powers of a^2, exact to rounding up to a full turn.
_A, _B = (tuple((-1) ** k / math.factorial(2 * k + n) for k in range(19)) for n in (2, 3))
# Their derivatives by a, over a.
_DA, _DB = (tuple(2 * k * term for k, term in enumerate(terms))[1:] for terms in (_A, _B))


def _series(terms: tuple[float, ...], square: Any) -> Any:
    total = terms[-1]
    for term in terms[-2::-1]:
        total = square * total + term
    return total


@formula
def body_rate(turn: Vector, slope: Vector) -> Vector:
    """Return the rate of exp(turn) in its own axes, given the derivative of `turn`."""
    square, swing = dot(turn, turn), cross(turn, slope)
    return slope - swing * _series(_A, square) + cross(turn, swing) * _series(_B, square)


@formula
def body_acceleration(turn: Vector, slope: Vector, bend: Vector) -> Vector:
    """Return the derivative of `body_rate`, given the second derivative of `turn` too."""
    square, swing = dot(turn, turn), cross(turn, slope)
    growth = cross(turn, swing) * _series(_DB, square) - swing * _series(_DA, square)
    own = cross(slope, swing) * _series(_B, square)
    return body_rate(turn, bend) + own + growth * dot(turn, slope)


def _rotations(quaternion: Array) -> Any:
    from scipy.spatial.transform import Rotation

    return Rotation.from_quat(np.array(quaternion), scalar_first=True)


def _estimated_rates(time: Array, turns: Array) -> Array:
    """Return the slopes of a cubic spline through the integral of the rate.

    SciPy's RotationSpline takes the end rates from the end chords, which makes a steady
    acceleration ring by half its size.
    """
    from scipy.interpolate import CubicSpline

    def slopes(increments: Array) -> Array:
        return CubicSpline(time, np.vstack([np.zeros(3), increments.cumsum(axis=0)]))(time, 1)

    rough = slopes(turns)
    coning = np.cross(rough[:-1], rough[1:]) * np.diff(time)[:, None] ** 2 / 12
    return slopes(turns - coning)


class Profile:
    """Cubics through attitudes at rising times. Without rates, they are estimated.

    At a corner the `rate` with which a sample is left is not that of `arriving` at it.
    """

    def __init__(
        self,
        time: Array,
        quaternion: Array,
        rate: Array | None,
        arriving: Array | None = None,
        turns: Array | None = None,
    ) -> None:
        if len(time) < 2:
            raise InputError('has one sample; give more, or hold it with type = "inertial"')
        self.time, self.quaternion, self.has_rates = time, quaternion, rate is not None
        if turns is None:  # the rotation vectors from each sample to the next
            samples = _rotations(quaternion)
            turns = (samples[:-1].inv() * samples[1:]).as_rotvec()
        self.turns = turns
        self.rate = rate = _estimated_rates(time, turns) if rate is None else rate
        self.arriving = arriving = rate if arriving is None else arriving
        # Undo `body_rate` at the far end.
        half = np.maximum(np.linalg.norm(turns, axis=1, keepdims=True) / 2, 1e-4)
        swing = np.cross(turns, arriving[1:])
        last = (
            arriving[1:]
            + swing / 2
            + np.cross(turns, swing) * (1 / half - 1 / np.tan(half)) / (4 * half)
        )
        first, span = rate[:-1], np.diff(time)[:, None]
        mean = turns / span
        self.quadratic = (3 * mean - 2 * first - last) / span
        self.cubic = (first + last - 2 * mean) / span**2
        self.doubts = functools.lru_cache(maxsize=8)(self._doubts)  # a study asks in each run

    def interval(self, time: Any) -> Any:
        return np.searchsorted(self.time[1:-1], time, side="right")

    def motion(self, time: Array) -> tuple[Any, Array, Array]:
        """Return the Rotations at some times, with the rates and accelerations in body axes."""
        row = self.interval(time)
        since = (time - self.time[row])[:, None]
        a, b, c = self.rate[row], self.quadratic[row], self.cubic[row]
        angles = since * (a + since * (b + since * c))
        turn, slope, bend = (
            Vector(*one.T)
            for one in (angles, a + since * (2 * b + 3 * since * c), 2 * b + 6 * since * c)
        )
        start = _rotations(self.quaternion[row])
        return (
            start * type(start).from_rotvec(angles),
            np.column_stack(body_rate(turn, slope).flat()),
            np.column_stack(body_acceleration(turn, slope, bend).flat()),
        )

    def corners(self, start: float, stop: float) -> list[str]:
        """Return a warning if the rate steps between two times."""
        if self.arriving is self.rate:
            return []
        steps = np.linalg.norm(self.rate - self.arriving, axis=1)
        steps *= (start < self.time) & (self.time < stop)
        row = int(steps.argmax())
        if steps[row] <= 0.01 * np.abs(self.rate).max() + 1e-9:
            return []
        return [
            f"changes its rate at once by {math.degrees(steps[row]):.3g} deg/s where two segments "
            f"meet, {self.time[row] - self.time[0]:.6g} s after its first sample; no actuator can "
            "follow that, and the torque needed leaves it out"
        ]

    def _doubts(self, start: float, stop: float) -> tuple[str, ...]:
        """Return what is doubtful between two times, and refuse samples that mean nothing."""
        first = int(self.interval(start))
        rows = slice(first, max(int(np.searchsorted(self.time[:-1], stop)), first + 1))
        span = np.diff(self.time[first : rows.stop + 1])

        def worst(angles: Array) -> tuple[float, str]:
            row = int(angles.argmax())
            since = self.time[first + row] - self.time[0]
            return angles[
                row
            ], f"in the {span[row]:.6g} s from {since:.6g} s after its first sample"

        def size(vectors: Array) -> Array:
            return np.linalg.norm(vectors, axis=1)

        speed = size(self.rate[first : rows.stop + 1])
        angle, where = worst(span * np.maximum(speed[:-1], speed[1:]))
        if angle > math.pi * (1 + 1e-9):
            raise InputError(
                f"is too sparse: at its rates it turns {math.degrees(angle):.4g} deg {where}, and "
                "samples cannot show more than a half turn; give closer ones, or check the "
                "rates' unit"
            )
        change = 6 * self.cubic[rows] * span[:, None]  # of the acceleration, across an interval
        middle = 2 * self.quadratic[rows] + change / 2
        angle, where = worst(size(self.turns[rows]))
        if angle > WIDE_TURN and not self.has_rates:
            return (
                f"is sparse: it turns {math.degrees(angle):.4g} deg {where}, taken as the short "
                "way; give closer samples, or rates",
            )
        angle, where = worst(span**2 * np.maximum(size(middle) / 8, size(change) / 125))
        if angle > WIDE_BEND:
            return (
                f"is sparse: the reference bends {math.degrees(angle):.3g} deg away from a steady "
                f"turn {where}, which is a guess; give closer samples",
            )
        rough, smooth = (np.average(size(one) ** 2, weights=span) for one in (change, middle))
        if rough > max(smooth, QUIET**2):
            rates = ", or its rates may not fit its attitudes (try use_rates = false)"
            return (
                f"does not resolve the acceleration, which swings by {math.sqrt(rough):.2g} "
                "rad/s^2 from sample to sample, so the torque is doubtful; it may be noisy, "
                f"rounded or sparse{rates if self.has_rates else ''}",
            )
        return ()


class Cubics(Record):
    """The fields of a `Profile`."""

    times: Span[float]
    attitudes: Span[Versor]
    linear: Span[Vector]
    quadratic: Span[Vector]
    cubic: Span[Vector]
    row: int


def cubics_of(profile: Profile, row: int = 0) -> Cubics:
    return Cubics(
        row=row,
        times=profile.time,
        attitudes=profile.quaternion,
        linear=profile.rate,
        quadratic=profile.quadratic,
        cubic=profile.cubic,
    )


def seek_row(self: Cubics, time: float) -> None:
    while self.row + 2 < len(self.times) and self.times[self.row + 1] <= time:
        self.row += 1
    while self.row > 0 and self.times[self.row] > time:
        self.row -= 1


def motion_in_row(self: Cubics, time: float) -> tuple[Versor, Vector, Vector]:
    """Return the attitude, with the rate and the acceleration in its own axes."""
    since = time - self.times[self.row]
    a, b, c = self.linear[self.row], self.quadratic[self.row], self.cubic[self.row]
    turn = since * (a + since * (b + since * c))
    slope, bend = a + since * (2.0 * b + 3.0 * since * c), 2.0 * b + 6.0 * since * c
    attitude = self.attitudes[self.row] @ from_rotation_vector(turn)
    return attitude, body_rate(turn, slope), body_acceleration(turn, slope, bend)


def motion_at(self: Cubics, time: float, slack: float) -> tuple[Versor, Vector, Vector]:
    """Return the same at any time. Beyond either end the rate stays as it is there.

    The acceleration may jump at a sample. Within `slack` of one, the later side counts.
    """
    seek_row(self, time + slack)
    end = 0 if time + slack < self.times[0] else len(self.times) - 1
    if end == 0 or time + slack >= self.times[end]:
        turn = (time - self.times[end]) * self.linear[end]
        return self.attitudes[end] @ from_rotation_vector(turn), self.linear[end], ZERO
    return motion_in_row(self, time)
