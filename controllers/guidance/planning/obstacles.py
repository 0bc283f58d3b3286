"""Cones as a planner sees them: each keeps a body axis more than an angle from a direction."""

import math
from dataclasses import dataclass

import numpy as np

from attitude.environment.track import Source, values_at
from attitude.inputs.quantities import Array
from controllers.guidance.planning.turns import angles_between, length, rotated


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
        distance = length(lines)
        angle = self.angle + np.arcsin(np.minimum(self.radius / distance, 1))
        lines = lines / distance[:, None]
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
        nearest = length(chords[:-1] + share[:, None] * steps)
        edge = angles[:-1] + share * np.diff(angles)
        between = 2 * np.arcsin(np.minimum(nearest / 2, 1)) - edge
        # Beyond a hemisphere what is left is convex, so the samples themselves are the worst.
        return float(between[edge < np.pi / 2].min(initial=least))
