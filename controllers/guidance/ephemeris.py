"""Guidance that follows an attitude file."""

import dataclasses
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING, Any

from attitude import keys, signatures
from attitude.engine import (
    Bus,
    Flag,
    Phase,
    Plan,
    Record,
    kernel,
    mark,
    rotate,
)
from attitude.engine.values import ZERO
from attitude.errors import InputError, located, shown
from attitude.inputs.columns import read_column, read_columns
from attitude.inputs.dates import read_epoch
from attitude.inputs.orientation import euler_axes
from attitude.keys import Key
from attitude.onboard.guidance import Guidance, set_reference
from attitude.simulation.scenario import Scenario
from controllers.guidance.needs import watch_needs
from controllers.guidance.profile import Cubics, cubics_of, motion_in_row, seek_row

if TYPE_CHECKING:
    from controllers.guidance.planned import Planned

SLACK = 2e-6  # s; an epoch is kept to the microsecond

_FILE = keys.path("CCSDS AEM, STK, CSV or NetCDF. In Python, also an AttitudeHistory.")
_OWN = ("name", "file", "outside", "use_rates")  # the other keys are the readers' options


def _read_source(value: Any) -> Any:
    from attitude.formats import AttitudeHistory

    return value if isinstance(value, AttitudeHistory) else _FILE.read(value)


