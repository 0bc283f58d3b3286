"""How attitudes and points move, whatever the cause. Functions take one value or a stack."""

from attitude.kinematics.euler import (
    euler_angles,
    euler_matrix,
    euler_rates,
    line_of_nodes,
    rate_from_euler,
)
from attitude.kinematics.frames import PointMotion, point_motion, transport
from attitude.kinematics.integration import IntegratedAttitude, integrate_attitude
from attitude.kinematics.poisson import (
    matrix_rate,
    poisson_solution,
    quaternion_rate,
    rate_from_quaternion,
)
from attitude.kinematics.rodrigues_parameters import (
    add_crp,
    add_mrp,
    crp_rate,
    mrp_rate,
    mrp_shadow,
    rate_from_crp,
    rate_from_mrp,
    subtract_crp,
    subtract_mrp,
)
from attitude.kinematics.turns import compose, cross_matrix, rodrigues

__all__ = [
    "IntegratedAttitude",
    "PointMotion",
    "add_crp",
    "add_mrp",
    "compose",
    "cross_matrix",
    "crp_rate",
    "euler_angles",
    "euler_matrix",
    "euler_rates",
    "integrate_attitude",
    "line_of_nodes",
    "matrix_rate",
    "mrp_rate",
    "mrp_shadow",
    "point_motion",
    "poisson_solution",
    "quaternion_rate",
    "rate_from_crp",
    "rate_from_euler",
    "rate_from_mrp",
    "rate_from_quaternion",
    "rodrigues",
    "subtract_crp",
    "subtract_mrp",
    "transport",
]
