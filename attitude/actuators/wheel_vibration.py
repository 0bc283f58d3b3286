"""The vibration of wheels: harmonics of the rotor's speed, and the isolator that filters them.

Each harmonic is a coefficient times the speed squared, as in Masterson, Miller and Grogan (2002),
"Development and validation of reaction wheel disturbance models: empirical model".
"""

from typing import Any, NamedTuple

import numpy as np

from attitude import keys, signatures
from attitude.actuators.layout import across
from attitude.block import Block
from attitude.errors import InputError, located, shown
from attitude.inputs.quantities import Array

_LOADS = ("force", "axial_force", "torque")


def _force(meaning: str) -> keys.Key[Array]:
    key = keys.per_device("kg m", meaning, at_least=0, also=["N s^2/rad^2"])
    return key.default(0).plausible(0.01, "g cm")


class Harmonic(signatures.Harmonic, Block):
    """A vibration at a multiple of a wheel's speed. Each size is multiplied by that speed squared.

    The sizes may also be written as data sheets give them, as in "2e-8 N/rpm^2".
    """

    order = keys.number("", "Its frequency over the wheel's speed.", above=0, at_most=100)
    force = _force("A force across the axis, which turns the way the rotor does.")
    axial_force = _force("A force along the axis.")
    torque = (
        keys.per_device(
            "kg m^2", "A torque that turns with that force.", at_least=0, also=["N m s^2/rad^2"]
        )
        .default(0)
        .plausible(0.01, "g cm^2")
    )
    phase = keys.per_device("rad", "Where the rotor's angle is zero.").default(0)

    def check(self) -> None:
        if not self.given.keys() & _LOADS:
            raise InputError("is missing; give force, axial_force or torque", "force")


class Isolator(signatures.Isolator, Block):
    """Springs and viscous dampers between a wheel and the body."""

    frequency = keys.frequency("Of the wheel on its mount, along and across its axis.")
    rocking_frequency = keys.frequency(
        "Of its tilting, with the rotor at rest. The default is frequency."
    ).derived()
    damping = keys.number("", "A fraction of critical.", above=0).plausible(0.99, "%")
    rocking_inertia = keys.number(
        "kg m^2",
        "Of all that tilts, across the axis. With it, the spin splits the rocking into two whirls.",
        above=0,
    ).optional()

    def check(self) -> None:
        self.derive(rocking_frequency=self.given.get("rocking_frequency", self.frequency))


class Tone(NamedTuple):
    """One harmonic of one wheel."""

    order: float
    force: float
    axial_force: float
    torque: float
    phase: float  # at time zero


class ShakingRotor(NamedTuple):
    place: int  # in its set
    frame: Array  # rows: the direction of the angle zero, of 90 deg, and the axis
    arm: Array  # from the centre of mass
    inertia: float
    initial_speed: float
    max_speed: float | None
    sign: float  # of the speed that it is run at
    tones: list[Tone]
    isolator: Isolator | None

    @property
    def whirl(self) -> float:
        """The rotor's inertia over that of all that rocks."""
        rocking = self.isolator and self.isolator.rocking_inertia
        return self.inertia / rocking if rocking else 0.0

    def deflections(self, tone: Tone, speed: Array) -> Any:
        """Return the steady phasors of the mount's spring loads, in the rotor's frame.

        Each row has three forces and three torques. Without an isolator they are the wheel's own.
        """
        sizes = [tone.force, -1j * tone.force, tone.axial_force, tone.torque, -1j * tone.torque, 0]
        loads = np.outer(speed**2 * np.exp(1j * tone.phase), sizes)
        if self.isolator is None:
            return loads
        natural, spin = self.natural(), np.outer(speed, [0, 0, 0, 1, 1, 0]) * self.whirl
        pace, damping = tone.order * speed[:, None], self.isolator.damping
        return loads * natural**2 / (natural**2 + pace * (spin - pace + 2j * damping * natural))

    def loads(self, tone: Tone, speed: Array) -> Any:
        """Return the phasors of the force, and the torque about the centre of mass, on the body."""
        loads = self.deflections(tone, speed)
        if self.isolator is not None:
            loads *= 1 + 2j * self.isolator.damping * tone.order * speed[:, None] / self.natural()
        force = loads[:, :3] @ self.frame
        return np.hstack([force, np.cross(self.arm, force) + loads[:, 3:] @ self.frame])

    def natural(self) -> Array:
        assert self.isolator is not None
        return np.repeat([self.isolator.frequency, self.isolator.rocking_frequency], 3)

    def resonant_speeds(self, order: float) -> dict[str, float]:
        """Return the speeds at which a harmonic meets the isolator's modes."""
        if self.isolator is None:
            return {}
        found = {"the isolator's translation": float(self.isolator.frequency) / order}
        if order > self.whirl:  # or the forward whirl stays ahead of it
            meeting = (order * (order - self.whirl)) ** 0.5
            found["the isolator's rocking"] = float(self.isolator.rocking_frequency) / meeting
        return found


def check_harmonics(wheels: Any) -> None:
    count = len(wheels.axes)
    for index, harmonic in enumerate(wheels.harmonics):
        with located(f"harmonics.{index}"):
            harmonic.replace().spread(count, "wheel", *_LOADS, "phase")
        if wheels.positions is None and (harmonic.force.any() or harmonic.axial_force.any()):
            raise InputError("is missing; a harmonic's force needs a lever arm, in m", "positions")
    rocking = wheels.isolator and wheels.isolator.rocking_inertia
    if rocking and rocking < (least := wheels.rotor_inertia.max() / 2) * (1 - 1e-9):
        raise InputError(
            f"{shown(rocking)} kg m^2 is less than a flat rotor's own, which is half its "
            f"rotor_inertia; give at least {least:.4g} kg m^2",
            "isolator.rocking_inertia",
        )


def rotors_of(wheels: Any, craft: Any) -> list[ShakingRotor]:
    """Return those of a set's wheels that vibrate. An imbalance is a harmonic of order 1."""
    count, rotors = len(wheels.axes), []
    # At the angle zero a load lies along z x axis, or x for a wheel along z.
    axes, radial = wheels.mounted(wheels.axes), wheels.mounted(across(wheels.axes))
    arms = wheels.given.get("positions", np.zeros(3)) - craft.locked.center_of_mass
    rows = [(1.0, wheels.static_imbalance, 0.0, wheels.dynamic_imbalance, 0.0)]
    rows += [(x.order, x.force, x.axial_force, x.torque, x.phase) for x in wheels.harmonics]
    running = wheels.initial_speed if wheels.bias_speed is None else wheels.bias_speed
    for i in range(count):
        tones = [Tone(*(np.broadcast_to(x, count).item(i) for x in row)) for row in rows]
        angle = wheels.initial_angle.item(i)
        tones = [x._replace(phase=x.phase + x.order * angle) for x in tones if any(x[1:4])]
        if tones:
            rotors.append(
                ShakingRotor(
                    place=i,
                    frame=np.array([radial[i], np.cross(axes[i], radial[i]), axes[i]]),
                    arm=np.broadcast_to(arms, (count, 3))[i],
                    inertia=wheels.rotor_inertia.item(i),
                    initial_speed=wheels.initial_speed.item(i),
                    max_speed=None if wheels.max_speed is None else wheels.max_speed.item(i),
                    sign=-1.0 if running[i] < 0 else 1.0,
                    tones=tones,
                    isolator=wheels.isolator,
                )
            )
    return rotors
