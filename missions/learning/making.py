"""`environment`, which can be imported without Gymnasium."""

import importlib.util
import os
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any

from attitude.errors import InputError
from missions.file.loader import load
from missions.mission import Mission

if TYPE_CHECKING:
    from missions.learning.mission_env import MissionEnv


def environment(
    mission: Mission | str | os.PathLike[str],
    reward: Callable[..., float] | None = None,
    *,
    observation: Callable[[Any], Any] | None = None,
    devices: Sequence[str] | None = None,
    max_torque: float | str | None = None,
) -> "MissionEnv":
    """Return a Gymnasium environment, in which each episode is one Monte Carlo run of a mission.

    `reward(truth)` or `reward(truth, action)` gets the true state after the step, with the fields
    of `now`. `observation(now)` returns numbers from what the spacecraft knows. An action is a body
    torque as a share of `max_torque`, or with `devices`, which names actuators, each device's
    command as a share of its limit.
    """
    if importlib.util.find_spec("gymnasium") is None:
        raise InputError('an environment needs Gymnasium; pip install "attitude-control[learning]"')
    from missions.learning.mission_env import MissionEnv

    loaded = mission if isinstance(mission, Mission) else load(mission)
    return MissionEnv(loaded, reward, observation, devices, max_torque)
