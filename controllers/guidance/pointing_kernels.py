"""The reference of a pointed axis, with its derivatives."""

from attitude.engine import (
    Bus,
    Flag,
    Record,
    Span,
    Vector,
    Versor,
    cross,
    dot,
    kernel,
    mark,
    norm,
    rotate,
    unit,
)
from attitude.engine.directions import perpendicular
from attitude.engine.values import ZERO, Matrix, from_rotation_vector, normalized
from attitude.environment.track import Track, seek
from attitude.onboard.guidance import set_reference
from attitude.onboard.moving import cross_moving, moving, unit_moving
from controllers.guidance.start import GuidanceMemory, restarts

# Two directions count as lined up within the first sine, or within the second while the plane
# through them may swing faster than MAX_SWING, in rad/s.
IN_LINE, NEARLY_IN_LINE, MAX_SWING = 1e-7, 0.0175, 0.02


class TrackedDirection(Record):
    track: Track
    across: Vector  # the unit normal to the two body axes
    lined_up: Flag


class AxisPointing(GuidanceMemory):
    axis: Vector
    spin: float
    first: Span[Track]  # none, for an axis that stays along `held`
    second: Span[TrackedDirection]
    held: Vector


def heading(track: Track, otherwise: Vector, bus: Bus) -> Matrix:
    seek(track, bus)
    line = moving(track, 0)
    if dot(line.x, line.x) == 0.0:
        return Matrix(otherwise, ZERO, ZERO)
    return unit_moving(line)


def turn_onto(a: Vector, b: Vector, across: Vector) -> Versor:
    """Return the least turn of one unit vector onto another; about `across` if they are opposed."""
    middle = a + b
    if norm(middle) < 1e-8:
        return Versor(0.0, across)
    middle = unit(middle)
    return Versor(dot(a, middle), cross(a, middle))


@kernel
def point_axes(self: AxisPointing, bus: Bus) -> None:
    if restarts(self, bus):
        self.held = rotate(self.attitude, self.axis)
    elif self.spin != 0.0:
        self.attitude = self.attitude @ from_rotation_vector(self.spin * bus.step * self.axis)
    present = rotate(self.attitude, self.axis)
    line = Matrix(self.held, ZERO, ZERO)
    for track in self.first:
        line = heading(track, present, bus)
    # The least turn at each step leaves no rate about the axis, and no direction is singular.
    attitude = turn_onto(present, line.x, perpendicular(present)) @ self.attitude
    roll_rate, roll_acceleration = self.spin, 0.0
    for second in self.second:
        normal = cross_moving(line, heading(second.track, present, bus))
        sine = norm(normal.x)
        if sine < IN_LINE or (sine < NEARLY_IN_LINE and norm(normal.y) > MAX_SWING * sine):
            mark(second.lined_up, bus)
        else:
            normal = unit_moving(normal)
            attitude = turn_onto(rotate(attitude, second.across), normal.x, line.x) @ attitude
            third = cross_moving(line, normal)
            roll_rate = dot(normal.y, third.x)
            roll_acceleration = dot(normal.z, third.x) + dot(normal.y, third.y)
    self.attitude = normalized(attitude)
    rate = cross(line.x, line.y) + roll_rate * line.x
    acceleration = cross(line.x, line.z) + roll_acceleration * line.x + roll_rate * line.y
    set_reference(self.attitude, rate, acceleration, bus)
    if len(self.second) == 0:
        bus.pointed_axis = self.axis
