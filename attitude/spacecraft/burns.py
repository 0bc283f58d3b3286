"""Burns of a main engine, which push the spacecraft and empty a tank."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from attitude import keys, signatures
from attitude.actuators.thrusters import STANDARD_GRAVITY
from attitude.block import Block, Slip
from attitude.engine import Bus, Phase, Plan, Record, State, Vector, kernel
from attitude.engine.bus import reached
from attitude.errors import InputError
from attitude.inputs.quantities import Array
from attitude.multibody.poses import Pose, Push, combined
from attitude.multibody.structure import add_tank, from_reference, tree_of
from attitude.multibody.tree import Tree

NO_JET_DAMPING = "a burn has a steady thrust, drains one point of the hub, and has no jet damping"


class Burn(signatures.Burn, Block):
    """A steady thrust fixed in the hub, on [start, start + duration)."""

    thrust = keys.number("N", "While it burns.", above=0)
    direction = keys.direction("Of the force on the spacecraft, against the exhaust.")
    position = keys.vector("m", "Where it acts, from the body origin.").plausible(100, "mm")
    start = keys.number("s", "When it begins.", at_least=0).default(0)
    duration = keys.number("s", "How long it lasts.", above=0)
    specific_impulse = keys.number("s", "It sets the mass flow.", above=0)
    tank = (
        keys.vector("m", "The point of the hub whose mass is spent. The default is its centre.")
        .optional()
        .plausible(100, "mm")
    )

    @property
    def flow(self) -> float:
        return self.thrust / (STANDARD_GRAVITY * self.specific_impulse)

    def pushes(self, craft: Any) -> list[Push]:
        stop = self.start + self.duration
        return [Push(self.thrust * self.direction, self.start, stop, self.flow, self.tank)]

    def tank_on(self, craft: Any) -> Array:
        return craft.center_of_mass if self.tank is None else self.tank

    def install(self, plan: Plan) -> None:
        if plan.linear:
            return
        force = self.thrust * self.direction
        own = MainEngine(
            tree=tree_of(plan),
            force=force,
            torque=np.cross(from_reference(plan, self.position), force),
            flow=self.flow,
            start=self.start,
            stop=self.start + self.duration,
            spent=plan.state(0),
        )
        add_tank(plan, self.tank_on(plan.craft), own.spent)
        plan.add(Phase.HOLD, fire_engine, own)
        if NO_JET_DAMPING not in plan.assumptions:
            plan.assumptions.append(NO_JET_DAMPING)

        def report(summary: dict[str, Any]) -> None:
            if spent := own.spent.value:
                summary["propellant_used"] = summary.get("propellant_used", 0.0) + spent
                text = f"a burn of {self.thrust:g} N spent {spent:.4g} kg"
                summary["events"].append({"time": self.start, "text": text})

        plan.reporters.append(report)

    def slips(self, plan: Plan) -> list[Slip]:
        return plan.too_late("start", self.start)


def spare_propellant(craft: Any, burns: Sequence[Burn]) -> float:
    """Return what the burns leave. Refuse those that take more than the hub has to give."""
    left, hub = craft.propellant or craft.mass, [craft.hub._replace(inertia=craft.core_inertia)]
    for index, burn in sorted(enumerate(burns), key=lambda pair: pair[1].start):
        spent = burn.flow * burn.duration
        if spent > left * (1 + 1e-9 if craft.propellant else 1 - 1e-9):
            what = "propellant" if craft.propellant else "the hub's whole mass"
            raise InputError(
                f"{burn.duration:g} s needs {spent:.6g} kg of propellant, and {left:.6g} kg of "
                f"{what} is left; burn for less than {left / burn.flow:.6g} s, or carry more",
                f"burns.{index}.duration",
            )
        left -= spent
        hub.append(Pose(-spent, burn.tank_on(craft)))
        if np.linalg.eigvalsh(combined(hub).inertia)[0] <= 0:
            raise InputError(
                f"taking {spent:.6g} kg from there leaves the hub a negative moment of inertia; "
                "the hub's mass, center_of_mass and inertia must include the full tank",
                f"burns.{index}.tank",
            )
    return max(left, 0.0)


class MainEngine(Record):
    tree: Tree
    force: Vector
    torque: Vector
    flow: float
    start: float
    stop: float
    spent: State


@kernel
def fire_engine(self: MainEngine, bus: Bus) -> None:
    self.spent.slope = 0.0
    if reached(self.start, bus) and not reached(self.stop, bus):
        self.spent.slope = self.flow
        self.tree.held_force += self.force
        self.tree.held_thrust += self.force
        bus.held_torque += self.torque
