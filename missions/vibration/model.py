"""The spacecraft's steady answer to its wheels' vibration, at any of their speeds."""

import dataclasses
import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from attitude.actuators.wheel_vibration import ShakingRotor
from attitude.engine import Plan
from attitude.inputs.quantities import Array
from attitude.linear.error_model import LinearPlant, OperatingPoint, linear_plant
from attitude.linear.forced import ForcedResponse
from attitude.linear.operating_points import Momentum
from attitude.linear.sampled_loop import SampledLoop, sampled_loops
from attitude.onboard.axis_split import Share
from attitude.onboard.controller import Design, LinearLaw
from controllers.design.linearizing import check_linear, law_of, within_limits

BANDS = 48  # of speed, in each of which the stored momentum is taken as that at its middle
NUMBERS_AT_ONCE = 2**20


class Shaker(NamedTuple):
    """One wheel at one order. Its tones have fixed phases, and those of two shakers do not."""

    wheel: str
    rotor: ShakingRotor
    order: float

    def loads(self, speeds: Array) -> Any:
        rotor = self.rotor
        return sum(
            rotor.loads(x, rotor.sign * speeds) for x in rotor.tones if x.order == self.order
        )


class Shaking(NamedTuple):
    """By speed, shaker and component, as in `Tones`. NaN where the loop is unstable."""

    rows: np.ndarray  # among the speeds that were asked for
    frequency: Array
    phasor: Any


def shakers_of(craft: Any) -> list[Shaker]:
    return [
        Shaker(f"wheel {rotor.place + 1} of {actuator.name}", rotor, order)
        for actuator in craft.actuators
        for rotor in actuator.shaking_rotors(craft)
        for order in sorted({tone.order for tone in rotor.tones})
    ]


class JitterModel:
    """Every wheel that vibrates turns at the one speed, and the others keep their initial ones."""

    def __init__(self, plan: Plan, design: Design | None, top: float) -> None:
        self.plan, self.design, self.top = plan, design, top
        self.shakers = shakers_of(plan.craft)
        rotors = {one.wheel: one.rotor for one in self.shakers}.values()
        idle = plan.craft.initial_wheel_momentum()
        idle = idle - sum(one.inertia * one.initial_speed * one.frame[2] for one in rotors)
        gained = top * sum(one.inertia * one.sign * one.frame[2] for one in rotors)
        self.varies = np.linalg.norm(gained) > 1e-9 * top * max(one.inertia for one in rotors)
        self._ends = [self._at(idle), self._at(idle + gained)]
        self.plant, self.loop = self._ends[0]
        self._responses: dict[float, ForcedResponse | None] = {}

    def _at(self, stored: Array) -> tuple[LinearPlant, SampledLoop | None]:
        plan, design = self.plan, self.design
        attitude, rate = plan.scenario.initial_state()
        if design is None:
            bare = plan.scenario.replace(spacecraft=plan.craft.replace(disturbances=()))
            point = OperatingPoint(attitude, stored, rate * (not plan.belief.designs))
            return linear_plant(bare, point, [Share(0)], loaded=True), None
        check_linear(plan, design)

        def loop_for(point: OperatingPoint) -> SampledLoop:
            arrival = Momentum.of(plan, point.attitude, point.rate, stored)
            return next(sampled_loops(plan, design, law_of, [arrival], brief=True, loaded=True))

        # The first finds the attitude at which the law works.
        loop = within_limits(loop_for(loop_for(OperatingPoint(attitude, stored)).point))
        return loop.plant, loop

    def _response(self, share: float) -> ForcedResponse | None:
        """The equations are linear in the stored momentum, which is `share` of the way up."""
        if share not in self._responses:
            (plant, loop), (last_plant, last_loop) = self._ends
            plant = dataclasses.replace(plant, A=plant.A + share * (last_plant.A - plant.A))
            if loop is not None and last_loop is not None:
                pairs = zip(loop.bare_law, last_loop.bare_law, strict=True)
                law = LinearLaw(*(first + share * (last - first) for first, last in pairs))
                loop = dataclasses.replace(loop, plant=plant, bare_law=law)
            with np.errstate(all="ignore"):
                is_stable = loop is None or not loop.unstable_growth()
            self._responses[share] = ForcedResponse(plant, loop) if is_stable else None
        return self._responses[share]

    def shaking(self, speeds: Array, exact: bool) -> Iterator[Shaking]:
        """Yield the motion at some speeds. `exact` gives each its own stored momentum."""
        shares = speeds / self.top
        if not exact:
            shares = (np.minimum(shares * BANDS // 1, BANDS - 1) + 0.5) / BANDS
        shares, count = shares * self.varies, len(self.shakers)
        components = 1 + (self.loop.cycle if self.loop else 0)
        size = count * max(components, len(self.plant.A))
        for share in np.unique(shares).tolist():
            alike, response = np.flatnonzero(shares == share), self._response(share)
            for rows in np.array_split(
                alike, min(len(alike), len(alike) * size // NUMBERS_AT_ONCE + 1)
            ):
                shape = len(rows), count, components
                if response is None:
                    yield Shaking(rows, np.ones(shape), np.full((*shape, 3), np.nan))
                    continue
                paces = np.outer(speeds[rows], [x.order * x.rotor.sign for x in self.shakers])
                loads = np.stack([one.loads(speeds[rows]) for one in self.shakers], axis=1)
                frequency, phasor = response.tones(paces.ravel(), loads.reshape(-1, 6))
                yield Shaking(rows, abs(frequency).reshape(shape), phasor.reshape(*shape, 3))

    def resonances(self) -> list[dict[str, Any]]:
        """Return each speed at which a harmonic meets a mode of the structure or an isolator."""
        poles = np.linalg.eigvals(self.plant.A)
        slowest = self.top / 1000
        modes = poles.imag[(poles.imag > slowest) & (poles.imag > 2 * abs(poles.real))]
        found = {}
        for one in self.shakers:
            speeds = {f"the mode at {x / math.tau:.4g} Hz": x / one.order for x in modes.tolist()}
            for mode, speed in (speeds | one.rotor.resonant_speeds(one.order)).items():
                found[f"{speed:.9g}", one.order, mode] = speed
        return [
            {"wheel_speed": speed, "order": order, "mode": mode}
            for (_, order, mode), speed in sorted(found.items(), key=lambda pair: pair[1])
            if speed <= self.top
        ]

    def alias_speeds(self, most: int) -> Array:
        """Return speeds at which the samples take a harmonic for a constant, the worst first."""
        periods = {one.period for one in self.loop.timings} if self.loop else set()
        orders = {one.order for one in self.shakers}
        found: list[float] = []
        for gap in sorted(
            (math.tau / (x * self.plan.step * y) for x in periods for y in orders), reverse=True
        ):
            found += (gap * np.arange(1, min(self.top // gap, most - len(found)) + 1)).tolist()
        return np.array(found)
