import itertools
import math

import numpy as np
import pytest
from scipy.spatial import ConvexHull

from attitude import Spacecraft
from attitude.actuators import AxisCapacity, CMGs, ReactionWheels, Thrusters

CRAFT = Spacecraft([1, 1, 1])


def hull_radius(generators, low=-1):
    corners = np.array(list(itertools.product([low, 1], repeat=len(generators)))) @ generators
    return -ConvexHull(corners).equations[:, 3].max()


def torque_reach(axes, **more):
    wheels = ReactionWheels(axes=axes, rotor_inertia=1, **({"max_torque": 1} | more))
    return wheels.ratings(CRAFT).torque.radii()


@pytest.mark.parametrize("layout", ["pyramid", "tetrahedron"])
def test_four_even_wheels_have_their_closed_forms(layout):
    three = math.sqrt(2 / 3)
    assert torque_reach(layout) == pytest.approx([4 / 3, 2 * three, three, three])


def test_three_wheels_fill_a_box_and_survive_no_failure():
    assert torque_reach("orthogonal", max_torque=[3, 2, 4]) == (2, 2, 0, 0)


def test_wheels_in_a_plane_reach_nothing_and_unlimited_ones_everything():
    assert torque_reach(["x", "y", [1, 1, 0], [1, -1, 0]]) == (0, 0, 0, 0)
    assert torque_reach("pyramid", max_torque=None) == (math.inf,) * 4


def test_doubled_wheels_add_up():
    assert torque_reach(["x", "y", "z", "-x", "y", "z"]) == pytest.approx([2, 2, 1, 1])


@pytest.mark.parametrize("seed", range(6))
def test_the_radii_are_those_of_the_convex_hull_and_of_the_worst_demand(seed):
    random = np.random.default_rng(seed)
    axes, limits = random.standard_normal((4 + seed, 3)), random.uniform(0.5, 2, 4 + seed)
    axes /= np.linalg.norm(axes, axis=1, keepdims=True)
    found, generators = AxisCapacity(axes, limits).radii(), axes * limits[:, None]
    assert found.envelope == pytest.approx(hull_radius(generators))
    failed = (hull_radius(np.delete(generators, i, 0)) for i in range(len(axes)))
    assert found.envelope_one_failed == pytest.approx(min(failed))
    demands = random.standard_normal((3, 20_000))
    loads = np.linalg.lstsq(axes.T, demands / np.linalg.norm(demands, axis=0))[0] / limits[:, None]
    assert found.shared == pytest.approx(1 / abs(loads).max(), rel=1e-3)
    assert found.shared_one_failed <= found.envelope_one_failed * (1 + 1e-12)


def test_speeds_that_cancel_use_up_room():
    wheels = ReactionWheels(axes="tetrahedron", max_momentum=1, max_speed=100, initial_speed=25)
    assert wheels.ratings(CRAFT).momentum.radius() == pytest.approx(0.75 * 4 / 3)


def test_thrusters_reach_as_far_as_the_hull_of_their_pushes():
    positions, directions = np.random.default_rng(1).standard_normal((2, 10, 3))
    thrusters = Thrusters(positions=positions, directions=directions, thrust=2)
    torques = 2 * np.cross(positions, thrusters.directions)
    radius = thrusters.ratings(CRAFT).torque.radius()
    assert radius == pytest.approx(hull_radius(torques, low=0))
    assert radius > 0


def test_three_orthogonal_gimbals_are_weakest_along_one_of_them():
    momentum = CMGs(axes="orthogonal", momentum=3).ratings(CRAFT).momentum
    assert momentum.radii().envelope == pytest.approx(6, rel=1e-5)
