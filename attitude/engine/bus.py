"""The records that blocks and the loop share. Vectors are in body axes unless said otherwise."""

from attitude.engine.records import Record, Span, invoke
from attitude.engine.values import ZERO, Matrix, Vector, Versor

# Bus.status
RUNNING, FINISHED, TOO_FAST, NOT_FINITE, TOO_STIFF, INTERRUPTED, RAISED = range(7)

# The quantities that sensors give, as bits of Bus.unknown.
ATTITUDE, RATE, MAGNETIC_FIELD, SUN, NADIR = 1, 2, 4, 8, 16

raised: dict[int, BaseException] = {}  # what a kernel has raised, by the address of its bus


class Bus(Record):
    """What passes between blocks."""

    status: int
    index: int  # of the control step
    entry_index: int  # the step at which the active mode was entered
    step: float
    time: float
    elapsed: float  # since the step began
    until: float  # the value of `elapsed` at the next switch

    # The truth. Flight software never reads it.
    attitude: Versor
    rate: Vector
    acceleration: Vector
    wheel_momentum: Vector
    inertia: Matrix  # J0, with any rotor that is held
    inverse: Matrix

    # The surroundings, in inertial axes; zero unless the mission uses them. While flight software
    # runs, they are its own models.
    position: Vector
    velocity: Vector
    magnetic_field: Vector
    sun: Vector  # a unit vector
    sunlight: float  # from 0 in the umbra to 1

    # The terms of J0 rate' = torque - rate x (J0 rate + stored) - exchange. Blocks add to them.
    held_torque: Vector  # the part of `torque` that stays the same until the next switch
    torque: Vector
    stored: Vector
    exchange: Vector

    # Switches that depend on the state.
    margin: float  # the least distance to one; negative once passed
    changed: bool
    held_rotors: int

    # What the spacecraft knows.
    unknown: int  # the quantities that have a sensor but no reading yet
    known_attitude: Versor
    known_rate: Vector
    known_wheel_momentum: Vector
    known_magnetic_field: Vector
    known_sun: Vector

    # Guidance, and the known errors against it.
    reference: Versor
    reference_rate: Vector  # inertial axes
    reference_acceleration: Vector  # inertial axes
    pointed_axis: Vector  # the one body axis that matters, or zero if all three do
    error: Versor  # from the reference to the body, by the short way
    attitude_error: Vector
    rate_error: Vector
    body_reference_rate: Vector
    body_reference_acceleration: Vector

    command: Vector  # the torque that the law asks for
    shortfall: Vector  # the part of its last demand that the actuator is known to have cut off
    dipole: Vector  # that the magnetorquers make at the step's start
    delivered: Vector  # the torque that the actuators give
    stored_size: float  # the sum of every device's |h|

    # For lags.
    stage: int  # of RK4, from 0
    coming_exchange: float  # the most that they add to |exchange| within a step
    coming_acceleration: float


def is_entry(bus: Bus) -> bool:
    """Tell whether a mode begins at this step, so that whatever has memory must start clean."""
    return bus.index == bus.entry_index


class Call(Record):
    """An entry of a table: a kernel and its own record, by address."""

    function: int
    own: int


def call(entry: Call, bus: Bus) -> None:
    invoke(entry.function, entry.own, bus)


def call_all(table: Span[Call], bus: Bus) -> None:
    for entry in table:
        call(entry, bus)


class State(Record):
    """A number that the loop integrates. Its block reads `value` and writes `slope`."""

    value: float
    slope: float
    start: float
    start_slope: float
    total: float


class Port(Record):
    """Flight software's connection to one actuator."""

    demand: Vector  # body torque; zero while the actuator is not in use
    dipole: Vector  # asked of magnetorquers directly, beside any torque
    shortfall: Vector  # the part of the demand that limits are known to have cut off
    expected: Vector  # of magnetorquers and thrusters: the step's mean torque, as far as is known
    direct: bool  # each device takes its entry of `commands`, and no demand is shared out
    commands: Span[float]


class Flag(Record):
    """A condition such as a saturation, whose occurrences make one event."""

    spells: int
    steps: int
    last_index: int
    first_time: float
    last_time: float


def mark(flag: Flag, bus: Bus) -> None:
    """Note that the condition holds now."""
    if flag.spells == 0:
        flag.first_time, flag.last_index = bus.time, -2
    if bus.index > flag.last_index + 1:
        flag.spells += 1
    if bus.index > flag.last_index:
        flag.steps += 1
    flag.last_index, flag.last_time = bus.index, bus.time


class Noise(Record):
    """A block's next standard normal numbers, as samples by channels."""

    values: Span[float]
    channels: int
    row: int  # where the next sample begins
    cursor: int
    refill: Span[Call]


def replenish(noise: Noise, bus: Bus) -> None:
    if noise.row >= len(noise.values):
        call_all(noise.refill, bus)
        noise.row = 0


def next_sample(noise: Noise, bus: Bus) -> None:
    """Move to the next row, so that a sample's noise does not depend on what earlier ones drew."""
    replenish(noise, bus)
    noise.cursor = noise.row
    noise.row += noise.channels


def draw(noise: Noise) -> float:
    """Return the sample's next channel, or zero past the last."""
    if noise.cursor >= noise.row:
        return 0.0
    noise.cursor += 1
    return noise.values[noise.cursor - 1]


def draw_vector(noise: Noise) -> Vector:
    """Return the sample's next three channels."""
    at, values = noise.cursor, noise.values
    if at >= noise.row:
        return ZERO
    if at + 3 > noise.row:
        return Vector(draw(noise), draw(noise), 0.0)
    noise.cursor = at + 3
    return Vector(values[at], values[at + 1], values[at + 2])


class Sample(Record):
    """What a sensor's kernel fills in: `vector` or `attitude`, and `valid` if it sees nothing."""

    vector: Vector
    attitude: Versor
    valid: bool
    noise: Noise


def switch_at(elapsed: float, bus: Bus) -> bool:
    """Tell whether a moment, counted from the step's start, has come; if not, stop there.

    A moment within rounding of a step's edge falls on that edge.
    """
    slack = 1e-12 * bus.step + 1e-15 * bus.time
    if elapsed <= bus.elapsed + slack:
        return True
    if elapsed < bus.until - slack:
        bus.until = elapsed
    return False


def reached(time: float, bus: Bus) -> bool:
    """Tell whether a time of the run has come; if not, make the loop split its step there."""
    return switch_at(time - bus.index * bus.step, bus)
