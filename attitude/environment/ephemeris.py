"""An orbit that follows a table of states in a file."""

import math
from datetime import datetime
from typing import Any, Self

import numpy as np

from attitude import keys, signatures
from attitude.engine import Plan
from attitude.environment.influence import check_influence
from attitude.environment.orbits import MAX_ECCENTRICITY, Orbit, body_key, body_of
from attitude.environment.tabulated import TabulatedPath, Trajectory
from attitude.errors import InputError, shown
from attitude.inputs.columns import read_column, read_columns
from attitude.inputs.dates import read_epoch
from attitude.keys import Key

MAX_BYTES = 500_000_000
SLACK = 0.01  # s; TDB drifts by 3 ms against UTC
LONGEST_GAP = 0.2  # rad of the orbit
DOUBTFUL, USELESS = 1e-5, 1e-2  # errors of interpolation, over the radius
FAR_OUTSIDE = 3  # spheres of influence; orbits about L1 and L2 reach two
_OWN = ("name", "file", "body", "coupled", "reentry")  # the other keys are for a CSV


def _read_columns(value: Any) -> tuple[str, ...]:
    names = read_columns(value)
    if len(set(names)) not in {3, 6} & {len(names)}:
        raise InputError(f"{shown(value)} is not a state; name x, y and z, and then any velocity")
    return names


