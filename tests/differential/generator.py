"""Seeded random missions. Each block has one entry in `blocks.py`; `Draw` puts them together."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

# A draw takes one entry from each slot, in this order. A later entry may read the earlier tables.
SLOTS = (
    "body",
    "orbit",
    "guidance",
    "actuator",
    "appendage",
    "disturbance",
    "controller",
    "filter",
    "sensing",
    "belief",
    "modes",
    "parts",
    "thrust",
    "dumping",
    "source",
    "shape",
    "planning",
)


class Entry(NamedTuple):
    add: Callable
    weight: float
    when: Callable


ENTRIES = {slot: [] for slot in SLOTS}


def entry(slot, weight=1, when=lambda draw: True):
    """Register a function of the draw, which returns top-level tables. Lists are appended."""

    def register(add):
        ENTRIES[slot].append(Entry(add, weight, when))
        return add

    return register


def orbits(draw):
    return "orbit" in draw.tables


def three_axes(draw):
    return not draw.has("few_wheels")


def nothing(slot, weight):
    entry(slot, weight)(lambda draw: {})


class Draw:
    """One mission's `tables`, for `missions.Mission(**tables)`.

    A `smooth` one has nothing that small errors cannot overcome: no friction, quantization, noise
    or minimum pulse. `only` and `without` name entries: a slot with one in `only` takes that.
    """

    def __init__(self, seed, smooth=False, only=(), without=()):
        self.seed, self.smooth, self.chosen = seed, smooth, {}
        self.tables = {"name": f"draw {seed}", "seed": seed}
        for index, slot in enumerate(SLOTS):
            # Each slot has its own stream, so that a new entry leaves the other slots alone.
            self.rng = np.random.default_rng([seed, index])
            able = [x for x in ENTRIES[slot] if x.add.__name__ not in without and x.when(self)]
            able = [x for x in able if x.add.__name__ in only] or able
            weights = np.array([x.weight for x in able], float)
            add = able[self.rng.choice(len(able), p=weights / weights.sum())].add
            self.chosen[slot] = add.__name__
            for key, value in add(self).items():
                listed = isinstance(value, list)
                self.tables[key] = self.tables.get(key, []) + value if listed else value

    def has(self, *names):
        """Whether one of these entries has been chosen."""
        return not set(names).isdisjoint(self.chosen.values())

    def chance(self, probability=0.5):
        return self.rng.random() < probability

    def pick(self, *choices):
        return choices[self.rng.integers(len(choices))]

    def between(self, low, high):
        """Return a number whose logarithm is uniform."""
        return float(np.exp(self.rng.uniform(np.log(low), np.log(high))))

    def steps(self, *counts):
        """Return one of these numbers of steps, in seconds."""
        return self.pick(*counts) * self.tables["step"]

    def vector(self, scale=1.0):
        return (scale * self.rng.normal(size=3)).tolist()

    def attitude(self):
        quaternion = self.rng.normal(size=4)
        return (quaternion / np.linalg.norm(quaternion)).tolist()

    def some(self, probability=0.3, **optional):
        return {key: value for key, value in optional.items() if self.chance(probability)}

    def rough(self, probability=0.3, **optional):
        """As `some`, for keys that a smooth mission must not have."""
        chosen = self.some(probability, **optional)
        return {} if self.smooth else chosen
