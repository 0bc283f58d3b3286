"""Orbits, and the field, Sun and air along them."""

from attitude.environment.ephemeris import OrbitEphemeris
from attitude.environment.orbits import Kepler, Orbit, State, SunSynchronous
from attitude.environment.settings import Environment
from attitude.environment.surroundings import use
from attitude.environment.tle import TLE

__all__ = [
    "TLE",
    "Environment",
    "Kepler",
    "Orbit",
    "OrbitEphemeris",
    "State",
    "SunSynchronous",
    "use",
]
