"""Sets the Kalman filter up for one run, tuned from the nominal figures, and records it."""

import math
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from attitude.engine import Bus, Phase, Plan, Record, Vector, kernel
from attitude.engine.signals import stem_of
from attitude.engine.values import ALIGNED
from attitude.inputs.quantities import Array
from attitude.onboard.estimator import Readings, Restarts, record_bias_error
from controllers.estimation import calibration, covariance, dynamics, filter_update
from controllers.estimation.adaptation import POLICY, Adaptation, Watched, watch_sensor
from controllers.estimation.covariance import FilterState
from controllers.estimation.filter_cycle import (
    KalmanFilter,
    report_sigmas,
    restart_filter,
    run_filter,
)
from controllers.estimation.filter_update import SensorChannel
from controllers.estimation.gyro_integration import (
    CombinedGyro,
    GyroIntegration,
    install_gyro_integration,
    restart_integration,
)
from controllers.estimation.hypotheses import (
    HYPOTHESES,
    Hypothesis,
    HypothesisBank,
    search_attitude,
)
from controllers.estimation.measurements import (
    UNKNOWN_VARIANCE,
    Measurement,
    MeasurementSet,
    install_measurements,
    solve_by_triad,
)

if TYPE_CHECKING:
    from controllers.estimation.mekf import MEKF

MIN_SEPARATION = math.radians(5)  # of the two directions that it starts from
PERSISTENCE = 500.0  # s; for which a direction's lasting error, such as albedo's, stays alike
LEAST_SAMPLES = 3  # for which it does, and all that a star tracker gets
EXACT_INERTIA = "the filter that has no gyro knows the inertia exactly"
NOISE_SIGMAS = 4.0  # a change of a gyro's reading within these may be noise alone


def install_filter(
    settings: "MEKF", plan: Plan, readings: Readings, told: Mapping[str, Array]
) -> None:
    """`told` replaces the noise of sensors, by their names."""
    sensors = [sensor for sensor, _ in readings]
    has_gyro = any(sensor.measures == "rate" for sensor in sensors)
    wanted = calibration.calibrations(
        settings.calibrate, settings.calibration_sigma, plan.craft.sensors, sensors
    )
    figures = None if has_gyro else dynamics.disturbance_figures(plan, settings.disturbance_torque)
    count = len(wanted) + (0 if figures is None else 1 + (figures.dipole > 0))
    extras = [
        calibration.extra_state(one.what.kind, place, count, one.sigma)
        for place, one in enumerate(wanted)
    ]
    gyro = _gyro(settings, plan, readings) if has_gyro else _virtual_gyro(plan)
    place = len(plan.tables[Phase.ESTIMATE])  # where the dynamics go, in place of a gyro
    measured, measurements = install_measurements(
        plan, readings, gyro.integration, MIN_SEPARATION, told
    )
    state = FilterState(integration=gyro.integration, white=gyro.white, walk=gyro.walk)
    for one, extra in zip(wanted, extras, strict=True):
        if (measurement := measurements.get(one.sensor.name)) is None:
            noise = NOISE_SIGMAS * np.sqrt(gyro.white / (one.sensor.period or plan.step))
            state.set(gyro_errors=[*state.gyro_errors, extra], gyro_noise=noise)
        else:
            measurement.set(errors=[*measurement.errors, extra])
            measurement.with_length |= extra.kind != covariance.ALIGNMENT
    own = _filter(settings, plan, state, measured, measurements, extended=count > 0)
    if figures is not None:
        model = _dynamics(settings, plan, own, figures, count)
        plan.tables[Phase.ESTIMATE].insert(place, dynamics.propagate_dynamics.on(model))
        extras += [*model.dipoles, model.torque]
    state.set(extras=extras)
    plan.add(Phase.ESTIMATE, run_filter, own)
    plan.shared(Restarts).add(restart_filter, own)
    plan.signal("attitude_sigma", own, "attitude_sigma", "rad")
    sigmas = _record_bias(plan, own, gyro) if has_gyro else _record_motion(plan, own, model)
    for one, extra in zip(wanted, extras, strict=False):
        sigmas.append(calibration.record_calibration(plan, one, extra, settings.name))
    plan.add_for_signals(report_sigmas, own, "attitude_sigma", *sigmas)
    for name, channel in zip(measurements, own.channels, strict=True):
        stem = stem_of(name)
        plan.signal(f"{stem}_innovation", channel, "innovation", "rad", title="Innovations")
        plan.signal(f"{stem}_nis", channel, "nis", "")


def _gyro(settings: "MEKF", plan: Plan, readings: Readings) -> CombinedGyro:
    gyro = install_gyro_integration(plan, readings, settings.angle_random_walk)
    if settings.rate_random_walk is None:
        return gyro
    return gyro._replace(walk=settings.rate_random_walk**2)


