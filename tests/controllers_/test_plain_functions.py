"""Exits, terms of a law and estimators, written as plain functions."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

import missions
from attitude import InputError, Spacecraft, compiled, simulate
from attitude.actuators import IdealTorque
from attitude.sensors import Gyro, Magnetometer, StarTracker, SunSensor
from controllers import PD, PID, BDot, Constant, LowPass, Mode, export_c, tune
from controllers.estimation import triad

CRAFT = Spacecraft([10, 12, 8])
ORBIT = {"type": "kepler", "altitude": "500 km", "inclination": "50 deg"}
START = {"attitude": {"mrp": [0.1, 0.2, -0.3]}, "rate": [0.01, 0, 0.02]}


def fly(law=None, craft=CRAFT, **more):
    return simulate(craft, law, **({"duration": 20, "step": 0.1} | START | more))


def mission(law, **more):
    return missions.Mission(spacecraft=CRAFT, controller=law, duration=20, step=0.1, **more)


def test_now_has_the_orbit_the_reference_and_the_mrp_error():
    seen = []

    def law(now):
        seen.append((now.mrp_error, now.reference, now.position, now.velocity, now.sunlight))
        return [0, 0, 0]

    result = fly(law, orbit=ORBIT, guidance={"type": "nadir"}, duration=6000, step=20)
    mrp, reference, position, velocity, sunlight = map(np.array, zip(*seen, strict=True))
    error = Rotation.from_quat(result.reference, scalar_first=True).inv() * result.attitude
    assert mrp == pytest.approx(error.as_mrp(), abs=1e-12)
    assert (reference == result.reference).all()
    assert (position == result.position).all()
    assert (velocity == result.velocity).all()
    assert (sunlight == result.sunlight).all()
    assert {0, 1} <= set(sunlight)


def test_the_orbit_is_refused_without_one_but_a_users_own_name_is_not():
    for wrap in (compiled, lambda function: function):
        with pytest.raises(InputError, match=r"now\.position is not computed.*needs an orbit"):
            fly(wrap(lambda now: now.position))
    space = {"position": np.array([0.0, 0, 1])}
    exec("def law(now): return position + 0 * now.mrp_error", space)
    assert fly(compiled(space["law"]), duration=1).command[0].tolist() == [0, 0, 1]


def modes(until):
    return [Mode(name="push", controller=Constant(torque=[0, 0, 0.8]), until=until), Mode(name="b")]


@pytest.mark.parametrize(
    ("until", "time"),
    [
        (lambda now: now.rate[2] > 0.205, 2.1),
        ([lambda now: False, {"when": lambda now: now.rate[2] > 0.205, "next": "b"}], 2.1),
        ({"when": lambda now: now.rate[2] > 0.205, "dwell": 1}, 3.1),
        ({"when": lambda now: True, "after": 4}, 4),
        ({"choose": lambda now: "b" if now.rate[2] > 0.205 else "push"}, 2.1),
    ],
)
def test_a_function_ends_a_mode(until, time):
    result = fly(modes=modes(until), rate=[0, 0, 0])  # the rate is 0.1 t
    assert [visit["start"] for visit in result.summary["modes"]] == pytest.approx([0, time])


def test_an_exit_waits_for_the_first_reading_of_what_it_reads():
    craft = CRAFT.replace(sensors=[Gyro(delay=1)])
    result = fly(craft=craft, modes=modes(lambda now: now.rate[2] < 0.01))
    assert len(result.summary["modes"]) == 1


def test_an_exit_with_memory_starts_afresh_on_each_visit():
    class Count:
        calls = 0

        def __call__(self, now):
            self.calls += 1
            return self.calls > 10

    both = [Mode(name="a", until=Count()), Mode(name="b", until={"after": 1}, next="a")]
    starts = [visit["start"] for visit in fly(modes=both, duration=4.5).summary["modes"]]
    assert starts == pytest.approx([0, 1, 2, 3, 4])


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"modes": modes(lambda now: None)}, "push.until: returned None at 0 s; return True or"),
        ({"modes": modes(lambda now: 0.5)}, "returned 0.5"),
        ({"modes": modes(lambda now: now.rate > 1)}, r"returned \[False, False, False\].*norm"),
        ({"modes": modes(lambda now: "b")}, "returned 'b'.*choose"),
        ({"modes": modes({"choose": lambda now: "pish"})}, "returned 'pish'.*'push'"),
        ({"law": PD(kp=1, kd=1) + (lambda now: 3)}, "returned 3 at 0 s; return a torque as 3"),
        ({"estimator": lambda now: [1, 2, 3]}, r"returned \[1, 2, 3\] at 0 s; return an attitude"),
        ({"estimator": lambda now: [2, 0, 0, 0]}, "returned .*has length 2"),
        ({"estimator": lambda now: ([1, 0, 0, 0], 5)}, "returned the rate 5 at 0 s"),
    ],
)
def test_a_wrong_answer_is_quoted_with_what_is_needed(settings, words):
    with pytest.raises(InputError, match=words):
        fly(**settings)


def damping(now):
    return -3.0 * now.rate_error


def test_a_sum_flies_and_analyzes_as_the_single_law_does():
    whole = PID(kp=1, kd=5, ki=0.05)
    craft = CRAFT.replace(actuators=[IdealTorque(max_torque=0.2)])  # so that anti-windup acts
    part, damper = PID(kp=1, kd=2, ki=0.05), PD(kp=0, kd=3, feedforward=False)
    expected, poles = fly(whole, craft).rate, missions.analyze(mission(whole)).poles
    for law in (part + damping, damping + part, sum([part, damper, Constant(torque=[0, 0, 0])])):
        assert fly(law, craft).rate == pytest.approx(expected, abs=1e-13)
        assert np.sort(missions.analyze(mission(law)).poles) == pytest.approx(np.sort(poles), 1e-6)


def test_each_term_keeps_its_own_timing_and_filters():
    slow = PD(kp=1, kd=5, period=0.5, delay=0.2, filters=[LowPass(frequency="0.5 Hz")])
    alone, nothing = fly(slow), PD(kp=0, kd=0, feedforward=False)
    assert (fly(slow + nothing).rate == alone.rate).all()
    alike = slow + nothing.replace(period=0.5, delay=0.2)
    assert (fly(alike).rate == alone.rate).all()
    poles = [np.sort(missions.analyze(mission(law)).poles) for law in (alike, slow)]
    assert poles[0] == pytest.approx(poles[1])


def test_what_cannot_be_done_with_a_sum_is_refused_by_name(tmp_path):
    law = PD(kp=1, kd=5)
    with pytest.raises(InputError, match="different periods or delays"):
        missions.analyze(mission(law.replace(period=0.5) + damping))
    jets = missions.load("limit_cycle")
    with pytest.raises(InputError, match="its term 'deadband'"):
        missions.analyze(jets.replace(controller=law + jets.controller))
    with pytest.raises(InputError, match=r"gains change with the time, the orbit"):
        missions.analyze(mission(law + (lambda now: -now.sunlight * now.rate), orbit=ORBIT))
    with pytest.raises(InputError, match="'sum_of_laws' cannot be tuned"):
        tune(mission(law + damping))
    with pytest.raises(InputError, match="'sum_of_laws' cannot be exported"):
        export_c(mission(law + damping))
    with pytest.raises(InputError, match="a dipole and the other a torque"):
        BDot() + damping


def test_a_function_of_exact_readings_finds_the_true_attitude():
    def solve(now):
        seen = [now.readings[name].value for name in ("sun_sensor", "magnetometer")]
        return triad(seen, [now.inertial_sun, now.inertial_magnetic_field])

    craft = CRAFT.replace(sensors=[SunSensor(), Magnetometer(), Gyro()])
    result = fly(PD(kp=1, kd=5), craft, orbit=ORBIT, estimator=solve)
    assert result.knowledge_error.max() < 1e-12
    assert result.rate == pytest.approx(fly(PD(kp=1, kd=5)).rate, abs=1e-12)


def test_the_law_flies_on_the_estimate_and_the_estimator_never_sees_the_truth():
    seen = []

    def late(now):
        seen.append(now.quaternion.tolist())
        return ([0.8, 0.6, 0, 0], [0, 0, 1]) if now.time == 1 else None

    craft = CRAFT.replace(sensors=[StarTracker(), Gyro()])
    result = fly(PD(kp=1, kd=2, feedforward=False), craft, estimator=late, duration=2)
    assert seen == [[1, 0, 0, 0]] * 11 + [[0.8, 0.6, 0, 0]] * 10
    assert not result.command[:10].any()
    assert result.command[10:] == pytest.approx(np.tile([-1.2, 0, -2], (11, 1)))
    with pytest.raises(InputError, match="estimator 'estimator' is Python code"):
        missions.analyze(mission(PD(kp=1, kd=2), estimator=late))


def test_a_term_without_a_slope_leaves_the_poles_alone():
    law = PID(kp=1, kd=5, ki=0.05, feedforward=False)
    poles = np.sort(missions.analyze(mission(law)).poles)
    for term in (
        lambda now: np.cross(now.rate, now.inertia @ now.rate),
        lambda now: [0, 0, 1e-3 * np.sin(now.time)],
    ):
        assert np.sort(missions.analyze(mission(law + term)).poles) == pytest.approx(poles)


def test_a_law_in_a_textbooks_form_is_told_what_it_gets():
    def fly(law):
        simulate(Spacecraft([1, 1, 1]), law, duration=1, step=1)

    with pytest.raises(InputError, match=r"controller: .*\(t, q, w\) must take one argument, now"):
        fly(lambda t, q, w: -w)
    with pytest.raises(AttributeError, match=r"For a field of now, choose from .* rate,"):
        fly(lambda now: -now.omega)
