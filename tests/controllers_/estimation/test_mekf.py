import math
import pickle

import numpy as np
import pytest
from scipy.linalg import solve_discrete_are
from scipy.spatial.transform import Rotation

import attitude.simulation.flight
from attitude import AttitudeWarning, InputError, Spacecraft, simulate
from attitude.engine import Phase
from attitude.sensors import (
    FunctionSensor,
    Gyro,
    HorizonSensor,
    Magnetometer,
    Photodiodes,
    Sensor,
    StarTracker,
    SunSensor,
)
from attitude.sensors.sampling import Reading
from attitude.sensors.sensor import QUANTITIES
from controllers import MEKF, PD
from missions import Mission

ORBIT = {"type": "kepler", "altitude": "500 km", "inclination": "51 deg"}
IN_ECLIPSE = ORBIT | {"true_anomaly": 2.3}
DEGREE = math.radians(1)
GYRO = Gyro(angle_random_walk=4e-5, rate_random_walk=1e-7, bias="[0.1, -0.2, 0.05] deg/s")
TRACKER = StarTracker(boresight=[1, 2, 2], noise=3e-5, roll_noise=2e-4)
SUN, FIELD = SunSensor(noise="0.3 deg"), Magnetometer(noise="100 nT")


def fly(*sensors, inertia=(0.035, 0.04, 0.01), seed=0, speed=0.0, **settings):
    random = np.random.default_rng(seed)
    start, axis = Rotation.random(rng=random), Rotation.random(rng=random).apply([1, 0, 0])
    usual = {"duration": 600, "step": 0.5, "estimator": MEKF(), "attitude": start, "seed": seed}
    if any(one.measures not in ("rate", "attitude") for one in sensors):
        usual["orbit"] = ORBIT
    craft = Spacecraft(inertia, sensors=sensors)
    return simulate(craft, rate=speed * axis, **usual | settings)


def rms(values):
    return float(np.sqrt(np.mean(np.square(values))))


def said(result, words):
    return any(words in event["text"] for event in result.summary["events"])


def spoiled(spoil):
    """Return a star tracker whose readings are turned by `spoil(time)`."""

    def read(now):
        true = Rotation.from_quat(now.quaternion, scalar_first=True)
        return true * Rotation.from_rotvec(spoil(now.time))

    return FunctionSensor(read, measures="attitude")


@pytest.mark.parametrize(
    ("white", "walk", "noise", "period", "step"),
    [
        (4e-5, 1e-7, 5e-5, 1, 0.25),
        (3.16e-7, 3.16e-10, 1.7e-5, 10, 10),
        (1e-4, 1e-5, 1e-3, 0.5, 0.5),
    ],
)
def test_the_steady_sigma_is_farrenkopfs(white, walk, noise, period, step, record_property):
    u, v = walk * period**1.5 / noise, white * period**0.5 / noise
    gamma = math.sqrt(1 + v**2 / 4 + u**2 / 48)
    root = math.sqrt(2 * gamma * u + v**2 + u**2 / 3)
    zeta = gamma + u / 4 + root / 2
    # The closed form, checked against the Riccati equation in units of the noise and the period.
    process = np.array([[v**2 + u**2 / 3, -(u**2) / 2], [-(u**2) / 2, u**2]])
    before = solve_discrete_are([[1, 0], [-1, 1]], [[1], [0]], process, [[1]])
    assert before[0, 0] == pytest.approx(zeta**2 - 1)
    gyro = Gyro(angle_random_walk=white, rate_random_walk=walk, bias=1e-5)
    tracker = StarTracker(noise=noise, period=period)
    result = fly(gyro, tracker, duration=8000 * period, step=step, record=period)
    record_property(
        "error", np.abs(result.attitude_sigma[-1] / noise / math.sqrt(1 - zeta**-2) - 1).max()
    )
    assert result.attitude_sigma[-1] == pytest.approx(noise * math.sqrt(1 - zeta**-2), rel=1e-4)
    bias_sigma = noise / period * math.sqrt(u * (root - u / 2))
    record_property("error", np.abs(result.bias_sigma[-1] / bias_sigma - 1).max())
    assert result.bias_sigma[-1] == pytest.approx(bias_sigma, rel=1e-4)
    assert not result.summary["events"]


