"""Whether a small disturbance fades or grows in flight, found with no help from a linear model."""

import numpy as np
from scipy.spatial.transform import Rotation

import missions
from attitude import keys
from attitude.block import table
from attitude.engine import Bus, Phase, Record, Span, Vector, dot, kernel
from attitude.onboard.controller import Controller
from attitude.onboard.filters import install_filters

NUDGE = 1e-7 * np.array([0.8, -0.5, 0.6])  # rad
CHATTER = 1e-4  # rad; a third difference of the attitude that no settled flight has
LENGTHS = (600, 6000)  # steps; the longer only if the shorter cannot tell
FADES, GROWS, UNCLEAR = "fades", "grows", "unclear"


class Tampering(Record):
    start: int
    axis: Vector
    factor: float
    late: Span[float]  # a ring of the commands about that axis
    calls: int
    nudge: Vector
    nudges: int


@kernel
def tamper(self: Tampering, bus: Bus) -> None:
    asked = dot(bus.command, self.axis)
    self.late[self.calls % len(self.late)] = asked
    self.calls += 1
    if bus.index >= self.start:
        bus.command += (self.factor * self.late[self.calls % len(self.late)] - asked) * self.axis
        if self.nudges < 2:  # there and back, which adds no momentum
            bus.command += (1.0 - 2.0 * self.nudges) * self.nudge
            self.nudges += 1


class Tampered(Controller, listed=False):
    """From a step on, a law's command about one axis is scaled or delayed, and is nudged once."""

    law = table(Controller, "")
    start = keys.whole("").default(0)
    axis = keys.whole("").default(0)
    factor = keys.number("", "").default(1)
    periods = keys.whole("Of more delay.").default(0)
    nudged = keys.flag("").default(False)

    def feedback_torques(self, design):
        return self.law.feedback_torques(design)

    def install(self, plan, design):
        self.law.install(plan, design)
        install_filters(plan, self.law.filters, design.step)
        own = Tampering(start=self.start, axis=np.eye(3)[self.axis], factor=self.factor)
        nudge = self.nudged * plan.craft.inertia @ NUDGE / design.step**2
        own.set(late=np.zeros(self.periods + 1), nudge=nudge)
        plan.add(Phase.CONTROL, tamper, own)


def unlimited(tables):
    """Return a smooth draw as a mission whose actuators do not saturate on small errors."""
    limits = ("max_torque", "max_momentum", "max_gimbal_rate", "allocation")
    actuators = [
        {key: value for key, value in one.items() if key not in limits}
        | ({"thrust": 10 * one["thrust"]} if "thrust" in one else {})
        for one in tables["actuators"]
    ]
    substeps = 16 if tables.get("appendages") else 6
    return missions.Mission(**tables | {"actuators": actuators, "substeps": substeps})


def trend(mission, start=64, **change):
    """Fly with and without a nudge at the step `start`, and follow the difference in rate."""
    law = mission.controller
    law = Tampered(law=law, period=law.period, delay=law.delay, start=start, **change)
    # Of the nudge: what rounding leaves, which is more where it drops the very shortest pulses.
    floor = 3e-4 if any(one.step_timing().pulsed for one in mission.designs[-1].actuators) else 1e-6
    for steps in LENGTHS:
        rates, duration = [], (start + steps) * mission.step
        for nudged in (False, True):
            flown = mission.replace(controller=law.replace(nudged=nudged), duration=duration)
            result = flown.flight(case=0).run(progress=False)
            # Both flights may grow into the same limit cycle, and then not differ.
            jerks = np.linalg.norm(np.diff(result.rate[-steps // 5 :], 2, axis=0), axis=1)
            if result.summary["status"] != "finished" or np.median(jerks) * mission.step > CHATTER:
                return GROWS
            # In body axes, a free twist would differ by more as the reference turned faster.
            turns = Rotation.from_quat(result.quaternion[start:], scalar_first=True)
            rates.append(turns.apply(np.array(result.rate[start:])))
        apart = np.linalg.norm(rates[0] - rates[1], axis=1)
        first, *later = (part.max() for part in np.array_split(apart, 5))
        if max(first, *later) > 300 * np.linalg.norm(NUDGE) / mission.step:
            return GROWS
        if later[3] < 1e-3 * first and later[3] < 1.05 * later[1] + floor * first:
            return FADES
    # The nudge itself is the largest part of the first fifth, so growth counts from the second.
    if later[3] > 1.1 * later[1] > 1.1 * later[0] and later[3] > 3 * floor * first:
        return GROWS
    return FADES if later[3] < max(0.9 * later[1], 2e-3 * first) else UNCLEAR
