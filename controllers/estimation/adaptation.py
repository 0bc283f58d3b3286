"""What the filter does when the readings do not fit its figures. `adaptive = false` removes it all.

It rejects outliers, trusts a sensor less while that misfits, widens the covariance where the fault
may be its own, and starts again when it is lost.
"""

import math
from typing import NamedTuple

from attitude.engine import Bus, Flag, Matrix, Plan, Record, Vector, dot, mark, norm
from attitude.engine.bus import Call, call
from attitude.engine.values import IDENTITY, clipped, outer
from attitude.sensors.sampling import mark_sample
from controllers.estimation.covariance import TORQUE, FilterState, reset
from controllers.estimation.hypotheses import agree
from controllers.estimation.measurements import (
    SOLUTION_VARIANCE,
    UNKNOWN_VARIANCE,
    Measurement,
    MeasurementSet,
)


class Policy(Record):
    """Each of these has a test that fails without it, in test_adaptation.py."""

    # Outliers. No innovation that is smaller than its tolerance is one.
    tracker_tolerance: float
    direction_tolerance: float
    # Misfits. A sensor's `nis`, the running mean of its normalized innovation squared, is 1 if its
    # figures are right. Chance takes it past the threshold about once in a billion samples.
    memory: float  # samples in that mean
    nis_threshold: float
    max_nis: float  # of one sample, as the mean takes it
    max_systematic: float  # rad; a direction's innovations past it blame the estimate
    cross_blame: float  # the share of one direction's systematic variance laid on the others
    forgetting_time: float  # of a direction's systematic error
    response_time: float  # in which the estimate follows directions that it does not fit
    least_response: float  # the same in samples, and all that a star tracker gets
    bias_slowness: float  # a misfit moves a gyro's bias over this many times as long
    # The field's strength, whose error shows whatever the attitude.
    length_time: float  # of its running mean
    length_clip: float  # sigmas, past which a sample counts for no more
    length_chance: float  # sigmas of that mean, within which it is no evidence
    # Doubt of the model, once there has been a misfit.
    scale_sigma: float  # of the gyro's scale and alignment
    scale_memory: float  # s of measurements that fit, over which a past rate ceases to matter
    model_error: float  # without a gyro: of the inertia and the torques
    # Recovery.
    rejection_time: float  # for which a sensor is rejected before the filter doubts itself
    least_rejections: float
    tracker_patience: float  # s without a star tracker, after which a direction may be believed
    max_linear: float  # rad; an innovation too large for a linear update
    drift_time: float  # over which a bias is taken to have caused a moderate error


POLICY = {
    "tracker_tolerance": math.radians(0.05),
    "direction_tolerance": math.radians(3),
    "memory": 20,
    "nis_threshold": 2.5,
    "max_nis": 25,
    "max_systematic": 0.06,
    "cross_blame": 0.05,
    "forgetting_time": 3000,
    "response_time": 20,
    "least_response": 3,
    "bias_slowness": 15,
    "length_time": 100,
    "length_clip": 3,
    "length_chance": 6,
    "scale_sigma": 0.005,
    "scale_memory": 30,
    "model_error": 0.05,
    "rejection_time": 10,
    "least_rejections": 5,
    "tracker_patience": 300,
    "max_linear": 0.3,
    "drift_time": 300,
}


class Adaptation(Policy):
    state: FilterState
    measured: MeasurementSet
    solve: Call
    bias_variance: float  # at a start
    quiet: float  # the square of a change in rate that may be noise
    inertia: float  # without a gyro, the mean moment; else zero
    lost: Flag

    accepted_time: float  # of the last measurement taken in
    tracked_time: float  # of the last from a star tracker
    doubted: bool  # innovations have shown that the figures are not the whole truth
    anchor: Vector  # the rate at which the scale error was last allowed for
    peak_rate_squared: float  # of late, until there is doubt


class SensorWatch(Record):
    """How well one sensor has fitted."""

    adaptation: Adaptation
    measurement: Measurement
    leads: bool  # no better kind of sensor is fitted, so its misfit may be the filter's fault
    tolerance: float
    response: float  # in samples, as is the window
    length_window: float
    fading: float  # of its systematic variance, for each sample
    misfitting: Flag

    nis: float
    misfit: float  # the running mean of its squared innovations, on one axis
    length_error: float  # a field's, as a share and a running mean
    rejections: int  # in a row
    first_rejection: float


