import math

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from attitude import InputError, Spacecraft, simulate
from attitude.actuators import Magnetorquers
from attitude.sensors import (
    FunctionSensor,
    Gyro,
    HorizonSensor,
    Magnetometer,
    StarTracker,
    SunSensor,
)
from controllers import PD, BDot

RADIUS = 6378137.0
ORBIT = {"type": "kepler", "altitude": "600 km", "inclination": "50 deg"}
START = Rotation.from_rotvec([0.4, -1.1, 2.0])
ARCSEC = math.radians(1 / 3600)


def fly(*sensors, actuators=(), **settings):
    usual = {"orbit": ORBIT, "duration": 6000, "step": 5, "attitude": START}
    craft = Spacecraft([1, 1, 1], sensors=sensors, actuators=actuators)
    return simulate(craft, **usual | {"rate": [0.004, -0.003, 0.005]} | settings)


def in_body(result, vectors):
    return result.attitude.inv().apply(np.array(vectors))


def unit(vectors):
    return vectors / np.linalg.norm(vectors, axis=-1, keepdims=True)


def angle(a, b):
    return np.arctan2(np.linalg.norm(np.cross(a, b), axis=-1), np.sum(a * b, axis=-1))


def tracker_error(result):
    measured = Rotation.from_quat(result.measured_quaternion, scalar_first=True)
    return (result.attitude.inv() * measured).as_rotvec()


def test_magnetometer_reads_the_scaled_field_with_its_bias_and_noise():
    scale, bias = np.array([0.01, -0.02, 0]), np.array([3e-7, 0, -1e-7])
    exact = fly(Magnetometer(scale_error=scale, bias=bias))
    expected = (1 + scale) * in_body(exact, exact.magnetic_field) + bias
    assert exact.measured_magnetic_field == pytest.approx(expected, abs=1e-18)
    noisy = fly(Magnetometer(scale_error=scale, bias=bias, noise="[10, 20, 40] nT"))
    spread = (noisy.measured_magnetic_field - expected).std(axis=0)
    assert spread == pytest.approx([1e-8, 2e-8, 4e-8], rel=0.08)  # 4 sigma for 1200 samples


@pytest.mark.parametrize("duty", [1, 0.8])
def test_a_duty_cycle_keeps_the_coils_out_of_the_magnetometer(duty):
    rods = Magnetorquers(axes="orthogonal", max_dipole=0.2, duty_cycle=duty)
    sensor = Magnetometer(stray_field="100 nT/(A m^2)")
    result = fly(sensor, actuators=[rods], controller=BDot(), duration=20, step=1)
    stray = result.measured_magnetic_field - in_body(result, result.magnetic_field)
    assert np.abs(result.dipole).max() > 0.1
    assert stray[1:] == pytest.approx(1e-7 * (duty == 1) * result.dipole[:-1], abs=1e-18)


def test_sun_sensor_noise_is_white_and_does_not_walk():
    result = fly(SunSensor(noise=0.002), duration=100, step=0.01, rate=[0, 0, 0])
    assert result.sun_sensor_valid.all()
    sun = in_body(result, result.sun)
    across = unit(np.cross(sun[0], [0, 0, 1]))
    for axis in (across, np.cross(sun[0], across)):
        error = (result.measured_sun - sun) @ axis
        assert [error[:5000].std(), error[5000:].std()] == pytest.approx([0.002] * 2, rel=0.05)
        assert abs(np.corrcoef(error[1:], error[:-1])[0, 1]) < 0.04


