"""Three-axis control on magnetorquers alone."""

import itertools
import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from attitude import keys, signatures
from attitude.engine import Bus, Flag, Phase, Plan, Record, kernel, mark, norm
from attitude.engine.bus import ATTITUDE, MAGNETIC_FIELD, RATE, is_entry
from attitude.environment.magnetic_field import MagneticField
from attitude.environment.paths import unit_rows
from attitude.environment.track import Tracks
from attitude.errors import InputError
from attitude.inputs.quantities import Array
from attitude.linear.error_model import LinearPlant, linear_plant, operating_point
from attitude.onboard.controller import Controller, Design
from controllers.laws.feedback import install_feedback

ORBITS, SAMPLES_PER_ORBIT = 8, 48
FREQUENCIES = (0.25, 0.5, 1.0, 1.4, 2.0, 2.8, 4.0, 8.0)  # to try, in units of the mean motion
RATE_WEIGHTS = (0.0, 2.0, 10.0)
SLOW = 0.05  # of an e-fold in an orbit
MAX_SWELL = 5.0
STRAYED = math.radians(30)  # past this, the design for small errors says nothing
PATIENCE = 5  # orbits in which to come within that


class MagneticLQR(signatures.MagneticLQR, Controller):
    """torque = -K x, of which the coils give the part across the field.

    K is the regulator of the plant averaged over the field's directions along the orbit, with the
    gravity gradient and any wheel momentum. Of the weights tried, those are kept that leave the
    least error under the field as it really turns. It takes orbits to settle.
    """

    needs = ATTITUDE | RATE | MAGNETIC_FIELD
    magnetic = three_axis = True

    natural_frequency = keys.number(
        "rad/s",
        "The attitude error's weight is (J0 natural_frequency^2)^2 against the torque's 1. The "
        "default is the best of 0.25 to 8 times the orbit's mean motion.",
        above=0,
    ).optional()

    def install(self, plan: Plan, design: Design) -> None:
        field = next(source for source in plan.shared(Tracks) if isinstance(source, MagneticField))
        assert plan.scenario.orbit is not None
        period = plan.scenario.orbit.period
        gain, decay, _, swell = design.once(_Search(field, period, self.natural_frequency))
        if decay * period < SLOW or swell > MAX_SWELL:
            plan.warn(
                f"magnetic_lqr may not hold this attitude: small errors grow up to {swell:.3g} "
                f"times, and in the long run change by a factor of {math.exp(-decay * period):.3g} "
                "an orbit; it needs an inclined orbit, a natural_frequency near the orbit's rate, "
                "and a gravity gradient that helps"
            )
        gain = gain / design.actuator.step_timing().duty_cycle
        install_feedback(plan, design, gain[:, :3], gain[:, 3:], feedforward=False)
        lost = plan.flag(
            f"magnetic_lqr lost the attitude (the error grew by "
            f"{math.degrees(STRAYED):.0f} deg, or stayed past that for {PATIENCE} orbits; it is "
            "designed for small errors, so start nearer, try another natural_frequency, or add a "
            "wheel)",
            warn=True,
        )
        plan.add(Phase.CONTROL, watch_error, ErrorMonitor(patience=PATIENCE * period, lost=lost))


class ErrorMonitor(Record):
    patience: float
    least: float  # the least error since the mode began
    lost: Flag


@kernel
def watch_error(self: ErrorMonitor, bus: Bus) -> None:
    """A loop that is stable for small errors may still run away from a moderate one."""
    angle = 2.0 * math.atan2(norm(bus.error.v), bus.error.w)
    if is_entry(bus) or angle < self.least:
        self.least = angle
    overdue = (bus.index - bus.entry_index) * bus.step > self.patience
    if angle > STRAYED + (0.0 if overdue else self.least):
        mark(self.lost, bus)


class _Choice(NamedTuple):
    gain: Array
    decay: float  # of the worst small error, in 1/s
    cost: float  # the sum over time of the squared attitude errors, from unit errors at the start
    swell: float  # the most that an attitude error grows on the way


