"""What every sensor provides, and the adapter for one written in Python."""

import math
from collections.abc import Collection, Mapping
from typing import Any, NamedTuple

import numpy as np

from attitude import keys, signatures
from attitude.adapters.functions import Adapter, UsersCode, install_function
from attitude.block import Block, Slip, Typed, is_shipped, tables
from attitude.engine import Bus, Phase, Plan, Record, Sample, kernel
from attitude.engine.bus import ATTITUDE, MAGNETIC_FIELD, NADIR, RATE, SUN, Call, call
from attitude.engine.signals import Signal, stem_of
from attitude.engine.snapshot import Snapshot
from attitude.engine.values import ALIGNED
from attitude.environment import loads, use
from attitude.errors import InputError, shown
from attitude.inputs.quantities import Array
from attitude.sensors.failures import FaultySensor, SensorFailure, in_units_of, with_failures
from attitude.sensors.mounting import misaligned, turn
from attitude.sensors.sampling import (
    ChannelSample,
    ChannelSampler,
    Reading,
    Sampler,
    Samplers,
    channel_addresses,
    sample_at_once,
    sample_channels,
    sample_with_delay,
)

# What can be measured: its bit in Bus.unknown, and its unit.
QUANTITIES = {
    "attitude": (ATTITUDE, ""),
    "rate": (RATE, "rad/s"),
    "magnetic_field": (MAGNETIC_FIELD, "T"),
    "sun": (SUN, ""),
    "nadir": (NADIR, ""),
}
_FLAWLESS = {
    "attitude": "star_tracker",
    "rate": "gyro",
    "magnetic_field": "magnetometer",
    "sun": "sun_sensor",
    "nadir": "horizon_sensor",
}
SURROUNDINGS = {"magnetic_field": "magnetic_field", "sun": "sun", "nadir": "orbit"}
# Effects by what people call them, with the usual names of the keys that set them.
EFFECTS = {
    "noise": ("noise", "angle_random_walk"),
    "bias": ("bias",),
    "bias drift": ("rate_random_walk", "bias_instability"),
    "scale error": ("scale_error",),
    "temperature": ("bias_per_kelvin", "scale_per_kelvin"),
    "range limit": ("range",),
    "quantization": ("resolution",),
    "field of view": ("half_angle",),
    "Sun exclusion": ("sun_exclusion",),
    "Earth exclusion": ("earth_exclusion",),
    "rate limit": ("max_rate",),
    "albedo": ("albedo",),
    "stray field": ("stray_field",),
    "misalignment": ("misalignment",),
    "delay": ("delay",),
    "bandwidth": ("bandwidth",),
    "averaging": ("averaging",),
    "failures": ("failures",),
}
ERROR_CLASSES = {
    "bias": "bias",
    "misalignment": "bias",
    "scale_error": "bias",
    "temperature": "bias",
    "rate_random_walk": "drift",
    "bias_instability": "drift",
    "albedo": "drift",
    "stray_field": "drift",
    "failures": "transient",
    "noise": "random",
    "roll_noise": "random",
    "angle_random_walk": "random",
    "resolution": "random",
}


class NoiseFigures(NamedTuple):
    """A sensor's errors as its data sheet gives them, by which an estimator weighs it."""

    noise: Array | float = 0.0  # 1 sigma a sample: one value, three, or the covariance's 3 x 3 root
    lasting_error: float = 0.0  # rad; the size of an error that does not average out
    # Of a rate, as in the keys of Gyro.
    angle_random_walk: Array | float = 0.0
    rate_random_walk: Array | float = 0.0
    bias_instability: Array | float = 0.0
    resolution: float = 0.0
    range: float | None = None


