"""One reading from several sensors of the same direction, for flight software with no estimator."""

import numpy as np

from attitude.engine import Bus, Phase, Plan, Record, Span, kernel, norm
from attitude.engine.bus import SUN
from attitude.engine.directions import trace
from attitude.engine.values import IDENTITY, ZERO, outer
from attitude.sensors.sampling import Reading
from attitude.sensors.sensor import FittedSensors, as_believed

LEAST_VARIANCE = 1e-8  # rad^2; for a sensor that states no noise
USUAL_RATE = 0.02  # rad/s; at which a held reading is taken to go stale


class CombinedSun(list[Reading]):
    """Holds the run's one combined reading, once something has asked for it."""


def measured_sun(plan: Plan) -> Reading | None:
    """Return the Sun's direction from all the sun sensors together, or None if there is none.

    Its `time` is the mean of theirs, with the same weights as its `vector`.
    """
    fitted = [pair for pair in plan.shared(FittedSensors) if pair[1].quantity == SUN]
    if len(fitted) < 2:
        return fitted[0][1] if fitted else None
    if not (made := plan.shared(CombinedSun)):
        figures = [as_believed(plan, sensor).noise_figures() for sensor, _ in fitted]
        own = DirectionBlend(
            readings=[reading for _, reading in fitted],
            variances=[np.mean(np.square(one.noise)) + one.lasting_error**2 for one in figures],
            blend=Reading(quantity=SUN),
        )
        plan.add(Phase.SENSE, blend_directions, own)
        plan.signal("combined_sun", own.blend, "vector", "")
        plan.signal("combined_sun_valid", own.blend, "valid", "")
        made.append(own.blend)
    return made[0]


class DirectionBlend(Record):
    readings: Span[Reading]
    variances: Span[float]  # of those that bring none of their own
    blend: Reading


@kernel
def blend_directions(self: DirectionBlend, bus: Bus) -> None:
    """Weigh each valid reading by one over its variance."""
    blend, vector, age, total = self.blend, ZERO, 0.0, 0.0
    blend.fresh = blend.valid = False
    for index in range(len(self.readings)):
        one = self.readings[index]
        if one.valid:
            own = 0.5 * trace(one.covariance)
            variance = max(own if own > 0.0 else self.variances[index], LEAST_VARIANCE)
            weight = 1.0 / (variance + (USUAL_RATE * one.age) ** 2)
            vector, age, total = (
                vector + weight * one.vector,
                age + weight * one.age,
                total + weight,
            )
            blend.valid, blend.fresh = True, blend.fresh or one.fresh
            blend.taken_index = max(blend.taken_index, one.taken_index)
    if blend.valid and norm(vector) > 0.0:
        blend.known, blend.vector, blend.time = True, vector / norm(vector), bus.time - age / total
        blend.covariance = (IDENTITY - outer(blend.vector, blend.vector)) / total
    blend.age = bus.time - blend.time
