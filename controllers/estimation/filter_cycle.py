"""One step of the filter: start or propagate, take what has arrived, and recover if lost."""

import math

from attitude.engine import Bus, Matrix, Record, Span, Vector, Versor, kernel, mark
from attitude.engine.bus import ATTITUDE, RATE, Call, call, call_all
from attitude.engine.directions import matrix_of, trace
from attitude.engine.values import IDENTITY, ZERO, transpose
from controllers.estimation.adaptation import (
    Adaptation,
    allow_for_scale,
    distrust,
    forget,
    is_overdue,
    recover,
    watch_length,
)
from controllers.estimation.covariance import FilterState, corrected, follow_rate, reset
from controllers.estimation.filter_update import SensorChannel
from controllers.estimation.hypotheses import AGREEMENT, HypothesisBank
from controllers.estimation.measurements import SOLUTION_VARIANCE, UNKNOWN_VARIANCE, MeasurementSet

KNOWN_RATE_VARIANCE = 3 * math.radians(1) ** 2  # without a gyro, the rate counts from then on
LOST_VARIANCE = math.radians(30) ** 2  # and the attitude counts no longer


class KalmanFilter(Record):
    state: FilterState
    measured: MeasurementSet
    adaptive: bool
    adaptation: Adaptation
    has_gyro: bool
    propagators: Span[Call]  # none without a gyro, since the dynamics then take its place
    solve: Call
    search: HypothesisBank
    searchers: Span[Call]  # none without a gyro and a sensor of direction
    channels: Span[SensorChannel]
    updaters: Span[Call]  # one for each channel
    unseen: float  # the variance that the gyro adds after even the promptest measurement
    given_attitude: Versor
    given_variance: float  # zero if it is not to start from that, or has done so

    was_lost: bool  # so the same start may well lose it again
    rate_known: bool
    rate: Vector
    attitude_sigma: Vector  # in body axes
    bias_sigma: Vector


def start(self: KalmanFilter, bus: Bus) -> None:
    """Start from the given attitude, a vector solution, or the search if that is sure sooner."""
    state, measured, search = self.state, self.measured, self.search
    call(self.solve, bus)
    if self.given_variance > 0.0:
        reset(state, self.given_attitude, self.given_variance, search.bias_variance)
        state.known, self.given_variance = True, 0.0
    elif measured.found:
        reset(state, measured.attitude, SOLUTION_VARIANCE, search.bias_variance)
        state.known = True
    elif len(self.searchers) > 0:
        call(self.searchers[0], bus)
        best = search.hypotheses[search.best]
        if search.begun:
            state.attitude = best.attitude
        if search.settled:
            state.bias, state.attitude_covariance = best.bias, best.attitude_covariance
            state.shared_covariance = best.shared_covariance
            state.bias_covariance, state.known = best.bias_covariance, True
    if state.known:
        measured.tolerance, search.begun = AGREEMENT, False
        follow_rate(state, state.integration.rate - state.bias)


def forget_fits(self: KalmanFilter) -> None:
    self.rate_known = False
    for channel in self.channels:
        channel.taken = 0
        forget(channel.watch)


@kernel
def restart_filter(self: KalmanFilter, bus: Bus) -> None:
    """Begin afresh, for a mode that takes the filter up after another has done without it."""
    state = self.state
    reset(state, state.attitude, UNKNOWN_VARIANCE, self.search.bias_variance)
    state.known, state.bias, self.measured.tolerance = False, ZERO, math.inf
    self.search.begun = self.adaptation.doubted = self.was_lost = False
    forget_fits(self)
    for extra in state.extras:
        extra.value = ZERO
    for channel in self.channels:
        channel.innovation = channel.nis = 0.0
        channel.measurement.systematic = channel.watch.length_error = 0.0


def judge_dynamics(self: KalmanFilter, bus: Bus) -> None:
    """Without a gyro the rate takes time to find, and one direction may not hold the attitude."""
    state, vague = self.state, trace(self.state.attitude_covariance) > LOST_VARIANCE
    if self.rate_known and vague:
        state.known, self.measured.tolerance = False, math.inf
        forget_fits(self)
        mark(self.adaptation.lost, bus)
    if not self.rate_known:
        found = trace(state.bias_covariance) < KNOWN_RATE_VARIANCE
        self.rate_known = state.known and found and not vague
    if not self.rate_known:
        bus.unknown |= RATE


@kernel
def run_filter(self: KalmanFilter, bus: Bus) -> None:
    state = self.state
    for channel in self.channels:
        one = channel.measurement
        if one.fresh and not one.is_attitude:
            if self.adaptive:
                watch_length(channel.watch)
            else:
                one.systematic = one.stated_systematic
    if state.known:
        call_all(self.propagators, bus)
        if self.adaptive and self.has_gyro:
            allow_for_scale(self.adaptation, bus)
    elif state.integration.known:
        start(self, bus)
    for index in range(len(self.channels)):
        channel = self.channels[index]
        if state.known and channel.measurement.fresh:
            call(self.updaters[index], bus)
            overdue = self.adaptive and is_overdue(channel.watch, bus)
            if overdue and recover(channel.watch, channel.innovation, bus):
                forget_fits(self)
                if self.was_lost and channel.measurement.is_attitude:
                    distrust(channel.watch, channel.innovation)
                self.was_lost = True
        elif not channel.measurement.usable:  # an old one must not keep an exit true
            channel.innovation = channel.nis = 0.0
    self.rate = corrected(state.gyro_errors, state.integration.rate - state.bias)
    bus.known_attitude, bus.known_rate = state.attitude, self.rate
    if not self.has_gyro:
        judge_dynamics(self, bus)
    if not state.known:
        bus.unknown |= ATTITUDE


def sigmas_of(p: Matrix) -> Vector:
    return Vector(math.sqrt(p.x.x), math.sqrt(p.y.y), math.sqrt(p.z.z))


@kernel
def report_sigmas(self: KalmanFilter, bus: Bus) -> None:
    state = self.state
    turn = matrix_of(state.attitude)
    in_body = transpose(turn) @ state.attitude_covariance @ turn + self.unseen * IDENTITY
    self.attitude_sigma, self.bias_sigma = sigmas_of(in_body), sigmas_of(state.bias_covariance)
    for extra in state.extras:
        extra.sigma = sigmas_of(extra.with_extras[extra.place])
