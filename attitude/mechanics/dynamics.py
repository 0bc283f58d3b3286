"""Momentum, energy and Euler's equations, for one value or a stack.

An inertia is an `Inertia`, three moments, or matrices. It counts about its origin, which must be
the centre of mass or a fixed pivot for Euler's equations to hold. Vectors are in body axes.
"""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from attitude.errors import InputError
from attitude.inertia import Inertia, read_inertia, read_masses, require_invertible
from attitude.inputs.quantities import Array
from attitude.inputs.stacks import common_shape, read_size, read_stack, read_times, read_vectors
from attitude.kinematics.frames import ZERO


def angular_momentum(inertia: Any, rate: ArrayLike) -> Array:
    """Return H = J rate, in N m s."""
    matrix, omega = _body(inertia, rate=(rate, "rad/s"))
    return _times(matrix, omega)


def required_torque(
    inertia: Any,
    rate: ArrayLike,
    acceleration: ArrayLike = ZERO,
    *,
    wheel_momentum: ArrayLike = ZERO,
) -> Array:
    """Return the torque that a motion needs: J rate' + rate x (J rate + h), in N m.

    h is the momentum of wheels that keep a steady speed against the body.
    """
    matrix, omega, alpha, stored = _body(
        inertia,
        rate=(rate, "rad/s"),
        acceleration=(acceleration, "rad/s^2"),
        wheel_momentum=(wheel_momentum, "N m s"),
    )
    return _times(matrix, alpha) + np.cross(omega, _times(matrix, omega) + stored)


def angular_acceleration(
    inertia: Any, rate: ArrayLike, torque: ArrayLike = ZERO, *, wheel_momentum: ArrayLike = ZERO
) -> Array:
    """Return rate' from Euler's equations: the inverse of `required_torque`."""
    matrix, omega, applied, stored = _body(
        inertia,
        rate=(rate, "rad/s"),
        torque=(torque, "N m"),
        wheel_momentum=(wheel_momentum, "N m s"),
    )
    require_invertible(matrix)
    return _times(np.linalg.inv(matrix), applied - np.cross(omega, _times(matrix, omega) + stored))


def kinetic_energy(
    inertia: Any, rate: ArrayLike, velocity: ArrayLike = ZERO, *, mass: float | None = None
) -> Array:
    """Return rate . J rate / 2 + m v . v / 2 + m v . (rate x c), in J.

    v is the velocity of the origin. An `Inertia` brings its mass m and centre of mass c;
    with a bare matrix give `mass`, and the origin is the centre of mass.
    """
    matrix, omega, speed = _body(inertia, rate=(rate, "rad/s"), velocity=(velocity, "m/s"))
    known, center = (
        (inertia.mass, inertia.center_of_mass) if isinstance(inertia, Inertia) else (None, ZERO)
    )
    if mass is not None and known is not None:
        raise InputError(f"the Inertia already has a mass of {known:g} kg; leave it out", "mass")
    if mass is not None:
        known = read_size(mass, "mass", "kg", zero=True)
    if known is None and speed.any():
        raise InputError("is needed for a body that has a velocity; give mass=", "mass")
    moving = (known or 0.0) * np.vecdot(speed, speed / 2 + np.cross(omega, center))
    return np.vecdot(omega, _times(matrix, omega)) / 2 + moving


def particle_momentum(
    masses: ArrayLike, positions: ArrayLike, velocities: ArrayLike, *, about: ArrayLike = ZERO
) -> Array:
    """Return the angular momentum of particles, one to a row: the sum of (r - about) x m v."""
    moments = _moments(about, positions=(positions, "m"), velocities=(velocities, "m/s"))
    return read_masses(masses, moments.shape[-2]) @ moments


def torque_of_forces(positions: ArrayLike, forces: ArrayLike, *, about: ArrayLike = ZERO) -> Array:
    """Return the torque of forces, one to a row: the sum of (r - about) x F."""
    return _moments(about, positions=(positions, "m"), forces=(forces, "N")).sum(axis=-2)


def work(torque: ArrayLike, rate: ArrayLike, times: ArrayLike) -> Array:
    """Return the work done up to each time: the integral of torque . rate, by Simpson's rule.

    Torque and rate are constants or have one row for each time. The rule takes them to be smooth.
    """
    from scipy.integrate import cumulative_simpson

    clock = read_times(times)
    power = np.vecdot(*read_vectors(torque=(torque, "N m"), rate=(rate, "rad/s")))
    shape = common_shape(**{"torque . rate": power.shape, "times": clock.shape})
    return cumulative_simpson(np.broadcast_to(power, shape), x=clock, initial=0)


def _body(inertia: Any, **vectors: tuple[Any, str]) -> tuple[Array, ...]:
    matrix, arrays = read_inertia(inertia), read_vectors(**vectors)
    common_shape(inertia=matrix.shape[:-2], rate=arrays[0].shape[:-1])
    return (matrix, *arrays)


def _moments(about: ArrayLike, **vectors: tuple[Any, str]) -> Array:
    points, arrows = np.atleast_2d(*read_vectors(**vectors))
    pivot = read_stack(about, "about", (3,), "m")
    common_shape(positions=points.shape[:-2], about=pivot.shape[:-1])
    return np.cross(points - pivot[..., None, :], arrows)


def _times(matrix: Any, vectors: Array) -> Array:
    return np.einsum("...ij,...j->...i", matrix, vectors)
