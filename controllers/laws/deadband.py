"""Deadband control, which lets thrusters rest while the error is small."""

import math

import numpy as np

from attitude import keys, signatures
from attitude.actuators.ratings import Authority
from attitude.engine import Bus, Phase, Plan, Record, Vector, kernel
from attitude.engine.bus import is_entry
from attitude.errors import InputError, shown
from attitude.onboard.controller import Controller, Design

LEAD_PERIODS = 20


class Deadband(signatures.Deadband, Controller):
    """On each axis, coasts while |attitude_error + lead rate_error| is within the deadband.

    Outside, it fires the impulse that brings the rate back to that line, and at least the
    thrusters' minimum pulse. Far outside, it coasts toward the target at a rate that it can stop.
    """

    three_axis = True
    nonlinear = "it is off within its dead band and fires pulses outside it"

    deadband = keys.per_axis(
        "rad", "The error allowed either side of the reference.", above=0
    ).plausible(0.3, "deg")
    lead = keys.per_axis(
        "s", "How far ahead it looks along the rate. The default is 20 periods.", above=0
    ).optional()
    max_rate = (
        keys.per_axis("rad/s", "Against the reference, on each axis.", above=0)
        .optional()
        .plausible(0.5, "deg/s")
    )

    def install(self, plan: Plan, design: Design) -> None:
        least, most = design.once(_authority)
        inertia = design.craft.inertia_less_rotors
        lead = np.full(3, LEAD_PERIODS * design.step) if self.lead is None else self.lead
        x, y, z = (
            Band(
                deadband=self.deadband[i],
                lead=lead[i],
                max_rate=math.inf if self.max_rate is None else self.max_rate[i],
                # All three axes may be firing, and each may then get a third.
                acceleration=min(most[i], most[i + 3]) / inertia[i, i] / 3,
                least_rise=least[i] * design.step / inertia[i, i],
                least_fall=least[i + 3] * design.step / inertia[i, i],
                most_rise=most[i] * design.step / inertia[i, i],
                most_fall=most[i + 3] * design.step / inertia[i, i],
            )
            for i in range(3)
        )
        wait = math.ceil((self.delay + _rate_lag(design)) / design.step - 1e-9)
        own = Bands(x=x, y=y, z=z, gain=np.diag(inertia) / design.step, wait=wait)
        plan.add(Phase.CONTROL, keep_within_bands, own)


def _authority(design: Design) -> Authority:
    design.check_unsplit()
    if (authority := design.actuator.authority(design.craft, design.belief.step)) is None:
        raise InputError(
            f'"deadband" is a law for thrusters, and {shown(design.actuator.name)} takes its '
            "command; add thrusters, and name them in actuator",
            "type",
        )
    return authority


def _rate_lag(design: Design) -> float:
    """Return how much longer than a step it may take to see what a pulse has done."""
    step = design.belief.step
    gyros = [one for one in design.belief.spacecraft.sensors if one.measures == "rate"]
    return max(((one.period or step) - step + one.delay for one in gyros), default=0.0)


class Band(Record):
    deadband: float
    lead: float
    max_rate: float
    acceleration: float
    # The changes of rate that one period can give.
    least_rise: float
    least_fall: float
    most_rise: float
    most_fall: float
    waiting: int


class Bands(Record):
    x: Band
    y: Band
    z: Band
    gain: Vector
    wait: int  # periods until the sensors show a pulse


def change_of_rate(band: Band, error: float, rate: float, wait: int) -> float:
    """Return the change that keeps the rate within the corridor that the error allows."""
    if band.waiting > 0:
        band.waiting -= 1
        return 0.0
    fastest = min(band.max_rate, math.sqrt(band.acceleration * (abs(error) + band.deadband)))
    upper = min(max((band.deadband - error) / band.lead, -0.5 * fastest), fastest)
    lower = max(min((-band.deadband - error) / band.lead, 0.5 * fastest), -fastest)
    if lower <= rate <= upper:
        return 0.0
    if rate > upper:
        needed, least, most = rate - upper, band.least_fall, band.most_fall
    else:
        needed, least, most = lower - rate, band.least_rise, band.most_rise
    if needed < (wait + 1) * most:  # else the burn can go on without seeing its effect
        band.waiting = wait
    return math.copysign(min(max(needed, least), most), upper - rate)


@kernel
def keep_within_bands(self: Bands, bus: Bus) -> None:
    if is_entry(bus):
        self.x.waiting = self.y.waiting = self.z.waiting = 0
    error, rate = bus.attitude_error, bus.rate_error
    bus.command = Vector(
        self.gain.x * change_of_rate(self.x, error.x, rate.x, self.wait),
        self.gain.y * change_of_rate(self.y, error.y, rate.y, self.wait),
        self.gain.z * change_of_rate(self.z, error.z, rate.z, self.wait),
    )
