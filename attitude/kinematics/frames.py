"""Vectors and points seen from a frame that turns. All arguments are in one set of axes."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from attitude.inputs.quantities import Array
from attitude.inputs.stacks import read_vectors

ZERO = (0.0, 0.0, 0.0)


def transport(vector: ArrayLike, derivative: ArrayLike, rate: ArrayLike) -> Array:
    """Return a vector's inertial derivative: that seen in the turning frame + rate x vector."""
    value, change, omega = read_vectors(
        vector=(vector, ""), derivative=(derivative, ""), rate=(rate, "rad/s")
    )
    return change + np.cross(omega, value)


@dataclass(frozen=True, eq=False)
class PointMotion:
    """A point's inertial velocity and acceleration, and the five terms that sum to the latter.

    An observer in the frame feels each of the frame's terms, times minus the mass, as a force.
    """

    velocity: Array
    acceleration: Array
    origin: Array
    relative: Array
    coriolis: Array  # 2 rate x relative velocity
    centripetal: Array  # rate x (rate x position)
    euler: Array  # rate' x position


def point_motion(
    position: ArrayLike,
    velocity: ArrayLike = ZERO,
    acceleration: ArrayLike = ZERO,
    *,
    rate: ArrayLike,
    angular_acceleration: ArrayLike = ZERO,
    origin_velocity: ArrayLike = ZERO,
    origin_acceleration: ArrayLike = ZERO,
) -> PointMotion:
    """Return the inertial motion of a point, from that seen in a moving frame.

    The first three arguments are relative to the frame; the keywords are the frame's own motion.
    """
    place, speed, relative, omega, alpha, origin_speed, origin = read_vectors(
        position=(position, "m"),
        velocity=(velocity, "m/s"),
        acceleration=(acceleration, "m/s^2"),
        rate=(rate, "rad/s"),
        angular_acceleration=(angular_acceleration, "rad/s^2"),
        origin_velocity=(origin_velocity, "m/s"),
        origin_acceleration=(origin_acceleration, "m/s^2"),
    )
    carried = np.cross(omega, place)
    terms = {
        "origin": origin.copy(),
        "relative": relative.copy(),
        "coriolis": 2 * np.cross(omega, speed),
        "centripetal": np.cross(omega, carried),
        "euler": np.cross(alpha, place),
    }
    return PointMotion(origin_speed + speed + carried, np.sum([*terms.values()], axis=0), **terms)
