"""The geometry of free motion: cones, Poinsot's rolling ellipsoid, and Binet's two surfaces."""

from typing import Any

import numpy as np
from matplotlib.colors import to_rgba
from matplotlib.figure import Figure
from numpy.typing import ArrayLike

from attitude.inertia import Ellipsoid
from attitude.inputs.quantities import Array
from attitude.inputs.stacks import read_one
from attitude.mechanics import FreeMotion
from attitude.plots.mechanics import scene


def plot_cones(motion: FreeMotion, ax: Any = None) -> Figure:
    """Draw an axisymmetric body's cone, rolling on the space cone, with L upright."""
    scene.require_motion(motion)
    cones, normal = motion.precession(), motion.invariable_plane().normal
    speed = float(np.linalg.norm(motion.initial_rate))
    upright = scene.frame_along(normal) @ motion.attitude(0.0).as_matrix()
    rate, axis = upright @ motion.initial_rate, upright @ cones.axis
    ax = scene.space_axes(ax, 15, np.degrees(np.arctan2(rate[1], rate[0])) - 60)
    pole, points = np.array([0.0, 0.0, 1.0]), [np.zeros(3), 1.35 * rate]
    for name, center, angle, color, text in [
        ("space cone", pole, cones.space_cone, scene.ORANGE, "L"),
        ("body cone", axis, cones.body_cone, scene.BLUE, "axis"),
    ]:
        circle = scene.unit_vectors(angle, np.linspace(0, 2 * np.pi, 73))
        rim = speed * circle @ scene.frame_along(center)
        scene.surface(ax, np.array([0 * rim, rim]), color, 0.18, shade=False)
        scene.line(ax, rim, color, label=f"{name}, {np.degrees(angle):.1f}°")
        scene.arrow(ax, 1.25 * speed * center, color, text, linewidth=1)
        points += [*rim, 1.4 * speed * center]
    scene.arrow(ax, rate, "black", "ω", linewidth=2)
    labels = ["across L (rad/s)", "across L (rad/s)", "along L (rad/s)"]
    return scene.finish(ax, points, labels, "Body cone and space cone")


def plot_poinsot(
    motion: FreeMotion, ax: Any = None, *, time: float = 0.0, scaled: bool = False
) -> Figure:
    """Draw the inertia ellipsoid at `time`, resting on the invariable plane, with L downward."""
    scene.require_motion(motion)
    ax, instant = scene.space_axes(ax), float(read_one(time, "time", (), "s"))
    times = motion.times(periods=3, points=900)
    draw_rolling(ax, motion, instant, times, scaled)
    return draw_plane(ax, motion, scaled)


def draw_plane(ax: Any, motion: FreeMotion, scaled: bool) -> Figure:
    """Draw what stands still in Poinsot's construction, and label it."""
    depth = motion.invariable_plane(scaled=scaled).distance
    reach = motion.inertia_ellipsoid(scaled=scaled).semi_axes.max()
    corners = np.array([[[x, y, -depth] for x in (-reach, reach)] for y in (-reach, reach)])
    scene.surface(ax, corners, scene.GOLD, 0.25, shade=False, zorder=1)
    scene.arrow(ax, [0, 0, -depth], scene.GREEN, label="direction of L")
    unit = _poinsot_unit(scaled)
    labels = [f"across L ({unit})", f"across L ({unit})", f"against L ({unit})"]
    return scene.finish(ax, [*corners, *-corners], labels, "Poinsot's construction")


def draw_rolling(ax: Any, motion: FreeMotion, time: float, trace: Array, scaled: bool) -> list[Any]:
    """Draw the ellipsoid at one time, and the herpolhode over the times of `trace`."""
    level = scene.frame_along(-motion.invariable_plane().normal)
    turn = level @ motion.attitude(time).as_matrix()
    semi_axes, axes = motion.inertia_ellipsoid(scaled=scaled)
    ellipsoid = Ellipsoid(semi_axes, turn @ axes)
    herpolhode = motion.herpolhode(trace, scaled=scaled) @ level.T
    contact = turn @ motion.polhode(time, scaled=scaled)
    return [
        *scene.line(ax, herpolhode, scene.ORANGE, linewidth=1, zorder=1.5, label="herpolhode"),
        *scene.surface(ax, scene.ellipsoid_grid(ellipsoid, 16), scene.SKY, 0.2),
        *scene.equators(ax, ellipsoid),
        *scene.line(ax, motion.polhode(scaled=scaled) @ turn.T, scene.BLUE, label="polhode"),
        *scene.line(ax, [0 * contact, contact], "black", marker=".", label="ω, to the contact"),
    ]