class OrbitEphemeris(signatures.OrbitEphemeris, Orbit, type_name="ephemeris"):
    """An orbit from a table of states. The mission's epoch defaults to the file's first date."""

    positional = ("file",)

    file = keys.path("CCSDS OEM in text or XML, STK .e, JPL Horizons vectors, or CSV.")
    body = body_key(
        "The central body. The default is the file's centre, or the Earth if it names none."
    ).optional()
    columns = Key(
        _read_columns,
        "CSV: the position's three, and then the velocity's if there is one.",
        "a list of names, or of positions from 1",
    ).optional()
    unit = keys.text("CSV: of the position. The default is the header's, else m.").optional()
    velocity_unit = keys.text("CSV: likewise, else the position's each second.").optional()
    frame = keys.text("CSV: the axes, if the file names none and they are not ICRF.").optional()
    time_column = Key(
        read_column, "CSV: the name of the column of time, or its position from 1.", "text", "text"
    ).optional()
    time_unit = keys.text('CSV: a unit, or "unix", "unix ms", "jd", "mjd" or "excel".').optional()
    time_system = keys.text("CSV: the clock, if it is not UTC.").optional()
    epoch = Key(
        read_epoch,
        "CSV: the date of time zero in a file without dates. By default its times are the run's.",
        "a date and time",
        "date",
    ).optional()
    date_order = keys.choice("CSV: settles a date such as 01/02/2026.", "dmy", "mdy").optional()
    decimal = keys.choice("CSV: settles a number such as 1,234.", "point", "comma").optional()
    tidy = keys.flag("CSV: sort the rows, and leave out damaged ones.").default(False)

    trajectory: Trajectory
    notes: tuple[str, ...]  # the reader's warnings

    def check(self) -> None:
        from attitude.environment.trajectories import read_trajectory
        from attitude.formats.once import read_once, text_of

        body = None if self.body is None else body_of(self.body)
        options = {
            name: value
            for name, value in self.given.items()
            if value and name in OrbitEphemeris.arguments and name not in _OWN
        }
        whole, notes = read_once(
            self.file,
            ("ephemeris", body, *sorted(options.items())),
            lambda: read_trajectory(text_of(self.file, MAX_BYTES), body, options),
            ("body", *options),
            MAX_BYTES,
        )
        self.derive(trajectory=whole, notes=notes, central_body=whole.body, mu=whole.body.mu)
        self._set_elements(*whole.first_state())

    def near(self, epoch: datetime) -> Self:
        path, copy = self.path(epoch), self._copy()
        if self.trajectory.starts[0] + SLACK < path.offset < self.trajectory.stops[-1]:
            copy._set_elements(*np.array(path.sample(np.zeros(1)))[:, 0])
        else:
            copy._set_elements(*self.trajectory.first_state())
        return copy

    def _set_elements(self, position: Any, velocity: Any) -> None:
        """Take the osculating ellipse, or where there is none a circle through the first state."""
        body, radius, normal = (
            self.central_body,
            math.hypot(*position),
            np.cross(position, velocity),
        )
        eccentricity = math.hypot(*(np.cross(velocity, normal) / self.mu - position / radius))
        axis = 1 / (2 / radius - velocity @ velocity / self.mu or math.nan)
        is_ellipse = eccentricity <= MAX_ECCENTRICITY and axis * (1 - eccentricity) > body.radius
        if not is_ellipse or radius > body.influence:
            axis, eccentricity = radius, 0.0
        x, y, z = normal @ body.equator
        self.derive(semi_major_axis=float(axis), eccentricity=eccentricity)
        self.derive(mean_motion=math.sqrt(self.mu / axis**3))
        self.derive(inclination=math.atan2(math.hypot(x, y), z))

    @property
    def periapsis_rate(self) -> float:
        return self.trajectory.pace

    @property
    def default_epoch(self) -> datetime | None:
        from attitude.formats.clocks import utc_after

        epoch = self.trajectory.epoch
        return epoch and utc_after(epoch, float(self.trajectory.starts[0]))

    def path(self, epoch: datetime) -> TabulatedPath:
        from attitude.formats.clocks import seconds_between

        whole = self.trajectory
        offset = seconds_between(whole.epoch, epoch, "UTC") if whole.epoch else 0.0
        return TabulatedPath(whole.body, whole.pace, whole, offset)

    def modelled_effects(self) -> dict[str, bool]:
        return {"the forces behind the ephemeris": True, "the effect of thrust and sunlight": False}

    def check_run(self, plan: Plan) -> None:
        plan.check_span(lambda end: self._check_until(plan, end))

    def _check_until(self, plan: Plan, end: float) -> None:
        path, label = self.path(plan.scenario.epoch), shown(self.file.name)
        self._check_span(plan.scenario.epoch, path.offset, end)
        for text in (*self.notes, *self._gaps(path.offset, end), *self._doubts(path.offset, end)):
            if (text := f"{label}: {text}") not in plan.warnings:
                plan.warn(text)
        check_influence(plan, path, end, FAR_OUTSIDE)

    def _refusal(self, problem: str) -> InputError:
        return InputError(f"{shown(self.file.name)} {problem}", "file")

    def _check_span(self, epoch: datetime, offset: float, end: float) -> None:
        first, last = self.trajectory.starts[0] - offset, self.trajectory.stops[-1] - offset
        if first <= SLACK and last >= end - SLACK:
            return
        cure = f"shorten the duration to {last:.10g} s"
        if first > SLACK or last <= SLACK:
            cure = "make its times start at zero, or give it an epoch"
            if date := self.default_epoch:
                cure = f"set the mission's epoch = {date.isoformat().replace('+00:00', 'Z')}"
        dated = f" from its epoch, {epoch:%Y-%m-%dT%H:%M:%SZ}" if self.trajectory.epoch else ""
        raise self._refusal(
            f"covers {first:.10g} s to {last:.10g} s of a run that lasts {end:.10g} s{dated}, so "
            f"the run is outside its ephemeris; {cure}"
        )

    def _gaps(self, offset: float, end: float) -> list[str]:
        whole = self.trajectory
        opens, closes = whole.stops[:-1] - offset, whole.starts[1:] - offset
        lengths = (closes - opens) * ((opens < end - SLACK) & (closes > SLACK))
        if lengths.max(initial=0) <= SLACK:
            return []
        at = lengths.argmax()
        gap = f"has no states from {opens[at]:.10g} s to {closes[at]:.10g} s of the run"
        if lengths[at] * whole.pace > LONGEST_GAP:
            raise self._refusal(f"{gap}; fill the gap, or fly on one side of it")
        return [f"{gap}, so the earlier segment is flown on under gravity"]

    def _doubts(self, offset: float, end: float) -> list[str]:
        worst = 0.0, 0.0, 0.0
        for segment in self.trajectory.segments:
            times, (position, _, error) = segment.middles
            met = (segment.time[1:] > offset + SLACK) & (segment.time[:-1] < offset + end - SLACK)
            if met.any():
                sizes = np.linalg.norm(error, axis=1)
                shares = met * sizes / np.linalg.norm(position, axis=1)
                at = shares.argmax()
                worst = max(worst, (shares[at], sizes[at], times[at] - offset))
        share, size, time = worst
        text = (
            f"may be wrong by {size:.2g} m between its rows, near {time:.6g} s of the run; export "
            "more rows, or start a segment at any manoeuvre there"
        )
        if share > USELESS:
            raise self._refusal(text)
        return [f"the position {text}"] if share > DOUBTFUL else []
