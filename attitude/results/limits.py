"""Limits on a signal that are probably slips: in the wrong unit, or never to be passed."""

import math

from attitude.engine import Plan
from attitude.inputs.plausible import Plausible, angle_doubt
from attitude.results.measures import Condition, Measure

# The range of a signal's measure, whatever happens.
_RANGES = {
    "pointing_error": (0.0, math.pi),
    "knowledge_error": (0.0, math.pi),
    "estimate_error": (-math.pi, math.pi),
    "attitude_error": (-2.0, 2.0),
    "quaternion": (-1.0, 1.0),
    "sunlight": (0.0, 1.0),
    "state_of_charge": (0.0, 1.0),
    "visible": (0.0, 1.0),
    "elevation": (-math.pi / 2, math.pi / 2),
}
_ROTOR_SPEED = Plausible(1500, ("rpm",))
LEAST_DOUBTED = 0.3  # rad or rad/s; a looser limit on the body's motion is rare


def unit_slip(condition: Condition, measure: Measure, plan: Plan) -> str | None:
    """Return a warning for a bare limit that was probably meant in degrees or rpm."""
    signal, limit = measure.signal, condition.limit
    if signal.unit == "rad":
        return angle_doubt(limit, LEAST_DOUBTED if "error" in signal.name else math.inf)
    if signal.shown_in == "rpm":
        return _ROTOR_SPEED.doubt(limit, signal.unit)
    if signal.unit != "rad/s" or not signal.name.endswith(("rate", "rate_error")):
        return None
    if not Plausible(LEAST_DOUBTED, ("deg/s",)).doubt(limit, signal.unit):
        return None  # whatever the start, which a study then need not set up afresh
    stages = plan.belief.stages
    spins = [plan.scenario.initial_state()[1], *(one.guidance.steady_spin() for one in stages)]
    fastest = max(math.hypot(*spin) for spin in spins)
    return Plausible(max(LEAST_DOUBTED, 3 * fastest), ("deg/s",)).doubt(limit, signal.unit)


def foregone(condition: Condition, measure: Measure, limit: float) -> tuple[bool, str] | None:
    """Return whether a condition always holds or never does, and why, if that is known already."""
    signal = measure.signal
    low, high = _RANGES.get(signal.name, (-math.inf, math.inf))
    if signal.shown_in == "rpm" and signal.onboard and signal.limits:  # a wheel is held there
        high = max(signal.limits) * (1 + 1e-6)
        low = -high
    if measure.column is None and signal.kind != "scalar":
        low = 0.0
    factor, unit = {"rad": (180 / math.pi, " deg"), "rad/s": (30 / math.pi, " rpm")}.get(
        signal.unit if signal.name != "attitude_error" else "", (1.0, "")
    )
    if limit > high or (limit == high and signal.unit == "rad"):
        return (
            condition.bound == "below",
            f"{condition.signal} never passes {high * factor:.5g}{unit}",
        )
    if limit < low:
        return (
            condition.bound == "above",
            f"{condition.signal} is never below {low * factor:.5g}{unit}",
        )
    return None


def warn_of_limit(
    plan: Plan, condition: Condition, measure: Measure, limit: float, key: str, judged: bool
) -> None:
    """Warn of a slip in a requirement's own limit, if it is `judged`, or else in a condition's."""
    texts = []
    if found := foregone(condition, measure, limit):
        outcomes = ("cannot be met", "cannot fail") if judged else ("never holds", "always holds")
        texts.append(f"{outcomes[found[0]]}, since {found[1]}")
    if slip := unit_slip(condition, measure, plan):
        texts.append(slip)
    elif found:
        texts.append("check the limit and its unit")
    if texts:
        plan.warn(f"{key}.{condition.bound}: {'; '.join(texts)}")