class Sensor(signatures.Sensor, UsersCode, Typed, family=True):
    """A subclass sets `measures`, and defines `__call__(now)` or `measurement` with a kernel."""

    measures: Any
    noise_channels = 0  # normal numbers that its kernel draws for each sample
    channel_count = 0  # if any, it gives that many numbers, and `solution` makes the vector of them

    period = keys.number("s", "Between samples. The default is one step.", above=0).optional()
    delay = keys.number("s", "From a sample to its use.", at_least=0).default(0).plausible(30, "ms")
    misalignment = (
        turn(
            "The turn from where its axes should be to where they are. Flight software is not told."
        )
        .optional()
        .plausible(0.2, "deg")
    )
    failures = tables(SensorFailure, "The periods in which the sensor is faulty.")
    power = loads.POWER

    def _fill(self, kept: dict[str, Any], values: Mapping[str, Any]) -> None:
        super()._fill(kept, values)
        if self._can_fail():
            failures = in_units_of(self.failures, getattr(self, "measures", ""), self.channel_count)
            self.given["failures"] = failures
            self.derive(failures=failures)

    def _can_fail(self) -> bool:
        """A user's class may have a key of that name, with a meaning of its own."""
        return self.arguments["failures"] is Sensor.failures and bool(self.failures)

    def timing(self, plan: Plan) -> tuple[int, int]:
        """Return the period and the delay in steps."""
        period = plan.whole_steps(self.period or plan.step, "period")
        return period, plan.whole_steps(self.delay, "delay")

    def passband(self, step: float) -> float:
        """Return the frequency, in rad/s, above which it filters motion out before it samples."""
        return math.inf

    def noise_figures(self) -> NoiseFigures:
        """Return what flight software may know of its errors. This takes any key named noise."""
        return NoiseFigures(noise=getattr(self, "noise", 0.0))

    def gain_and_bias(self, temperature: Array | None = None) -> tuple[Array, Array]:
        """Return G and b of its mean reading G x + b, where x is the truth in its own axes.

        Given temperatures, in kelvin, it may return one of each for every temperature.
        """
        return np.eye(3), np.zeros(3)

    def response_lag(self, step: float) -> float:
        """Return by how many seconds a sample trails a slow motion, beside its `delay`."""
        return 0.0

    def sees_whole_sky(self) -> bool:
        """Whether it finds its target in any attitude, so that searching for it is no use."""
        return False

    def steady_power(self) -> float:
        """Return the watts that it draws while it is on."""
        return loads.steady_power(self)

    def modelled_effects(self) -> dict[str, bool]:
        return self.effects_of_keys(EFFECTS)

    def error_sources(self) -> dict[str, str]:
        """A user's code with no error key of a usual name is one source, of the cautious class."""
        found = self.sources_among(ERROR_CLASSES)
        is_users = not is_shipped(type(self)) or "function" in self.given
        has_own = self.arguments.keys() & ERROR_CLASSES.keys() - Sensor.arguments.keys()
        return {"": "drift"} if is_users and not has_own else found

    def without_errors(self, names: Collection[str]) -> Block | None:
        """In place of the whole sensor stands a flawless one, with the same timing."""
        if "" not in names:
            return super().without_errors(names)
        timing = {"name": self.name, "period": self.period, "delay": self.delay}
        return Sensor.read({"type": _FLAWLESS[self.measures], **timing})

    def measurement(self, plan: Plan, sample: Sample, period: float) -> Call:
        """Return the table entry that fills in a sample. This version calls the block."""
        wanted = "an attitude" if self.measures == "attitude" else f"the {self.measures}"
        snapshot, ask = install_function(plan, self, wanted, truth=True, may_abstain=True)
        snapshot.step = period
        return measure_in_python.on(UsersSensor(sample=sample, snapshot=snapshot, ask=ask))

    def mounted(self, plan: Plan, measure: Call) -> Call:
        """Return the table entry that takes a measurement as the sensor sits on the body."""
        if self.misalignment is None or not self.misalignment.any():
            return measure
        in_python = type(self).measurement is Sensor.measurement
        return misaligned(plan, measure, self.misalignment, republish=in_python)

    def solution(self, plan: Plan, reading: Reading) -> Call:
        """Return the table entry that fills in a reading from its `channels`, if it has any."""
        raise InputError(f"{type(self).__name__} has channels; give it solution")

    def install(self, plan: Plan) -> Reading:
        """Add the sampling, and return where the readings arrive."""
        if getattr(self, "measures", None) not in QUANTITIES:
            raise InputError(f"is not set; choose from {', '.join(QUANTITIES)}", "measures")
        if self.measures in SURROUNDINGS:
            use(plan, SURROUNDINGS[self.measures])
        period, delay = self.timing(plan)
        noise = plan.noise(self.name, self.noise_channels, every=None)
        sample = Sample(noise=noise)
        reading = Reading(quantity=QUANTITIES[self.measures][0], attitude=ALIGNED)
        if self.channel_count:
            sample = ChannelSample(noise=noise, channels=np.zeros(self.channel_count))
            reading.set(channels=np.zeros(self.channel_count))
        measure = self.mounted(plan, self.measurement(plan, sample, self.period or plan.step))
        if self._can_fail():
            measure = self._failing(plan, measure, sample)
        under_way = delay // period + 1
        shared = {"measure": measure, "sample": sample, "reading": reading}
        timing = {"period": period, "delay": delay, "validity": np.zeros(under_way)}
        self._record(plan, reading)
        if self.channel_count:
            ring, solve = np.zeros((under_way, self.channel_count)), self.solution(plan, reading)
            own = ChannelSampler(**shared, **timing, solve=solve, values=ring)
            plan.add(Phase.SENSE, sample_channels, own)
            plan.shared(Samplers)[self.name] = own
        else:
            sampler = Sampler(**shared, **timing, values=np.zeros((under_way, 4)))
            sampler.set(gives_attitude=self.measures == "attitude", next_arrival=delay)
            plan.add(Phase.SENSE, sample_with_delay if delay else sample_at_once, sampler)
            plan.shared(Samplers)[self.name] = sampler
        return reading

    def _failing(self, plan: Plan, measure: Call, sample: Sample) -> Call:
        is_attitude, figures = self.measures == "attitude", self.noise_figures()
        values = sample.kept.get("channels", sample.view("attitude" if is_attitude else "vector"))
        sensor = FaultySensor(measure=measure, sample=sample, values=values)
        sensor.period = self.timing(plan)[0]
        sensor.turns = not self.channel_count and self.measures in ("attitude", "sun", "nadir")
        white = np.max(figures.angle_random_walk) / (self.period or plan.step) ** 0.5
        return with_failures(plan, self.name, self.failures, white or np.max(figures.noise), sensor)

    def _record(self, plan: Plan, reading: Reading) -> None:
        stem = stem_of(self.name)
        field = "attitude" if self.measures == "attitude" else "vector"
        signal = (
            "measured_quaternion" if self.measures == "attitude" else f"measured_{self.measures}"
        )
        if signal in plan.signals:
            signal = f"{stem}_{signal}"
        plan.signal(signal, reading, field, QUANTITIES[self.measures][1])
        plan.signal(f"{stem}_valid", reading, "valid", "")
        plan.signal(f"{stem}_age", reading, "age", "s")
        if self.channel_count:
            if stem in plan.signals:
                raise InputError(f"{stem!r} is a column already; give another name", "name")
            title = self.name.replace("_", " ").capitalize()
            plan.signals[stem] = Signal(stem, "list", self.channel_count, "", title, onboard=True)
            plan.sources[stem] = channel_addresses(reading)

    @classmethod
    def adapt(cls, value: Any, **settings: Any) -> Any:
        settings.setdefault("measures", getattr(value, "measures", None))
        if settings["measures"] is None:
            raise InputError(
                f"{shown(value)} does not say what it measures; give FunctionSensor(f, "
                'measures="rate"), or in a file the key measures'
            )
        return FunctionSensor(function=value, **settings)

    def slips(self, plan: Plan) -> list[Slip]:
        return plan.too_late("delay", self.delay)


class FittedSensors(list[tuple[Sensor, Reading]]):
    """The sensors of a run, each with the record where its readings arrive."""


def as_believed(plan: Plan, sensor: Sensor) -> Sensor:
    """Return a sensor's entry in the nominal spacecraft, or else in the mission as written."""
    for other in (*plan.nominal.sensors, *plan.belief.spacecraft.sensors):
        if (other.name, other.measures) == (sensor.name, sensor.measures):
            return other
    return sensor


class FunctionSensor(signatures.FunctionSensor, Adapter, Sensor, listed=False, type_name="sensor"):
    """A function of `now`, the truth, that returns a reading, or None when it has none."""

    positional = ("function",)

    function = keys.python_object("Returns 3 numbers, or for an attitude a quaternion or Rotation.")
    measures = keys.choice("The quantity that it gives.", *QUANTITIES)


class UsersSensor(Record):
    sample: Sample
    snapshot: Snapshot
    ask: Call


@kernel
def measure_in_python(self: UsersSensor, bus: Bus) -> None:
    call(self.ask, bus)
    self.sample.vector, self.sample.attitude = self.snapshot.answer, self.snapshot.answered_attitude
    self.sample.valid = self.snapshot.answered
