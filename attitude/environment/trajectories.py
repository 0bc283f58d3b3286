"""From the tables in a file to one trajectory, with the checks that physics allows."""

import math
from collections.abc import Mapping, Sequence
from datetime import datetime
from typing import Any

import numpy as np

from attitude.environment.bodies import BODIES, CENTERS, DAY, OTHER, Body, from_sun
from attitude.environment.paths import ARC, gravity_of
from attitude.environment.tabulated import OrbitSegment, Trajectory
from attitude.errors import InputError, shown, warn
from attitude.formats import clocks
from attitude.formats.orbits.reading import read_states
from attitude.formats.orbits.states import StateTable, in_gcrs
from attitude.formats.rows import line_error
from attitude.inputs.quantities import Array

WORST_CENTRING = 1e-3  # the error of a change of centre, over the distance from the new one
FARTHEST, FASTEST = 1e14, 3e6  # m, m/s
_USUAL_BODY = {"solar system barycenter": "sun", "earth-moon barycenter": "earth"}
_UNITS = 'in a CSV a bare number is in metres, so check unit, as in unit = "km"'


def read_trajectory(text: str, body: Body | None, options: Mapping[str, Any]) -> Trajectory:
    """Return the trajectory in a file, about a body or else about the file's own centre."""
    tables = read_states(text, options)
    body = body or _own_body(tables)
    tables = [in_gcrs(table, table.center or body.name) for table in tables]
    epoch, spans = tables[0].epoch, []
    for table in tables:
        if len(table.time) == 1 and (table.states.shape[1] == 3 or len(tables) == 1):
            raise line_error(table.lines[0], "one row is not a path; give at least two")
        late = clocks.seconds_between(epoch, table.epoch, "UTC") if epoch and table.epoch else 0.0
        start, stop = np.clip(table.useable, table.time[0], table.time[-1]) + late
        if stop < start:
            raise line_error(table.lines[0], "its useable times end before they start; mend them")
        spans.append((start, stop, _segment(table, late, body)))
    spans.sort(key=lambda span: span[:2])
    starts, stops, segments = zip(*spans, strict=True)
    pace = max(_pace(segment, body) for segment in segments)
    # Slow paths have their wiggles too, such as the Moon's pull on the Earth.
    return Trajectory(
        body, epoch, segments, np.array(starts), np.array(stops), pace, min(ARC / pace, DAY / 4)
    )


def _own_body(tables: Sequence[StateTable]) -> Body:
    names = {_USUAL_BODY.get(one.center, one.center or "earth") for one in tables}
    if len(names) > 1:
        raise InputError(
            f"is missing, and the file's segments are about {shown(sorted(names))}; choose one",
            "body",
        )
    if (name := names.pop()) not in BODIES:
        raise _unknown_center(name)
    return BODIES[name]


def _unknown_center(name: str) -> InputError:
    return InputError(
        f"the centre {shown(name.title())} is not known; export the orbit about the Earth, the "
        'Moon, Mars or the Sun, or describe that body, as in body = { mu = "324859 km^3/s^2", '
        'radius = "6052 km" }'
    )


def _segment(table: StateTable, late: float, body: Body) -> OrbitSegment:
    states, moved = table.states, body.name not in (table.center, OTHER)
    if body.name == OTHER and table.center in CENTERS:
        raise InputError(
            f"is a table, but the file is about {shown(table.center)}; remove it", "body"
        )
    if moved:
        states = states + _from_body(table, body)[:, : states.shape[1]]
    radii = np.linalg.norm(states[:, :3], axis=1)
    if (
        moved
        and (error := CENTERS[table.center] + CENTERS[body.name]) > WORST_CENTRING * radii.min()
    ):
        raise InputError(
            f"the file is about {shown(table.center.title())}, and moving it to {body.title} may "
            f"err by {error / 1e3:g} km of {radii.min() / 1e3:.6g}; export it about {body.title}",
            "body",
        )
    for row in np.flatnonzero(radii < 0.99 * body.radius)[:1]:
        raise line_error(
            table.lines[row],
            f"is {radii[row] / 1e3:.6g} km from the centre, which is inside {body.title}; {_UNITS}",
        )
    speeds = np.linalg.norm(np.diff(states[:, :3], axis=0), axis=1) / np.diff(table.time)
    beyond = (radii > FARTHEST) | (np.abs(states[:, 3:]) > FASTEST).any(axis=1)
    for row in np.flatnonzero(beyond | np.append(False, speeds > FASTEST))[:1]:
        raise line_error(
            table.lines[row],
            f"passes the limit of {FARTHEST:g} m or {FASTEST:g} m/s; check the row and the units",
        )
    _check_velocity(table.time, states)
    segment = OrbitSegment(table.time + late, states)
    _check_gravity(segment, body)
    return segment


