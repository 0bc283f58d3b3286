"""The estimators for small errors about a steady motion, step for step as their kernels work.

Angles are small turns of the body from that motion, in the body's axes of the moment.
"""

import copy
import math
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from attitude.actuators.faults import turned
from attitude.engine import Plan, Versor
from attitude.engine.bus import RATE
from attitude.engine.directions import matrix_of
from attitude.environment.magnetic_field import field_source
from attitude.environment.paths import unit_rows
from attitude.environment.sun import SunPosition
from attitude.environment.track import values_at
from attitude.inputs.quantities import Array
from attitude.onboard.linear_estimator import (
    Deviations,
    EstimatorJob,
    LinearEstimator,
    carried,
    skew,
)
from attitude.sensors.sampling import Reading
from attitude.sensors.sensor import as_believed
from controllers.estimation.figures import LEAST_ANGLE, principal_noise
from controllers.estimation.gyro_integration import install_gyro_integration

SAMPLES = 180  # of the directions, over one orbit
UNSEEN = 1e-6  # of the geometry's strongest axis
AROUND = "The estimator's directions are taken at several places round the orbit, as if in view."
AVERAGED = (
    "The estimator weighs the directions by their mean over an orbit, as if they were always in "
    "view."
)


class GyroModel:
    """`integrate_gyros`. Its states are each gyro's last reading."""

    def __init__(self, job: EstimatorJob, angle_walk: Array | None = None) -> None:
        plan, self.spin = job.plan, skew(job.rate)
        readings = [
            (one, Reading(quantity=RATE if one.measures == "rate" else 0)) for one, _ in job.sensors
        ]
        scratch = Plan(plan.scenario, plan.belief, linear=True)
        combined = install_gyro_integration(scratch, readings, angle_walk)
        self.white, self.walk = combined.white, combined.walk
        places = [place for place, (one, _) in enumerate(job.sensors) if one.measures == "rate"]
        self.gyros = [
            (place, job.sensors[place].timing, share, own.delay)
            for place, share, own in zip(
                places, combined.shares.values(), combined.integration.gyros, strict=True
            )
        ]
        self.step, self.size = plan.step, 3 * max(len(self.gyros), 1)
        self.carry = carried(job.rate * plan.step)
        # A change of the step's turn, in the axes at its end (Simpson's rule).
        self.spread = (np.eye(3) + 4 * carried(job.rate * plan.step / 2) + self.carry) / 6

    def advance(self, index: int, state: Array, given: Deviations) -> tuple[Array, Array, Array]:
        """Return the state, the turn in this step and the rate."""
        if not self.gyros:
            return given.rate, self.spread @ (state + given.rate) * (self.step / 2), given.rate
        turn, rate = np.zeros_like(given.rate), np.zeros_like(given.rate)
        for (place, timing, share, delay), last in zip(
            self.gyros, np.split(state, len(self.gyros)), strict=True
        ):
            turn += share * self.step * last
            rate += share * given.readings[place]
            if timing.arrives(index):
                span, change = timing.period * self.step, given.readings[place] - last
                turn += share * (span / 2 + delay) * change
                turn += share * span**2 / 12 * self.spin @ change
        return np.vstack([given.readings[one[0]] for one in self.gyros]), self.spread @ turn, rate


class Sighting:
    """One attitude or direction sensor, and the turn that the gyros have seen since its samples."""

    def __init__(self, job: EstimatorJob, place: int, told: Any, held: bool) -> None:
        plan, (sensor, self.timing) = job.plan, job.sensors[place]
        self.place, self.turn = place, job.rate * plan.step
        self.size = 3 * (self.timing.memory + 1) if held or self.timing.delay else 0
        self.believed = as_believed(plan, sensor)
        self.axes, variance = principal_noise(self.believed, told)
        self.is_attitude = sensor.measures == "attitude"
        self.variance = np.tile(variance, (SAMPLES, 1))
        self.inertial = self.directions = np.zeros((SAMPLES, 3))
        if not self.is_attitude:
            times = np.arange(SAMPLES) * plan.scenario.orbit.period / SAMPLES
            vectors = _reference(plan, sensor.measures, times)
            if sensor.measures == "magnetic_field":
                squares = np.square(vectors).sum(axis=1, keepdims=True)
                self.variance = np.maximum(self.variance / squares, LEAST_ANGLE**2)
            self.inertial = unit_rows(vectors)
            start = self.inertial @ np.asarray(matrix_of(Versor.of(job.attitude)))
            self.directions = turned(start, -times[:, None] * job.rate)

    def information(self, scale: float = 1.0, more: float = 0.0) -> Array:
        """Return the inverse covariance of a sample at each time, with its variance changed."""
        weights = 1 / (scale * self.variance + more)
        if self.is_attitude:
            return self.axes.T * weights[:, None] @ self.axes
        return _across(self.directions) * weights[:, :1, None]

    def advance(
        self, index: int, state: Array, gyro: GyroModel, turn: Array, given: Deviations
    ) -> tuple[Array, Array]:
        """Return the state, and the latest sample carried on to now."""
        reading = carried(self.turn * self.timing.age(index)) @ given.readings[self.place]
        if not self.size:
            return state, reading
        since = gyro.carry @ state.reshape(-1, *turn.shape) + turn
        if index % self.timing.period == 0:
            since = np.concatenate([np.zeros_like(since[:1]), since[:-1]])
        return since.reshape(state.shape), reading + since[self.timing.overtaken(index)]


