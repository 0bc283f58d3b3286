"""Orbits as users state them."""

import math
import re
from collections.abc import Mapping
from datetime import datetime, time
from typing import TYPE_CHECKING, Any, ClassVar, Self

import numpy as np

from attitude import keys, signatures
from attitude.block import Typed
from attitude.environment.bodies import (
    BODIES,
    DAY,
    EARTH,
    J2000,
    OTHER,
    Body,
    CentralBody,
    universal_days,
)
from attitude.environment.influence import NEAREST_NEIGHBOUR, check_influence, outer_body
from attitude.environment.paths import Ellipse, OblatePath, Path
from attitude.errors import InputError, shown
from attitude.inputs.quantities import Array, read_numbers
from attitude.keys import Key

if TYPE_CHECKING:
    from attitude.engine import Plan

MAX_ECCENTRICITY = 0.999
MAX_SIZE = 1e11  # m
MEAN_SUN_RATE = math.tau / (365.256363 * DAY)  # against the stars


def _read_altitude(value: Any) -> float:
    altitude = float(read_numbers(value, "m", shapes=[()]))
    if 0 < altitude < 50_000 and not isinstance(value, str) and not hasattr(value, "units"):
        raise InputError(
            f'the bare number {altitude:g} is in metres; did you mean "{altitude:g} km"? '
            "Give the unit"
        )
    return altitude


def _altitude(meaning: str) -> Key[float]:
    return Key(_read_altitude, meaning, "one number", "numbers", "m")


class Orbit(signatures.Orbit, Typed, family=True):
    """The path of the centre of mass."""

    coupled = keys.flag(
        "Let thrust, drag and sunlight change it. Not for a TLE or an ephemeris."
    ).default(False)
    reentry = _altitude(
        "The height at which a coupled run ends. The default is 100 km at the Earth, else 0."
    ).optional()

    integrable: ClassVar[bool] = False  # its path follows from a state, so that it can be coupled
    central_body: Body
    mu: float
    mean_motion: float
    # Keys of some orbits, and worked out for the others.
    semi_major_axis: Any
    eccentricity: Any
    inclination: Any

    @property
    def period(self) -> float:
        """2 pi over the mean motion: the length of "1 orbit"."""
        return math.tau / self.mean_motion

    @property
    def periapsis_rate(self) -> float:
        """The fastest that the radius turns, in rad/s."""
        return self.mean_motion * math.sqrt((1 + self.eccentricity) / (1 - self.eccentricity) ** 3)

    @property
    def default_epoch(self) -> datetime | None:
        """The date that its elements come with, if they do."""
        return None

    def near(self, epoch: datetime) -> Self:
        """Return it with the elements that hold at a date, if it has those of several."""
        return self

    def path(self, epoch: datetime) -> Path:
        """Return the motion, with time zero at a date."""
        raise NotImplementedError

    def _fill(self, kept: dict[str, Any], values: Mapping[str, Any]) -> None:
        super()._fill(kept, values)
        if self.coupled and not self.integrable:
            raise InputError(
                f"is true, but an orbit of type {shown(self.type_name)} is given for all times, "
                'so no force can change it; remove it, or use type = "state" or "kepler"',
                "coupled",
            )
        if self.reentry is not None and not self.coupled:
            raise InputError("is for a coupled orbit; add coupled = true, or remove it", "reentry")

    def check_run(self, plan: "Plan") -> None:
        """Refuse, or warn of, a run that the orbit does not hold for."""
        body, farthest = self.central_body, self.semi_major_axis * (1 + self.eccentricity)
        if farthest > min(body.influence, NEAREST_NEIGHBOUR):
            path = self.path(plan.scenario.epoch)
            plan.check_span(lambda end: check_influence(plan, path, min(end, self.period), 1.0))

    def modelled_effects(self) -> dict[str, bool]:
        lacks = dict.fromkeys(["higher harmonics", "decay", "third bodies"], False)
        lacks |= dict.fromkeys(["decay", "the effect of thrust and sunlight"], self.coupled)
        return (
            {"central gravity": True, "J2": False} | self.effects_of_keys({"J2": ("j2",)}) | lacks
        )

    def _copy(self) -> Self:
        """Return one with the same arguments, for `near` to derive other elements on."""
        copy = object.__new__(type(self))
        vars(copy).update(vars(self))
        return copy

    def _set_size(self, axis: float, eccentricity: float, key: str) -> None:
        body, lowest = self.central_body, axis * (1 - eccentricity)
        if lowest <= body.radius:
            cure = 'a bare number is in metres, so write "7000 km"'
            if axis > body.radius:
                cure = "raise the orbit or lower its eccentricity"
            raise InputError(
                f"the orbit comes within {lowest / 1e3:.6g} km of the centre, which is inside "
                f"{body.title} (radius {body.radius / 1e3:.7g} km); {cure}",
                key,
            )
        if axis > (limit := MAX_SIZE * (1e3 if body.name in (OTHER, "sun") else 1)):
            raise InputError(f"{axis:.4g} m is past the limit of {limit:g} m; lower it", key)
        self.derive(
            semi_major_axis=axis,
            eccentricity=eccentricity,
            mean_motion=math.sqrt(self.mu / axis**3),
        )

    def _path_from(self, position: Array, velocity: Array, j2: bool) -> Path:
        kind = OblatePath if j2 else Ellipse
        state: Any = tuple(position.tolist()), tuple(velocity.tolist())
        return kind(self.central_body, self.periapsis_rate, self.mu, *state)


