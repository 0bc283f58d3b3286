"""Coarse sun sensors: a photodiode on each of several faces, and the Sun's direction from them."""

import functools
import math
from typing import Any

import numpy as np

from attitude import keys, signatures
from attitude.engine import Bus, Matrix, Plan, Record, Sample, Span, Vector, kernel
from attitude.engine.bus import Call, draw
from attitude.engine.directions import sphere_lattice, trace
from attitude.engine.signals import stem_of
from attitude.engine.values import IDENTITY, ZERO, dot, norm, outer, unit, unrotate
from attitude.environment.surroundings import planet_radius
from attitude.errors import InputError, shown
from attitude.inputs.quantities import Array, read_directions
from attitude.keys import Key
from attitude.sensors.mounting import Cone
from attitude.sensors.sampling import ChannelSample, Reading
from attitude.sensors.sensor import NoiseFigures, Sensor, as_believed
from attitude.sensors.sun_sensor import (
    LEAST_SUNLIGHT,
    RINGS,
    SPOKES,
    SunMeter,
    reflected_light,
)

FACES = np.array([[1, 0, 0], [-1, 0, 0], [0, 1, 0], [0, -1, 0], [0, 0, 1], [0, 0, -1]], float)
ALBEDO_ERROR = 0.2  # rad on each axis for an albedo of 1, roughly, in a low orbit
THRESHOLD_SIGMAS = 3.0
LEAST_NOISE = 1e-4  # that the solution assumes, to leave room for rounding
UNKNOWN_VARIANCE = 10.0  # of a part of the Sun's vector before any diode is read
MAX_SIGMA = math.radians(20)  # on each axis, of a solution that counts as valid
FLAT = 1e-3  # normals whose least singular value is below this lie in a plane


def _read_normals(value: Any) -> Array:
    if not isinstance(value, str):
        return read_directions(value)
    if value.strip().lower() != "faces":
        raise InputError(f'{shown(value)} is not a layout; give "faces", or a list of directions')
    return FACES.copy()


class Photodiodes(signatures.Photodiodes, Sensor):
    """Each reads (1 + scale_error) (cosine of incidence * sunlight + the planet's light) + noise.

    Flight software solves the Sun's direction, and its covariance, from those that are lit.
    """

    measures = "sun"

    normals = Key(
        _read_normals,
        'Where each looks, in body axes. "faces" is +x, -x, +y, -y, +z, -z.',
        '"faces", or a list of directions of any length',
        "directions",
        choices=("faces",),
    ).default("faces")
    half_angle = keys.number(
        "rad", "Of the cone that each sees.", above=0, at_most=math.pi / 2
    ).default("90 deg")
    noise = keys.number(
        "", "1 sigma for each sample, as a share of full Sun.", at_least=0, at_most=0.25
    ).default(0)
    albedo = keys.number(
        "",
        "The share of sunlight that the planet reflects: about 0.3 for the Earth.",
        at_least=0,
        at_most=1,
    ).default(0)
    scale_error = (
        keys.per_device("", "The share by which each reads too much.", above=-1)
        .default(0)
        .plausible(0.5, "%")
    )
    threshold = keys.number(
        "",
        "A diode that reads no more than this share of full Sun counts as dark. The default is "
        "three times the noise.",
        at_least=0,
        at_most=0.75,
    ).derived()

    def check(self) -> None:
        count = len(self.normals)
        self.derive(channel_count=count, noise_channels=count)
        self.spread(count, "diode", "scale_error")
        if self.threshold is None:
            self.derive(threshold=THRESHOLD_SIGMAS * self.noise)
        if count < 3 or np.linalg.svd(self.normals, compute_uv=False)[2] < FLAT:
            raise InputError(
                f"{shown(self.normals)} lie in one plane, so they cannot give a direction; give "
                'at least three that do not, or "faces"',
                "normals",
            )
        if not _can_light_three(self.normals.tobytes(), self._darkest_lit()):
            narrow = math.cos(self.half_angle) >= self.threshold
            key = "half_angle" if narrow else "threshold" if "threshold" in self.given else "noise"
            value = f"{math.degrees(self.half_angle):g} deg" if narrow else getattr(self, key)
            raise InputError(
                f"with {value}, the Sun never lights three diodes that give a direction; "
                f"{'widen' if narrow else 'lower'} it, or add diodes that look between these",
                key,
            )

    def _darkest_lit(self) -> float:
        """Return the least cosine of incidence at which a diode counts as lit."""
        return max(math.cos(self.half_angle), self.threshold)

    def sees_whole_sky(self) -> bool:
        brightest = (sphere_lattice() @ self.normals.T).max(axis=1)
        return bool(brightest.min() > max(self._darkest_lit(), 0.5))

    def noise_figures(self) -> NoiseFigures:
        return NoiseFigures(self.noise, lasting_error=ALBEDO_ERROR * self.albedo)

    def measurement(self, plan: Plan, sample: Sample, period: float) -> Call:
        light = SunMeter(sample=sample, cone=Cone(cosine=math.cos(self.half_angle)))
        if self.albedo:
            radius = planet_radius(plan, f"the albedo of {self.name}")
            light.set(albedo=self.albedo, radius=radius, rings=RINGS, spokes=SPOKES)
        own = DiodeArray(
            sample=sample,
            light=light,
            normals=self.normals,
            gains=1 + self.scale_error,
            noise=self.noise,
        )
        return measure_light.on(own)

    def solution(self, plan: Plan, reading: Reading) -> Call:
        believed: Any = as_believed(plan, self)
        alike = type(believed) is type(self) and believed.channel_count == self.channel_count
        own = (believed if alike else self)._solver(reading)
        plan.signal(f"{stem_of(self.name)}_sigma", own, "sigma", "rad")
        return solve_sun.on(own)

    def _solver(self, reading: Reading) -> "SunSolver":
        return SunSolver(
            reading=reading,
            normals=self.normals,
            variance=max(self.noise, LEAST_NOISE) ** 2,
            albedo_variance=(ALBEDO_ERROR * self.albedo) ** 2,
            # A diode that sees the Sun at all reads the cosine of its half angle or more.
            threshold=max(self.threshold, 0.5 * math.cos(self.half_angle)),
            darkest_lit=self._darkest_lit(),
            used=np.zeros(self.channel_count),
        )


