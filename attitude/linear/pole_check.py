"""The check of a run's poles, before it flies."""

import functools
import itertools
import math
from collections.abc import Callable

from attitude.engine import Plan
from attitude.linear.along_orbit import growth_along_orbit
from attitude.linear.operating_points import Arrivals, Momentum
from attitude.linear.sampled_loop import sampled_loops
from attitude.onboard.controller import Design, LinearLaw

UNSTABLE = "the sampled loop is unstable"
# On coils an error may swell for a time, so a finite stretch of orbit shows only clear growth.
ORBITAL_GROWTH = 1.2  # in an orbit

LawOf = Callable[[Design], LinearLaw | None]


def stated_law(design: Design) -> LinearLaw | None:
    return design.controller.linear_law(design)


def check_stability(plan: Plan, law_of: LawOf = stated_law) -> bool | None:
    """Warn, and return False, if a law is unstable on the true plant. None if none can tell."""
    arrivals = functools.cache(lambda: plan.belief.arrivals(plan))  # one walk through the modes
    verdicts = [_is_stable(plan, design, law_of, arrivals) for design in plan.belief.designs]
    known = [verdict for verdict in verdicts if verdict is not None]
    return all(known) if known else None


def _is_stable(
    plan: Plan, design: Design, law_of: LawOf, arrivals_of: Callable[[], Arrivals]
) -> bool | None:
    estimator = design.belief.estimator
    if (estimator and estimator.in_python) or (law := law_of(design)) is None:
        return None
    where = "" if design.belief is plan.belief else f"in mode {design.name}, "
    if design.coils:  # the field turns, so the loop has no fixed poles
        if (factor := growth_along_orbit(plan, design, law)) is None:
            return None
        if factor > ORBITAL_GROWTH:
            plan.warn(
                f"{where}{UNSTABLE}: as the field turns, small errors grow by a factor of "
                f"{factor:.3g} an orbit; coils need gains near the orbit's rate, so lower them, "
                'or use "magnetic_lqr"'
            )
        return factor <= ORBITAL_GROWTH

    when = ""  # the configuration of the worst loop

    def worst(arrivals: list[Momentum], most: int | None = None) -> float | None:
        """Return the growth in a step of the loop that grows most, or 0 if none does."""
        nonlocal when
        growth = 0.0
        loops = sampled_loops(plan, design, lambda job: law_of(job) or law, arrivals, brief=True)
        for loop in itertools.islice(loops, most):
            if loop.too_large:
                return None
            if (own := loop.unstable_growth()) > growth:
                growth, when = own, loop.when
        return growth

    arrivals = arrivals_of()
    growth = worst(arrivals.expected(design))
    feared = arrivals.feared(design)  # the largest first
    if feared and (growth or worst(feared, most=1)):
        growth = worst(arrivals.flown(design))
    if growth is None:
        plan.warn(f"{where}the poles were not checked: the delays or periods span too many steps")
        return None
    if growth:
        plan.warn(
            f"{where}{UNSTABLE}{when}: small errors grow by a factor of {growth:.7g} a step, "
            f"and double every {plan.step * math.log(2) / math.log(growth):.3g} s; check the "
            "gains' signs, lower them, or shorten the step and the delays"
        )
    return not growth
