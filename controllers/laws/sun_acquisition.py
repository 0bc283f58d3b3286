"""Safe mode: an axis to the Sun, on sun sensors and a magnetometer alone."""

import math
from typing import Any

import numpy as np

from attitude import keys, signatures
from attitude.engine import Bus, Flag, Phase, Plan, Record, Span, Vector, kernel, mark
from attitude.engine.bus import MAGNETIC_FIELD, SUN, is_entry
from attitude.engine.directions import perpendicular
from attitude.engine.signals import stem_of
from attitude.engine.values import ZERO, cross, dot, from_rotation_vector, norm, rotate
from attitude.environment.surroundings import orbit_of
from attitude.errors import InputError, shown
from attitude.onboard.controller import Controller, Design
from attitude.sensors.combining import measured_sun
from attitude.sensors.sampling import Reading
from attitude.sensors.sensor import FittedSensors, as_believed
from attitude.spacecraft.plant import ActuatorPorts
from attitude.spacecraft.spacecraft import fitted_actuators
from controllers.laws.sun_spin import SunSpin, default_spin, design_spin
from controllers.laws.vector_rates import (
    SeenDirection,
    VectorRates,
    correct_rates,
    propagate_rates,
    restart_rates,
)

FASTEST_LOOP = 0.05  # rad/s; coarse sensors' errors would shake a faster one
COIL_PACE = 5.0  # of the loop on coils, in units of the orbit's rate
FASTEST_TURN = math.radians(2)  # rad/s
EQUATOR_FIELD = 3.1e-5  # T, at the Earth's surface
FASTEST_FIELD = 4.0  # in units of the orbit's rate; a dipole's field turns at up to 3
UNKNOWN_ACCELERATION = 1e-9  # rad^2/s^3
NEAR_SUN = math.cos(math.radians(35))  # a Sun that is lost within this has been eclipsed
GOLDEN_ANGLE = math.pi * (3 - math.sqrt(5))  # between the search's sweeps, which never repeat
# Without and with coils. A body at rest that trusted the field would turn with it through eclipse;
# a spin tells the two motions apart.
FIELD_TIME = 3000.0, 300.0  # s, for which the field's own turning counts as noise


class SunAcquisition(signatures.SunAcquisition, Controller):
    """Turns an axis to the measured Sun, with no estimator and no gyro.

    It finds the rate from the motion of the Sun and the field, searches when it sees no Sun, and
    coasts through eclipse. On coils alone it spins about the axis, which holds it in the dark.
    """

    needs = 0
    three_axis = finds_rate = True
    nonlinear = "it switches between tracking, searching and coasting"

    axis = keys.direction("The body axis to turn to the Sun.").default("z")
    natural_frequency = (
        keys.number(
            "rad/s",
            "Of the loop. The default follows from the actuator, the inertia and the sampling.",
            above=0,
        )
        .optional()
        .plausible(2)
    )
    max_rate = (
        keys.number(
            "rad/s",
            "Of the turn and the search. The default is at most 2 deg/s, and what the actuator can "
            "stop.",
            above=0,
        )
        .optional()
        .plausible(0.5, "deg/s")
    )
    spin_rate = (
        keys.number("rad/s", "About the axis. The default is zero, or on coils up to 4 deg/s.")
        .optional()
        .plausible(0.5, "deg/s")
    )
    coast = keys.number(
        "s",
        "How long it waits out an eclipse, before it searches. The default is a tenth more than "
        "the orbit's longest.",
        at_least=0,
    ).optional()

    def reads(self, design: Design) -> int:
        return SUN | MAGNETIC_FIELD

    def implied_guidance(self) -> dict[str, Any]:
        return {"type": "sun", "axis": self.axis}

    def install(self, plan: Plan, design: Design) -> None:
        design.check_unsplit()
        rates = _rate_filter(plan, design)
        craft, coils, timing = design.craft, design.actuator.magnetic, design.actuator.step_timing()
        greatest, ratings = np.linalg.eigvalsh(craft.inertia)[-1], design.actuator.ratings(craft)
        torque = ratings.torque.rated_radius() if ratings.torque else math.inf
        if coils and ratings.dipole:
            torque = ratings.dipole.rated_radius() * _weak_field(plan) * timing.duty_cycle
        sensors = design.belief.spacecraft.sensors
        lag = self.delay + max(
            max(design.step, one.period or 0) + one.delay
            for one in sensors
            if one.measures in ("sun", "magnetic_field")
        )
        pace = math.sqrt(torque / greatest)  # at which the actuator turns the body by a radian
        room = ratings.momentum.rated_radius() / greatest if ratings.momentum else math.inf
        frequency = self.natural_frequency or min(
            COIL_PACE * orbit_of(plan).mean_motion if coils else pace, FASTEST_LOOP, 0.1 / lag
        )
        if (spin := self.spin_rate) is None:
            spin = default_spin(craft.inertia, self.axis, torque, lag) if coils else 0.0
        if coils and spin == 0:
            raise InputError("is 0, but coils alone hold the Sun by a spin; remove it", "spin_rate")
        own = SunSeeker(
            rates=rates,
            axis=self.axis,
            period=design.step,
            frequency=frequency,
            max_rate=self.max_rate or min(FASTEST_TURN, 0.5 * pace, 0.3 * room),
            spin=spin,
            coast=1.1 * _longest_eclipse(plan) if self.coast is None else self.coast,
            on_coils=[design_spin(craft.inertia, self.axis, spin, frequency)] if coils else [],
            patient=coils or any(one.sees_whole_sky() for one in sensors if one.measures == "sun"),
            boost=1 / timing.duty_cycle,
            saves_up=timing.skips_short_pulses,
            searching=plan.flag("sun acquisition searched for the Sun"),
        )
        plan.add(Phase.CONTROL, acquire_sun, own)
        stem = "acquisition_rate"
        stem = f"{stem_of(design.name)}_{stem}" if stem in plan.signals else stem
        plan.signal(stem, rates, "rate", "rad/s", title="Rate found from the Sun and the field")


