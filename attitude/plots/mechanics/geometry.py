"""Pictures of an attitude and of an inertia."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure
from numpy.typing import ArrayLike

from attitude.errors import InputError, shown
from attitude.inertia import Inertia
from attitude.inputs.stacks import read_one
from attitude.kinematics.euler import euler_matrix, line_of_nodes, read_sequence
from attitude.kinematics.turns import rodrigues
from attitude.plots.mechanics import scene


def plot_euler_angles(angles: ArrayLike, sequence: str = "313", ax: Any = None) -> Figure:
    """Draw the fixed axes X Y Z, the body axes x y z, the line of nodes and the three turns."""
    turns, axes = read_one(angles, "angles", (3,), "rad"), read_sequence(sequence)
    ax = scene.space_axes(ax, azimuth=20)
    frames = [euler_matrix(turns * (np.arange(3) < done), sequence) for done in range(4)]
    for name, fixed, body in zip("xyz", frames[0], frames[3], strict=True):
        scene.arrow(ax, 1.15 * fixed, "0.4", name.upper(), linewidth=1)
        scene.arrow(ax, body, "black", name, linewidth=2)
    node = line_of_nodes(turns, sequence)
    scene.line(ax, [-node, node], scene.PURPLE, linestyle="--", label="line of nodes")
    # Each turn is shown by an axis that it moves: to the node, off the pole, and from the node.
    carried = (axes[1], axes[2], axes[1])
    for index, color in enumerate(scene.AXIS_COLORS):
        pivot, start = frames[index][axes[index]], frames[index][carried[index]]
        arc = 0.7 * rodrigues(pivot, np.linspace(0, turns[index], 40)) @ start
        label = f"turn {index + 1}: {np.degrees(turns[index]):.4g}° about {'xyz'[axes[index]]}"
        scene.line(ax, arc, color, linewidth=2, label=label)
        scene.surface(ax, np.array([0 * arc, arc]), color, 0.25, shade=False)
        if index != 1:
            rim = rodrigues(pivot, np.linspace(0, 2 * np.pi, 90)) @ start
            scene.line(ax, rim, color, linewidth=0.6)
    title = f"{'-'.join(str(axis + 1) for axis in axes)} Euler angles"
    return scene.finish(ax, [[-1.1] * 3, [1.2] * 3], [f"fixed {name}" for name in "XYZ"], title)


def plot_inertia(inertia: Inertia, ax: Any = None) -> Figure:
    """Draw a body's equivalent ellipsoid and principal axes, at its centre of mass."""
    if not isinstance(inertia, Inertia):
        raise InputError(f"{shown(inertia)} has no mass; give Inertia(matrix, mass)", "inertia")
    ellipsoid, center = inertia.equivalent_ellipsoid(), inertia.center_of_mass
    # From here no principal axis hides another.
    views = np.array([[1, 1, 1], [1, 1, -1], [1, -1, 1], [-1, 1, 1]]) @ ellipsoid.axes.T
    x, y, z = min(views * np.copysign(1, views[:, 2:]), key=lambda view: abs(view[2] - 0.8))
    ax = scene.space_axes(ax, *np.degrees([np.arctan2(z, np.hypot(x, y)), np.arctan2(y, x) - 0.2]))
    scene.surface(ax, scene.ellipsoid_grid(ellipsoid) + center, scene.SKY, 0.25)
    scene.equators(ax, ellipsoid, center)
    tips = (ellipsoid.axes * (ellipsoid.semi_axes + 0.25 * ellipsoid.semi_axes.max())).T
    moments = inertia.centered().principal().moments
    for index, name in enumerate(["minor", "intermediate", "major"]):
        label = f"{name}: {moments[index]:.4g} kg m²"
        ends = [center - tips[index], center + tips[index]]
        scene.line(ax, ends, scene.AXIS_COLORS[index], linewidth=2, label=label)
    scene.line(ax, [center], "black", marker="o", linestyle="", label="centre of mass")
    reach = np.linalg.norm(tips, axis=0)
    labels = scene.axis_labels("body", "m")
    return scene.finish(ax, [center - reach, center + reach], labels, "Equivalent ellipsoid")
