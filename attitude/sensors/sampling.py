"""Periods, delays and held readings, which all sensors share."""

import numpy as np

from attitude.engine import Bus, Flag, Matrix, Record, Sample, Span, Vector, Versor, kernel, mark
from attitude.engine.bus import ATTITUDE, MAGNETIC_FIELD, RATE, SUN, Call, call, next_sample
from attitude.engine.records import WORD


class Reading(Record):
    """A sensor's last valid reading, as flight software gets it."""

    quantity: int  # its bit in Bus.unknown
    vector: Vector
    attitude: Versor
    known: bool  # there has been one
    fresh: bool  # it arrived in this step
    valid: bool  # the latest sample to arrive was valid
    taken_index: int
    age: float  # since it was taken; until there is one, since the start
    time: float  # when it was taken, which for a recorded one may be between steps

    # Of a sensor that gives any number of values, from which flight software solves the vector.
    channels: Span[float]  # the latest to arrive, whether or not they had a solution
    covariance: Matrix  # of a direction; zero where the sensor's stated noise serves
    lasting_variance: float  # the part of that, on each axis, which does not average out


class ChannelSample(Sample):
    """What such a sensor's kernel fills in."""

    channels: Span[float]


def channel_addresses(reading: Reading) -> list[int]:
    first = np.asarray(reading.channels).ctypes.data
    return [first + WORD * index for index in range(len(reading.channels))]


def raw_addresses(reading: Reading) -> list[int]:
    """Return where `now.readings` finds valid, age and fresh, and then the value, of any length."""
    state = [reading.addresses(field)[0] for field in ("valid", "age", "fresh")]
    value = reading.addresses("attitude" if reading.quantity == ATTITUDE else "vector")
    return state + (channel_addresses(reading) or list(value))


class Sampler(Record):
    measure: Call
    sample: Sample
    reading: Reading
    gives_attitude: bool
    period: int
    delay: int
    next_sample: int
    next_arrival: int
    # Samples on their way: rings that share their two positions.
    values: Span[Versor]
    validity: Span[bool]
    put: int
    get: int


def take_sample(self: Sampler, bus: Bus) -> Versor:
    """Measure, and return the attitude, or the vector as a quaternion's vector part."""
    sample = self.sample
    self.next_sample += self.period
    next_sample(sample.noise, bus)
    sample.valid = True
    call(self.measure, bus)
    return sample.attitude if self.gives_attitude else Versor(0, sample.vector)


def deliver(reading: Reading, value: Versor, valid: bool, taken_index: int, time: float) -> None:
    reading.valid = reading.fresh = valid
    if valid:
        reading.attitude, reading.vector = value, value.v
        reading.known, reading.taken_index, reading.time = True, taken_index, time


@kernel
def sample_at_once(self: Sampler, bus: Bus) -> None:
    reading = self.reading
    reading.fresh = False
    if bus.index == self.next_sample:
        deliver(reading, take_sample(self, bus), self.sample.valid, bus.index, bus.time)
    reading.age = (bus.index - reading.taken_index) * bus.step


@kernel
def sample_with_delay(self: Sampler, bus: Bus) -> None:
    reading = self.reading
    if bus.index == self.next_sample:
        self.values[self.put] = take_sample(self, bus)
        self.validity[self.put] = self.sample.valid
        self.put = self.put + 1 if self.put + 1 < len(self.values) else 0
    reading.fresh = False
    if bus.index == self.next_arrival:
        self.next_arrival += self.period
        taken, time = bus.index - self.delay, bus.time - self.delay * bus.step
        deliver(reading, self.values[self.get], self.validity[self.get], taken, time)
        self.get = self.get + 1 if self.get + 1 < len(self.values) else 0
    reading.age = (bus.index - reading.taken_index) * bus.step


class ChannelSampler(Record):
    measure: Call
    solve: Call  # sets the reading's `valid`, and if so its `vector`, from its `channels`
    sample: ChannelSample
    reading: Reading
    period: int
    delay: int
    values: Span[float]  # a ring of the samples on their way
    validity: Span[bool]


class Samplers(dict[str, Sampler | ChannelSampler]):
    """Those of a run, by the sensor's name."""


@kernel
def sample_channels(self: ChannelSampler, bus: Bus) -> None:
    sample, reading, count = self.sample, self.reading, len(self.sample.channels)
    if bus.index % self.period == 0:
        next_sample(sample.noise, bus)
        sample.valid = True
        call(self.measure, bus)
        slot = bus.index // self.period % len(self.validity)
        self.validity[slot] = sample.valid
        for index in range(count):
            self.values[slot * count + index] = sample.channels[index]
    reading.fresh, taken = False, bus.index - self.delay
    if taken >= 0 and taken % self.period == 0:
        slot = taken // self.period % len(self.validity)
        reading.valid = self.validity[slot]
        if reading.valid:
            for index in range(count):
                reading.channels[index] = self.values[slot * count + index]
            call(self.solve, bus)
        time = bus.time - self.delay * bus.step
        deliver(reading, Versor(0.0, reading.vector), reading.valid, taken, time)
    reading.age = (bus.index - reading.taken_index) * bus.step


def mark_sample(flag: Flag, period: int, bus: Bus) -> None:
    """Note that a condition holds for this sample, and so until the next."""
    mark(flag, bus)
    flag.steps += period - 1
    flag.last_index += period - 1


def adopt(reading: Reading, bus: Bus) -> None:
    """Take a reading as the spacecraft's knowledge of its quantity."""
    if not reading.known:
        bus.unknown |= reading.quantity
    if reading.quantity == RATE:
        bus.known_rate = reading.vector
    elif reading.quantity == ATTITUDE:
        bus.known_attitude = reading.attitude
    elif reading.quantity == MAGNETIC_FIELD:
        bus.known_magnetic_field = reading.vector
    elif reading.quantity == SUN:
        bus.known_sun = reading.vector


@kernel
def adopt_reading(self: Reading, bus: Bus) -> None:
    adopt(self, bus)


class RedundantReadings(Record):
    """The readings of several sensors of one quantity."""

    readings: Span[Reading]


@kernel
def adopt_newest(self: RedundantReadings, bus: Bus) -> None:
    newest = self.readings[0]
    for reading in self.readings:
        if reading.known and (reading.taken_index > newest.taken_index or not newest.known):
            newest = reading
    adopt(newest, bus)
