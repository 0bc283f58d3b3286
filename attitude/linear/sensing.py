"""From the true motion to what the law knows, for small errors: sensors and an estimator."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from attitude.engine import Plan
from attitude.errors import shown
from attitude.inputs.quantities import Array
from attitude.linear.error_model import LinearPlant, OperatingPoint
from attitude.onboard.controller import Design
from attitude.onboard.linear_estimator import (
    Deviations,
    EstimatorJob,
    LinearEstimator,
    TimedSensor,
    Timing,
    carried,
    skew,
)
from attitude.sensors import Sensor


@dataclass(frozen=True, eq=False)
class SensorPath:
    """One sensor: `gain` times the body's rate, or else its turn, sampled and delayed."""

    of_rate: bool
    timing: Timing
    gain: Array
    bandwidth: float = 0.0  # of a first-order filter on a rate, in rad/s; zero for none
    averaging: bool = False  # it reads the mean rate since its last sample

    @property
    def size(self) -> int:
        """The states that it has between samples: the filtered rate, and then its integral."""
        return 3 * (bool(self.bandwidth) + self.averaging)


class UnfilteredReadings(LinearEstimator):
    """No estimator: the law gets the latest readings, and the truth of what has no sensor."""

    def __init__(self, paths: Sequence[SensorPath] = ()) -> None:
        self.places = {path.of_rate: place for place, path in enumerate(paths)}

    def advance(self, index: int, state: Array, given: Deviations) -> tuple[Array, Array, Array]:
        angle, rate = (
            given.readings[self.places[of_rate]] if of_rate in self.places else truth
            for of_rate, truth in ((False, given.angle), (True, given.rate))
        )
        return state, angle, rate


class DeadReckoning(LinearEstimator):
    """For an estimator with no model: the truth at a gyro's last reading, carried on by that."""

    def __init__(self, timing: Timing, step: float, turn: Array) -> None:
        self.timing, self.step, self.carry = timing, step, skew(turn)

    def advance(self, index: int, state: Array, given: Deviations) -> tuple[Array, Array, Array]:
        angle, rate = given.readings
        return state, angle + self.timing.age(index) * self.step * (rate - self.carry @ angle), rate


@dataclass(frozen=True, eq=False)
class Sensing:
    paths: Sequence[SensorPath] = ()
    estimator: LinearEstimator = UnfilteredReadings()  # noqa: RUF009  (it never changes)
    caveat: str = ""  # what a verdict then assumes, which must be stated beside it


def timing_of(plan: Plan, period: float | None, delay: float) -> Timing:
    return Timing(round((period or plan.step) / plan.step), round(delay / plan.step))


def sensing_of(plan: Plan, design: Design, point: OperatingPoint, prompt: bool = False) -> Sensing:
    """Return a mode's sensing. `prompt` takes the attitude sensors to read in every step."""
    estimator, on = design.belief.estimator, {one.name for one in design.belief.spacecraft.sensors}
    sensors = [
        TimedSensor(
            one,
            Timing()
            if prompt and estimator and one.measures != "rate"
            else timing_of(plan, one.period, one.delay),
        )
        for one in plan.craft.sensors
        if one.name in on and (estimator or one.measures in ("attitude", "rate"))
    ]
    paths = [_path(one, timing) for one, timing in sensors]
    if estimator is None:
        return Sensing(paths, UnfilteredReadings(paths))
    job = EstimatorJob(
        plan, sensors, point.attitude, point.rate, point.wheel_momentum, design, point.orbiting
    )
    if (model := estimator.linear_model(job)) is not None:
        return Sensing(paths, model)
    stalest = max(
        (path for path in paths if path.of_rate),
        key=lambda path: path.timing.period / 2 + path.timing.delay,
        default=SensorPath(True, Timing(), np.eye(3)),
    )
    assumed = "gives the true attitude and rate at once"
    if any(path.of_rate for path in paths):
        assumed = "adds no lag to the slowest gyro's"
    return Sensing(
        [SensorPath(False, stalest.timing, np.eye(3)), stalest],
        DeadReckoning(stalest.timing, plan.step, point.rate),
        f"the estimator {shown(estimator.name)} {assumed}, since it has no linear model with these "
        "sensors",
    )


def _path(sensor: Sensor, timing: Timing) -> SensorPath:
    """Of a sensor of the rate, this takes any keys named scale_error, bandwidth and averaging."""
    gain = np.eye(3) if sensor.misalignment is None else carried(sensor.misalignment)
    if sensor.measures != "rate":
        return SensorPath(False, timing, gain)
    scale, bandwidth, averaging = (
        getattr(sensor, key, None) for key in ("scale_error", "bandwidth", "averaging")
    )
    gain = gain if scale is None else np.reshape(1 + np.asarray(scale), (-1, 1)) * gain
    return SensorPath(True, timing, gain, float(bandwidth or 0), bool(averaging))


def with_responses(plant: LinearPlant, paths: Sequence[SensorPath], turn: Array) -> LinearPlant:
    """Return a plant with the states of these sensors after its own."""
    if not (more := sum(path.size for path in paths)):
        return plant
    a, first = np.pad(plant.A, (0, more)), len(plant.A)
    rows = np.eye(len(a))
    for path in paths:
        sensed = rows[3:6] + skew(turn) @ rows[:3]
        if path.bandwidth:
            a[first : first + 3] = path.bandwidth * (sensed - rows[first : first + 3])
            sensed, first = rows[first : first + 3], first + 3
        if path.averaging:
            a[first : first + 3], first = sensed, first + 3
    b, momentum = (
        np.pad(plant.B, ((0, more), (0, 0))),
        np.pad(plant.wheel_momentum, ((0, 0), (0, more))),
    )
    stepwise = None if plant.stepwise is None else np.pad(plant.stepwise, (0, more))
    return LinearPlant(a, b, plant.states, momentum, stepwise)
