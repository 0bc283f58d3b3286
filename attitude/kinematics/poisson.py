"""Poisson's equation, which ties an attitude's derivative to the angular velocity."""

from typing import TYPE_CHECKING, Any

from numpy.typing import ArrayLike

from attitude.aliases import moved_names
from attitude.inputs.quantities import Array
from attitude.inputs.stacks import common_shape, in_body_axes, read_stack
from attitude.kinematics.turns import cross_matrix
from attitude.quaternion import Quaternion, is_attitude, read_quaternion

if not TYPE_CHECKING:
    __getattr__ = moved_names(__name__)


def quaternion_rate(quaternion: Any, rate: ArrayLike, *, frame: str = "body") -> Quaternion:
    """Return q' = q (0, rate) / 2, or with the rate in "fixed" axes, (0, rate) q / 2."""
    attitude = read_quaternion(quaternion)
    half = Quaternion.from_parts(0, read_stack(rate, "rate", (3,), "rad/s") / 2)
    common_shape(quaternion=attitude.stack_shape, rate=half.stack_shape)
    return attitude * half if in_body_axes(frame) else half * attitude


def rate_from_quaternion(quaternion: Any, derivative: Any, *, frame: str = "body") -> Array:
    """Return the vector part of 2 q^-1 q', or for "fixed" axes, of 2 q' q^-1.

    The length of q may be any, and may change.
    """
    inverse, change = read_quaternion(quaternion).inverse(), Quaternion(derivative)
    common_shape(quaternion=inverse.stack_shape, derivative=change.stack_shape)
    return 2 * (inverse * change if in_body_axes(frame) else change * inverse).vector


def poisson_solution(
    particular: Any, start: Any, *, particular_start: Any = None, frame: str = "body"
) -> Quaternion:
    """Return the solution that begins at `start`, from a particular one p with the same rate.

    With the rate given in "body" axes it is start p0^-1 p; in "fixed" axes, p p0^-1 start.
    p0 is `particular_start`, by default the first entry of `particular`.
    """
    known, first = read_quaternion(particular), read_quaternion(start)
    if particular_start is None:
        particular_start = known[0] if known.stack_shape else known
    undo = read_quaternion(particular_start).inverse()
    return first * undo * known if in_body_axes(frame) else known * undo * first


def matrix_rate(matrix: Any, rate: ArrayLike, *, frame: str = "body") -> Array:
    """Return R' = R [rate x] for a body-to-inertial R, or with "fixed" axes, [rate x] R."""
    if is_attitude(matrix):
        matrix = read_quaternion(matrix).as_matrix()
    turn = read_stack(matrix, "matrix", (3, 3))
    cross = cross_matrix(read_stack(rate, "rate", (3,), "rad/s"))
    common_shape(matrix=turn.shape[:-2], rate=cross.shape[:-2])
    return turn @ cross if in_body_axes(frame) else cross @ turn
