import dataclasses
import pickle
from datetime import UTC, datetime

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

import missions
from attitude import Spacecraft, simulate
from attitude.actuators import IdealTorque, ReactionWheels
from attitude.errors import AttitudeWarning, InputError
from attitude.formats import AttitudeHistory, write_segments
from attitude.formats.hints import Hints
from controllers import PD
from controllers.guidance import Ephemeris, inverse_dynamics, planned

pytestmark = pytest.mark.filterwarnings("error::attitude.errors.AttitudeWarning")

DATE = datetime(2027, 5, 1, 6, tzinfo=UTC)
LAW = PD(natural_frequency=1, damping=1)
BODY = Spacecraft([10, 12, 8])
PRECESSION, CONE, SPIN = 0.03, 0.6, 0.05


def coning(time):
    """A 3-1-3 motion at steady angle rates, with its rate and acceleration in body axes."""
    time = np.asarray(time, float)
    angles = np.column_stack([PRECESSION * time, np.full(len(time), CONE), SPIN * time])
    across, sine, cosine = PRECESSION * np.sin(CONE), np.sin(SPIN * time), np.cos(SPIN * time)
    along = np.full(len(time), PRECESSION * np.cos(CONE) + SPIN)
    rate = np.column_stack([across * sine, across * cosine, along])
    acceleration = across * SPIN * np.column_stack([cosine, -sine, 0 * time])
    return Rotation.from_euler("ZXZ", angles), rate, acceleration


def coning_history(spacing=1.0, rates=True, epoch=DATE):
    time = np.arange(0, 60.01, spacing)
    attitude, rate, _ = coning(time)
    return AttitudeHistory(time, attitude, rate if rates else None, epoch)


def about_z(time, angle, rate=None, **more):
    rates = None if rate is None else np.outer(rate, [0, 0, 1])
    return AttitudeHistory(time, Rotation.from_rotvec(np.outer(angle, [0, 0, 1])), rates, **more)


def speeding_up(rates=True):
    time = np.array([0, 1, 2.5, 4, 5, 7, 8, 10])
    return about_z(time, 0.005 * time**2, 0.01 * time if rates else None)


def fly(guidance, craft=BODY, duration=60, **more):
    attitude, rate, _ = coning([0])
    start = {"attitude": attitude, "rate": rate[0]}
    return simulate(craft, LAW, guidance=guidance, duration=duration, step=0.1, **start | more)


def miss(result, offset=0.0):
    reference = Rotation.from_quat(np.array(result.reference), scalar_first=True)
    return (reference.inv() * coning(result.time + offset)[0]).magnitude().max()


@pytest.mark.parametrize("rates", [True, False])
def test_coning_is_met_to_fourth_order_and_its_acceleration_to_second(rates):
    time, errors = np.linspace(0, 60, 977), []
    attitude, rate, acceleration = coning(time)
    for spacing in (2, 1):
        needs = inverse_dynamics(BODY, coning_history(spacing, rates), time=time)
        angle = (needs.attitude.inv() * attitude).magnitude().max()
        errors.append(
            [angle, abs(needs.rate - rate).max(), abs(needs.acceleration - acceleration).max()]
        )
    assert np.all(np.divide(*errors) > 0.85 * np.array([16, 8, 4]))
    assert np.all(np.array(errors[1]) < [2e-7, 1e-6, 5e-6])


def test_rate_and_acceleration_are_the_derivatives_however_wild_the_samples():
    random = np.random.default_rng(3)
    rates = random.uniform(-1.5, 1.5, (6, 3))
    wild = Ephemeris(AttitudeHistory(np.arange(6.0), Rotation.random(6, 4), rates))
    time, tiny = np.arange(0.03, 5, 0.1), 1e-5
    with pytest.warns(AttitudeWarning, match="sparse"):
        before, now, after, ends = (
            inverse_dynamics(BODY, wild, time=times)
            for times in (time - tiny, time, time + tiny, np.arange(1, 6) - 1e-12)
        )
    turned = (before.attitude.inv() * after.attitude).as_rotvec()
    assert np.allclose(turned / (2 * tiny), now.rate, atol=1e-7, rtol=0)
    assert np.allclose((after.rate - before.rate) / (2 * tiny), now.acceleration, atol=1e-6, rtol=0)
    assert np.allclose(ends.rate, rates[1:], atol=1e-9, rtol=0)


