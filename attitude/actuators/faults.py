"""What can be wrong with any actuator: a misalignment, a scale error, a failure."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from attitude import keys, signatures
from attitude.block import Block, Slip
from attitude.engine import Bus, Matrix, Phase, Plan, Port, Record, Span, Vector, kernel
from attitude.engine.bus import Call, call_all, reached
from attitude.engine.values import ZERO
from attitude.errors import InputError
from attitude.inputs.quantities import Array


class Failure(signatures.Failure, Block):
    """From a time on, a device gives nothing: a wheel coasts, a gimbal stops, a valve is shut."""

    time = keys.number("s", "When it fails. The loop splits its step there.", at_least=0)
    device = keys.whole(
        "Which one, counted from 1 as in the columns. The default is all of them.", 1, 10**6
    ).optional()
    told = keys.flag(
        "Flight software learns of it, and shares the command among the others."
    ).default(False)
    delay = keys.number("s", "From the failure until it is told.", at_least=0).default(0)

    def check(self) -> None:
        if self.delay and not self.told:
            raise InputError(
                f"{self.delay:g} s has no effect unless flight software is told; add told = true",
                "delay",
            )

    def places(self, count: int) -> range:
        """Return the indices of the devices that fail."""
        return range(count) if self.device is None else range(self.device - 1, self.device)

    def slips(self, plan: Plan) -> list[Slip]:
        return plan.too_late("time", self.time)


def turned(vectors: Array, turns: Array) -> Array:
    """Return each row turned by its rotation vector (Rodrigues' formula)."""
    if not turns.any():
        return vectors
    angles = np.linalg.norm(turns, axis=-1, keepdims=True)
    across = np.cross(turns, vectors)
    sine, versine = np.sinc(angles / np.pi), np.sinc(angles / (2 * np.pi)) ** 2 / 2
    return vectors + sine * across + versine * np.cross(turns, across)


class Device(Record):
    """The fields that begin the record of one wheel, coil, thruster or gyro."""

    gain: float  # true output for each unit commanded: 1 + scale_error, and 0 once failed
    retired: bool  # flight software knows that it has failed
    share: Vector  # dotted with the demand, its command, where the sharing is linear


class Outage(Record):
    time: float
    failing: Span[Device]
    told_time: float
    devices: Span[Device]
    shares: Span[Vector]  # of all the devices, from then on
    broken: bool
    told: bool


def install_failures(
    plan: Plan,
    failures: Sequence[Failure],
    devices: Sequence[Device],
    describe: Callable[[int | None], str],
    shares: Callable[[Array], Array] | None = None,
) -> None:
    """Add failures, ahead of the actuator's own kernels. `shares` takes the mask of those left."""
    left = np.ones(len(devices), bool)
    for failure in sorted(failures, key=lambda one: one.time + one.delay):
        places = failure.places(len(devices))
        own = Outage(
            time=failure.time,
            failing=[devices[place] for place in places],
            told_time=failure.time + failure.delay,
        )
        plan.add(Phase.HOLD, apply_failure, own)
        if failure.told:
            left[places] = False
            if shares is not None:
                own.set(devices=devices, shares=shares(left))
            plan.add(Phase.DRIVE, learn_of_failure, own)
        plan.reporters.append(_reporter(own, describe(failure.device)))


def _reporter(outage: Outage, what: str) -> Callable[[dict[str, Any]], None]:
    def report(summary: dict[str, Any]) -> None:
        if outage.broken:
            news = f"is told at {outage.told_time:.6g} s" if outage.told else "is not told"
            text = f"{what} failed; flight software {news}"
            summary["events"].append({"time": outage.time, "text": text})

    return report


@kernel
def apply_failure(self: Outage, bus: Bus) -> None:
    if not self.broken and reached(self.time, bus):
        self.broken = True
        for device in self.failing:
            device.gain = 0.0


@kernel
def learn_of_failure(self: Outage, bus: Bus) -> None:
    if not self.told and reached(self.told_time, bus):
        self.told = True
        for device in self.failing:
            device.retired = True
        for index in range(len(self.shares)):
            self.devices[index].share = self.shares[index]


class Distortion(Record):
    """Faults for an actuator that does not model them: they act on the demand that it sees."""

    device: Device
    turn: Matrix
    outer: Port
    inner: Port
    drivers: Span[Call]
    driven_gain: float


@kernel
def distort_demand(self: Distortion, bus: Bus) -> None:
    gain = self.device.gain
    if bus.elapsed == 0.0 or gain != self.driven_gain:
        self.driven_gain = gain
        self.inner.demand = gain * (self.turn @ self.outer.demand)
        self.inner.dipole = gain * (self.turn @ self.outer.dipole)
        self.inner.direct = self.outer.direct
        if self.outer.direct:
            for index in range(len(self.inner.commands)):
                self.inner.commands[index] = gain * self.outer.commands[index]
        call_all(self.drivers, bus)
        if self.outer.direct and gain > 0.0:
            self.outer.demand = self.inner.demand / gain
        self.outer.shortfall = self.inner.shortfall
        # Flight software does not know the faults, so it expects the torque without them.
        if gain > 0.0:
            self.outer.expected = self.inner.expected @ self.turn / gain
        else:
            self.outer.expected = ZERO if self.device.retired else self.outer.demand
