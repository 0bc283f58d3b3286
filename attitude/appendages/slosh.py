"""Propellant slosh, as its two mechanical analogues."""

from typing import Any, Self

import numpy as np

from attitude import keys, signatures
from attitude.appendages.moving_part import MovingPart
from attitude.engine import Plan, norm
from attitude.engine.paces import Pace
from attitude.inputs.quantities import Array
from attitude.multibody.poses import Freedom, Pose
from attitude.multibody.structure import Structure, from_reference, limb_of
from attitude.multibody.tree import Bob, Slider

_EFFECTS = {"slosh or other internal damping": True}


class SpringSlosh(signatures.SpringSlosh, MovingPart):
    """A point mass on a spring, which slides along one axis of the hub."""

    position = keys.vector("m", "Where it rests, from the body origin.").plausible(100, "mm")
    axis = keys.direction("Along which it slides.")
    stiffness = keys.number("N/m", "Of the spring.", at_least=0)
    viscosity = keys.number("N s/m", "Force for each m/s against the hub.", at_least=0).default(0)
    initial_offset = keys.number("m", "Along the axis.").default(0).plausible(10, "mm")
    initial_velocity = keys.number("m/s", "Against the hub.").default(0)

    def modelled_effects(self) -> dict[str, bool]:
        return dict(_EFFECTS)

    def pose(self, parent: Pose, at_start: bool, thrust: Array | None) -> Pose:
        freedom = Freedom(np.zeros(3), self.axis, self.stiffness, self.viscosity)
        offset = self.initial_offset if at_start else 0.0
        return Pose(self.mass, self.position + offset * self.axis, freedoms=(freedom,))

    def traced(self, history: Any) -> tuple[Array, Array]:
        return self.position, self.position + np.outer(history[self.column("offset")], self.axis)

    def install(self, plan: Plan) -> None:
        start = (0, 0) if plan.linear else (self.initial_offset, self.initial_velocity)
        offset, rate = self.coordinate(plan, start, ("offset", "velocity"))
        own = Slider(
            mass=self.mass,
            home=from_reference(plan, self.position),
            axis=self.axis,
            held=np.eye(3) - np.outer(self.axis, self.axis),
            stiffness=self.stiffness,
            viscosity=self.viscosity,
            offset=offset,
            rate=rate,
        )
        plan.shared(Structure).sliders.append(own)
        plan.signal(self.column("offset"), own.offset, "value", "m", title="Slosh offset")
        plan.signal(self.column("velocity"), own.rate, "value", "m/s")


class PendulumSlosh(signatures.PendulumSlosh, MovingPart):
    """A point mass on a massless rod, free to swing any way. Only acceleration pulls it back."""

    pivot = keys.vector("m", "From the body origin.").plausible(100, "mm")
    length = keys.number("m", "Of the rod.", above=0).plausible(10, "mm")
    direction = keys.direction("From the pivot to the mass at the start, at rest in the hub.")
    viscosity = keys.number(
        "N m s", "Torque for each rad/s against the hub.", at_least=0, also=["N m s/rad"]
    ).default(0)

    def modelled_effects(self) -> dict[str, bool]:
        return dict(_EFFECTS)

    def nonlinear_effects(self) -> list[str]:
        return ["large swings: it hangs under any steady load, and else is tried along each axis"]

    def drifted(self) -> list[tuple[str, Self]]:
        axes = ("x", "-x", "y", "-y", "z", "-z")
        return [(f"along {axis}", self.replace(direction=axis)) for axis in axes]

    def _basis(self, thrust: Array | None) -> Array:
        """Return two rows across the rod, and then its direction."""
        along = self.direction
        if thrust is not None and thrust.any():
            along = -thrust / np.linalg.norm(thrust)
        first = np.cross(np.eye(3)[abs(along).argmin()], along)
        first /= np.linalg.norm(first)
        return np.array([first, np.cross(along, first), along])

    def pose(self, parent: Pose, at_start: bool, thrust: Array | None) -> Pose:
        *across, along = self._basis(thrust)
        drag = self.viscosity / self.length**2
        freedoms = tuple(Freedom(np.zeros(3), one, 0.0, drag) for one in across)
        return Pose(self.mass, self.pivot + self.length * along, freedoms=freedoms)

    def traced(self, history: Any) -> tuple[Array, Array]:
        return self.pivot, self.pivot + self.length * history[self.column("direction")]

    def install(self, plan: Plan) -> None:
        structure, states = plan.shared(Structure), {}
        for number, axis in enumerate("xyz", 1):
            across, names = axis != "z", (f"swing_{number}", f"swing_rate_{number}")
            pair = self.coordinate(plan, (float(not across), 0.0), names, across)
            states[axis], states[f"{axis}_rate"] = pair
        own = Bob(
            mass=self.mass,
            pivot=from_reference(plan, self.pivot),
            rod=self.length,
            viscosity=self.viscosity,
            basis=self._basis(structure.thrust),
            **states,
        )
        structure.bobs.append(own)
        hub = limb_of(plan, None)

        def swinging() -> float:
            return 2 * (norm(own.direction_rate) + (norm(hub.acceleration) / own.rod) ** 0.5)

        plan.paces.append(Pace(swinging, "length"))
        name = self.column("direction")
        plan.signal(name, own, "direction", "", title=name.replace("_", " ").capitalize())
        plan.signal(self.column("direction_rate"), own, "direction_rate", "1/s")
