"""The 3-D view of a run: its frames, and its place in the page. view.js draws it."""

import contextlib
from typing import Any

import numpy as np

from attitude.engine import Plan
from attitude.environment.magnetic_field import field_source
from attitude.errors import InputError
from attitude.inputs.quantities import Array
from attitude.plots.style import time_unit
from attitude.results.markup import MAX_ROWS, Html, clipped, tag
from attitude.results.result import Result
from attitude.results.sky import MAX_CONES, axis_name
from missions.report.page import Page
from missions.report.parts import moving_parts, solid_box_like
from missions.report.surface import drawn_surface

MAX_FRAMES = 3000
PARTS_REACH = 0.95  # of the box's greatest diagonal: a little beyond the unit sphere
JUMPY = np.radians(45)  # between frames; past this the eye cannot follow the turn


def view(page: Page, result: Result) -> Html | None:
    rows = frame_rows(result)
    if not len(rows):
        return None
    time, rate = result["time"][rows], np.linalg.norm(result["rate"][rows], axis=1)
    directions = _directions(result, rows)
    edges, axes, shape = _box(result)
    surface = drawn_surface(result.mission.spacecraft) if result.mission else None
    if surface is not None:
        edges, axes = 2 * np.abs(surface).max(axis=(0, 1), initial=1e-9), np.eye(3)
        spans = " × ".join(f"{edge:.3g}" for edge in np.ptp(surface, axis=(0, 1)))
        shape = f"The surface that casts shadows spans {spans} m."
    unit, seconds = time_unit(result.summary["duration"])
    frames = {
        "time": time.tolist(),  # as a list it keeps every digit, which links to a time need
        "attitude": result["quaternion"][rows],
        "reference": result["reference"][rows],
        "error": np.degrees(result["pointing_error"][rows]),
        "rate": np.degrees(rate),
        **directions,
    }
    if "sunlight" in result.signals:
        frames["sunlight"] = result["sunlight"][rows]
    data: Any = {"frames": frames, "boxAxes": axes.T.tolist()}
    size, craft = np.linalg.norm(edges), result.mission and result.mission.spacecraft
    if surface is not None:  # it seldom fills its box, so it is drawn larger
        size /= 1.3
    if craft and (craft.moving_parts or craft.burns):
        parts, places = moving_parts(craft, result, rows)
        frames |= places
        size = max(size, parts.pop("reach") / PARTS_REACH)
        data["parts"] = parts | {"size": size}
        shape += " Each hinged body is drawn to scale, as a box of its mass and inertia." * bool(
            parts["bodies"]
        )
        shape += " Each dot is a sloshing mass." * bool(parts["anchors"])
    data["box"] = (edges / size).tolist()
    if surface is not None:
        data["surface"] = np.round(2 * surface / size, 4).tolist()
    data |= {"unit": unit, "seconds": seconds}
    if "mode" in result.signals and result.signals["mode"].labels:
        names, frames["mode"] = np.unique(result["mode"][rows].astype(str), return_inverse=True)
        data["modes"] = [clipped(name, 30) for name in names]
    page.view = data

    notes = [shape]
    if cones := getattr(result.mission, "cones", ()):
        _add_cones(data, cones[:MAX_CONES], result, rows)
        notes.append("Each cone names the body axis that must keep out of it, or in it.")
    if "nadir" not in directions:
        notes.append("Without an orbit there is no Sun, nadir or field.")
    elif absent := [x for x in ("sun", "field") if x not in directions]:
        notes.append(f"This run has no {' or '.join(absent).replace('sun', 'Sun')} to show.")
    if (jumpy := np.diff(time) * rate[1:] > JUMPY).any():
        first, last = time[:-1][jumpy][0] / seconds, time[1:][jumpy][-1] / seconds
        notes.append(
            f"From {first:.4g} to {last:.4g} {unit} the body turns more than 45° between frames, "
            "so the animation misrepresents the motion there."
        )
    return _controls(len(rows), "nadir" in directions, " ".join(notes))


def _add_cones(data: dict[str, Any], cones: Any, result: Result, rows: np.ndarray) -> None:
    """Add each cone's centre and half angle, and those of their axes that are not drawn already."""
    data["cones"], guarded = [], {}
    for index, placed in enumerate(cones):
        centres, angles = placed.seen(result, rows)
        # A cone wider than a hemisphere looks like the opposite one, where the rule is reversed.
        keep_in = placed.keep_in != (np.median(angles) > np.pi / 2)
        angles = np.where(placed.applies_at(result, rows), angles, np.nan)
        data["frames"][f"cone-{index}"] = np.column_stack([centres, angles])
        axis, name = placed.cone.axis, axis_name(placed.cone.axis)
        color = "#2F7D8C" if keep_in else "#C0392B"
        words = f"{clipped(placed.name, 16)}: {name} {'in' if keep_in else 'out'}"
        data["cones"].append({"name": words, "color": color})
        if name not in ("x", "y", "z"):
            guarded[name] = {"axis": axis.tolist(), "name": name, "color": color}
    data["guarded"] = list(guarded.values())


