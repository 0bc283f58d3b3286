"""How a sensor sits on the body: its misalignment and its field of view."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from attitude import keys, signatures
from attitude.block import Block
from attitude.engine import Bus, Plan, Record, Vector, Versor, dot, kernel, unrotate
from attitude.engine.bus import Call, call
from attitude.engine.motion import Motion, publish
from attitude.engine.values import from_rotation_vector, to_rotation_vector
from attitude.errors import InputError
from attitude.inputs.orientation import read_attitude
from attitude.inputs.quantities import Array, read_numbers
from attitude.keys import Key


def _read_turn(value: Any) -> Array:
    if isinstance(value, Mapping) or hasattr(value, "as_quat"):
        return np.asarray(to_rotation_vector(Versor.of(read_attitude(value))))
    return read_numbers(value, "rad", shapes=[(3,)])


def turn(meaning: str) -> Key[Array]:
    """Declare a turn, which is kept as a rotation vector so that a study can disperse it."""
    return Key(_read_turn, meaning, "a rotation vector, or an attitude's table", "numbers", "rad")


class Mount(Record):
    measure: Call
    turn: Versor
    motion: Motion
    republish: bool


def misaligned(plan: Plan, measure: Call, misalignment: Array, republish: bool) -> Call:
    """Return the table entry that takes a measurement in axes turned from the body's.

    `republish` is for a user's function, whose snapshot refreshes the bus from the turned state.
    """
    turned = from_rotation_vector(Vector.of(misalignment))
    mount = Mount(measure=measure, turn=turned, motion=plan.motion, republish=republish)
    return measure_misaligned.on(mount)


@kernel
def measure_misaligned(self: Mount, bus: Bus) -> None:
    """Show the sensor its own axes as the body's, so that all of its model turns with them."""
    attitude, rate = bus.attitude, bus.rate
    bus.attitude, bus.rate = attitude @ self.turn, unrotate(self.turn, rate)
    call(self.measure, bus)
    bus.attitude, bus.rate = attitude, rate
    if self.republish:
        publish(self.motion, bus)


class Cone(Record):
    axis: Vector
    cosine: float


def within(cone: Cone, direction: Vector) -> bool:
    return dot(cone.axis, direction) >= cone.cosine


class FieldOfView(signatures.FieldOfView, Block):
    """The keys of a sensor that looks one way."""

    boresight = keys.direction("Where it looks, in body axes.").optional()
    half_angle = keys.number(
        "rad", "Of the cone that it sees. The default is the whole sky.", above=0, at_most=math.pi
    ).optional()

    def check(self) -> None:
        self.need_boresight("half_angle")

    def need_boresight(self, *names: str) -> None:
        for name in names:
            if self.boresight is None and getattr(self, name) is not None:
                raise InputError(
                    f'is missing, and {name} is measured from it; give one, such as "z"',
                    "boresight",
                )

    def cone(self) -> Cone:
        if self.half_angle is None or self.half_angle == math.pi:
            return Cone(cosine=-1.0)
        return Cone(axis=self.boresight, cosine=math.cos(self.half_angle))