@pytest.mark.parametrize(
    ("sensors", "speed"),
    [
        ((GYRO, TRACKER.replace(period=1)), 0),
        ((GYRO, TRACKER.replace(period=2, delay=3)), 1),
        ((GYRO, GYRO.replace(angle_random_walk=8e-5, bias=0), TRACKER, TRACKER, FIELD), 1),
        ((GYRO, SUN, FIELD), 2),
        ((GYRO, HorizonSensor(noise=0.003, period=5), FIELD.replace(period=1, delay=2)), 0.1),
    ],
    ids=["tracker", "late tracker", "two of each", "sun and field", "horizon and field"],
)
def test_real_errors_match_the_sigma_over_many_seeds(sensors, speed):
    runs = [fly(*sensors, seed=seed, speed=speed * DEGREE, record=60) for seed in range(40)]
    # The bias alone has some 150 independent values, for a deviation of 6 % in its ratio.
    assert 0.87 < rms([run.estimate_error[1:] / run.attitude_sigma[1:] for run in runs]) < 1.13
    assert 0.85 < rms([run.bias_error[1:] / run.bias_sigma[1:] for run in runs]) < 1.15
    assert not any(said(run, "lost") for run in runs)


@pytest.mark.parametrize("step", [0.1, 1])
def test_it_starts_at_once_in_a_tumble_of_ten_degrees_a_second(step):
    for seed in range(10):
        result = fly(GYRO, SUN, FIELD, seed=seed, speed=10 * DEGREE, step=step, duration=300)
        assert result.estimate_valid.all()
        assert result.knowledge_error.max() < 3 * DEGREE
        assert result.knowledge_error[-1] < 0.5 * DEGREE
        assert not result.summary["events"]


@pytest.mark.parametrize("speed", [0.06, 10])
def test_the_field_alone_gives_the_attitude_and_is_not_believed_too_soon(speed):
    for seed in range(8):
        result = fly(GYRO, FIELD, seed=seed, speed=speed * DEGREE, duration=2000, step=1)
        known = result.estimate_valid == 1
        assert not known[:30].any()
        assert known[-1]
        assert result.knowledge_error[known].max() < 7 * DEGREE


def test_the_rate_is_known_before_the_attitude():
    modes = [{"name": "wait", "until": {"signal": "rate", "below": 0.1}}, {"name": "point"}]
    modes[1]["controller"] = PD(natural_frequency=0.1, damping=1)
    craft = Spacecraft([1, 1, 1], sensors=[GYRO, SUN, FIELD])
    settings = {"orbit": IN_ECLIPSE, "duration": 20, "step": 1, "rate": [0.01, 0, 0]}
    result = Mission(craft, estimator=MEKF(), modes=modes, **settings).run()
    assert result.mode[-1] == "point"
    assert not result.estimate_valid.any()
    assert not result.command.any()


def test_it_coasts_through_eclipse_and_still_knows_where_the_sun_is():
    seen = []

    def watch(now):
        seen.append(now.sun)
        return np.zeros(3)

    result = fly(GYRO, SUN, FIELD, controller=watch, duration=4000, step=2, speed=0.002)
    dark = result.sunlight == 0
    assert dark.sum() > 900
    assert result.knowledge_error[dark].max() < 0.6 * DEGREE
    sun = result.attitude.inv().apply(np.array(result.sun))
    assert np.linalg.norm(seen - sun, axis=1)[dark].max() < 0.6 * DEGREE


def test_while_blinded_the_variance_grows_as_the_gyros_noise_says():
    gyro = Gyro(angle_random_walk=4e-5, rate_random_walk=1e-7)
    blind = FunctionSensor(
        lambda now: now.quaternion if now.time < 1 else None, measures="attitude"
    )
    result = fly(gyro, blind, estimator=MEKF(initial_bias_sigma=1e-5), step=1, duration=1000)
    time = result.time[1:]
    expected = np.sqrt(1e-12 + 4e-5**2 * time + 1e-10 * time**2 + 1e-14 * time**3 / 3)
    assert result.attitude_sigma[1:, 0] == pytest.approx(expected, rel=1e-4)


def test_outliers_and_a_quaternions_sign_leave_no_trace():
    def spoil(time):  # a whole turn flips the sign
        return [0.3, 0, 0] if time % 20 == 10 or 100 < time < 106 else [0, 0, math.tau * (time % 2)]

    result = fly(GYRO, spoiled(spoil), step=1, duration=200, speed=DEGREE)
    assert result.knowledge_error.max() < 0.02 * DEGREE
    assert said(result, "rejected sensor as an outlier")
    assert not said(result, "lost")


