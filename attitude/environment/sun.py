"""The Sun's direction, and the central body's shadow."""

import math
from dataclasses import dataclass
from datetime import datetime

from attitude.engine import Bus, Record, dot, kernel, norm
from attitude.environment.bodies import ASTRONOMICAL_UNIT, DAY, SUN_RADIUS, Body
from attitude.environment.track import Track, seek, value
from attitude.inputs.quantities import Array


@dataclass(frozen=True)
class SunPosition:
    """The source of the Sun's position from a body's centre."""

    body: Body
    epoch: datetime

    spacing = DAY
    intervals = 4

    def sample(self, times: Array) -> list[Array]:
        return [self.body.sun(self.epoch, times)]


class Sunshine(Record):
    track: Track
    radius: float  # of the body that casts the shadow
    intensity: float  # of the light that arrives, against full sunlight at 1 au


def visible_share(sun: float, body: float, apart: float) -> float:
    """Return how much of the Sun's disc shows, from the two angular radii and their separation."""
    if apart >= sun + body:
        return 1.0
    if apart <= abs(body - sun):
        return max(1.0 - (body / sun) ** 2, 0.0)
    chord = ((apart - body) * (apart + body) + sun * sun) / (2.0 * apart)  # from the Sun's centre
    half = math.sqrt(max(sun * sun - chord * chord, 0.0))
    sectors = sun * sun * math.atan2(half, chord) + body * body * math.atan2(half, apart - chord)
    return min(max(1.0 - (sectors - apart * half) / (math.pi * sun * sun), 0.0), 1.0)


@kernel
def update_sun(self: Sunshine, bus: Bus) -> None:
    seek(self.track, bus)
    to_sun = value(self.track, 0) - bus.position
    nearness = 1.0 / norm(to_sun)
    bus.sun, bus.sunlight = nearness * to_sun, 1.0
    behind = -nearness * dot(bus.position, to_sun)
    square = dot(bus.position, bus.position)
    # The line to the Sun misses the centre by sqrt(miss). Its disc is at most `blur` wide there.
    miss = square - behind * behind if behind > 0.0 else square
    blur = 2.0 * SUN_RADIUS * nearness * (abs(behind) + self.radius)
    inner, outer = max(self.radius - blur, 0.0), self.radius + blur
    if behind > 0.0 and max(miss, 0.0) < inner * inner:
        bus.sunlight = 0.0
    elif miss < outer * outer:
        radius = math.sqrt(square)
        bus.sunlight = visible_share(
            math.asin(SUN_RADIUS * nearness),
            math.asin(min(self.radius / radius, 1.0)),
            math.acos(min(behind / radius, 1.0)),
        )
    self.intensity = bus.sunlight * (ASTRONOMICAL_UNIT * nearness) ** 2
