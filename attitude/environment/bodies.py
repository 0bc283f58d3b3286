"""The central bodies: their size, gravity and rotation, and where each sees the Sun."""

import functools
import math
from dataclasses import dataclass
from datetime import UTC, datetime

import numpy as np

from attitude import keys, signatures
from attitude.block import Block
from attitude.errors import InputError
from attitude.inputs.quantities import Array

DAY = 86400.0
ASTRONOMICAL_UNIT = 149597870700.0  # m
SUN_RADIUS = 695.7e6  # m
J2000 = 2451545.0  # as a Julian date
OTHER = "other"  # the name of any body that a user gives
GRAVITATION = 6.6743e-11  # m^3/(kg s^2)
_NOON_2000 = datetime(2000, 1, 1, 12, tzinfo=UTC)


def universal_days(epoch: datetime, times: Array) -> Array:
    """Return UT1 in days from J2000, taking it as UTC at the epoch."""
    return ((epoch - _NOON_2000).total_seconds() + times) / DAY


def terrestrial_days(epoch: datetime, times: Array) -> Array:
    """Return TT in days from J2000. Past the table of leap seconds, its last entry holds."""
    import erfa

    leap_seconds = erfa.ufunc.dat(epoch.year, epoch.month, epoch.day, 0.0)[0]
    return universal_days(epoch, times + (leap_seconds + 32.184))


def _intermediate(days: Array) -> Array:
    """Return the Earth's precession and nutation (IAU 2000B), as matrices from inertial axes.

    The series is long, so many times share the cubic through four whole hours, which errs by 2e-15.
    """
    import erfa

    hours, x = np.divmod(24 * np.asarray(days), 1)
    if hours.size < 2 or (count := int(np.ptp(hours)) + 4) > hours.size:
        return erfa.c2i00b(J2000, days)
    knots = erfa.c2i00b(J2000, (hours.min() - 1 + np.arange(count)) / 24)
    at, x = (hours - hours.min()).astype(int), x[..., None, None]
    first, second, third = (np.diff(knots, order, axis=0) for order in (1, 2, 3))
    bend = second[at] + (x + 1) / 3 * third[at]  # Gauss's forward formula
    return knots[at + 1] + x * (first[at + 1] + (x - 1) / 2 * bend)


def turned(matrices: Array, vectors: Array) -> Array:
    """Multiply each vector by its matrix."""
    return np.einsum("...ij,...j->...i", matrices, vectors)


@dataclass(frozen=True)
class Body:
    """A planet, a moon or the Sun. Its pole, of J2000, is a right ascension and a declination."""

    name: str
    radius: float  # at the equator
    mu: float
    j2: float
    flattening: float
    spin: float  # rad/s
    pole_deg: tuple[float, float] = (-90.0, 90.0)
    meridian_deg: float = 0.0  # at J2000, from the equator's node
    fixed_sun: tuple[float, ...] = ()  # the Sun's position, for a body that has no ephemeris
    influence: float = math.inf  # the radius of Laplace's sphere, a (m / M)^(2/5)

    @property
    def shadow_radius(self) -> float:
        """The radius of the dark sphere that hides the Sun and reflects it; the Sun has none."""
        return 0.0 if self.name == "sun" else self.radius

    @property
    def title(self) -> str:
        """Its name in a sentence."""
        return {OTHER: "the central body", "sun": "the Sun"}.get(self.name, self.name.title())

    @functools.cached_property
    def equator(self) -> Array:
        """Columns: the equator's ascending node on the inertial xy plane, 90 deg on, the pole."""
        if self.name in ("earth", OTHER):
            return np.eye(3)
        ascension, declination = np.radians(self.pole_deg)
        node = np.array([-math.sin(ascension), math.cos(ascension), 0.0])
        level = math.cos(declination)
        pole = np.array([level * node[1], -level * node[0], math.sin(declination)])
        return np.column_stack([node, np.cross(pole, node), pole])

    def fixed_from_inertial(self, epoch: datetime, times: Array) -> Array:
        """Return the matrices into the body's own axes; the Earth's are ITRS less polar motion."""
        import erfa

        if self.name == OTHER:
            return erfa.rz(self.spin * times, np.eye(3))
        days = terrestrial_days(epoch, times)
        if self.name == "earth":
            return erfa.rz(erfa.era00(J2000, universal_days(epoch, times)), _intermediate(days))
        return erfa.rz(math.radians(self.meridian_deg) + self.spin * DAY * days, self.equator.T)

    def sun(self, epoch: datetime, times: Array) -> Array:
        """Return the Sun's geometric position from the body's centre, in inertial axes."""

        if self.name == OTHER:
            if not self.fixed_sun:
                raise InputError(
                    "needs the Sun, and a body given by mu and radius has no ephemeris; add "
                    'sun_direction to orbit.body, as in sun_direction = "x"'
                )
            return np.tile(self.fixed_sun, (*np.shape(times), 1))
        return -from_sun(self.name, epoch, times)[..., 0, :]


