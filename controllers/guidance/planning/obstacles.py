"""Cones as a planner sees them: each keeps a body axis more than an angle from a direction."""

import math
from dataclasses import dataclass

import numpy as np

from attitude.environment.track import Source, values_at
from attitude.inputs.quantities import Array
from attitude.quaternion import hamilton_product


def crossed(a: Array, b: Array) -> Array:
    """Return a x b along the last axis, several times sooner than `np.cross`."""
    return a[..., [1, 2, 0]] * b[..., [2, 0, 1]] - a[..., [2, 0, 1]] * b[..., [1, 2, 0]]


def rotated(quaternions: Array, vectors: Array) -> Array:
    twice = 2 * crossed(quaternions[..., 1:], vectors)
    return vectors + quaternions[..., :1] * twice + crossed(quaternions[..., 1:], twice)


def inverted(quaternions: Array) -> Array:
    return quaternions * [1, -1, -1, -1]


def turned(quaternions: Array, angles: Array) -> Array:
    """Return attitudes after turns by rotation vectors in their own axes."""
    half = np.linalg.norm(angles, axis=-1, keepdims=True) / 2
    turn = np.concatenate([np.cos(half), np.sinc(half / np.pi) / 2 * angles], axis=-1)
    return hamilton_product(quaternions, turn)


def turns_between(starts: Array, ends: Array) -> Array:
    """Return the rotation vectors, in body axes and by the short way, that `turned` would need."""
    turn = hamilton_product(inverted(starts), ends)
    sine = np.maximum(np.linalg.norm(turn[..., 1:], axis=-1, keepdims=True), 1e-300)
    angle = 2 * np.arctan2(sine, np.abs(turn[..., :1]))
    return np.where(turn[..., :1] < 0, -angle, angle) / sine * turn[..., 1:]


def angles_between(a: Array, b: Array) -> Array:
    return np.arctan2(np.linalg.norm(crossed(a, b), axis=-1), np.vecdot(a, b))


@dataclass(frozen=True)
class Obstacle:
    """To keep in a cone is to keep out of the opposite one, which fills the rest of the sky."""

    name: str
    axis: tuple[float, ...]
    source: Source
    angle: float
    keep_in: bool = False
    radius: float = 0.0  # of the sphere from whose edge the angle counts
    moves: bool = False
    last_time: float = math.inf  # to which the source is known

    def at(self, times: Array) -> tuple[Array, Array]:
        """Return the directions in inertial axes, and the angles to stay beyond."""
        if self.moves:
            lines = values_at(self.source, np.clip(times, 0, self.last_time))[:, 0]
        else:
            lines = self.source.sample(times)[0]
        length = np.linalg.norm(lines, axis=1)
        angle = self.angle + np.arcsin(np.minimum(self.radius / length, 1))
        lines = lines / length[:, None]
        return (-lines, np.pi - angle) if self.keep_in else (lines, angle)

    def gaps(self, times: Array, attitudes: Array) -> Array:
        """Return how far the axis is from the edge, which is negative where it is forbidden."""
        directions, angles = self.at(times)
        return angles_between(rotated(attitudes, np.array(self.axis)), directions) - angles

    def least_gap(self, times: Array, attitudes: Array) -> float:
        """Return the least along a path of close samples, between them too."""
        directions, angles = self.at(times)
        axes = rotated(attitudes, np.array(self.axis))
        least = (angles_between(axes, directions) - angles).min()
        chords = axes - directions
        steps = np.diff(chords, axis=0)
        share = -np.vecdot(chords[:-1], steps) / np.maximum(np.vecdot(steps, steps), 1e-300)
        share = np.clip(share, 0, 1)
        nearest = np.linalg.norm(chords[:-1] + share[:, None] * steps, axis=1)
        edge = angles[:-1] + share * np.diff(angles)
        between = 2 * np.arcsin(np.minimum(nearest / 2, 1)) - edge
        # Beyond a hemisphere what is left is convex, so the samples themselves are the worst.
        return float(between[edge < np.pi / 2].min(initial=least))
