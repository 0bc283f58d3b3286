"""The guidance of a camera: one strip, or a schedule of spots and strips."""

import dataclasses
import math
import os
from collections import Counter
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from attitude import keys, signatures
from attitude.block import Block, Slip, tables
from attitude.engine import Phase, Plan, Vector
from attitude.engine.bus import ATTITUDE, Call
from attitude.engine.directions import match_pairs
from attitude.environment import Orbit
from attitude.environment.surroundings import orbit_of
from attitude.errors import InputError, located, shown
from attitude.inputs.quantities import Array
from attitude.keys import Key
from attitude.onboard.guidance import Guidance
from attitude.onboard.nadir import Nadir
from controllers.guidance.ground import Site, coordinate
from controllers.guidance.imaging.aiming import AimForecast, Aiming, aiming_in, follow_aim, set_aim
from controllers.guidance.imaging.targets import (
    GROUND_SPEED,
    Aim,
    ImagingTarget,
    aim_at,
    check_ends,
)
from controllers.guidance.planning.settings import SlewSettings
from controllers.guidance.pointing import PARALLEL

if TYPE_CHECKING:
    from attitude.simulation.scenario import Scenario

_FILE, _TABLES = (
    keys.path(""),
    tables(ImagingTarget, "The spots and strips, or a CSV file of them."),
)


def _read_targets(value: Any) -> Any:
    return _FILE.read(value) if isinstance(value, str | os.PathLike) else _TABLES.read(value)


class CameraAxes(signatures.CameraAxes, Block):
    """The body axes of a camera."""

    axis = keys.direction("The body axis of its line of sight.").default("z")
    detector_axis = keys.direction(
        "The body axis of its detector line, which is kept across the scan. The default is y, or x "
        "if the camera looks along y."
    ).derived()

    offset: Array  # the attitude against a frame whose z is the line of sight, and y the detector

    def check(self) -> None:
        usual = np.eye(3)[int(abs(self.axis[1]) < 0.9)]
        self.derive(detector_axis=self.given.get("detector_axis", usual))
        if math.hypot(*np.cross(self.axis, self.detector_axis)) < PARALLEL:
            raise InputError(
                f"{shown(self.detector_axis)} is parallel to axis, {shown(self.axis)}; choose a "
                "perpendicular one",
                "detector_axis",
            )
        pairs = self.axis, [0, 0, 1], self.detector_axis, [0, 1, 0]
        self.derive(offset=np.array(match_pairs(*map(Vector.of, pairs))))


class Strip(signatures.Strip, CameraAxes, Guidance):
    """Scans a line on the ground at a steady speed, and carries on along it past both ends."""

    latitude = dataclasses.replace(Site.latitude, meaning="Of its start; geodetic.")
    longitude = dataclasses.replace(Site.longitude, meaning="Of its start.")
    end_latitude = coordinate("Of its end.", 90)
    end_longitude = coordinate("Of its end.", 360)
    altitude = dataclasses.replace(Site.altitude)
    ground_speed = dataclasses.replace(GROUND_SPEED)
    start = keys.number("s", "The time of the run at which the scan is at its start.", at_least=0)

    def check(self) -> None:
        super().check()
        check_ends(self)

    def slips(self, plan: Plan) -> list[Slip]:
        return plan.too_late("start", self.start)

    def install(self, plan: Plan) -> None:
        own, orbit = aiming_in(plan, sunlit=False), orbit_of(plan)
        aim = aim_at(self, orbit, self.offset, None, self.ground_speed)
        middle = min(self.start + aim.duration / 2, plan.steps * plan.step)
        # On the true orbit and the believed one, the body must face the same way.
        facings = plan.shared(StripFacings)
        if self not in facings:
            facings[self] = AimForecast(plan, own).facing_forward(aim, middle, self.start)
        set_aim(own, facings[self], self.start)
        plan.add(Phase.CONTROL, follow_aim, own)


class StripFacings(dict[Strip, Aim]):
    """The aim of each strip in a run."""


class NewAimings(list[Aiming]):
    """Those that `install` has made, for `piloted` to take."""