# What an ephemeris may be centred on, with the error of ERFA's place for it, in metres.
CENTERS = {
    "sun": 0.0,
    "earth": 12e3,
    "moon": 32e3,
    "mars": 3e7,
    "solar system barycenter": 14e3,
    "earth-moon barycenter": 12e3,
}


def from_sun(center: str, epoch: datetime, times: Array) -> Array:
    """Return the position and velocity of one of CENTERS from the Sun, as rows for each time."""
    import erfa

    def rows(state: Array) -> Array:
        return ASTRONOMICAL_UNIT * np.stack([state["p"], state["v"] / DAY], axis=-2)

    if center == "sun":
        return np.zeros((*np.shape(times), 2, 3))
    days = terrestrial_days(epoch, times)
    if center == "mars":
        return rows(erfa.ufunc.plan94(J2000, days, 4)[0])
    earth, from_barycenter, _ = erfa.ufunc.epv00(J2000, days)
    if center == "solar system barycenter":
        return rows(earth) - rows(from_barycenter)
    if center == "earth":
        return rows(earth)
    share = 1.0 if center == "moon" else MOON.mu / (MOON.mu + EARTH.mu)
    return rows(earth) + share * rows(erfa.moon98(J2000, days))


def _per_day(degrees: float) -> float:
    return math.radians(degrees) / DAY


# The Earth is WGS 84 with the J2 of EGM96. The others' poles and meridians are the IAU's; the
# Moon's pole is the centre of the 1.54 deg circle that the true one goes round in 18.6 years.
EARTH = Body(
    "earth",
    6378137.0,
    3.986004418e14,
    1.08262668e-3,
    1 / 298.257223563,
    7.292115e-5,
    influence=9.25e8,
)
MOON = Body(
    "moon",
    1737400.0,
    4.9028e12,
    2.0330e-4,
    0.0,
    _per_day(13.17635815),
    (269.9949, 66.5392),
    38.3213,
    influence=6.61e7,
)
MARS = Body(
    "mars",
    3396190.0,
    4.282837e13,
    1.9566e-3,
    1 / 169.894,
    _per_day(350.89198226),
    (317.68143, 52.88650),
    176.630,
    influence=5.77e8,
)
# Orbits about the Sun are stated against the ecliptic of J2000, so that stands for its equator.
SUN = Body("sun", SUN_RADIUS, 1.32712440041279e20, 0.0, 0.0, 0.0, (270.0, 90 - 84381.448 / 3600))
BODIES = {body.name: body for body in (EARTH, MOON, MARS, SUN)}


class CentralBody(signatures.CentralBody, Block):
    """Any other central body: a sphere, with its equator in the inertial xy plane."""

    mu = keys.number("m^3/s^2", "Its gravitational parameter.", above=0)
    radius = keys.number("m", "Altitudes count from it, and it casts the shadow.", above=0)
    j2 = keys.number("", "Its oblateness, for an orbit with j2 = true.").default(0)
    spin = keys.number(
        "rad/s", "About inertial z. Its prime meridian is along x at time zero."
    ).default(0)
    sun_direction = keys.direction(
        "From the body to the Sun, fixed in inertial axes. Needed by anything that uses the Sun."
    ).optional()
    sun_distance = keys.number(
        "m", "From the body to the Sun. The default is 1 au.", above=10 * SUN_RADIUS
    ).derived()

    def check(self) -> None:
        density = self.mu / GRAVITATION / (4 / 3 * math.pi * self.radius**3)
        if density < 1e-4:
            raise InputError(
                f"{self.mu:g} m^3/s^2 within a radius of {self.radius / 1e3:g} km is a density of "
                f'{density:.2g} kg/m^3; a bare number is SI, so write "{self.mu:g} km^3/s^2"',
                "mu",
            )
        self.derive(sun_distance=self.given.get("sun_distance", ASTRONOMICAL_UNIT))

    def as_body(self) -> Body:
        sun = (
            () if self.sun_direction is None else (self.sun_direction * self.sun_distance).tolist()
        )
        return Body(OTHER, self.radius, self.mu, self.j2, 0.0, self.spin, fixed_sun=tuple(sun))
