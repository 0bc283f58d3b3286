"""A place on the ground, and the spacecraft's passes over it."""

import itertools
import math
from dataclasses import dataclass
from datetime import datetime
from typing import Any

import numpy as np

from attitude import keys, signatures
from attitude.block import Block
from attitude.engine import Bus, Phase, Plan, Record, cross, dot, kernel, norm
from attitude.engine.bus import Call, call
from attitude.engine.signals import stem_of
from attitude.environment.bodies import turned
from attitude.environment.paths import ARC, Path
from attitude.environment.track import Track, follow, seek, value
from attitude.errors import InputError, shown
from attitude.inputs.quantities import Array, read_numbers
from attitude.keys import Key

MAX_PASSES = 1000  # that are listed as events


def coordinate(meaning: str, limit_deg: int) -> Key[float]:
    def read(value: Any) -> float:
        if isinstance(value, int | float) and abs(value) > math.radians(limit_deg):
            raise InputError(f'a bare angle is in radians; did you mean "{value:g} deg"?')
        angle = float(read_numbers(value, "rad", shapes=[()]))
        if abs(angle) > math.radians(limit_deg) * (1 + 1e-12):
            raise InputError(f"{shown(value)} is out of range; give at most {limit_deg} deg")
        return angle

    return Key(read, meaning, f"one number, within {limit_deg} deg of zero", "numbers", "rad")


class Site(signatures.Site, Block):
    """A place that turns with the central body."""

    latitude = coordinate("Geodetic, and positive to the north.", 90)
    longitude = coordinate("Positive to the east.", 360)
    altitude = keys.number("m", "Above the ellipsoid.", at_least=-12e3, at_most=1e5).default(0)
    min_elevation = coordinate("A pass is the time spent above this.", 90).default(0)
    name = keys.text("For events, and NAME_elevation and NAME_visible.").derived()


@dataclass(frozen=True)
class ToSite:
    """A source with two channels: the line from the spacecraft to a site, and the site's zenith."""

    path: Path
    epoch: datetime
    place: tuple[float, float, float]  # longitude, latitude and altitude

    intervals = 256

    @property
    def spacing(self) -> float:
        return ARC / max(self.path.pace, self.path.body.spin)

    def sample(self, times: Array) -> list[Array]:
        import erfa

        body = self.path.body
        inertial_from_fixed = body.fixed_from_inertial(self.epoch, times).mT
        site = turned(inertial_from_fixed, erfa.gd2gce(body.radius, body.flattening, *self.place))
        zenith = turned(inertial_from_fixed, erfa.s2c(*self.place[:2]))
        return [site - self.path.sample(times)[0], np.asarray(zenith)]


class SiteVisibility(Record):
    track: Track
    min_elevation: float
    announce: Call
    elevation: float  # of the spacecraft, as the site sees it
    visible: bool
    peak: float


@kernel
def check_elevation(self: SiteVisibility, bus: Bus) -> None:
    seek(self.track, bus)
    line, zenith = value(self.track, 0), value(self.track, 1)
    self.elevation = math.atan2(-dot(line, zenith), norm(cross(line, zenith)))
    if (self.elevation > self.min_elevation) != self.visible:
        self.visible = not self.visible
        call(self.announce, bus)
        self.peak = self.elevation
    self.peak = max(self.peak, self.elevation)


def free_suffix(plan: Plan, name: str) -> str:
    """Return what makes a signal's name new: nothing, or "_2", "_3" and so on."""
    suffixes = (f"_{count}" if count > 1 else "" for count in itertools.count(1))
    return next(one for one in suffixes if name + one not in plan.signals)


class WatchedSites(set[object]):
    """Those whose visibility a run records already."""


def watch_passes(plan: Plan, site: Site) -> ToSite:
    """Record a site's elevation and passes through the whole run, whichever mode is active."""
    if not plan.scenario.path.body.shadow_radius:
        raise InputError('is a site on the central body, which is the Sun; use body = "earth"')
    place = site.longitude, site.latitude, site.altitude
    source = ToSite(plan.scenario.path, plan.scenario.epoch, place)
    name, watched = site.given.get("name"), plan.shared(WatchedSites)
    if (identity := (source, site.min_elevation, name)) in watched:
        return source
    watched.add(identity)
    prefix = f"{stem_of(name)}_" if name else ""
    suffix = free_suffix(plan, f"{prefix}visible")
    label = name or f"{math.degrees(site.latitude):.5g}, {math.degrees(site.longitude):.5g} deg"
    events: list[dict[str, Any]] = []

    def announce() -> None:
        text = "begins" if own.visible else f"ends, having reached {math.degrees(own.peak):.1f} deg"
        if len(events) == 2 * MAX_PASSES:
            text += "; later ones are not listed"
        if len(events) <= 2 * MAX_PASSES:
            events.append({"time": plan.bus.time, "text": f"pass over {label} {text}"})

    own = SiteVisibility(
        track=follow(plan, source), min_elevation=site.min_elevation, announce=plan.python(announce)
    )
    plan.add(Phase.SENSE, check_elevation, own)
    plan.signal(f"{prefix}elevation{suffix}", own, "elevation", "rad")
    plan.signal(f"{prefix}visible{suffix}", own, "visible", "")
    plan.reporters.append(lambda summary: summary["events"].extend(events))
    return source