@pytest.mark.parametrize("rates", [True, False])
def test_a_steady_acceleration_needs_j_alpha_of_the_wheel_on_its_axis(rates):
    wheels = ReactionWheels(axes="orthogonal", rotor_inertia=0.01, max_torque=0.1, max_speed=50)
    needs = inverse_dynamics(Spacecraft([10, 12, 8], actuators=[wheels]), speeding_up(rates))
    assert np.allclose(needs.torque, [0, 0, 7.99 * 0.01], atol=1e-13, rtol=0)
    assert np.allclose(needs.wheel_torque, -needs.torque, atol=1e-15, rtol=0)
    assert np.allclose(needs.momentum[:, 2], -8 * 0.01 * needs.time, atol=1e-13, rtol=0)
    assert (needs.torque_share, needs.speed_share) == pytest.approx((0.799, 80 / 50))
    assert needs.feasible is False


@pytest.mark.parametrize(("rates", "most"), [(True, 5 / 3), (False, 1.37)])
def test_a_jump_in_acceleration_overshoots_by_no_more_than_the_manual_says(rates, most):
    time, peaks = np.arange(41.0), []
    for switch in 20 + np.arange(12) / 12:
        late = np.maximum(time - switch, 0)
        history = about_z(time, 1e-3 * (time**2 / 2 - late**2), 1e-3 * (time - 2 * late))
        needs = inverse_dynamics(BODY, Ephemeris(history, use_rates=rates))
        peaks.append(abs(needs.acceleration).max() / 1e-3)
    assert min(peaks) > 1 - 1e-9 and max(peaks) < most + 1e-9
    assert not rates or peaks[0] == pytest.approx(1)


def test_an_outside_torque_obeys_eulers_equations():
    craft = Spacecraft([10, 12, 8], actuators=[IdealTorque(max_torque=0.1)])
    needs = inverse_dynamics(craft, coning_history(0.25))
    _, rate, acceleration = coning(needs.time)
    torque = acceleration * [10, 12, 8] + np.cross(rate, rate * [10, 12, 8])
    assert np.allclose(needs.torque, torque, atol=1e-6, rtol=0)
    assert needs.feasible and needs.torque_share == pytest.approx(abs(torque).max() / 0.1, 1e-4)
    result = fly(Ephemeris(coning_history(0.25)), craft)
    assert result.summary["needed_torque_share"] == pytest.approx(needs.torque_share, 1e-4)


def test_the_wheels_fly_as_inverse_dynamics_says():
    wheels = ReactionWheels(axes="pyramid", rotor_inertia=0.02, initial_speed=[90, -20, 40, 10])
    craft = Spacecraft([[10, 1, 0], [1, 12, -0.5], [0, -0.5, 8]], actuators=[wheels])
    result = fly(Ephemeris(history := coning_history()), craft)
    needs = inverse_dynamics(craft, history, time=result.time)
    for name in ("torque", "momentum", "wheel_torque", "wheel_speed"):
        assert np.allclose(result[f"needed_{name}"], getattr(needs, name), atol=1e-10, rtol=0)
    # The rest is the lag of a command that is held for a step.
    assert result.pointing_error.max() < 1e-4
    assert abs(result.wheel_speed - needs.wheel_speed).max() < 1e-3 * np.ptp(needs.wheel_speed)
    assert abs(result.torque - needs.torque).max() < 0.01 * abs(needs.torque).max()