@functools.lru_cache(maxsize=16)
def _can_light_three(normals: bytes, least_cosine: float) -> bool:
    rows = np.frombuffer(normals).reshape(-1, 3)
    lit = sphere_lattice() @ rows.T > least_cosine
    moments = (lit @ np.einsum("di,dj->dij", rows, rows).reshape(-1, 9)).reshape(-1, 3, 3)
    return bool(np.linalg.det(moments).max() > FLAT**2)


class DiodeArray(Record):
    sample: ChannelSample
    light: SunMeter
    normals: Span[Vector]
    gains: Span[float]
    noise: float


@kernel
def measure_light(self: DiodeArray, bus: Bus) -> None:
    sample, light = self.sample, self.light
    sun, position = unrotate(bus.attitude, bus.sun), unrotate(bus.attitude, bus.position)
    for index in range(len(self.normals)):
        normal = self.normals[index]
        cosine = dot(normal, sun)
        flux = bus.sunlight * cosine if cosine >= light.cone.cosine else 0.0
        if light.albedo > 0.0 and bus.sunlight > 0.0:
            light.cone.axis = normal
            flux += light.albedo * dot(normal, reflected_light(light, sun, position))
        sample.channels[index] = self.gains[index] * flux + self.noise * draw(sample.noise)


class SunSolver(Record):
    reading: Reading
    normals: Span[Vector]
    variance: float  # of a diode's noise
    albedo_variance: float
    threshold: float
    darkest_lit: float
    used: Span[bool]

    light: Vector  # the Sun's direction times its brightness
    covariance: Matrix
    gaps: Matrix  # the part of that which comes from knowing only that diodes are dark
    sigma: float  # of the direction, on each axis


def take_in(self: SunSolver, axis: Vector, value: float, variance: float) -> None:
    """Add one equation, axis . light = value, by recursive least squares."""
    spread = self.covariance @ axis
    total = dot(axis, spread) + variance
    self.light += (value - dot(axis, self.light)) / total * spread
    self.covariance -= outer(spread, spread) / total


def fit_lit_diodes(self: SunSolver, toward: Vector) -> None:
    """A diode that faces away from the Sun is left out, since its light is the planet's."""
    self.light, self.covariance = ZERO, UNKNOWN_VARIANCE * IDENTITY
    for index in range(len(self.normals)):
        normal, value = self.normals[index], self.reading.channels[index]
        self.used[index] = value > self.threshold and dot(normal, toward) > 0.0
        if self.used[index]:
            take_in(self, normal, value, self.variance)


def bound_by_dark_diodes(self: SunSolver) -> None:
    """Along the least known axis, the Sun is anywhere that leaves the other diodes as they are."""
    p = self.covariance
    axis = unit(p.x if p.x.x >= max(p.y.y, p.z.z) else p.y if p.y.y >= p.z.z else p.z)
    start = dot(axis, self.light)
    low, high = -1.0, 1.0
    for index in range(len(self.normals)):
        normal = self.normals[index]
        slope = dot(normal, axis)
        if not self.used[index] and abs(slope) > FLAT:
            most = max(self.darkest_lit, self.reading.channels[index])
            edge = start + (most - dot(normal, self.light)) / slope
            low, high = (low, min(high, edge)) if slope > 0.0 else (max(low, edge), high)
    variance = (high - low) * (high - low) / 12.0
    if dot(axis, p @ axis) > 4.0 * (variance + self.variance):
        take_in(self, axis, 0.5 * (low + high), variance + self.variance)
        self.gaps += variance * outer(axis, axis)


@kernel
def solve_sun(self: SunSolver, bus: Bus) -> None:
    reading, toward = self.reading, ZERO
    for index in range(len(self.normals)):
        if reading.channels[index] > self.threshold:
            toward += reading.channels[index] * self.normals[index]
    for _ in range(2):
        fit_lit_diodes(self, toward)
        toward = self.light
    reading.valid = norm(self.light) > LEAST_SUNLIGHT
    if not reading.valid:
        return
    self.gaps = 0.0 * IDENTITY
    for _ in range(2):
        bound_by_dark_diodes(self)
    sun, brightness = unit(self.light), norm(self.light)
    across = IDENTITY - outer(sun, sun)
    scaled = across / brightness
    covariance = scaled @ self.covariance @ scaled + self.albedo_variance * across
    sigma = math.sqrt(0.5 * trace(covariance))
    reading.valid = sigma < MAX_SIGMA
    if reading.valid:
        reading.vector, reading.covariance, self.sigma = sun, covariance, sigma
        reading.lasting_variance = 0.5 * trace(scaled @ self.gaps @ scaled) + self.albedo_variance
