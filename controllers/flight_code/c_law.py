"""Calls a law in C from the loop."""

import math

from attitude.engine.bus import ATTITUDE, MAGNETIC_FIELD, RAISED, RATE, SUN, Bus, is_entry
from attitude.engine.kernel import kernel
from attitude.engine.loop import Recorder, write_row
from attitude.engine.records import Record, Span, invoke_c
from attitude.engine.values import Matrix, Vector, Versor
from attitude.onboard.device_commands import CommandRow, clear
from attitude.sensors.sampling import Reading
from controllers.flight_code.library import FIELD_MODEL, ORBIT, SUN_MODEL

READING_WORDS = 7  # attitude_reading; valid, fresh and time are the last three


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
    reference: Versor
    inertial_reference_rate: Vector
    position: Vector
    velocity: Vector
    inertial_magnetic_field: Vector
    inertial_sun: Vector
    sunlight: float
    readings: int
    reading_count: int
    actuators: int
    actuator_count: int


class CCall(Record):
    now: CInput
    needs: int
    extras: int
    devices: Span[CommandRow]  # the one row, if it commands devices
    broken: int  # the place in that row of a command that is not finite, or 0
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
    now.reference, now.inertial_reference_rate = bus.reference, bus.reference_rate
    if self.needs:  # these are turned by the known attitude, which raw readings do not give
        now.reference_rate = bus.body_reference_rate
        now.reference_acceleration = bus.body_reference_acceleration
    if self.extras & ORBIT:
        now.position, now.velocity = bus.position, bus.velocity
    if self.extras & FIELD_MODEL:
        now.inertial_magnetic_field = bus.magnetic_field
    if self.extras & SUN_MODEL:
        now.inertial_sun, now.sunlight = bus.sun, bus.sunlight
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
    for row in self.devices:
        clear(row.asked)
        for channel in row.channels:
            row.asked[channel.start] = 1.0
    self.status = invoke_c(self.function, at[0], at[1], at[2], at[3])
    for row in self.devices:
        for index in range(len(row.asked)):
            if not math.isfinite(row.asked[index]):
                self.broken = index
    if self.status != 0 or self.broken != 0:
        bus.status = RAISED
    now.calls += 1
    bus.command = Vector(out[0], out[1], out[2])


class CReadings(Record):
    readings: Span[Reading]
    entries: Span[int]  # the array of attitude_reading, and the same memory as doubles
    numbers: Span[float]
    feedback: Recorder
    shown: Span[float]  # the time of each reading at the last call, or NaN


@kernel
def gather_for_c(self: CReadings, bus: Bus) -> None:
    for index in range(len(self.readings)):
        reading, at = self.readings[index], (index + 1) * READING_WORDS - 3
        is_new = reading.known and reading.time != self.shown[index]
        if is_new:
            self.shown[index] = reading.time
        self.entries[at], self.entries[at + 1] = int(reading.valid), int(is_new)
        self.numbers[at + 2] = reading.time
    self.feedback.filled = 0
    write_row(self.feedback)