def _from_body(table: StateTable, body: Body) -> Array:
    """Return the states of a table's centre, seen from the body."""
    if table.center not in CENTERS:
        raise _unknown_center(table.center)
    if table.epoch is None:
        raise InputError(f"has no dates, so it cannot be moved to {body.title}; give it an epoch")
    knots = clocks.knots_around(table.time, DAY / 8)
    apart = _apart(table.center, body.name, table.epoch, knots)
    return (
        apart
        if knots is table.time
        else np.hstack([*OrbitSegment(knots, apart).interpolate(table.time)[:2]])
    )


def _apart(center: str, origin: str, epoch: datetime, times: Array) -> Array:
    return (from_sun(center, epoch, times) - from_sun(origin, epoch, times)).reshape(-1, 6)


def _check_velocity(time: Array, states: Array) -> None:
    """Refuse velocities that are not the rate of the positions, as with a wrong unit."""
    if states.shape[1] == 3 or len(time) < 2:
        return
    chords = np.diff(states[:, :3], axis=0) / np.diff(time)[:, None]
    before, after = states[:-1, 3:], states[1:, 3:]
    moved, stated, miss, change = (
        np.linalg.norm(one, axis=1)
        for one in (chords, (before + after) / 2, chords - (before + after) / 2, after - before)
    )
    # The trapezoid rule errs with the square of the arc. Rows an orbit apart are refused later.
    arcs = np.maximum(
        change / np.maximum(stated, 1e-9),
        moved * np.diff(time) / np.linalg.norm(states[1:, :3], axis=1),
    )
    if np.mean(miss > (0.02 + arcs**2 / 4) * np.maximum(moved, stated).clip(1)) > 0.5:
        raise InputError(
            f"its velocities, about {np.median(stated):.4g} m/s, do not fit its positions, which "
            f"move at {np.median(moved):.4g} m/s; check their units, their frame and the unit of "
            "time, and that the rows are not whole orbits apart"
        )


def _check_gravity(segment: OrbitSegment, body: Body) -> None:
    """Warn of motion that the body's gravity does not explain, as in an unstated turning frame."""
    first, last = segment.time[[0, -1]]
    if len(segment.time) < (2 if segment.hermite else 4):
        return
    step = min(ARC / _pace(segment, body), (last - first) / 2)
    times = np.linspace(first + step, last - step, 25)
    before, now, after = (segment.interpolate(times + shift)[0] for shift in (-step, 0, step))
    pull = gravity_of(body, now)
    miss = np.linalg.norm((before - 2 * now + after) / step**2 - pull, axis=1)
    share = np.median(miss / np.linalg.norm(pull, axis=1))
    # Farther out, and about the Sun, other bodies pull too.
    if share > 0.05 and np.median(np.linalg.norm(now, axis=1)) < 15 * body.radius:
        warn(
            f"its acceleration differs from the gravity of {body.title} by {100 * share:.0f} %; "
            "unless it is under thrust, check its frame, its centre and its units"
        )


def _pace(segment: OrbitSegment, body: Body) -> float:
    """Return the fastest that the radius turns or stretches, or that gravity would make it."""
    radii = np.linalg.norm(segment.position, axis=1)
    if segment.velocity is None:
        chords = np.linalg.norm(np.diff(segment.position, axis=0), axis=1)
        rates = chords / np.diff(segment.time) / np.minimum(radii[1:], radii[:-1])
    else:
        rates = np.linalg.norm(segment.velocity, axis=1) / radii
    return max(float(rates.max()), math.sqrt(body.mu / radii.min() ** 3))
