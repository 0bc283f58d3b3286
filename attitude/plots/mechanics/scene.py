"""What the figures are made of: axes with equal scales, arrows, surfaces and curves on them."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from numpy.typing import ArrayLike

from attitude.errors import InputError, shown
from attitude.inertia import Ellipsoid
from attitude.inputs.quantities import Array
from attitude.mechanics import FreeMotion
from attitude.plots.showing import new_figure, shown_once
from attitude.plots.style import COLORS

BLUE, ORANGE, GREEN, PURPLE = COLORS[:4]
SKY, GOLD = "#8ECBEE", "#F0C05A"  # for surfaces, which shading darkens
AXIS_COLORS = (BLUE, ORANGE, GREEN)


def require_motion(motion: Any, *, moving: bool = True) -> None:
    """Refuse what is not a FreeMotion, and with `moving`, a body at rest."""
    if not isinstance(motion, FreeMotion):
        raise InputError(
            f"{shown(motion)} is not a motion; give FreeMotion(inertia, rate)", "motion"
        )
    if moving and not motion.energy:
        raise InputError("a body at rest has no such figure; give it a rate", "motion")


def flat_axes(ax: Any) -> Any:
    """Return the caller's plane axes, or those of a new figure."""
    if ax is None:
        ax = new_figure(6, 4.5).add_subplot()
    if getattr(ax, "name", "3d") == "3d":
        raise InputError(f"{shown(ax)} is not a plane axes; give figure.add_subplot()", "ax")
    ax.grid(True, alpha=0.3)
    return ax


def space_axes(ax: Any, elevation: float = 22, azimuth: float = 35) -> Any:
    """Return the caller's 3-D axes, or those of a new figure, seen without perspective."""
    if ax is None:
        ax = new_figure(6, 5.8).add_subplot(projection="3d")
    if getattr(ax, "name", None) != "3d":
        raise InputError(f'{shown(ax)} is not 3-D; give figure.add_subplot(projection="3d")', "ax")
    ax.set_proj_type("ortho")
    ax.view_init(elevation, azimuth)
    ax.computed_zorder = False  # lines are drawn over surfaces, in the order given
    return ax


def figure_of(ax: Any) -> Figure:
    """Return the whole figure, even from inside a subfigure."""
    return shown_once(ax.figure.figure)


def finish(ax: Any, corners: ArrayLike, labels: Sequence[str], title: str) -> Figure:
    """Fit the view to these points with one scale on all axes, and label it."""
    points = np.reshape(corners, (-1, 3))
    low, high = points.min(axis=0), points.max(axis=0)
    half = np.maximum(high - low, 0.45 * (high - low).max() or 1.0) * 0.53
    for name, middle, reach, label in zip("xyz", (low + high) / 2, half, labels, strict=True):
        ax.set(**{f"{name}lim": (middle - reach, middle + reach), f"{name}label": label})
        ax.locator_params(axis=name, nbins=4)
        getattr(ax, f"{name}axis").set_pane_color("0.96", 0.6)
    ax.set_box_aspect(half, zoom=0.86)
    ax.tick_params(labelsize=8, pad=0)
    ax.grid(False)
    ax.set_title(title)
    if names := ax.get_legend_handles_labels()[1]:
        columns = 2 if len(names) == 4 else 3
        ax.legend(loc="upper center", ncols=columns, fontsize=8, frameon=False)
    return figure_of(ax)


def axis_labels(frame: str, unit: str) -> list[str]:
    """Return labels such as "body x (m)"."""
    return [f"{frame} {axis} ({unit})" for axis in "xyz"]


def arrow(ax: Any, tip: ArrayLike, color: str, text: str = "", **style: Any) -> list[Any]:
    """Draw a vector from the origin, named at its tip."""
    end = np.asarray(tip, dtype=float)
    if not end.any():
        return []
    artists = [ax.quiver(0, 0, 0, *end, color=color, arrow_length_ratio=0.08, zorder=6, **style)]
    if text:
        artists.append(ax.text(*1.1 * end, text, color=color, ha="center", va="center", zorder=7))
    return artists


def line(ax: Any, points: ArrayLike, color: str, **style: Any) -> list[Any]:
    """Draw a curve through rows of points."""
    return ax.plot(*np.transpose(points), color=color, **{"zorder": 5, **style})


def surface(ax: Any, grid: Array, color: str | Array, alpha: float, **style: Any) -> list[Any]:
    """Draw a shaded surface through points of shape (rows, columns, 3), in one colour or many."""
    options: dict[str, Any] = {
        "rstride": 1,
        "cstride": 1,
        "linewidth": 0,
        "zorder": 2,
        "shade": True,
    }
    options |= {"color" if isinstance(color, str) else "facecolors": color}
    smooth = alpha < 1  # an opaque surface would show its seams
    points = np.moveaxis(grid, -1, 0)
    return [ax.plot_surface(*points, alpha=alpha, antialiased=smooth, **options | style)]


def unit_vectors(colatitude: ArrayLike, longitude: ArrayLike) -> Array:
    """Return the points of the unit sphere at these angles."""
    theta, phi = np.broadcast_arrays(colatitude, longitude)
    across = np.sin(theta)
    return np.stack([across * np.cos(phi), across * np.sin(phi), np.cos(theta)], axis=-1)


def ellipsoid_grid(ellipsoid: Ellipsoid, rows: int = 24) -> Array:
    """Return a grid over an ellipsoid."""
    theta, phi = np.linspace(0, np.pi, rows + 1), np.linspace(0, 2 * np.pi, 2 * rows + 1)
    return unit_vectors(theta[:, None], phi) * ellipsoid.semi_axes @ ellipsoid.axes.T


def equators(ax: Any, ellipsoid: Ellipsoid, center: ArrayLike = 0.0) -> list[Any]:
    """Draw an ellipsoid's three principal sections, by which the eye follows its turning."""
    circle = unit_vectors(np.pi / 2, np.linspace(0, 2 * np.pi, 73))
    rings = np.full((3, 74, 3), np.nan)  # the gaps part them, within one line
    rings[:, :73] = [np.roll(circle, shift, axis=1) for shift in range(3)]
    points = rings.reshape(-1, 3) * ellipsoid.semi_axes @ ellipsoid.axes.T + center
    return line(ax, points, "0.45", linewidth=0.6, zorder=3)


def curve_on(ax: Any, points: Array, normals: Array, color: str, **style: Any) -> list[Any]:
    """Draw a curve that lies on a surface: faint where that faces away from the viewer."""
    toward = unit_vectors(np.radians(90 - ax.elev), np.radians(ax.azim))
    front = np.where((normals @ toward >= 0)[:, None], points, np.nan)
    return line(ax, points, color, linewidth=0.8, alpha=0.25) + line(ax, front, color, **style)


def frame_along(direction: Array) -> Array:
    """Return right-handed axes as rows, the third along `direction`."""
    third = direction / np.linalg.norm(direction)
    second = np.cross(third, np.eye(3)[np.abs(third).argmin()])
    second /= np.linalg.norm(second)
    return np.array([np.cross(second, third), second, third])
