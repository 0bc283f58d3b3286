"""A two-axis sun sensor."""

import math

import numpy as np

from attitude import keys, signatures
from attitude.engine import (
    Bus,
    Plan,
    Record,
    Sample,
    Span,
    Vector,
    cross,
    dot,
    draw_vector,
    kernel,
    norm,
    unit,
    unrotate,
)
from attitude.engine.bus import Call
from attitude.engine.directions import perpendicular
from attitude.engine.values import ZERO
from attitude.environment.surroundings import planet_radius
from attitude.sensors.mounting import Cone, FieldOfView, within
from attitude.sensors.sensor import NoiseFigures, Sensor

LEAST_SUNLIGHT = 0.5  # half of the disc
ALBEDO_ERROR = 0.3  # rad on each axis for an albedo of 1, roughly, in a low orbit

# The planet's disc is summed over rings, by Gauss's rule in the cosine of the angle at which the
# light leaves the ground, and over evenly spaced spokes.
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(5)
_COSINES, _TURNS = (_NODES + 1) / 2, (np.arange(16) + 0.5) * math.pi / 8
RINGS = np.column_stack([_COSINES, np.sqrt(1 - _COSINES**2), _WEIGHTS * _COSINES / len(_TURNS)])
SPOKES = np.column_stack([np.cos(_TURNS), np.sin(_TURNS), 0 * _TURNS])


class SunSensor(signatures.SunSensor, FieldOfView, Sensor):
    """Reads the unit vector to the Sun while that is in view. It is blind in eclipse."""

    measures = "sun"
    noise_channels = 3

    noise = (
        keys.number("rad", "1 sigma on each axis, for each sample.", at_least=0)
        .default(0)
        .plausible(0.2, "deg")
    )
    albedo = keys.number(
        "",
        "The share of sunlight that the planet reflects, which pulls the reading toward it: about "
        "0.3 for photodiodes over the Earth, and 0 for a sensor that images the Sun.",
        at_least=0,
        at_most=1,
    ).default(0)

    def sees_whole_sky(self) -> bool:
        return self.half_angle in (None, math.pi)

    def noise_figures(self) -> NoiseFigures:
        return NoiseFigures(self.noise, lasting_error=ALBEDO_ERROR * self.albedo)

    def measurement(self, plan: Plan, sample: Sample, period: float) -> Call:
        own = SunMeter(sample=sample, noise=self.noise, cone=self.cone())
        if self.albedo:
            radius = planet_radius(plan, f"the albedo of {self.name}")
            own.set(albedo=self.albedo, radius=radius, rings=RINGS, spokes=SPOKES)
        return measure_sun.on(own)


class SunMeter(Record):
    sample: Sample
    noise: float
    cone: Cone
    albedo: float
    radius: float
    rings: Span[Vector]  # cosine, sine and weight
    spokes: Span[Vector]  # cosine and sine of the azimuth from the Sun's


def reflected_light(meter: SunMeter, sun: Vector, position: Vector) -> Vector:
    """Return the flux vector from a white, matt sphere that is in view, where the Sun's is 1."""
    up, ratio = unit(position), min(meter.radius / norm(position), 1.0)
    side = cross(up, sun)
    side = unit(side) if norm(side) > 1e-9 else perpendicular(up)
    ahead = cross(side, up)
    height, reach = dot(sun, up), dot(sun, ahead)
    total = ZERO
    for ring in meter.rings:
        sine = ratio * ring.y  # of the ring's angle from nadir
        cosine = math.sqrt(1.0 - sine * sine)
        overhead = height * (ring.x * cosine + ring.y * sine)
        aslant = reach * (ring.y * cosine - ring.x * sine)
        weight = ring.z * ratio * ratio / cosine
        for spoke in meter.spokes:
            lit = overhead + aslant * spoke.x  # the cosine of the Sun's zenith angle there
            if lit > 0.0:
                sight = sine * (spoke.x * ahead + spoke.y * side) - cosine * up
                if within(meter.cone, sight):
                    total += weight * lit * sight
    return total


@kernel
def measure_sun(self: SunMeter, bus: Bus) -> None:
    sample, sun = self.sample, unrotate(bus.attitude, bus.sun)
    sample.valid = bus.sunlight > LEAST_SUNLIGHT and within(self.cone, sun)
    if not sample.valid:
        return
    if self.albedo > 0.0:
        glow = reflected_light(self, sun, unrotate(bus.attitude, bus.position))
        sun = unit(bus.sunlight * sun + self.albedo * glow)
    sample.vector = unit(sun + self.noise * draw_vector(sample.noise))
