"""`linearize`: a plant as a python-control model."""

import math
from typing import Any

import numpy as np

from attitude.errors import shown, warn
from attitude.inputs.quantities import Array
from attitude.linear.error_model import (
    OperatingPoint,
    linear_plant,
    operating_point,
    storing_directions,
)
from attitude.simulation.running import make_scenario
from attitude.simulation.scenario import Scenario
from attitude.spacecraft.spacecraft import Spacecraft


def linearize(plant: Any, /, *arguments: Any, **options: Any) -> Any:
    """Return a `control.StateSpace` with named states: the Jacobian of the loop's own equations.

    For a Spacecraft or a mission, the states are attitude_error and rate_error and the inputs are
    the commanded torque. The model is taken at rest at the target, with the initial total momentum
    carried there and stored in the wheels. Limits and friction are left out. A Spacecraft takes
    the keywords of `simulate`, such as `target`, `attitude` and `rate`.

    With no target, no controller and no wheels on three axes to stop it, the body keeps its initial
    `rate`, and the model is taken about that. `at_rest=False` asks for this in any case, and
    `at_rest=True` for the other.

    Under nadir guidance it is taken on the circular orbit of the same period, with the orbit rate
    and any gravity gradient, and the wheels hold their initial momentum.

    Any other plant, x' = f(x, u), is taken about `state` and `input` (default zero). `states` and
    `inputs` name them, and `scale` is the change in each state over which f bends.
    """
    at_rest = options.pop("at_rest", None) if isinstance(plant, Spacecraft | Scenario) else None
    if isinstance(plant, Spacecraft):
        scenario = make_scenario(plant, *arguments, **({"duration": 1, "step": 1} | options))
    elif isinstance(plant, Scenario):
        scenario = plant.replace(*arguments, **options)
    else:
        from attitude.plants.plant import linearize_plant

        return linearize_plant(plant, *arguments, **options)
    truth = scenario.replace(nominal=None).design
    attitude, rate = scenario.initial_state()
    if at_rest is None:
        at_rest = bool(scenario.designs) or "guidance" in scenario.given or not rate.any()
        storing = storing_directions(truth.actuator, truth.shares[0])
        if truth.actuator.stores_momentum and storing.trace() > 2.5 and not at_rest:
            at_rest = True
            warn(
                "the model is taken at rest, with the momentum of the initial rate in the wheels; "
                "say at_rest=True, or at_rest=False for the model about that rate"
            )
    if at_rest:
        point = operating_point(truth, turning=True)
    else:
        point = OperatingPoint(attitude, truth.craft.initial_wheel_momentum(), rate)
        _check_steady(truth.craft.inertia, point)
    if "guidance" not in scenario.given:
        _check_left_out(truth.craft)
    return linear_plant(scenario, point, truth.shares).state_space()


def _check_left_out(craft: Spacecraft) -> None:
    for one in craft.disturbances:
        if one.in_linear_model(orbiting=True) and not one.in_linear_model(orbiting=False):
            warn(
                f"{one.name} is left out, since the model is taken at a fixed attitude; for "
                'libration about the orbit frame, give guidance={"type": "nadir"}'
            )


def _check_steady(inertia: Array, point: OperatingPoint) -> None:
    momentum = inertia @ point.rate + point.wheel_momentum
    torque = math.hypot(*np.cross(point.rate, momentum))
    if torque > 1e-6 * math.hypot(*point.rate) * math.hypot(*momentum):
        warn(
            f"the rate {shown(point.rate)} rad/s is not a steady spin: holding it takes "
            f"{torque:.3g} N m, so the model is a snapshot; give a rate along a principal axis"
        )
