"""A limit on the rate that feedback asks for, which turns a large slew into a cruise."""

import math

import numpy as np

from attitude.engine import Bus, Matrix, Phase, Plan, Record, kernel, norm
from attitude.errors import InputError
from controllers.laws.feedback import Feedback, error_scale


class RateLimit(Record):
    feedback: Feedback
    rate_gain: Matrix  # kd^-1 kp: the rate at which the two terms balance, for each radian
    max_rate: float
    max_acceleration: float


def install_rate_limit(
    plan: Plan, feedback: Feedback, max_rate: float | None, max_acceleration: float | None
) -> None:
    kd = np.asarray(feedback.kd)
    if np.linalg.matrix_rank(kd) < 3:
        raise InputError(
            "needs damping about every axis; make kd or damping above zero",
            "max_rate" if max_rate else "max_acceleration",
        )
    own = RateLimit(
        feedback=feedback,
        rate_gain=np.linalg.solve(kd, np.asarray(feedback.kp)),
        max_rate=max_rate or math.inf,
        max_acceleration=max_acceleration or math.inf,
    )
    plan.add(Phase.CONTROL, limit_rate, own)


@kernel
def limit_rate(self: RateLimit, bus: Bus) -> None:
    """Shorten the attitude term along its own direction, so that the slew keeps its axis."""
    feedback = self.feedback
    error = error_scale(feedback, bus) * bus.attitude_error
    asked = norm(self.rate_gain @ error)
    allowed = min(self.max_rate, math.sqrt(self.max_acceleration * norm(bus.attitude_error)))
    feedback.limited = asked > allowed
    if feedback.limited:
        bus.command += (1.0 - allowed / asked) * (feedback.kp @ error)
