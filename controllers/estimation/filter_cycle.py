"""One step of the filter: start or propagate, take what has arrived, and recover if lost."""

import math

from attitude.engine import Bus, Flag, Record, Span, Vector, dot, kernel, mark, norm
from attitude.engine.bus import ATTITUDE, Call, call
from attitude.engine.directions import matrix_of
from attitude.engine.values import IDENTITY, transpose
from controllers.estimation.covariance import reset
from controllers.estimation.filter_update import MAX_NIS, Estimate, SensorChannel
from controllers.estimation.hypotheses import AGREEMENT, HypothesisBank, agree

UNKNOWN_VARIANCE = math.pi**2 / 3  # the variance of an angle of which nothing is known
SOLUTION_VARIANCE = 0.3**2  # so wide that the first measurements alone set the covariance
MAX_LINEAR_INNOVATION = 0.3  # rad; an innovation too large for a linear update
REJECTION_TIME, LEAST_REJECTIONS = (
    10.0,
    5,
)  # s and samples of rejection before the filter doubts itself
DRIFT_TIME = 300.0  # s; over which a bias is taken to have caused a moderate error
SCALE_SIGMA = 0.005  # of the gyro's scale and alignment, once the innovations cast doubt on them
SCALE_MEMORY = 30.0  # s of measurements that fit, over which a past rate ceases to matter


class KalmanFilter(Record):
    estimate: Estimate
    propagate: Call
    solve: Call
    search: HypothesisBank
    searchers: Span[Call]  # none without a sensor of direction
    channels: Span[SensorChannel]
    updaters: Span[Call]  # one for each channel
    quiet: float  # the square of a change in rate that may be noise
    unseen: float  # the variance that the gyro adds after even the promptest measurement
    lost: Flag

    known: bool
    anchor: Vector  # the rate at which the scale error was last allowed for
    peak_rate_squared: float  # of late, until there is doubt

    attitude_sigma: Vector  # in body axes
    bias_sigma: Vector


def forget_misfits(self: KalmanFilter) -> None:
    for channel in self.channels:
        channel.nis, channel.misfit, channel.rejections, channel.taken = 1.0, 0.0, 0, 0


def start(self: KalmanFilter, bus: Bus) -> None:
    """Start from a vector solution, or from the search if that is sure before there is one."""
    state, measured, search = self.estimate.state, self.estimate.measured, self.search
    call(self.solve, bus)
    if measured.found:
        reset(state, measured.attitude, SOLUTION_VARIANCE, search.bias_variance)
        self.known = True
    elif len(self.searchers) > 0:
        call(self.searchers[0], bus)
        best = search.hypotheses[search.best]
        if search.begun:
            state.attitude = best.attitude
        if search.settled:
            state.bias, state.attitude_covariance = best.bias, best.attitude_covariance
            state.shared_covariance = best.shared_covariance
            state.bias_covariance, self.known = best.bias_covariance, True
    if self.known:
        measured.tolerance, search.begun = AGREEMENT, False


def recover(self: KalmanFilter, channel: SensorChannel, bus: Bus) -> None:
    """Decide whether a sensor that is rejected again and again is at fault, or the estimate."""
    estimate, tracker = self.estimate, channel.measurement.is_attitude
    state, measured = estimate.state, estimate.measured
    size, since = channel.innovation_size, channel.first_rejection
    gross = tracker or size > MAX_LINEAR_INNOVATION
    if estimate.tracked_time >= since or not (gross or channel.leads):
        return
    if gross:
        call(self.solve, bus)
        if measured.found and (tracker or not agree(measured.attitude, state.attitude)):
            drift = size / (bus.time - since)
            reset(state, measured.attitude, SOLUTION_VARIANCE, self.search.bias_variance + drift**2)
        elif measured.found or estimate.accepted_time >= since or not channel.leads:
            return
        else:  # a lone direction cannot put it right
            reset(state, state.attitude, UNKNOWN_VARIANCE, self.search.bias_variance)
            self.known, measured.tolerance = False, math.inf
        forget_misfits(self)
    else:
        state.attitude_covariance += size * size * IDENTITY
        state.bias_covariance += size * size / (DRIFT_TIME * DRIFT_TIME) * IDENTITY
        channel.nis, channel.misfit, channel.rejections = MAX_NIS, size * size, 0
    estimate.doubted = True
    mark(self.lost, bus)


def allow_for_scale(self: KalmanFilter, rate: Vector, bus: Bus) -> None:
    """A gyro's scale error acts as a bias that changes whenever the rate does."""
    change = rate - self.anchor
    if not self.estimate.doubted:
        if bus.time - self.estimate.accepted_time < REJECTION_TIME:  # an old error would have shown
            self.peak_rate_squared *= SCALE_MEMORY / (SCALE_MEMORY + bus.step)
        self.anchor, self.peak_rate_squared = rate, max(self.peak_rate_squared, dot(rate, rate))
    elif self.peak_rate_squared > 0.0 or dot(change, change) > self.quiet:
        square = self.peak_rate_squared + norm(change) * (norm(rate) + norm(self.anchor))
        self.estimate.state.bias_covariance += SCALE_SIGMA * SCALE_SIGMA * square * IDENTITY
        self.anchor, self.peak_rate_squared = rate, 0.0


@kernel
def run_filter(self: KalmanFilter, bus: Bus) -> None:
    state = self.estimate.state
    if self.known:
        call(self.propagate, bus)
        allow_for_scale(self, state.integration.rate, bus)
    elif state.integration.known:
        start(self, bus)
    for index in range(len(self.channels)):
        channel = self.channels[index]
        if self.known and channel.measurement.fresh:
            call(self.updaters[index], bus)
            overdue = bus.time - channel.first_rejection >= REJECTION_TIME
            if channel.rejections >= LEAST_REJECTIONS and overdue:
                recover(self, channel, bus)
    bus.known_attitude, bus.known_rate = state.attitude, state.integration.rate - state.bias
    if not self.known:
        bus.unknown |= ATTITUDE


@kernel
def report_sigmas(self: KalmanFilter, bus: Bus) -> None:
    state = self.estimate.state
    turn, b = matrix_of(state.attitude), state.bias_covariance
    a = transpose(turn) @ state.attitude_covariance @ turn + self.unseen * IDENTITY
    self.attitude_sigma = Vector(math.sqrt(a.x.x), math.sqrt(a.y.y), math.sqrt(a.z.z))
    self.bias_sigma = Vector(math.sqrt(b.x.x), math.sqrt(b.y.y), math.sqrt(b.z.z))
