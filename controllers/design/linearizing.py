"""From a mission to the sampled loop of each of its laws, or to the reason why there is none."""

from typing import Any

import numpy as np

from attitude.engine import Plan
from attitude.errors import InputError, shown, suggestion
from attitude.linear.along_orbit import growth_along_orbit
from attitude.linear.error_model import operating_point
from attitude.linear.pole_check import ORBITAL_GROWTH, check_stability
from attitude.linear.sampled_loop import MAX_CYCLE, MAX_STATES, Dumper, SampledLoop, sampled_loops
from attitude.onboard.controller import Controller, Design, LinearLaw
from attitude.simulation.flight import Flight
from attitude.simulation.scenario import Scenario
from attitude.simulation.slips import find_slips
from controllers.design.probing import NotLinear, probed_law, refusal

MAX_COMMANDS = 400  # in one cycle of all the periods


def checked_plan(scenario: Scenario, belief: Scenario | None = None, case: int = 0) -> Plan:
    """Set up a run, without the warnings, so that what could not fly is not analyzed either."""
    if not isinstance(scenario, Scenario):
        raise InputError(
            f"{shown(scenario)} is not a mission; give missions.load(...) or a Mission"
        )
    if not scenario.designs:
        raise InputError("is missing, so there is no loop; add one", "controller")
    flight = Flight(scenario, belief=belief, case=case)
    flight.foresee()
    flight.plan.warnings += find_slips(belief or scenario, flight.plan)
    return flight.plan


def has_modes(scenario: Scenario) -> bool:
    return scenario.stages[0] is not scenario


def design_of(scenario: Scenario, mode: str) -> Design:
    """Return the job of the law that flies a mode."""
    if not has_modes(scenario):
        raise InputError(f"is {shown(mode)}, but the mission has no modes; leave it out", "mode")
    stages = {stage.name: stage for stage in scenario.stages}
    if mode not in stages:
        raise InputError(f"{shown(mode)} is not a mode; {suggestion(mode, stages)}", "mode")
    if stages[mode].controller is None:
        raise InputError(f"{shown(mode)} has no controller, so no loop; name another", "mode")
    return stages[mode].design


def dumping_of(mission: Scenario, design: Design) -> Any:
    """Return the momentum dumping that goes with a law, or None."""
    modes = {mode.name: mode for mode in getattr(mission, "modes", ())}
    return getattr(modes.get(design.name, mission), "dumping", None)


def check_linear(plan: Plan, design: Design) -> None:
    """Refuse a loop that has no constant linear model, whatever its operating point."""
    controller = design.controller
    if controller.nonlinear:
        raise refusal(controller, f"{controller.nonlinear}; judge it by simulation")
    if design.coils:
        raise refusal(
            controller,
            f"it acts through {shown(design.coils.name)}, whose torque turns with the magnetic "
            f"field and has no part along it{_along_orbit(plan, design)}; judge it by simulation",
        )
    if (estimator := design.belief.estimator) is not None and estimator.in_python:
        raise refusal(
            controller,
            f"the estimator {shown(estimator.name)} is Python code, whose lag is not known; "
            "analyze the mission without it, or judge it by simulation",
        )


def _along_orbit(plan: Plan, design: Design) -> str:
    law = design.controller.linear_law(design)
    if law is None or (factor := growth_along_orbit(plan, design, law)) is None:
        return ""
    trend = "grow" if factor > ORBITAL_GROWTH else "fade" if factor < 1 / ORBITAL_GROWTH else "stay"
    if trend != "grow" and plan.craft.disturbances:
        return ""  # the model leaves these out, and they may overpower the coils
    return f". Along this orbit small errors {trend}, by a factor of about {factor:.2g} an orbit"


def law_of(design: Design) -> LinearLaw:
    """Return a design's law for small errors, before its filters."""
    return own_law(design.controller, design)


def own_law(controller: Controller, design: Design, may_be_flat: bool = False) -> LinearLaw:
    """Return the law that a controller states, or else find it term by term, or by probing."""
    if (law := controller.linear_law(design)) is not None:
        return law
    if terms := controller.terms():
        return LinearLaw.total(
            [own_law(term, design, True).filtered(term.filters, design.step) for term in terms]
        )
    return probed_law(controller, design, operating_point(design, turning=True), may_be_flat)


def check_poles(plan: Plan) -> bool | None:
    """Check a run's poles, as `check_stability` does, for laws that must be probed too."""

    def law_if_any(design: Design) -> LinearLaw | None:
        if design.coils or design.controller.nonlinear:
            return design.controller.linear_law(design)
        try:
            return law_of(design)
        except NotLinear:
            return None

    return check_stability(plan, law_if_any)


def loops_of(plan: Plan, design: Design) -> list[SampledLoop]:
    """Return the sampled loop at each operating point, with an unstable one first, if any is."""
    check_linear(plan, design)
    arrivals = plan.belief.arrivals(plan).flown(design)
    dumper = None
    if (dumping := dumping_of(plan.belief, design)) is not None:
        dumper = Dumper(dumping.dumper_index(plan.nominal), dumping.gain_in(plan), dumping.target)
    loops = list(map(within_limits, sampled_loops(plan, design, law_of, arrivals, dumper=dumper)))
    loops += [one.with_estimator(x) for one in loops for x in one.sensing.estimator.roused()]
    with np.errstate(all="ignore"):
        return sorted(loops, key=lambda loop: -loop.unstable_growth()) if loops[1:] else loops


def within_limits(loop: SampledLoop) -> SampledLoop:
    if sum(loop.sizes) > MAX_STATES:
        raise NotLinear(
            f"the linear loop has {sum(loop.sizes)} states, past the limit of {MAX_STATES}; each "
            "period of delay adds three, so shorten the delays, or keep fewer flexible modes"
        )
    if loop.cycle > min(MAX_CYCLE, MAX_COMMANDS * loop.command.period):
        raise NotLinear(
            f"the periods of the sensors and the law line up only every {loop.cycle} steps, past "
            f"the limit of {MAX_CYCLE} steps or {MAX_COMMANDS} commands; make them multiples of "
            "one another, or lengthen the shortest"
        )
    return loop
