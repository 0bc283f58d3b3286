"""Calls a law in C from the loop."""

from attitude.engine.bus import ATTITUDE, MAGNETIC_FIELD, RAISED, RATE, SUN, Bus, is_entry
from attitude.engine.kernel import kernel
from attitude.engine.records import Record, Span, invoke_c
from attitude.engine.values import Matrix, Vector, Versor


class CInput(Record, packed=True):
    """`attitude_input` of attitude_law.h, field for field. A change needs a new version of it."""

    calls: int
    time: float
    step: float
    quaternion: Versor
    error_quaternion: Versor
    attitude_error: Vector
    rate: Vector
    rate_error: Vector
    reference_rate: Vector
    reference_acceleration: Vector
    inertia: Matrix
    wheel_momentum: Vector
    shortfall: Vector
    magnetic_field: Vector
    sun: Vector


class CCall(Record):
    now: CInput
    needs: int
    function: int
    arguments: Span[int]  # the addresses of now, parameters, memory and output
    parameters: Span[float]
    memory: Span[int]
    output: Span[float]  # the command, then the bytes of a message
    status: int  # what the law last returned


@kernel
def call_c_law(self: CCall, bus: Bus) -> None:
    now, out, at = self.now, self.output, self.arguments
    if is_entry(bus):
        now.calls = 0
        for index in range(len(self.memory)):
            self.memory[index] = 0
    now.time, now.shortfall = bus.time, bus.shortfall
    now.reference_rate = bus.body_reference_rate
    now.reference_acceleration = bus.body_reference_acceleration
    now.wheel_momentum = bus.known_wheel_momentum
    if self.needs & ATTITUDE:
        now.quaternion, now.error_quaternion = bus.known_attitude, bus.error
        now.attitude_error = bus.attitude_error
    if self.needs & RATE:
        now.rate, now.rate_error = bus.known_rate, bus.rate_error
    if self.needs & MAGNETIC_FIELD:
        now.magnetic_field = bus.known_magnetic_field
    if self.needs & SUN:
        now.sun = bus.known_sun
    out[0] = out[1] = out[2] = out[3] = 0.0  # the fourth word empties the message
    self.status = invoke_c(self.function, at[0], at[1], at[2], at[3])
    if self.status != 0:
        bus.status = RAISED
    now.calls += 1
    bus.command = Vector(out[0], out[1], out[2])
