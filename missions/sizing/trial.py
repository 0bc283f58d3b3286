"""A trial flight: what the mission's own laws ask of the actuators, which no budget can tell.

Feedback transients, noise, friction, failures and the hand-over between modes all show here.
"""

import math
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from attitude.actuators.wheel_kernels import AllWheels
from attitude.engine import Plan
from attitude.errors import AttitudeWarning, shown
from attitude.inputs.quantities import Array
from attitude.simulation.flight import Flight, Monitor
from attitude.simulation.scenario import Scenario
from attitude.spacecraft.plant import ActuatorPorts
from attitude.spacecraft.spacecraft import fitted_actuators
from missions.indices.names import PERFORMANCE
from missions.mission import Mission

MAX_STEPS = 2_000_000
MAX_PYTHON_STEPS = 100_000  # where the loop calls a user's Python
MORE_SEEDS = 4  # flown where there are sensors, unless it is long and every limit is far off
MOST_SEEDS = 24  # where a limit is within SPREADS times the spread of those
SPREADS = 4
LONG = 200_000  # steps
FAR_OFF = 0.4  # of a limit
HALF_USED, NEARLY_USED = 0.55, 0.8  # by the first seed, and by any: the spread counts past these
LIMIT_EVENTS = "saturated", "ran out of propellant"


@dataclass
class Trial:
    """What the flights showed. Each entry of `use` is the greatest share of a limit."""

    duration: float = 0.0
    whole: bool = False  # it covers the mission
    seeds: int = 1
    use: dict[str, dict[str, float | None]] = field(default_factory=dict)  # by actuator and limit
    limits_met: list[str] = field(default_factory=list)
    clipped_by_design: list[str] = field(default_factory=list)  # actuators, by name
    modes_reached: list[str | None] = field(default_factory=list)
    pointing_missed: list[str] = field(default_factory=list)  # requirements, by name
    final_pointing_error: float = 0.0
    assumptions: list[str] = field(default_factory=list)
    doubts: list[str] = field(default_factory=list)


def fly_trial(mission: Mission) -> Trial:
    """Fly the mission as `run` would, and with other seeds if noise could decide the matter."""
    with warnings.catch_warnings(action="ignore", category=AttitudeWarning):
        try:
            trial = _fly(mission)
            shares = [share for use in trial.use.values() for share in use.values()]
            near = mission.steps <= LONG or any(one is None or one > FAR_OFF for one in shares)
            if mission.spacecraft.sensors and near and not (trial.limits_met or trial.doubts):
                others = [_fly(mission, case) for case in range(MORE_SEEDS)]
                if mission.steps <= LONG and _scattered([trial, *others]):
                    others += [_fly(mission, case) for case in range(MORE_SEEDS, MOST_SEEDS)]
                _add_seeds(trial, others)
        except Exception as error:  # a user's law may raise anything, and the budget still stands
            return Trial(doubts=[f"the mission does not fly ({error})"])
    return trial


def mission_warnings(mission: Mission) -> list[str]:
    """Return those that setting up a run gives, such as of a limit in the wrong unit."""
    with warnings.catch_warnings(action="ignore", category=AttitudeWarning):
        try:
            return mission.flight().plan.warnings
        except Exception:  # a mission can be sized before it can fly
            return []


def _fly(mission: Mission, case: int | None = None) -> Trial:
    """A case has other noise, as in a study."""

    def set_up(steps: int) -> tuple[Flight, ActuatorUse]:
        flown = mission.replace(duration=steps * mission.step, record=steps * mission.step)
        watches = [one.watch(f"requirements.{i}", flown.step) for i, one in pointing]
        use = ActuatorUse(flown)
        monitors: list[Monitor] = [use, *(watches if steps == mission.steps else [])]
        return Flight(flown, monitors, case=case), use

    pointing = [
        (index, one)
        for index, one in enumerate(mission.requirements)
        if (one.signal or "").startswith(PERFORMANCE)
        or one.reached_by is not None
        or one.counts_images
    ]
    flight, use = set_up(steps := min(mission.steps, MAX_STEPS))
    if flight.plan.uses_python and steps > MAX_PYTHON_STEPS:
        flight, use = set_up(steps := MAX_PYTHON_STEPS)
    summary, trial = flight.run().summary, use.trial
    trial.duration, trial.whole = summary["duration"], summary["steps"] == mission.steps
    trial.final_pointing_error = summary["final_pointing_error"] or 0.0
    trial.assumptions = summary["assumptions"]
    trial.pointing_missed = [one["name"] for one in summary["requirements"] if not one["passed"]]
    if flight.stable is False:
        trial.doubts.append("the loop is unstable")
    elif summary["status"] != "finished":
        trial.doubts.append(f"the flight diverged at {trial.duration:.6g} s")
    for failure in summary.get("failed_slews", [])[:1]:  # its actuators were spared that turn
        trial.doubts.append(
            f"the slew at {failure['start']:.6g} s has no plan: {failure['reason']}"
        )
    counts = [one["passed"] for one in summary["requirements"] if one["signal"] == "images_taken"]
    if "images" in summary and not (counts and all(counts)):
        trial.doubts += _images_lost(summary, too_few=bool(counts) or not summary["images"])
    return trial


