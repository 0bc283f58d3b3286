"""The allocation over the wheels' whole envelope, against linear programming."""

import numpy as np
import pytest
from scipy.optimize import linprog

from attitude import Spacecraft, simulate
from attitude.actuators import ReactionWheels

RANDOM = np.random.default_rng(4)
LAYOUTS = {
    "pyramid": "pyramid",
    "six": RANDOM.normal(size=(6, 3)),
    "three_in_a_plane": [[1, 0, 0], [0, 1, 0], [1, 1, 0], [0, 0, 1], [1, -1, 1]],
    "doubled": [*np.eye(3), *np.eye(3)[:2]],
}


def greatest(axes, limits, direction):
    """Return the largest torque along a direction that the wheels can give."""
    bounds = [*zip(-limits, limits, strict=True), (0, None)]
    equations = np.column_stack([axes.T, -direction])
    return linprog([0] * len(axes) + [-1], A_eq=equations, b_eq=np.zeros(3), bounds=bounds).x[-1]


@pytest.mark.parametrize("failed", [False, True])
@pytest.mark.parametrize("layout", LAYOUTS)
def test_any_law_gets_all_that_the_wheels_have_in_its_direction(layout, failed):
    random = np.random.default_rng(1)
    axes = ReactionWheels(axes=LAYOUTS[layout], rotor_inertia=0.01).axes
    limits = random.uniform(0.05, 0.1, len(axes))
    ways = random.normal(size=(24, 3))
    most = np.array([greatest(axes[failed:], limits[failed:], way) for way in ways])
    shares = np.tile([0.3, 0.9, 0.999, 1.5], 6)
    commands = (shares * most)[:, None] * ways
    wheels = ReactionWheels(
        axes=axes,
        rotor_inertia=0.01,
        max_torque=limits,
        allocation="envelope",
        record_torque=True,
        failures=[{"device": 1, "time": 0, "told": True}] * failed,
    )
    craft = Spacecraft([10, 12, 8], actuators=[wheels])
    result = simulate(craft, lambda now: commands[round(now.time)], duration=23, step=1)
    expected = commands / np.maximum(shares, 1)[:, None]
    np.testing.assert_allclose(result["torque"], expected, atol=1e-9)
    assert (np.abs(result["wheel_motor_torque"]) <= limits).all()


@pytest.mark.filterwarnings("ignore:wheel . saturated")
def test_the_others_take_over_from_a_full_wheel():
    limits = {"max_torque": 0.1, "max_momentum": 1, "max_speed": 100}
    wheels = ReactionWheels(axes="pyramid", allocation="envelope", **limits)
    way = np.array([1.0, 0.2, 0.8])
    most = greatest(wheels.axes, np.ones(4), way)
    assert most > 1.15 / np.abs(wheels.shares @ way).max()
    craft = Spacecraft([1e6] * 3, actuators=[wheels])
    result = simulate(craft, lambda now: most * way / 100, duration=99, step=0.05)
    np.testing.assert_allclose(-result["wheel_momentum"][-1], 0.99 * most * way, atol=2e-3)
