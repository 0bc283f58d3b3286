import numpy as np
import pytest

from attitude import InputError, Spacecraft
from attitude.sensors import Gyro, Magnetometer, Photodiodes, StarTracker
from controllers import MEKF, PD, QUEST, BDot
from missions import Mission

ORBIT = {"type": "kepler", "altitude": "500 km", "inclination": "51 deg"}
GYRO, TRACKER = Gyro(angle_random_walk=1e-5, bias=2e-4), StarTracker(noise=5e-5)
LAW = PD(natural_frequency=0.1, damping=1)
SLEW = {"type": "slew", "attitude": {"axis": [1, 2, 3], "angle": 1.5}, "max_acceleration": 2e-4}


def mission(sensors, modes, actuators=(), **settings):
    craft = Spacecraft([1, 1.2, 1.5], sensors=sensors, actuators=actuators)
    usual = {"duration": 300, "step": 0.5, "controller": LAW, "guidance": SLEW, "ideal": []}
    return Mission(craft, modes=modes, **usual | {"estimator": MEKF()} | settings)


@pytest.mark.parametrize(
    ("kind", "exit"),
    [
        ("silent", {"signal": "gyro_valid", "below": 0.5}),
        ("stuck", {"signal": "star_tracker_nis", "above": 25}),
        ("offset", {"signal": "star_tracker_innovation", "above": "0.05 deg"}),
    ],
)
@pytest.mark.parametrize("left", [["star_tracker"], ["star_tracker", "spare"]])
def test_a_failed_gyro_is_found_and_the_slew_ends_without_it(kind, exit, left):
    gyro = GYRO.replace(failures=[{"time": 40, "kind": kind, "offset": 0.005}])
    modes = [
        {"name": "normal", "sensors": ["gyro", "star_tracker"], "until": exit | {"dwell": 2}},
        {"name": "backup", "sensors": left},
    ]
    spare = GYRO.replace(name="spare", bias=-5e-4)
    result = mission([gyro, TRACKER, spare], modes).run()
    switch = result.summary["modes"][1]["start"]
    assert 42 <= switch < 47 and result.pointing_error[-1] < 3e-4
    assert not result.gyro_valid[result.time > switch].any()
    assert not result.spare_valid[result.time <= switch].any()
    assert np.abs(result.estimate_error / result.attitude_sigma)[-400:].max() < 4.5
    if "spare" in left:  # the column follows whichever filter runs
        assert result.bias_estimate[[79, -1], 0] == pytest.approx([2e-4, -5e-4], abs=1e-5)


def test_a_filter_carries_on_through_modes_that_share_it_and_restarts_after_one_that_does_not():
    timed = {"until": {"after": 50}}
    modes = [
        {"name": "fine"} | timed,
        {"name": "coarse", "sensors": ["gyro", "magnetometer"]} | timed,
        {"name": "raw", "estimator": "none"} | timed,
        {"name": "solved", "estimator": QUEST()} | timed,
        {"name": "again"},
    ]
    sensors = [GYRO, TRACKER.replace(delay=1), Magnetometer(noise="100 nT")]
    result = mission(sensors, modes, orbit=ORBIT).run()
    sigma = dict(zip(result.time, result.bias_sigma[:, 0], strict=True))
    assert sigma[100] < 1.01 * sigma[50] < 1e-5 and sigma[201] == pytest.approx(np.radians(0.2))
    raw = result.mode == "raw"
    assert np.array_equal(result.estimated_quaternion[raw][1:], result.measured_quaternion[raw][1:])
    assert result.knowledge_error[result.time > 203].max() < 4e-4


def test_a_safe_mode_needs_neither_gyro_nor_estimator_and_never_sees_the_truth():
    seen = []
    modes = [
        {"name": "normal", "actuator": "ideal_torque", "until": {"after": 5}},
        {
            "name": "safe",
            "sensors": ["photodiodes"],
            "estimator": "none",
            "actuator": "ideal_torque",
        }
        | {"controller": lambda now: seen.append(now.sun) or [0, 0, 0], "until": {"after": 5}},
        {"name": "detumble", "sensors": ["second"], "estimator": "none", "controller": BDot()},
    ]
    sensors = [GYRO, TRACKER, Photodiodes(noise=0.01), Magnetometer(), Magnetometer(name="second")]
    actuators = [{"type": "ideal_torque"}, {"type": "magnetorquers", "max_dipole": 1}]
    result = mission(sensors, modes, actuators, orbit=ORBIT, duration=20).run()
    assert np.array_equal(seen[1:], result.measured_sun[11:20])
    assert not result.estimate_valid[11:].any() and result.command[-1].any()
    assert np.array_equal(result.estimated_quaternion[-1], result.estimated_quaternion[10])


def test_the_analysis_takes_each_modes_own_sensors():
    slow = GYRO.replace(name="slow", delay=10)
    modes = [
        {"name": "quick", "sensors": ["gyro", "star_tracker"], "until": {"after": 50}},
        {"name": "late", "sensors": ["slow", "star_tracker"]},
    ]
    result = mission([GYRO, slow, TRACKER], modes, estimator=None).run()
    (warning,) = [text for text in result.summary["warnings"] if "unstable" in text]
    assert "in mode late" in warning


@pytest.mark.parametrize(
    ("mode", "message"),
    [
        ({"sensors": ["gyro"]}, "modes.1.sensors.*no attitude sensor; switch on star_tracker"),
        ({"sensors": ["star_tracker"], "estimator": QUEST()}, "modes.1.*estimator needs the rate"),
        (
            {"sensors": ["star_tracker"], "estimator": "none"},
            "modes.1.*controller needs the rate, which nothing gives in mode safe; add gyro",
        ),
        (
            {"sensors": [], "estimator": "none", "controller": lambda now: -now.rate},
            "controller needs the rate.*mode safe",
        ),
        ({"sensors": ["gyr"]}, "modes.1.sensors.*did you mean 'gyro'"),
        ({"sensors": 3}, "list of names"),
    ],
)
def test_a_mode_cannot_switch_off_what_it_needs(mode, message):
    modes = [{"name": "normal", "until": {"after": 5}}, {"name": "safe"} | mode]
    with pytest.raises(InputError, match=message):
        mission([GYRO, TRACKER], modes, ideal=None).run()