def _images_lost(summary: Mapping[str, Any], too_few: bool) -> list[str]:
    """A schedule spares the actuators all that is beyond them, so it meets no limit."""
    reasons = ("too fast", "no slew", *["conflict"] * too_few)
    lost = [one for one in summary["targets_left_out"] if one["reason"] in reasons]
    return [f"the target {shown(one['name'])} is left out: {one['detail']}" for one in lost[:1]]


def _scattered(trials: list[Trial]) -> bool:
    """A peak that noise sets has a long tail, which a few seeds do not show."""
    for name, use in trials[0].use.items():
        for limit in use:
            shares = [one.use.get(name, {}).get(limit) or 0.0 for one in trials]
            if max(shares) < 1 <= max(shares) + SPREADS * (max(shares) - min(shares)):
                return True
    return False


def _add_seeds(trial: Trial, others: list[Trial]) -> None:
    trial.seeds += len(others)
    for other in others:
        trial.doubts += [f"with another seed, {text}" for text in other.limits_met + other.doubts]
    for name, use in trial.use.items():
        for limit, share in use.items():
            if share is not None:
                shares = [share, *(other.use.get(name, {}).get(limit) or 0.0 for other in others)]
                use[limit] = most = max(shares)
                if (share > HALF_USED or most > NEARLY_USED) and most < 1 <= most + 2 * (
                    most - min(shares)
                ):
                    trial.doubts.append(f"noise takes {name} to {most:.0%} of the {limit} limit")
    del trial.doubts[1:]


class ActuatorUse:
    """A monitor that sees what is asked of each actuator, and what its limits cut off."""

    def __init__(self, mission: Mission) -> None:
        self.mission, self.trial = mission, Trial()
        self.fitted = fitted_actuators(mission.spacecraft)
        self.ratings = [one.ratings(mission.spacecraft) for one in self.fitted]
        self.reached: set[int] = set()
        self.first_cut: dict[str, float] = {}  # while a law needed all that it asked for
        self.last_clipped: dict[str, float] = {}  # under a law that is made to work at the limit
        self.dumps_clipped: set[str] = set()

    def attach(self, plan: Plan) -> Sequence[str]:
        self.wheels, names = plan.shared(AllWheels), ["mode"] * bool(self.mission.modes)
        for index, port in enumerate(plan.shared(ActuatorPorts)):
            for part in ("demand", "shortfall"):
                names.append(f"port {index} {part}")
                plan.signal(names[-1], port, part, "N m")
        return names

    def update(self, plan: Plan, signals: Mapping[str, Array]) -> None:
        time = signals["time"]
        active = signals.get("mode", np.zeros(len(time)))
        for mode in map(int, np.unique(active)):
            self.reached.add(mode)
            stage, rows = self.mission.stages[mode], active == mode
            if stage.controller is None:
                continue
            holders = [share.place for share in stage.design.shares]
            for index, actuator in enumerate(self.fitted):
                demand, cut = (signals[f"port {index} {p}"][rows] for p in ("demand", "shortfall"))
                lengths = np.linalg.norm([demand, cut], axis=2)
                times = time[rows][lengths[1] > 1e-9 * lengths[0]].tolist()
                if index not in holders:
                    self.dumps_clipped.update([actuator.name] if times else [])
                elif _works_at_limit(stage):
                    self.last_clipped.update({actuator.name: times[-1]} if times else {})
                else:
                    self._note_torque(index, demand)
                    if times:
                        self.first_cut.setdefault(actuator.name, times[0])

    def _note_torque(self, index: int, demand: Array) -> None:
        actuator, torque = self.fitted[index], self.ratings[index].torque
        if torque is not None and torque.projected_radius() == math.inf:
            return
        share = None if torque is None else torque.share_of_envelope(np.nan_to_num(demand))
        use = self.trial.use.setdefault(actuator.name, {})
        use["torque"] = None if share is None else max(share, use.get("torque") or 0.0)

    def report(self, summary: dict[str, Any]) -> None:
        trial, modes = self.trial, self.mission.modes
        trial.modes_reached = [modes[i].name if modes else None for i in sorted(self.reached)]
        for name, wheel in zip(self.wheels.owners, self.wheels, strict=True):
            if wheel.max_speed < math.inf:
                use = trial.use.setdefault(name, {})
                use["speed"] = max(wheel.peak_speed / wheel.max_speed, use.get("speed") or 0.0)
        by_design = {*self.dumps_clipped, *self.last_clipped} - self.first_cut.keys()
        trial.clipped_by_design = sorted(by_design)
        excused = tuple(f"{name} saturated" for name in by_design)
        met = [
            (event["time"], event["text"].partition(" (")[0])
            for event in summary["events"]
            if any(words in event["text"] for words in LIMIT_EVENTS)
            and not event["text"].startswith(excused)
        ]
        met += [
            (time, f"{name} gave less torque than was asked")
            for name, time in self.first_cut.items()
            if all(when > time for when, _ in met)
        ]
        trial.limits_met = [f"{text}, at {time:.6g} s" for time, text in sorted(met)]
        trial.doubts += [
            f"the law still has {name} at the limit in the last tenth of the flight"
            for name, time in self.last_clipped.items()
            if time > 0.9 * summary["duration"]
        ]


def _works_at_limit(stage: Scenario) -> bool:
    """B-dot and switching laws run at full strength until the tumble or the error is small."""
    law, holder = stage.design.controller, stage.design.actuator
    weak = holder.magnetic or holder.step_timing().pulsed
    return law.commands_dipole or bool(law.nonlinear and weak)