def _underground(altitude: float, body: Body) -> InputError:
    return InputError(
        f'{altitude:g} m is inside {body.title}; give a height above its surface, such as "500 km"',
        "altitude",
    )


_NAMED_BODY = keys.choice("", *BODIES)


def _read_body(value: Any) -> str | CentralBody:
    if isinstance(value, Mapping | CentralBody):
        return CentralBody.read(value)
    try:
        return _NAMED_BODY.read(value)
    except InputError:
        raise InputError(
            f"{shown(value)} is not a known body; choose from {', '.join(BODIES)}, or give any "
            'other as { mu = "324859 km^3/s^2", radius = "6052 km" }'
        ) from None


def body_key(meaning: str) -> Key[str | CentralBody]:
    takes, names = f"{_NAMED_BODY.takes}, or a table", _NAMED_BODY.choices
    return Key(_read_body, meaning, takes, "choice", choices=names, other_families=(CentralBody,))


def body_of(given: str | CentralBody) -> Body:
    return BODIES[given] if isinstance(given, str) else given.as_body()


def _read_earth(value: Any) -> str:
    if _read_body(value) != "earth":
        raise InputError(
            f"cannot be {shown(value)}, since this type of orbit is defined only about the Earth; "
            'use type = "kepler", "state" or "ephemeris"'
        )
    return "earth"


def earth_only() -> Key[str]:
    return Key(_read_earth, "It has no other.", '"earth"', "choice", choices=("earth",)).default(
        "earth"
    )


class Conic(signatures.Conic, Orbit, listed=False):
    """An orbit about any of the central bodies, which starts from a known state."""

    integrable = True

    j2 = keys.flag("Add the pull of the equator's bulge, which turns the plane.").default(False)
    body = body_key(
        "The central body: one that is known, or any other by its mu and radius."
    ).default("earth")
    mu = keys.number(  # type: ignore[assignment]
        "m^3/s^2", "Its gravitational parameter. The Earth's is 3.986004418e14.", above=0
    ).derived()

    def check(self) -> None:
        body = body_of(self.body)
        if body.name == OTHER and "mu" in self.given:
            raise InputError("is given here and in body; keep the one in body", "mu")
        if self.j2 and not body.j2:
            cure = "add j2 to its table" if body.name == OTHER else "remove it"
            raise InputError(f"is true, but the body has no J2; {cure}", "j2")
        mu = self.given.get("mu", body.mu)
        if not 1e-4 < mu / body.mu < 1e4:
            raise InputError(
                f"{mu:g} m^3/s^2 is far from the {body.mu:g} of {body.title}; "
                'give its unit, as in "398600.4418 km^3/s^2", or choose another body',
                "mu",
            )
        self.derive(central_body=body, mu=mu)


