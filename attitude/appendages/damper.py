"""A viscous damper: a sphere in a cavity full of fluid."""

from typing import Any

import numpy as np

from attitude import keys, signatures
from attitude.appendages.appendage import Appendage
from attitude.engine import Bus, Phase, Plan, Record, State, Vector, cross, kernel, norm
from attitude.inputs.quantities import Array


class Damper(signatures.Damper, Appendage):
    """A sphere in fluid, at first turning with the body. It takes energy and keeps momentum."""

    inertia_key = "inertia"

    inertia = keys.number("kg m^2", "Of the sphere. The spacecraft's inertia includes it.", above=0)
    viscosity = keys.number(
        "N m s", "Torque for each rad/s against the body.", at_least=0, also=["N m s/rad"]
    )

    def modelled_effects(self) -> dict[str, bool]:
        return {"slosh or other internal damping": True}

    def free_inertia(self) -> Array:
        return self.inertia * np.eye(3)

    def relative_motion(self, history: Any, craft: Any) -> tuple[Any, Any] | None:
        slip = history[f"{self.prefix_on(craft)}damper_rate"]
        return self.inertia * slip, self.inertia * np.vecdot(slip, slip) / 2

    def install(self, plan: Plan) -> None:
        prefix = self.prefix(plan)
        states = {
            axis: plan.state(rate, f"{prefix}damper_spin_{axis}")
            for axis, rate in zip("xyz", plan.bus.view("rate"), strict=True)
        }
        own = DamperSphere(inertia=self.inertia, grip=self.viscosity / self.inertia, **states)
        plan.add(Phase.FORCE, damper_torque, own)
        plan.add(Phase.OBSERVE, report_sphere, own)
        plan.add_between_steps(report_sphere, own)
        body_mobility = np.linalg.eigvalsh(np.asarray(plan.bus.inverse))[-1]
        decay = self.viscosity * (1 / self.inertia + body_mobility)
        plan.resolve(decay, decays=True, key="viscosity")
        plan.signal(f"{prefix}damper_rate", own, "slip", "rad/s", title="Damper against the body")


class DamperSphere(Record):
    inertia: float
    grip: float  # viscosity / inertia
    # Its angular velocity against inertial space, in body axes.
    x: State
    y: State
    z: State
    slip: Vector


def spin_of(self: DamperSphere) -> Vector:
    return Vector(self.x.value, self.y.value, self.z.value)


@kernel
def damper_torque(self: DamperSphere, bus: Bus) -> None:
    spin = spin_of(self)
    slope = self.grip * (bus.rate - spin) - cross(bus.rate, spin)
    self.x.slope, self.y.slope, self.z.slope = slope.x, slope.y, slope.z
    bus.stored += self.inertia * spin
    bus.exchange += self.inertia * slope


@kernel
def report_sphere(self: DamperSphere, bus: Bus) -> None:
    spin = spin_of(self)
    self.slip = spin - bus.rate
    bus.stored_size += self.inertia * norm(spin)
