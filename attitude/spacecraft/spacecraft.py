"""The spacecraft: a rigid body and the devices that it carries."""

from collections.abc import Iterator, Mapping
from typing import Any, Self

import numpy as np

from attitude import keys, signatures
from attitude.actuators import Actuator, IdealTorque
from attitude.appendages import Appendage
from attitude.block import Block, Slip, tables
from attitude.disturbances import Disturbance
from attitude.disturbances.surfaces import Panel
from attitude.engine import Plan
from attitude.errors import InputError, located, shown
from attitude.inertia import Inertia
from attitude.inputs.quantities import Array
from attitude.keys import Key
from attitude.sensors import Sensor
from attitude.spacecraft.mass import (
    SLENDEREST,
    check_triangle_inequality,
    principal_moments,
    read_inertia,
)
from attitude.spacecraft.parts import Part

_ORIGIN = np.zeros(3)
THINNEST, DENSEST = 1e-3, 1e7  # kg/m^3; a balloon, and a small bus with long booms
_IDEAL = (IdealTorque(),)


class Spacecraft(signatures.Spacecraft, Block):
    """A rigid body with its actuators, its sensors and the torques that disturb it."""

    positional = ("inertia",)

    inertia = Key(
        read_inertia,
        "J in H = J rate: about the centre of mass, with everything locked.",
        "3 principal moments or a 3 x 3 matrix",
        "numbers",
        "kg m^2",
    ).derived()
    parts = tables(Part, "In place of inertia: the parts from which it is summed.")
    allow_unphysical_inertia = keys.flag(
        "Accept moments that break the triangle inequality, as some textbook exercises do."
    ).default(False)
    box = keys.vector(
        "m", "The edges of a box about the origin, as six surfaces for air and light.", above=0
    ).optional()
    panels = tables(Panel, "Flat surfaces, in place of the box or beside it.")
    center_of_mass = (
        keys.vector(
            "m",
            "From the origin of box, panels and positions. The default is the parts', else zero.",
        )
        .derived()
        .plausible(100, "mm")
    )
    actuators = tables(Actuator, "Without any, an ideal torque serves the controller.")
    sensors = tables(Sensor, "An ideal sensor supplies any quantity that has none.")
    disturbances = tables(Disturbance, "External torques.")
    appendages = tables(Appendage, "Parts that flex or slosh. The inertia includes them.")

    inertia_less_rotors: Array  # J0: what the body's acceleration meets while the wheels are free
    core_inertia: Array  # the truth: less the rotors as mounted, and what the appendages free

    def replace(self, /, **changes: Any) -> Self:
        """Return a changed copy. A new inertia takes the place of parts, and the reverse."""
        if changes.get("inertia") is not None or changes.get("parts"):
            changes = {"inertia": None, "parts": None} | changes
            if self.parts and not changes["parts"]:  # the centre stays where they put it
                changes.setdefault("center_of_mass", self.center_of_mass)
        return super().replace(**changes)

    def _fill(self, kept: dict[str, Any], values: Mapping[str, Any]) -> None:
        body = values.get("inertia")
        center = values.get("center_of_mass", kept.get("center_of_mass"))
        if center is None and isinstance(body, Inertia) and body.center_of_mass.any():
            values = {**values, "center_of_mass": body.center_of_mass}
        super()._fill(kept, values)

    def check(self) -> None:
        if bool(self.parts) == ("inertia" in self.given):
            fault = "is given twice, itself and as parts" if self.parts else "is missing"
            raise InputError(
                f"{fault}; give either 3 principal moments or a 3 x 3 matrix, in kg m^2, or parts",
                "inertia",
            )
        center = _ORIGIN
        if self.parts:
            with located("parts"):
                whole = sum((part.placed for part in self.parts[1:]), self.parts[0].placed)
                self.derive(inertia=read_inertia(whole))
            center = whole.center_of_mass
        self.derive(center_of_mass=self.given.get("center_of_mass", center))
        if not self.allow_unphysical_inertia:
            check_triangle_inequality(self.inertia)
        rigid = core = self.inertia
        for index, actuator in enumerate(self.actuators):
            if (rotors := actuator.free_inertia()) is not None:
                rigid = rigid - rotors
                core = _less(core, actuator.true_free_inertia(), f"actuators.{index}.rotor_inertia")
        for index, part in enumerate(self.appendages):
            key = f"appendages.{index}.{part.inertia_key}".rstrip(".")
            core = _less(core, part.free_inertia(), key, "the appendages")
        self.derive(inertia_less_rotors=rigid, core_inertia=core)

    def initial_wheel_momentum(self) -> Array:
        """Return the momentum that the actuators hold against the body at the start."""
        return sum((actuator.initial_momentum() for actuator in self.actuators), np.zeros(3))

    def slips(self, plan: Plan) -> Iterator[Slip]:
        if self.box is None:
            return
        edges = " x ".join(f"{edge:g}" for edge in self.box)
        # Panels, parts and appendages may carry mass outside the box.
        reach = 2.0 if self.panels or self.parts or self.appendages else 0.5
        if any(abs(self.center_of_mass) > reach * (self.box if reach < 1 else self.box.max())):
            yield (
                "center_of_mass",
                f"{shown(self.center_of_mass)} m lies outside the box of {edges} m about the "
                'origin; a bare number is in metres, so did you mean "cm" or "mm"?',
            )
        # That of a solid box with this inertia, whose trace is mass |edges|^2 / 6.
        density = 6 * np.trace(self.inertia) / (self.box @ self.box * self.box.prod())
        if not THINNEST < density < DENSEST:
            yield (
                "box",
                f"{edges} m and the inertia imply a density of {density:.2g} kg/m^3; check the "
                'units of both, and write them, as in "[10, 10, 30] cm"',
            )


def fitted_actuators(craft: Spacecraft) -> tuple[Actuator, ...]:
    """Return a spacecraft's actuators; an ideal torque serves where none is listed."""
    return craft.actuators or _IDEAL


def _less(inertia: Array, free: Any, key: str, parts: str = "the rotors") -> Array:
    remaining = inertia - free
    moments = principal_moments(remaining)
    if moments[0] <= SLENDEREST * abs(moments[2]):
        raise InputError(
            f"{parts} leave the body a principal moment of {moments[0]:.4g} kg m^2; "
            "the spacecraft's inertia includes them, so raise it or make them smaller",
            key,
        )
    return remaining