class Kepler(signatures.Kepler, Conic):
    """An orbit from its classical elements at time zero, against the central body's equator."""

    altitude = _altitude("The semi-major axis less the equator's radius.").optional()
    semi_major_axis = keys.number("m", "In place of altitude.", above=0).derived()
    eccentricity = keys.number("", "0 is a circle.", at_least=0).default(0)
    inclination = keys.number("rad", "To the equator.", at_least=0, at_most=math.pi).default(0)
    raan = keys.number("rad", "The right ascension of the ascending node.").default(0)
    argument_of_periapsis = keys.number("rad", "From the ascending node.").default(0)
    true_anomaly = keys.number("rad", "From the periapsis.").default(0)

    def check(self) -> None:
        super().check()
        if (self.altitude is None) == (self.semi_major_axis is None):
            problem = "is missing" if self.altitude is None else "cannot go with semi_major_axis"
            raise InputError(f"{problem}; give either altitude or semi_major_axis", "altitude")
        if self.eccentricity > MAX_ECCENTRICITY:
            problem = "is not closed" if self.eccentricity >= 1 else "is all but open"
            raise InputError(
                f"an orbit with {self.eccentricity:g} {problem}; give at most {MAX_ECCENTRICITY}",
                "eccentricity",
            )
        if self.altitude is None:
            self._set_size(self.semi_major_axis, self.eccentricity, "semi_major_axis")
        elif self.altitude <= 0:
            raise _underground(self.altitude, self.central_body)
        else:
            self._set_size(self.central_body.radius + self.altitude, self.eccentricity, "altitude")

    def path(self, epoch: datetime) -> Path:
        e, anomaly = self.eccentricity, self.true_anomaly
        axes = _plane(self.raan, self.inclination, self.argument_of_periapsis + anomaly)
        outward, along = axes @ self.central_body.equator.T
        rectum = self.semi_major_axis * (1 - e * e)
        closeness = 1 + e * math.cos(anomaly)
        heading = e * math.sin(anomaly) * outward + closeness * along
        velocity = math.sqrt(self.mu / rectum) * heading
        return self._path_from(rectum / closeness * outward, velocity, self.j2)


def _plane(raan: float, inclination: float, from_node: float) -> Array:
    """Return the outward and the along-track directions as rows."""
    c, s, tilt = math.cos(raan), math.sin(raan), math.cos(inclination)
    node_and_top = np.array([[c, s, 0.0], [-s * tilt, c * tilt, math.sin(inclination)]])
    c, s = math.cos(from_node), math.sin(from_node)
    return np.array([[c, s], [-s, c]]) @ node_and_top


class State(signatures.State, Conic):
    """An orbit from the position and velocity at time zero."""

    position = keys.vector("m", "From the central body's centre, in inertial axes.")
    velocity = keys.vector("m/s", "In inertial axes.")

    def check(self) -> None:
        super().check()
        radius, speed = math.hypot(*self.position), math.hypot(*self.velocity)
        if radius <= self.central_body.radius:
            self._set_size(radius, 0.0, "position")
        escape = math.sqrt(2 * self.mu / radius)
        if speed >= escape:
            cure = 'lower it, or fly the path from a file, with type = "ephemeris"'
            if radius > self.central_body.influence:
                cure = (
                    f"it is outside the sphere of influence of {self.central_body.title}, so give "
                    f"the state from the {outer_body(self.central_body)}"
                )
            raise InputError(
                f"the orbit is not closed: {speed:.6g} m/s is above the escape speed there, "
                f"{escape:.6g} m/s; {cure}",
                "velocity",
            )
        axis = self.mu / (escape**2 - speed**2)
        climb = self.position @ self.velocity / math.sqrt(self.mu * axis)
        eccentricity = math.hypot(1 - radius / axis, climb)
        if axis * (1 - eccentricity) <= self.central_body.radius:
            raise InputError(
                f"at {speed:.6g} m/s the orbit passes inside {self.central_body.title}; a "
                f"circular one needs {escape / math.sqrt(2):.6g} m/s across the radius, and a bare "
                "number is in m/s",
                "velocity",
            )
        if eccentricity > MAX_ECCENTRICITY:
            raise InputError(
                f"the orbit is nearly parabolic, with an eccentricity past {MAX_ECCENTRICITY}; "
                "lower the speed",
                "velocity",
            )
        self._set_size(axis, eccentricity, "position")
        x, y, z = np.cross(self.position, self.velocity) @ self.central_body.equator
        self.derive(inclination=math.atan2(math.hypot(x, y), z))

    def path(self, epoch: datetime) -> Path:
        return self._path_from(self.position, self.velocity, self.j2)


