"""Angles from a body axis to the Sun, the limb, the Moon, a site or any other direction."""

import math
from dataclasses import dataclass, replace
from datetime import datetime
from typing import Any

import numpy as np

from attitude import keys, signatures
from attitude.block import Block
from attitude.engine import Bus, Phase, Plan, Record, Span, Vector, cross, dot, kernel, norm, rotate
from attitude.engine.bus import ATTITUDE, MAGNETIC_FIELD, SUN
from attitude.engine.signals import stem_of
from attitude.environment.bodies import ASTRONOMICAL_UNIT, EARTH, J2000, MOON, terrestrial_days
from attitude.environment.paths import AlongPath
from attitude.environment.surroundings import orbit_of
from attitude.environment.track import Source, Track, follow, seek, value
from attitude.errors import InputError, located, shown
from attitude.inputs.quantities import Array
from attitude.keys import Key
from attitude.onboard.models import believing
from attitude.sensors.combining import measured_sun
from attitude.sensors.sampling import Reading
from attitude.sensors.sensor import FittedSensors
from controllers.guidance.directions import NAMES, Direction, direction, read_toward, source_of

SIGHTS = (*NAMES, "moon", "limb")


def sight(meaning: str) -> Key[Direction]:
    """Declare any direction of `pointing`, the Moon, or the central body's limb."""
    key = direction(meaning)
    takes = f'"moon", "limb", {key.takes}'
    return replace(key, read=lambda value: read_toward(value, SIGHTS), takes=takes, choices=SIGHTS)


@dataclass(frozen=True)
class ToMoon(AlongPath):
    """The source of the line from the spacecraft to the Moon's centre."""

    epoch: datetime

    def sample(self, times: Array) -> list[Array]:
        import erfa

        moon = erfa.moon98(J2000, terrestrial_days(self.epoch, times))["p"]
        return [ASTRONOMICAL_UNIT * moon - self.path.sample(times)[0]]


def sight_of(plan: Plan, toward: Direction) -> tuple[Source, float]:
    """Return the line to a thing's centre, and the radius of the sphere whose edge counts."""
    if not isinstance(toward, str) or toward in NAMES:
        return source_of(plan, toward), 0.0
    body = orbit_of(plan).central_body
    if toward == "limb" or body is MOON:
        return source_of(plan, "nadir"), body.radius * (toward == "limb")
    if body is not EARTH:
        raise InputError(
            f'"moon" is the Earth\'s, and the orbit is round {body.title}; choose another direction'
        )
    return ToMoon(plan.scenario.path, plan.scenario.epoch), 0.0


class Angle(signatures.Angle, Block):
    """A signal: the true angle from a body axis to a direction.

    To the limb it is negative while the axis meets the central body, which is taken as a sphere.
    """

    name = keys.text("Of the signal, for requirements and exits.")
    axis = keys.direction("The body axis.")
    toward = sight("What the angle is measured to.")

    def check(self) -> None:
        if self.name != stem_of(self.name):
            cure = f"use letters, digits and underscores, as in {shown(stem_of(self.name))}"
            raise InputError(f"{shown(self.name)} cannot name a column; {cure}", "name")

    def install(self, plan: Plan) -> None:
        own = self._gauge(plan)
        if any(self.name in (one.name, *one.columns) for one in plan.signals.values()):
            cure = f"give another name, such as {shown(self.name + '_angle')}"
            raise InputError(f"{shown(self.name)} is a signal already; {cure}", "name")
        plan.add_for_signals(true_angle, own, self.name)
        title = self.name.replace("_", " ").capitalize()
        plan.signal(self.name, own, "angle", "rad", title=title, onboard=False)

    def _gauge(self, plan: Plan) -> "AngleGauge":
        with located("toward"):
            source, radius = sight_of(plan, self.toward)
        return AngleGauge(axis=self.axis, track=[follow(plan, source)], radius=radius)

    def install_known(self, plan: Plan) -> tuple[Record, int]:
        """Add the angle as flight software finds it. Return its record, and what it needs known.

        Where nothing supplies the attitude, a sensor of that very direction serves.
        """
        name, reading = self.toward if isinstance(self.toward, str) else "", None
        if name == "sun":
            reading = measured_sun(plan)
        elif name == "magnetic_field":
            fitted: Any = plan.shared(FittedSensors)
            reading = next((one for _, one in fitted if one.quantity == MAGNETIC_FIELD), None)
        needs = ATTITUDE
        if reading is not None and not plan.truth.supplied & ATTITUDE:
            own = AngleGauge(axis=self.axis, reading=[reading])
            needs = SUN if name == "sun" else MAGNETIC_FIELD
        elif plan.scenario.onboard.differs:
            with believing(plan):
                own = self._gauge(plan)
        else:
            own = self._gauge(plan)
        plan.add(Phase.CONTROL, known_angle, own)
        return own, needs


class AngleGauge(Record):
    axis: Vector
    track: Span[Track]
    reading: Span[Reading]  # in place of the track
    radius: float
    angle: float


def angle_between(a: Vector, b: Vector) -> float:
    return math.atan2(norm(cross(a, b)), dot(a, b))


def angle_to_sight(self: AngleGauge, axis: Vector, bus: Bus) -> None:
    for track in self.track:
        seek(track, bus)
        line = value(track, 0)
        self.angle = angle_between(axis, line)
        if self.radius > 0.0:
            self.angle -= math.asin(min(self.radius / norm(line), 1.0))


@kernel
def true_angle(self: AngleGauge, bus: Bus) -> None:
    angle_to_sight(self, rotate(bus.attitude, self.axis), bus)


@kernel
def known_angle(self: AngleGauge, bus: Bus) -> None:
    angle_to_sight(self, rotate(bus.known_attitude, self.axis), bus)
    for reading in self.reading:  # no exit is true on NaN
        self.angle = angle_between(self.axis, reading.vector) if reading.valid else np.nan
