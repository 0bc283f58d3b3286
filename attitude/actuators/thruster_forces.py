"""The net force of attitude thrusters, and burns that they make themselves by off-pulsing."""

from attitude import keys, signatures
from attitude.actuators.thruster_valves import Thruster, Valves
from attitude.block import Block
from attitude.engine import Bus, Record, Span, Vector, kernel
from attitude.engine.bus import switch_at
from attitude.errors import InputError, shown
from attitude.multibody.tree import Tree


class OffPulsing(signatures.OffPulsing, Block):
    """A burn on some of the thrusters, which close for a part of each step to give the torque."""

    thrusters = keys.numbers("", "Those that burn, counted from 1.", shapes=[(-1,)], at_least=1)
    start = keys.number("s", "When it begins: a whole number of steps.", at_least=0).default(0)
    duration = keys.number("s", "How long it lasts: a whole number of steps.", above=0)

    def places(self, count: int) -> list[int]:
        """Return the thrusters counted from zero, or refuse them."""
        numbers = self.thrusters.tolist()
        if len(set(numbers) & set(range(1, count + 1))) != len(numbers):
            raise InputError(
                f"{shown(self.thrusters)} must be different whole numbers from 1 to {count}",
                "thrusters",
            )
        return [int(number) - 1 for number in numbers]


class PulsedBurn(Record):
    thrusters: Span[Thruster]
    first: int  # step
    stop: int


@kernel
def off_pulse(self: PulsedBurn, bus: Bus) -> None:
    """Raise all their duties alike, until one is on for the whole step."""
    if self.first <= bus.index < self.stop:
        busiest = 0.0
        for one in self.thrusters:
            busiest = max(busiest, one.duty)
        for one in self.thrusters:
            one.duty += 1.0 - busiest


class JetForces(Record):
    valves: Valves
    tree: Tree
    forces: Span[Vector]  # at the rated thrust
    linear: bool  # each gives its mean over the step throughout


@kernel
def push_with_thrusters(self: JetForces, bus: Bus) -> None:
    if self.valves.empty:
        return
    for index in range(len(self.forces)):
        one = self.valves.thrusters[index]
        share = one.duty if self.linear else 0.0 if switch_at(one.on_time, bus) else 1.0
        self.tree.held_force += share * one.gain * self.forces[index]
        self.tree.held_thrust += share * one.gain * self.forces[index]
