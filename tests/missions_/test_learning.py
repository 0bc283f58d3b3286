"""Missions as Gymnasium environments."""

import numpy as np
import pytest

import missions
from attitude import InputError

checker = pytest.importorskip("gymnasium.utils.env_checker")


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("name", "settings"),
    [
        ("dispersed_slew", {}),
        ("free_tumble", {}),
        ("cubesat", {}),
        ("cubesat", {"devices": ["reaction_wheels", "rods"]}),
        ("limit_cycle", {"devices": ["thrusters"]}),
    ],
)
def test_it_passes_gymnasiums_checks(name, settings):
    checker.check_env(missions.environment(name, **settings))


def test_a_seed_fixes_the_draws_and_each_reset_has_new_ones():
    env = missions.environment("dispersed_slew")
    drawn = [env.reset(seed=seed)[1]["drawn"] for seed in (1, None, 1, None)]
    assert drawn[0] == drawn[2] != drawn[1] == drawn[3]
    case = missions.montecarlo(env.mission, runs=2, jobs=1).replay(1)
    assert env.reset(options={"case": 1})[1]["drawn"] == case.summary["drawn"]


def spin_up(**settings):
    mission = missions.Mission({"inertia": [2, 2, 2]}, duration=1, step=0.1, divergence_rate=5)
    env = missions.environment(mission, **settings)
    env.reset(seed=0)
    steps = [env.step([3, 0, 0])]  # which counts as 1
    while not any(steps[-1][2:4]):
        steps.append(env.step([1, 0, 0]))
    return env, steps


def test_an_episode_follows_the_physics_and_is_truncated_at_the_duration():
    env, steps = spin_up(max_torque="4 N m")
    observation, reward, terminated, truncated, info = steps[-1]
    assert len(steps) == 10 and truncated and not terminated and info["summary"]["passed"]
    assert observation == pytest.approx([2 * np.sin(0.5), 0, 0, 2, 0, 0])
    assert reward == pytest.approx(1 - 1 / np.pi)
    with pytest.raises(InputError, match="call reset"):
        env.step([0, 0, 0])


def test_divergence_terminates_and_the_reward_can_be_replaced():
    _, steps = spin_up(max_torque=40, reward=lambda truth, action: truth.rate[0] - action[0])
    assert steps[0][1] == pytest.approx(1) and steps[-1][2:4] == (True, False)
    assert spin_up(max_torque=1, reward=lambda truth: truth.time)[1][-1][1] == 1


def test_bad_arguments_are_named():
    with pytest.raises(InputError, match="did you mean 'rods'"):
        missions.environment("cubesat", devices=["rod"])
    with pytest.raises(InputError, match="no limit"):
        missions.environment("free_tumble", devices=["ideal_torque"])
    env = missions.environment("slew", observation=lambda now: now.rate)
    assert env.reset()[0].shape == (3,)
    with pytest.raises(InputError, match=r"action: .* 3 finite numbers"):
        env.step([np.nan, 0, 0])
