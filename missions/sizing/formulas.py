"""The closed forms of a first sizing, as in Starin and Eterno's chapter of the New SMAD."""

import math


def slew_acceleration(angle: float, time: float) -> float:
    """Return the least that makes a turn from rest to rest: speed up for half the time, brake."""
    return 4 * angle / time**2


def quarter_orbit_momentum(torque: float, period: float) -> float:
    """Return the rule of thumb for a wheel: a sine's RMS torque, acting for a quarter orbit."""
    return torque * period * math.sqrt(0.5) / 4


def dipole_for(torque: float, field: float) -> float:
    """Return the dipole that gives a torque across a field."""
    return torque / field if field else math.inf


def dump_thrust(momentum: float, arm: float, burn_time: float) -> float:
    """Return the force that removes a momentum in one burn."""
    return momentum / (arm * burn_time) if arm else math.inf
