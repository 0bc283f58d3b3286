"""Feedback on the six errors, with feedforward: the law that PD, PID and LQR share."""

import numpy as np

from attitude.engine import Bus, Matrix, Phase, Plan, Record, cross, kernel
from attitude.inputs.quantities import Array
from attitude.linear.error_model import operating_point
from attitude.onboard.controller import Design
from attitude.onboard.guidance import FeedforwardAids
from attitude.onboard.linear_estimator import skew


class Feedback(Record):
    kp: Matrix
    kd: Matrix
    use_mrp: bool
    feedforward: bool
    tracks: bool
    limited: bool  # a limit on the rate has cut the attitude term
    inertia: Matrix
    inertia_less_rotors: Matrix


def install_feedback(
    plan: Plan, design: Design, kp: Array, kd: Array, feedforward: bool, use_mrp: bool = False
) -> Feedback:
    own = Feedback(
        kp=kp,
        kd=kd,
        use_mrp=use_mrp,
        feedforward=feedforward,
        tracks=design.guidance.moving,
        inertia=design.craft.inertia,
        inertia_less_rotors=design.craft.inertia_less_rotors,
    )
    plan.add(Phase.CONTROL, feed_back, own)
    if feedforward and (aid := plan.shared(FeedforwardAids).get(design.name)):
        plan.tables[Phase.CONTROL].append(aid)
    return own


def linear_feedback(design: Design, kp: Array, kd: Array, feedforward: bool) -> Array:
    """Return the torque for each error, and about a turning reference for the wheels' momentum."""
    if not feedforward:
        return np.hstack([-kp, -kd])
    point, craft = operating_point(design, turning=True), design.craft
    turn, held = skew(point.rate), skew(craft.inertia @ point.rate + point.wheel_momentum)
    gyroscopic = turn @ craft.inertia - held  # for each change of the rate, rate_error + turn e
    direct = [gyroscopic @ turn - kp, gyroscopic + craft.inertia_less_rotors @ turn - kd]
    return np.hstack([*direct, turn] if turn.any() else direct)


def error_scale(self: Feedback, bus: Bus) -> float:
    """Return the factor from attitude_error, 2 v, to the law's own error, which may be 4 MRP."""
    return 2.0 / (1.0 + bus.error.w) if self.use_mrp else 1.0


@kernel
def feed_back(self: Feedback, bus: Bus) -> None:
    torque = -(self.kd @ bus.rate_error)
    if self.feedforward:
        rate = bus.known_rate
        torque += cross(rate, rate @ self.inertia + bus.known_wheel_momentum)
        if self.tracks:
            pace = bus.body_reference_acceleration - cross(rate, bus.body_reference_rate)
            torque += pace @ self.inertia_less_rotors
    bus.command = torque - error_scale(self, bus) * (self.kp @ bus.attitude_error)
