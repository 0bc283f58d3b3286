"""What is drawn follows the stated distribution, and reaches the truth alone."""

from datetime import UTC, datetime

import numpy as np
import pytest
from scipy import stats
from scipy.spatial.transform import Rotation

import missions
from attitude import InputError
from missions.studies.draws import Draws

UNLIKELY = 1e-3  # the draws are seeded, so a test that passes always does
ORBIT = {"type": "sun_synchronous", "altitude": "550 km", "ltan": "10:30"}


def drawn(mission, dispersions, count=600):
    """Return the true missions of the first runs, and their cells."""
    draws, cells = Draws(mission.replace(dispersions=dispersions)), [{} for _ in range(count)]
    truths = [draws.case(run, row).truth for run, row in enumerate(cells)]
    return truths, {name: np.array([row[name] for row in cells]) for name in cells[0]}


def follows(sample, distribution):
    return stats.kstest(np.ravel(sample), distribution).pvalue > UNLIKELY


def test_principal_moments_are_drawn_apart_and_their_axes_kept(slew):
    truths, cells = drawn(slew, {"spacecraft.inertia": {"normal": "2 %"}}, 4000)
    moments, axes = np.linalg.eigh(slew.spacecraft.inertia)
    turned = np.array([axes.T @ one.spacecraft.inertia @ axes for one in truths])
    found = np.diagonal(turned, axis1=1, axis2=2)
    assert np.abs(turned - found[:, :, None] * np.eye(3)).max() < 1e-13
    assert follows((found / moments - 1) / 0.02, stats.norm.cdf)
    assert np.abs(np.corrcoef(found.T) - np.eye(3)).max() < 4 / len(truths) ** 0.5
    assert cells["spacecraft.inertia_3"] == pytest.approx(found[:, 2], rel=1e-13)


def test_an_impossible_inertia_is_drawn_again_and_counted(push):
    # Beside 12 and 8 a moment can be at most 20, so half of these draws are impossible.
    truths, cells = drawn(push, {"spacecraft.inertia.0": {"uniform": [16, 24]}})
    assert follows([one.spacecraft.inertia[0, 0] for one in truths], stats.uniform(16, 4).cdf)
    assert cells["redrawn"].mean() == pytest.approx(1, abs=4 * (2 / len(truths)) ** 0.5)


def test_a_product_of_inertia_keeps_its_mirror_and_turned_axes_keep_the_moments(slew):
    truths, cells = drawn(slew, {"spacecraft.inertia.0.1": {"normal": 0.1}}, 5)
    assert [one.spacecraft.inertia[1, 0] for one in truths] == list(cells["spacecraft.inertia.0.1"])
    truths, cells = drawn(slew, {"spacecraft.inertia": {"rotation": "20 deg"}}, 5)
    assert cells["spacecraft.inertia_xy"].std() > 0.01
    for one in truths:
        moments = np.linalg.eigvalsh(one.spacecraft.inertia)
        assert moments == pytest.approx(np.linalg.eigvalsh(slew.spacecraft.inertia), rel=1e-13)


@pytest.mark.parametrize("limit", [np.pi, 0.5])
def test_rotations_are_uniform_within_their_angle(slew, limit):
    truths, _ = drawn(slew, {"initial.attitude": {"rotation": limit}})
    found = Rotation.from_quat([one.initial.attitude for one in truths], scalar_first=True)
    turns = Rotation.from_quat(slew.initial.attitude, scalar_first=True).inv() * found
    angles = turns.magnitude()
    assert follows(angles, lambda angle: (angle - np.sin(angle)) / (limit - np.sin(limit)))
    for part in (turns.as_rotvec() / angles[:, None]).T:  # Archimedes: each is uniform
        assert follows(part, stats.uniform(-1, 2).cdf)


def test_a_random_direction_keeps_the_length(slew):
    truths, _ = drawn(slew, {"initial.rate": {"direction": "random"}})
    rates = np.array([one.initial.rate for one in truths])
    assert np.linalg.norm(rates, axis=1) == pytest.approx(0.01, rel=1e-14)
    assert all(follows(part, stats.uniform(-0.01, 0.02).cdf) for part in rates.T)


def test_each_wheel_tilts_by_its_own_rayleigh_angle(slew):
    truths, _ = drawn(slew, {"actuators.wheels.axes": {"misalignment": "1 deg"}}, 300)
    axes = np.array([one.spacecraft.actuators[0].axes for one in truths])
    tilts = np.arccos((axes * slew.spacecraft.actuators[0].axes).sum(axis=2))
    assert follows(tilts, stats.rayleigh(scale=np.radians(1)).cdf)
    assert abs(np.corrcoef(tilts.T)[0, 1]) < 0.25