class Imaging(signatures.Imaging, CameraAxes, SlewSettings, Guidance):
    """Images as many targets as it can, each once, and looks at nadir in between.

    It records `imaging`, and lists `images` and `targets_left_out` in the summary.
    """

    plans_slews = True

    targets: Key[Any] = dataclasses.replace(
        _TABLES, read=_read_targets, takes="a list of tables, or a path", unset=keys.REQUIRED
    )
    max_off_nadir = keys.number(
        "rad", "The greatest angle from nadir to a target during its image.", above=0
    ).default("45 deg")
    min_sun_elevation = coordinate(
        'Over the horizon of the target. "-90 deg" allows any light.', 90
    ).default(0)
    dwell = keys.number("s", "For each spot that gives none.", at_least=0).default(5)
    ground_speed = dataclasses.replace(GROUND_SPEED, meaning="For each strip that gives none.")
    settling_time = keys.number(
        "s", "How long a target is followed, at least, before its image starts.", at_least=0
    ).default(10)
    max_pointing_error = keys.number(
        "rad", "An image with a greater true error is listed, but does not count as taken.", above=0
    ).default("1 deg")

    listed: tuple[ImagingTarget, ...]
    notes: tuple[str, ...] = ()  # the warnings of the file's reader

    def check(self) -> None:
        CameraAxes.check(self)
        SlewSettings.check(self)
        if self.max_off_nadir > math.pi / 2:
            written = self.as_written.get("max_off_nadir")
            cure = "give at most 90 deg"
            if isinstance(written, int | float):
                cure = f'a bare angle is in radians; did you mean "{written:g} deg"?'
            raise InputError(
                f"{math.degrees(self.max_off_nadir):.6g} deg is above the horizontal; {cure}",
                "max_off_nadir",
            )
        listed = self.targets
        if isinstance(listed, Path):
            from controllers.guidance.imaging.target_lists import read_targets

            listed, notes = read_targets(listed)
            self.derive(notes=notes)
        if not listed:
            raise InputError(
                "is empty; list at least one, with its latitude and longitude", "targets"
            )
        named = (x if x.name else x.replace(name=f"target {n}") for n, x in enumerate(listed, 1))
        self.derive(listed=tuple(named))

    def slips(self, plan: Plan) -> list[Slip]:
        notes, counts = list(self.notes), Counter(one.identity for one in self.listed)
        if repeated := [name for (name, *_), count in counts.items() if count > 1]:
            notes.append(
                f"{shown(repeated[0])} is listed more than once, so it is imaged and counted more "
                "than once; delete the copies or, if that is meant, give each its own name"
            )
        return [("targets", note) for note in notes]

    def aims(self, orbit: Orbit) -> list[Aim]:
        def dwell(one: ImagingTarget) -> float | None:
            return self.dwell if one.dwell is None and one.end_latitude is None else one.dwell

        return [
            aim_at(one, orbit, self.offset, dwell(one), one.ground_speed or self.ground_speed)
            for one in self.listed
        ]

    def reads(self) -> int:
        return ATTITUDE  # its first slew starts from there

    def at_rest(self) -> Guidance:
        return Nadir(offset=self.offset)

    def steady_motion(self, scenario: "Scenario") -> tuple[Array, Array] | None:
        return self.at_rest().steady_motion(scenario)

    def install(self, plan: Plan) -> None:
        orbit_of(plan)
        with located("min_sun_elevation"):
            own = aiming_in(plan, sunlit=self.min_sun_elevation > -math.pi / 2 * (1 - 1e-12))
        set_aim(own, Aim.at_nadir(self.offset))
        plan.add(Phase.CONTROL, follow_aim, own)
        plan.shared(NewAimings).append(own)

    def piloted(self, plan: Plan, stage: "Scenario", entries: list[Call]) -> list[Call]:
        from controllers.guidance.imaging.scheduler import ImageScheduler

        aimings = plan.shared(NewAimings).copy()
        plan.shared(NewAimings).clear()
        if plan.linear:
            return entries
        return ImageScheduler(plan, stage, self, entries, aimings).pilot.entries
