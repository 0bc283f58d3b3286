"""Euler angles in all twelve sequences: turns about the moving axes, in the order made."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from attitude.errors import InputError, located, warn
from attitude.inputs.orientation import euler_axes
from attitude.inputs.quantities import Array
from attitude.inputs.stacks import (
    in_body_axes,
    place,
    read_rotation_matrices,
    read_stack,
    read_vectors,
)
from attitude.quaternion import is_attitude, read_quaternion

Axes = tuple[int, ...]  # a sequence, with x, y, z as 0, 1, 2

# Nearer to gimbal lock than this, the rounding of the middle angle spoils the sixth digit.
SINGULAR = 1e-10
# Nearer than this, what tells the outer angles apart is rounding.
LOCKED = 1e-14


def euler_matrix(angles: ArrayLike, sequence: str) -> Array:
    """Return the passive matrix, which turns fixed coordinates into body coordinates.

    Its rows are the body's axes. Its transpose is SciPy's `Rotation.from_euler(...).as_matrix()`.
    """
    axes, turns = read_sequence(sequence), read_stack(angles, "angles", (3,), "rad")
    images: Array = np.broadcast_to(np.eye(3), (*turns.shape, 3))
    for index, axis in enumerate(axes):
        images = _in_turned_axes(images, axis, turns[..., index, None])
    return images.mT


def euler_angles(matrix: Any, sequence: str) -> Array:
    """Return the angles of a passive matrix, a Rotation, a Quaternion or an attitude's table.

    The outer two lie within +-pi. The middle one lies within +-pi/2, or from 0 to pi in a
    sequence such as 3-1-3. At gimbal lock the third is set to zero, with a warning.
    """
    from scipy.spatial.transform import Rotation

    if is_attitude(matrix):
        matrix = read_quaternion(matrix).as_dcm()
    axes, matrices = read_sequence(sequence), read_rotation_matrices(matrix, "matrix")
    rotation = Rotation.from_matrix(matrices.mT.reshape(-1, 3, 3))
    angles = angles_of_quaternion(rotation.as_quat(scalar_first=True), axes)
    if (np.abs(lock_margin(angles, axes)) < LOCKED).any():
        warn(
            f"{singularity(axes)}; only the sum or difference of the outer angles is known, "
            "so the third is set to zero"
        )
    return angles.reshape(matrices.shape[:-1])


def rate_from_euler(
    angles: ArrayLike, angle_rates: ArrayLike, sequence: str, *, frame: str = "body"
) -> Array:
    """Return the angular velocity, in "body" or "fixed" axes: each angle's rate along its axis."""
    axes = read_sequence(sequence)
    turns, rates = read_vectors(angles=(angles, "rad"), angle_rates=(angle_rates, "rad/s"))
    if not in_body_axes(frame):  # seen from the body, the same turns are undone in reverse
        axes, turns, rates = axes[::-1], -turns[..., ::-1], rates[..., ::-1]
    rate: Array = np.zeros(turns.shape)
    for index, axis in enumerate(axes):
        rate = _in_turned_axes(rate, axis, turns[..., index])
        rate[..., axis] += rates[..., index]
    return rate


def euler_rates(angles: ArrayLike, rate: ArrayLike, sequence: str, *, frame: str = "body") -> Array:
    """Return the rates of the three angles, from the angular velocity in "body" or "fixed" axes.

    At gimbal lock they do not exist, and an InputError says so.
    """
    axes = read_sequence(sequence)
    turns, rates = read_vectors(angles=(angles, "rad"), rate=(rate, "rad/s"))
    if (locked := np.abs(lock_margin(turns, axes)) < SINGULAR).any():
        raise InputError(
            f"the middle angle{place(locked)} is {np.degrees(turns[locked][0, 1]):.6g} deg, and "
            f"{singularity(axes)}; use another sequence, or a quaternion",
            "angles",
        )
    if in_body_axes(frame):
        return solve_angle_rates(turns, rates, axes)
    return solve_angle_rates(-turns[..., ::-1], rates, axes[::-1])[..., ::-1]