def frame_rows(result: Result) -> np.ndarray:
    """Return evenly spread rows, with the peaks of error and rate and what tables link to."""
    with np.errstate(all="ignore"):
        rate = np.linalg.norm(result["rate"], axis=1)
        sound = np.flatnonzero(np.isfinite(rate + result["quaternion"].sum(axis=1)))
    if len(sound) <= MAX_FRAMES:
        return sound
    peaks = [np.nan_to_num(one[sound]).argmax() for one in (result["pointing_error"], rate)]
    even = np.arange(0, len(sound), -(-len(sound) // MAX_FRAMES))
    summary = result.summary
    moments = [x.get(key) for x in summary["requirements"] for key in ("time", "first_breach")]
    moments += {x["name"]: x["start"] for x in summary.get("modes", [])[::-1]}.values()
    moments += [event["time"] for event in summary["events"][:MAX_ROWS]]
    times = np.array([time for time in moments if time is not None]) * (1 - 1e-12)
    linked = np.minimum(np.searchsorted(result["time"][sound], times), len(sound) - 1)
    return sound[np.union1d(even, [*peaks, *linked, len(sound) - 1])]


def _directions(result: Result, rows: np.ndarray) -> dict[str, Array]:
    """Return unit vectors in inertial axes. What the run did not record comes from its models."""
    if "position" not in result.signals or "velocity" not in result.signals:
        return {}
    time, position, mission = result["time"][rows], result["position"][rows], result.mission
    found = {"nadir": -position, "normal": np.cross(position, result["velocity"][rows])}
    if mission is not None and mission.orbit is not None and len(rows) > 1:
        if "sun" not in result.signals:
            with contextlib.suppress(InputError):  # a body of the user's own may have none
                found["sun"] = mission.path.body.sun(mission.epoch, time) - position
        if "magnetic_field" not in result.signals:
            with contextlib.suppress(InputError):  # Mars and the Moon have none
                source = field_source(Plan(mission, linear=True), mission.path)
                found["field"] = source.sample(time)[0]
    for name, signal in (("sun", "sun"), ("field", "magnetic_field")):
        if signal in result.signals:
            found[name] = result[signal][rows]
    with np.errstate(all="ignore"):
        return {k: v / np.linalg.norm(v, axis=1, keepdims=True) for k, v in found.items()}


def _box(result: Result) -> tuple[Array, Array, str]:
    """Return its edges, their directions as columns, and what they are."""
    if result.mission is None:
        edges, axes, words = np.ones(3), np.eye(3), "A cube stands for the body."
    elif (box := result.mission.spacecraft.box) is not None:
        edges, axes = box, np.eye(3)
        words = f"The box is {' × '.join(f'{edge:.3g}' for edge in box)} m."
    else:
        craft = result.mission.spacecraft
        edges, axes = solid_box_like(craft.inertia, craft.mass or 1.0)
        words = "The mission gives no box; this one has the proportions of its inertia."
    return np.maximum(edges, 0.03 * edges.max()), axes, words


def _controls(count: int, in_orbit: bool, note: str) -> Html:
    cameras = ["inertial", *["orbit"] * in_orbit, "reference", "body"]
    speeds = {"slow": 120, "normal": 30, "fast": 8}  # seconds for the whole run
    return tag(
        "aside",
        tag("h3", "The spacecraft"),
        tag("svg", id="scene", viewBox="-200 -175 400 350", role="img", aria_label="3-D view"),
        tag(
            "div.controls",
            tag("button", "Play", id="play"),
            tag(
                "input", id="slider", type="range", min=0, max=count - 1, value=0, aria_label="Time"
            ),
        ),
        tag(
            "div.controls",
            tag(
                "label",
                "Seen from ",
                tag("select", [tag("option", f"{x} axes", value=x) for x in cameras], id="camera"),
            ),
            tag(
                "label",
                "Speed ",
                tag("select", [tag("option", x, value=speeds[x]) for x in speeds], id="speed"),
            ),
        ),
        tag("dl", id="readout"),
        tag(
            "p.note", "Solid x, y and z are the body's axes, and dashed ones the reference. ", note
        ),
        tag("p.note.screen", "Drag the picture to look around. Click a plot to go to that time."),
        id="view",
    )
