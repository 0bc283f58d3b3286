"""Sharing a torque among wheels beyond the pseudo-inverse, by adding torques that cancel.

The torques that wheels can give fill a zonotope, of which the pseudo-inverse reaches only a part.
The sharing whose greatest load is least saturates all wheels but those along the facet that the
demand points at (Markley, Reynolds, Liu and Lebsock, 2010).
"""

import math

import numpy as np

from attitude.actuators.device_inputs import DevicePlan
from attitude.actuators.layout import FLAT
from attitude.actuators.wheel_bias import NullSpaceBias
from attitude.actuators.wheel_kernels import Wheel, Wheels
from attitude.engine import Bus, Record, Span, Vector, cross, dot, kernel, norm
from attitude.engine.values import ZERO

IN_FACET = 1e-9  # the sine of an axis's angle to it


def use_envelope(own: Wheels) -> None:
    sharing = EnvelopeSharing(wheels=[SharingWheel(wheel=wheel) for wheel in own.wheels])
    own.set(resharers=[share_over_envelope.on(sharing)])


def follow_plans(own: Wheels, biases: list[NullSpaceBias]) -> DevicePlan:
    """Return a new record through which plans can share the demand."""
    planned = DevicePlan(torques=np.zeros(len(own.wheels)), index=-1)
    entry = share_as_planned.on(PlannedSharing(wheels=own.wheels, planned=planned))
    own.set(resharers=[entry, *own.resharers])
    for bias in biases:
        bias.set(planned=[*bias.planned, planned])
    return planned


class PlannedSharing(Record):
    wheels: Span[Wheel]
    planned: DevicePlan


@kernel
def share_as_planned(self: PlannedSharing, bus: Bus) -> None:
    if self.planned.index != bus.index:
        return
    torques, net = self.planned.torques, ZERO
    for index in range(len(self.wheels)):
        if not self.wheels[index].retired:
            net += torques[index] * self.wheels[index].known_axis
    for index in range(len(self.wheels)):
        wheel = self.wheels[index]
        if not wheel.retired:
            wheel.motor += torques[index] + dot(wheel.share, net)


class SharingWheel(Record):
    wheel: Wheel
    low: float
    high: float
    torque: float
    free: bool  # it has no torque yet


class EnvelopeSharing(Record):
    wheels: Span[SharingWheel]
    wanted: Vector  # the sum of motor torque times axis that the free wheels must make
    normal: Vector  # of the facet that is loaded most
    load: float


def try_facet(self: EnvelopeSharing, normal: Vector) -> None:
    length = norm(normal)
    if length < FLAT:
        return
    normal = math.copysign(1.0 / length, dot(normal, self.wanted)) * normal
    reach = size = 0.0
    for one in self.wheels:
        along = dot(normal, one.wheel.known_axis)
        size += one.high - one.low
        if one.free and abs(along) > IN_FACET:
            reach += along * (one.high if along > 0.0 else one.low)
    needed = dot(normal, self.wanted)
    load = 0.0 if needed < IN_FACET * size else needed / reach if reach > 0.0 else math.inf
    if load > self.load:
        self.load, self.normal = load, normal


def fill_facet(self: EnvelopeSharing, dimensions: int) -> float:
    """Give its torque to each wheel that does not lie along the most loaded facet."""
    plane, self.normal, self.load = self.normal, ZERO, -1.0
    for index in range(len(self.wheels)):
        axis = self.wheels[index].wheel.known_axis
        if not self.wheels[index].free:
            continue
        for other in range(index if dimensions == 3 else 0):
            if self.wheels[other].free:
                try_facet(self, cross(axis, self.wheels[other].wheel.known_axis))
        if dimensions < 3:
            try_facet(self, cross(plane, axis) if dimensions == 2 else axis)
    for one in self.wheels:
        along = dot(self.normal, one.wheel.known_axis)
        if one.free and abs(along) > IN_FACET:
            one.torque, one.free = self.load * (one.high if along > 0.0 else one.low), False
            self.wanted -= one.torque * one.wheel.known_axis
    return self.load


@kernel
def share_over_envelope(self: EnvelopeSharing, bus: Bus) -> None:
    """Move from the present sharing toward the least loaded, just until every wheel can follow."""
    self.wanted, fits = ZERO, True
    for one in self.wheels:
        wheel = one.wheel
        at_limit = wheel.held_speed if wheel.held else 0.0
        one.high = 0.0 if at_limit > 0.0 else wheel.max_torque
        one.low = 0.0 if at_limit < 0.0 else -wheel.max_torque
        one.torque, one.free = 0.0, not wheel.retired
        self.wanted += wheel.motor * wheel.known_axis
        fits = fits and one.low <= wheel.motor <= one.high
    if fits:
        return
    load = 0.0
    for dimensions in range(3, 0, -1):
        load = max(load, fill_facet(self, dimensions))
        if load == math.inf:  # full wheels leave nothing in this direction
            return
    way = 0.0 if load < 1.0 else 1.0
    for one in self.wheels:
        motor = one.wheel.motor
        excess = motor - min(max(motor, (1.0 - 1e-12) * one.low), (1.0 - 1e-12) * one.high)
        if excess != 0.0 and load < 1.0:
            way = max(way, min(excess / (motor - one.torque), 1.0))
    for one in self.wheels:
        one.wheel.motor += way * (one.torque - one.wheel.motor)
