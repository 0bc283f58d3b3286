"""Estimators without memory: each solution comes from the sensors' latest readings alone."""

import math
from collections.abc import Sequence
from typing import ClassVar

from attitude import keys, signatures
from attitude.engine import (
    Bus,
    Flag,
    Matrix,
    Phase,
    Plan,
    Record,
    Span,
    Vector,
    Versor,
    dot,
    kernel,
    mark,
    rotate,
)
from attitude.engine.bus import ATTITUDE, RATE, Call, call_all
from attitude.engine.directions import diagonal, matrix_of, trace
from attitude.engine.values import (
    ALIGNED,
    IDENTITY,
    conjugate,
    from_rotation_vector,
    inverse,
    normalized,
    outer,
    transpose,
)
from attitude.errors import InputError
from attitude.onboard.estimator import Estimator, Readings, Restarts
from attitude.onboard.linear_estimator import EstimatorJob, LinearEstimator
from attitude.sensors import Sensor
from controllers.estimation.gyro_integration import install_gyro_integration
from controllers.estimation.linear_models import SingleFrameModel
from controllers.estimation.measurements import (
    MeasurementSet,
    install_measurements,
    solve_by_triad,
    turn_since,
)

NEWTON_STEPS = 12  # at most; two or three reach rounding unless the sensors disagree grossly


class SingleFrame(signatures.SingleFrame, Estimator, listed=False):
    least_squares: ClassVar[bool] = False

    min_separation = (
        keys.number(
            "rad",
            "Directions that are nearer than this to parallel give no solution.",
            at_least=1e-6,
            at_most=math.pi / 2,
        )
        .default("2 deg")
        .plausible(0.9, "deg")
    )

    def solvers(self, measured: MeasurementSet) -> list[Call]:
        return [solve_by_triad.on(measured)]

    def estimates(self, measured: int) -> int:
        return ATTITUDE | measured & RATE

    def reads(self, measured: int) -> int:
        return RATE  # which carries each solution on

    def linear_model(self, job: EstimatorJob) -> LinearEstimator | None:
        model = SingleFrameModel(job, self.min_separation, self.least_squares)
        return model if model.solves else None

    def check_sensors(self, sensors: Sequence[Sensor]) -> None:
        kinds = {sensor.measures for sensor in sensors} - {"rate"}
        if "attitude" not in kinds and len(kinds) < 2:
            raise InputError(
                f"{self.type_name} needs two directions, and the sensors give "
                f"{'only the ' + kinds.pop().replace('_', ' ') if kinds else 'none'}; fit two of "
                "sun_sensor, magnetometer and horizon_sensor, or a star_tracker"
            )

    def install(self, plan: Plan, readings: Readings) -> None:
        integration = install_gyro_integration(plan, readings).integration
        measured, _ = install_measurements(plan, readings, integration, self.min_separation, {})
        own = Fix(
            measured=measured,
            solvers=self.solvers(measured),
            attitude=ALIGNED,
            unsolved=plan.flag(f"{self.name} had no solution"),
        )
        plan.add(Phase.ESTIMATE, fix_attitude, own)
        plan.shared(Restarts).add(restart_fix, own)
        plan.signal("solution_age", own, "age", "s")


class TRIAD(signatures.TRIAD, SingleFrame):
    """Matches the least noisy direction exactly, and takes the turn about it from a second.

    A star tracker's reading, while there is one, is taken as it is. Between solutions, and while
    there is none, the measured rate carries the last one on.
    """


class QUEST(signatures.QUEST, SingleFrame):
    """Fits all directions and star trackers by least squares, each weighed by its noise.

    Between solutions, and while there is none, the measured rate carries the last one on.
    """

    least_squares = True

    def solvers(self, measured: MeasurementSet) -> list[Call]:
        return [*super().solvers(measured), refine_by_quest.on(measured)]


class Fix(Record):
    measured: MeasurementSet
    solvers: Span[Call]
    unsolved: Flag
    known: bool
    attitude: Versor
    solved_index: int
    age: float


@kernel
def restart_fix(self: Fix, bus: Bus) -> None:
    self.known = False


@kernel
def fix_attitude(self: Fix, bus: Bus) -> None:
    measured, news = self.measured, False
    for one in measured.measurements:
        news = news or one.fresh or (measured.found and one.reading.known and not one.usable)
    if news:
        call_all(self.solvers, bus)
    if news and measured.found:
        self.attitude, self.known = measured.attitude, True
        self.solved_index = bus.index
    elif self.known:
        self.attitude = normalized(self.attitude @ from_rotation_vector(measured.integration.turn))
    if not measured.found:
        mark(self.unsolved, bus)
    self.age = (bus.index - self.solved_index) * bus.step
    bus.known_attitude = self.attitude
    if not self.known:
        bus.unknown |= ATTITUDE


def profile_of(measured: MeasurementSet) -> tuple[Matrix, float]:
    """Return Wahba's sum of weight * reference * direction', and the sum of the weights.

    The directions are first turned by the solution in hand.
    """
    profile, total = 0.0 * IDENTITY, 0.0
    for one in measured.measurements:
        if not one.usable:
            continue
        turn, variance = measured.attitude @ turn_since(one, measured.integration), one.variance
        if one.is_attitude:  # its three axes, weighed so as to have its covariance
            x, y, z = 0.5 / variance.x, 0.5 / variance.y, 0.5 / variance.z
            weights = transpose(one.axes) @ diagonal(Vector(y + z - x, z + x - y, x + y - z))
            profile += (
                matrix_of(one.reading.attitude) @ weights @ one.axes @ matrix_of(conjugate(turn))
            )
            total += x + y + z
        else:
            profile += outer(one.reference, rotate(turn, one.direction)) / variance.x
            total += 1.0 / variance.x
    return profile, total


@kernel
def refine_by_quest(self: MeasurementSet, bus: Bus) -> None:
    """Solve for the turn that remains after TRIAD's, which keeps QUEST far from a half turn."""
    if not self.found:
        return
    b, total = profile_of(self)
    b = b / total
    z, sigma, root = Vector(b.z.y - b.y.z, b.x.z - b.z.x, b.y.x - b.x.y), trace(b), 1.0
    gibbs = z
    for _ in range(NEWTON_STEPS):  # on root = sigma + z . gibbs, from the sum of the weights
        gibbs = inverse((root + sigma) * IDENTITY - b - transpose(b)) @ z
        change = (root - sigma - dot(z, gibbs)) / (1.0 + dot(gibbs, gibbs))
        root -= change
        if abs(change) < 1e-15:
            break
    if dot(gibbs, gibbs) < math.inf:
        self.attitude = normalized(Versor(1.0, gibbs) @ self.attitude)
