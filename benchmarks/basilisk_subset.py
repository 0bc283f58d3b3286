"""The part of the mission format that the Basilisk peer reads. Anything else is refused."""

from typing import Any

import numpy as np
from scipy.spatial.transform import Rotation

Table = dict[str, Any]

ARRAYS = ("actuators", "sensors", "disturbances", "appendages")
TYPED = (*ARRAYS, "orbit", "guidance", "controller", "estimator")
KEYS = {
    "mission": "name duration step record substeps seed spacecraft initial environment dumping "
    + " ".join(TYPED),
    "environment": "magnetic_field dipole_coefficients",
    "dumping": "gain",
    "spacecraft": "inertia mass center_of_mass",
    "appendages.hinged_body": "name mass inertia center_of_mass hinge axis stiffness viscosity "
    "initial_angle",
    "appendages.spring_slosh": "name mass position axis stiffness viscosity initial_offset",
    "initial": "attitude rate",
    "attitude": "quaternion",
    "actuators.ideal_torque": "",
    "actuators.reaction_wheels": "axes rotor_inertia max_torque saturation initial_speed "
    "coulomb_friction viscous_friction",
    "actuators.magnetorquers": "max_dipole saturation",
    "estimator.mekf": "disturbance_torque",
    "sensors.magnetometer": "noise",
    "sensors.gyro": "angle_random_walk",
    "sensors.star_tracker": "noise",
    "disturbances.constant_torque": "torque",
    "disturbances.gravity_gradient": "",
    "orbit.kepler": "altitude semi_major_axis eccentricity inclination raan "
    "argument_of_periapsis true_anomaly",
    "guidance.inertial": "attitude",
    "guidance.nadir": "",
    "controller.constant": "torque",
    "controller.pd": "kp kd error feedforward",
}


class UnsupportedError(ValueError):
    """The mission asks for something outside the subset."""


def require(condition: object, message: str) -> None:
    """Refuse the mission unless the condition holds."""
    if not condition:
        raise UnsupportedError(message)


def check(table: Table, kind: str = "mission") -> None:
    """Refuse unknown tables, types and keys, and quantities that are not bare numbers."""
    require(isinstance(table, dict), f"{kind} must be a table")
    if kind in TYPED:
        table = dict(table)
        kind = f"{kind}.{table.pop('type', None)}"
        require(kind in KEYS, f"unsupported type: {kind}")
    for key, value in table.items():
        require(key in KEYS[kind].split(), f"unsupported key in {kind}: {key}")
        if key in TYPED or key in KEYS:
            for item in value if key in ARRAYS else [value]:
                check(item, key)
        elif key not in ("name", "saturation", "error", "feedforward", "magnetic_field"):
            require(np.asarray(value).dtype.kind in "if", f"{kind}.{key} must be bare SI numbers")


def of_type(mission: Table, array: str, kind: str) -> list[Table]:
    """Return the tables of one type from an array of tables."""
    return [table for table in mission.get(array, []) if table["type"] == kind]


def quaternion(table: Table) -> list[float]:
    """Return a table's attitude, scalar first."""
    return list(table.get("attitude", {}).get("quaternion", [1, 0, 0, 0]))


def mrp(table: Table) -> list[float]:
    """Return a table's attitude as the short set of modified Rodrigues parameters."""
    return list(Rotation.from_quat(quaternion(table), scalar_first=True).as_mrp())
