"""In a user's kernel an index means what it does in Python."""

import numba
import numpy as np
import pytest

from attitude import Spacecraft, simulate
from attitude.disturbances import Disturbance
from attitude.engine import Bus, Noise, Phase, Record, Span, State, draw, kernel

TABLE = np.array([10.0, 20.0, 30.0])


class Lookup(Record):
    numbers: Span[float]
    states: Span[State]
    noise: Noise
    way: int
    index: int
    found: float


def item(values, index):
    return values[index]


jitted_item = numba.njit(boundscheck=False)(item)


@kernel
def look_up(self: Lookup, bus: Bus) -> None:
    index = self.index
    if self.way == 0:
        self.found = self.numbers[index]
    elif self.way == 1:
        self.found = self.states[index].value
    elif self.way == 2:
        self.found = TABLE[index]
    elif self.way == 3:
        self.found = item(self.numbers, index)
    elif self.way == 4:
        self.found = item(TABLE, index)
    elif self.way == 5:
        self.found = jitted_item(self.numbers, index)
    elif self.way == 6:
        self.found = jitted_item(TABLE, index)
    elif self.way == 7:  # through a helper of ours
        self.noise.cursor, self.noise.row = index, index + 1
        self.found = draw(self.noise)
    elif self.way == 8:
        self.numbers[index] = 0.0
    else:
        self.states[index].slope = 1.0


def lookup(way, index):
    states = [State(value=value) for value in TABLE]
    noise = Noise(values=TABLE.copy())
    return Lookup(numbers=TABLE.copy(), states=states, noise=noise, way=way, index=index)


@pytest.mark.parametrize("index", range(-3, 3))
def test_negative_indices_count_from_the_end(index):
    owns = [lookup(way, index) for way in range(10)]
    for own in owns:
        look_up(own, Bus())
    assert [own.found for own in owns[:8]] == [TABLE[index]] * 8
    assert owns[8].numbers[index] == 0 and owns[9].states[index].slope == 1


@pytest.mark.parametrize("way", range(10))
def test_an_index_past_either_end_raises(way):
    for index in (3, -4, 2**40, -(2**63)):
        with pytest.raises(IndexError):
            look_up(lookup(way, index), Bus())


def test_it_ends_a_run():
    class Overrunning(Disturbance, listed=False):
        def install(self, plan):
            plan.add(Phase.FORCE, look_up, lookup(9, 3))

    with pytest.raises(IndexError, match="outside a Span"):
        simulate(Spacecraft([1, 1, 1], disturbances=[Overrunning()]), duration=1, step=0.1)
