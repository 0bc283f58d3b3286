"""`linearize`: a plant as a python-control model."""

from typing import Any

from attitude.linear.error_model import linear_plant, operating_point
from attitude.simulation.running import make_scenario
from attitude.simulation.scenario import Scenario
from attitude.spacecraft.spacecraft import Spacecraft


def linearize(plant: Any, /, *arguments: Any, **options: Any) -> Any:
    """Return a `control.StateSpace` with named states: the Jacobian of the loop's own equations.

    For a Spacecraft or a mission, the states are attitude_error and rate_error and the inputs are
    the commanded torque. The model is taken at rest at the target, with the initial total momentum
    carried there and stored in the wheels. Limits and friction are left out. A Spacecraft takes
    the keywords of `simulate`, such as `target`, `attitude` and `rate`.

    Under nadir guidance it is taken on the circular orbit of the same period, with the orbit rate
    and any gravity gradient, and the wheels hold their initial momentum.

    Any other plant, x' = f(x, u), is taken about `state` and `input` (default zero). `states` and
    `inputs` name them, and `scale` is the change in each state over which f bends.
    """
    if isinstance(plant, Spacecraft):
        scenario = make_scenario(plant, *arguments, **({"duration": 1, "step": 1} | options))
    elif isinstance(plant, Scenario):
        scenario = plant.replace(*arguments, **options)
    else:
        from attitude.plants.plant import linearize_plant

        return linearize_plant(plant, *arguments, **options)
    truth = scenario.replace(nominal=None).design
    point = operating_point(truth, turning=True)
    actuator = scenario.actuator_index(scenario.actuator)
    return linear_plant(scenario, point, actuator).state_space()
