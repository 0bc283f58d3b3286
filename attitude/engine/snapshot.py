"""What a user's function sees as `now`, gathered from the bus into one record."""

from attitude.engine.bus import Bus, Call, call, call_all, is_entry
from attitude.engine.kernel import kernel
from attitude.engine.motion import Motion, publish
from attitude.engine.records import Record, Span
from attitude.engine.tally import error_of
from attitude.engine.values import Matrix, Vector, Versor, normalized, unrotate


class Snapshot(Record, packed=True):
    """The fields before `answer` are those of `now`. Each vector starts a row of three numbers."""

    time: float
    step: float
    quaternion: Versor
    rate: Vector
    attitude_error: Vector
    rate_error: Vector
    reference_rate: Vector
    reference_acceleration: Vector
    inertia: Matrix
    wheel_momentum: Vector
    magnetic_field: Vector
    sun: Vector
    mrp_error: Vector
    position: Vector
    velocity: Vector
    inertial_magnetic_field: Vector
    inertial_sun: Vector
    reference: Versor
    sunlight: float

    answer: Vector
    answered_attitude: Versor
    answered: bool


NOW_FIELDS = {
    name: field
    for name, field in Snapshot.layout.items()
    if field.start < Snapshot.layout["answer"].start
}


class FunctionCall(Record):
    """Fills a snapshot, then runs the user's function on it."""

    snapshot: Snapshot
    function: Call
    motion: Motion
    restart: Span[Call]  # gives a law with memory a fresh start in a new mode


def fill_common(now: Snapshot, error: Versor, bus: Bus) -> None:
    now.mrp_error, now.reference = error.v / (1.0 + error.w), bus.reference
    now.position, now.velocity, now.sunlight = bus.position, bus.velocity, bus.sunlight
    now.inertial_magnetic_field, now.inertial_sun = bus.magnetic_field, bus.sun


@kernel
def call_with_estimate(self: FunctionCall, bus: Bus) -> None:
    if is_entry(bus) and bus.index > 0:
        call_all(self.restart, bus)
    now = self.snapshot
    now.time, now.quaternion, now.rate = bus.time, bus.known_attitude, bus.known_rate
    now.attitude_error, now.rate_error = bus.attitude_error, bus.rate_error
    now.reference_rate = bus.body_reference_rate
    now.reference_acceleration = bus.body_reference_acceleration
    now.wheel_momentum = bus.known_wheel_momentum
    now.magnetic_field, now.sun = bus.known_magnetic_field, bus.known_sun
    fill_common(now, bus.error, bus)
    call(self.function, bus)


@kernel
def call_with_truth(self: FunctionCall, bus: Bus) -> None:
    publish(self.motion, bus)
    now, attitude = self.snapshot, normalized(bus.attitude)  # RK4's stages leave the unit sphere
    now.time, now.quaternion, now.rate = bus.time, attitude, bus.rate
    now.reference_rate = unrotate(attitude, bus.reference_rate)
    now.reference_acceleration = unrotate(attitude, bus.reference_acceleration)
    error = error_of(attitude, bus)
    now.attitude_error = 2.0 * error.v
    fill_common(now, error, bus)
    now.rate_error = bus.rate - now.reference_rate
    now.wheel_momentum = bus.wheel_momentum
    now.magnetic_field, now.sun = (
        unrotate(attitude, bus.magnetic_field),
        unrotate(attitude, bus.sun),
    )
    call(self.function, bus)
