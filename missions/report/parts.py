"""The moving parts and the burns of the 3-D view. Lengths are in metres, in the hub's axes."""

import itertools
from typing import Any

import numpy as np

from attitude.inputs.quantities import Array
from attitude.results.result import Result

_CORNERS = np.array(list(itertools.product((-1, 1), repeat=3)))


def solid_box_like(inertia: Array, mass: float) -> tuple[Array, Array]:
    """Return the edges of the uniform box with this inertia, and their directions as columns."""
    moments, axes = np.linalg.eigh(inertia)
    return np.sqrt(6 * np.maximum(moments.sum() - 2 * moments, 0) / mass), axes


def moving_parts(
    craft: Any, result: Result, rows: Array
) -> tuple[dict[str, Any], dict[str, Array]]:
    """Return their shapes, with the `reach` of the farthest, and their places in each frame."""
    hub = craft.center_of_mass * (craft.box is None)
    bodies: list[dict[str, Any]] = []
    anchors, angles, masses = [], [], []
    joints = {None: (-1, hub, 0.0)}  # each one's number, its hinge, and how far out that can be
    reach = 0.0
    for part in craft.moving_parts:
        if not part.carries:
            anchor, path = part.traced(result)
            anchors.append((anchor - hub).tolist())
            masses.append(path[rows] - hub)
            continue
        parent, start, out = joints[part.parent]
        out += np.linalg.norm(part.hinge - start)
        joints[part.name] = len(bodies), part.hinge, out
        edges, axes = solid_box_like(part.own_inertia, part.mass)
        half = np.maximum(edges, 0.012 * edges.max()) / 2
        corners = part.center_of_mass + _CORNERS * half @ axes.T
        reach = max(reach, out + np.linalg.norm(corners - part.hinge, axis=1).max())
        shape = {"hinge": part.hinge - hub, "center": part.center_of_mass - hub, "axis": part.axis}
        shape |= {"half": half, "axes": axes.T}
        bodies.append({"parent": parent} | {key: one.tolist() for key, one in shape.items()})
        angles.append(result[part.column("angle")][rows])
    burns = [
        {"start": one.start, "stop": one.start + one.duration}
        | {"position": (one.position - hub).tolist(), "direction": one.direction.tolist()}
        for one in craft.burns
    ]
    places = {"angles": angles, "masses": masses}
    shapes = {"bodies": bodies, "anchors": anchors, "burns": burns, "reach": reach}
    return shapes, {key: np.column_stack(one) for key, one in places.items() if one}
