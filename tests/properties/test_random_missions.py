"""Laws that every valid mission obeys, tried on seeded missions drawn from all the blocks."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

import missions
from attitude.block import is_shipped
from attitude.spacecraft.spacecraft import Spacecraft
from tests.properties.draw import Draw

pytestmark = pytest.mark.filterwarnings("ignore::attitude.AttitudeWarning")
SEEDS = range(24)


def fly(seed, settings=(), **variation):
    result = missions.Mission(**Draw(seed, **variation).tables() | dict(settings)).run()
    assert result.summary["status"] == "finished"
    return result


def distance(first, second):
    return (first.inv() * second).magnitude().max()


def test_the_draws_cover_the_blocks():
    def types_in(value):
        if isinstance(value, dict):
            return {value.get("type")}.union(*map(types_in, value.values()))
        return set().union(*map(types_in, value)) if isinstance(value, list) else set()

    drawn = types_in([Draw(seed).tables() for seed in range(64)])
    keys = [*missions.Mission.arguments.values(), *Spacecraft.arguments.values()]
    families = {key.family for key in keys if hasattr(key.family, "types")} - {
        Spacecraft.parts.family
    }
    shipped = {
        name for family in families for name, kind in family.types.items() if is_shipped(kind)
    }
    assert shipped - drawn <= {"tle", "ephemeris"}  # these need outside data, and have own tests


@pytest.mark.parametrize("seed", range(64))
def test_momentum_balances(seed):
    assert fly(seed).summary["momentum_error"] < 1e-8


@pytest.mark.parametrize("seed", SEEDS)
def test_turning_the_inertial_axes_turns_the_answer(seed):
    world = Rotation.from_rotvec([0.4, -1.9, 1.1])
    expected = world * fly(seed, plain=True).attitude
    assert distance(fly(seed, plain=True, world=world).attitude, expected) < 1e-9


@pytest.mark.parametrize("seed", SEEDS)
def test_turning_the_body_axes_turns_the_answer(seed):
    body = Rotation.from_rotvec([-1.2, 0.3, 2.0])
    expected = fly(seed, plain=True, isotropic=True).attitude * body.inv()
    assert distance(fly(seed, plain=True, isotropic=True, body=body).attitude, expected) < 1e-9


@pytest.mark.parametrize("seed", SEEDS)
def test_the_sign_of_quaternions_the_chunk_size_and_the_record_change_nothing(seed, monkeypatch):
    whole = fly(seed)
    assert (fly(seed, sign=-1).quaternion == -whole.quaternion).all()
    monkeypatch.setattr("attitude.simulation.flight.CHUNK", 7)
    thin = fly(seed, {"record": 2})
    assert thin.summary == whole.summary
    for name, values in thin.columns.items():
        np.testing.assert_array_equal(values, whole[name][::10], name)


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("size", [2e-4, 1e7], ids=["1U CubeSat", "space station"])
def test_scaling_inertia_torques_and_gains_together_changes_nothing(seed, size):
    assert (
        distance(fly(seed, size=size, plain=True).attitude, fly(seed, plain=True).attitude) < 1e-8
    )


@pytest.mark.parametrize("seed", SEEDS)
def test_on_smooth_missions_the_error_falls_as_the_fourth_power_of_the_substep(seed):
    coarse, fine, finest = (fly(seed, {"substeps": n}, smooth=True).attitude for n in (2, 4, 64))
    assert np.log2(distance(coarse, finest) / distance(fine, finest)) == pytest.approx(4, abs=0.4)
