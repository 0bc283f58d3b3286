"""A plan that is reset and patched must fly as one that is set up afresh, to the bit.

`python -m tests.differential.plan_reuse 40` changes every number of each shipped mission in turn,
and of 40 random ones.
"""

import collections
import sys
import warnings

import numpy as np

import missions
from attitude.block import Block
from attitude.errors import InputError
from attitude.simulation.reuse import plans
from missions.dispersions.places import changed
from missions.library import shipped
from tests.differential.blocks import Draw

TIMES = dict.fromkeys(["after", "before"])


def brief(mission, steps=40):
    """Return the first steps of a mission, with those of its requirements that suit them."""
    short, kept = mission.replace(duration=steps * mission.step, record=None, requirements=[]), []
    for one in mission.requirements:
        try:
            short.replace(requirements=[one := one.replace(**TIMES)]).flight(short, 0)
        except InputError:
            continue
        kept += [] if one.margin else [one]
    return short.replace(requirements=kept)


def numbers(block, route=()):
    """Yield the route to each number or array of a block, given or not, and its value."""
    for name in block.arguments.keys() - {"requirements", "duration", "step", "sizing"}:
        value = getattr(block, name)
        if isinstance(value, Block):
            yield from numbers(value, (*route, name))
        elif isinstance(value, tuple):
            for at, one in enumerate(value):
                yield from numbers(one, (*route, name, at)) if isinstance(one, Block) else ()
        elif isinstance(value, float | np.ndarray):
            yield (*route, name), value


def other(route, value, rng):
    if route == ("initial", "attitude"):
        return (turn := rng.normal(size=4)) / np.linalg.norm(turn)
    if route == ("initial", "rate"):
        return rng.normal(size=3) * rng.choice([1e-3, 0.1, 3])
    return value * rng.uniform(0.7, 1.3) if np.any(value) else value + rng.uniform(0, 1e-3)


def assert_same(ours, fresh):
    assert ours.summary == fresh.summary
    assert ours.mission is fresh.mission
    assert list(ours.signals) == list(fresh.signals)
    for name in fresh.signals:
        a, b = ours[name], fresh[name]
        assert list(a) == list(b) if a.dtype == object else a.tobytes() == b.tobytes(), name


def reused(mission, values, runs=3, seed=0):
    """Draw some values, and return how many runs were patched once the plan had been traced."""
    rng, reuse = np.random.default_rng(seed), plans.PlanReuse(missions.Mission.flight)
    truths = [
        changed(mission, {route: other(route, value, rng) for route, value in values.items()})
        for _ in range(runs + 1)
    ]
    for case in range(plans.FIRST_WAIT):
        assert reuse.flight(truths[-1], mission, case) is None
    results = [reuse.run(truth, mission, case) for case, truth in enumerate(truths[:runs])]
    for case, result in enumerate(results[: runs if reuse.reused > 1 else 1]):
        assert_same(result, truths[case].flight(mission, case).run())
    return max(reuse.reused - 1, 0), reuse.refusal


def campaign(seeds):
    counts = collections.Counter()
    named = [missions.load(name) for name in shipped(".toml")]
    for mission in map(brief, named + [missions.Mission(**Draw(n).tables) for n in range(seeds)]):
        for route, value in sorted(numbers(mission), key=lambda one: str(one[0])):
            try:
                count, refusal = reused(mission, {route: value})
            except InputError:
                continue
            counts[refusal or ("patched" if count else "set up afresh")] += 1
    return counts


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    print(campaign(int(sys.argv[1])))
