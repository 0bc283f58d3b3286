"""The Gymnasium environment: a thin layer on stepping."""

import inspect
import math
from collections.abc import Callable, Sequence
from typing import Any

import gymnasium
import numpy as np
from gymnasium.envs.registration import EnvSpec

from attitude import keys
from attitude.adapters.now import Now
from attitude.errors import InputError, located, shown, suggestion
from attitude.inputs.quantities import Array
from attitude.onboard.outside_control import torque_takers
from attitude.results.result import Result
from attitude.simulation.stepping import Simulation
from attitude.spacecraft.spacecraft import fitted_actuators
from missions.dispersions.sampler import DispersionSampler
from missions.mission import Mission

LARGEST = float(np.finfo(np.float32).max)
TYPICAL_FIELD = 3e-5  # T, in low Earth orbit
_MAX_TORQUE = keys.number("N m", "The torque of an action of 1.", above=0)
_CASE = keys.whole("A Monte Carlo run's number.")


def pointing_reward(truth: Now) -> float:
    """Return 1 on target and 0 half a turn away. It is never negative, so diverging never pays."""
    half_sine = 0.5 * math.hypot(*truth.attitude_error.tolist())
    return 1 - 2 * math.asin(min(half_sine, 1)) / math.pi


class MissionEnv(gymnasium.Env[Any, Any]):
    """An episode is truncated at the mission's duration, and terminated if it diverges."""

    simulation: Simulation | None = None  # of the episode under way

    def __init__(
        self,
        mission: Mission,
        reward: Callable[..., float] | None = None,
        observation: Callable[[Now], Any] | None = None,
        devices: Sequence[str] | None = None,
        max_torque: float | str | None = None,
    ) -> None:
        given = {"reward": reward, "observation": observation}
        for name, function in given.items():
            if function is not None and not callable(function):
                raise InputError(f"{shown(function)} cannot be called; give a function", name)
        arguments = {"mission": mission, "devices": devices, "max_torque": max_torque, **given}
        self.spec = EnvSpec("attitude/Mission", f"{__name__}:MissionEnv", kwargs=arguments)
        self.mission, self._sampler = mission, DispersionSampler(mission)
        self._reward: Callable[..., float] = reward or pointing_reward
        self._takes_action = _takes_two(self._reward)
        self._observation = observation or self._errors_and_momentum
        actuators = fitted_actuators(mission.spacecraft)
        self._fields = ["attitude_error", "rate_error"]
        self._fields += ["wheel_momentum"] * any(one.stores_momentum for one in actuators)
        trial = self._sampler.start(0)
        self._places: dict[str, slice] = {}
        if devices is None:
            most = _rated_torque(mission)
            with located("max_torque"):
                most = most if max_torque is None else _MAX_TORQUE.read(max_torque)
            self.action_low, self.action_high = np.full(3, -most), np.full(3, most)
        elif max_torque is not None:
            raise InputError("has no meaning with devices, whose own limits count", "max_torque")
        else:
            self.action_low, self.action_high = self._device_bounds(trial, devices)
        self.action_space = gymnasium.spaces.Box(-1, 1, self.action_low.shape, np.float32)
        shape = self._observe(trial).shape
        self.observation_space = gymnasium.spaces.Box(-LARGEST, LARGEST, shape, np.float32)

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Any, dict[str, Any]]:
        """Draw the dispersions and the noise. `options={"case": K}` gives run K of a study."""
        super().reset(seed=seed)
        case = int(self.np_random.integers(2**31))
        if options and "case" in options:
            with located("options.case"):
                case = _CASE.read(options["case"])
        drawn: dict[str, Any] = {}
        self.simulation = self._sampler.start(case, drawn=drawn)
        return self._observe(self.simulation), {"case": case, "drawn": drawn}

    def step(self, action: Any) -> tuple[Any, float, bool, bool, dict[str, Any]]:
        simulation = self._episode()
        if simulation.done:
            raise InputError("the episode has ended; call reset() for another", "step")
        action = self._read(action)
        low, high = self.action_low, self.action_high
        command = 0.5 * (high + low) + 0.5 * (high - low) * action
        if self._places:
            simulation.step(devices={name: command[at] for name, at in self._places.items()})
        else:
            simulation.step(command)
        truth, observation = simulation.truth, self._observe(simulation)
        info: dict[str, Any] = {"summary": simulation.result().summary} if simulation.done else {}
        terminated = simulation.done and (
            info["summary"]["status"] != "finished" or bool(info["summary"].get("reentry_time"))
        )
        reward = self._reward(truth, action) if self._takes_action else self._reward(truth)
        if terminated and not math.isfinite(reward):
            reward = 0.0
        return observation, float(reward), terminated, simulation.done and not terminated, info

    def result(self) -> Result:
        """End the episode, and return its history and verdict."""
        return self._episode().result()

    def _episode(self) -> Simulation:
        if self.simulation is None:
            raise InputError("no episode has begun; call reset() first")
        return self.simulation

    def _read(self, action: Any) -> Array:
        try:
            array = np.asarray(action, float)
        except (TypeError, ValueError):
            array = np.zeros(0)
        if array.shape != self.action_low.shape or not np.isfinite(array).all():
            raise InputError(
                f"{shown(action)} is not an action; give {len(self.action_low)} finite numbers "
                "from -1 to 1",
                "action",
            )
        return array.clip(-1, 1)

    def _errors_and_momentum(self, now: Now) -> Array:
        return np.concatenate([getattr(now, name) for name in self._fields])

    def _observe(self, simulation: Simulation) -> Any:
        """The last observation of a run that diverged may not be finite, and is cut to fit."""
        values = np.atleast_1d(np.asarray(self._observation(simulation.now), float))
        if not abs(values).max(initial=0) <= LARGEST:
            if not simulation.done:
                raise InputError(f"returned {shown(values)}; return finite numbers", "observation")
            values = np.nan_to_num(values).clip(-LARGEST, LARGEST)
        return values.astype(np.float32)

    def _device_bounds(self, trial: Simulation, names: Sequence[str]) -> Array:
        bounds: list[Array] = []
        for name in dict.fromkeys([names] if isinstance(names, str) else names):
            if name not in trial.devices:
                cure = suggestion(name, trial.devices)
                raise InputError(f"{shown(name)} is not an actuator; {cure}", "devices")
            inputs, start = trial.devices[name], sum(part.shape[1] for part in bounds)
            bounds.append(np.array(inputs.bounds(self.mission.step)))
            if not np.isfinite(bounds[-1]).all():
                raise InputError(
                    f"{shown(name)} has no limit on its {inputs.quantity} to scale an action by; "
                    "give it one",
                    "devices",
                )
            self._places[name] = slice(start, start + len(inputs.axes))
        if not bounds:
            raise InputError("is empty; name an actuator, or leave it out for a torque", "devices")
        return np.hstack(bounds)


def _takes_two(reward: Callable[..., float]) -> bool:
    """Whether a second argument is needed, as opposed to one with a default."""
    try:
        inspect.signature(reward).bind(None)
    except TypeError:
        return True
    except ValueError:  # it has no signature
        pass
    return False


def _rated_torque(mission: Mission) -> float:
    """Return what the strongest commanded actuator gives about every axis.

    With no limit, it is the torque that turns the body by a radian in a tenth of the duration.
    """
    craft, torques = mission.nominal or mission.spacecraft, [0.0]
    for stage in mission.stages:
        if isinstance(shares := torque_takers(stage), InputError):
            raise InputError(f"{shares}; or name devices") from None
        for share in shares:
            ratings = fitted_actuators(craft)[share.place].ratings(craft)
            if ratings.torque is not None:
                torques.append(ratings.torque.rated_radius())
            elif ratings.dipole is not None:
                torques.append(TYPICAL_FIELD * ratings.dipole.rated_radius())
    if 0 < max(torques) < math.inf:
        return max(torques)
    return 4 * float(np.linalg.eigvalsh(craft.locked.inertia)[-1]) / (mission.duration / 10) ** 2