def _radius_ratio(plan: Plan) -> float:
    """Return the central body's radius over that of a circular orbit with the same period."""
    orbit = orbit_of(plan)
    body = orbit.central_body
    return min(body.radius / (body.mu / orbit.mean_motion**2) ** (1 / 3), 1)


def _weak_field(plan: Plan) -> float:
    return EQUATOR_FIELD * _radius_ratio(plan) ** 3


def _longest_eclipse(plan: Plan) -> float:
    return 2 * math.asin(_radius_ratio(plan)) / orbit_of(plan).mean_motion


def _sensors_of(plan: Plan, design: Design, quantity: str, kind: str) -> list[tuple[Any, Reading]]:
    """Return those that are switched on, as flight software knows them, with their readings."""
    fitted = [pair for pair in plan.shared(FittedSensors) if pair[0].measures == quantity]
    on = {one.name for one in design.belief.spacecraft.sensors}
    if found := [(as_believed(plan, one), reading) for one, reading in fitted if one.name in on]:
        return found
    cure = f'add a sensor with type = "{kind}"'
    if fitted:
        cure = f"add {shown(fitted[0][0].name)} to the mode's sensors"
    raise InputError(
        f'"sun_acquisition" finds the rate from the measured Sun and field; {cure}', "type"
    )


def _rate_filter(plan: Plan, design: Design) -> VectorRates:
    figures = [one.noise_figures() for one, _ in _sensors_of(plan, design, "sun", "photodiodes")]
    magnetometer, field = _sensors_of(plan, design, "magnetic_field", "magnetometer")[0]
    # An error that lasts, as albedo's does, must not be averaged away as if it were noise.
    sun_variance = max(
        np.mean(np.square(one.noise)) + one.lasting_error**2 * 3 / design.step for one in figures
    )
    field_noise = np.max(magnetometer.noise_figures().noise) / _weak_field(plan)
    coils = design.actuator.magnetic
    pace = orbit_of(plan).mean_motion
    sun_seen = SeenDirection(
        reading=measured_sun(plan), variance=sun_variance + 1e-5, wander=1e-6, fastest=math.inf
    )
    field_seen = SeenDirection(
        reading=field,
        variance=field_noise**2 + 1e-4,
        wander=(2 * pace) ** 2 * FIELD_TIME[coils],
        fastest=FASTEST_FIELD * pace,
    )
    expecting, plain = [], []
    for one, port in zip(fitted_actuators(design.craft), plan.shared(ActuatorPorts), strict=True):
        if one.magnetic or one.step_timing().pulsed:
            expecting.append(port)
        elif not one.stores_momentum:
            plain.append(port)
    return VectorRates(
        directions=[sun_seen, field_seen],
        covariance=np.zeros((9, 9)),
        ports=expecting,
        plain_ports=plain,
        inertia=design.craft.inertia,
        wander=UNKNOWN_ACCELERATION,
    )


