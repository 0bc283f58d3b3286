"""Arguments that are one value or a stack of them, checked without a loop over the stack."""

from collections.abc import Collection
from typing import Any

import numpy as np

from attitude.errors import InputError, located, shown, suggestion
from attitude.inputs.orientation import ROUNDING
from attitude.inputs.quantities import (
    Array,
    Shape,
    describe_shape,
    is_axis_name,
    read_direction,
    read_numbers,
)
from attitude.inputs.units import split_quantity


def read_stack(value: Any, key: str, shape: Shape = (3,), unit: str = "") -> Array:
    """Return finite numbers whose last dimensions are `shape`. Text may carry a unit."""
    with located(key):
        if shape == (3,) and not unit and is_axis_name(value):
            return read_direction(value)
        try:
            array = (
                None if hasattr(value, "units") or hasattr(value, "as_quat") else np.asarray(value)
            )
        except (ValueError, TypeError):
            array = None
        if array is None or array.dtype.kind not in "iuf":
            if isinstance(value, str):
                split_quantity(value, unit, listed=bool(shape))  # so that its example has the shape
            array = read_numbers(value, unit)
        if array.shape[max(array.ndim - len(shape), 0) :] != shape:
            raise InputError(
                f"has shape {array.shape}; give {describe_shape(shape)}, or a stack of such "
                "along the first axis"
            )
        if not (finite := np.isfinite(array)).all():
            raise InputError(f"holds {array[~finite][0]}; give finite numbers")
    return array.astype(float, copy=False)


def read_axes(value: Any, key: str) -> Array:
    """Return unit vectors, from vectors of any length but zero or from a name such as "-z"."""
    if isinstance(value, str):
        with located(key):
            return read_direction(value)
    return directions(read_stack(value, key), key)


def read_one(value: Any, key: str, shape: Shape = (), unit: str = "") -> Array:
    """Return a copy of one value of this shape, where a stack has no meaning."""
    with located(key):
        return read_numbers(value, unit, shapes=[shape])


def read_size(value: Any, key: str, unit: str, *, zero: bool = False) -> float:
    """Return one number that is positive, or with `zero`, not negative."""
    number = float(read_one(value, key, (), unit))
    if number < 0 or (number == 0 and not zero):
        fault = "negative" if number else "zero"
        raise InputError(
            f"{shown(value)} is {fault}; give {'zero or more' if zero else 'more than zero'}", key
        )
    return number


def read_times(value: Any) -> Array:
    """Return two or more rising times, in seconds."""
    times = read_stack(value, "times", (), "s")
    if times.ndim != 1 or len(times) < 2 or (np.diff(times) <= 0).any():
        raise InputError(
            "must be two or more times, each later than the last, such as linspace(0, 10, 101)",
            "times",
        )
    return times


def read_choice(value: Any, key: str, choices: Collection[str]) -> str:
    """Return `value` if it is one of the words in `choices`."""
    if not isinstance(value, str) or value not in choices:
        raise InputError(f"{shown(value)} is not known; {suggestion(value, choices)}", key)
    return value


def in_body_axes(frame: str) -> bool:
    """Tell "body" from "fixed", which may also be called "inertial"."""
    return read_choice(frame, "frame", ("body", "fixed", "inertial")) == "body"


def common_shape(**stacks: Shape) -> Shape:
    """Return the shape to which the named stacks broadcast."""
    try:
        return np.broadcast_shapes(*stacks.values())
    except ValueError:
        sizes = ", ".join(
            f"{key} has {' x '.join(map(str, shape))}" for key, shape in stacks.items() if shape
        )
        raise InputError(
            f"the shapes do not fit: {sizes}; give each one value, or stacks of equal length"
        ) from None


def read_vectors(**vectors: tuple[Any, str]) -> tuple[Array, ...]:
    """Return each named (value, unit) as vectors, all broadcast to one shape."""
    arrays = {key: read_stack(value, key, (3,), unit) for key, (value, unit) in vectors.items()}
    common_shape(**{key: array.shape[:-1] for key, array in arrays.items()})
    return tuple(np.broadcast_arrays(*arrays.values()))


def read_rotation_matrices(value: Any, key: str) -> Array:
    """Return rotation matrices, with any rounding of their digits taken out."""
    matrix = read_stack(value, key, (3, 3))
    excess = matrix.mT @ matrix - np.eye(3)
    error = np.abs(excess).max(axis=(-2, -1))
    volume = np.vecdot(np.cross(matrix[..., 0, :], matrix[..., 1, :]), matrix[..., 2, :])
    if (bad := ~(error <= ROUNDING) | (volume < 0)).any():
        raise InputError(
            f"{shown(matrix[bad][0])}{place(bad)} is not a rotation; its rows must be of unit "
            "length, at right angles and right-handed",
            key,
        )
    # Each pass squares the distance to the nearest rotation. SciPy would mend them one by one.
    while np.abs(excess).max(initial=0) > 1e-14:
        matrix = matrix - matrix @ excess / 2
        excess = matrix.mT @ matrix - np.eye(3)
    return matrix


def place(bad: Any) -> str:
    """Return the words that say where in a stack the first bad entry is."""
    return f" at index {', '.join(map(str, np.argwhere(bad)[0]))}" if np.ndim(bad) else ""


def length(vectors: Array) -> Array:
    """Return the lengths along the last axis, safe from overflow and underflow."""
    return np.hypot.reduce(vectors, axis=-1)


def directions(vectors: Array, key: str) -> Array:
    """Return unit vectors along axes of any length but zero."""
    size = length(vectors)
    if (size == 0).any():
        raise InputError(f"is zero{place(size == 0)}; give a direction, such as [0, 0, 1]", key)
    return vectors / size[..., None]


def frozen(values: Any) -> Array:
    """Return a copy that cannot be changed."""
    array = np.array(values, dtype=float)
    array.flags.writeable = False
    return array


def read_state(value: Any, key: str, count: int | None = None) -> Array:
    """Return the states or inputs of a user's system: one number or a list, `count` long."""
    state = np.array(read_stack(value, key, ()), ndmin=1)
    if state.ndim != 1 or not state.size or count not in (None, len(state)):
        wanted = describe_shape((-1,) if count is None else (count,) * (count > 1))
        raise InputError(f"{shown(value)} has the wrong shape; give {wanted}", key)
    return state


def read_scale(value: Any, count: int, key: str = "scale") -> Array:
    """Return `count` positive sizes, from that many or from one."""
    sizes = read_state(value, key, count if np.ndim(value) else 1)
    if (sizes <= 0).any():
        raise InputError(f"{shown(value)} is not above zero; give a positive size", key)
    return np.broadcast_to(sizes, count)


def read_derivative(value: Any, count: int) -> Array:
    """Return what a user's function gave as x'. It may be NaN: the caller knows what that means."""
    try:
        slope = np.asarray(value)
    except ValueError:  # numbers mixed with arrays of one, as in [x[1], u]
        slope = np.concatenate([np.ravel(part) for part in value])
    if slope.size != count or slope.dtype.kind not in "iuf":
        raise InputError(
            f"returned {shown(value)}; return one real derivative for each of the {count} states",
            "f",
        )
    return slope.astype(float).ravel()
