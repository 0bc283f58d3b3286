"""Another satellite, and whether the central body hides it."""

from dataclasses import dataclass

import numpy as np

from attitude.engine import Bus, Phase, Plan, Record, dot, kernel, norm
from attitude.engine.signals import stem_of
from attitude.environment import Orbit
from attitude.environment.bodies import BODIES
from attitude.environment.paths import Path
from attitude.environment.track import Track, first_values, follow, seek, value
from attitude.errors import InputError
from attitude.inputs.quantities import Array
from controllers.guidance.ground import free_suffix


@dataclass(frozen=True)
class ToSatellite:
    """The source of the line from the spacecraft to another."""

    path: Path
    other: Path

    intervals = 256

    @property
    def spacing(self) -> float:
        return min(self.path.spacing, self.other.spacing)

    def sample(self, times: Array) -> list[Array]:
        return [self.other.sample(times)[0] - self.path.sample(times)[0]]


class Sightline(Record):
    track: Track
    radius: float
    visible: bool


@kernel
def check_sightline(self: Sightline, bus: Bus) -> None:
    seek(self.track, bus)
    line = value(self.track, 0)
    lowest = min(max(-dot(bus.position, line) / dot(line, line), 0.0), 1.0)
    self.visible = not norm(bus.position + lowest * line) < self.radius


def watch_satellite(plan: Plan, orbit: Orbit) -> ToSatellite:
    """Record whether a satellite is in sight through the whole run, whichever mode is active."""
    path = plan.scenario.path
    if orbit.central_body != path.body:
        cure = f'body = "{path.body.name}"' if path.body.name in BODIES else "the same body table"
        raise InputError(
            f"goes round {orbit.central_body.title}, and the spacecraft round "
            f"{path.body.title}; give it {cure}"
        )
    if orbit.coupled:
        raise InputError("is for the spacecraft's own orbit alone; remove it", "coupled")
    source = ToSatellite(path, orbit.path(plan.scenario.epoch))
    name = f"{stem_of(orbit.given.get('name', 'satellite'))}_visible"
    watched = plan.shared(WatchedSatellites)
    if (source, name) not in watched:
        watched.add((source, name))
        orbit.check_run(plan)
        if np.abs(first_values(source)).max() < 1e-3:
            raise InputError("starts where the spacecraft does; change its true_anomaly")
        own = Sightline(track=follow(plan, source), radius=path.body.radius)
        plan.add(Phase.SENSE, check_sightline, own)
        plan.signal(name + free_suffix(plan, name), own, "visible", "")
    return source


class WatchedSatellites(set[object]):
    """Those whose visibility a run records already."""
