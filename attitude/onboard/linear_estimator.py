"""What an estimator answers when it is asked for its linear model, and what it is told."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from attitude.engine import Plan
from attitude.inputs.quantities import Array
from attitude.sensors import Sensor

if TYPE_CHECKING:
    from attitude.onboard.controller import Design


@dataclass(frozen=True)
class Timing:
    """A signal's period and delay, in steps."""

    period: int = 1
    delay: int = 0

    @property
    def memory(self) -> int:
        """The earlier samples that are still to be used when a cycle begins."""
        return -(-self.delay // self.period)

    def arrives(self, index: int) -> bool:
        return (index - self.delay) % self.period == 0

    def age(self, index: int) -> int:
        """Return the steps since the latest sample to arrive was taken."""
        return (index - self.delay) % self.period + self.delay

    def overtaken(self, index: int) -> int:
        """Return how many samples have been taken since that one."""
        return index // self.period - (index - self.delay) // self.period


class TimedSensor(NamedTuple):
    sensor: Sensor
    timing: Timing  # an attitude sensor's may be prompter than its own, to keep a model small


class EstimatorJob(NamedTuple):
    """The sensors in use, and the steady motion about which the model is taken."""

    plan: Plan
    sensors: Sequence[TimedSensor]
    attitude: Array  # at time zero
    rate: Array  # in body axes
    wheel_momentum: Array  # as flight software knows it
    design: "Design"  # of the law that it serves
    orbiting: bool  # the motion keeps its place in the orbit frame


class Deviations(NamedTuple):
    """What an estimator has in one step, less its steady value. Each has three rows.

    The columns are the coefficients on whatever the loop is being differentiated by.
    """

    readings: Sequence[Array]  # each sensor's latest: a rate, or else the body's turn when taken
    angle: Array  # the true turn of the body from its steady motion, in body axes
    rate: Array  # and the true rate, for what no sensor measures
    wheel_momentum: Array
    demand: Array  # the torque asked of the actuator in the step before
    dumped: Array  # and of the one that dumps momentum; no rows while none does


class LinearEstimator:
    """An estimator for small errors, once its gains have settled. It repeats with its sensors."""

    size = 0  # its states
    reads_demand = False  # unless it does, `Deviations.demand` has no rows
    notes: Sequence[str] = ()  # sentences on what it approximates

    def advance(self, index: int, state: Array, given: Deviations) -> tuple[Array, Array, Array]:
        """Return the state after step `index`, and the angle and the rate that the law then gets.

        All three are linear in `state`, which has `size` rows, and in `given`.
        """
        raise NotImplementedError

    def elsewhere(self) -> Iterable["LinearEstimator"]:
        """Return it at other places on the orbit, if it follows the geometry of the moment."""
        return ()

    def roused(self) -> Iterable["LinearEstimator"]:
        """Return it with the higher gains that a start, a large motion or a misfit can give it."""
        return ()


def skew(vector: Array) -> Array:
    """Return the matrix of the cross product with a vector."""
    x, y, z = vector
    return np.array([[0.0, -z, y], [z, 0.0, -x], [-y, x, 0.0]])


def carried(turn: Array) -> Array:
    """Return what a vector fixed in space is multiplied by, in axes that make this turn."""
    if (angle := math.hypot(*turn)) < 1e-100:
        return np.eye(3)
    across, sine, versine = skew(turn / angle), math.sin(angle), 2 * math.sin(angle / 2) ** 2
    return np.eye(3) - sine * across + versine * across @ across
