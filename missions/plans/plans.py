"""`plan_slews`: what flight software plans during a run."""

import os
import shutil
import tempfile
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from attitude import keys
from attitude.errors import InputError, located
from attitude.formats import AttitudeHistory
from attitude.inputs.quantities import Array
from attitude.results.text import slew_lines
from controllers.guidance.planning.log import SlewLog
from controllers.guidance.planning.maneuver import Maneuver
from missions import outputs
from missions.file.loader import load
from missions.mission import Mission

FORMAT = "attitude plans"
SUFFIXES = ("aem", "xml", "a", "csv")


@dataclass(frozen=True, eq=False)
class PlannedSlew:
    """`history` has the run's times and epoch, and `ephemeris` guidance follows it exactly.

    `torque`, in body axes, and each wheel's `motor_torque` are the means from each sample to the
    next, and so have one row less. `wheel_speed` is at the samples.
    """

    start: float
    duration: float
    method: str
    history: AttitudeHistory
    torque: Array
    motor_torque: Array
    wheel_speed: Array

    @classmethod
    def of(cls, plan: Maneuver, mission: Mission) -> "PlannedSlew":
        profile, agility = plan.profile, plan.problem.agility
        epoch, time = mission.epoch, plan.start + profile.time
        history = AttitudeHistory(time, profile.quaternion, profile.rate, epoch, mission.name)
        torque = np.array([1, 4, 1]) / 6 @ plan.torque
        wheels = len(agility.places) * bool(agility.rotor_inertia.any())
        motors, speeds = np.zeros((len(torque), wheels)), np.full((len(time), wheels), np.nan)
        if wheels:
            held = agility.against_body(plan.stored_at_nodes, profile.rate)
            motors[:, agility.places] = -torque
            speeds[:, agility.places] = held / agility.rotor_inertia
        body = torque @ agility.axes
        return cls(plan.start, plan.duration, plan.method, history, body, motors, speeds)

    def write_torques(self, path: Path) -> None:
        """Write a table whose torques hold until the next row."""
        wheels = range(1, self.motor_torque.shape[1] + 1)
        names = ["time", *(f"torque_{axis}" for axis in "xyz")]
        names += [f"wheel_{stem}_{i}" for stem in ("motor_torque", "speed") for i in wheels]
        torques = np.pad(np.hstack([self.torque, self.motor_torque]), ((0, 1), (0, 0)))
        rows = np.column_stack([self.history.time, torques, self.wheel_speed]).tolist()
        lines = [",".join(names), *(",".join(map(repr, row)) for row in rows)]
        outputs.write_text("\n".join(lines) + "\n", path)


class SlewPlans(Sequence[PlannedSlew]):
    """A mission's slews in order, with the `summary` of the run in which they were flown."""

    def __init__(self, slews: list[PlannedSlew], summary: dict[str, Any]) -> None:
        self._slews, self.summary = slews, summary

    def __len__(self) -> int:
        return len(self._slews)

    def __getitem__(self, index: Any) -> Any:
        return self._slews[index]

    def __str__(self) -> str:
        return "\n".join(slew_lines(self.summary, len(self)))

    def write(
        self, folder: str | os.PathLike[str], suffix: str = "aem", *, force: bool = False
    ) -> list[str]:
        """Write slew_1.aem, slew_1_torques.csv and so on, all or none, and return their names."""
        writers: dict[str, outputs.Writer] = {}
        for number, slew in enumerate(self, 1):
            name = f"slew_{number}.{read_suffix(suffix)}"
            writers[name] = partial(_write_history, slew.history, name)
            writers[f"slew_{number}_torques.csv"] = slew.write_torques
        return outputs.write_folder(Path(folder), writers, self.summary | {"format": FORMAT}, force)


def read_suffix(suffix: str) -> str:
    with located("--to"):
        return keys.choice("", *SUFFIXES).read(suffix.lstrip("."))


def _write_history(history: AttitudeHistory, name: str, draft: Path) -> None:
    with tempfile.TemporaryDirectory() as folder:  # a file's suffix names its format
        history.write(Path(folder, name))
        shutil.copyfile(Path(folder, name), draft)


def plan_slews(mission: Mission | str | os.PathLike[str]) -> SlewPlans:
    """Fly a mission, and return the plan of each slew.

    It must fly, since each plan starts from the attitude, rate and momentum that are known then.
    """
    mission = mission if isinstance(mission, Mission) else load(mission)
    with located(file=mission.file):
        flight = mission.replace(record=mission.steps * mission.step).flight()
        log = flight.plan.shared(SlewLog)
        log.maneuvers = []
        summary = flight.run().summary
        if "slews" not in summary:
            raise InputError(
                'has no slews to plan; give it guidance of type "slew" or "schedule", or give a '
                "mode an approach"
            )
    slews = [PlannedSlew.of(one, mission) for one in log.maneuvers]
    return SlewPlans(slews, summary)
