"""One plan for many runs: the same bits as a new set-up, whatever the blocks and the draws."""

import contextlib

import numpy as np
import pytest

import attitude
import missions
from attitude import keys
from attitude.disturbances import ConstantTorque
from attitude.engine import Phase
from attitude.errors import PACKAGES
from attitude.simulation.reuse import plans
from missions.library import shipped
from tests.differential.blocks import Draw
from tests.differential.plan_reuse import brief, numbers, reused

pytestmark = pytest.mark.filterwarnings("ignore::attitude.AttitudeWarning")
START, RATE, INERTIA = ("initial", "attitude"), ("initial", "rate"), ("spacecraft", "inertia")
TORQUE = ("spacecraft", "disturbances", 0, "torque")


def some(mission, *routes):
    return {route: value for route, value in numbers(mission) if route in routes}


def try_paths(mission, seed):
    reused(mission, some(mission, START))
    found = sorted(numbers(mission), key=lambda one: str(one[0]))
    values = some(mission, RATE, INERTIA) if seed % 2 else dict([found[seed * 7919 % len(found)]])
    with contextlib.suppress(attitude.InputError):  # not every number can be changed so
        reused(mission, values)


@pytest.mark.parametrize("name", shipped(".toml"))
def test_shipped_missions_fly_to_the_same_bits(name):
    try_paths(brief(missions.load(name)), len(name))


@pytest.mark.parametrize("seed", range(4))
def test_random_missions_fly_to_the_same_bits(seed):
    try_paths(brief(missions.Mission(**Draw(seed).tables)), seed)


def test_the_start_the_inertia_torques_and_noise_are_patched(slew):
    pushed = slew.spacecraft.replace(disturbances=[ConstantTorque(torque=[0.01, 0, 0.02])])
    mission = slew.replace(spacecraft=pushed, requirements=[{"signal": "rate", "below": 0.05}])
    assert reused(mission, some(mission, START, RATE, INERTIA, TORQUE), runs=6) == (5, None)


def test_a_run_that_diverges_leaves_nothing_behind(slew):
    mission = slew.replace(divergence_rate=0.5)  # of the rates drawn, a third are past it
    assert reused(mission, some(mission, RATE), runs=12) == (11, None)


def test_a_value_that_the_set_up_reads_is_never_patched(slew):
    signed = slew.replace(requirements=[{"signal": "rate_x", "below": 1e-4}])  # warns at set-up
    assert reused(signed, some(signed, RATE), runs=6) == (0, None)
    torque = ("spacecraft", "actuators", 0, "max_torque")
    assert reused(slew, some(slew, torque)) == (0, None)


class Unaware(ConstantTorque, listed=False):
    """Its torque follows something that it reads at set-up, in a way that tells no one."""

    reads = keys.text("Which.")

    def install(self, plan):
        size = {
            "block": lambda: plan.craft.inertia[0, 0],
            "given": lambda: plan.craft.given["inertia"][0, 0],
            "field": lambda: plan.bus.inverse.flat()[0],
            "view": lambda: plan.bus.view("inertia")[0],
            "words": lambda: plan.bus.words.sum(),
            "case": lambda: plan.case,
            "generator": lambda: plan.generator("own").normal(),
            "nothing": lambda: 1,
        }[self.reads]()
        ConstantTorque(torque=self.torque * size).install(plan)
        chunks, count = [], np.zeros(1)
        plan.before_chunk.append(lambda *_: (chunks.append(0), count.fill(count[0] + 1)))
        craft = plan.craft
        plan.reporters.append(
            lambda summary: summary.update(own=[len(chunks), count[0], craft.inertia[0, 0]])
        )
        assert plan.tables[Phase.HOLD]


@pytest.mark.parametrize(
    "reads", ["block", "given", "field", "view", "words", "case", "generator", "nothing"]
)
@pytest.mark.parametrize("is_ours", [True, False])
def test_a_block_need_know_nothing_of_it(slew, monkeypatch, reads, is_ours):
    if is_ours:
        monkeypatch.setattr("attitude.engine.records.PACKAGES", (*PACKAGES, "tests"))
    own = Unaware(torque=[1e-3, 0, 0], reads=reads)
    mission = slew.replace(spacecraft=slew.spacecraft.replace(disturbances=[own]))
    count, refusal = reused(mission, some(mission, INERTIA))
    assert count == (2 if is_ours and reads == "nothing" else 0)
    assert (refusal is None) == is_ours  # a user's code may keep state where no one can see it


def test_a_study_is_the_same_without_it(slew, monkeypatch):
    with_it = missions.montecarlo(slew, runs=30, jobs=1).table
    monkeypatch.setattr(plans, "FIRST_WAIT", 10**9)
    without = missions.montecarlo(slew, runs=30, jobs=1).table
    for name, column in without.items():
        np.testing.assert_array_equal(with_it[name], column)