def line_of_nodes(angles: ArrayLike, sequence: str = "313", *, frame: str = "fixed") -> Array:
    """Return the unit axis of the second turn, in "fixed" or "body" axes.

    It is at right angles to the axes of the first and third turns.
    """
    axes, turns = read_sequence(sequence), read_stack(angles, "angles", (3,), "rad")
    node = np.broadcast_to(np.eye(3)[axes[1]], turns.shape)
    if in_body_axes(frame):
        return _in_turned_axes(node, axes[2], turns[..., 2])
    return _in_turned_axes(node, axes[0], -turns[..., 0])


def read_sequence(sequence: str) -> Axes:
    """Return the axes of a sequence such as "321"."""
    with located("sequence"):
        return tuple("XYZ".index(letter) for letter in euler_axes(sequence))


def angles_of_quaternion(quaternion: Array, axes: Axes) -> Array:
    """Return the angles of rows of unit quaternions, which give the same turns back to rounding.

    SciPy declares gimbal lock from 1e-7 rad away, and its angles then miss the turn by as much.
    """
    first, second, third = axes
    other = 3 - first - second
    hand = 1 if (second - first) % 3 == 1 else -1
    w, p, q, r = (quaternion[:, index] for index in (0, first + 1, second + 1, other + 1))
    r = hand * r
    if first != third:  # a quarter turn about the second axis lays the third on the first
        w, p, q, r = w - q, p - r, q + w, r + p
    # Now (w, p) lies at half the sum of the outer angles, and (q, r) at half their difference.
    middle = 2 * np.arctan2(np.hypot(q, r), np.hypot(w, p)) - (first != third) * np.pi / 2
    half_sum, half_difference = np.arctan2(p, w), np.arctan2(r, q)
    angles = np.column_stack([half_sum + half_difference, middle, half_sum - half_difference])
    locked = np.abs(lock_margin(angles, axes)) < LOCKED
    known = np.where(np.hypot(w, p) > np.hypot(q, r), half_sum, half_difference)
    angles[locked, 0], angles[locked, 2] = 2 * known[locked], 0.0
    angles[:, 2] *= 1 if first == third else -hand
    return angles - 2 * np.pi * np.round(angles / (2 * np.pi)) + 0.0


def lock_margin(angles: Array, axes: Axes) -> Array:
    """Return the sine or cosine of the middle angle: whichever is zero at gimbal lock."""
    return (np.sin if axes[0] == axes[2] else np.cos)(angles[..., 1])


def singularity(axes: Axes) -> str:
    """Return the words that name a sequence's singularity."""
    name = "-".join(str(axis + 1) for axis in axes)
    function = "sin" if axes[0] == axes[2] else "cos"
    return f"the {name} sequence is singular where {function} of the middle angle = 0 (gimbal lock)"


def solve_angle_rates(angles: Array, rate: Array, axes: Axes) -> Array:
    """Return the angles' rates from the body rate, for checked arrays of one shape."""
    first, second, third = axes
    # Before the last turn, only the first angle's rate has a part across the other two axes.
    across = 3 - second - third
    before = _in_turned_axes(rate, third, -angles[..., 2])
    pole = _in_turned_axes(np.broadcast_to(np.eye(3)[first], rate.shape), second, angles[..., 1])
    outer = before[..., across] / pole[..., across]
    inner = before[..., third] - outer * pole[..., third]
    return np.stack([outer, before[..., second], inner], axis=-1)


def _in_turned_axes(vectors: Array, axis: int, angle: Array) -> Array:
    """Return the coordinates of vectors after the frame has turned about one of its axes."""
    one, two = (axis + 1) % 3, (axis + 2) % 3
    cosine, sine = np.cos(angle), np.sin(angle)
    turned = np.array(vectors)
    turned[..., one] = cosine * vectors[..., one] + sine * vectors[..., two]
    turned[..., two] = cosine * vectors[..., two] - sine * vectors[..., one]
    return turned
