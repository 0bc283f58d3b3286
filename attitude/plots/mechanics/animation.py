"""The tumbling body and the rolling ellipsoid, as GIF files."""

import base64
import io
import itertools
import os
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from mpl_toolkits.mplot3d.art3d import Poly3DCollection
from numpy.typing import ArrayLike
from PIL import Image

from attitude.errors import InputError
from attitude.inertia import principal_axes
from attitude.inputs.files import replacing
from attitude.inputs.quantities import Array
from attitude.inputs.stacks import read_times
from attitude.mechanics import FreeMotion
from attitude.plots.mechanics import scene
from attitude.plots.mechanics.constructions import draw_plane, draw_rolling

FRAMES = 60
MAX_FRAMES = 2000
FRAME_MILLISECONDS = 80


@dataclass(frozen=True)
class Animation:
    """A looping GIF. A notebook plays it."""

    gif: bytes = field(repr=False)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write it to a file whose name ends in .gif."""
        if Path(path).suffix.lower() != ".gif":
            raise InputError("an animation is a GIF; end the name with .gif", file=str(path))
        with replacing(path) as draft:
            draft.write_bytes(self.gif)

    def _repr_html_(self) -> str:
        data = base64.b64encode(self.gif).decode()
        return f'<img alt="animation" src="data:image/gif;base64,{data}">'


def animate_tumbling(motion: FreeMotion, times: ArrayLike | None = None) -> Animation:
    """Show a box with the body's moments turning in space, one frame for each time."""
    clock, ax = _frame_times(motion, times), _stage()
    moments, axes = principal_axes(motion.inertia)
    edges = np.sqrt((moments.sum() - 2 * moments).clip(min=0))
    edges = np.maximum(edges / np.linalg.norm(edges), 0.02)
    square = np.array([[1, -1, -1], [1, 1, -1], [1, 1, 1], [1, -1, 1]])
    faces = [
        sign * np.roll(square, axis, axis=1) * edges @ axes.T
        for axis, sign in itertools.product(range(3), (1, -1))
    ]
    # Opposite faces differ in shade, or half a turn would look like none.
    colors = [scene.BLUE, scene.SKY, scene.ORANGE, scene.GOLD, scene.GREEN, "#b5e3c8"]
    for color, name in zip(colors[::2], ["minor", "intermediate", "major"], strict=True):
        ax.plot([], [], [], "s", color=color, label=f"{name} axis")
    momentum = motion.momentum / (np.linalg.norm(motion.momentum) or 1)
    scene.line(ax, [-1.3 * momentum, 1.3 * momentum], "black", linestyle=":", label="line of L")
    labels = [f"inertial {axis}" for axis in "xyz"]
    scene.finish(
        ax, np.outer([-1, 1], np.maximum(1, 1.3 * np.abs(momentum))), labels, "Free tumbling"
    )
    toward = scene.unit_vectors(np.radians(90 - ax.elev), np.radians(ax.azim))

    def draw(time: float) -> list[Any]:
        turned = np.array(faces) @ motion.attitude(time).as_matrix().T
        seen = turned.mean(axis=1) @ toward > 0  # a face's centre lies along its normal
        box = Poly3DCollection(turned[seen], facecolors=np.array(colors)[seen], edgecolors="0.2")
        ax.add_collection(box, autolim=False)
        return [box]

    return _film(ax, clock, draw)


def animate_poinsot(
    motion: FreeMotion, times: ArrayLike | None = None, *, scaled: bool = False
) -> Animation:
    """Show the inertia ellipsoid rolling on the invariable plane, one frame for each time."""
    clock, ax = _frame_times(motion, times), _stage()

    def draw(time: float) -> list[Any]:
        return draw_rolling(ax, motion, time, np.linspace(clock[0], time, 600), scaled)

    for_legend = draw(clock[0])
    draw_plane(ax, motion, scaled)
    for artist in for_legend:
        artist.remove()
    return _film(ax, clock, draw)


def _frame_times(motion: FreeMotion, times: ArrayLike | None) -> Array:
    """By default, one period, cut short if the body would turn too far between frames."""
    scene.require_motion(motion, moving=False)
    if times is None:
        span = motion.times(points=2)
        longest = 0.3 * 4 * FRAMES / (np.linalg.norm(motion.initial_rate) or 1)
        length = min(span[1] - span[0], longest)
        count = max(FRAMES, round(4 * FRAMES * length / longest))
        return np.linspace(span[0], span[0] + length, count)
    clock = read_times(times)
    if len(clock) > MAX_FRAMES:
        raise InputError(f"asks for {len(clock)} frames; give at most {MAX_FRAMES}", "times")
    return clock


def _stage() -> Any:
    figure = Figure(figsize=(5, 5), dpi=90, layout="constrained")
    return scene.space_axes(figure.add_subplot(projection="3d"))


def _film(ax: Any, times: Array, draw: Callable[[float], list[Any]]) -> Animation:
    """Draw the axes once, since they take most of the time, and over them what moves."""
    canvas = FigureCanvasAgg(ax.figure)
    canvas.draw()
    background, frames = canvas.copy_from_bbox(ax.figure.bbox), []
    for time in times:
        canvas.restore_region(background)
        stamp = ax.figure.text(0.02, 0.02, f"t = {time:.4g} s")
        for artist in (*draw(time), stamp):
            if hasattr(artist, "do_3d_projection"):
                artist.do_3d_projection()
            ax.draw_artist(artist)
            artist.remove()
        picture = Image.fromarray(np.asarray(canvas.buffer_rgba())).convert("RGB")
        frames.append(picture.quantize(128, Image.Quantize.FASTOCTREE))
    stream = io.BytesIO()
    frames[0].save(
        stream, "GIF", save_all=True, append_images=frames[1:], duration=FRAME_MILLISECONDS, loop=0
    )
    return Animation(stream.getvalue())
