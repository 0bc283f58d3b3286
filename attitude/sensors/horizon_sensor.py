"""An infrared horizon sensor."""

from attitude import keys, signatures
from attitude.engine import Bus, Plan, Record, Sample, draw_vector, kernel, unit, unrotate
from attitude.engine.bus import Call
from attitude.sensors.mounting import Cone, FieldOfView, within
from attitude.sensors.sensor import Sensor


class HorizonSensor(signatures.HorizonSensor, FieldOfView, Sensor):
    """Reads the unit vector to the planet's centre while that is in view, lit or not."""

    measures = "nadir"
    noise_channels = 3

    noise = (
        keys.number("rad", "1 sigma on each axis, for each sample.", at_least=0)
        .default(0)
        .plausible(0.09, "deg")
    )

    def measurement(self, plan: Plan, sample: Sample, period: float) -> Call:
        return measure_nadir.on(NadirMeter(sample=sample, noise=self.noise, cone=self.cone()))


class NadirMeter(Record):
    sample: Sample
    noise: float
    cone: Cone


@kernel
def measure_nadir(self: NadirMeter, bus: Bus) -> None:
    nadir = unrotate(bus.attitude, -unit(bus.position))
    self.sample.valid = within(self.cone, nadir)
    self.sample.vector = unit(nadir + self.noise * draw_vector(self.sample.noise))
