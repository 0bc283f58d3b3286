"""The momentum with which each mode begins, from the modes that can lead to it."""

import contextlib
import functools
import math
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from attitude.engine import Plan
from attitude.inputs.quantities import Array
from attitude.linear.operating_points import Arrivals, Momentum, operating_points
from attitude.onboard.controller import Design
from attitude.simulation.flight import Flight
from controllers.modes.windows import mode_windows

if TYPE_CHECKING:
    from controllers.modes.modes import ModalScenario

MAX_WAYS = 4  # kept for one mode
MAX_STEPS, MAX_PYTHON_STEPS = 3_000_000, 100_000  # flown to find the entries
ALIKE = 1e-5  # rad/s; momenta that would turn the body at rates this close count as one
STORES = ("wheel_momentum", "cmg_momentum")


class ModeArrivals(Arrivals):
    """Wheels and coasting keep the total momentum. Other actuators and dumping remove it."""

    def __init__(self, plan: Plan, scenario: "ModalScenario") -> None:
        super().__init__(plan)
        self.scenario, self.names = scenario, [mode.name for mode in scenario.modes]

    def expected(self, design: Design) -> list[Momentum]:
        return self._if_removed[self.names.index(design.name)] or [self.initial]

    def feared(self, design: Design) -> list[Momentum]:
        kept, expected = self._if_kept[self.names.index(design.name)], self.expected(design)
        return [one for one in kept if not self._among(one, expected, design)]

    def flown(self, design: Design) -> list[Momentum]:
        index = self.names.index(design.name)
        if self.feared(design) and index in self._entries:
            return [self.initial] * (index == 0) + [self._entries[index]]
        return self.expected(design)

    def span(self, design: Design) -> tuple[float, float]:
        window = mode_windows(self.scenario, lambda _: True)[self.names.index(design.name)]
        start, stop = window.earliest, min(window.latest, self.plan.steps * self.plan.step)
        return (start, stop) if start < stop else super().span(design)

    def _among(self, one: Momentum, others: list[Momentum], design: Design | None = None) -> bool:
        # The body's own momentum is nothing to a law that does not put it into wheels.
        first = 1 if design and not design.actuator.stores_momentum else 0
        slack = ALIKE * self.plan.craft.locked.inertia.diagonal().min()
        return any(np.abs(np.subtract(one, other)[first:]).max() <= slack for other in others)

    @functools.cached_property
    def _if_removed(self) -> list[list[Momentum]]:
        return self._walk(removing=True)

    @functools.cached_property
    def _if_kept(self) -> list[list[Momentum]]:
        return self._walk(removing=False)

    def _walk(self, removing: bool) -> list[list[Momentum]]:
        found: list[list[Momentum]] = [[] for _ in self.names]
        waiting = [(0, self.initial)]
        while waiting:
            index, momentum = waiting.pop(0)
            if len(found[index]) < MAX_WAYS and not self._among(momentum, found[index]):
                found[index].append(momentum)
                left = self._leaving(index, momentum, removing)
                ways = self.scenario.modes[index].until
                ends = {self.scenario.destination(index, way) for way in ways}
                chosen = any(way.choose is not None for way in ways)  # in flight, from all
                waiting += [(end, left) for end in (range(len(found)) if chosen else sorted(ends))]
        return [sorted(ways, key=lambda one: -math.hypot(*one.total)) for ways in found]

    def _leaving(self, index: int, momentum: Momentum, removing: bool) -> Momentum:
        stage, dumping = self.scenario.stages[index], self.scenario.modes[index].dumping
        if stage.controller is None:
            return momentum
        point = operating_points(self.plan, stage.design, momentum)[0]
        if removing and (dumping or not stage.design.actuator.stores_momentum):
            stored = dumping.target if dumping else momentum.stored
            return Momentum.of(self.plan, point.attitude, point.rate, stored)
        if removing and len(stage.design.shares) > 1:  # the other actuators take up the rest
            return Momentum.of(self.plan, point.attitude, point.rate, point.wheel_momentum)
        return Momentum(momentum.total, point.wheel_momentum)

    @property
    def _entries(self) -> dict[int, Momentum]:
        """The momentum at the first switch into each mode that the flight reaches."""
        plan = self.plan
        if not (watch := plan.shared(EntryWatch)).wanted:  # a run flies ahead once at most
            watch.wanted = {i for i, stage in enumerate(self.scenario.stages) if stage.later}
            brief = plan.scenario.replace(record=plan.steps * plan.step)
            with contextlib.suppress(SeenEnough):
                case = max(plan.case or 0, 0)
                Flight(brief, [watch], plan.belief, case).prepare(progress=False).fly()
        return watch.entries


class SeenEnough(Exception):
    """Ends a flight whose rest is of no interest."""


class EntryWatch:
    def __init__(self) -> None:
        self.mode = 0.0
        self.wanted: set[int] = set()
        self.entries: dict[int, Momentum] = {}

    def attach(self, plan: Plan) -> Sequence[str]:
        return ["mode", "quaternion", "rate", *(name for name in STORES if name in plan.signals)]

    def update(self, plan: Plan, signals: Mapping[str, Array]) -> None:
        modes = signals["mode"]
        for row in np.flatnonzero(np.diff(modes, prepend=self.mode)):
            if (index := int(modes[row])) not in self.entries:
                parts = [signals[name][row] for name in STORES if name in signals]
                stored = np.sum(parts, axis=0) if parts else plan.craft.initial_wheel_momentum()
                state = signals["quaternion"][row], signals["rate"][row]
                self.entries[index] = Momentum.of(plan, *state, stored)
        self.mode = modes[-1]
        limit = MAX_PYTHON_STEPS if plan.uses_python else MAX_STEPS
        if self.wanted <= self.entries.keys() or plan.bus.index > limit:
            raise SeenEnough

    def report(self, summary: dict[str, Any]) -> None:
        """The flight has no summary."""
