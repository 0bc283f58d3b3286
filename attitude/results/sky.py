"""Sky maps: the path of each body axis that a cone guards, in inertial axes."""

from typing import TYPE_CHECKING, Any

import numpy as np

from attitude.inputs.quantities import Array
from attitude.plots.chart import Area, Chart, ChartAxis, Series
from attitude.plots.style import COLORS, FAIL, MUTED, PASS

if TYPE_CHECKING:
    from attitude.results.result import Result

MAX_MAPS, MAX_CONES, MAX_POINTS = 4, 8, 4000
MOVED = np.radians(5)  # a cone that goes farther than this gets its centre's track drawn
_MERIDIANS = np.linspace(-180, 180, 721)


def sky_maps(result: "Result") -> list[Chart]:
    by_axis: dict[tuple[float, ...], list[Any]] = {}
    for placed in getattr(result.mission, "cones", ()):
        by_axis.setdefault(tuple((placed.cone.axis.round(9) + 0.0).tolist()), []).append(placed)
    sound = np.flatnonzero(np.isfinite(result["quaternion"]).all(axis=1))
    if len(sound) < 2:
        return []
    return [_map(result, sound, *one) for one in list(by_axis.items())[:MAX_MAPS]]


def axis_name(axis: Any) -> str:
    if np.count_nonzero(axis) > 1:
        return str(np.round(axis, 2).tolist())
    return "-" * bool(sum(axis) < 0) + "xyz"[int(np.abs(axis).argmax())]


def _map(result: "Result", sound: np.ndarray, axis: tuple[float, ...], cones: list[Any]) -> Chart:
    from scipy.spatial.transform import Rotation

    path = Rotation.from_quat(result["quaternion"][sound], scalar_first=True).apply(axis)
    # Points go evenly along the path, so that a short slew in a long run keeps its shape.
    gone = np.append(0, np.linalg.norm(np.diff(path, axis=0), axis=1).cumsum())
    kept = np.searchsorted(gone, np.linspace(0, gone[-1], MAX_POINTS)).clip(max=len(path) - 1)
    kept = np.union1d(kept, [len(path) - 1])
    chart = Chart(
        f"Body {axis_name(axis)} on the sky",
        ChartAxis("Right ascension", "deg", range=(-180, 180), tick_step=60),
        ChartAxis("Declination", "deg", range=(-90, 90), tick_step=30),
        note=" (shaded where it may not point)",
    )
    verdicts = {entry["name"]: entry["passed"] for entry in result.summary["requirements"]}
    marks = []
    for index, placed in enumerate(cones[:MAX_CONES]):
        if not (active := placed.applies_at(result, sound)).any():
            continue
        gaps = result[placed.signal][sound] * (-1 if placed.keep_in else 1)
        worst = int(np.where(active, gaps, np.inf).argmin())
        rows = np.union1d(np.linspace(0, len(sound) - 1, 400).astype(int), [worst])
        centres, angles = placed.seen(result, sound[rows])
        at, color, name = int(np.searchsorted(rows, worst)), COLORS[1 + index % 5], placed.name
        if (centres @ centres[at]).min() < np.cos(MOVED):
            name += f" at {result['time'][sound[worst]]:.6g} s"
            chart.add(Series(*_track(centres), "", color, "dot", 0.8, guide=True))
        side = -1 if placed.keep_in else 1
        for low, high in _cap(side * centres[at], np.cos(angles[at]) * side):
            chart.add(Area(_MERIDIANS, low, high, name, color, 0.28, guide=True))
            name = ""
        marks.append((path[[worst]], verdicts.get(placed.name, True)))
    chart.add(Series(*_track(path[kept]), "path", COLORS[0], width=1.6))
    chart.points(*_track(path[:1]), "start", color=MUTED, marker="ring")
    chart.points(*_track(path[-1:]), "end", color=MUTED)
    for point, passed in marks:
        name, color = ("nearest", PASS) if passed else ("worst breach", FAIL)
        chart.points(*_track(point), name, color=color, marker="cross", group=name)
    return chart


def _track(directions: Array) -> tuple[Array, Array]:
    """Return right ascensions and declinations, with a gap at each jump across the map's edge."""
    x, y, z = directions.T
    ascension, declination = np.degrees([np.arctan2(y, x), np.arctan2(z, np.hypot(x, y))])
    jumps = np.flatnonzero(np.abs(np.diff(ascension)) > 180) + 1
    return np.insert(ascension, jumps, np.nan), np.insert(declination, jumps, np.nan)


def _cap(centre: Array, cosine: float) -> list[tuple[Array, Array]]:
    """Return the spans of declination, on each meridian, that are within a cone."""
    meridians = np.radians(_MERIDIANS)
    toward = centre[0] * np.cos(meridians) + centre[1] * np.sin(meridians)
    # Along a meridian the cosine of the angle is amplitude * cos(declination - middle).
    amplitude = np.maximum(np.hypot(toward, centre[2]), 1e-12)
    middle = np.degrees(np.arctan2(centre[2] + 0.0, toward))
    half = np.degrees(np.arccos(np.clip(cosine / amplitude, -1, 1)))
    spans = [
        np.clip([middle + turn - half, middle + turn + half], -90, 90) for turn in (0, -360, 360)
    ]
    return [(low, high) for low, high in spans if (high > low).any()]
