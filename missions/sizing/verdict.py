"""Whether the actuators are large enough, from the budgets and the trial flight."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from controllers.modes.windows import ModeWindow
from missions.mission import Mission
from missions.sizing.budget import Line, ModeBudget
from missions.sizing.text import line_title
from missions.sizing.trial import Trial

TOTALS = "total_torque", "total_momentum"
DUMPING = "dumping_dipole", "dumping_thrust", "dumping_torque"
ARRIVED = math.radians(5)  # a flight that ends farther from its reference has not made its turn


class SizingVerdict(NamedTuple):
    enough: bool
    text: str
    caveats: list[str]  # what it rests on, or leaves out


def judge(mission: Mission, modes: Sequence[ModeBudget], trial: Trial | None) -> SizingVerdict:
    """A budget takes every need in the weakest direction, so a clean flight may overrule it."""
    short: dict[str, Line | None] = {}  # with the same line for the best sharing
    overruled: list[str] = []
    for mode in modes:
        shares = [name for name in mode.lines if name.startswith("torque_about")]
        for name in _short_lines(mode, (*TOTALS, *shares, *DUMPING)):
            if trial is not None and _flight_overrules(mission, mode, name, trial):
                overruled.append(name)
            elif not _is_short(short.get(name)):
                short[name] = mode.lines.get(f"{name}_envelope")
    caveats = _caveats(mission, modes, trial)
    if unbudgeted := _unbudgeted(mission):
        caveats.append(f"the budget is for a rigid body; only the flight has {unbudgeted}")
    limits_met, doubts = (trial.limits_met, trial.doubts) if trial else ([], [])
    if short:
        near = not limits_met and all(line and not _is_short(line) for line in short.values())
        words = "Within the envelope, but not sure to be reached" if near else "Too small"
        return SizingVerdict(False, f"{words}: {_titles(short)}", caveats)
    if limits_met:
        if not any(one.failures for one in mission.spacecraft.actuators):
            caveats.append("the budget is met, so a gentler law or a planned slew may do")
        return SizingVerdict(False, f"Not enough in flight: {limits_met[0]}", caveats)
    if doubts := doubts + _doubts(mission, modes, trial):
        return SizingVerdict(False, f"Not sure: {doubts[0]}", caveats)
    if overruled:
        text = f"Large enough for this flight, but not for the worst case: {_titles(overruled)}"
    elif not any(line.has_limit for mode in modes for line in mode.lines.values()) and not (
        trial and trial.use
    ):
        text = "No need meets a limit here"
    elif any(_short_lines(mode, [f"{name}_one_failed" for name in TOTALS]) for mode in modes):
        text = "Large enough, but not with one wheel failed"
    else:
        text = "Large enough"
    return SizingVerdict(True, text, caveats)


def _is_short(line: Line | None) -> bool:
    return line is not None and (line.margin or 0.0) < 0


def _short_lines(mode: ModeBudget, names: Sequence[str]) -> list[str]:
    return [name for name in names if _is_short(mode.lines.get(name))]


def _titles(names: Sequence[str] | dict[str, Line | None]) -> str:
    return ", ".join(line_title(name, False) for name in dict.fromkeys(names))


def _flight_overrules(mission: Mission, mode: ModeBudget, name: str, trial: Trial) -> bool:
    """Whether the flight has done all that this line stands for, and met no limit."""
    if not trial.whole or mode.name not in trial.modes_reached or mode.stage.controller is None:
        return False
    if name in DUMPING:
        unclipped = mode.lines[name].actuator not in trial.clipped_by_design
        if name == "dumping_dipole":
            return unclipped
        return "dump_time" not in mission.sizing.given and (unclipped or mode.jets_keep_up)
    beyond = mission.sizing.slew_angle is not None
    unfinished = mode.slews and trial.final_pointing_error > ARRIVED
    return not (beyond or unfinished or trial.limits_met or trial.pointing_missed)


def _doubts(mission: Mission, modes: Sequence[ModeBudget], trial: Trial | None) -> list[str]:
    doubts = [doubt for mode in modes for doubt in mode.doubts]
    if (unbudgeted := _unbudgeted(mission)) and not (trial and trial.whole):
        doubts.append(f"the budget leaves out {unbudgeted}, and no whole flight has checked it")
    if trial is None:
        return doubts
    if trial.pointing_missed and (few := [mode for mode in modes if mode.lacks_axes]):
        why = "its command split by axis" if few[0].others else "an axis uncontrolled"
        doubts.append(f"the flight misses {trial.pointing_missed[0]}, with {why}")
    if not trial.whole:
        end, craft = mission.steps * mission.step, mission.spacecraft
        pulses = [timed[1:] for one in craft.disturbances if (timed := one.timed_torque())]
        events = [time for pulse in pulses for time in pulse]
        events += [failure.time for one in craft.actuators for failure in one.failures]
        plans = [plan for one in mission.all_guidance() if (plan := one.slew_plan())]
        events += [time for plan in plans for time, _ in plan.targets]
        switching = any(window.latest > trial.duration for window in _exiting(mission, modes))
        if switching or any(trial.duration < time < end for time in events):
            doubts.append(
                f"only the first {trial.duration:.6g} s were flown, and a switch of mode, a slew, "
                "a pulse or a failure may come later"
            )
    return doubts


def _unbudgeted(mission: Mission) -> str:
    """Return what a budget for the locked body on the given orbit knows nothing of."""
    craft = mission.spacecraft
    parts = ", ".join(part.name for part in craft.moving_parts)
    found = [f"the motion of {parts}"] * bool(parts)
    found += ["the burns"] * bool(craft.burns or craft.strongest_force().any())
    found += ["the change of the orbit"] * bool(mission.orbit and mission.orbit.coupled)
    return " and ".join(found)


def _exiting(mission: Mission, modes: Sequence[ModeBudget]) -> list[ModeWindow]:
    return [budget.window for mode, budget in zip(mission.modes, modes, strict=False) if mode.until]


def _caveats(mission: Mission, modes: Sequence[ModeBudget], trial: Trial | None) -> list[str]:
    if trial is None:
        limited = any(line.has_limit for mode in modes for line in mode.lines.values())
        return ["there is no controller to fly yet, and feedback takes more than this"] * limited
    caveats = []
    if trial.duration and not trial.whole:
        caveats.append(f"past {trial.duration:.6g} s the verdict rests on the budget alone")
    caveats += [
        f"mode {mode.name} is not reached, so it is judged by its budget alone"
        for mode in modes
        if trial.duration and mode.name not in trial.modes_reached
    ]
    caveats += [
        f"{name} ran at the limit at times, which only slows dumping, B-dot or an on-off law"
        for name in trial.clipped_by_design
    ]
    if trial.pointing_missed:
        caveats.append(f"the flight does not meet {', '.join(trial.pointing_missed)}")
    elif trial.final_pointing_error > ARRIVED and any(mode.held for mode in modes):
        degrees = math.degrees(trial.final_pointing_error)
        caveats.append(f"the flight ends {degrees:.3g} deg from its reference")
    caveats += [f"the flight assumes that {text}" for text in trial.assumptions]
    if mission.dispersions:
        caveats.append("this is the nominal spacecraft; a Monte Carlo tries the dispersions")
    return caveats