@pytest.mark.parametrize("name", ["normal", "misalignment"])
def test_a_misalignment_that_is_not_given_is_drawn_about_none(slew, name):
    paths = "actuators.0.misalignment", "sensors.gyro.misalignment"
    truths, _ = drawn(slew, {path: {name: "0.2 deg"} for path in paths}, 150)
    wheels = np.array([one.spacecraft.actuators[0].misalignment for one in truths])
    assert wheels.shape == (150, 4, 3)
    for turns in (wheels, [one.spacecraft.sensors[0].misalignment for one in truths]):
        assert follows(np.degrees(turns), stats.norm(0, 0.2).cdf)


@pytest.mark.parametrize(
    "bounds", [[0.08, 0.12], "[80, 120] mNm", ["-20 %", "20 %"], "20 %", "20 mNm"]
)
def test_every_form_of_uniform_gives_each_wheel_its_own(slew, bounds):
    _, cells = drawn(slew, {"actuators.0.max_torque": {"uniform": bounds}}, 100)
    torques = np.array([cells[f"actuators.0.max_torque_{wheel}"] for wheel in (1, 2, 3, 4)])
    assert follows(torques, stats.uniform(0.08, 0.04).cdf)
    assert len(np.unique(torques)) == 400


def test_a_rating_that_was_derived_is_drawn_over_its_whole_spread(slew):
    truths, cells = drawn(slew, {"actuators.0.rotor_inertia": {"normal": "10 %"}}, 200)
    wheels = [one.spacecraft.actuators[0] for one in truths]
    nominal = 4 / (4000 * np.pi / 30)
    assert follows([one.rotor_inertia for one in wheels], stats.norm(nominal, nominal / 10).cdf)
    assert not cells["redrawn"].any()
    assert wheels[0].max_speed == pytest.approx(4000 * np.pi / 30)


def test_choices_are_equally_likely(slew):
    choices = {"actuators.0.saturation": ["scale", "clip"], "sensors.0.delay": [0, "100 ms", 0.2]}
    truths, cells = drawn(slew, {path: {"choice": one} for path, one in choices.items()}, 300)
    for path, options in choices.items():
        counts = np.unique(cells[path], return_counts=True)[1]
        assert len(counts) == len(options) and stats.chisquare(counts).pvalue > UNLIKELY
    assert [one.spacecraft.sensors[0].delay for one in truths] == list(cells["sensors.0.delay"])


def test_an_angle_is_drawn_as_the_file_writes_it_even_past_a_turn(slew):
    path = "initial.attitude.euler.0"
    truths, cells = drawn(slew, {path: {"uniform": ["350 deg", "400 deg"]}}, 20)
    assert cells[path].max() > 2 * np.pi and not cells["redrawn"].any()
    for truth, yaw in zip(truths, cells[path], strict=True):
        wanted = Rotation.from_euler("ZYX", [yaw, np.radians(10), 0])
        assert Rotation.from_quat(truth.initial.attitude, scalar_first=True).approx_equal(wanted)


def test_dates_local_times_and_frequencies_are_read_in_their_own_forms(slew):
    mode = {"type": "flexible_modes", "frequency": "1 Hz", "coupling": [[0.5, 0, 0]]}
    mission = slew.replace(orbit=ORBIT, spacecraft=slew.spacecraft.replace(appendages=[mode]))
    start = datetime(2026, 1, 1, tzinfo=UTC)
    dispersions = {
        "epoch": {"uniform": [start, "2026-01-11"]},
        "orbit.ltan": {"uniform": ["09:00", "11:30"]},
        "appendages.0.frequency": {"normal": "0.05 Hz"},
    }
    truths, cells = drawn(mission, dispersions, 100)
    days = [(one.epoch - start).total_seconds() / 86400 for one in truths]
    assert follows(days, stats.uniform(0, 10).cdf)
    assert datetime.fromisoformat(cells["epoch"][0]) == truths[0].epoch
    assert follows([one.orbit.ltan / 3600 for one in truths], stats.uniform(9, 2.5).cdf)
    hertz = [one.spacecraft.appendages[0].frequency / (2 * np.pi) for one in truths]
    assert follows(hertz, stats.norm(1, 0.05).cdf)
    with pytest.raises(InputError, match="Hz or in rad/s"):
        drawn(mission, {"appendages.0.frequency": {"normal": 0.05}})


