"""The closed loop as it is sampled, with every hold and delay, and the check of its poles."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from attitude.engine import Plan
from attitude.inputs.quantities import Array
from attitude.linear.error_model import MOMENTUM_STATES, LinearPlant, linear_plant, operating_point
from attitude.onboard.controller import Design, LinearLaw
from attitude.spacecraft.spacecraft import fitted_actuators

MAX_STATES = 700
MAX_CYCLE = 2000  # steps until all periods line up again
# Rounding moves a double pole on the unit circle by about the root of its own size.
MARGINAL = 1e-7
# Through the gravity gradient a law stirs the total momentum, far more slowly than any real torque.
DRIFT = 1e-6  # 1/s: it doubles in eight days


@dataclass(frozen=True)
class Timing:
    """A signal's period and delay, in steps."""

    period: int = 1
    delay: int = 0

    @property
    def memory(self) -> int:
        """The earlier samples that are still to be used when a cycle begins."""
        return -(-self.delay // self.period)


class Lifted(NamedTuple):
    """One cycle of a periodic loop as one step of a constant one: x+ = A x + B v, y = C x + D v.

    For each command of the cycle in turn, v holds a torque added to it and a turn of the reference,
    and y the law's own command and the attitude error against the unturned reference.
    """

    A: Array
    B: Array
    C: Array
    D: Array
    scaling: float  # a wild loop's A is divided by e to this power, to keep it within range


@dataclass(frozen=True, eq=False)
class SampledLoop:
    """A plant and a law, joined by sensors and a command that each have their own timing."""

    plant: LinearPlant
    law: LinearLaw
    step: float
    attitude: Timing = Timing()
    rate: Timing = Timing()
    command: Timing = Timing()
    turn: Array = field(default_factory=lambda: np.zeros(3))  # the reference's rate
    seen: Array = field(default_factory=lambda: np.eye(3))  # the part of an angle that is an error
    reckoned: bool = False  # an estimator carries the attitude on by the rate last read

    @property
    def drift(self) -> float:
        """The growth rate, in 1/s, that is put down to the total momentum and not to the law."""
        stores = MOMENTUM_STATES[0] in self.plant.states
        return stores * min(DRIFT, 1e-3 * float(np.linalg.norm(self.turn)))

    @property
    def timings(self) -> tuple[Timing, Timing, Timing]:
        return self.attitude, self.rate, self.command

    @property
    def cycle(self) -> int:
        """The steps until all periods line up again."""
        return math.lcm(*(timing.period for timing in self.timings))

    @property
    def sizes(self) -> list[int]:
        """The states of the plant, of the law, and of each signal on its way."""
        return [len(self.plant.A), len(self.law.A), *(3 * one.memory for one in self.timings)]

    @property
    def too_large(self) -> bool:
        return sum(self.sizes) > MAX_STATES or self.cycle > MAX_CYCLE

    def lifted(self, gains: Sequence[float] = (1, 1, 1), ports: bool = True) -> Lifted:
        """Return the loop over one cycle, with each axis's command multiplied by its gain.

        Each signal is carried as its coefficients on the cycle's first state and on its inputs.
        """
        plant, law, every = self.plant, self.law.widened(), self.command.period
        order, commands = sum(self.sizes), self.cycle // every
        width = order + 6 * commands * ports
        state, inner, *memories = np.split(np.eye(order, width), np.cumsum(self.sizes)[:-1])
        queues: list[list[Array]] = [list(memory.reshape(-1, 3, width)) for memory in memories]
        transition, effect = plant.held(self.step)
        carry = np.cross(self.turn, np.eye(3)).T

        def passed_on(which: int, value: Array, index: int) -> Array:
            timing, queue = self.timings[which], queues[which]
            if index % timing.period == 0:
                queue.append(value)
                del queue[: -timing.memory - 1]
            return queue[(index - timing.delay) // timing.period - index // timing.period - 1]

        scaling, outputs, torque = 0.0, [], np.zeros((3, width))
        for index in range(self.cycle):
            # A gyro reads the rate itself, and the law takes off the reference's by what it knows.
            angle = passed_on(0, state[:3], index)
            rate = passed_on(1, state[3:6] + carry @ state[:3], index)
            if index % every == 0:
                inputs = np.eye(6, width, order + 6 * (index // every))
                if self.reckoned:
                    age = (index - self.rate.delay) % self.rate.period + self.rate.delay
                    angle = angle + age * self.step * (rate - carry @ angle)
                angle = self.seen @ (angle - inputs[3:])
                known = np.vstack([angle, rate - carry @ angle, plant.wheel_momentum @ state])
                asked, inner = law.C @ inner + law.D @ known, law.A @ inner + law.B @ known
                torque = np.reshape(gains, (3, 1)) * asked + inputs[:3]
                outputs += [asked, state[:3]] if ports else []
            state = transition @ state + effect @ passed_on(2, torque, index)
            if (size := np.abs(state).max()) > 1e50:
                state, inner, scaling = state / size, inner / size, scaling + math.log(size)
                queues[:] = [[value / size for value in queue] for queue in queues]
        for queue, timing in zip(queues, self.timings, strict=True):
            del queue[: len(queue) - timing.memory]
        whole = np.vstack([state, inner, *queues[0], *queues[1], *queues[2], *outputs])
        top, bottom = whole[:order], whole[order:]
        return Lifted(top[:, :order], top[:, order:], bottom[:, :order], bottom[:, order:], scaling)

    def growth_per_step(self) -> float:
        """Return the factor by which the worst small error grows in a step."""
        lifted = self.lifted(ports=False)
        if not np.isfinite(lifted.A).all():
            return math.inf
        radius = float(np.abs(np.linalg.eigvals(lifted.A)).max())
        return math.exp(min((math.log(max(radius, 1e-300)) + lifted.scaling) / self.cycle, 700))


def timing_of(plan: Plan, period: float | None, delay: float) -> Timing:
    return Timing(round((period or plan.step) / plan.step), round(delay / plan.step))


def sensor_timing(plan: Plan, quantity: str) -> Timing:
    """Return the timing of the sensor of a quantity; of several, that of the stalest."""
    sensors = (one for one in plan.craft.sensors if one.measures == quantity)
    timings = (timing_of(plan, one.period, one.delay) for one in sensors)
    return max(timings, key=lambda one: one.period / 2 + one.delay, default=Timing())


def sampled_loop(plan: Plan, design: Design, law: LinearLaw) -> SampledLoop:
    """Join the true plant to a design's nominal law, behind which come its filters."""
    controller, craft = design.controller, plan.craft
    smooth = craft.replace(disturbances=[one for one in craft.disturbances if one.smooth])
    truth = design.belief.replace(spacecraft=smooth, nominal=None)
    point, law = operating_point(truth.design, turning=True), law.widened()
    matters = bool(point.rate.any() or law.B[:, 6:].any() or law.D[:, 6:].any())
    plant = linear_plant(
        truth.replace(nominal=plan.nominal),
        point,
        fitted_actuators(design.craft).index(design.actuator),
        momentum=matters and design.actuator.stores_momentum,
    )
    free, reckoned = design.guidance.free_axis(), design.belief.estimator is not None
    return SampledLoop(
        plant,
        law.filtered(controller.filters, design.step),
        plan.step,
        attitude=sensor_timing(plan, "rate" if reckoned else "attitude"),
        rate=sensor_timing(plan, "rate"),
        command=timing_of(plan, controller.period, controller.delay),
        turn=point.rate,
        seen=np.eye(3) - np.outer(free, free),
        reckoned=reckoned,
    )


def check_stability(plan: Plan) -> bool:
    """Warn, and return False, if the true plant under a nominal law is unstable at rest."""
    verdicts = [_is_stable(plan, design) for design in plan.belief.designs]
    return all(verdicts)


def _is_stable(plan: Plan, design: Design) -> bool:
    if (law := design.controller.linear_law(design)) is None:
        return True
    if design.actuator.magnetic:  # the field turns, so the loop has no fixed poles
        return True
    if design.belief.estimator is not None and design.belief.estimator.in_python:
        return True
    where = "" if design.belief is plan.belief else f"in mode {design.name}, "
    loop = sampled_loop(plan, design, law)
    if loop.too_large:
        plan.warn(f"{where}the poles were not checked: the delays or periods span too many steps")
    elif (growth := loop.growth_per_step()) > 1 + MARGINAL + loop.drift * plan.step:
        plan.warn(
            f"{where}the sampled loop is unstable: "
            f"small errors grow by a factor of {growth:.7g} a step, "
            f"and double every {plan.step * math.log(2) / math.log(growth):.3g} s; check the "
            "gains' signs, lower them, or shorten the step and the delays"
        )
        return False
    return True
