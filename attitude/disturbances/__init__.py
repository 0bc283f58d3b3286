"""External torques."""

from attitude.disturbances.constant_force import ConstantForce
from attitude.disturbances.constant_torque import ConstantTorque
from attitude.disturbances.disturbance import Disturbance
from attitude.disturbances.drag import Drag
from attitude.disturbances.gravity_gradient import GravityGradient
from attitude.disturbances.hysteresis_rods import HysteresisRods
from attitude.disturbances.residual_dipole import ResidualDipole
from attitude.disturbances.solar_pressure import SolarPressure
from attitude.disturbances.surfaces import Panel

__all__ = [
    "ConstantForce",
    "ConstantTorque",
    "Disturbance",
    "Drag",
    "GravityGradient",
    "HysteresisRods",
    "Panel",
    "ResidualDipole",
    "SolarPressure",
]