@dataclass(frozen=True)
class _Search:
    field: MagneticField
    period: float
    frequency: float | None

    def __call__(self, design: Design) -> _Choice:
        spacing = self.period / SAMPLES_PER_ORBIT
        times = (np.arange(ORBITS * SAMPLES_PER_ORBIT) + 0.5) * spacing
        along = _in_reference_axes(design, unit_rows(self.field.sample(times)[0]), times)
        across = np.eye(3) - along[:, :, None] * along[:, None]
        plant, inertia = _plant(design), design.craft.inertia_less_rotors
        motion = math.tau / self.period
        frequencies = [self.frequency] if self.frequency else np.multiply(FREQUENCIES, motion)
        gains = [
            gain
            for frequency, weight in itertools.product(frequencies, RATE_WEIGHTS)
            if (gain := _averaged_gain(plant, across.mean(0), inertia, frequency, weight))
            is not None
        ]
        if not gains:
            raise InputError(
                "no gain stabilizes this spacecraft, since the field hardly turns along its orbit; "
                "incline the orbit or add a wheel",
                "type",
            )
        choices = _judged(plant, across, np.array(gains), spacing, motion)
        return min(choices, key=lambda one: (one.decay * self.period < SLOW, one.cost))


def _in_reference_axes(design: Design, vectors: Array, times: Array) -> Array:
    """Turn inertial vectors. A reference that is not steady is taken to stay where it starts."""
    from scipy.spatial.transform import Rotation

    point = operating_point(design, turning=True)
    start = Rotation.from_quat(point.attitude, scalar_first=True)
    return (start * Rotation.from_rotvec(times[:, None] * point.rate)).inv().apply(vectors)


def _plant(design: Design) -> LinearPlant:
    craft, point = design.craft, operating_point(design, turning=True)
    rigid = craft.replace(
        actuators=[one.idealized() for one in craft.actuators],
        # At a fixed attitude the gravity gradient is a periodic push, and no steady stiffness.
        disturbances=[one for one in craft.disturbances if one.smooth and point.rate.any()],
        appendages=(),
        sensors=(),
    )
    bare = design.belief.replace(spacecraft=rigid, nominal=None, controller=None)
    return linear_plant(bare, point, design.shares)


def _averaged_gain(
    plant: LinearPlant, across: Array, inertia: Array, frequency: float, rate_weight: float
) -> Array | None:
    """Return K = B' P, where A' P + P A - P B mean(I - b b') B' P + Q = 0."""
    from scipy.linalg import block_diag, solve_continuous_are

    # In units of 1 / frequency for time and of the mean moment for inertia, all is near one.
    moment = np.trace(inertia) / 3
    scale = np.repeat([1.0, frequency], 3)
    A = plant.A * scale / scale[:, None] / frequency
    B = plant.B * moment * frequency / scale[:, None]
    square = inertia @ inertia / moment**2
    strengths, axes = np.linalg.eigh(across)
    reach = B @ axes * np.sqrt(strengths.clip(0))
    try:
        cost = solve_continuous_are(A, reach, block_diag(square, rate_weight * square), np.eye(3))
    except (np.linalg.LinAlgError, ValueError):
        return None
    return moment * frequency**2 * B.T @ cost / scale


def _judged(
    plant: LinearPlant, across: Array, gains: Array, spacing: float, motion: float
) -> list[_Choice]:
    """Follow small errors along the orbit, with each direction of the field held for `spacing`."""
    scale = np.repeat([1.0, motion], 3)  # rates count in mean motions
    closed = (plant.A - (plant.B @ across)[:, None] @ gains) * (scale / scale[:, None] * spacing)
    with np.errstate(over="ignore", invalid="ignore"):
        transitions = _exponentials(closed)  # by time and gain
        for index in range(1, len(transitions)):
            transitions[index] = transitions[index] @ transitions[index - 1]
        costs = np.square(transitions[:, :, :3]).sum(axis=(0, 2, 3))
    swells = np.nan_to_num(np.abs(transitions[:, :, :3, :3])).max(axis=(0, 2, 3), initial=1.0)
    choices = []
    for gain, last, cost, swell in zip(gains, transitions[-1], costs, swells, strict=True):
        if cost < 1e100:
            radius = max(np.abs(np.linalg.eigvals(last)).max(), 1e-300)
            choices.append(_Choice(gain, -math.log(radius) / (len(across) * spacing), cost, swell))
        else:
            choices.append(_Choice(gain, -1 / spacing, math.inf, min(swell, 1e50)))
    return choices


def _exponentials(matrices: Array) -> Array:
    """Scale, sum Taylor's series and square, all at once: SciPy's expm loops over a stack."""
    halvings = math.ceil(math.log2(max(4 * np.abs(matrices).sum(axis=-1).max(), 1)))
    small, unit = matrices / 2.0**halvings, np.eye(matrices.shape[-1])
    total = unit + small / 8
    for order in range(7, 0, -1):
        total = unit + small @ total / order
    for _ in range(halvings):
        total = total @ total
    return total
