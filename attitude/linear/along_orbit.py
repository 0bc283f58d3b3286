"""Small errors under a law that acts through coils, whose torque turns with the field."""

import dataclasses
import math

import numpy as np

from attitude.actuators.ideal_torque import IdealTorque
from attitude.actuators.layout import shares
from attitude.engine import Plan, Versor
from attitude.engine.directions import matrix_of
from attitude.environment.magnetic_field import field_source
from attitude.environment.paths import unit_rows
from attitude.environment.track import values_at
from attitude.linear.error_model import linear_plant
from attitude.linear.operating_points import operating_points
from attitude.linear.sampled_loop import joined, true_stage
from attitude.onboard.controller import Design, LinearLaw
from attitude.onboard.linear_estimator import carried, skew

ORBITS, SAMPLES_PER_ORBIT = 8, 48
SWELL = 2.0  # what a drift at a steady rate grows by over the later half of them


def growth_along_orbit(plan: Plan, design: Design, law: LinearLaw) -> float | None:
    """Return the factor by which the worst small error grows in an orbit, if that can be told.

    Each direction of the field is held for a while, and the coils act for their duty cycle.
    """
    *others, share = design.shares
    if any(plan.craft.actuators[one.place].magnetic for one in others):
        return None
    coils, on_coils = plan.craft.actuators[share.place], share.projector
    orbit, axes = plan.scenario.orbit, getattr(coils, "axes", None)
    point = operating_points(plan, design, plan.belief.arrivals(plan).expected(design)[0])[0]
    steady = point.orbiting or not design.guidance.moving
    if orbit is None or axes is None or not steady or design.controller.commands_dipole:
        return None
    truth, name = true_stage(plan, design), coils.name
    fitted = [IdealTorque(name=name) if one is coils else one for one in plan.craft.actuators]
    craft = truth.spacecraft.replace(actuators=fitted)
    ideal = truth.replace(spacecraft=craft, nominal=None, controller=None)
    plant = linear_plant(ideal, point, design.shares)
    timing = coils.step_timing()
    loop = joined(plan, dataclasses.replace(design, point=point), law, plant, point)
    repeats = round(orbit.period / SAMPLES_PER_ORBIT / (loop.cycle * plan.step))
    if loop.too_large or not repeats:
        return None
    spacing = repeats * loop.cycle * plan.step
    times = (np.arange(ORBITS * SAMPLES_PER_ORBIT) + 0.5) * spacing
    fields = unit_rows(values_at(field_source(plan, plan.scenario.path), times)[:, 0])
    fields = fields @ np.asarray(matrix_of(Versor.of(point.attitude)))
    believed = getattr(design.coils, "axes", axes)
    dipole = timing.duty_cycle * coils.mounted(axes).T * (1 + coils.scale_error) @ shares(believed)
    product, logarithm, halfway = np.eye(sum(loop.sizes)), 0.0, 0.0
    for index, (time, field) in enumerate(zip(times, fields, strict=True)):
        across = skew(carried(point.rate * time) @ field)
        with np.errstate(all="ignore"):
            steering = np.eye(3) - on_coils - across @ dipole @ across @ on_coils
            cycle = loop.lifted(ports=False, steering=steering)
            product = np.linalg.matrix_power(cycle.A, repeats) @ product
        if cycle.scaling or not 0 < (size := np.abs(product).max()) < math.inf:
            return 0.0 if not cycle.scaling and size == 0 else math.inf
        product, logarithm = product / size, logarithm + math.log(size)
        halfway = logarithm if index < len(times) // 2 else halfway
    rate = (logarithm - halfway - math.log(SWELL)) / (len(times) // 2 * spacing)
    return math.exp(min(rate * orbit.period, 700))
