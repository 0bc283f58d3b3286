"""The summary of a run: its figures, events and warnings, and why it ended."""

import math
from typing import TYPE_CHECKING, Any

import numpy as np

from attitude.engine import Plan
from attitude.engine.bus import FINISHED, INTERRUPTED, NOT_FINITE, TOO_FAST
from attitude.engine.tally import angle_of
from attitude.errors import warn
from attitude.onboard.knowledge import judge_truth

if TYPE_CHECKING:
    from attitude.simulation.flight import Flight

COARSE = 1e-5  # a momentum_error that default substeps stay far below
NO_SLEW = 1e-9  # rad; from a smaller initial error, settling and overshoot mean nothing
SWAMPED = 10.0  # nor do they if something else makes an error this many times the initial one


def summarize(flight: "Flight") -> dict[str, Any]:
    """Return the summary, as strict JSON would hold it."""
    plan, tally, bus = flight.plan, flight.tally, flight.plan.bus
    status = {FINISHED: "finished", INTERRUPTED: "interrupted"}.get(bus.status, "diverged")
    size = tally.momentum_size
    balance = math.sqrt(tally.imbalance_squared) / size if size else 0.0
    judge_truth(plan)  # again, now that Python code has shown what it reads
    ending = _ending(flight, status, balance)
    for text in [*ending, *_doubts(flight, balance)]:
        plan.warn(text)
    summary: dict[str, Any] = {
        "name": plan.scenario.name,
        "status": status,
        "steps": bus.index,
        "duration": bus.time,
        "seed": plan.seed,
        "final_pointing_error": angle_of(tally.error_tangent),
        "peak_pointing_error": angle_of(tally.peak_tangent),
        **_response(flight),
        "peak_rate": math.sqrt(tally.peak_rate_squared),
        "momentum_error": balance,
        "warnings": plan.warnings,
        "assumptions": assumptions_of(plan),
        "events": [{"time": bus.time, "text": text} for text in ending],
        "requirements": [],
    }
    if "command" in plan.signals:
        summary["peak_command"] = math.sqrt(tally.peak_command_squared)
        summary["peak_torque"] = tally.peak_torque
        summary["effort"] = tally.torque_sum * plan.step
    told = len(plan.warnings)
    for report in [*plan.reporters, *(monitor.report for monitor in flight.monitors)]:
        report(summary)
    for text in plan.warnings[told:] if plan.case is None else ():
        warn(text)
    summary["events"].sort(key=lambda event: event["time"])
    summary["passed"] = status == "finished" and all(r["passed"] for r in summary["requirements"])
    return strict(summary)


def assumptions_of(plan: Plan) -> list[str]:
    """Return the idealisations that a run's verdict rests on."""
    return [*plan.truth.assumptions(), *plan.assumptions]


def _response(flight: "Flight") -> dict[str, float | None]:
    plan, tally = flight.plan, flight.tally
    initial = angle_of(tally.initial_tangent)
    swamped = plan.bus.status == FINISHED and angle_of(tally.peak_tangent) > SWAMPED * initial
    if initial < NO_SLEW or swamped or "command" not in plan.signals:
        return {"settling_time": None, "overshoot": None}
    settled = plan.bus.status == FINISHED and tally.unsettled_index < plan.steps
    settling_time = float(f"{(tally.unsettled_index + 1) * plan.step:.15g}")
    return {
        "settling_time": settling_time if settled else None,
        "overshoot": 2 * math.asin(min(tally.overshoot / 2, 1)) / initial,
    }


def _ending(flight: "Flight", status: str, balance: float) -> list[str]:
    bus = flight.plan.bus
    if status == "finished":
        return []
    if status == "interrupted":
        return [f"the run was interrupted at {bus.time:.6g} s"]
    what = {
        TOO_FAST: f"the rate passed divergence_rate, {flight.max_rate:.4g} rad/s",
        NOT_FINITE: "a value is not finite",
    }.get(bus.status, "the motion is too fast for any substep")
    return [
        f"the run diverged at {bus.time:.6g} s: {what}. Likely cause: {_cause(flight, balance)}"
    ]


def _cause(flight: "Flight", balance: float) -> str:
    plan = flight.plan
    if flight.stable is False:
        return "the sampled loop is unstable"
    if not np.isfinite(plan.bus.view("command")).all():
        return "the controller's command is NaN or infinite; check the law and its sensors"
    if plan.scenario.substeps is not None and not balance < 1e-2:
        return f"substeps = {plan.scenario.substeps} is too few for this motion; leave it out"
    if not np.isfinite(plan.bus.view("torque")).all():
        return "a disturbance gave a NaN or infinite torque"
    if flight.tally.peak_torque > 0:
        return "the controller drives the motion; check its signs, its gains, the step and delays"
    return "the torques spin the body up; check their sizes and units, or raise divergence_rate"


def _doubts(flight: "Flight", balance: float) -> list[str]:
    doubts, substeps = [], flight.plan.scenario.substeps
    if substeps is not None and balance > COARSE:
        doubts.append(
            f"momentum_error is {balance:.2g}: substeps = {substeps} is too few for this motion; "
            "raise it, or leave it out"
        )
    if flight.switches.gave_up:
        doubts.append(
            "a disturbance jumps too often for substeps to follow, as noise or chatter does; "
            "set substeps, and check that the result does not depend on it"
        )
    return doubts


def strict(value: Any) -> Any:
    """Return a summary with None for each NaN or infinity, which JSON does not have."""
    if isinstance(value, float):
        return float(value) if math.isfinite(value) else None
    if isinstance(value, dict):
        return {key: strict(entry) for key, entry in value.items()}
    if isinstance(value, list):
        return [strict(entry) for entry in value]
    return value
