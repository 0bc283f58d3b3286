"""What can go wrong with any sensor: it falls silent, sticks, gains an offset or grows noisy."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from attitude import keys, signatures
from attitude.block import Block, Slip
from attitude.engine import Bus, Flag, Noise, Plan, Record, Sample, Span, Vector, kernel, rotate
from attitude.engine.bus import Call, call, draw, next_sample
from attitude.engine.values import from_rotation_vector
from attitude.errors import InputError, located, shown
from attitude.inputs.quantities import Array
from attitude.keys import Key
from attitude.sensors.sampling import mark_sample

# In the order in which they act, so that a stuck sensor repeats an offset too.
EVENTS = {
    "offset": "had an offset",
    "noisy": "was noisy",
    "stuck": "was stuck",
    "silent": "was silent",
}
OFFSET, NOISY, STUCK, SILENT = range(4)
NOISY_FACTOR = 10.0  # of the sensor's own noise, where a failure gives no figure

_OFFSET = "For `offset`: what is added, in the reading's unit. For a direction or attitude, a turn."
_NOISE = "For `noisy`: the added 1 sigma of a sample. The default is ten times the sensor's own."


class SensorFailure(signatures.SensorFailure, Block):
    """From a time on, a sensor gives nothing, repeats itself, or reads wrongly.

    Only a silent sensor shows as not valid. Flight software must find out the others for itself.
    """

    time = keys.number("s", "The first sample from then on is faulty.", at_least=0)
    stop = keys.number("s", "When it works again. The default is never.", above=0).optional()
    duration = keys.number(
        "s", "In place of stop, as for a time that is drawn.", above=0
    ).optional()
    kind = keys.choice("How it fails.", "silent", "stuck", "offset", "noisy").default("silent")
    offset: Key[Any] = Key(lambda value: value, _OFFSET, "a quantity, or one a channel").optional()
    noise: Key[Any] = Key(lambda value: value, _NOISE, "a quantity").optional()
    channel = keys.whole(
        "One axis or diode, counted from 1, which reads zero if silent. The default is all.",
        1,
        10**6,
    ).optional()

    def slips(self, plan: Plan) -> list[Slip]:
        return plan.too_late("time", self.time)

    def check(self) -> None:
        if self.stop is not None and self.duration is not None:
            raise InputError("cannot go with stop; give one of them", "duration")
        if self.stop is not None and self.stop <= self.time:
            raise InputError(
                f"{self.stop:g} s is not after time, {self.time:g} s; give a later one, or "
                "duration in its place",
                "stop",
            )
        if self.kind == "offset" and self.offset is None:
            raise InputError("is missing; say how much is added to the reading", "offset")
        for name, kind in (("offset", "offset"), ("noise", "noisy")):
            if name in self.given and "kind" not in self.given:
                raise InputError(f'has no effect on a silent sensor; add kind = "{kind}"', name)

    @property
    def end(self) -> float:
        return self.stop or self.time + (self.duration or math.inf)


# The sizes take the unit of the sensor that fails, so that they can be dispersed in it.


class RateFailure(signatures.RateFailure, SensorFailure):
    offset = keys.per_axis("rad/s", _OFFSET).optional().plausible(0.2, "deg/s", "deg/h")
    noise = keys.number("rad/s", _NOISE, at_least=0).optional().plausible(0.09, "deg/s")


class FieldFailure(signatures.FieldFailure, SensorFailure):
    offset = keys.per_axis("T", _OFFSET, at_least=-1e-2, at_most=1e-2).optional()
    noise = keys.number("T", _NOISE, at_least=0, at_most=1e-2).optional()


class AngleFailure(signatures.AngleFailure, SensorFailure):
    offset = keys.per_axis("rad", _OFFSET).optional()
    noise = keys.number("rad", _NOISE, at_least=0).optional().plausible(0.4, "deg", "arcsec")


class ChannelFailure(signatures.ChannelFailure, SensorFailure):
    offset = keys.per_device("", _OFFSET).optional().plausible(2, "%")
    noise = keys.number("", _NOISE, at_least=0).optional().plausible(1, "%")


def in_units_of(
    failures: Sequence[SensorFailure], measures: str, channels: int
) -> tuple[SensorFailure, ...]:
    """Return the failures with their sizes read in the unit of a sensor's samples."""
    kinds: dict[str, type[SensorFailure]] = {"rate": RateFailure, "magnetic_field": FieldFailure}
    kind = ChannelFailure if channels else kinds.get(measures, AngleFailure)
    read, count = [], channels or 3
    for index, failure in enumerate(failures):
        with located(f"failures.{index}"):
            read.append(one := failure if type(failure) is kind else kind(**failure.given))
            if one.channel is not None and kind is AngleFailure:
                raise InputError("has no meaning for a sensor that fails whole; drop it", "channel")
            if (one.channel or 0) > count:
                raise InputError(f"there is no channel {one.channel}; give 1 to {count}", "channel")
            if np.shape(one.offset) not in ((), (count,)):
                raise InputError(f"{shown(one.offset)} is not 1 or {count} values", "offset")
    return tuple(read)


