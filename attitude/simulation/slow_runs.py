"""Tells a run that has become slow which motion its substeps follow."""

import math

from attitude.engine import Plan, norm
from attitude.engine.loop import MAX_PHASE, Loop
from attitude.engine.paces import LONG, MANY
from attitude.engine.switches import Switches
from attitude.spacecraft.plant import WatchedTorques

PYTHON_COST = 16  # of a substep that calls a torque in Python, at the least


class SubstepWatch:
    """It counts substeps and reads no clock, so every run of a mission has the same warnings."""

    def __init__(self, plan: Plan, switches: Switches) -> None:
        self.plan, self.switches, self.substeps, self.first_step = plan, switches, 0, 0
        self.long = LONG // PYTHON_COST if plan.watches_torque and plan.uses_python else LONG

    def poll(self, loop: Loop) -> None:
        plan = self.plan
        if plan.told_of_slowness or loop.fixed_density or loop.interrupted:
            return
        if self.substeps >= self.long:
            each = self.substeps / max(plan.bus.index - self.first_step, 1)
            self.substeps, self.first_step = 0, plan.bus.index
            if each >= MANY and (cause := self._cause(loop)):
                plan.told_of_slowness = True
                start = f"at {plan.bus.time:.6g} s it takes {each:.0f} substeps a step"
                plan.warn(f"the run is slow: {start}, since {cause}")
        self.substeps += loop.poll_interval

    def _cause(self, loop: Loop) -> str | None:
        """Return the fastest motion and its cure, unless it has slowed down again."""
        plan, bus = self.plan, self.plan.bus
        turning = loop.euler_factor * norm(bus.rate)
        nutation = loop.nutation_factor * norm(bus.stored)
        growth = 2 * math.sqrt(loop.euler_factor * norm(bus.acceleration))
        cure = "Check {} and the inertia, or set substeps and see that the result stays the same"
        body = (
            (turning, f"the body turns at {norm(bus.rate):.3g} rad/s", "initial.rate"),
            (nutation, f"stored momentum nutates it at {nutation:.3g} rad/s", "the rotors' speeds"),
            (
                growth,
                f"the body accelerates at {norm(bus.acceleration):.3g} rad/s^2",
                "the torques",
            ),
        )
        _, what, keys = max(body)
        causes = [(turning + nutation + growth, f"{what}. {cure.format(keys)}")]
        for one in plan.paces:
            what = f"{one.block} moves at {one.frequency():.3g} rad/s"
            causes.append((one.frequency(), f"{what}. {one.cure(plan.step)}"))
        if self.switches.watching:
            blocks = " or ".join(plan.shared(WatchedTorques))
            what = f"the torque of {blocks} changes quickly. Smooth it, or set substeps"
            causes.append((MAX_PHASE / self.switches.trusted, what))
        frequency, text = max(causes)
        return text if frequency * plan.step / MAX_PHASE >= MANY / 2 else None