@pytest.mark.parametrize("angle", [0.01, 1, math.pi])
def test_it_recovers_from_a_false_start(angle):
    result = fly(GYRO, spoiled(lambda time: [0, angle * (time < 30), 0]), step=1, duration=60)
    assert result.knowledge_error[35] == pytest.approx(angle, abs=1e-3)
    assert result.knowledge_error[41:].max() < 1e-5
    assert said(result, "lost")


@pytest.mark.parametrize("sensors", [(TRACKER,), (SUN, FIELD)], ids=["tracker", "directions"])
@pytest.mark.parametrize(
    "fault", [lambda t: 1.5 * (t == 100), lambda t: 0.03 * (t >= 100)], ids=["jolt", "bias"]
)
def test_it_recovers_when_the_gyro_misleads_it(sensors, fault):
    gyro = FunctionSensor(lambda now: now.rate + np.array([fault(now.time), 0, 0]), measures="rate")
    result = fly(gyro, *sensors, step=1, estimator=MEKF(angle_random_walk=4e-5))
    assert result.knowledge_error.max() > DEGREE
    assert result.knowledge_error[-100:].max() < 0.5 * DEGREE


@pytest.mark.parametrize("good", [(TRACKER,), (SUN, FIELD)], ids=["tracker", "directions"])
def test_a_grossly_wrong_sensor_is_outvoted(good):
    wrong = HorizonSensor(noise=0.02, misalignment=[0.9, 0.9, 0], delay=5)
    result = fly(GYRO, wrong, *good, attitude=[1, 0, 0, 0])
    assert said(result, "rejected horizon_sensor")
    assert result.knowledge_error[100:].max() < 0.5 * DEGREE


def test_noiseless_sensors_are_not_rejected():
    for sensors in ([StarTracker()], [SunSensor(), Magnetometer()]):
        result = fly(Gyro(bias=1e-3), *sensors, speed=10 * DEGREE, step=0.2)
        assert result.knowledge_error[-1] < 0.01 * DEGREE
        assert not said(result, "rejected")


def test_errors_that_no_figure_states_widen_the_sigma():
    gyro = GYRO.replace(scale_error="[0.5, -0.3, 0.2] %", misalignment="[0.1, 0.2, 0] deg")
    field = FIELD.replace(bias="[400, -300, 200] nT", scale_error="1 %")
    sun = SUN.replace(misalignment="[0.5, 0, 0.3] deg")
    for seed, speed in enumerate([0.06, 10]):
        result = fly(gyro, field, sun, duration=12000, step=1, seed=seed, speed=speed * DEGREE)
        assert rms(result.knowledge_error) < 2 * DEGREE  # twice the magnetometer's own error
        assert rms(result.estimate_error / result.attitude_sigma) < 2
        assert said(result, "off by more than its noise")


def test_a_slew_on_a_gyro_with_a_scale_error_ends_on_target():
    law = PD(natural_frequency=0.1, damping=1)
    result = fly(GYRO.replace(scale_error="0.3 %"), TRACKER.replace(period=1), controller=law)
    assert result.pointing_error[-200:].max() < 4 * 2e-4
    assert rms((result.estimate_error / result.attitude_sigma)[-400:]) < 1.5


def test_a_late_misfit_does_not_blame_a_slew_long_past():
    tracker = spoiled(lambda time: [6e-4 * (time >= 900) * (time % 1), 0, 0])
    told, law = MEKF(noise={"sensor": 2e-5}), PD(natural_frequency=0.1, damping=1)
    result = fly(GYRO, tracker, estimator=told, controller=law, duration=930)
    assert said(result, "off by more than its noise")
    assert result.bias_sigma[result.time > 900].max() < 1e-4  # 0.5 % of the slew's rate is 4e-4


def test_tuning_comes_from_the_nominal_figures_or_from_what_it_is_told():
    def sigma(*sensors, **settings):
        return fly(*sensors, duration=20, **settings).attitude_sigma[-1]

    tracker = StarTracker(noise=1e-4)
    usual, quieter = sigma(GYRO, tracker), tracker.replace(noise=5e-5)
    assert sigma(GYRO, quieter).max() < 0.9 * usual.min()
    askew = tracker.replace(misalignment=[0.1, 0, 0])
    assert sigma(GYRO.replace(bias=0), askew) == pytest.approx(usual, rel=1e-3)
    nominal = Spacecraft([1, 1, 1], sensors=[GYRO, tracker])
    assert sigma(Gyro(), quieter, nominal=nominal) == pytest.approx(usual, rel=1e-3)
    told = MEKF(angle_random_walk=4e-5, rate_random_walk=1e-7, noise={"star_tracker": 1e-4})
    assert sigma(Gyro(), quieter, estimator=told) == pytest.approx(usual, rel=1e-3)


