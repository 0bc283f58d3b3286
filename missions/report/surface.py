"""A mesh, or a box and panels that shade one another, as the 3-D view draws them."""

from typing import Any

import numpy as np

from attitude.disturbances.surfaces import box_triangles, shaded_geometry
from attitude.inputs.quantities import Array

MAX_TRIANGLES = 2500
LONGEST_EDGE = 0.06  # of the whole, since triangles are painted in the order of their middles


def drawn_surface(craft: Any) -> Array | None:
    """Return triangles from the point that the view is centred on, if the craft has any."""
    if (geometry := shaded_geometry(craft)) is None:
        return None
    triangles = geometry[0]
    if craft.box is not None and not craft.shading:
        triangles = np.concatenate([triangles, box_triangles(craft.box)])
    size = float(np.linalg.norm(np.ptp(triangles, axis=(0, 1))))
    triangles = _divided(_thinned(triangles, size), LONGEST_EDGE * size)
    return triangles - craft.center_of_mass * (craft.box is None)


def _thinned(triangles: Array, size: float) -> Array:
    """Merge the corners in ever larger cells, and drop the triangles that collapse."""
    cell, corners = size / 400, triangles.reshape(-1, 3)
    while len(triangles) > MAX_TRIANGLES:
        cells = np.unique(
            np.round((corners - corners[0]) / cell) @ [1, 1e3, 1e6], return_inverse=True
        )[1]
        means = np.transpose([np.bincount(cells, x) / np.bincount(cells) for x in corners.T])
        faces = cells.reshape(-1, 3)
        faces = faces[(faces != np.roll(faces, 1, axis=1)).all(axis=1)]
        triangles, cell = means[np.unique(faces, axis=0)], 1.4 * cell
    return triangles


def _divided(triangles: Array, longest: float) -> Array:
    """Halve the longest edges, while there is room."""
    while True:
        edges = np.linalg.norm(triangles - np.roll(triangles, -1, axis=1), axis=2)
        long = edges.max(axis=1, initial=0) > max(longest, 0.7 * edges.max(initial=0))
        if not long.any() or len(triangles) + long.sum() > MAX_TRIANGLES:
            return triangles
        order = (edges[long].argmax(axis=1)[:, None] + np.arange(3)) % 3
        a, b, c = np.take_along_axis(triangles[long], order[..., None], axis=1).swapaxes(0, 1)
        halves = np.stack([a, (a + b) / 2, c], axis=1), np.stack([(a + b) / 2, b, c], axis=1)
        triangles = np.concatenate([triangles[~long], *halves])
