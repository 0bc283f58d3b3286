"""A run's images on a map of the ground track."""

import math
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from attitude.environment.bodies import turned
from attitude.inputs.quantities import Array
from attitude.plots.chart import Chart, ChartAxis, Series
from attitude.plots.style import COLORS, FAIL, MUTED, PASS

if TYPE_CHECKING:
    from attitude.results.result import Result

Entry = Mapping[str, Any]
MAX_POINTS, MAX_LABELS = 12_000, 30
CLOSE_UP = 90  # deg; images that lie within this get a second map


def ground_maps(result: "Result") -> list[Chart]:
    """Return a map of the whole planet and, if the images lie close together, one of those."""
    if "images" not in result.summary:
        return []
    images, left_out = result.summary["images"], result.summary["targets_left_out"]
    groups = [
        ("left out", MUTED, "ring", left_out),
        ("imaged", PASS, "dot", [one for one in images if one["on_target"]]),
        ("off target", FAIL, "cross", [one for one in images if not one["on_target"]]),
    ]
    track = _ground_track(result)
    charts = [_map("Ground track and targets", track, groups, 0.0, labelled=False)]
    charts[0].x.range, charts[0].y.range = (-180, 180), (-90, 90)
    charts[0].x.tick_step, charts[0].y.tick_step = 60, 30
    if images:
        middle = math.degrees(np.angle(sum(np.exp(1j * one["longitude"]) for one in images)))
        x, y = np.hstack([_ends(one, middle) for one in images])
        if max(np.ptp(x), np.ptp(y)) < CLOSE_UP:
            charts.append(_map("The images, close up", track, groups, middle, labelled=True))
            pad = max(np.ptp(y) / 10, 1)
            charts[1].y.range = max(y.min() - pad, -90), min(y.max() + pad, 90)
            pad = max(np.ptp(y) + pad - np.ptp(x) / 2, np.ptp(x) / 5, 2)
            charts[1].x.range = x.min() - pad, x.max() + pad
    return charts


def _ground_track(result: "Result") -> Array:
    """Return the longitudes and geodetic latitudes below the recorded positions, in degrees."""
    import erfa

    if result.mission is None or "position" not in result.signals or not len(result["time"]):
        return np.zeros((2, 0))
    mission: Any = result.mission
    rows, body = slice(None, None, len(result["time"]) // MAX_POINTS + 1), mission.path.body
    axes = body.fixed_from_inertial(mission.epoch, result["time"][rows])
    fixed = turned(axes, result["position"][rows])
    return np.degrees(erfa.ufunc.gc2gde(body.radius, body.flattening, fixed)[:2])


def _around(longitudes: Any, middle: float) -> Array:
    return (np.asarray(longitudes) - middle + 180) % 360 - 180 + middle


def _ends(entry: Entry, middle: float) -> Array:
    """Return the longitudes and latitudes of a strip's ends, or of a spot twice."""
    keys = "longitude", "latitude"
    x, y = np.degrees([[entry[key], entry.get(f"end_{key}", entry[key])] for key in keys])
    return np.array([_around(x, float(_around(x[0], middle))), y])


def _map(title: str, track: Array, groups: Sequence[Any], middle: float, labelled: bool) -> Chart:
    chart = Chart(title, ChartAxis("Longitude", "deg"), ChartAxis("Latitude", "deg"))
    x, y = _around(track[0], middle), track[1]
    jumps = np.flatnonzero(np.abs(np.diff(x)) > 180) + 1
    if len(x):
        x, y = np.insert([x, y], jumps, np.nan, axis=1)
        chart.add(Series(x, y, "ground track", COLORS[0], width=0.9, guide=True))
    labelled = labelled and sum(len(entries) for *_, entries in groups) <= MAX_LABELS
    for name, color, marker, entries in groups:
        if not entries:
            continue
        ends = np.array([_ends(one, middle) for one in entries])
        if any(strips := ["end_latitude" in one for one in entries]):
            lines = np.insert(ends[strips], 2, np.nan, axis=2).swapaxes(0, 1).reshape(2, -1)
            chart.add(Series(lines[0], lines[1], "", color, width=3, guide=True, group=name))
        looks = {"color": color, "marker": marker, "group": name}
        names = [one["name"] for one in entries]
        if not labelled:
            chart.points(ends[:, 0, 0], ends[:, 1, 0], name, tips=names, **looks)
        for label, (x, y) in zip(names, ends[:, :, :1], strict=True) if labelled else ():
            chart.points(x, y, name, tips=[label], label=label[:30], **looks)
    return chart
