"""What every sensor provides, and the adapter for one written in Python."""

from typing import Any, NamedTuple

import numpy as np

from attitude import keys, signatures
from attitude.adapters.functions import Adapter, UsersCode, install_function
from attitude.block import Typed
from attitude.engine import Bus, Phase, Plan, Record, Sample, kernel
from attitude.engine.bus import ATTITUDE, MAGNETIC_FIELD, NADIR, RATE, SUN, Call, call
from attitude.engine.signals import stem_of
from attitude.engine.snapshot import Snapshot
from attitude.engine.values import ALIGNED
from attitude.environment import use
from attitude.errors import InputError, shown
from attitude.inputs.quantities import Array
from attitude.sensors.mounting import misaligned, turn
from attitude.sensors.sampling import Reading, Sampler, sample_at_once, sample_with_delay

# What can be measured: its bit in Bus.unknown, and its unit.
QUANTITIES = {
    "attitude": (ATTITUDE, ""),
    "rate": (RATE, "rad/s"),
    "magnetic_field": (MAGNETIC_FIELD, "T"),
    "sun": (SUN, ""),
    "nadir": (NADIR, ""),
}
SURROUNDINGS = {"magnetic_field": "magnetic_field", "sun": "sun", "nadir": "orbit"}
# Effects by what people call them, with the usual names of the keys that set them.
EFFECTS = {
    "noise": ("noise", "angle_random_walk"),
    "bias": ("bias",),
    "bias drift": ("rate_random_walk", "bias_instability"),
    "scale error": ("scale_error",),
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

    period = keys.number("s", "Between samples. The default is one step.", above=0).optional()
    delay = keys.number("s", "From a sample to its use.", at_least=0).default(0)
    misalignment = turn(
        "The turn from where its axes should be to where they are. Flight software is not told."
    ).optional()

    def timing(self, plan: Plan) -> tuple[int, int]:
        """Return the period and the delay in steps."""
        period = plan.whole_steps(self.period or plan.step, "period")
        return period, plan.whole_steps(self.delay, "delay")

    def noise_figures(self) -> NoiseFigures:
        """Return what flight software may know of its errors. This takes any key named noise."""
        return NoiseFigures(noise=getattr(self, "noise", 0.0))

    def modelled_effects(self) -> dict[str, bool]:
        return self.effects_of_keys(EFFECTS)

    def measurement(self, plan: Plan, sample: Sample, period: float) -> Call:
        """Return the table entry that fills in a sample. This version calls the block."""
        wanted = "an attitude" if self.measures == "attitude" else f"the {self.measures}"
        snapshot, ask = install_function(plan, self, wanted, truth=True, may_abstain=True)
        snapshot.step = period
        return measure_in_python.on(UsersSensor(sample=sample, snapshot=snapshot, ask=ask))

    def install(self, plan: Plan) -> Reading:
        """Add the sampling, and return where the readings arrive."""
        if getattr(self, "measures", None) not in QUANTITIES:
            raise InputError(f"is not set; choose from {', '.join(QUANTITIES)}", "measures")
        if self.measures in SURROUNDINGS:
            use(plan, SURROUNDINGS[self.measures])
        period, delay = self.timing(plan)
        sample = Sample(noise=plan.noise(self.name, self.noise_channels, every=None))
        reading = Reading(quantity=QUANTITIES[self.measures][0], attitude=ALIGNED)
        measure = self.measurement(plan, sample, self.period or plan.step)
        if self.misalignment is not None and self.misalignment.any():
            in_python = type(self).measurement is Sensor.measurement
            measure = misaligned(plan, measure, self.misalignment, republish=in_python)
        under_way = delay // period + 1
        sampler = Sampler(
            measure=measure,
            sample=sample,
            reading=reading,
            gives_attitude=self.measures == "attitude",
            period=period,
            delay=delay,
            next_arrival=delay,
            values=np.zeros((under_way, 4)),
            validity=np.zeros(under_way),
        )
        plan.add(Phase.SENSE, sample_with_delay if delay else sample_at_once, sampler)
        self._record(plan, reading)
        return reading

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

    @classmethod
    def adapt(cls, value: Any, **settings: Any) -> Any:
        settings.setdefault("measures", getattr(value, "measures", None))
        if settings["measures"] is None:
            raise InputError(
                f"{shown(value)} does not say what it measures; give FunctionSensor(f, "
                'measures="rate"), or in a file the key measures'
            )
        return FunctionSensor(function=value, **settings)


class FittedSensors(list[tuple[Sensor, Reading]]):
    """The sensors of a run, each with the record where its readings arrive."""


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