class Fault(Record):
    kind: int
    start: float
    stop: float
    first: int  # the numbers that it acts on
    past_last: int
    sizes: Span[float]
    held: Span[float]  # the last valid sample before it stuck
    holding: bool
    noise: Noise
    active: Flag


class FaultySensor(Record):
    measure: Call
    sample: Sample
    values: Span[float]  # the sample's numbers
    turns: bool  # it is a direction or an attitude, so that an error is a rotation
    period: int
    faults: Span[Fault]


def with_failures(
    plan: Plan,
    name: str,
    failures: Sequence[SensorFailure],
    own_noise: float,
    sensor: FaultySensor,
) -> Call:
    """Return the table entry that takes a sample, and spoils it while a failure lasts."""
    count, faults = len(sensor.values), []
    for index, failure in enumerate(failures):
        sizes: Array | float = failure.offset if failure.kind == "offset" else 0.0
        if failure.kind == "noisy":
            if failure.noise is None and not own_noise:
                raise InputError(
                    "is missing, and the sensor has no noise to multiply; give the 1 sigma",
                    f"failures.{index}.noise",
                )
            sizes = NOISY_FACTOR * own_noise if failure.noise is None else failure.noise
        part = f"channel {failure.channel} of {name}" if failure.channel else name
        fault = Fault(
            kind=list(EVENTS).index(failure.kind),
            start=failure.time - 1e-9 * plan.step,
            stop=failure.end - 1e-9 * plan.step,
            first=(failure.channel or 1) - 1,
            past_last=failure.channel or count,
            sizes=sizes * np.ones(3 if sensor.turns else count),
            held=np.zeros(count),
            noise=plan.noise(f"{name}\0failure {index}", count * (failure.kind == "noisy"), None),
            active=plan.flag(f"{part} {EVENTS[failure.kind]}"),
        )
        faults.append(fault)
    sensor.set(faults=sorted(faults, key=lambda fault: fault.kind))
    return measure_with_failures.on(sensor)


def next_error(fault: Fault, index: int) -> float:
    return fault.sizes[index] * (draw(fault.noise) if fault.kind == NOISY else 1.0)


def add_error(self: FaultySensor, fault: Fault, bus: Bus) -> None:
    next_sample(fault.noise, bus)
    if not self.turns:
        for index in range(fault.first, fault.past_last):
            self.values[index] += next_error(fault, index)
        return
    angles = Vector(next_error(fault, 0), next_error(fault, 1), next_error(fault, 2))
    if len(self.values) == 4:
        self.sample.attitude = self.sample.attitude @ from_rotation_vector(angles)
    else:  # as if the sensor had turned, like a misalignment
        self.sample.vector = rotate(from_rotation_vector(-angles), self.sample.vector)


@kernel
def measure_with_failures(self: FaultySensor, bus: Bus) -> None:
    call(self.measure, bus)
    sample, values = self.sample, self.values
    for fault in self.faults:
        active = fault.start <= bus.time < fault.stop
        whole = fault.past_last - fault.first == len(values)
        if fault.kind == STUCK and sample.valid and not (active and fault.holding):
            for index in range(len(values)):
                fault.held[index] = values[index]
            fault.holding = True
        if not active:
            continue
        mark_sample(fault.active, self.period, bus)
        if fault.kind <= NOISY:
            add_error(self, fault, bus)
        elif fault.kind == SILENT and whole:
            sample.valid = False
        elif fault.kind == SILENT or fault.holding:
            sample.valid = sample.valid or whole
            for index in range(fault.first, fault.past_last):
                values[index] = fault.held[index]  # which stays zero for a silent one