class Watched(NamedTuple):
    """A sensor as `watch_sensor` needs it."""

    name: str
    measurement: Measurement
    leads: bool


def watch_sensor(plan: Plan, adaptation: Adaptation, filter_name: str, of: Watched) -> SensorWatch:
    one, policy = of.measurement, adaptation
    period = one.period * plan.step
    frequency = 0 if one.is_attitude else 1 / period
    return SensorWatch(
        adaptation=adaptation,
        measurement=one,
        leads=of.leads,
        tolerance=policy.tracker_tolerance if one.is_attitude else policy.direction_tolerance,
        response=max(policy.least_response, policy.response_time * frequency),
        length_window=max(policy.memory, policy.length_time / period),
        fading=math.exp(-period / policy.forgetting_time),
        misfitting=plan.flag(f"{filter_name} found {of.name} off by more than its noise"),
        nis=1.0,
    )


def forget(watch: SensorWatch) -> None:
    watch.nis, watch.misfit, watch.rejections = 1.0, 0.0, 0


def distrust(watch: SensorWatch, size: float) -> None:
    """Expect innovations of this size for a while, so that what lost the filter cannot again."""
    watch.nis, watch.misfit, watch.rejections = watch.adaptation.max_nis, size * size, 0


def watch_length(watch: SensorWatch) -> None:
    """Let a direction's systematic error fade, unless the field's strength still shows it."""
    one, policy = watch.measurement, watch.adaptation
    if one.length_error != 0.0:
        limit = policy.length_clip * (math.sqrt(one.variance.x) + abs(watch.length_error))
        error = clipped(one.length_error, limit)
        watch.length_error += (error - watch.length_error) / watch.length_window
    sigmas = policy.length_chance
    chance = sigmas * sigmas * one.variance.x / (2.0 * watch.length_window - 1.0)
    evident = watch.length_error * watch.length_error - chance
    one.systematic = max(watch.fading * one.systematic, evident, one.stated_systematic)


def excess_variance(watch: SensorWatch) -> float:
    """Return the variance of a sensor's innovations that its figures do not account for."""
    threshold, most = watch.adaptation.nis_threshold, watch.adaptation.max_systematic
    if watch.nis <= threshold:
        return 0.0
    excess = watch.misfit * (1.0 - threshold / watch.nis)
    return excess if watch.measurement.is_attitude else min(excess, most * most)


def sensors_share(watch: SensorWatch, innovation: Vector, axes: Matrix) -> float:
    """Return the square of the part of a direction's innovation that is likely the sensor's own.

    What the estimate's uncertainty explains must not count. Otherwise a drifting estimate would
    discredit the one sensor that can put it right, and so drift on.
    """
    spread, one = watch.adaptation.state.attitude_covariance, watch.measurement
    own = one.variance.x + max(one.systematic, watch.misfit)
    xx, yy = dot(axes.x, spread @ axes.x) + own, dot(axes.y, spread @ axes.y) + own
    xy, x, y = dot(axes.x, spread @ axes.y), dot(axes.x, innovation), dot(axes.y, innovation)
    scale = own / (xx * yy - xy * xy)
    x, y = scale * (yy * x - xy * y), scale * (xx * y - xy * x)
    along = dot(axes.z, innovation)  # the error of a field's strength, where that is measured
    return x * x + y * y + along * along


def suspected_systematic(watch: SensorWatch) -> float:
    """Where two directions disagree, it shows in the weaker one, whichever is at fault."""
    systematic, share = watch.measurement.systematic, watch.adaptation.cross_blame
    if not watch.measurement.is_attitude:
        for other in watch.adaptation.measured.measurements:
            if other.usable and not other.is_attitude:
                systematic = max(systematic, share * (other.systematic - other.stated_systematic))
    return systematic


def note_rejection(watch: SensorWatch, bus: Bus) -> None:
    if watch.rejections == 0:
        watch.first_rejection = bus.time
    watch.rejections += 1


