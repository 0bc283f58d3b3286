"""Samples of the true motion between two control steps, for peaks and requirements.

The loop asks for them only while its substeps are much shorter than a step, or in a step that a
timed switch splits. They leave the run itself as it would be without them.
"""

from attitude.engine.bus import Bus, Call, call, call_all
from attitude.engine.kernel import kernel
from attitude.engine.loop import STREAK, Loop, Recorder, write_row
from attitude.engine.records import Record, Span
from attitude.engine.tally import complete_row, count_peaks, error_of
from attitude.engine.values import Vector, from_rotation_vector, is_zero, norm, unrotate

PIECES = 8  # of a long substep in which the error turns back
NOTABLE = 0.01  # a pulse that changes the rate error by a smaller share needs no sample


class Between(Record):
    loop: Loop
    refreshers: Span[Call]
    stride: int  # short substeps for each sample
    rows: Recorder
    make_room: Call
    elapsed: float  # of the sample, since its step began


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


def turns_back(before: Vector, after: Vector) -> bool:
    return min(before.x * after.x, before.y * after.y, before.z * after.z) < 0.0


def is_notable(change: Vector, of: Vector) -> bool:
    x, y, z = NOTABLE * abs(of.x), NOTABLE * abs(of.y), NOTABLE * abs(of.z)
    return abs(change.x) > x or abs(change.y) > y or abs(change.z) > z


def sample_within(self: Between, bus: Bus) -> None:
    """Sample the substep just taken. Its torque was steady, so its rate is a straight line."""
    motion, attitude, rate, time = self.loop.motion, bus.attitude, bus.rate, bus.time
    for piece in range(1, PIECES):
        share = piece / PIECES
        span = share * (bus.elapsed - motion.start_elapsed)
        bus.rate = motion.start_rate + share * (rate - motion.start_rate)
        turn = from_rotation_vector(0.5 * span * (motion.start_rate + bus.rate))
        bus.attitude = motion.start_attitude @ turn
        bus.time = motion.step_time + motion.start_elapsed + span
        take_sample(self, motion.start_elapsed + span, bus)
    bus.attitude, bus.rate, bus.time = attitude, rate, time


@kernel
def sample_between(self: Between, bus: Bus) -> None:
    """After a substep. The one that ends a step is followed by that step's own row."""
    loop = self.loop
    if loop.streak >= STREAK:
        if loop.streak % self.stride != 0:
            return
    else:
        wanted = unrotate(bus.attitude, bus.reference_rate)
        before, after = loop.motion.start_rate - wanted, bus.rate - wanted
        if not is_notable(after - before, after):
            return
        if turns_back(before, after) and bus.elapsed > loop.motion.start_elapsed + 1e-6 * bus.step:
            sample_within(self, bus)
    if bus.elapsed < bus.step:
        call_all(self.refreshers, bus)
        take_sample(self, bus.elapsed, bus)