def _read_local_time(value: Any) -> float:
    if isinstance(value, time):
        value = value.isoformat()
    pattern = r"(\d\d?)(?::([0-5]\d)(?::([0-5]\d(?:\.\d+)?))?|(?= ?[ap]))\s*(?:([ap])\.?m\.?)?"
    clock = re.fullmatch(pattern, value.strip().lower()) if isinstance(value, str) else None
    if clock:
        hour = int(clock[1])
        if clock[4]:
            hour = hour % 12 + 12 * (clock[4] == "p") if 1 <= hour <= 12 else 99
        seconds = 3600 * hour + 60 * int(clock[2] or 0) + float(clock[3] or 0)
    elif isinstance(value, str) and ":" in value:
        seconds = math.inf
    else:
        seconds = float(read_numbers(value, "s", shapes=[()]))
        if 0 < seconds <= 24:
            raise InputError(
                f'{shown(value)} is in seconds after midnight; for hours write "{seconds:g} h", '
                'or give a time such as "10:30"'
            )
    if not 0 <= seconds <= DAY:
        raise InputError(f'{shown(value)} is not a time of day; write it like "10:30" or "22.5 h"')
    return seconds


def _local_time(meaning: str) -> Key[float | None]:
    return Key(_read_local_time, meaning, 'a time of day, as "10:30"', "numbers", "s").optional()


class SunSynchronous(signatures.SunSynchronous, Orbit):
    """A circular Earth orbit whose plane J2 turns with the Sun. It starts at the ascending node."""

    integrable = True

    altitude = _altitude("The mean radius less the equator's.")
    ltan = _local_time("The mean solar time under the ascending node.")
    ltdn = _local_time("Or that under the descending node.")
    body = earth_only()

    def modelled_effects(self) -> dict[str, bool]:
        return super().modelled_effects() | {"J2": True}

    def check(self) -> None:
        if (self.ltan is None) == (self.ltdn is None):
            problem = "is missing" if self.ltan is None else "cannot go with ltdn"
            raise InputError(f'{problem}; give either ltan or ltdn, such as "10:30"', "ltan")
        self.derive(central_body=EARTH, mu=EARTH.mu)
        if self.altitude <= 0:
            raise _underground(self.altitude, EARTH)
        self._set_size(EARTH.radius + self.altitude, 0.0, "altitude")
        cosine = -MEAN_SUN_RATE / (1.5 * self._oblateness * self.mean_motion)
        if cosine < -1:
            raise InputError(
                f"no orbit at {self.altitude / 1e3:.6g} km is Sun-synchronous; stay below 5970 km",
                "altitude",
            )
        self.derive(inclination=math.acos(cosine))

    @property
    def _oblateness(self) -> float:
        return EARTH.j2 * (EARTH.radius / self.semi_major_axis) ** 2

    def path(self, epoch: datetime) -> Path:
        import erfa

        days = float(universal_days(epoch, np.zeros(())))
        local = self.ltan if self.ltan is not None else (self.ltdn or 0.0) + DAY / 2
        longitude = math.tau * (local / DAY - (days + 0.5) % 1)
        raan = float(erfa.era00(J2000, days)) + longitude
        # Start on J2's own twice-an-orbit wave, so that the radius and tilt have the right means.
        k, mean_radius = self._oblateness, self.semi_major_axis
        sine, cosine = math.sin(self.inclination), math.cos(self.inclination)
        radius = mean_radius * (1 + 0.25 * k * sine**2)
        momentum = math.sqrt(self.mu * mean_radius) * (1 + 0.75 * k * (1 - 0.5 * sine**2))
        outward, along = _plane(raan, self.inclination + 0.75 * k * sine * cosine, 0.0)
        return self._path_from(radius * outward, momentum / radius * along, j2=True)
