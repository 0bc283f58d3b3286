"""A star tracker."""

import math

import numpy as np

from attitude import keys, signatures
from attitude.engine import (
    Bus,
    Flag,
    Matrix,
    Plan,
    Record,
    Sample,
    Vector,
    dot,
    draw_vector,
    kernel,
    norm,
    rotate,
)
from attitude.engine.bus import Call
from attitude.engine.values import clipped, from_rotation_vector, scaled_by
from attitude.environment.surroundings import planet_radius, use
from attitude.errors import InputError, located, shown
from attitude.inputs.quantities import Array
from attitude.sensors.mounting import FieldOfView
from attitude.sensors.sampling import mark_sample
from attitude.sensors.sensor import NoiseFigures, Sensor


class StarTracker(signatures.StarTracker, FieldOfView, Sensor):
    """Reads the attitude, turned by a small random angle.

    It has no reading while the Sun or the planet is too near its boresight, or while it turns too
    fast. In orbit, both exclusion angles are at least `half_angle`.
    """

    measures = "attitude"
    noise_channels = 3

    noise = (
        keys.per_axis("rad", "1 sigma on each axis, for each sample.", at_least=0)
        .default(0)
        .plausible(0.02, "arcsec")
    )
    roll_noise = (
        keys.number(
            "rad", "1 sigma about the boresight; `noise` is then that across it.", at_least=0
        )
        .optional()
        .plausible(0.05, "arcsec")
    )
    sun_exclusion = keys.number(
        "rad", "From the boresight to the Sun's centre.", at_least=0, at_most=math.pi
    ).optional()
    earth_exclusion = keys.number(
        "rad", "From the boresight to the central body's limb.", at_least=0, at_most=math.pi
    ).optional()
    max_rate = (
        keys.number("rad/s", "It loses the stars above this body rate.", above=0)
        .optional()
        .plausible(0.4, "deg/s")
    )

    def check(self) -> None:
        self.need_boresight("half_angle", "roll_noise", "sun_exclusion", "earth_exclusion")
        if self.roll_noise is not None and np.ptp(self.noise) > 0:
            raise InputError(
                f"{shown(self.noise)} differs by axis, beside roll_noise; give the one value "
                "across the boresight",
                "noise",
            )

    def noise_matrix(self) -> Array:
        """Return the symmetric root of the error's covariance, in body axes."""
        if self.roll_noise is None or self.boresight is None:
            return np.diag(self.noise)
        across = self.noise[0]
        along = np.outer(self.boresight, self.boresight)
        return across * np.eye(3) + (self.roll_noise - across) * along

    def noise_figures(self) -> NoiseFigures:
        return NoiseFigures(self.noise if self.roll_noise is None else self.noise_matrix())

    def measurement(self, plan: Plan, sample: Sample, period: float) -> Call:
        if self.boresight is None and self.max_rate is None:
            return measure_attitude.on(Tracker(sample=sample, noise=self.noise))
        camera = Camera(
            sample=sample,
            noise=self.noise_matrix(),
            boresight=np.zeros(3) if self.boresight is None else self.boresight,
            sun_cosine=math.inf,
            max_rate=self.max_rate or math.inf,
            period=self.timing(plan)[0],
            sun_blinds=plan.flag(f"{self.name} was blinded by the Sun"),
            planet_blinds=plan.flag(f"{self.name} was blinded by the planet"),
            too_fast=plan.flag(f"{self.name} turned too fast to see stars"),
        )
        orbit = plan.scenario.orbit
        view = [] if orbit is None or self.half_angle is None else [self.half_angle]
        if angles := view + ([] if self.sun_exclusion is None else [self.sun_exclusion]):
            with located("sun_exclusion"):
                use(plan, "sun")
            camera.sun_cosine = math.cos(max(angles))
        if angles := view + ([] if self.earth_exclusion is None else [self.earth_exclusion]):
            with located("earth_exclusion"):
                asked = f"the earth_exclusion of {self.name}" * (self.earth_exclusion is not None)
                camera.set(limb_angle=max(angles), radius=planet_radius(plan, asked))
        return measure_attitude_if_clear.on(camera)


class Tracker(Record):
    sample: Sample
    noise: Vector


@kernel
def measure_attitude(self: Tracker, bus: Bus) -> None:
    error = scaled_by(self.noise, draw_vector(self.sample.noise))
    self.sample.attitude = bus.attitude @ from_rotation_vector(error)


class Camera(Record):
    sample: Sample
    noise: Matrix
    boresight: Vector
    sun_cosine: float
    limb_angle: float
    radius: float  # zero if the planet does not blind it
    max_rate: float
    period: int
    sun_blinds: Flag
    planet_blinds: Flag
    too_fast: Flag


def angle_from_limb(direction: Vector, position: Vector, radius: float) -> float:
    distance = norm(position)
    from_centre = math.acos(clipped(-dot(direction, position) / distance, 1.0))
    return from_centre - math.asin(min(radius / distance, 1.0))


@kernel
def measure_attitude_if_clear(self: Camera, bus: Bus) -> None:
    sample, sight = self.sample, rotate(bus.attitude, self.boresight)
    sample.attitude = bus.attitude @ from_rotation_vector(self.noise @ draw_vector(sample.noise))
    if bus.sunlight > 0.0 and dot(sight, bus.sun) > self.sun_cosine:
        sample.valid = False
        mark_sample(self.sun_blinds, self.period, bus)
    if self.radius > 0.0 and angle_from_limb(sight, bus.position, self.radius) < self.limb_angle:
        sample.valid = False
        mark_sample(self.planet_blinds, self.period, bus)
    if norm(bus.rate) > self.max_rate:
        sample.valid = False
        mark_sample(self.too_fast, self.period, bus)
