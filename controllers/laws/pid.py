"""PD control with integral action that does not wind up."""

import numpy as np

from attitude import keys, signatures
from attitude.engine import Bus, Matrix, Phase, Plan, Record, Vector, kernel
from attitude.engine.bus import is_entry
from attitude.engine.values import ZERO, clipped
from attitude.errors import InputError
from attitude.inputs.quantities import Array
from attitude.keys import as_matrix
from attitude.onboard.controller import Design, LinearLaw
from controllers.laws.feedback import Feedback, error_scale
from controllers.laws.pd import PD


class PID(signatures.PID, PD):
    """The PD law, less ki times the integral of e over the earlier steps.

    `natural_frequency` alone is enough: `damping` is then 1, and the integral acts a decade lower.
    Against windup, an axis stops integrating while the actuator is saturated and more integral
    would ask for more of what it cannot give.
    """

    ki = keys.gain(
        "N m/s", "On the integral of the attitude error. The default is kp natural_frequency / 10."
    ).optional()
    max_integral = keys.per_axis("N m", "A limit on the integral term.", above=0).optional()

    def feedback_torques(self, design: Design) -> Array:
        return np.vstack([super().feedback_torques(design), self.integral_gain(design).T])

    def check(self) -> None:
        if self.natural_frequency is not None and self.damping is None:
            self.derive(damping=np.ones(3))
        super().check()
        if self.ki is None and self.natural_frequency is None:
            raise InputError(
                "is missing; give it in N m/s, or give natural_frequency in place of the gains",
                "ki",
            )

    def integral_gain(self, design: Design) -> Array:
        """Return ki as a matrix."""
        if self.ki is not None:
            return as_matrix(self.ki)
        return self.gains(design)[0] * self.given["natural_frequency"] / 10

    def unsampled(self, law: LinearLaw, period: float) -> LinearLaw:
        return true_integral(law, period)

    def linear_law(self, design: Design) -> LinearLaw:
        return with_integral(design, super().linear_law(design).D, self.integral_gain(design))

    def install(self, plan: Plan, design: Design) -> None:
        feedback = self._install_feedback(plan, design)
        install_integrator(plan, design, feedback, self.integral_gain(design), self.max_integral)


def with_integral(design: Design, feedthrough: Array, ki: Array) -> LinearLaw:
    """Return the law whose state is the integral term's torque."""
    summing = np.hstack([-ki * design.step, np.zeros((3, 3))])
    return LinearLaw(np.eye(3), summing, np.eye(3), feedthrough)


def true_integral(law: LinearLaw, period: float) -> LinearLaw:
    """Return a law from `with_integral` in continuous time."""
    return law._replace(A=0 * law.A, B=law.B / period)


def install_integrator(
    plan: Plan, design: Design, feedback: Feedback, ki: Array, limit: Array | None
) -> None:
    own = Integrator(
        feedback=feedback,
        gain=-ki * design.step,
        limit=np.full(3, np.inf) if limit is None else limit,
    )
    plan.add(Phase.CONTROL, integrate_error, own)


class Integrator(Record):
    feedback: Feedback
    gain: Matrix
    limit: Vector
    torque: Vector
    increment: Vector  # from the last error; it is added once its command's fate is known


def integrated(torque: float, increment: float, shortfall: float, limit: float) -> float:
    return torque if increment * shortfall > 0.0 else clipped(torque + increment, limit)


@kernel
def integrate_error(self: Integrator, bus: Bus) -> None:
    if is_entry(bus):
        self.torque = self.increment = ZERO
    torque, increment, shortfall = self.torque, self.increment, bus.shortfall
    self.torque = Vector(
        integrated(torque.x, increment.x, shortfall.x, self.limit.x),
        integrated(torque.y, increment.y, shortfall.y, self.limit.y),
        integrated(torque.z, increment.z, shortfall.z, self.limit.z),
    )
    self.increment = error_scale(self.feedback, bus) * (self.gain @ bus.attitude_error)
    if self.feedback.limited:  # the error of a cruise is no sign of a disturbance
        self.increment = ZERO
    bus.command += self.torque
