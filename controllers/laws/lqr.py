"""The linear-quadratic regulator, designed on the Jacobian of the simulated plant."""

from typing import Any

import numpy as np

from attitude import keys, signatures
from attitude.engine import Plan
from attitude.errors import InputError, located
from attitude.inputs.quantities import Array
from attitude.linear.error_model import LinearPlant, rigid_plant
from attitude.onboard.axis_split import check_share
from attitude.onboard.controller import Controller, Design, LinearLaw
from attitude.simulation.running import make_scenario
from attitude.simulation.scenario import Scenario
from attitude.spacecraft.spacecraft import Spacecraft
from controllers.laws.feedback import install_feedback, linear_feedback
from controllers.laws.pid import install_integrator, true_integral, with_integral
from controllers.laws.regulator import INTEGRAL_STATES, Regulator, design_lqr, weight_matrix


class LQR(signatures.LQR, Controller):
    """torque = -K x, minimising the sum of x' Q x + torque' R torque over the steps.

    x is [attitude_error, rate_error], and K is `control.dlqr` of the zero-order-hold model. For a
    fixed reference the model is taken at rest there, with the initial momentum in the wheels. For
    a moving one, PD's feedforward is added and K is designed with that in place.

    With `integral_time`, or a Q for nine states, x ends with the integral of attitude_error over
    the earlier steps, which removes the error from a steady torque. Against windup, an axis stops
    integrating while more would ask the actuator for more of what it cannot give.
    """

    three_axis = True

    Q = keys.numbers(
        "", "Weights on the state, in SI.", shapes=[(), (6,), (6, 6), (9,), (9, 9)]
    ).optional()
    R = keys.numbers("", "Weights on the torque, in SI.", shapes=[(), (3,), (3, 3)]).optional()
    max_angle = (
        keys.per_axis("rad", "Bryson's rule: the weight is one over its square.", above=0)
        .optional()
        .plausible(1, "deg")
    )
    max_rate = (
        keys.per_axis("rad/s", "Likewise. It is a weight, not a limit.", above=0)
        .optional()
        .plausible(1, "deg/s")
    )
    max_torque = keys.per_axis("N m", "Likewise. It is a weight, not a limit.", above=0).optional()
    integral_time = keys.per_axis(
        "s",
        "Adds the integral, weighted as the angle over this time squared. The error from a "
        "steady torque fades in about this time.",
        above=0,
    ).optional()
    max_integral = keys.per_axis("N m", "A limit on the integral term.", above=0).optional()

    def check(self) -> None:
        for matrix, size, limits in (
            (
                "Q",
                9 if self.Q is not None and self.Q.shape[:1] == (9,) else 6,
                ("max_angle", "max_rate"),
            ),
            ("R", 3, ("max_torque",)),
        ):
            cure = f"give {matrix}, or {' and '.join(limits)}"
            given = [name for name in limits if name in self.given]
            if matrix in self.given and given:
                raise InputError(f"cannot go with {matrix}; {cure}", given[0])
            if matrix not in self.given and len(given) < len(limits):
                raise InputError(f"is missing; {cure}", min({*limits} - {*given}))
            if matrix in self.given:
                with located(matrix):
                    weights = weight_matrix(self.given[matrix], size, definite=matrix == "R")
            else:
                weights = np.diag(np.concatenate([self.given[name] for name in limits]) ** -2.0)
            self.derive(**{matrix: weights})
        self._weigh_integral(np.asarray(self.Q))

    def _weigh_integral(self, weights: Array) -> None:
        if self.integral_time is not None:
            if len(weights) == 9:
                raise InputError(
                    "cannot go with a Q that weighs the integral; remove one",
                    "integral_time",
                )
            whole = np.pad(weights, (0, 3))
            whole[6:, 6:] = weights[:3, :3] / np.outer(self.integral_time, self.integral_time)
            self.derive(Q=whole)
        elif self.max_integral is not None and len(weights) == 6:
            raise InputError("has no integral to limit; add integral_time", "max_integral")

    def design(self, plant: Spacecraft | Scenario, /, **settings: Any) -> Regulator:
        """Return the `gain`, `poles` and `model` that a run would use.

        Give a mission, or a spacecraft with `step` and any other keywords of `simulate`.
        """
        if isinstance(plant, Scenario):
            scenario = plant.replace(controller=self, **settings)
        else:
            scenario = make_scenario(plant, self, **({"duration": 1} | settings))
        design = scenario.design
        if len(design.shares) == 1:
            design.actuator.check_reach(design.craft)
        for share, actuator in zip(design.shares, design.actuators, strict=True):
            check_share(actuator, design.craft, share, None)
        return self._regulator(design)

    def _regulator(self, design: Design) -> Regulator:
        if design.coils:
            raise InputError(
                '"lqr" needs a torque about every axis at once, which magnetorquers cannot give; '
                'use "magnetic_lqr"',
                "type",
            )
        weights: Any = self.Q, self.R
        plant = rigid_plant(design)
        model = plant.state_space() if len(weights[0]) == 6 else _summing(plant, design.step)
        return design_lqr(model, weights[0], weights[1], design.step)

    def gains(self, design: Design) -> tuple[Array, Array, Array]:
        """Return K in its parts kp, kd and ki. Without an integral, ki has no columns."""
        gain = design.once(self._regulator).gain
        return gain[:, :3], gain[:, 3:6], gain[:, 6:]

    def faster_keys(self, speed: float) -> dict[str, Any]:
        given, powers = self.given, {"max_angle": -2, "max_rate": -1, "integral_time": -1}
        changes = {key: given[key] * speed**n for key, n in powers.items() if key in given}
        if (weights := given.get("Q")) is not None:
            size = len(weights) if weights.ndim else 6
            roots = np.repeat(speed ** np.array([2, 1, 3]), 3)[:size]
            changes["Q"] = weights * (np.outer(roots, roots) if weights.ndim == 2 else roots**2)
        return changes

    def unsampled(self, law: LinearLaw, period: float) -> LinearLaw:
        return true_integral(law, period)

    def linear_law(self, design: Design) -> LinearLaw:
        kp, kd, ki = self.gains(design)
        direct = linear_feedback(design, kp, kd, design.tracks)
        return with_integral(design, direct, ki) if ki.size else LinearLaw.static(direct)

    def install(self, plan: Plan, design: Design) -> None:
        kp, kd, ki = self.gains(design)
        feedback = install_feedback(plan, design, kp, kd, design.tracks)
        if ki.size:
            install_integrator(plan, design, feedback, ki, self.max_integral)


def _summing(plant: LinearPlant, step: float) -> Any:
    """Return the held plant with the integral as the loop takes it: step times the sum."""
    import control

    transition, effect = plant.held(step)
    return control.ss(
        np.block([[transition, np.zeros((6, 3))], [step * np.eye(3, 6), np.eye(3)]]),
        np.vstack([effect, np.zeros((3, 3))]),
        np.eye(9),
        np.zeros((9, 3)),
        step,
        states=INTEGRAL_STATES,
        outputs=INTEGRAL_STATES,
        inputs=[f"command_{axis}" for axis in "xyz"],
    )
