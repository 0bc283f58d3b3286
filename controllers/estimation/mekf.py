"""The multiplicative extended Kalman filter: its keys, and what it needs of the sensors."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from attitude import keys, signatures
from attitude.block import Slip
from attitude.engine import Plan
from attitude.errors import InputError, located, shown, suggestion
from attitude.inputs.quantities import Array
from attitude.keys import Key
from attitude.onboard.estimator import Estimator, Readings
from attitude.onboard.linear_estimator import EstimatorJob, LinearEstimator
from attitude.sensors import Sensor
from controllers.estimation import calibration
from controllers.estimation.filter_models import DynamicsModel, FilterModel, KalmanModel
from controllers.estimation.filter_setup import install_filter

UNCALIBRATED = (
    "The estimator's calibration is left out: it is taken to have settled, and to correct nothing."
)

WITH_GYRO = "angle_random_walk", "rate_random_walk", "initial_bias_sigma"
WITHOUT_GYRO = "initial_rate_sigma", "disturbance_torque", "model_error"

_NOISE: dict[str, Key[Any]] = {
    "attitude": keys.per_axis("rad", "", above=0),
    "magnetic_field": keys.per_axis("T", "", above=0),
    "sun": keys.number("rad", "", above=0),
    "nadir": keys.number("rad", "", above=0),
}


def _read_by_sensor(value: Any) -> dict[str, Any]:
    if not isinstance(value, Mapping):
        raise InputError(
            f"{shown(value)} is not a table of sensors' names; give one such as "
            '{ magnetometer = "500 nT" }'
        )
    return {str(name): entry for name, entry in value.items()}


class _Models(dict[tuple[Any, ...], KalmanModel | None]):
    """The linear models that a run has asked for, by filter, sensors and motion."""


class MEKF(signatures.MEKF, Estimator):
    """A multiplicative extended Kalman filter for the attitude, the gyro's bias, and more.

    It takes any number of gyros, star trackers, sun sensors, magnetometers and horizon sensors,
    each at its own period and delay, and is tuned from their nominal figures unless told. It starts
    from a vector solution, coasts on the gyro, rejects outliers, and starts again if it is lost.
    Without a gyro it estimates the rate and the unknown torque, by the nominal dynamics.
    """

    angle_random_walk = (
        keys.per_axis(
            "rad/s^0.5", "What to assume of each gyro, in place of its own figure.", at_least=1e-15
        )
        .optional()
        .plausible(5e-3, "deg/h^0.5")
    )
    rate_random_walk = (
        keys.per_axis(
            "rad/s^1.5", "What to assume of the bias, in place of the gyros' figures.", at_least=0
        )
        .optional()
        .plausible(1e-3, "deg/h^1.5")
    )
    noise = Key(
        _read_by_sensor,
        "What to assume of other sensors, in place of their own `noise`.",
        "a table of 1 sigma by sensor's name",
    ).default({})
    initial_bias_sigma = (
        keys.number(
            "rad/s", "How far the gyro's bias may be from zero at the start.", above=0, at_most=1
        )
        .default("0.2 deg/s")
        .plausible(0.1, "deg/s")
    )
    gate = keys.number(
        "",
        "A reading this many sigmas from what is expected is an outlier. Unless this is given, a "
        "filter that is not adaptive rejects nothing.",
        at_least=2,
    ).default(5)
    adaptive = keys.flag(
        "It copes with readings that do not fit its figures. False leaves the textbook filter."
    ).default(True)
    calibrate = Key(
        calibration.read_paths,
        "Errors to estimate, each a sensor's name and key: a magnetometer's `bias` and "
        "`scale_error`, a gyro's `scale_error`, and any sensor's `misalignment`.",
        'a list such as ["magnetometer.bias"]',
    ).default(())
    calibration_sigma = Key(
        calibration.read_sigmas,
        "How large each of those may be. The defaults are 2000 nT, 2 % (1 % for a gyro) and 1 deg.",
        'a table such as { magnetometer.bias = "5 uT" }',
    ).default({})
    initial_attitude = keys.attitude(
        "Where to start, against inertial axes, in place of a solution from the sensors."
    ).optional()
    initial_attitude_sigma = (
        keys.number("rad", "How far off that may be, on each axis.", at_least=1e-9, at_most=math.pi)
        .default("10 deg")
        .plausible(0.9, "deg")
    )
    initial_rate_sigma = (
        keys.number(
            "rad/s",
            "Without a gyro: how far the rate may be from zero at the start.",
            at_least=1e-9,
            at_most=10,
        )
        .default("5 deg/s")
        .plausible(0.9, "deg/s")
    )
    disturbance_torque = (
        keys.number(
            "N m",
            "Without a gyro: 1 sigma, on each axis, of the torque that its model lacks. The "
            "default is half the worst case of the nominal disturbances, less gravity gradient and "
            "dipole.",
            at_least=0,
        )
        .optional()
        .plausible(0.01, "mNm", per_inertia=True)
    )
    model_error = keys.number(
        "",
        "Without a gyro: the share by which the inertia and the actuators' torques may be off.",
        at_least=0,
        at_most=1,
    ).default(0)

    def check(self) -> None:
        if "initial_attitude_sigma" in self.given and self.initial_attitude is None:
            raise InputError("has no effect; add initial_attitude", "initial_attitude_sigma")
        for name, entries in self.calibration_sigma.items():
            for path in (f"{name}.{key}" for key in entries):
                if path not in self.calibrate:
                    problem = f"has no effect; add {shown(path)} to calibrate"
                    raise InputError(problem, f"calibration_sigma.{path}")

    def slips(self, plan: Plan) -> list[Slip]:
        stages = [one.spacecraft.sensors for one in plan.belief.stages]
        gyros = {any(one.measures == "rate" for one in sensors) for sensors in stages}
        if len(gyros) > 1:
            return []
        idle, why = (WITHOUT_GYRO, "a") if True in gyros else (WITH_GYRO, "no")
        problem = f"has no effect, since the filter has {why} gyro; remove it"
        return [(key, problem) for key in idle if key in self.given]

    def check_sensors(self, sensors: Sequence[Sensor]) -> None:
        kinds = {one.measures for one in sensors}
        if not kinds or (kinds == {"rate"} and self.initial_attitude is None):
            raise InputError(
                "the filter has no attitude sensor; add a star_tracker, or a sun_sensor, "
                "magnetometer or horizon_sensor, to [[sensors]]"
            )
        if len(kinds) == 1 and kinds != {"attitude"} and self.initial_attitude is None:
            raise InputError(
                f"the filter cannot start from the {kinds.pop().replace('_', ' ')} alone without a "
                "gyro; add a gyro, a second direction or a star_tracker, or give initial_attitude"
            )

    def install(self, plan: Plan, readings: Readings) -> None:
        kinds = {sensor.measures for sensor, _ in readings}
        if kinds == {"rate", "sun"} and self.initial_attitude is None:
            plan.warn(
                "sun sensors alone cannot tell the turn about the Sun's direction, so the attitude "
                "will stay unknown; add a magnetometer, a horizon sensor or a star tracker"
            )
        install_filter(self, plan, readings, self._told_noise(plan.craft.sensors))

    def linear_model(self, job: EstimatorJob) -> LinearEstimator | None:
        kinds = {one.measures for one, _ in job.sensors}
        if kinds == {"rate"}:
            return None
        if "rate" not in kinds:
            return self._model(job, DynamicsModel, self.disturbance_torque, self.model_error)
        # With a gyro it is the same for every law and every stored momentum.
        sensors = [(one.name, timing) for one, timing in job.sensors]
        case = self, *sensors, *job.attitude, *job.rate
        if case not in (known := job.plan.shared(_Models)):
            walks = self.angle_random_walk, self.rate_random_walk
            known[case] = self._model(job, FilterModel, *walks)
        return known[case]

    def _model(self, job: EstimatorJob, kind: Any, *settings: Any) -> KalmanModel | None:
        model: KalmanModel = kind(job, *settings, self._told_noise(job.plan.craft.sensors))
        if self.calibrate:
            model.notes = [*model.notes, UNCALIBRATED]
        return model if model.sees_every_axis else None

    def _told_noise(self, sensors: Sequence[Sensor]) -> dict[str, Array]:
        kinds = {one.name: one.measures for one in sensors if one.measures != "rate"}
        told = {}
        for name, value in self.noise.items():
            with located(f"noise.{name}"):
                if name not in kinds:
                    raise InputError(f"is not an attitude sensor's name; {suggestion(name, kinds)}")
                told[name] = np.asarray(_NOISE[kinds[name]].read(value))
        return told