def _reference(plan: Plan, quantity: str, times: Array) -> Array:
    path = plan.scenario.path
    if quantity == "magnetic_field":
        return values_at(field_source(plan, path), times)[:, 0]
    if quantity == "sun":
        sun = values_at(SunPosition(path.body, plan.scenario.epoch), times)[:, 0]
        return sun - values_at(path, times)[:, 0]
    return -values_at(path, times)[:, 0]


def _across(directions: Array) -> Array:
    return np.eye(3) - directions[:, :, None] * directions[:, None]


class GyroEstimator(LinearEstimator):
    """What the estimators share. The states are the gyros', each sighting's, and then its own."""

    def __init__(
        self, job: EstimatorJob, gyro: GyroModel, told: Mapping[str, Any], held: bool, own: int
    ) -> None:
        self.gyro = gyro
        self.sightings = [
            Sighting(job, place, told.get(one.name), held)
            for place, (one, _) in enumerate(job.sensors)
            if one.measures != "rate"
        ]
        self.ends = np.cumsum([gyro.size, *(one.size for one in self.sightings)])
        self.size = int(self.ends[-1]) + own
        self.tracked = any(one.is_attitude for one in self.sightings)
        self.notes = [] if all(one.is_attitude for one in self.sightings) else [AVERAGED]

    @property
    def sees_every_axis(self) -> bool:
        geometry = sum(_across(one.inertial).mean(axis=0) for one in self.sightings)
        strengths = np.linalg.eigvalsh(geometry)
        return bool(strengths[0] > UNSEEN * strengths[-1])

    def advance(self, index: int, state: Array, given: Deviations) -> tuple[Array, Array, Array]:
        gyros, *pending, own = np.split(state, self.ends)
        gyros, turn, rate = self.gyro.advance(index, gyros, given)
        moved = [
            one.advance(index, rows, self.gyro, turn, given)
            for one, rows in zip(self.sightings, pending, strict=True)
        ]
        own, angle, rate = self.combine(index, own, [seen for _, seen in moved], turn, rate)
        return np.vstack([gyros, *(rows for rows, _ in moved), own]), angle, rate

    def combine(
        self, index: int, own: Array, seen: list[Array], turn: Array, rate: Array
    ) -> tuple[Array, Array, Array]:
        raise NotImplementedError


class SingleFrameModel(GyroEstimator):
    """A weighted mean of the latest samples, each carried on by the gyros."""

    def __init__(self, job: EstimatorJob, min_separation: float, least_squares: bool) -> None:
        super().__init__(job, GyroModel(job), {}, held=True, own=0)
        information = np.array([one.information() for one in self.sightings])
        solutions = []
        for time in range(1 if not self.notes else SAMPLES):
            if (weights := self._triad(time, math.sin(min_separation))) is not None:
                if least_squares:
                    weights = np.linalg.inv(information[:, time].sum(axis=0)) @ information[:, time]
                solutions.append(weights)
        self.solves, self.weights = bool(solutions), solutions[0] if solutions else np.zeros(0)
        # Nearly parallel directions magnify the differences between their samples most.
        sizes = np.array([np.linalg.norm(one) for one in solutions])
        steepest = np.flatnonzero(sizes >= 0.6 * sizes.max(initial=0))
        places = {*steepest[:: len(steepest) // 4 + 1].tolist(), *np.argsort(sizes)[-1:].tolist()}
        places |= set(range(0, len(sizes), SAMPLES // 6))
        self.others = [solutions[place] for place in sorted(places - {0})]
        self.notes = [AROUND] if self.others else []

    def elsewhere(self) -> Iterator[LinearEstimator]:
        for weights in self.others:
            twin = copy.copy(self)
            twin.weights = weights
            yield twin

    def _triad(self, time: int, least_sine: float) -> Array | None:
        """Return the weight of each sighting in `solve_by_triad`, or None if it finds nothing."""
        sightings, weights = self.sightings, np.zeros((len(self.sightings), 3, 3))
        if self.tracked:
            sizes = [math.hypot(*x.variance[0]) if x.is_attitude else math.inf for x in sightings]
            weights[np.argmin(sizes)] = np.eye(3)
            return weights
        pairs = [
            (one.variance[time, 0], other.variance[time, 0] / sine**2, first, second)
            for first, one in enumerate(sightings)
            for second, other in enumerate(sightings)
            if (sine := math.hypot(*skew(one.inertial[time]) @ other.inertial[time])) > least_sine
        ]
        if not pairs:
            return None
        *_, first, second = min(pairs)
        a, b = sightings[first].directions[time], sightings[second].directions[time]
        lever = a - b * (a @ b)  # a turn about it takes the second direction out of their plane
        weights[second] = np.outer(a, lever) / (a @ lever)
        weights[first] = np.eye(3) - weights[second]
        return weights

    def combine(
        self, index: int, own: Array, seen: list[Array], turn: Array, rate: Array
    ) -> tuple[Array, Array, Array]:
        return own, np.einsum("sij,sjk->ik", self.weights, seen), rate