def test_sun_sensor_is_blind_in_eclipse_and_outside_its_cone_and_says_so():
    result = fly(SunSensor(boresight=[1, 1, 0], half_angle="70 deg"))
    sun = in_body(result, result.sun)
    in_view, lit = angle(sun, unit(np.array([1, 1, 0]))) < math.radians(70), result.sunlight > 0.5
    assert (in_view & ~lit).any()
    assert (~in_view & lit).any()
    valid = result.sun_sensor_valid == 1
    assert np.array_equal(valid, in_view & lit)
    assert result.measured_sun[valid] == pytest.approx(sun[valid], abs=1e-14)
    blind = np.flatnonzero(~valid[1:]) + 1
    assert np.array_equal(result.measured_sun[blind], result.measured_sun[blind - 1])
    assert result.sun_sensor_age[blind] == pytest.approx(result.sun_sensor_age[blind - 1] + 5)


@pytest.mark.parametrize(
    ("altitude", "half_angle", "within_deg"),
    [(400e3, None, 0.1), (20000e3, None, 0.01), (600e3, math.radians(80), 0.6)],
)
def test_albedo_is_the_light_of_a_matt_sphere(altitude, half_angle, within_deg):
    sensor = SunSensor(albedo=0.3, boresight="x", half_angle=half_angle)
    orbit = ORBIT | {"altitude": altitude}
    result = fly(sensor, orbit=orbit, duration=40000, step=1000, rate=[2e-5, 0, 1e-4])
    # Sum over equal patches of the ground, where the model sums over the sky.
    count = 100_000
    height, turn = (np.arange(count) + 0.5) * 2 / count - 1, np.arange(count) * 2.399963229728653
    ring = np.sqrt(1 - height**2)
    normals = np.column_stack([ring * np.cos(turn), ring * np.sin(turn), height])
    shifts = []
    for row in np.flatnonzero(result.sun_sensor_valid)[::2]:
        turned, sun, position = result.attitude[row], result.sun[row], result.position[row]
        near = normals[normals @ position > RADIUS]
        lines = RADIUS * near - position
        distance = np.linalg.norm(lines, axis=1)
        sight = lines / distance[:, None]
        flux = np.maximum(near @ sun, 0) * -np.sum(near * sight, axis=1) / distance**2
        flux *= sight @ turned.apply([1, 0, 0]) >= math.cos(half_angle or math.pi)
        light = result.sunlight[row] * sun + 0.3 * 4 * RADIUS**2 / count * flux @ sight
        assert (
            math.degrees(angle(turned.apply(result.measured_sun[row].copy()), light)) < within_deg
        )
        shifts.append(math.degrees(angle(light, sun)))
    assert max(shifts) > 5 * within_deg


def test_horizon_sensor_reads_nadir_by_night_too_while_it_is_in_view():
    result = fly(HorizonSensor(boresight="-y", half_angle="80 deg", noise="0.1 deg"))
    nadir = in_body(result, -unit(result.position))
    valid = result.horizon_sensor_valid == 1
    assert np.array_equal(valid, -nadir[:, 1] > math.cos(math.radians(80)))
    assert 0.2 < valid.mean() < 0.8
    rms = np.sqrt(np.mean(angle(result.measured_nadir, nadir)[valid] ** 2))
    assert rms == pytest.approx(math.radians(0.1) * math.sqrt(2), rel=0.1)


def test_star_tracker_errs_more_about_its_boresight():
    boresight = np.array([2, -1, 2]) / 3
    sensor = StarTracker(boresight=boresight, noise="1 arcsec", roll_noise="8 arcsec")
    variances, axes = np.linalg.eigh(np.cov(tracker_error(fly(sensor, step=1, orbit=None)).T))
    assert np.sqrt(variances) / ARCSEC == pytest.approx([1, 1, 8], rel=0.04)
    assert abs(axes[:, 2] @ boresight) > 0.9999


