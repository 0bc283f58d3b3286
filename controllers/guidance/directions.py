"""The directions that an axis can follow, each as a source of a vector in inertial axes."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import datetime
from typing import Any

import numpy as np

from attitude.engine import Plan
from attitude.environment import Orbit
from attitude.environment.magnetic_field import field_source
from attitude.environment.paths import AlongPath
from attitude.environment.sun import SunPosition
from attitude.environment.surroundings import orbit_of, use
from attitude.environment.track import Fixed, Source, values_at
from attitude.errors import InputError, shown, suggestion
from attitude.inputs.quantities import Array, read_direction
from attitude.keys import Key
from controllers.guidance.ground import Site, watch_passes
from controllers.guidance.satellite import watch_satellite

NAMES = ("sun", "nadir", "zenith", "velocity", "orbit_normal", "magnetic_field")

Direction = str | Array | Site | Orbit


def read_toward(value: Any, names: tuple[str, ...] = NAMES) -> Direction:
    if isinstance(value, Site | Orbit):
        return value
    if isinstance(value, Mapping):
        return Orbit.read(value) if "type" in value else Site.read(value)
    if not isinstance(value, str) or "[" in value:
        return read_direction(value)
    name = "_".join(value.lower().split())
    if name.lstrip("+-") in ("x", "y", "z"):
        return read_direction(name)
    if name not in names:
        cure = suggestion(name, names)
        if name.lstrip("-") in names:
            cure = 'to point away from it, reverse the body axis, as in "-z"'
        raise InputError(f"{shown(value)} is not a direction; {cure}")
    return name


def direction(meaning: str) -> Key[Direction]:
    """Declare something to point at."""
    names = ", ".join(f'"{name}"' for name in NAMES)
    takes = f"{names}, 3 numbers in inertial axes, a site's table, or another satellite's orbit"
    return Key(read_toward, meaning, takes, "toward", choices=NAMES, other_families=(Site, Orbit))


def source_of(plan: Plan, target: Direction) -> Source:
    """Return the source whose first channel lies along a direction."""
    if isinstance(target, np.ndarray):
        return Fixed(tuple(target.tolist()))
    if isinstance(target, str) and target == "magnetic_field":
        use(plan, target)
        return field_source(plan)
    orbit_of(plan)
    path, epoch = plan.scenario.path, plan.scenario.epoch
    if isinstance(target, Site):
        return watch_passes(plan, target)
    if isinstance(target, Orbit):
        return watch_satellite(plan, target)
    if target == "sun":
        use(plan, target)
    return FromOrbit(path, epoch, target)


@dataclass(frozen=True)
class FromOrbit(AlongPath):
    epoch: datetime
    name: str

    def sample(self, times: Array) -> list[Array]:
        position, velocity = self.path.sample(times)
        if self.name == "sun":
            return [values_at(SunPosition(self.path.body, self.epoch), times)[:, 0] - position]
        if self.name == "orbit_normal":
            return [np.cross(position, velocity)]
        return [{"nadir": -position, "zenith": position, "velocity": velocity}[self.name]]
