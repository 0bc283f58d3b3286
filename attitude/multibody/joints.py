"""What changes a joint during a run: its release, its latch, and a drive that follows the Sun."""

import math

from attitude.engine import Bus, Flag, Record, Vector, cross, dot, kernel, mark, unrotate
from attitude.engine.bus import Call, call, reached
from attitude.engine.values import ZERO, clipped
from attitude.multibody.dynamics import jolt
from attitude.multibody.tree import Hinge, Tree

TRACKING_GAIN = 0.3  # of the error in each step; at 0.34 the drive is critically damped
POLAR = 1e-12  # the Sun is on the axis, where every angle is as good


class Mechanism(Record):
    tree: Tree
    hinge: Hinge
    release: float
    released: bool
    passive: bool  # it is free once it is released
    starting_rate: float  # of a drive that has yet to take it up
    latch: float
    side: float  # the sign of the way to the latch, or zero if there is none
    latched: bool
    latch_time: float
    latch_rate: float


@kernel
def release_joint(self: Mechanism, bus: Bus) -> None:
    if not self.released and reached(self.release, bus):
        self.released, self.hinge.free = True, self.passive and not self.latched


def room_to_latch(self: Mechanism) -> float:
    if self.latched or self.side == 0.0:
        return math.inf
    return self.side * (self.latch - self.hinge.angle.value)


@kernel
def guard_latch(self: Mechanism, bus: Bus) -> None:
    bus.margin = min(bus.margin, room_to_latch(self))


@kernel
def engage_joint(self: Mechanism, bus: Bus) -> None:
    """Start a drive, or stop the joint at its latch."""
    hinge = self.hinge
    if bus.changed or not self.released or self.latched:
        return
    change, self.starting_rate = self.starting_rate, 0.0
    if room_to_latch(self) <= 0.0:
        self.latched, self.latch_time, self.latch_rate = True, bus.time, hinge.rate.value
        change, hinge.driven, hinge.angle.value = -hinge.rate.value, 0.0, self.latch
    if self.latched or change != 0.0:
        jolt(self.tree, hinge, change, bus)


class SunDrive(Record):
    mechanism: Mechanism
    place: Call
    normal: Vector  # across the axis, with all angles zero
    max_rate: float
    limited: Flag
    # A linear model has the Sun where the normal points, and leaves out the steady turning.
    linear: bool
    fixed_sun: Vector
    steady_rate: Vector
    nudge: float  # added to the acceleration, to find its effect


@kernel
def track_sun(self: SunDrive, bus: Bus) -> None:
    """Choose the joint's acceleration for this step. Its rate never jumps, or passes the limit."""
    mechanism, hinge = self.mechanism, self.mechanism.hinge
    if mechanism.latched or bus.time < mechanism.release - 1e-9 * bus.step:
        return
    call(self.place, bus)
    axis, normal = hinge.axis, self.normal @ hinge.turn
    sun = unrotate(bus.attitude, self.fixed_sun if self.linear else bus.sun)
    across, wanted = sun - dot(sun, axis) * axis, 0.0
    if dot(across, across) > POLAR:
        error = math.atan2(dot(axis, cross(normal, across)), dot(normal, across))
        spin = hinge.parent.spin - (self.steady_rate if self.linear else ZERO)
        drift = dot(axis, cross(across, cross(sun, spin))) / dot(across, across)
        wanted = drift + TRACKING_GAIN * error / bus.step
    if abs(wanted) > self.max_rate:
        mark(self.limited, bus)
    hinge.driven = self.nudge + (clipped(wanted, self.max_rate) - hinge.rate.value) / bus.step


class IdealDrive(Record):
    """A drive that is always where it should be, for a survey that has no dynamics."""

    hinge: Hinge
    place: Call
    initial_angle: float
    release: float
    rate: float
    normal: Vector  # zero unless it tracks the Sun


@kernel
def pose_drive(self: IdealDrive, bus: Bus) -> None:
    hinge = self.hinge
    if dot(self.normal, self.normal) == 0.0:
        hinge.angle.value = self.initial_angle + self.rate * max(bus.time - self.release, 0.0)
    elif bus.time >= self.release:
        call(self.place, bus)
        axis, normal = hinge.axis, self.normal @ hinge.turn
        sun = unrotate(bus.attitude, bus.sun)
        across = sun - dot(sun, axis) * axis
        hinge.angle.value += math.atan2(dot(axis, cross(normal, across)), dot(normal, across))