def test_the_filter_takes_a_trackers_delay_out_of_the_loop():
    sensors, law = (GYRO, StarTracker(noise=1e-5, delay=5)), PD(natural_frequency=0.5, damping=0.5)
    result = fly(*sensors, controller=law, step=0.1, duration=100)
    assert not result.summary["warnings"]
    assert result.pointing_error[-1] < 1e-3
    with pytest.warns(AttitudeWarning, match="unstable"):
        fly(*sensors, controller=law, step=0.1, duration=1, estimator=None)


def test_no_result_depends_on_the_chunk_or_on_pickling(monkeypatch):
    gyro = GYRO.replace(bias_instability="3 deg/h", period=1)
    sensors = gyro, SUN.replace(delay=1.5), FIELD.replace(period=1.5)
    whole = fly(*sensors, duration=50)
    monkeypatch.setattr(attitude.simulation.flight, "CHUNK", 7)
    sensors, estimator = pickle.loads(pickle.dumps((sensors, MEKF())))
    parts = fly(*sensors, duration=50, estimator=estimator)
    assert np.array_equal(whole.estimated_quaternion, parts.estimated_quaternion)


def test_the_overview_draws_the_errors_inside_three_sigma():
    result = fly(GYRO, TRACKER, duration=60)
    panels = {ax.get_title("left"): ax for ax in result.plot().axes}
    bound = next(one for one in panels["Estimate error"].lines if one.get_label() == "3 sigma")
    assert bound.get_ydata() == pytest.approx(3 * np.degrees(result.attitude_sigma[:, 0]))
    assert {"Knowledge error", "Gyro bias error"} <= panels.keys()


@pytest.mark.parametrize(
    ("sensors", "keys", "message"),
    [
        ([FIELD], {}, "estimator: .*field alone without a gyro"),
        ([GYRO], {}, "estimator: .*no attitude sensor"),
        ([GYRO, TRACKER], {"noise": {"star_traker": 1}}, "did you mean 'star_tracker'"),
        ([GYRO, FIELD], {"noise": {"magnetometer": "1 deg"}}, "estimator.noise.magnetometer"),
        ([GYRO, TRACKER], {"noise": 1e-4}, "noise: .*table"),
    ],
)
def test_bad_input_is_named(sensors, keys, message):
    with pytest.raises(InputError, match=message):
        fly(*sensors, estimator=MEKF(**keys))


def test_the_sun_alone_never_gives_the_attitude():
    with pytest.warns(AttitudeWarning, match="sun sensors alone"):
        result = fly(GYRO, SUN, speed=DEGREE, duration=1500)
    assert not result.estimate_valid.any()


def test_precise_directions_that_disagree_do_not_lead_the_filter_astray():
    # They are off by 2 degrees at most on an axis, which is twenty times their noise.
    worst = []
    for seed in range(60):
        random = np.random.default_rng(seed)
        sun = SunSensor(noise="0.1 deg", misalignment=random.uniform(-2, 2, 3) * DEGREE)
        field = Magnetometer(noise="50 nT", misalignment=random.uniform(-2, 2, 3) * DEGREE)
        result = fly(Gyro(angle_random_walk=1e-5), field, sun, seed=seed, speed=2.5 * DEGREE)
        worst.append(result.knowledge_error[result.time > 30].max())
    assert max(worst) < 14 * DEGREE  # twice the most by which they can disagree


def test_from_a_given_attitude_the_gyro_alone_carries_it_on():
    start = Rotation.from_rotvec([0.3, 1, -2])
    estimator = MEKF(initial_attitude=start, initial_attitude_sigma="1 deg")
    result = fly(Gyro(bias=[1e-4, 0, 0]), attitude=start, estimator=estimator, duration=100)
    assert result.estimate_valid.all() and result.attitude_sigma[0] == pytest.approx([DEGREE] * 3)
    assert result.knowledge_error == pytest.approx(1e-4 * result.time, abs=1e-12)


@pytest.mark.parametrize("sensors", [(GYRO, FIELD), (FIELD,)], ids=["gyro", "no gyro"])
def test_a_given_attitude_starts_it_on_the_field_alone(sensors):
    estimator = MEKF(initial_attitude={"axis": [1, 1, 0], "angle": "8 deg"})
    result = fly(*sensors, attitude=[1, 0, 0, 0], speed=DEGREE, estimator=estimator, duration=3000)
    assert result.estimate_valid.all() and result.knowledge_error[-1] < 0.3 * DEGREE


