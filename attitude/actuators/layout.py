"""The axes of a set of like devices, and the sharing of a demand among them."""

import math
from typing import Any

import numpy as np

from attitude.errors import InputError, shown, suggestion
from attitude.inputs.quantities import Array, read_directions
from attitude.keys import Key

EVEN_CANT = math.acos(3**-0.5)  # 54.74 deg: the pyramid is then equally strong about every axis
# Coplanar axes rounded to four digits have a least singular value near 1e-4, not zero.
FLAT = 1e-3

_NAMES = ("orthogonal", "pyramid", "tetrahedron")


def axes_key(meaning: str) -> Key[Any]:
    takes = '"orthogonal", "pyramid", "tetrahedron" or a list of directions of any length'
    return Key(_read_axes, meaning, takes, "axes", choices=_NAMES)


def directions_key(meaning: str) -> Key[Array]:
    takes = 'a list of directions of any length, or "x", "-z", ...'
    return Key(read_directions, meaning, takes, "directions")


def _read_axes(value: Any) -> str | Array:
    if isinstance(value, str):
        if value.strip().lower() not in _NAMES:
            raise InputError(f"{shown(value)} is not a layout; {suggestion(value, _NAMES)}")
        return value.strip().lower()
    return read_directions(value)


def unit_axes(axes: str | Array, cant: float | None = None) -> Array:
    """Return one unit axis a row. `cant` is a pyramid's angle from +z."""
    name = axes if isinstance(axes, str) else None
    if name == "pyramid":
        angle = EVEN_CANT if cant is None else cant
        s, c = math.sin(angle), math.cos(angle)
        return np.array([[s, 0, c], [0, s, c], [-s, 0, c], [0, -s, c]])
    if cant is not None:
        raise InputError(f'{cant:g} rad has no meaning here; remove it or use "pyramid"', "cant")
    if name == "tetrahedron":
        return np.array([[1, 1, 1], [1, -1, -1], [-1, 1, -1], [-1, -1, 1]]) / math.sqrt(3)
    return np.eye(3) if name else np.asarray(axes)


def across(axes: Array) -> Array:
    """Return a unit vector across each axis: along z x axis, or for an axis along z, nearest x."""
    sides = np.cross([0, 0, 1], axes)
    upright = np.linalg.norm(sides, axis=1) < FLAT
    sides[upright] = [1, 0, 0] - axes[upright] * axes[upright, :1]
    return sides / np.linalg.norm(sides, axis=1, keepdims=True)


def shares(axes: Array) -> Array:
    """Return the pseudo-inverse: row i, dotted with a demand, is device i's part of it."""
    return np.linalg.pinv(axes.T, rcond=FLAT)


def spans(axes: Array) -> bool:
    strengths = np.linalg.svd(axes, compute_uv=False)
    return len(strengths) == 3 and strengths[2] > FLAT * strengths[0]


def check_span(axes: Array, devices: str, effect: str = "torque about") -> None:
    if not spans(axes):
        directions = np.linalg.svd(np.vstack([axes, np.zeros((2, 3))]), False)[2]
        raise InputError(
            f"the {devices} on {shown(axes.round(4))} do not span three axes: they give no "
            f"{effect} {shown(directions[2].round(4) + 0.0)}; tilt one of them or add another",
            "axes",
        )
