"""Attitudes from unit vectors, for kernels. Nothing here is singular at a half turn."""

import math
from collections.abc import Callable

import numpy as np

from attitude.engine.values import (
    Matrix,
    Vector,
    Versor,
    cross,
    dot,
    formula,
    from_rotation_vector,
    normalized,
    rotate,
    unit,
)
from attitude.inputs.quantities import Array

LATTICE, CANDIDATES = 2000, 24  # points of the search on a sphere, and how many it refines


def perpendicular(a: Vector) -> Vector:
    """Return some unit vector at right angles to the unit vector `a`."""
    return unit(Vector(-a.y, a.x, 0.0) if abs(a.z) < 0.7 else Vector(0.0, -a.z, a.y))


def carry_onto(start: Vector, end: Vector) -> Versor:
    """Return a turn that takes one unit vector onto another; the shortest up to a right angle."""
    cosine = dot(start, end)
    if cosine >= 0.0:
        return normalized(Versor(1.0 + cosine, cross(start, end)))
    return normalized(Versor(1.0 - cosine, cross(end, start))) @ Versor(0.0, perpendicular(start))


def match_pairs(first: Vector, first_end: Vector, second: Vector, second_end: Vector) -> Versor:
    """Return the turn that takes `first` onto its end, and `second` as near its own as can be."""
    turn = carry_onto(first, first_end)
    normal, wanted = rotate(turn, cross(first, second)), cross(first_end, second_end)
    twist = math.atan2(dot(cross(normal, wanted), first_end), dot(normal, wanted))
    return from_rotation_vector(twist * first_end) @ turn


@formula
def matrix_of(q: Versor) -> Matrix:
    """Return the matrix that does what `rotate` does."""
    w, x, y, z = q.w, q.v.x, q.v.y, q.v.z
    return 2.0 * Matrix(
        Vector(0.5 - y * y - z * z, x * y - w * z, x * z + w * y),
        Vector(x * y + w * z, 0.5 - x * x - z * z, y * z - w * x),
        Vector(x * z - w * y, y * z + w * x, 0.5 - x * x - y * y),
    )


@formula
def diagonal(a: Vector) -> Matrix:
    return Matrix(Vector(a.x, 0.0, 0.0), Vector(0.0, a.y, 0.0), Vector(0.0, 0.0, a.z))


@formula
def skew(a: Vector) -> Matrix:
    """Return the matrix of the cross product with a vector."""
    return Matrix(Vector(0.0, -a.z, a.y), Vector(a.z, 0.0, -a.x), Vector(-a.y, a.x, 0.0))


@formula
def trace(m: Matrix) -> float:
    return m.x.x + m.y.y + m.z.z


def sphere_lattice() -> Array:
    """Return unit vectors that cover the sphere evenly: a Fibonacci lattice."""
    index = np.arange(LATTICE)
    height, longitude = 1 - (2 * index + 1) / LATTICE, math.pi * (3 - math.sqrt(5)) * index
    level = np.sqrt(1 - height**2)
    return np.column_stack([level * np.cos(longitude), level * np.sin(longitude), height])


def greatest_on_sphere(function: Callable[[Array], Array]) -> float:
    """Search a lattice, and close in on its best points with ever finer grids."""
    best = sphere_lattice()
    best = best[np.argsort(function(best))[-CANDIDATES:]]
    offsets = np.indices((3, 3, 3)).reshape(3, -1).T - 1.0
    for spacing in 0.06 * 0.7 ** np.arange(36):
        near = best[:, None] + spacing * offsets
        near /= np.linalg.norm(near, axis=-1, keepdims=True)
        best = near[np.arange(len(best)), function(near).argmax(axis=1)]
    return float(function(best).max())