def _filter(
    settings: "MEKF",
    plan: Plan,
    state: FilterState,
    measured: MeasurementSet,
    measurements: dict[str, Measurement],
    extended: bool,
) -> KalmanFilter:
    gyros = state.integration.gyros
    bias_variance = (settings.initial_bias_sigma if gyros else settings.initial_rate_sigma) ** 2
    covariance.reset(state, ALIGNED, UNKNOWN_VARIANCE, bias_variance)
    searching = bool(gyros) and not all(one.is_attitude for one in measurements.values())
    hypotheses = [
        Hypothesis(integration=state.integration, white=state.white, walk=state.walk)
        for _ in range(HYPOTHESES * searching)
    ]
    search = HypothesisBank(
        measured=measured,
        hypotheses=hypotheses,
        propagators=[covariance.propagate.on(hypothesis) for hypothesis in hypotheses],
        bias_variance=bias_variance,
    )
    adaptation = Adaptation(
        **POLICY,
        state=state,
        measured=measured,
        solve=solve_by_triad.on(measured),
        bias_variance=bias_variance,
        quiet=min((one.quiet for one in gyros), default=0.0),
        lost=plan.flag(f"{settings.name} was lost, and began again"),
        accepted_time=-math.inf,
        tracked_time=-math.inf,
    )
    drift = float(np.mean(state.white)) * plan.step  # the gyro's variance for a step
    channels, promptest = _channels(settings, plan, adaptation, measurements, drift)
    propagate, update = covariance.propagate, filter_update.measurement_update
    if extended:
        propagate = covariance.propagate_with_extras
        update = filter_update.measurement_update_with_extras
    own = KalmanFilter(
        state=state,
        measured=measured,
        adaptive=settings.adaptive,
        adaptation=adaptation,
        has_gyro=bool(gyros),
        propagators=[propagate.on(state)] if gyros else [],
        solve=adaptation.solve,
        search=search,
        searchers=[search_attitude.on(search)] if searching else [],
        channels=channels,
        updaters=[update.on(channel) for channel in channels],
        unseen=drift * promptest,
    )
    if settings.initial_attitude is not None:
        variance = settings.initial_attitude_sigma**2
        own.set(given_attitude=settings.initial_attitude, given_variance=variance)
    return own


def _channels(
    settings: "MEKF",
    plan: Plan,
    adaptation: Adaptation,
    measurements: dict[str, Measurement],
    drift: float,
) -> tuple[list[SensorChannel], int]:
    """Return them, and the least delay in steps."""
    trackers = [one for one in measurements.values() if one.is_attitude]
    promptest = min((one.delay for one in trackers or measurements.values()), default=0)
    channels = []
    for name, one in measurements.items():
        frequency = 0 if one.is_attitude else 1 / (one.period * plan.step)
        rejecting = plan.flag(f"{settings.name} rejected {name} as an outlier")
        watched = Watched(name, one, leads=one.is_attitude or not trackers)
        channel = SensorChannel(
            state=adaptation.state,
            measurement=one,
            adaptive=settings.adaptive,
            watch=watch_sensor(plan, adaptation, settings.name, watched),
            gate_squared=settings.gate**2
            if settings.adaptive or "gate" in settings.given
            else math.inf,
            persistence=max(LEAST_SAMPLES, PERSISTENCE * frequency),
            delay_variance=drift * abs(one.delay - promptest),
            rejecting=rejecting,
        )
        channels.append(channel)
    return channels, promptest


def _dynamics(
    settings: "MEKF", plan: Plan, own: KalmanFilter, figures: dynamics.Disturbances, count: int
) -> dynamics.RigidBodyModel:
    inertia = plan.nominal.inertia
    moments, orbit = np.linalg.eigvalsh(inertia), plan.scenario.orbit
    own.adaptation.inertia = moments.mean()
    if np.array_equal(inertia, plan.craft.inertia) and EXACT_INERTIA not in plan.assumptions:
        plan.assumptions.append(EXACT_INERTIA)
    dipoles = [
        calibration.extra_state(covariance.DIPOLE, count - 2, count, np.full(3, size))
        for size in [figures.dipole]
        if size
    ]
    return dynamics.RigidBodyModel(
        dipoles=dipoles,
        state=own.state,
        torque=calibration.extra_state(
            covariance.TORQUE, count - 1, count, np.full(3, figures.torque)
        ),
        adaptation=own.adaptation,
        actuators=dynamics.known_torques(plan),
        inertia=inertia,
        inverse=np.linalg.inv(inertia),
        least_moment=moments[0],
        gravity=figures.gravity,
        orbit_rate=orbit.mean_motion if orbit else 0.0,
        model_error=settings.model_error,
    )


def _virtual_gyro(plan: Plan) -> CombinedGyro:
    integration = GyroIntegration(frame=ALIGNED)
    plan.shared(Restarts).add(restart_integration, integration)
    return CombinedGyro(integration, {}, np.zeros(3), np.zeros(3))


def _record_bias(plan: Plan, own: KalmanFilter, gyro: CombinedGyro) -> list[str]:
    """Return the names of the signals that `report_sigmas` fills, as does the next."""
    plan.signal("bias_estimate", own.state, "bias", "rad/s")
    plan.signal("bias_sigma", own, "bias_sigma", "rad/s")
    record_bias_error(plan, own.state.view("bias"), gyro.shares)
    return ["bias_sigma"]


def _record_motion(plan: Plan, own: KalmanFilter, model: dynamics.RigidBodyModel) -> list[str]:
    plan.signal("rate_estimate", own, "rate", "rad/s")
    plan.signal("rate_sigma", own, "bias_sigma", "rad/s")
    looks: dict[str, Any] = {"title": "Rate estimate error", "sigma": "rate_sigma"}
    score = RateError(filter=own)
    plan.signal("rate_estimate_error", score, "error", "rad/s", onboard=False, **looks)
    plan.add_for_signals(find_rate_error, score, "rate_estimate_error")
    extras = [("disturbance", model.torque, "N m")]
    extras += [("residual_dipole", dipole, "A m^2") for dipole in model.dipoles]
    for name, extra, unit in extras:
        plan.signal(f"{name}_estimate", extra, "value", unit)
        plan.signal(f"{name}_sigma", extra, "sigma", unit)
    return ["rate_sigma", *(f"{name}_sigma" for name, _, _ in extras)]


class RateError(Record):
    filter: KalmanFilter
    error: Vector


@kernel
def find_rate_error(self: RateError, bus: Bus) -> None:
    self.error = self.filter.rate - bus.rate
