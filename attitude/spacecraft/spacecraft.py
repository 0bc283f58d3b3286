"""The spacecraft: a rigid body and the devices that it carries."""

import functools
from collections.abc import Iterator, Mapping
from typing import Any, Self

import numpy as np

from attitude import keys, signatures
from attitude.actuators import Actuator, IdealTorque
from attitude.appendages import Appendage
from attitude.appendages.moving_part import check_carrier, parents_first
from attitude.block import Block, Slip, table, tables
from attitude.disturbances import Disturbance
from attitude.disturbances.mesh import Mesh
from attitude.disturbances.surfaces import Panel
from attitude.engine import Plan
from attitude.errors import InputError, located, shown
from attitude.inertia import Inertia
from attitude.inputs.quantities import Array
from attitude.keys import Key
from attitude.multibody.poses import Pose, Push, combined
from attitude.sensors import Sensor
from attitude.spacecraft.burns import Burn, spare_propellant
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
    """A rigid body with its actuators, its sensors and the torques that disturb it.

    With hinged bodies or slosh, `mass`, `center_of_mass` and `inertia` are the hub's alone.
    """

    positional = ("inertia",)

    inertia = Key(
        read_inertia,
        "J in H = J rate: about the centre of mass, with everything locked.",
        "3 principal moments, a 3 x 3 matrix, or a table of xx to yz with `products`",
        "numbers",
        "kg m^2",
    ).derived()
    mass = keys.number(
        "kg",
        "Of the hub, with full tanks. Moving parts, burns and a coupled orbit need it. The "
        "default is the parts'.",
        above=0,
    ).derived()
    propellant = keys.number("kg", "The part of `mass` that burns may spend.", above=0).optional()
    parts = tables(Part, "In place of inertia: the parts from which it is summed.")
    allow_unphysical_inertia = keys.flag(
        "Accept moments that break the triangle inequality, as some textbook exercises do."
    ).default(False)
    box = keys.vector(
        "m", "The edges of a box about the origin, as six surfaces for air and light.", above=0
    ).optional()
    panels = tables(Panel, "Flat surfaces, in place of the box or beside it.")
    mesh = table(
        Mesh, "A surface from a file, in place of the box and panels or beside them."
    ).optional()
    shading = keys.flag("Let the box, the panels and the mesh shade one another.").default(False)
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
    appendages = tables(Appendage, "Parts that flex, turn or slosh.")
    burns = tables(Burn, "Of a main engine.")

    inertia_less_rotors: Array  # J0: what the body's acceleration meets while the wheels are free
    core_inertia: Array  # the truth: less the rotors as mounted, and what the appendages free
    moving_parts: tuple[Any, ...]  # each after its parent

    def replace(self, /, **changes: Any) -> Self:
        """Return a changed copy. A new inertia takes the place of parts, and the reverse."""
        if changes.get("inertia") is not None or changes.get("parts"):
            changes = {"inertia": None, "parts": None} | changes
            if self.parts and not changes["parts"]:  # the centre stays where they put it
                changes.setdefault("center_of_mass", self.center_of_mass)
                changes.setdefault("mass", self.mass)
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
            self.derive(mass=self.given.get("mass", whole.mass or None))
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
        self.derive(moving_parts=parents_first(self.appendages) if self.appendages else ())
        for index, panel in enumerate(self.panels):
            check_carrier(panel.mounted_on, self.appendages, f"panels.{index}.mounted_on")
        if self.moving_parts or self.makes_burns:
            self.need_mass(shown(self.moving_parts[0].name) if self.moving_parts else "a burn")
        if self.propellant is not None and self.propellant >= self.need_mass("propellant"):
            raise InputError(
                f"{self.propellant:g} kg is not below mass, {self.mass:g} kg, which includes it; "
                "give the mass with full tanks",
                "propellant",
            )
        if self.burns:
            spare_propellant(self, self.burns)

    def need_mass(self, user: str) -> float:
        """Return the hub's mass, or refuse a spacecraft that has none."""
        if self.mass is None:
            raise InputError(f"is missing, and {user} needs it; give the hub's, in kg", "mass")
        return self.mass

    @property
    def makes_burns(self) -> bool:
        return bool(self.burns) or any(one.pushes(self) for one in self.actuators)

    @property
    def hub(self) -> Pose:
        return Pose(self.mass, self.center_of_mass, self.inertia)

    def poses(self, at_start: bool = False, thrust: Array | None = None) -> dict[str | None, Pose]:
        """Return the hub, under None, and each moving part: as designs take it, or at time zero."""
        poses: dict[str | None, Pose] = {None: self.hub}
        for part in self.moving_parts:
            poses[part.name] = part.pose(poses[part.rides_on()], at_start, thrust)
        return poses

    @property
    def locked(self) -> "Spacecraft":
        """The same with its moving parts fixed, for which flight software is designed."""
        return self._locked if self.moving_parts else self

    @functools.cached_property
    def _locked(self) -> "Spacecraft":
        poses, panels = self.poses(), []
        for panel in self.panels:
            turn, shift = poses[panel.mounted_on].turn, poses[panel.mounted_on].shift
            place = {"normal": turn @ panel.normal, "center": shift + turn @ panel.center}
            place |= {} if panel.along is None else {"along": turn @ panel.along}
            place |= {"shaded": False} if panel.mounted_on else {}
            panels.append(panel.replace(mounted_on=None, **place))
        whole = combined(poses.values())
        return self.replace(
            mass=whole.mass,
            center_of_mass=whole.center,
            inertia=whole.inertia,
            allow_unphysical_inertia=True,
            panels=panels,
            appendages=[one for one in self.appendages if not one.moves],
            burns=None,
        )

    def pushes(self) -> list[Push]:
        """Return every burn and steady force."""
        sources: list[Any] = [*self.burns, *self.disturbances, *self.actuators]
        return [push for one in sources for push in one.pushes(self)]

    def strongest_force(self) -> Array:
        """Return the greatest force that those give together at any time, or zero."""
        pushes = self.pushes()
        forces = [
            sum((one.force for one in pushes if one.start <= time < one.stop), _ORIGIN)
            for time in sorted(time for one in pushes for time in (one.start, one.stop))
        ]
        return max(forces, key=lambda force: force @ force, default=_ORIGIN)

    def initial_wheel_momentum(self) -> Array:
        """Return the momentum that the actuators hold against the body at the start."""
        return sum((actuator.initial_momentum() for actuator in self.actuators), np.zeros(3))

    def slips(self, plan: Plan) -> Iterator[Slip]:
        if self.mesh is not None:
            yield from self.mesh.misfits(self.locked.inertia, self.center_of_mass)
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
