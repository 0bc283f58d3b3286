"""The distributions: each is read against a nominal value, and then draws others like it."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from attitude.engine.values import Vector, Versor, from_rotation_vector, rotate, to_rotation_vector
from attitude.errors import InputError, shown
from attitude.inputs.quantities import Array, read_numbers
from attitude.inputs.units import one_sigma
from attitude.keys import Key
from missions.dispersions.choices import amount, read_list, unit_of
from missions.dispersions.streams import RandomStream


@dataclass(frozen=True)
class Normal:
    mean: Array
    sigma: Array

    def draw(self, stream: RandomStream) -> Array:
        return self.mean + self.sigma * _each(stream.normal, self.mean)


@dataclass(frozen=True)
class Uniform:
    low: Array
    high: Array

    def draw(self, stream: RandomStream) -> Array:
        return self.low + (self.high - self.low) * _each(stream.uniform, self.low)


@dataclass(frozen=True)
class Choice:
    """Single numbers are chosen for each element apart, and lists as a whole."""

    options: Array
    like: Array

    def draw(self, stream: RandomStream) -> Array:
        count = len(self.options)
        if self.options.ndim > 1:
            return self.options[stream.index(count)]
        return self.options[_each(lambda: stream.index(count), self.like)]


def _each(number: Any, like: Array) -> Any:
    return np.array([number() for _ in range(like.size)]).reshape(like.shape)


def read_normal(setting: Any, nominal: Array, key: Key[Any]) -> Normal:
    return Normal(nominal, _spread(one_sigma(setting), nominal, key))


def read_uniform(setting: Any, nominal: Array, key: Key[Any]) -> Uniform:
    """Read [low, high], two percentages off the nominal value, or one half-width about it."""
    if not is_range(setting):
        half_width = _spread(setting, nominal, key)
        return Uniform(nominal - half_width, nominal + half_width)
    bounds = read_list(setting)
    if len(bounds) != 2:
        raise InputError(f"{shown(setting)} is not two bounds; give [low, high]")
    ends: tuple[Array, Array]
    if any(map(is_percentage, bounds)):
        if not all(is_percentage(one) or one == 0 for one in bounds):
            raise InputError(f"{shown(setting)} mixes a percentage and a value; give two alike")
        low, high = (_share(one, nominal) for one in bounds)
        if (low > 0).any() and (high >= 1).any():
            raise InputError(
                f"{shown(setting)} could mean shares of the value or changes to it; write "
                'changes, as in ["-10 %", "10 %"], or give the bounds themselves'
            )
        ends = nominal * (1 + low), nominal * (1 + high)
    else:
        low, high = (_amount(one, nominal, key) for one in bounds)
        ends = low, high
    if (low > high).any():
        raise InputError(f"{shown(setting)} has its bounds the wrong way round; give [low, high]")
    return Uniform(*ends)


def is_range(setting: Any) -> bool:
    setting = getattr(setting, "magnitude", setting)
    if isinstance(setting, str):
        return setting.lstrip().startswith("[")
    return isinstance(setting, list | tuple) or np.ndim(setting) > 0


def is_percentage(setting: Any) -> bool:
    if isinstance(setting, list | tuple):
        return any(map(is_percentage, setting))
    return unit_of(setting).lower() in ("%", "percent", "ppm")


def _share(setting: Any, nominal: Array) -> Array:
    if not nominal.any():
        raise InputError(
            f"{shown(setting)} is a percentage of zero, which gives no spread; give it in the "
            "quantity's own unit (0.01 for a scale error of 1 %), or give the mission a value there"
        )
    if isinstance(setting, list | tuple) and not all(is_percentage(x) or x == 0 for x in setting):
        raise InputError(f"{shown(setting)} mixes percentages and values; write them alike")
    return _shaped(read_numbers(setting, ""), setting, nominal)


def _amount(setting: Any, nominal: Array, key: Key[Any]) -> Array:
    return _shaped(amount(setting, key), setting, nominal)


def _spread(setting: Any, nominal: Array, key: Key[Any]) -> Array:
    relative = is_percentage(setting)
    spread = _share(setting, nominal) if relative else _amount(setting, nominal, key)
    if (spread < 0).any():
        raise InputError(f"{shown(setting)} is negative; give a spread of zero or more")
    return spread * np.abs(nominal) if relative else spread


def _shaped(numbers: Array, setting: Any, nominal: Array) -> Array:
    if numbers.shape not in ((), nominal.shape):
        wanted = f", or one for each of {shown(nominal)}" if nominal.ndim else ""
        raise InputError(f"{shown(setting)} has the wrong shape; give one number{wanted}")
    return numbers + np.zeros(nominal.shape)


@dataclass(frozen=True)
class Turn:
    """A random turn: `rotation` within an angle, `misalignment` by a sigma, or `direction`."""

    name: str
    angle: float

    @classmethod
    def read(cls, name: str, setting: Any) -> "Turn":
        if name == "direction":
            if not isinstance(setting, str) or setting.strip().lower() != "random":
                raise InputError(f'{shown(setting)} is not known; write direction = "random"')
            return cls("rotation", math.pi)
        setting = one_sigma(setting) if name == "misalignment" else setting
        angle = float(read_numbers(setting, "rad", shapes=[()]))
        if not 0 <= angle <= math.pi * (1 + 1e-4):
            raise InputError(
                f'{shown(setting)} is out of range; give 0 to "180 deg", which takes in every '
                "turn. A bare number is in radians"
            )
        return cls(name, min(angle, math.pi))

    def draw(self, stream: RandomStream) -> Versor:
        if self.name == "rotation":
            turn = stream.turn_within(self.angle)
        else:
            turn = [self.angle * stream.normal() for _ in range(3)]
        return from_rotation_vector(Vector(*turn))

    def of_attitude(self, quaternion: Array, stream: RandomStream) -> Array:
        return np.array((Versor.of(quaternion) @ self.draw(stream)).flat())

    def of_vectors(self, vectors: Array, stream: RandomStream) -> Array:
        """Turn a vector, or each row by a turn of its own."""
        rows = vectors.reshape(-1, 3).tolist()
        turned = [rotate(self.draw(stream), Vector(*row)).flat() for row in rows]
        return np.array(turned).reshape(vectors.shape)

    def of_turns(self, vectors: Array, stream: RandomStream) -> Array:
        """Add a turn of its own to a rotation vector, or to each row."""
        turns = (from_rotation_vector(Vector(*row)) for row in vectors.reshape(-1, 3).tolist())
        turned = [to_rotation_vector(turn @ self.draw(stream)).flat() for turn in turns]
        return np.array(turned).reshape(vectors.shape)

    def of_axes(self, columns: Array, stream: RandomStream) -> Array:
        """Turn a set of axes as one."""
        turn = self.draw(stream)
        return np.array([rotate(turn, Vector(*axis)).flat() for axis in columns.T.tolist()]).T
