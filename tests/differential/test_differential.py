"""The first cases of the campaign: no tool may promise more than the flight gives."""

import pytest

import missions
from tests.differential.blocks import Draw
from tests.differential.campaign import AGREES, CHECKS, OPTIMISTIC, outcomes
from tests.differential.generator import ENTRIES

pytestmark = pytest.mark.filterwarnings("ignore::attitude.AttitudeWarning")
SEEDS = range(14)


@pytest.mark.parametrize("smooth", [False, True])
def test_every_draw_is_a_valid_mission(smooth):
    for seed in SEEDS:
        assert missions.Mission(**Draw(seed, smooth).tables).flight().plan.steps > 0


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("check", CHECKS)
def test_no_verdict_is_optimistic(check, seed):
    assert not [one for one in outcomes(check, seed) if one.result == OPTIMISTIC]


# Each of these was optimistic once. Its entries are named, so that new ones do not change it.
FOUND = {
    "a restarted filter is lost again": (
        "analyze",
        1916,
        "slew thrusters pd mekf wrong_inertia two_modes",
    ),
    "a misfit raises the filter's gains": (
        "analyze",
        1329,
        "kepler nadir reaction_wheels flexible_modes pd mekf wrong_inertia",
    ),
    "a filter begins with high gains": (
        "analyze",
        1535,
        "kepler nadir thrusters gravity_gradient pid mekf",
    ),
    "a filter without a gyro knows what coils give": (
        "analyze",
        0,
        "kepler inertial magnetorquers damper pd without_gyro",
    ),
    "dumping feeds the rate back": (
        "analyze",
        113,
        "slew reaction_wheels damper pd calibrating dumping",
    ),
    "dumping reads a rate that is as old as the law's period": (
        "analyze",
        255,
        "kepler slew cmgs flexible_modes gravity_gradient pd readings dumping",
    ),
    "a tumble leaves a weightless pendulum somewhere else": (
        "analyze",
        1770,
        "kepler inertial reaction_wheels pd readings onboard_models detumble_first slosh",
    ),
    "noise sets the peak at the filter's start": (
        "size",
        28,
        "inertial reaction_wheels pd calibrating",
    ),
}


@pytest.mark.parametrize("case", FOUND)
def test_nor_is_one_that_the_campaign_found(case):
    check, seed, names = FOUND[case]
    only = ["rigid_body", "<lambda>", *names.split()]
    others = {one.add.__name__ for slot in ENTRIES.values() for one in slot}.difference(only)
    results = [one.result for one in outcomes(check, seed, only=names.split(), without=others)]
    assert AGREES in results and OPTIMISTIC not in results