def plot_herpolhode(
    motion: FreeMotion, ax: Any = None, *, times: ArrayLike | None = None, scaled: bool = False
) -> Figure:
    """Draw the herpolhode in the invariable plane, by default over five periods."""
    scene.require_motion(motion)
    clock = motion.times(periods=5, points=2000) if times is None else times
    level = scene.frame_along(motion.invariable_plane().normal)
    path = np.atleast_2d(motion.herpolhode(clock, scaled=scaled)) @ level[:2].T
    ax = scene.flat_axes(ax)
    ax.plot(*path.T, color=scene.ORANGE, linewidth=1)
    ax.plot(0, 0, "+", color=scene.GREEN)
    label = f"across L ({_poinsot_unit(scaled)})"
    ax.set(xlabel=label, ylabel=label, aspect="equal", title="Herpolhode, seen from the tip of L")
    return scene.figure_of(ax)


def plot_polhodes(motion: FreeMotion, ax: Any = None, *, scaled: bool = False) -> Figure:
    """Draw the inertia ellipsoid with this motion's polhode, among others of the same energy."""
    scene.require_motion(motion)
    ellipsoid, ax = motion.inertia_ellipsoid(scaled=scaled), scene.space_axes(ax)
    grid = scene.ellipsoid_grid(ellipsoid)
    scene.surface(ax, grid, scene.SKY, 0.15)

    def draw(path: Array, color: str, width: float, label: str = "") -> None:
        scene.curve_on(ax, path, path @ motion.inertia, color, linewidth=width, label=label)

    # On the unit sphere of which the ellipsoid is the image, L^2 / 2T = sum of I u^2.
    moments = np.linalg.eigvalsh(motion.inertia)
    stretch = (ellipsoid.axes * ellipsoid.semi_axes).T
    for outer in (0, 2):
        if np.isclose(moments[outer], moments[1], rtol=1e-12, atol=0):
            continue
        for share in (0.05, 0.2, 0.45, 0.75, 1.0):
            level = moments[outer] + share * (moments[1] - moments[outer])
            theta, phi, order = _cone(moments - level, outer)
            path = scene.unit_vectors(theta, phi)[:, order] @ stretch
            color = scene.ORANGE if share == 1 else "0.4"
            draw(path, color, 1, "separatrix" if (share, outer) == (1, 0) else "")
            draw(-path, color, 1)
    draw(motion.polhode(scaled=scaled), scene.BLUE, 2.5, "this motion")
    return scene.finish(ax, grid, scene.axis_labels("body", _poinsot_unit(scaled)), "Polhodes")


def plot_binet(motion: FreeMotion, ax: Any = None) -> Figure:
    """Draw the energy ellipsoid and the momentum sphere, which meet along the path of L."""
    scene.require_motion(motion)
    ((semi_axes, axes), radius), ax = motion.binet(), scene.space_axes(ax)
    # Only the outer surface shows, so one grid is laid over both, with seams where they cross.
    excess = (radius / semi_axes) ** 2 - 1
    pole = 2 if excess[1] >= 0 else 0
    seam, phi, order = _cone(excess, pole, points=97)
    tip = seam / 1000  # a face with no width would have no normal to shade it by
    edges = [tip, seam, np.pi - seam, np.pi - tip]
    bands = [np.linspace(edges[band], edges[band + 1], 16, endpoint=False) for band in range(3)]
    rays = scene.unit_vectors(np.vstack([*bands, edges[3]]), phi)[..., order]
    reach = np.maximum(radius, 1 / np.linalg.norm(rays / semi_axes, axis=-1))
    grid = reach[..., None] * rays @ axes.T
    cap, belt = (scene.SKY, scene.GOLD) if pole else (scene.GOLD, scene.SKY)
    colors = np.repeat([to_rgba(cap), to_rgba(belt), to_rgba(cap)], 16, axis=0)
    faces = np.broadcast_to(colors[:, None], (48, 96, 4))
    scene.surface(ax, grid, faces, 1.0)
    path = motion.polhode() @ motion.inertia
    scene.curve_on(ax, path, path, "black", linewidth=2, label="path of L")
    for color, label in [(scene.SKY, "energy ellipsoid"), (scene.GOLD, "momentum sphere")]:
        ax.plot([], [], [], "s", color=color, label=label)
    return scene.finish(ax, grid, scene.axis_labels("body", "N m s"), "Binet's construction")


def _cone(weights: Array, pole: int, points: int = 241) -> tuple[Array, Array, list[int]]:
    """Return the cone sum(weights u^2) = 0 as angles about an axis, and the order of the axes."""
    first, second, axial = np.abs(np.roll(weights, 2 - pole))
    phi = np.linspace(0, 2 * np.pi, points)
    across = first * np.cos(phi) ** 2 + second * np.sin(phi) ** 2
    return np.arctan2(np.sqrt(axial), np.sqrt(across)), phi, [(k + 2 - pole) % 3 for k in range(3)]


def _poinsot_unit(scaled: bool) -> str:
    return "1/√(kg m²)" if scaled else "rad/s"
