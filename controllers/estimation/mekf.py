"""The multiplicative extended Kalman filter: its keys, and its tuning from the sensors."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from attitude import keys, signatures
from attitude.engine import Phase, Plan
from attitude.engine.values import ALIGNED
from attitude.errors import InputError, located, shown, suggestion
from attitude.inputs.quantities import Array
from attitude.keys import Key
from attitude.onboard.estimator import Estimator, Readings, record_bias_error
from attitude.onboard.linear_estimator import EstimatorJob, LinearEstimator
from attitude.sensors.sampling import Reading
from controllers.estimation.covariance import FilterState, propagate, reset
from controllers.estimation.filter_cycle import (
    UNKNOWN_VARIANCE,
    KalmanFilter,
    report_sigmas,
    run_filter,
)
from controllers.estimation.filter_update import Estimate, SensorChannel, measurement_update
from controllers.estimation.gyro_integration import install_gyro_integration
from controllers.estimation.hypotheses import (
    HYPOTHESES,
    Hypothesis,
    HypothesisBank,
    search_attitude,
)
from controllers.estimation.linear_models import FilterModel
from controllers.estimation.measurements import Measurement, install_measurements, solve_by_triad

MIN_SEPARATION = math.radians(5)  # of the two directions that it starts from
TRACKER_TOLERANCE, DIRECTION_TOLERANCE = math.radians(0.05), math.radians(3)
RESPONSE = 20.0  # s; in which the estimate follows directions that it does not fit
PERSISTENCE = 500.0  # s; for which a direction's lasting error, such as albedo's, stays alike
LEAST_SAMPLES = 3  # for each of those two, and all that a star tracker gets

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


class MEKF(signatures.MEKF, Estimator):
    """A multiplicative extended Kalman filter for the attitude and the gyro's bias.

    It takes any number of gyros, star trackers, sun sensors, magnetometers and horizon sensors,
    each at its own period and delay, and is tuned from their nominal figures unless told. It starts
    from a vector solution, coasts on the gyro, rejects outliers, and starts again if it is lost.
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
        "", "A reading this many sigmas from what is expected is an outlier.", at_least=2
    ).default(5)

    def install(self, plan: Plan, readings: Readings) -> None:
        self._check_sensors(plan, {sensor.measures for sensor, _ in readings})
        gyro = install_gyro_integration(plan, readings, self.angle_random_walk)
        told = self._told_noise(readings)
        measured, measurements = install_measurements(
            plan, readings, gyro.integration, MIN_SEPARATION, told
        )
        walk = gyro.walk if self.rate_random_walk is None else self.rate_random_walk**2
        bias_variance = self.initial_bias_sigma**2
        model = {"integration": gyro.integration, "white": gyro.white, "walk": walk}
        state = FilterState(**model)
        reset(state, ALIGNED, UNKNOWN_VARIANCE, bias_variance)
        estimate = Estimate(
            measured=measured,
            state=state,
            gate_squared=self.gate**2,
            accepted_time=-math.inf,
            tracked_time=-math.inf,
        )
        directed = not all(one.is_attitude for one in measurements.values())
        hypotheses = [Hypothesis(**model) for _ in range(HYPOTHESES if directed else 0)]
        propagators = [propagate.on(hypothesis) for hypothesis in hypotheses]
        search = HypothesisBank(
            measured=measured,
            hypotheses=hypotheses,
            propagators=propagators,
            bias_variance=bias_variance,
        )
        drift = float(gyro.white.mean()) * plan.step
        channels, promptest = self._channels(plan, estimate, measurements, drift)
        own = KalmanFilter(
            estimate=estimate,
            propagate=propagate.on(state),
            solve=solve_by_triad.on(measured),
            search=search,
            searchers=[search_attitude.on(search)] if directed else [],
            channels=channels,
            updaters=[measurement_update.on(channel) for channel in channels],
            quiet=min(one.quiet for one in gyro.integration.gyros),
            unseen=drift * promptest,
            lost=plan.flag(f"{self.name} was lost, and began again"),
        )
        plan.add(Phase.ESTIMATE, run_filter, own)
        plan.add_for_signals(report_sigmas, own, "attitude_sigma", "bias_sigma")
        plan.signal("attitude_sigma", own, "attitude_sigma", "rad")
        plan.signal("bias_estimate", state, "bias", "rad/s")
        plan.signal("bias_sigma", own, "bias_sigma", "rad/s")
        record_bias_error(plan, state.view("bias"), gyro.shares)

    def linear_model(self, job: EstimatorJob) -> LinearEstimator | None:
        told = self._told_noise([(one, Reading()) for one, _ in job.sensors])
        model = FilterModel(job, self.angle_random_walk, self.rate_random_walk, told, PERSISTENCE)
        return model if model.sees_every_axis else None

    def _check_sensors(self, plan: Plan, kinds: set[str]) -> None:
        if "rate" not in kinds:
            raise InputError(
                "the filter needs a gyro to carry the attitude on; add one to [[sensors]], or use "
                'type = "quest"'
            )
        if kinds == {"rate"}:
            raise InputError(
                "the filter has no attitude sensor; add a star_tracker, or a sun_sensor, "
                "magnetometer or horizon_sensor, to [[sensors]]"
            )
        if kinds == {"rate", "sun"}:
            plan.warn(
                "sun sensors alone cannot tell the turn about the Sun's direction, so the attitude "
                "will stay unknown; add a magnetometer, a horizon sensor or a star tracker"
            )

    def _told_noise(self, readings: Readings) -> dict[str, Array]:
        kinds = {one.name: one.measures for one, _ in readings if one.measures != "rate"}
        told = {}
        for name, value in self.noise.items():
            with located(f"noise.{name}"):
                if name not in kinds:
                    raise InputError(f"is not an attitude sensor's name; {suggestion(name, kinds)}")
                told[name] = np.asarray(_NOISE[kinds[name]].read(value))
        return told

    def _channels(
        self, plan: Plan, estimate: Estimate, measurements: dict[str, Measurement], drift: float
    ) -> tuple[list[SensorChannel], int]:
        """Return them, and the least delay in steps. `drift` is the gyro's variance for a step."""
        trackers = [one for one in measurements.values() if one.is_attitude]
        promptest = min(one.delay for one in trackers or measurements.values())
        channels = []
        for name, one in measurements.items():
            frequency = 0 if one.is_attitude else 1 / (one.period * plan.step)
            channel = SensorChannel(
                estimate=estimate,
                measurement=one,
                leads=one.is_attitude or not trackers,
                tolerance=TRACKER_TOLERANCE if one.is_attitude else DIRECTION_TOLERANCE,
                response=max(LEAST_SAMPLES, RESPONSE * frequency),
                persistence=max(LEAST_SAMPLES, PERSISTENCE * frequency),
                delay_variance=drift * abs(one.delay - promptest),
                rejecting=plan.flag(f"{self.name} rejected {name} as an outlier"),
                misfitting=plan.flag(f"{self.name} found {name} off by more than its noise"),
                nis=1.0,
            )
            channels.append(channel)
        return channels, promptest
