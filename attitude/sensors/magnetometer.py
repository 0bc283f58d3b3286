"""A three-axis magnetometer."""

import numpy as np

from attitude import keys, signatures
from attitude.engine import Bus, Matrix, Plan, Record, Sample, Vector, draw_vector, kernel, unrotate
from attitude.engine.bus import Call
from attitude.engine.values import scaled_by
from attitude.errors import InputError
from attitude.inputs.quantities import Array
from attitude.sensors.sensor import Sensor
from attitude.sensors.thermal import ThermalDrift

MAX_ERROR = 1e-2  # T


class Magnetometer(signatures.Magnetometer, ThermalDrift, Sensor):
    """Reads (1 + scale_error) (field + stray_field dipole) + bias + white noise, in body axes."""

    measures = "magnetic_field"
    noise_channels = 3

    noise = keys.per_axis("T", "1 sigma on each axis, for each sample.", at_least=0).default(0)
    bias = keys.per_axis("T", "Its own offset, and the spacecraft's constant field.").default(0)
    scale_error = (
        keys.per_axis("", "The share by which it reads too much.", above=-1)
        .default(0)
        .plausible(0.5, "%")
    )
    non_orthogonality = keys.per_axis(
        "rad",
        "By how much less than a right angle lies between y and z, z and x, and x and y.",
        at_least=-0.7,
        at_most=0.7,
    ).default(0)
    bias_per_kelvin = keys.per_axis("T/K", "What the bias gains for each kelvin.").default(0)
    stray_field = keys.numbers(
        "T/(A m^2)",
        "The field at the sensor for each unit of the magnetorquers' dipole. A duty cycle below 1 "
        "keeps it out of the samples.",
        shapes=[(), (3,), (3, 3)],
    ).default(0)

    def check(self) -> None:
        self.check_gain()
        for name in ("noise", "bias"):
            if (size := np.abs(getattr(self, name)).max()) > MAX_ERROR:
                raise InputError(
                    f"{size:g} T is far above the Earth's whole field, 6e-05 T; a bare number is "
                    f'in tesla, so give the unit, as in "{size:g} nT" or "{size:g} uT"',
                    name,
                )

    def _axes(self) -> Array:
        """Return its three axes as rows. Each of a pair leans half of the way toward the other."""
        yz, zx, xy = self.non_orthogonality / 2
        return np.array([[1, xy, zx], [xy, 1, yz], [zx, yz, 1]])

    def gain_and_bias(self, temperature: Array | None = None) -> tuple[Array, Array]:
        scale_error, bias = self.errors_at(temperature)
        return (1 + scale_error)[..., None] * self._axes(), bias

    def measurement(self, plan: Plan, sample: Sample, period: float) -> Call:
        scale_error, bias = (
            (self.scale_error, self.bias) if self.temperature is None else self.errors_at()
        )
        own = FieldMeter(
            sample=sample,
            noise=self.noise,
            bias=bias,
            scale=np.add(1, scale_error),
            stray=keys.as_matrix(self.stray_field),
        )
        if "non_orthogonality" in self.given:
            own.set(skewed=True, axes=self._axes())
        return measure_field.on(own)


class FieldMeter(Record):
    sample: Sample
    noise: Vector
    bias: Vector
    scale: Vector
    stray: Matrix
    skewed: bool
    axes: Matrix


@kernel
def measure_field(self: FieldMeter, bus: Bus) -> None:
    field = unrotate(bus.attitude, bus.magnetic_field) + self.stray @ bus.dipole
    if self.skewed:
        field = self.axes @ field
    noise = scaled_by(self.noise, draw_vector(self.sample.noise))
    self.sample.vector = scaled_by(self.scale, field) + self.bias + noise
