"""The first cases of the campaign: no tool may promise more than the flight gives."""

import pytest

import missions
from tests.differential.blocks import Draw
from tests.differential.campaign import CHECKS, OPTIMISTIC, outcomes

pytestmark = pytest.mark.filterwarnings("ignore::attitude.AttitudeWarning")
SEEDS = range(24)


@pytest.mark.parametrize("smooth", [False, True])
def test_every_draw_is_a_valid_mission(smooth):
    for seed in SEEDS:
        assert missions.Mission(**Draw(seed, smooth).tables).flight().plan.steps > 0


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("check", CHECKS)
def test_no_verdict_is_optimistic(check, seed):
    assert not [one for one in outcomes(check, seed) if one.result == OPTIMISTIC]
