"""The turns that a mission asks for, and the torque and momentum that each takes."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.spatial.transform import Rotation

from attitude.inputs.quantities import Array
from attitude.onboard.guidance import SlewPlan
from attitude.results.summary import NO_SLEW
from attitude.simulation.scenario import Scenario
from missions.mission import Mission
from missions.requirements import PERFORMANCE
from missions.sizing.formulas import slew_acceleration
from missions.sizing.survey import Survey


class EigenaxisSlew(NamedTuple):
    """A turn about a fixed axis, from rest to rest."""

    reason: str
    angle: float
    axis: Array | None  # in the body; None for the worst one
    acceleration: float
    max_rate: float = math.inf
    planned: bool = False  # guidance fixes its profile, and not just its time

    @property
    def rate(self) -> float:
        return min(self.max_rate, math.sqrt(self.angle * self.acceleration))

    @property
    def time(self) -> float:
        return self.rate / self.acceleration + self.angle / self.rate

    def momentum(self, inertia: Array) -> float:
        return self.rate * self._moments(inertia)[0]

    def torque(self, inertia: Array, exchanged: bool, carried: Array) -> float:
        """`carried` is a spinner's or an idle wheel's momentum, which turns with the body.

        Where wheels take up the body's momentum, their gyroscopic torque cancels the body's.
        """
        if exchanged:
            return self._moments(inertia)[0] * self.acceleration
        moment, imbalance = self._moments(inertia)
        if self.axis is None:
            alone = math.hypot(moment * self.acceleration, imbalance * self.rate**2)
            return alone + self.rate * math.hypot(*carried)
        push = self.acceleration * inertia @ self.axis
        ends = (np.zeros(3), self.rate * self.axis)
        turning = [np.cross(rate, inertia @ rate + carried) for rate in ends]
        return max(math.hypot(*(side * push + one)) for one in turning for side in (1, -1))

    def eased(self, inertia: Array, carried: Array) -> "EigenaxisSlew":
        """Return the turn in the same time that takes least torque. It cruises, to turn a spin."""
        if not carried.any():
            return self
        time, mean = self.time, self.angle / self.time
        turns = [
            self._replace(acceleration=rate / (time - self.angle / rate), max_rate=rate)
            for rate in mean * (1 + np.geomspace(1e-3, 1, 40))
        ]
        return min(turns, key=lambda turn: turn.torque(inertia, False, carried))

    def _moments(self, inertia: Array) -> tuple[float, float]:
        """Return |J axis| and |axis x J axis|, or the greatest of each."""
        if self.axis is None:
            least, _, greatest = np.linalg.eigvalsh(inertia).tolist()
            return greatest, (greatest - least) / 2
        carried = inertia @ self.axis
        return math.hypot(*carried), math.hypot(*np.cross(self.axis, carried))


def turns_of(mission: Mission, stage: Scenario, survey: Survey) -> list[EigenaxisSlew]:
    """Return the turn of `[sizing]`, those of the guidance, and the first onto the reference."""
    turns, case, slews = [], mission.sizing, stage.guidance.slew_plan()
    if case.slew_angle is not None and case.slew_time is not None:
        acceleration = slew_acceleration(case.slew_angle, case.slew_time)
        turns.append(EigenaxisSlew("asked for in [sizing]", case.slew_angle, None, acceleration))
    first = stage is mission.stages[0]
    start = Rotation.from_quat(stage.initial_state()[0], scalar_first=True) if first else None
    if slews is not None:
        turns += _guided(slews, start, stage.duration)
    elif start is not None:
        target = Rotation.from_matrix(survey.inertial_from_body[0])
        if (free := np.array(stage.guidance.free_axis())).any():  # a twist about it is no error
            target = start * Rotation.align_vectors(start.inv().apply(target.apply(free)), free)[0]
        angle, axis = _between(start, target)
        reason, time = deadline(mission, stage)
        turns.append(EigenaxisSlew(reason, angle, axis, slew_acceleration(angle, time)))
    return [turn for turn in turns if turn.angle > NO_SLEW]


def _guided(slews: SlewPlan, start: Rotation | None, end: float) -> Iterator[EigenaxisSlew]:
    targets, max_acceleration, max_rate = slews
    for (time, attitude), (leaves, _) in zip(targets, [*targets[1:], (end, None)], strict=True):
        target = Rotation.from_quat(attitude, scalar_first=True)
        angle, axis = (math.pi, None) if start is None else _between(start, target)
        reason = "of the guidance" + (", from an unknown attitude" if start is None else "")
        if max_acceleration is not None:
            yield EigenaxisSlew(reason, angle, axis, max_acceleration, max_rate or math.inf, True)
        elif leaves > time:  # the reference jumps, and the body has until the next jump
            yield EigenaxisSlew(reason, angle, axis, slew_acceleration(angle, leaves - time))
        start = target


def _between(start: Rotation, end: Rotation) -> tuple[float, Array]:
    turn = (start.inv() * end).as_rotvec()
    angle = math.hypot(*turn)
    return angle, turn / (angle or 1)


def deadline(mission: Mission, stage: Scenario) -> tuple[str, float]:
    """The body must have arrived when the first bound on its error begins."""
    times = [
        one.after
        for one in mission.requirements
        if (one.signal or "").startswith(PERFORMANCE)
        and one.bound == "below"
        and one.after > 0
        and one.mode in (None, stage.name)
    ]
    if times:
        return "onto the reference, by the first pointing requirement", min(times)
    return "onto the reference, by the end of the run", stage.duration
