"""The torque of a point mass's gravity on an extended body."""

import math
from typing import Any

import numpy as np

from attitude import signatures
from attitude.disturbances.disturbance import Disturbance, Extremes
from attitude.engine import Bus, Matrix, Phase, Plan, Record, Vector, cross, dot, kernel, unrotate
from attitude.environment.surroundings import Surroundings, orbit_of, use
from attitude.environment.track import first_values
from attitude.multibody.structure import tree_of
from attitude.multibody.tree import LumpedMass, Tree


class GravityGradient(signatures.GravityGradient, Disturbance):
    """3 mu / r^5 (r x J r), with r in body axes."""

    smooth = True

    def worst_case_torque(self, craft: Any, extremes: Extremes) -> float:
        """3 mu / (2 r^3) |Iz - Iy| sin(2 tilt) is greatest at a tilt of 45 degrees."""
        return (
            1.5
            * extremes.gravity_gradient
            * float(np.ptp(np.linalg.eigvalsh(craft.locked.inertia)))
        )

    def in_linear_model(self, orbiting: bool) -> bool:
        return orbiting

    def modelled_effects(self) -> dict[str, bool]:
        return {"gravity gradient": True}

    def install(self, plan: Plan) -> None:
        orbit = orbit_of(plan)
        mu = orbit.mu
        if plan.linear:
            if not plan.shared(Surroundings).orbiting:
                return  # it then changes round the orbit, which no constant model can hold
            radius = math.hypot(*first_values(plan.scenario.path)[0])
            mu = orbit.mean_motion**2 * radius**3  # as on the circle of the same period
        use(plan, "orbit")
        plan.resolve(2 * orbit.periapsis_rate)
        if (tree := tree_of(plan)) is not None:
            plan.add(Phase.FORCE, tidal_forces, tides := Tides(mu=mu, tree=tree))
            self.record(plan, tides)
            return
        own = GradientModel(strength=3 * mu)
        plan.fill(own, lambda: {"inertia": plan.craft.locked.inertia})
        plan.add(Phase.FORCE, gravity_gradient_torque, own)
        self.record(plan, own)


class GradientModel(Record):
    strength: float
    inertia: Matrix
    torque: Vector


@kernel
def gravity_gradient_torque(self: GradientModel, bus: Bus) -> None:
    position, square = unrotate(bus.attitude, bus.position), dot(bus.position, bus.position)
    scale = self.strength / (square * square * math.sqrt(square))
    self.torque = scale * cross(position, position @ self.inertia)
    bus.torque += self.torque


class Tides(Record):
    mu: float
    tree: Tree
    torque: Vector


def pull(one: LumpedMass, up: Vector, gradient: float, center: Vector) -> Vector:
    """Add what a part feels beyond the fall of the centre of mass; return its torque about that."""
    arm = one.center - center
    force = gradient * one.mass * (3.0 * dot(up, arm) * up - arm)
    couple = 3.0 * gradient * cross(up, up @ one.inertia)
    one.force += force
    one.torque += couple + cross(one.center, force)
    return couple + cross(arm, force)


@kernel
def tidal_forces(self: Tides, bus: Bus) -> None:
    tree, radius = self.tree, math.sqrt(dot(bus.position, bus.position))
    up, gradient = unrotate(bus.attitude, bus.position) / radius, self.mu / radius**3
    self.torque = pull(tree.hub, up, gradient, tree.center)
    for one in tree.masses:
        self.torque += pull(one, up, gradient, tree.center)
