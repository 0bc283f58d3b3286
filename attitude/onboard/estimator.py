"""What every estimator provides, and the score of its estimate against the truth."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

from attitude import keys, signatures
from attitude.adapters.functions import Adapter, UsersCode
from attitude.block import Typed
from attitude.engine import Bus, Phase, Plan, Record, Span, Vector, Versor, kernel, norm, unrotate
from attitude.engine.bus import ATTITUDE, MAGNETIC_FIELD, RATE, SUN
from attitude.engine.kernel import Kernel
from attitude.engine.values import overlap, to_rotation_vector, turn_between
from attitude.errors import InputError, located, shown
from attitude.inputs.quantities import Array
from attitude.onboard.knowledge import watching_kernels
from attitude.onboard.linear_estimator import EstimatorJob, LinearEstimator
from attitude.onboard.users_estimator import install_users_estimator
from attitude.sensors import Sensor
from attitude.sensors.combining import measured_sun
from attitude.sensors.gyro import RateMeter, RateMeters
from attitude.sensors.sampling import Reading, RedundantReadings, adopt_newest, adopt_reading

Readings = Sequence[tuple[Sensor, Reading]]


class Restarts(list[tuple[Kernel[Any], Record]]):
    """Kernels that clear the estimators' memory, for when a mode takes one up after a pause."""

    def add(self, kernel: Kernel[Any], own: Record) -> None:
        self.append((kernel, own))  # it is compiled only if the modes need it


class Estimator(signatures.Estimator, UsersCode, Typed, family=True):
    """Turns readings into knowledge. A subclass defines `__call__(now)`, or `install`."""

    def install(self, plan: Plan, readings: Readings) -> None:
        """Add ESTIMATE kernels that set `bus.known_attitude` and `bus.known_rate`.

        They set ATTITUDE or RATE in `bus.unknown` in each step that lacks that quantity. This
        version calls the block.
        """
        install_users_estimator(plan, self, readings)

    def linear_model(self, job: EstimatorJob) -> LinearEstimator | None:
        """Return its settled dynamics for small errors. If it cannot, the analysis says so."""
        return None

    def check_sensors(self, sensors: Sequence[Sensor]) -> None:
        """Raise InputError if it cannot work with only these switched on."""

    def estimates(self, measured: int) -> int:
        """Return what it supplies, from sensors of these quantities. Both are bits of a mask."""
        return ATTITUDE | RATE

    def reads(self, measured: int) -> int:
        """Return the quantities that it takes from the truth unless sensors measure them."""
        return 0

    @property
    def in_python(self) -> bool:
        """Whether it is called as a function, so that nothing is known of its dynamics."""
        return type(self).install is Estimator.install

    @classmethod
    def adapt(cls, value: Any, **settings: Any) -> Any:
        return FunctionEstimator(function=value, **settings)


class FunctionEstimator(
    signatures.FunctionEstimator, Adapter, Estimator, listed=False, type_name="estimator"
):
    """A function of `now`, or an object with memory, that returns the estimate."""

    function = keys.python_object("Returns the attitude, or (attitude, rate), or None.")


def install_knowledge(plan: Plan, estimator: Estimator | None, readings: Readings) -> None:
    """Add an estimator, and the knowledge of the field and the Sun beside it."""
    if estimator is None:
        _adopt_readings(plan, readings)
        return
    sensed = 0
    for quantity in (MAGNETIC_FIELD, SUN):
        if alike := [reading for _, reading in readings if reading.quantity == quantity]:
            plan.add(Phase.ESTIMATE, adopt_newest, RedundantReadings(readings=alike))
            sensed |= quantity
    with located("estimator"), watching_kernels(plan, Phase.ESTIMATE, estimator, "the estimator"):
        estimator.check_sensors([sensor for sensor, _ in readings])
        estimator.install(plan, readings)
    if sensed & SUN:
        plan.add(Phase.ESTIMATE, predict_sun, EstimateError())


def _adopt_readings(plan: Plan, readings: Readings) -> None:
    """Without an estimator, the spacecraft knows what its sensors last read."""
    first: dict[str, str] = {}
    for index, (sensor, reading) in enumerate(readings):
        if sensor.measures == "sun":
            reading = measured_sun(plan) or reading
        elif sensor.measures in first:
            raise InputError(
                f"{shown(sensor.name)} and {shown(first[sensor.measures])} both measure the "
                f"{sensor.measures}, which needs an estimator to combine them; add an "
                "[estimator], or remove one",
                f"sensors.{index}",
            )
        if first.setdefault(sensor.measures, sensor.name) == sensor.name:
            plan.add(Phase.ESTIMATE, adopt_reading, reading)


@contextmanager
def scoring_estimate(plan: Plan, estimated: bool) -> Iterator[None]:
    """Record the estimate of the estimators that are added within, if any are, and its error."""
    if not estimated:
        yield
        return
    score = EstimateError()
    plan.signal("estimated_quaternion", score, "estimate", "")
    plan.signal("estimate_valid", score, "valid", "")
    plan.signal("knowledge_error", score, "angle", "rad", title="Knowledge error", onboard=False)
    yield
    _record_in_envelope(plan, "estimate_error", score, "rad", "attitude_sigma", "Estimate error")
    plan.add(Phase.OBSERVE, follow_estimate, score)
    names = "knowledge_error", "estimate_error", "estimate_valid"
    plan.add_for_signals(find_estimate_error, score, *names)


class EstimateError(Record):
    estimate: Versor
    valid: bool
    error: Vector  # the turn from the truth to the estimate, in body axes
    angle: float


@kernel
def predict_sun(self: EstimateError, bus: Bus) -> None:
    """A known attitude gives the Sun's direction in eclipse and out of view too."""
    if not bus.unknown & ATTITUDE:
        bus.known_sun = unrotate(bus.known_attitude, bus.sun)
        bus.unknown &= ~SUN


@kernel
def follow_estimate(self: EstimateError, bus: Bus) -> None:
    known = bus.known_attitude
    self.estimate = -known if overlap(known, self.estimate) < 0.0 else known


@kernel
def find_estimate_error(self: EstimateError, bus: Bus) -> None:
    self.valid = not bus.unknown & ATTITUDE
    self.error = to_rotation_vector(turn_between(bus.attitude, bus.known_attitude))
    self.angle = norm(self.error)


def record_bias_error(plan: Plan, estimate: Array, shares: Mapping[str, float]) -> None:
    """Score the view of a record that estimates the bias of gyros blended in these shares."""
    meters = plan.shared(RateMeters)
    if shares.keys() <= meters.keys():  # a user's gyro does not tell its bias
        score = BiasError(
            estimate=estimate, meters=[meters[name] for name in shares], shares=[*shares.values()]
        )
        plan.add_for_signals(find_bias_error, score, "bias_error")
        _record_in_envelope(plan, "bias_error", score, "rad/s", "bias_sigma", "Gyro bias error")


def _record_in_envelope(
    plan: Plan, name: str, score: Record, unit: str, sigma: str, title: str
) -> None:
    looks = {"title": title, "sigma": sigma} if sigma in plan.signals else {}
    plan.signal(name, score, "error", unit, onboard=False, **looks)


class BiasError(Record):
    estimate: Span[Vector]
    meters: Span[RateMeter]
    shares: Span[float]
    error: Vector


@kernel
def find_bias_error(self: BiasError, bus: Bus) -> None:
    self.error = self.estimate[0]
    for index in range(len(self.meters)):
        self.error -= self.shares[index] * self.meters[index].bias
