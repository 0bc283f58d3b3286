"""Detumbling on magnetorquers, with no sensor but a magnetometer."""

import math

import numpy as np

from attitude import keys, signatures
from attitude.engine import Bus, Flag, Phase, Plan, Record, Vector, dot, kernel, mark
from attitude.engine.bus import MAGNETIC_FIELD, is_entry
from attitude.engine.values import ZERO
from attitude.environment.surroundings import orbit_of
from attitude.errors import InputError
from attitude.onboard.controller import Controller, Design
from attitude.onboard.guidance import omit_response
from attitude.sensors.sampling import Reading
from attitude.sensors.sensor import FittedSensors

# The damping goes as the cosine of the turn that the body makes during the law's lag.
DOUBTFUL_TURN = math.pi / 4


class BDot(signatures.BDot, Controller, type_name="bdot"):
    """dipole = -gain B' / |B|^2, with B' the difference of the magnetometer's last two readings.

    It damps the rate across the field, and leaves the body turning about twice an orbit.
    """

    needs = MAGNETIC_FIELD
    magnetic = commands_dipole = True

    gain = keys.number(
        "N m s",
        "The default is 2 n (1 + sin inclination) times the smallest principal moment, n being the "
        "orbit's mean motion (Avanzini and Giulietti's rule).",
        above=0,
        also=["N m s/rad"],
    ).optional()

    def install(self, plan: Plan, design: Design) -> None:
        on = {one.name for one in design.belief.spacecraft.sensors}
        found = [
            pair for pair in plan.shared(FittedSensors) if pair[0].measures == "magnetic_field"
        ]
        found.sort(key=lambda pair: pair[0].name not in on)
        if not found:
            raise InputError(
                '"bdot" needs a magnetometer, and there is none; add a sensor with '
                'type = "magnetometer"',
                "type",
            )
        sensor, reading = found[0]
        least_moment = np.linalg.eigvalsh(design.craft.inertia)[0]
        # A difference is half a period old, and then it is held for another.
        period = max(sensor.period or plan.step, design.step)
        idle = (1 - design.actuator.step_timing().duty_cycle) * plan.step
        lag = period - idle / 2 + sensor.delay + self.delay
        limit = f"past {math.degrees(math.pi / 2 / lag):.3g} deg/s it spins the body up"
        advice = f"{limit}; shorten the step, the magnetometer's period and the delays"
        rate = 0 if design.later else math.hypot(*plan.scenario.initial_state()[1])
        if warned := rate * lag > DOUBTFUL_TURN:
            plan.warn(
                f"a tumble of {math.degrees(rate):.3g} deg/s is too fast for B-dot's period of "
                f"{period:g} s: {advice}"
            )
        own = FieldDerivative(
            reading=reading,
            gain=self.gain or magnetic_pace(plan) * least_moment,
            # The chord of that turn on the unit sphere, over one period.
            doubtful_chord=math.inf if warned else 2 * math.sin(DOUBTFUL_TURN * period / lag / 2),
            too_fast=plan.flag(f"the tumble is too fast for B-dot's period ({advice})", warn=True),
        )
        plan.add(Phase.CONTROL, bdot_dipole, own)
        if not design.later:  # it steers for no attitude, so nothing settles or overshoots
            plan.reporters.append(omit_response)


def magnetic_pace(plan: Plan) -> float:
    """Return the rate, in 1/s, at which the field's turning lets all three axes be damped."""
    orbit = orbit_of(plan, "a gain, or for the default one ")
    return 2 * orbit.mean_motion * (1 + math.sin(orbit.inclination))


class FieldDerivative(Record):
    reading: Reading
    gain: float
    primed: bool  # `field` is the reading before this one
    field: Vector
    taken_index: int
    dipole: Vector
    doubtful_chord: float
    too_fast: Flag


@kernel
def bdot_dipole(self: FieldDerivative, bus: Bus) -> None:
    reading = self.reading
    field, square = reading.vector, dot(reading.vector, reading.vector)
    if is_entry(bus) or not (self.primed and reading.valid and square > 0.0):
        # Start again: a difference across a gap says nothing of the present rate.
        self.dipole, self.primed = ZERO, reading.valid
    elif reading.taken_index != self.taken_index:
        change = field - self.field
        interval = (reading.taken_index - self.taken_index) * bus.step
        self.dipole = -self.gain / (square * interval) * change
        if dot(change, change) > self.doubtful_chord**2 * square:
            mark(self.too_fast, bus)
    self.field, self.taken_index = field, reading.taken_index
    bus.command = self.dipole
