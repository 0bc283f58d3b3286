"""What a reader must know of a linear model: what it approximates, and what it leaves out."""

import math
from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from attitude.block import Typed, is_shipped
from attitude.errors import shown
from attitude.linear.error_model import LATE, MOMENTUM_STATES
from attitude.onboard.controller import Design
from attitude.simulation.scenario import Scenario
from controllers.design.closed_loop import ClosedLoop
from controllers.design.linearizing import dumping_of
from controllers.design.margins import MAX_LOCI, margin_of


def remarks(loops: Sequence[ClosedLoop]) -> list[str]:
    """Return how the figures were taken, where that is not the plain case."""
    loop = loops[0]
    design, label = loop.sampled.design, loop.sampled.configuration
    points = sum(one.sampled.configuration == label for one in loops)
    frozen = (
        "The plant changes during the run. The verdict and the margins are the worst of its "
        f"configurations; the rest is of this one: {label}."
    )
    return [
        *[frozen] * bool(label),
        *_on_the_point(design, loop, points),
        *_on_timing(design, loop),
        *_on_large_motion(loop),
        *_on_poles(loop),
    ]


def warnings(loops: Sequence[ClosedLoop]) -> list[str]:
    """Return the reasons why the verdict may not hold in flight."""
    for loop in loops if loops[0].verdict != "unstable" else ():
        if (large := loop.sampled.in_large_motion()) and large[0].unstable_growth():
            return [
                f"the loop is unstable once {large[1]}{loop.sampled.when}, so a large error may "
                "not settle; lower the gains, or shorten the step and the delays"
            ]
    return []


def _on_large_motion(loop: ClosedLoop) -> Iterator[str]:
    if (large := loop.sampled.in_large_motion()) is None or not loop.looped:
        return
    if axes := ClosedLoop(large[0]).looped.values():
        gain, phase = (min(margin_of(one, kind) for one in axes) for kind in ("gain", "phase"))
        yield (
            f"The margins are for small errors. In a large motion {large[1]}, and the least are "
            f"then {gain:.4g} in gain and {math.degrees(phase):.4g} deg in phase."
        )


def _on_the_point(design: Design, loop: ClosedLoop, points: int) -> Iterator[str]:
    point, belief = loop.sampled.point, design.belief
    if design.guidance.moving and not point.rate.any():
        yield (
            f"The reference of {shown(design.guidance.name)} moves, but the model is taken at "
            "rest. That holds while the reference turns much more slowly than the loop responds."
        )
    if design.actuator.stores_momentum and design.later:
        yield "The wheels hold the momentum that the modes before this one leave."
    if loop.sampled.dumping is not None:
        yield "The poles are those while momentum is being dumped."
    if points > 1:
        yield (
            "The stored momentum, the dumping or the estimator's weights vary, so "
            f"{points} cases were tried. The verdict and the margins are the worst of them; the "
            "rest is of one case."
        )
    held = design.craft.inertia @ point.rate + point.wheel_momentum
    across = np.linalg.norm(np.cross(point.rate, held))
    if across > 1e-6 * np.linalg.norm(point.rate) * np.linalg.norm(held):
        yield (
            f"Following the reference takes a steady torque of {across:.3g} N m, so the operating "
            "point is a snapshot."
        )
    if design.guidance.steady_motion(belief) is not None:
        yield "The orbit is taken as the circular one of the same period."
    if np.trace(loop.sampled.seen) < 2.5:
        yield "The twist about the pointed axis is free, so only its rate is controlled."
    if belief.nominal is not None:
        yield "The plant is the true spacecraft, and the law is designed on the nominal one."


