"""Samples of the true motion between two control steps, for peaks and requirements.

The loop asks for them only while its substeps are much shorter than a step, or in a step that a
timed switch splits. They leave the run itself as it would be without them.
"""

from attitude.engine.bus import Bus, Call, call, call_all
from attitude.engine.kernel import kernel
from attitude.engine.lags import LagGroup, transient
from attitude.engine.loop import STREAK, Loop, Recorder, write_row
from attitude.engine.records import Record, Span
from attitude.engine.tally import complete_row, count_peaks, error_of
from attitude.engine.values import Vector, from_rotation_vector, is_zero, norm, unrotate

PIECES = 8  # of a long substep in which the error turns back
NOTABLE = 0.01  # of the recent swing; a pulse that hides less needs no sample
FADING = 1 / 16  # the share of that swing that each step forgets


class Between(Record):
    loop: Loop
    refreshers: Span[Call]
    lags: Span[LagGroup]
    stride: int  # short substeps for each sample
    rows: Recorder
    make_room: Call
    elapsed: float  # of the sample, since its step began

    # For steps that a switch splits, by axis.
    first_rate: Vector
    mean_error: Vector
    error_swing: Vector
    rate_swing: Vector


def take_sample(self: Between, elapsed: float, bus: Bus) -> None:
    """Count and record the state on the bus, against the reference carried on to its time."""
    tally, reference, reference_rate = self.loop.tally, bus.reference, bus.reference_rate
    error_before, tangent_before = tally.attitude_error, tally.error_tangent
    gained = elapsed * bus.reference_acceleration
    if not (is_zero(reference_rate) and is_zero(gained)):
        turn = from_rotation_vector(elapsed * (reference_rate + 0.5 * gained))
        bus.reference, bus.reference_rate = turn @ reference, reference_rate + gained
    error = error_of(bus.attitude, bus)
    tally.attitude_error, tally.error_tangent = 2.0 * error.v, norm(error.v) / (1.0 + error.w)
    count_peaks(tally, bus)
    rows = self.rows
    if len(rows.sources) > 0:
        if rows.filled == len(rows.values):
            call(self.make_room, bus)
        if rows.filled < len(rows.values):
            self.elapsed = elapsed
            complete_row(tally, bus)
            write_row(rows)
    bus.reference, bus.reference_rate = reference, reference_rate
    tally.attitude_error, tally.error_tangent = error_before, tangent_before


def magnitudes(a: Vector) -> Vector:
    return Vector(abs(a.x), abs(a.y), abs(a.z))


def faded_peak(peak: Vector, a: Vector) -> Vector:
    kept, new = (1.0 - FADING) * peak, magnitudes(a)
    return Vector(max(kept.x, new.x), max(kept.y, new.y), max(kept.z, new.z))


def reverses(before: float, after: float, least: float) -> bool:
    return before * after < 0.0 and min(abs(before), abs(after)) > least


def stops(before: float, after: float, least: float) -> bool:
    return before * after <= 1e-9 * before * before and abs(before) > least


def sample_within(self: Between, pieces: int, bus: Bus) -> None:
    """Sample the substep just taken. Its rate is a straight line, but for the lags' transients."""
    motion, attitude, rate, time = self.loop.motion, bus.attitude, bus.rate, bus.time
    h = bus.elapsed - motion.start_elapsed
    for piece in range(0 if motion.start_elapsed > 0.0 else 1, pieces):
        share = piece / pieces
        span = share * h
        bus.rate = motion.start_rate + share * (rate - motion.start_rate)
        angle = 0.5 * span * (motion.start_rate + bus.rate)
        for group in self.lags:
            (gained, turned), (whole, _) = transient(group, span), transient(group, h)
            bus.rate += gained - share * whole
            angle += turned - 0.5 * span * share * whole
        bus.attitude = motion.start_attitude @ from_rotation_vector(angle)
        bus.time = motion.step_time + motion.start_elapsed + span
        take_sample(self, motion.start_elapsed + span, bus)
    bus.attitude, bus.rate, bus.time = attitude, rate, time


def sample_pulse(self: Between, bus: Bus) -> None:
    """In a split step, sample where the rate or the error turns back by a notable amount."""
    motion, error = self.loop.motion, self.loop.tally.attitude_error
    wanted = unrotate(bus.attitude, bus.reference_rate)
    before, after = motion.start_rate - wanted, bus.rate - wanted
    if motion.start_elapsed == 0.0:
        self.first_rate = motion.start_rate
        self.mean_error += FADING * (error - self.mean_error)
        self.error_swing = faded_peak(self.error_swing, error - self.mean_error)
        self.rate_swing = faded_peak(self.rate_swing, before)
    least = NOTABLE / (0.5 * bus.step) * self.error_swing
    if (
        stops(before.x, after.x, least.x)
        or stops(before.y, after.y, least.y)
        or stops(before.z, after.z, least.z)
    ):
        sample_within(self, PIECES, bus)
        return
    gained, change = motion.start_rate - self.first_rate, after - before
    least = NOTABLE * self.rate_swing
    if (
        reverses(gained.x, change.x, least.x)
        or reverses(gained.y, change.y, least.y)
        or reverses(gained.z, change.z, least.z)
    ):
        sample_within(self, 1, bus)


@kernel
def sample_between(self: Between, bus: Bus) -> None:
    """After a substep. The one that ends a step is followed by that step's own row."""
    streak = self.loop.streak
    if streak < STREAK:
        sample_pulse(self, bus)
    elif streak % self.stride == 0 and bus.elapsed < bus.step:
        call_all(self.refreshers, bus)
        take_sample(self, bus.elapsed, bus)