class Ephemeris(signatures.Ephemeris, Guidance):
    """Follows an attitude file by its dates, and works out what that needs of the actuator.

    The keys from `segment` on are the options of `attitude convert`.
    """

    positional = ("file",)

    file: Key[Any] = dataclasses.replace(_FILE, read=_read_source)
    outside = keys.choice(
        "Before the first sample and after the last: refuse the run, or hold that attitude.",
        "refuse",
        "hold",
    ).default("refuse")
    use_rates = keys.flag("Use the file's rates, if it has any; else estimate them.").default(True)
    segment = keys.whole("The one to follow, from 1. By default they are joined.", 1).optional()
    epoch = Key(
        read_epoch,
        "The date of time zero in a file without dates. By default its times are the run's.",
        "a date and time",
        "date",
    ).optional()
    body_frame = keys.text("The frame in the file that is the body's, such as BCS.").optional()
    columns = Key(
        read_columns,
        "CSV: a quaternion's four, or three of Euler angles.",
        "a list of names, or of positions from 1",
    ).optional()
    scalar = keys.choice("CSV: where the quaternion's scalar is.", "first", "last").optional()
    conjugate = keys.flag("CSV: it turns inertial coordinates into body ones.").default(False)
    sequence = Key(euler_axes, "CSV: of the Euler angles.", 'axes, such as "321"').optional()
    angle_unit = keys.text("CSV: of the Euler angles, if the header has none.").optional()
    rate_columns = Key(
        read_columns,
        "CSV: the three of the body's rate.",
        "a list of names, or of positions from 1",
    ).optional()
    rate_unit = keys.text("CSV: of the rates, if the header has none.").optional()
    time_column = dataclasses.replace(
        keys.text("CSV: the name of the column of time, or its position from 1."), read=read_column
    ).optional()
    time_unit = keys.text('CSV: a unit, or "unix", "unix ms", "jd", "mjd" or "excel".').optional()
    time_system = keys.text("CSV: the clock, if it is not UTC.").optional()
    date_order = keys.choice("CSV: settles a date such as 01/02/2026.", "dmy", "mdy").optional()
    decimal = keys.choice("CSV: settles a number such as 1,234.", "point", "comma").optional()
    frame = keys.text("CSV: what the attitude is against, if not ICRF.").optional()
    tidy = keys.flag("CSV: sort the rows, and leave out damaged ones.").default(False)

    planned: "Planned"

    def check(self) -> None:
        from controllers.guidance.planned import read_planned

        options = {
            k: v for k, v in self.given.items() if k in Ephemeris.arguments and k not in _OWN
        }
        self.derive(planned=read_planned(self.file, options, self.use_rates))

    @property
    def label(self) -> str:
        return shown(self.file.name) if isinstance(self.file, Path) else "the history"

    def first_date(self) -> datetime | None:
        return self.planned.date(self.planned.profile.time[0])

    def doubts(self, start: float, stop: float) -> list[str]:
        """Return the warnings about a span of the file's own times."""
        planned = self.planned
        try:
            texts = [f"{self.label} {text}" for text in planned.profile.doubts(start, stop)]
        except InputError as error:
            raise InputError(f"{self.label} {error.problem}", "file") from None
        texts += [f"{self.label} {text}" for text in planned.profile.corners(start, stop)]
        start, stop = max(start, planned.profile.time[0]), min(stop, planned.profile.time[-1])
        if start < planned.useable[0] - SLACK or stop > planned.useable[1] + SLACK:
            texts.append(f"{self.label} is followed outside the useable times that it states")
        return [f"{self.label}: {note}" for note in planned.notes] + texts

    def install(self, plan: Plan) -> None:
        profile, offset = self.planned.profile, self.planned.time_of(plan.scenario.epoch)
        held = self.outside == "hold"
        if not plan.linear:
            with located("file"):
                self._check_span(plan, offset)
            for text in self.doubts(offset, offset + plan.scenario.duration):
                if text not in plan.warnings:  # modes may share one file
                    plan.warn(text)
        own = Follower(
            curve=cubics_of(profile, int(profile.interval(offset))),
            offset=offset,
            joined=-1.0,
            outside=plan.flag(f"guidance is outside {self.label}, and holds its end", not held),
        )
        plan.add(Phase.CONTROL, follow_samples, own)
        if not plan.linear:
            plan.reporters.append(lambda summary: self._report(plan, own, summary))

    def watch_demand(self, plan: Plan, stage: Scenario) -> None:
        watch_needs(plan, stage)

    def _check_span(self, plan: Plan, offset: float) -> None:
        times, scenario = self.planned.profile.time, plan.scenario
        first, last = times[0] - offset, times[-1] - offset
        early, late = first > SLACK, last < scenario.duration - SLACK and not plan.open_ended
        apart = first >= scenario.duration or last <= 0
        # When a mode is active cannot be known yet, so there it is a warning from the run.
        lenient = self.outside == "hold" or len(plan.belief.stages) > 1
        if not apart and (lenient or not (early or late)):
            return
        cure = f"shorten the duration to {last:.10g} s"
        if early or apart:
            cure = "make its times start at zero, or give it an epoch"
            if date := self.first_date():
                cure = f"set the mission's epoch = {_iso(date)}"
        dated = f" from its epoch, {_iso(scenario.epoch)}" if self.planned.epoch else ""
        raise InputError(
            f"{self.label} covers {first:.10g} s to {last:.10g} s of a run that lasts "
            f"{scenario.duration:.10g} s{dated}; {cure}"
            + ("" if apart else ', or set outside = "hold"')
        )

    def _report(self, plan: Plan, own: "Follower", summary: dict[str, Any]) -> None:
        skipped = own.joined + own.offset - self.planned.profile.time[0]
        if own.joined >= 0 and skipped > SLACK:
            text = f"guidance joins {self.label} {skipped:.10g} s after its first sample"
            summary["events"].append({"time": own.joined, "text": text})
            if "epoch" not in plan.scenario.given:
                plan.warn(f"{text}; give the mission an epoch to say that this is meant")


def _iso(date: datetime) -> str:
    return date.isoformat().replace("+00:00", "Z")


class Follower(Record):
    curve: Cubics
    offset: float  # the file's time at the run's start
    joined: float  # the run's time when it was first followed; negative until then
    outside: Flag


@kernel
def follow_samples(self: Follower, bus: Bus) -> None:
    curve = self.curve
    now, last = bus.time + self.offset, len(curve.times) - 1
    if self.joined < 0.0:
        self.joined = bus.time
    if now < curve.times[0] - SLACK or now > curve.times[last] + SLACK:
        mark(self.outside, bus)
        set_reference(curve.attitudes[0 if now < curve.times[0] else last], ZERO, ZERO, bus)
        return
    # The acceleration may jump at a sample. Within rounding of one, the later side counts.
    seek_row(curve, now + 1e-9 * bus.step)
    attitude, rate, acceleration = motion_in_row(curve, now)
    set_reference(attitude, rotate(attitude, rate), rotate(attitude, acceleration), bus)
