"""The spacecraft as a planner sees it: a rigid body, its devices and their limits."""

import functools
import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from attitude.actuators import Actuator
from attitude.actuators.layout import shares
from attitude.engine.directions import sphere_lattice
from attitude.errors import InputError
from attitude.inputs.quantities import Array
from attitude.spacecraft.spacecraft import Spacecraft
from controllers.guidance.planning.settings import SlewSettings
from controllers.guidance.planning.turns import length

NO_SHAPER: tuple[tuple[float, float], ...] = ((0.0, 1.0),)


@dataclass(frozen=True, eq=False)
class Agility:
    """J0 rate' = u A - rate x (J0 rate + carried + h A), and h' = -u if the devices store momentum.

    Row i of A is the axis about which device i gives the body the torque u_i. Limits have had the
    margin taken off, and are infinite where there is none.
    """

    inertia: Array  # J0
    axes: Array
    max_torque: Array
    max_momentum: Array  # against the body
    rotor_inertia: Array
    places: Array  # marks which of the actuator's devices these are
    stores: bool = False
    by_length: bool = False  # the limits bound the vectors' lengths, and not each device
    max_rate: float = math.inf
    max_acceleration: float = math.inf
    max_jerk: float = math.inf
    shaper: tuple[tuple[float, float], ...] = NO_SHAPER  # each impulse's time and size

    @functools.cached_property
    def shares(self) -> Array:
        return shares(self.axes)

    @property
    def has_torque_limit(self) -> bool:
        return bool(np.isfinite(self.max_torque).all())

    def load(self, values: Array, limits: Array) -> Array:
        """Return the share of a limit that each row of the devices' values takes."""
        parts = values / limits
        return length(parts) if self.by_length else np.abs(parts).max(axis=-1)

    def acceleration_load(self, accelerations: Array) -> Array:
        """Return the share of the limits that each row takes, without the gyroscopic torque."""
        torque = self.load(accelerations @ self.inertia @ self.shares.T, self.max_torque)
        return np.maximum(torque, length(accelerations) / self.max_acceleration)

    def rate_load(self, rates: Array) -> Array:
        """Return the same for rows of rates, where the devices hold nothing at rest."""
        held = self.against_body(-rates @ self.inertia @ self.shares.T, rates)
        return np.maximum(self.load(held, self.max_momentum), length(rates) / self.max_rate)

    @property
    def smoothing_time(self) -> float:
        """The most that the shaper and the jerk limit add to a slew."""
        quickest = 1 / self.acceleration_load(sphere_lattice()).min()
        return self.shaper[-1][0] + quickest / self.max_jerk

    def turn_time(self, axes: Array, angle: Array | float) -> Array:
        """Return the time of a plain turn from rest to rest about each unit axis."""
        slowness = self.acceleration_load(axes)
        rate = 1 / np.maximum(self.rate_load(axes), np.sqrt(slowness / angle))
        return angle / rate + rate * slowness

    def against_body(self, stored: Array, rate: Array) -> Array:
        return stored - self.rotor_inertia * (rate @ self.axes.T)

    def without(self, failed: Any) -> "Agility":
        """Return it less the devices that a mask marks."""
        names = "axes", "max_torque", "max_momentum", "rotor_inertia"
        kept = {name: getattr(self, name)[~failed] for name in names}
        return replace(self, places=~failed, **kept)


@functools.lru_cache(maxsize=16)  # the runs of a study share it, and with it the solvers
def agility_of(craft: Spacecraft, actuator: Actuator, settings: SlewSettings) -> Agility:
    """Wheels and an ideal torque count device by device, and others by what they have every way."""
    ratings, left = actuator.ratings(craft), 1 - settings.margin
    box = ratings.torque.box() if ratings.torque else None
    axes, torque = box or (np.eye(3), ratings.torque.radius() if ratings.torque else math.inf)
    rotors, momentum = np.zeros(len(axes)), np.full(len(axes), math.inf)
    if box and ratings.rotors:
        rotors = ratings.rotors.inertia
        if ratings.rotors.max_speed is not None:
            momentum = rotors * ratings.rotors.max_speed
    elif ratings.momentum:
        momentum[:] = ratings.momentum.radius()
    shaper = NO_SHAPER
    if settings.shaping != "none":
        from controllers.guidance.planning.shaping import flexible_poles, shaper_for

        if not (poles := flexible_poles(craft)):
            raise InputError(
                "has nothing to act on, since the nominal spacecraft has no mode that a slew would "
                "ring; add its appendages, or remove this",
                "shaping",
            )
        shaper = shaper_for(poles, settings.shaping)
    return Agility(
        inertia=craft.locked.inertia_less_rotors,
        axes=axes,
        max_torque=left * actuator.step_timing().duty_cycle * np.full(len(axes), torque),
        max_momentum=left * momentum,
        rotor_inertia=rotors,
        places=np.full(len(axes), True),
        stores=actuator.stores_momentum,
        by_length=box is None,
        max_rate=settings.max_rate or math.inf,
        max_acceleration=settings.max_acceleration or math.inf,
        max_jerk=settings.max_jerk or math.inf,
        shaper=shaper,
    )