class SunSeeker(Record):
    rates: VectorRates
    axis: Vector
    period: float
    frequency: float
    max_rate: float
    spin: float
    coast: float
    on_coils: Span[SunSpin]
    patient: bool  # it takes any darkness for an eclipse, until that would be over
    boost: float  # makes up for a duty cycle
    saves_up: bool  # thrusters would skip a small demand, so it is summed until they fire

    patience: float  # seconds left until the search begins
    sweep_axis: Vector
    swept: float
    owed: Vector
    searching: Flag


def search_rate(self: SunSeeker, bus: Bus) -> Vector:
    """Sweep the axis round one great circle after another."""
    mark(self.searching, bus)
    self.swept += self.max_rate * self.period
    if self.swept > 2.0 * math.pi:
        turn = from_rotation_vector(GOLDEN_ANGLE * self.axis)
        self.swept, self.sweep_axis = 0.0, rotate(turn, self.sweep_axis)
    return self.max_rate * self.sweep_axis


def approach_rate(self: SunSeeker, sun: Vector) -> Vector:
    across, along = cross(self.axis, sun), dot(self.axis, sun)
    sine = norm(across)
    speed = min(0.5 * self.frequency * math.atan2(sine, along), self.max_rate)
    return speed * (across / sine if sine > 1e-9 else self.sweep_axis) + self.spin * sun


def coil_torque(self: SunSeeker, law: SunSpin, bus: Bus) -> Vector:
    rates = self.rates
    sun, error = rates.directions[0], rates.rate - self.spin * self.axis
    if self.patience <= 0.0:
        return self.frequency * (rates.inertia @ (search_rate(self, bus) - rates.rate))
    if norm(error) > 1.5 * abs(self.spin):  # a tumble, of which the linear law knows nothing
        return -self.frequency * (rates.inertia @ error)
    if not sun.tracked:
        return law.steady - law.dark_gain @ error
    # A torque turns a faster spin less. Without this, an error along the field feeds the spin.
    excess = max(dot(rates.rate, self.axis) / self.spin, 0.5)
    return law.steady - law.rate_gain @ error - law.sun_gain @ sun.vector / excess


@kernel
def acquire_sun(self: SunSeeker, bus: Bus) -> None:
    rates = self.rates
    sun = rates.directions[0]
    if is_entry(bus):
        restart_rates(rates, bus)
        self.sweep_axis, self.swept, self.owed = perpendicular(self.axis), 0.0, ZERO
        self.patience = self.coast if self.patient else 0.0
    else:
        propagate_rates(rates, self.period, bus)
    for row in range(1, 3):
        correct_rates(rates, row)
    self.patience -= self.period
    if sun.reading.valid:
        found = self.patient or dot(sun.vector, self.axis) > NEAR_SUN
        self.patience = self.coast if found else 2.0 * math.pi / self.max_rate
    wanted = self.spin * self.axis
    if len(self.on_coils) > 0:
        torque = self.boost * coil_torque(self, self.on_coils[0], bus)
    else:
        if self.patience <= 0.0:
            wanted = search_rate(self, bus)
        elif sun.tracked:  # where it is not seen, the filter carries it on
            wanted = approach_rate(self, sun.vector)
        torque = 2.0 * self.frequency * (rates.inertia @ (wanted - rates.rate))
        torque += cross(rates.rate, rates.inertia @ rates.rate + rates.stored)
    bus.rate_error = rates.rate - wanted  # for dumping
    if self.saves_up:
        for port in rates.ports:
            self.owed -= port.expected + port.shortfall
        self.owed = (1.0 - self.frequency * self.period) * self.owed + torque
        torque = self.owed
    bus.command = torque
