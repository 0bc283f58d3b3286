"""Devices that turn a command into torque."""

from attitude.actuators.actuator import Actuator
from attitude.actuators.cmgs import CMGs
from attitude.actuators.device_inputs import DeviceInputs
from attitude.actuators.faults import Failure
from attitude.actuators.ideal_torque import IdealTorque
from attitude.actuators.magnetorquers import Magnetorquers
from attitude.actuators.ratings import AxisCapacity, NormCapacity, PushCapacity, Ratings, StepTiming
from attitude.actuators.reaction_wheels import ReactionWheels
from attitude.actuators.thrusters import Thrusters

__all__ = [
    "Actuator",
    "AxisCapacity",
    "CMGs",
    "DeviceInputs",
    "Failure",
    "IdealTorque",
    "Magnetorquers",
    "NormCapacity",
    "PushCapacity",
    "Ratings",
    "ReactionWheels",
    "StepTiming",
    "Thrusters",
]
