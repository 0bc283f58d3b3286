"""The closed loop: sample, command, record and integrate, step after step."""

import math

from attitude.engine.bus import (
    FINISHED,
    INTERRUPTED,
    NOT_FINITE,
    RUNNING,
    TOO_FAST,
    TOO_STIFF,
    Bus,
    Call,
    call,
    call_all,
)
from attitude.engine.kernel import kernel
from attitude.engine.motion import (
    Motion,
    begin_substep,
    derive,
    flush_body,
    hold,
    publish,
    runge_kutta,
)
from attitude.engine.records import Record, Span, peek
from attitude.engine.tally import Tally, complete_row, count
from attitude.engine.values import ZERO, dot, norm

MAX_PHASE = 0.02  # radians of the fastest motion in one substep; RK4 then errs by 1e-9 a radian
MAX_SUBSTEPS = 1e9  # in one step
MAX_SETTLINGS = 1000
STREAK = 8  # short substeps on end that show fast motion; a search for a switch takes fewer
FLUSH_INTERVAL = 16  # steps; too few for a negligible number to become denormal


class Recorder(Record):
    """Copies the numbers at some addresses into successive rows."""

    sources: Span[int]
    values: Span[float]
    filled: int


class Loop(Record):
    """One run."""

    motion: Motion
    tally: Tally
    samplers: Span[Call]
    # A run that is stepped from outside pauses behind the samplers, and goes on with these.
    resumers: Span[Call]
    paused: bool
    observers: Span[Call]
    fillers: Span[Call]  # of signals that only the history needs
    careful: Span[Call]  # takes the substeps if something lags, or can switch within one
    poll: Call  # lets Python show progress and see Ctrl-C
    poll_interval: int
    poll_countdown: int
    interrupted: bool

    stop: int  # the first step of the next chunk
    last: int
    numerator: float  # of the step as a fraction, so that 3 steps of 0.1 are 0.3
    denominator: float
    max_rate_squared: float

    fixed_density: float  # substeps a second, or zero to follow the motion
    block_frequency: float
    euler_factor: float
    nutation_factor: float

    history: Recorder
    record_every: int
    next_record: int
    tap: Recorder  # every step of this chunk

    between: Call  # samples the motion within a step
    short_substep: float
    streak: int


def write_row(recorder: Recorder) -> None:
    values, at = recorder.values, recorder.filled
    for source in recorder.sources:
        values[at] = peek(source)
        at += 1
    recorder.filled = at


def settle(motion: Motion, bus: Bus) -> None:
    """Take the derivative, after letting blocks stick or break free one change at a time."""
    for _ in range(MAX_SETTLINGS):
        derive(motion, bus)
        bus.changed = False
        call_all(motion.settlers, bus)
        if not bus.changed:
            break


def substep_density(loop: Loop, bus: Bus) -> float:
    """Return the substeps a second that the fastest motion needs.

    The roots of the accelerations bound what the rate and the nutation gain within a substep.
    """
    if loop.fixed_density > 0.0:
        return loop.fixed_density
    turn = loop.euler_factor * norm(bus.rate) + loop.nutation_factor * norm(bus.stored)
    gain = loop.euler_factor * (norm(bus.acceleration) + bus.coming_acceleration)
    gain += loop.nutation_factor * (norm(bus.exchange) + bus.coming_exchange)
    return max(turn + 2.0 * math.sqrt(gain), loop.block_frequency) * (1.0 / MAX_PHASE)


def take_substep(loop: Loop, bus: Bus) -> None:
    motion = loop.motion
    remaining = bus.until - bus.elapsed
    pieces = remaining * substep_density(loop, bus)
    h = remaining
    if not pieces <= 1.0 + 1e-9:
        if not pieces < MAX_SUBSTEPS:
            bus.status = TOO_STIFF if math.isfinite(norm(bus.acceleration)) else NOT_FINITE
            return
        h = remaining / math.ceil(pieces - 1e-6)
    begin_substep(motion, bus)
    if len(loop.careful) == 0:
        runge_kutta(motion, h, bus)
    else:
        motion.duration = h
        call_all(loop.careful, bus)
        h = motion.duration
    if h == remaining or bus.elapsed > bus.until:
        bus.elapsed = bus.until

    # A step that passes the limit may finish, and so be recorded, unless it runs away.
    rate_squared = dot(bus.rate, bus.rate)
    if not rate_squared <= 100.0 * loop.max_rate_squared and bus.status == RUNNING:
        bus.status = TOO_FAST if math.isfinite(rate_squared) else NOT_FINITE
    loop.poll_countdown -= 1
    if loop.poll_countdown <= 0:
        loop.poll_countdown = loop.poll_interval
        call(loop.poll, bus)


def sample(loop: Loop, bus: Bus) -> None:
    """Run the sensors, flight software and actuators' drivers, starting from ideal knowledge."""
    publish(loop.motion, bus)
    bus.unknown, bus.known_attitude, bus.known_rate = 0, bus.attitude, bus.rate
    call_all(loop.samplers, bus)


def observe(loop: Loop, bus: Bus) -> None:
    """Count and record the row, and decide whether it is the last."""
    bus.delivered, bus.stored_size = ZERO, 0.0
    call_all(loop.observers, bus)
    count(loop.tally, loop.motion.impulse, bus)
    if not math.isfinite(dot(bus.command, bus.command)):
        bus.status = NOT_FINITE
    elif dot(bus.rate, bus.rate) > loop.max_rate_squared:
        bus.status = TOO_FAST
    elif bus.index == loop.last:
        bus.status = FINISHED
    elif loop.interrupted:
        bus.status = INTERRUPTED
    due = bus.index == loop.next_record or bus.status != RUNNING
    if due or len(loop.tap.sources) > 0:
        complete_row(loop.tally, bus)
        write_row(loop.tap)
    if due:
        call_all(loop.fillers, bus)
        write_row(loop.history)
        loop.next_record += loop.record_every


@kernel
def advance(loop: Loop, bus: Bus) -> None:
    """Run up to the end of the chunk, the next pause, or a change of the status."""
    motion = loop.motion
    if bus.index == 0 and not loop.paused:
        call_all(motion.clocks, bus)
    while bus.index < loop.stop and bus.status == RUNNING:
        bus.elapsed = 0.0
        bus.time = motion.step_time = bus.index * loop.numerator / loop.denominator
        # A user's torque that switches at the next step must not be seen by this one's last stage.
        motion.latest_time = (bus.index + 1) * loop.numerator / loop.denominator * (1.0 - 2e-16)
        if loop.paused:
            loop.paused = False
            call_all(loop.resumers, bus)
        else:
            sample(loop, bus)
            if len(loop.resumers) > 0:
                loop.paused = True
                return
        bus.until, row_due, is_split = 0.0, True, False
        while bus.elapsed < bus.step and bus.status == RUNNING:
            if bus.elapsed >= bus.until:
                hold(motion, bus)
                is_split = is_split or bus.until < bus.step
            settle(motion, bus)
            if row_due and bus.status == RUNNING:
                observe(loop, bus)
                row_due = False
            if bus.status == RUNNING:
                take_substep(loop, bus)
                is_short = bus.elapsed - motion.start_elapsed < loop.short_substep
                loop.streak = loop.streak + 1 if is_short else 0
                if (is_split or loop.streak >= STREAK) and bus.status == RUNNING:
                    call(loop.between, bus)
        if bus.status == RUNNING:
            bus.index += 1
            if bus.index % FLUSH_INTERVAL == 0:
                flush_body(motion, bus)