@pytest.mark.parametrize(
    ("keys", "sun_deg", "limb_deg"),
    [
        ({"sun_exclusion": "50 deg"}, 50, -180),
        ({"earth_exclusion": "20 deg"}, 0, 20),
        ({"half_angle": "30 deg", "sun_exclusion": "45 deg"}, 45, 30),
    ],
)
def test_star_tracker_is_blinded_near_the_sun_and_the_earths_limb(keys, sun_deg, limb_deg):
    sensor = StarTracker(boresight="z", **keys)
    result = fly(sensor, step=4, environment={"record": ["sun"]}, attitude=None, rate=[0, 0.02, 0])
    sight = result.attitude.apply([0, 0, 1])
    limb = np.arcsin(RADIUS / np.linalg.norm(result.position, axis=1))
    by_sun = (np.degrees(angle(sight, result.sun)) < sun_deg) & (result.sunlight > 0)
    by_earth = np.degrees(angle(sight, -result.position) - limb) < limb_deg
    assert np.array_equal(result.star_tracker_valid == 0, by_sun | by_earth)
    assert 0.02 < (by_sun | by_earth).mean() < 0.9
    assert "blinded" in result.summary["events"][0]["text"]


def test_star_tracker_loses_the_stars_above_its_rate():
    push = {"type": "constant", "torque": [0, 0.001, 0]}
    result = fly(StarTracker(max_rate=0.0105), controller=push, rate=[0] * 3, duration=20, step=1)
    assert result.star_tracker_valid.tolist() == [1] * 11 + [0] * 10


def test_the_samples_of_one_blind_spell_make_one_event():
    result = fly(StarTracker(max_rate=1e-3, period=20), duration=200, orbit=None)
    assert "times" not in result.summary["events"][0]["text"]
    assert "for about 200 s" in result.summary["events"][0]["text"]


def test_bias_instability_is_the_floor_of_the_allan_deviation():
    floor, step = math.radians(5) / 3600, 0.5
    gyro = Gyro(bias_instability="5 deg/h")
    result = fly(gyro, orbit=None, rate=[0, 0, 0], duration=2e5, step=step)
    turned = np.cumsum(result.measured_rate, axis=0) * step
    for time in (3, 10, 30, 100, 300, 1000):
        n = round(time / step)
        second = turned[2 * n :] - 2 * turned[n:-n] + turned[: -2 * n]
        allan = np.sqrt(np.mean(second**2) / 2) / time
        assert allan == pytest.approx(floor, rel=0.08), time  # ripple, and 600 clusters at the end


def test_gyro_scales_rounds_and_clips():
    gyro = Gyro(scale_error="[1, -2, 0] %", resolution=1e-3, range=0.25)
    result = fly(gyro, rate=[0.1006, -0.1006, -0.3], duration=5, orbit=None)
    assert "gyro was past its range" in result.summary["warnings"][0]
    assert result.measured_rate[0] == pytest.approx([0.102, -0.099, -0.25], abs=1e-15)


@pytest.mark.parametrize("form", [lambda turn: turn.as_rotvec(), lambda turn: turn])
def test_a_misaligned_sensor_reads_in_its_own_axes_and_leaves_the_truth_alone(form):
    turn = Rotation.from_rotvec([0.02, -0.05, 0.3])
    sensors = [Gyro(), StarTracker(), Magnetometer(), SunSensor(), HorizonSensor()]
    true, askew = fly(*sensors), fly(*(one.replace(misalignment=form(turn)) for one in sensors))
    assert np.array_equal(true.quaternion, askew.quaternion)
    assert np.abs(tracker_error(askew) - turn.as_rotvec()).max() < 1e-12
    for name in ("rate", "magnetic_field", "sun", "nadir"):
        expected = true[f"measured_{name}"] @ turn.as_matrix()
        assert askew[f"measured_{name}"] == pytest.approx(expected, rel=1e-9, abs=1e-17)
    own = FunctionSensor(lambda now: now.rate, measures="rate", misalignment=form(turn))
    assert fly(own, duration=10).measured_rate == pytest.approx(askew.measured_rate[:3])


def test_misalignment_turns_the_field_of_view():
    sensor = HorizonSensor(boresight="x", half_angle="60 deg")
    turned = fly(sensor.replace(misalignment="[0, 0, 90] deg")).horizon_sensor_valid
    assert turned.any()
    assert np.array_equal(turned, fly(sensor.replace(boresight="y")).horizon_sensor_valid)


