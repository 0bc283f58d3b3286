"""The torque of a point mass's gravity on an extended body."""

import math

from attitude import signatures
from attitude.disturbances.disturbance import Disturbance
from attitude.engine import Bus, Matrix, Phase, Plan, Record, Vector, cross, dot, kernel, unrotate
from attitude.environment.surroundings import Surroundings, orbit_of, use
from attitude.environment.track import first_values


class GravityGradient(signatures.GravityGradient, Disturbance):
    """3 mu / r^5 (r x J r), with r in body axes."""

    smooth = True

    def install(self, plan: Plan) -> None:
        orbit = orbit_of(plan)
        mu = orbit.mu
        if plan.linear:
            if not plan.shared(Surroundings).orbiting:
                return  # it then changes round the orbit, which no constant model can hold
            radius = math.hypot(*first_values(plan.scenario.path)[0])
            mu = orbit.mean_motion**2 * radius**3  # as on the circle of the same period
        use(plan, "orbit")
        own = GradientModel(strength=3 * mu, inertia=plan.craft.inertia)
        plan.add(Phase.FORCE, gravity_gradient_torque, own)
        plan.resolve(2 * orbit.periapsis_rate)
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