def _on_timing(design: Design, loop: ClosedLoop) -> Iterator[str]:
    sampled = loop.sampled
    if sampled.cycle > sampled.command.period:
        yield (
            f"The sensors' and the law's periods line up every {sampled.cycle * sampled.step:.6g} "
            "s. Poles and gain margins are exact. The other margins, the bandwidth and the curves "
            "use the loop's response to a sine at its own frequency, with the aliases closed."
        )
    if sampled.cycle > MAX_LOCI * sampled.command.period:
        yield "With so long a cycle, a band of unstable gains under 5 % wide could go unseen."
    yield from sampled.sensing.estimator.notes
    if LATE in sampled.widths:
        yield "Off-pulsing thrusters steer by closing early, so their torque comes late in a step."
    if sampled.prompted:
        yield (
            "To keep the model small, the estimator's attitude sensors are taken to read in every "
            "step and without delay, with the same weight in all."
        )
    periods = math.prod(path.timing.period for path in sampled.sensing.paths)
    if design.later and math.gcd(sampled.command.period, periods) > 1:
        yield (
            "The law is taken to run just as the sensors sample. It starts with its mode, so its "
            "readings may be older than that."
        )
    fastest = np.linalg.eigvals(sampled.plant.A).imag.max()
    if fastest > math.pi / loop.period:
        yield (
            f"The plant has modes to {fastest / math.tau:.4g} Hz, above half the law's rate. The "
            "margins include the alias, but a delay of part of a period turns its phase faster "
            "than the delay margin allows for."
        )


def _on_poles(loop: ClosedLoop) -> Iterator[str]:
    neutral = loop.poles[loop.trends(loop.poles) == 0]
    if (
        loop.verdict == "stable"
        and MOMENTUM_STATES[0] in loop.sampled.plant.states
        and len(neutral)
    ):
        growth = neutral.real.max()
        drift = f" It doubles in {math.log(2) / growth / 86400:.3g} days." if growth > 1e-8 else ""
        yield (
            "Neutral poles at zero and at the reference's rate are the total momentum, which "
            f"wheels alone cannot change. They do not count against stability.{drift}"
        )
    elif 0 < len(loop.looped) < 3:
        free = _listed([name for axis, name in enumerate("xyz") if axis not in loop.looped])
        yield f"No loop acts about {free}. The margins are those of the rest."
    elif loop.verdict == "marginal" and loop.margins:
        yield "The loop does not act on its neutral poles. The margins are those of the others."


def left_out(loop: ClosedLoop, mission: Scenario) -> list[str]:
    """Return each part of the mission that the linear model does not have."""
    design = loop.sampled.design
    belief, craft = design.belief, design.belief.spacecraft
    found = ["Large errors: the model holds for a few degrees."]
    names = [one.name for one in design.actuators]
    for block in craft.actuators:
        words = block.nonlinear_effects()
        if words and (block.name in names or block.stores_momentum):
            found.append(f"The {_listed(words)} of {shown(block.name)}.")
    effects = [(words, part) for part in craft.moving_parts for words in part.nonlinear_effects()]
    for words in dict.fromkeys(words for words, _ in effects):
        found.append(f"Of {_names(part for own, part in effects if own == words)}, {words}.")
    if loop.sampled.configuration and len(craft.moving_parts) > 1:
        found.append("Other combinations of the parts' poses than those listed.")
    if craft.burns:
        found.append("The burns' steady torque, and any limit that it takes the actuator to.")
    found += [f"The law's {words}." for words in design.controller.nonlinear_effects()]
    found += [one.linear_caveat for one in design.actuators if one.linear_caveat]
    if craft.sensors:
        found.append(f"The noise, bias, outages and failures of {_names(craft.sensors)}.")
    if own := [
        one for one in craft.sensors if "function" in one.given or not is_shipped(type(one))
    ]:
        found.append(f"Any filtering within {_names(own)}: only the period and the delay count.")
    if belief.estimator is not None and loop.sampled.sensing.caveat:
        found.append(f"The corrections of the estimator {shown(belief.estimator.name)}.")
    elif belief.estimator is not None:
        found.append(
            f"The start of the estimator {shown(belief.estimator.name)}, and any readings that it "
            "rejects."
        )
    orbiting = design.guidance.steady_motion(belief) is not None
    if torques := [one for one in craft.disturbances if not one.in_linear_model(orbiting)]:
        found.append(f"The torque of {_names(torques)}, with any stiffness or damping in it.")
    if design.actuator.stores_momentum and craft.disturbances:
        found.append("The momentum that disturbances add to the wheels over time.")
    if dumping_of(mission, design) is not None:
        found.append("Momentum dumping's thresholds and limit: it is taken as off, and as linear.")
    return found


def _names(blocks: Iterable[Typed]) -> str:
    return _listed([shown(block.name) for block in blocks])


def _listed(words: list[str]) -> str:
    return f"{', '.join(words[:-1])} and {words[-1]}" if len(words) > 1 else words[0]