def test_the_threshold_of_a_mode_is_drawn_for_the_flight_software(push):
    modes = [{"name": "a", "until": {"signal": "rate", "above": "1 deg/s"}}, {"name": "b"}]
    path = "modes.a.until.0.above"
    dispersions = {path: {"uniform": ["0.2 deg/s", "1 deg/s"]}}
    mission = push.replace(modes=modes, requirements=[{"mode": "b", "reached_by": 1}])
    table = missions.montecarlo(mission, dispersions, runs=8, jobs=1).table
    first_step_past = np.ceil(table[path].to_numpy() / 0.02 / 0.1) * 0.1
    assert table["requirements.b reached"].to_numpy() == pytest.approx(first_step_past)


def test_seeds_share_no_draws_and_another_dispersion_leaves_them_alone(push):
    one = {"initial.rate": {"normal": 0.1}}
    first = drawn(push, one, 50)[1]["initial.rate_x"]
    assert not set(first) & set(drawn(push.replace(seed=1), one, 50)[1]["initial.rate_x"])
    more = {"spacecraft.inertia": {"normal": "1 %"}} | one
    assert list(drawn(push, more, 50)[1]["initial.rate_x"]) == list(first)


def test_dotted_keys_and_set_mean_the_same_as_a_quoted_path(push_file):
    quoted = missions.load(push_file).dispersions
    push_file.write_text(
        push_file.read_text().replace('"spacecraft.inertia.0"', "spacecraft.inertia.0")
    )
    assert missions.load(push_file).dispersions == quoted
    change = {"dispersions.spacecraft.inertia.0.uniform": [9, 11]}
    assert missions.load(push_file, change).dispersions == {
        "spacecraft.inertia.0": {"uniform": [9, 11]}
    }


@pytest.mark.parametrize(
    ("path", "setting", "words"),
    [
        ("spacecraft.inertai", {"normal": "5 %"}, "did you mean 'inertia'"),
        ("actuators.1.max_torque", {"normal": "5 %"}, "no entry '1'"),
        ("orbit.altitude", {"normal": "5 km"}, "has no orbit"),
        ("initial.rate.3", {"normal": 1}, "count from 0 to 2"),
        ("spacecraft.inertia", {"normal": "5 deg"}, "converts to kg m^2"),
        ("spacecraft.inertia", {"gaussian": "5 %"}, "not a distribution"),
        ("spacecraft.inertia", "5 %", "not a distribution"),
        ("spacecraft.inertia", {"normal": "-5 %"}, "negative"),
        ("spacecraft.inertia", {"normal": [1, 2]}, "wrong shape"),
        ("spacecraft.inertia", {"normal": 1, "uniform": 1}, "keep one"),
        ("spacecraft.inertia", {"uniform": [-2, -1]}, "none of 1000 draws"),
        ("spacecraft.inertia.0", {"normal": 1}, "name an element"),
        ("sensors.0.bias", {"normal": "5 %"}, "percentage of zero"),
        ("sensors.0.bias", {"direction": "random"}, "no direction"),
        ("sensors.0.delay", {"uniform": [0, 1]}, "choice"),
        ("actuators.0.max_torque", {"uniform": [0.2, 0.1]}, "wrong way round"),
        ("actuators.0.max_torque", {"uniform": ["90 %", "110 %"]}, "shares of the value"),
        ("actuators.0.max_torque", {"uniform": [80, "120 mNm"]}, "give each its unit"),
        ("actuators.0.max_torque", {"choice": [0.1, -1]}, "cannot be drawn"),
        ("actuators.0.max_torque", {"choice": []}, "not a list"),
        ("actuators.0.saturation", {"choice": ["clip", "cut"]}, "cannot be drawn"),
        ("actuators.0.saturation", {"normal": 1}, "not a quantity"),
        ("controller.kp", {"normal": "5 %"}, "has no value"),
        ("controller", {"normal": "5 %"}, "not a quantity"),
        ("initial.attitude", {"rotation": 30}, "did you mean deg"),
        ("initial.attitude", {"rotation": "5 %"}, "converts to rad"),
        ("initial.attitude", {"uniform": [0, 1]}, "can only be turned"),
        ("initial.attitude.quaternion", {"normal": 0.1}, "whole of it"),
        ("epoch", {"normal": "5 %"}, "of a date"),
        ("step", {"normal": "5 %"}, "sweep it"),
    ],
)
def test_a_dispersion_that_cannot_work_is_refused_before_any_run(slew, path, setting, words):
    with pytest.raises(InputError, match="dispersions") as refusal:
        Draws(slew.replace(dispersions={path: setting})).check()
    assert words in str(refusal.value)


def test_one_value_cannot_be_dispersed_twice(slew):
    paths = "actuators.0.max_torque", "actuators.wheels.max_torque.1"
    with pytest.raises(InputError, match="keep one"):
        drawn(slew, {path: {"normal": "1 %"} for path in paths})
