"""Inverse dynamics: the torque and momentum that an attitude profile needs, without a run."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from attitude.actuators.layout import shares
from attitude.errors import InputError, located, shown, suggestion, warn
from attitude.inputs.quantities import Array, read_numbers
from attitude.spacecraft.spacecraft import Spacecraft, fitted_actuators
from controllers.guidance.ephemeris import SLACK, Ephemeris
from controllers.guidance.needs import usual_actuator

ENOUGH_TIMES = 10_000


@dataclass(frozen=True, eq=False)
class Needs:
    """What a profile needs, in SI and in body axes, with a row for each time."""

    time: Array  # from the first sample
    attitude: Any  # a SciPy Rotation
    rate: Array
    acceleration: Array
    torque: Array  # on the body
    momentum: Array  # that the actuators hold against the body
    wheel_torque: Array | None  # of each motor, if the actuator is a set of wheels
    wheel_speed: Array | None
    torque_share: float | None  # the most of max_torque that is used; None without that limit
    speed_share: float | None  # likewise of max_speed, or of the momentum that it can hold

    @property
    def feasible(self) -> bool | None:
        """Whether no share is above 1, or None if the actuator has no limit that is judged."""
        shares = [one for one in (self.torque_share, self.speed_share) if one is not None]
        return max(shares) <= 1 if shares else None


def inverse_dynamics(
    spacecraft: Spacecraft, profile: Any, *, time: Any = None, actuator: str | None = None
) -> Needs:
    """Return the torque and wheel momentum that it takes to follow a profile exactly.

    `profile` is a file, an AttitudeHistory or an Ephemeris. `time` holds seconds from its first
    sample; the default is both sides of every sample, and times between. `actuator` names the one
    that does the work; the default is the first that stores momentum. The spacecraft starts on the
    profile with its wheels at their initial speeds, and is rigid, with no friction or disturbance.
    """
    with located("spacecraft"):
        craft = Spacecraft.read(spacecraft)
    fitted = {one.name: one for one in fitted_actuators(craft)}
    if actuator is not None and actuator not in fitted:
        cure = suggestion(actuator, fitted)
        raise InputError(f"{shown(actuator)} is not fitted; {cure}", "actuator")
    device = usual_actuator(craft) if actuator is None else fitted[actuator]
    if device.stores_momentum:
        with located(device.name):
            device.check_three_axes()
    guidance = profile if isinstance(profile, Ephemeris) else Ephemeris(profile)
    curve = guidance.planned.profile
    with located("time"):
        times = _times(curve.time, time)
    for text in guidance.doubts(float(times.min()), float(times.max())):
        warn(text)

    attitude, rate, acceleration = curve.motion(times)
    first_attitude, (first_rate,), _ = curve.motion(curve.time[:1])
    inertia, less_rotors = craft.inertia, craft.inertia_less_rotors
    first = inertia @ first_rate + craft.initial_wheel_momentum()
    # The whole momentum: as it would be if the rotors coasted, and as it is.
    momentum = coasting = first + (rate - first_rate) @ less_rotors
    if device.stores_momentum:
        momentum = attitude.apply(first_attitude[0].apply(first), inverse=True)
    torque = acceleration @ less_rotors + np.cross(rate, momentum)
    ratings, motors, speeds = device.ratings(craft), None, None
    torque_share = ratings.torque.load(torque) if ratings.torque else None
    held = device.initial_momentum() + momentum - coasting
    speed_share = ratings.momentum.load(held) if ratings.momentum else None
    if (rotors := ratings.rotors) is not None:
        rows = shares(rotors.axes)
        motors, gained = -torque @ rows.T, (momentum - coasting) @ rows.T / rotors.inertia
        speeds = rotors.initial_speed + gained - (rate - first_rate) @ rotors.axes.T
        if rotors.max_speed is not None:
            speed_share = float(np.abs(speeds / rotors.max_speed).max())
    return Needs(
        time=times - curve.time[0],
        attitude=attitude,
        rate=rate,
        acceleration=acceleration,
        torque=torque,
        momentum=momentum - rate @ inertia,
        wheel_torque=motors,
        wheel_speed=speeds,
        torque_share=torque_share,
        speed_share=speed_share,
    )


def _times(samples: Array, given: Any) -> Array:
    if given is None:
        shares = np.linspace(0, 1 - 1e-6, max(2, ENOUGH_TIMES // len(samples)))
        within = samples[:-1, None] + np.diff(samples)[:, None] * shares
        return np.append(within, samples[-1])
    times = np.atleast_1d(read_numbers(given, "s", shapes=[(), (-1,)]))
    length = samples[-1] - samples[0]
    if times.min() < -SLACK or times.max() > length + SLACK:
        raise InputError(f"{shown(given)} reaches outside the profile; give 0 to {length:.10g} s")
    return samples[0] + times