def test_a_profile_past_the_wheels_limits_is_a_warning_with_its_figure():
    wheels = ReactionWheels(axes="orthogonal", rotor_inertia=0.01, max_torque=0.05, max_speed=40)
    craft = Spacecraft([10, 12, 8], actuators=[wheels])
    with pytest.warns(AttitudeWarning):
        result = simulate(craft, LAW, guidance=Ephemeris(speeding_up()), duration=10, step=0.1)
    text = "\n".join(result.summary["warnings"])
    assert "159.8 % of max_torque on wheel 3" in text
    assert "200 % of max_speed on wheel 3, at 10 s" in text
    assert result.summary["peak_needed_momentum"] == pytest.approx(0.8)


@pytest.mark.parametrize("suffix", [".aem", ".xml", ".a", ".csv"])
def test_each_format_is_followed_from_its_first_date(tmp_path, suffix):
    coning_history().write(file := tmp_path / f"plan{suffix}")
    result = fly({"type": "ephemeris", "file": file})
    assert result.epoch == DATE and miss(result) < 1e-7


def test_the_missions_epoch_picks_the_part_of_the_file():
    result = fly(Ephemeris(coning_history()), duration=20, epoch="2027-05-01 06:00:30.5")
    assert miss(result, 30.5) < 1e-7
    assert "30.5 s after its first sample" in result.summary["events"][0]["text"]


def test_another_clock_and_a_leap_second_are_allowed_for():
    # TAI was 36 s ahead of UTC until 2017 began, so the file starts at 23:59:50 UTC.
    history = dataclasses.replace(coning_history(), epoch="2017-01-01 00:00:26", time_system="TAI")
    assert Ephemeris(history).first_date() == datetime(2016, 12, 31, 23, 59, 50, tzinfo=UTC)
    assert miss(fly(Ephemeris(history), duration=10, epoch="2017-01-01 00:00:00"), 11) < 1e-7


@pytest.mark.parametrize(
    ("settings", "cure"),
    [
        ({"duration": 61}, "shorten the duration to 60 s"),
        ({"epoch": "2027-05-01 05:59:59"}, "epoch = 2027-05-01T06:00:00Z, or"),
        ({"epoch": "2028-01-01"}, "epoch = 2027-05-01T06:00:00Z$"),
    ],
)
def test_a_run_outside_the_file_is_refused(settings, cure):
    with pytest.raises(InputError, match=f"guidance.file: the history covers .*{cure}"):
        fly(Ephemeris(coning_history()), **settings)


def test_the_end_is_held_when_asked():
    result = fly(Ephemeris(coning_history(), outside="hold"), duration=100)
    assert (result.attitude[-1].inv() * coning([60])[0]).magnitude() < 1e-9
    assert result.summary["events"][0]["time"] == pytest.approx(60.1)


def test_a_mode_keeps_the_files_dates_and_says_where_it_joins_and_leaves():
    modes = [
        {"name": "wait", "until": {"after": 10}},
        {"name": "plan", "guidance": Ephemeris(coning_history()), "until": {"after": 60}},
        {"name": "rest"},
    ]
    with pytest.warns(AttitudeWarning):
        result = fly(None, duration=80, modes=modes)
    assert result.epoch == DATE
    reference = Rotation.from_quat(np.array(result.reference[300]), scalar_first=True)
    assert (reference.inv() * coning([30])[0]).magnitude() < 1e-12
    text = "\n".join(result.summary["warnings"])
    assert "joins the history 10 s after" in text and "holds its end at 60.1 s" in text
    assert result["needed_torque"][300].any() and not result["needed_torque"][[50, -1]].any()