def note_fit(
    watch: SensorWatch, innovation: Vector, axes: Matrix, nis: float, count: int, bus: Bus
) -> None:
    """If the innovations are too large, either the sensor or the estimate is worse than thought."""
    self, one = watch.adaptation, watch.measurement
    watch.rejections, self.accepted_time = 0, bus.time
    if one.is_attitude:
        self.tracked_time = bus.time
    watch.nis += (min(nis, self.max_nis) - watch.nis) / self.memory
    blamed = dot(innovation, innovation)
    if watch.nis > self.nis_threshold and not one.is_attitude:
        blamed = sensors_share(watch, innovation, axes)
    watch.misfit += (blamed / count - watch.misfit) / self.memory
    excess = excess_variance(watch)
    if excess > 0.0:
        mark_sample(watch.misfitting, one.period, bus)
        if watch.leads and one.stated_systematic <= one.variance.x:  # as albedo's is only rough
            widen(watch, excess, one.period * bus.step)
    if one.is_attitude:
        one.systematic = excess
    elif self.inertia == 0.0:  # without a gyro the model is the likelier to be wrong
        one.systematic = max(one.systematic, excess)


def widen(watch: SensorWatch, excess: float, period: float) -> None:
    self, reference = watch.adaptation, watch.measurement.reference  # zero for a star tracker
    self.doubted, state = True, self.state
    state.attitude_covariance += excess / watch.response * (IDENTITY - outer(reference, reference))
    slow = (1.0 if self.inertia else self.bias_slowness) * watch.response * period
    rate_variance = excess * period / (slow * slow * slow)
    state.bias_covariance += rate_variance * IDENTITY
    widen_torque(self, rate_variance / (slow * slow))


def widen_torque(self: Adaptation, acceleration_variance: float) -> None:
    for one in self.state.extras:
        if one.kind == TORQUE:
            variance = self.inertia * self.inertia * acceleration_variance
            one.with_extras[one.place] += variance * IDENTITY


def allow_for_scale(self: Adaptation, bus: Bus) -> None:
    """A gyro's scale error acts as a bias that changes whenever the rate does."""
    rate = self.state.integration.rate
    change = rate - self.anchor
    if not self.doubted:
        if bus.time - self.accepted_time < self.rejection_time:  # an old error would have shown
            self.peak_rate_squared *= self.scale_memory / (self.scale_memory + bus.step)
        self.anchor, self.peak_rate_squared = rate, max(self.peak_rate_squared, dot(rate, rate))
    elif self.peak_rate_squared > 0.0 or dot(change, change) > self.quiet:
        square = self.peak_rate_squared + norm(change) * (norm(rate) + norm(self.anchor))
        self.state.bias_covariance += self.scale_sigma * self.scale_sigma * square * IDENTITY
        self.anchor, self.peak_rate_squared = rate, 0.0


def is_overdue(watch: SensorWatch, bus: Bus) -> bool:
    policy = watch.adaptation
    return (
        watch.rejections >= policy.least_rejections
        and bus.time - watch.first_rejection >= policy.rejection_time
    )


def recover(watch: SensorWatch, size: float, bus: Bus) -> bool:
    """Decide whether a sensor that is rejected again and again is at fault, or the estimate.

    `size` is that of its last innovation. Return True if the filter has been reset.
    """
    self, tracker, since = watch.adaptation, watch.measurement.is_attitude, watch.first_rejection
    state, measured = self.state, self.measured
    gross = tracker or size > self.max_linear
    leads = watch.leads or bus.time - self.tracked_time > self.tracker_patience
    if self.tracked_time >= since or not (gross or leads):
        return False
    if gross:
        call(self.solve, bus)
        if measured.found and (tracker or not agree(measured.attitude, state.attitude)):
            drift = size / (bus.time - since)
            reset(state, measured.attitude, SOLUTION_VARIANCE, self.bias_variance + drift**2)
        elif measured.found or self.accepted_time >= since or not leads:
            return False
        else:  # a lone direction cannot put it right
            reset(state, state.attitude, UNKNOWN_VARIANCE, self.bias_variance)
            state.known, measured.tolerance = False, math.inf
    else:
        time = bus.time - since if self.inertia else self.drift_time  # the rate drifts by itself
        rate_variance = size * size / (time * time)
        state.attitude_covariance += size * size * IDENTITY
        state.bias_covariance += rate_variance * IDENTITY
        widen_torque(self, rate_variance / (time * time))
        distrust(watch, size)
    self.doubted = True
    mark(self.lost, bus)
    return gross
