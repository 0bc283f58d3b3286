"""Devices that tell the spacecraft about itself."""

from attitude.sensors.gyro import Gyro
from attitude.sensors.horizon_sensor import HorizonSensor
from attitude.sensors.magnetometer import Magnetometer
from attitude.sensors.photodiodes import Photodiodes
from attitude.sensors.sensor import FunctionSensor, NoiseFigures, Sensor
from attitude.sensors.star_tracker import StarTracker
from attitude.sensors.sun_sensor import SunSensor

__all__ = [
    "FunctionSensor",
    "Gyro",
    "HorizonSensor",
    "Magnetometer",
    "NoiseFigures",
    "Photodiodes",
    "Sensor",
    "StarTracker",
    "SunSensor",
]
