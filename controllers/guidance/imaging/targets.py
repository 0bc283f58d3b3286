"""Spots and strips on the ground, and the course that the aim point takes over each."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from attitude import keys, signatures
from attitude.environment.bodies import Body
from attitude.environment.orbits import Orbit
from attitude.errors import InputError
from attitude.inputs.quantities import Array
from attitude.quaternion import hamilton_product
from controllers.guidance.ground import Site, coordinate

SHORTEST_STRIP, LONGEST_STRIP = 1e-7, math.pi / 2  # rad of the planet's surface
PLACE = "latitude", "longitude", "end_latitude", "end_longitude"

GROUND_SPEED = (
    keys.number(
        "m/s",
        "At which a strip is scanned. The default is about that of the point below the spacecraft.",
        at_least=1e-3,
    )
    .optional()
    .plausible(3e4, "km/h")
)


class ImagingTarget(signatures.ImagingTarget, Site):
    """A spot on the ground or, with an end, a strip that is scanned from here to there."""

    name = keys.text('For the summary and the report. The default is like "target 1".').derived()
    priority = keys.number("", "Where two conflict, the larger number wins.").default(1)
    dwell = keys.number(
        "s", "How long the image takes. The default is the guidance's.", at_least=0
    ).optional()
    end_latitude = coordinate("Of a strip's end.", 90).optional()
    end_longitude = coordinate("Of a strip's end.", 360).optional()
    ground_speed = GROUND_SPEED
    min_elevation = coordinate("Of the spacecraft, as the target sees it.", 90).default(0)

    @property
    def identity(self) -> tuple[Any, ...]:
        """Its name and place, rounded so that a file's degrees match a table's."""
        place = (getattr(self, key) for key in PLACE)
        return self.name, *(x if x is None else round(x, 10) for x in place)

    def check(self) -> None:
        if (self.end_latitude is None) != (self.end_longitude is None):
            missing = "end_latitude" if self.end_latitude is None else "end_longitude"
            raise InputError("is missing; a strip needs end_latitude and end_longitude", missing)
        if self.end_latitude is None:
            if self.ground_speed is not None:
                raise InputError(
                    "is for a strip; give end_latitude and end_longitude, or remove it",
                    "ground_speed",
                )
            return
        if self.dwell is not None and self.ground_speed is not None:
            raise InputError("follows from a strip's ground_speed; give one of the two", "dwell")
        if self.dwell == 0:
            raise InputError("0 s is no time to scan a strip; give more", "dwell")
        check_ends(self)


def check_ends(strip: Any) -> None:
    ends = strip.latitude, strip.end_latitude
    across = math.cos(ends[0]) * math.cos(ends[1])
    haversine = math.sin((ends[1] - ends[0]) / 2) ** 2
    haversine += across * math.sin((strip.end_longitude - strip.longitude) / 2) ** 2
    if (angle := 2 * math.asin(min(math.sqrt(haversine), 1))) < SHORTEST_STRIP:
        raise InputError("puts the strip's end at its start; give another place", "end_latitude")
    if angle > LONGEST_STRIP:
        raise InputError(
            f"makes the strip {math.degrees(angle):.4g} deg of the planet long, and the limit is "
            "90 deg; check the coordinates, or split it",
            "end_latitude",
        )


@dataclass(frozen=True, eq=False)
class Aim:
    """The aim point is major cos(s) + minor sin(s), in the planet's axes.

    The rectifying angle, which is proportional to the distance along that ellipse, is `phase` at
    the image's start and grows at `pace`. A spot has no pace, and nadir is the spot at the centre.
    """

    offset: Array  # the body's attitude against the frame whose z is the line of sight
    major: Array
    minor: Array
    phase: float = 0.0
    pace: float = 0.0
    squash: float = 0.0  # the ellipse's third flattening
    duration: float = 0.0

    @classmethod
    def at_nadir(cls, offset: Array) -> "Aim":
        return cls(offset, np.zeros(3), np.zeros(3))

    @property
    def is_nadir(self) -> bool:
        return not self.major.any()

    @property
    def first_point(self) -> Array:
        """Where the image begins, to within a kilometre or so."""
        angle = self.phase + self.squash / 2 * math.sin(2 * self.phase)
        return self.major * math.cos(angle) + self.minor * math.sin(angle)

    def twisted(self, angle: float) -> "Aim":
        """Return it with the body turned about the line of sight."""
        twist = np.array([math.cos(angle / 2), 0, 0, math.sin(angle / 2)])
        return replace(self, offset=hamilton_product(twist, self.offset))


def aim_at(
    target: Any, orbit: Orbit, offset: Array, dwell: float | None, speed: float | None
) -> Aim:
    """Return the aim for a spot, or for a strip with its `dwell` or else its ground `speed`."""
    import erfa

    body = orbit.central_body
    if not body.shadow_radius:
        raise InputError('is a site on the central body, which is the Sun; use body = "earth"')
    shape = body.radius, body.flattening
    first = erfa.gd2gce(*shape, target.longitude, target.latitude, target.altitude)
    if target.end_latitude is None:
        return Aim(offset, first, np.zeros(3), duration=dwell or 0.0)
    last = erfa.gd2gce(*shape, target.end_longitude, target.end_latitude, target.altitude)
    major, minor, ends = _great_ellipse(body, first, last)
    # The arc of an ellipse as a series: Karney, "Algorithms for geodesics" (2013), section 3.
    a, b = math.hypot(*major), math.hypot(*minor)
    squash = (a - b) / (a + b)
    terms = [3 * squash**3 / 16 - squash / 2, -(squash**2) / 16, -(squash**3) / 48]
    phase, end = (ends + np.sin(np.outer(ends, [2, 4, 6])) @ terms).tolist()
    length = (end - phase) * b * (1 + squash**2 / 4) / (1 - squash)
    duration = dwell or length / (speed or orbit.mean_motion * body.radius)
    return Aim(offset, major, minor, phase, (end - phase) / duration, squash, duration)


def _great_ellipse(body: Body, first: Array, last: Array) -> tuple[Array, Array, Array]:
    """Return the semi-axes of the central section through two points, and the points' angles."""
    round_first, round_last = np.array([first, last]) / [1, 1, 1 - body.flattening]
    angle = math.atan2(math.hypot(*np.cross(round_first, round_last)), round_first @ round_last)
    onward = (last - first * math.cos(angle)) / math.sin(angle)
    shift = math.atan2(2 * first @ onward, first @ first - onward @ onward) / 2
    cosine, sine = math.cos(shift), math.sin(shift)
    ends = np.array([0, angle]) - shift
    return cosine * first + sine * onward, cosine * onward - sine * first, ends