def test_samples_that_mean_little_are_called_out():
    time = np.arange(0, 61, 10.0)
    with pytest.raises(InputError, match="too sparse: at its rates it turns 400 deg"):
        inverse_dynamics(BODY, about_z(time, np.radians(40) * time, np.full(7, np.radians(40))))
    dense = np.arange(0, 60, 0.1)
    noise = np.random.default_rng(1).normal(0, 1e-5, len(dense))
    gap = np.array([0, 1, 2, 3, 100, 101, 102])
    doubtful = {
        "turns 100 deg": about_z(time, np.radians(10) * time),
        "bends": about_z(gap, [0, 0.01, 0.02, 0.03, 0.03, 0.02, 0.01]),
        "noisy": about_z(dense, 0.01 * dense + noise),
        "use_rates = false": about_z(dense, 0.01 * dense, 0 * dense),
        "useable": dataclasses.replace(
            coning_history(), metadata={"USEABLE_STOP_TIME": "2027-05-01T06:00:50"}
        ),
    }
    for words, history in doubtful.items():
        with pytest.warns(AttitudeWarning, match=words):
            inverse_dynamics(BODY, history)
    mended = Ephemeris(doubtful["use_rates = false"], use_rates=False)
    assert np.allclose(inverse_dynamics(BODY, mended).rate, [0, 0, 0.01])


def test_the_readers_options_are_keys_and_messages_name_them_so(tmp_path):
    assert {field.name for field in dataclasses.fields(Hints)} < Ephemeris.arguments.keys()
    (tmp_path / "plan.csv").write_text("time;q1;q2;q3;q4\n0;0;0;0,6;0,8\n5;0;0;0,6;0,8\n")
    (file := tmp_path / "m.toml").write_text(
        "duration = 5\nstep = 1\nspacecraft.inertia = [2, 2, 3]\n"
        'guidance = { type = "ephemeris", file = "plan.csv" }'
    )
    with pytest.raises(InputError, match=r'm.toml: guidance.file: .*plan.csv.*scalar = "last"'):
        missions.load(file)
    with pytest.warns(AttitudeWarning, match="no controller follows it"):
        result = missions.load(file, {"guidance.scalar": "last"}).run()
    assert np.allclose(result.reference, [0.8, 0, 0, 0.6])


def test_a_file_is_read_once_and_again_only_if_it_changes(tmp_path, monkeypatch):
    reads, read = [], planned.read_segments
    monkeypatch.setattr(planned, "read_segments", lambda path: reads.append(path) or read(path))
    coning_history(0.5).write(file := tmp_path / "plan.aem")
    mission = missions.Mission(BODY, LAW, guidance=Ephemeris(file), duration=2, step=0.1)
    spread = {"spacecraft.inertia": {"normal": "2 %"}}
    study = missions.montecarlo(pickle.loads(pickle.dumps(mission)), spread, runs=3, jobs=1)
    assert len(reads) == 1 and len(set(study.table["peak_needed_torque"])) == 3
    coning_history(3).write(file, force=True)
    assert len(Ephemeris(file).planned.profile.time) == 21


@pytest.mark.parametrize("rates", [True, False])
@pytest.mark.parametrize("overlap", [False, True])
def test_no_segment_shapes_the_motion_of_the_next(tmp_path, rates, overlap):
    """A hold, then 0.5 deg/s from 120 s. Rows past the useable times go on as before them."""
    rate, corner = np.radians(0.5), "2027-05-01T06:02:00"
    before = np.array([0, 50, 100, 150] if overlap else [0, 60, 120])
    after = np.array([90, 140, 190, 240] if overlap else [120, 180, 240])
    segments = [
        about_z(time, w * (time - 120), w + 0 * time if rates else None, epoch=DATE, metadata=more)
        for time, w, more in (
            (before, 0, {"USEABLE_STOP_TIME": corner}),
            (after, rate, {"USEABLE_START_TIME": corner}),
        )
    ]
    write_segments(segments, tmp_path / "corner.aem")
    with pytest.warns(AttitudeWarning, match="at once by 0.5 deg/s"):
        result = simulate(
            BODY, LAW, guidance=Ephemeris(file=tmp_path / "corner.aem"), duration=240, step=0.1
        )
    yaw = 2 * np.arctan2(result.reference[:, 3], result.reference[:, 0])
    np.testing.assert_allclose(yaw, rate * np.maximum(result.time - 120, 0), atol=1e-12)
