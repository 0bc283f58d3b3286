"""Proportional-derivative control."""

from typing import Any

import numpy as np

from attitude import keys, signatures
from attitude.engine import Plan
from attitude.errors import InputError
from attitude.inputs.quantities import Array
from attitude.keys import as_matrix
from attitude.onboard.controller import Controller, Design, LinearLaw
from controllers.laws.feedback import Feedback, install_feedback, linear_feedback
from controllers.laws.rate_limit import install_rate_limit


class PD(signatures.PD, Controller):
    """torque = -kp e - kd rate_error + feedforward.

    The feedforward is rate x (J rate + wheel momentum) + J0 (reference acceleration - rate x
    reference rate), which leaves J0 rate_error' equal to the feedback.
    """

    three_axis = True

    kp = keys.gain("N m", "On the attitude error.").optional()
    kd = keys.gain("N m s", "On the rate error.").optional()
    natural_frequency = keys.per_axis(
        "rad/s", "In place of the gains: kp = natural_frequency^2 J0.", above=0
    ).optional()
    damping = (
        keys.per_axis("", "With it: kd = 2 damping natural_frequency J0.", at_least=0)
        .optional()
        .plausible(10, "%")
    )
    error = keys.choice(
        "e is attitude_error, or 4 times the error's modified Rodrigues parameters.",
        "quaternion",
        "mrp",
    ).default("quaternion")
    feedforward = keys.flag("Cancel the gyroscopic torque and follow the reference.").default(True)
    max_rate = (
        keys.number("rad/s", "A large slew cruises at this rate against the reference.", above=0)
        .optional()
        .plausible(0.5, "deg/s")
    )
    max_acceleration = (
        keys.number(
            "rad/s^2",
            "What the actuator can give. The rate is kept so low that half of it stops the slew.",
            above=0,
        )
        .optional()
        .plausible(0.5, "deg/s^2")
    )

    def check(self) -> None:
        gains, response = {"kp", "kd"}, {"natural_frequency", "damping"}
        given = {key for key in gains | response if getattr(self, key) is not None}
        if given not in (gains, response):
            mixed = given & gains and given & response
            wanted = response if given & response else gains
            raise InputError(
                f"{'cannot go with the gains' if mixed else 'is missing'}; "
                "give kp and kd, or natural_frequency and damping",
                min(given & response) if mixed else max(wanted - given),
            )

    def gains(self, design: Design) -> tuple[Array, Array]:
        """Return kp and kd as matrices."""
        if self.kp is not None and self.kd is not None:
            return as_matrix(self.kp), as_matrix(self.kd)
        frequency, damping = self.given["natural_frequency"], np.asarray(self.damping)
        inertia = design.craft.inertia_less_rotors
        return inertia * frequency**2, inertia * (2 * damping * frequency)

    def reads(self, design: Design) -> int:
        def has(*names: str) -> bool:
            return any(np.any(getattr(self, name, None)) for name in names)

        rate = self.feedforward or has("kd", "damping")
        return design.error_inputs(has("kp", "ki", "natural_frequency"), rate)

    def faster_keys(self, speed: float) -> dict[str, Any]:
        powers = {"kp": 2, "kd": 1, "ki": 3, "natural_frequency": 1}
        return {key: self.given[key] * speed**n for key, n in powers.items() if key in self.given}

    def nonlinear_effects(self) -> list[str]:
        limited = bool(self.max_rate or self.max_acceleration)
        return ["limit on the rate"] * limited + super().nonlinear_effects()

    def feedback_torques(self, design: Design) -> Array:
        return np.hstack(self.gains(design)).T

    def linear_law(self, design: Design) -> LinearLaw:
        return LinearLaw.static(linear_feedback(design, *self.gains(design), self.feedforward))

    def install(self, plan: Plan, design: Design) -> None:
        self._install_feedback(plan, design)

    def _install_feedback(self, plan: Plan, design: Design) -> Feedback:
        kp, kd = self.gains(design)
        feedback = install_feedback(plan, design, kp, kd, self.feedforward, self.error == "mrp")
        if self.max_rate or self.max_acceleration:
            install_rate_limit(plan, feedback, self.max_rate, self.max_acceleration)
        return feedback