@pytest.mark.parametrize(
    ("sensor", "options", "name"),
    [
        (Gyro(angle_random_walk=1e-4, rate_random_walk=1e-6), {"range": 9}, "rate"),
        (Gyro(angle_random_walk=1e-4), {"bias_instability": 1e-30}, "rate"),
        (StarTracker(noise=1e-4), {"boresight": "y", "earth_exclusion": 0.1}, "quaternion"),
        (SunSensor(noise=0.01), {"boresight": "y", "half_angle": 1.5}, "sun"),
        (Magnetometer(noise=1e-7), {"misalignment": [1e-20, 0, 0]}, "magnetic_field"),
    ],
)
def test_an_option_does_not_change_the_noise(sensor, options, name):
    plain, other = fly(sensor), fly(sensor.replace(**options))
    valid = other[f"{sensor.name}_valid"] == 1
    assert valid.sum() > 100
    found, expected = (run[f"measured_{name}"][valid] for run in (other, plain))
    assert found == pytest.approx(expected, rel=1e-12, abs=1e-18)


@pytest.mark.parametrize(
    "sensor",
    [
        Magnetometer(),
        SunSensor(),
        HorizonSensor(),
        StarTracker(boresight="z", sun_exclusion=0.5),
        StarTracker(boresight="z", earth_exclusion=0.5),
    ],
)
def test_a_sensor_of_the_surroundings_needs_an_orbit(sensor):
    with pytest.raises(InputError, match=r"sensors\.0.*an orbit"):
        fly(sensor, orbit=None)


@pytest.mark.parametrize(
    ("kind", "keys", "message"),
    [
        (SunSensor, {"half_angle": 1}, "boresight: is missing"),
        (StarTracker, {"roll_noise": 1e-4}, "boresight: is missing"),
        (StarTracker, {"boresight": "z", "noise": [1, 1, 2], "roll_noise": 1}, "noise: .*differs"),
        (HorizonSensor, {"boresight": "z", "half_angle": 4}, "half_angle: 4 is out of range"),
        (Gyro, {"misalignment": "1 deg"}, "misalignment: .*3 numbers"),
        (Magnetometer, {"noise": "1 deg"}, "noise"),
    ],
)
def test_bad_keys_are_named(kind, keys, message):
    with pytest.raises(InputError, match=message):
        kind(**keys)


@pytest.mark.parametrize("key", ["noise", "bias"])
def test_a_magnetometers_error_in_bare_nanotesla_is_refused(key):
    with pytest.raises(InputError, match=f'{key}: 100 T is far above .* "100 nT"'):
        Magnetometer(**{key: [0, 100, 0]})


def test_a_controller_that_never_gets_a_reading_is_warned_of():
    def hold(boresight):
        craft = Spacecraft([1, 1, 1], sensors=[StarTracker(boresight=boresight, earth_exclusion=0)])
        nadir = {"orbit": ORBIT, "guidance": {"type": "nadir"}, "initial": {"frame": "orbit"}}
        return simulate(craft, PD(kp=0.1, kd=0.5), duration=5, step=1, **nadir)

    with pytest.warns(UserWarning, match="never acted, since no sensor gave it the attitude;"):
        assert not hold("z").command.any()
    assert not any("never acted" in text for text in hold("-z").summary["warnings"])


@pytest.mark.parametrize(("delay", "events"), [(2, 0), (30, 1)])
def test_a_long_wait_for_a_first_reading_is_an_event(delay, events):
    craft = Spacecraft([1, 1, 1], sensors=[StarTracker(delay=delay)])
    result = simulate(craft, PD(kp=1e-4, kd=0.01), duration=40, step=1, ideal=["rate"])
    wait = "the controller gave no command while it did not know the attitude (for about 30 s, last"
    assert [one["text"].startswith(wait) for one in result.summary["events"]] == [True] * events