def test_innovations_are_as_large_as_the_filter_expects():
    result = fly(GYRO, TRACKER, SUN, FIELD, speed=DEGREE, duration=1500)
    for name in ("star_tracker", "sun_sensor", "magnetometer"):
        # The trapezoid smooths the gyro's noise over two steps, which a precise tracker sees.
        assert 0.9 < result[f"{name}_nis"][20:].mean() < 1.06
    assert rms(result.sun_sensor_innovation) == pytest.approx(2**0.5 * 0.3 * DEGREE, rel=0.04)


def test_the_textbook_filter_is_the_same_while_all_is_well_and_rejects_only_if_told():
    plain = MEKF(adaptive=False)
    runs = [fly(GYRO, TRACKER, SUN, FIELD, estimator=one) for one in (MEKF(), plain)]
    assert np.array_equal(*(run.estimated_quaternion for run in runs))
    wild = spoiled(lambda time: [0.1 * (time == 50), 0, 0])
    result = fly(GYRO, wild, estimator=plain, duration=100)
    assert result.knowledge_error.max() > 0.05 and not result.summary["events"]
    assert (
        fly(GYRO, wild, estimator=plain.replace(gate=5), duration=100).knowledge_error.max() < 1e-4
    )


def test_the_sigma_grows_while_the_gyro_is_silent():
    gyro, law = GYRO.replace(failures=[{"time": 20}]), PD(natural_frequency=0.05, damping=1)
    result = fly(gyro, TRACKER, controller=law, duration=60, estimator=MEKF(adaptive=False))
    assert result.knowledge_error[40:].max() < 1e-3


def test_an_averaging_gyro_carries_the_attitude_through_a_slew_exactly():
    estimator, errors = MEKF(initial_attitude=[1, 0, 0, 0]), []
    for gyro in (Gyro(period=2), Gyro(period=2, averaging=True)):
        settings = {"attitude": [1, 0, 0, 0], "estimator": estimator, "duration": 20}
        result = fly(gyro, controller=lambda now: [1e-4 * math.sin(2 * now.time), 0, 0], **settings)
        errors.append(result.knowledge_error[::4].max())
    assert errors[0] > 1e-3 and errors[1] < 1e-12


def test_readings_from_between_the_steps_are_taken_at_their_own_times():
    class Recorded(Sensor, listed=False):
        """Stands for telemetry: at uneven times, each reading up to a step old."""

        def install(self, plan):
            reading, random = (
                Reading(quantity=QUANTITIES[self.measures][0]),
                plan.generator(self.name),
            )

            def deliver():
                age = random.uniform(0, plan.step) * (plan.bus.index > 0)
                reading.fresh = plan.bus.index == 0 or random.random() < 0.6
                if reading.fresh:
                    time = plan.bus.time - age
                    turn = Rotation.from_rotvec([0, 0, 0.05 * time + 5e-5 * time**2])
                    reading.set(known=True, valid=True, time=time, taken_index=plan.bus.index)
                    reading.set(
                        vector=[0, 0, 0.05 + 1e-4 * time], attitude=turn.as_quat(scalar_first=True)
                    )
                reading.age = plan.bus.time - reading.time

            plan.tables[Phase.SENSE].append(plan.python(deliver))
            return reading

    kinds = [
        type(name, (Recorded,), {"measures": name}, listed=False) for name in ("rate", "attitude")
    ]
    craft = Spacecraft([1, 1, 1], sensors=[kind() for kind in kinds])
    estimator = MEKF(angle_random_walk=1e-5, noise={"attitude": 1e-4}, adaptive=False)
    result = simulate(
        craft,
        lambda now: [0, 0, 1e-4],
        rate=[0, 0, 0.05],
        estimator=estimator,
        duration=100,
        step=0.5,
    )
    # Taken at the step's time they would be 0.01 rad off. What is left is the held rate's error.
    assert np.median(result.knowledge_error) < 1e-4


def test_photodiodes_only_ever_help():
    both, alone = (
        fly(GYRO, FIELD, *more, speed=3 * DEGREE, duration=2500)
        for more in ([Photodiodes(noise=0.01)], [])
    )
    assert rms(both.attitude_sigma[3000]) < rms(alone.attitude_sigma[3000])
    assert 0.7 < rms((both.estimate_error / both.attitude_sigma)[100:]) < 1.3
    assert not both.photodiodes_innovation[both.sunlight == 0].any()
