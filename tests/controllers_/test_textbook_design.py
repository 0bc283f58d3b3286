"""Continuous-time designs and poles, the classical plots, and the textbooks' vector solutions."""

import control
import numpy as np
import pytest
from scipy.spatial.transform import Rotation

import missions
from attitude import InputError, Spacecraft, linearize, simulate
from attitude.appendages import FlexibleModes
from attitude.plants import CartPendulum
from controllers import LQR, PD, PID, LowPass, Notch, design_lqr
from controllers.design.textbook import root_locus
from controllers.estimation import davenport, olae, quest
from missions.analysis.locus_charts import nyquist_chart

J, BALL = 10.0, Spacecraft([10, 10, 10])
S = control.tf("s")


def analysis(law, step=0.1):
    return missions.analyze(
        missions.Mission(spacecraft=BALL, controller=law, duration=9, step=step)
    )


def assert_same_roots(found, expected, within=1e-7):
    gaps = np.abs(np.subtract.outer(found, expected))
    assert max(gaps.min(axis=0).max(), gaps.min(axis=1).max()) < within


def test_the_continuous_regulator_has_riccatis_gains():
    design = design_lqr(linearize(BALL), Q=[4, 4, 4, 9, 9, 9], R=1)
    kp, kd = 2, np.sqrt(9 + 2 * J * 2)
    assert design.gain == pytest.approx(np.kron([kp, kd], np.eye(3)), abs=1e-9)
    assert_same_roots(design.poles, np.roots([J, kd, kp]))
    assert_same_roots(analysis(design).continuous_poles, design.poles)
    sampled = design_lqr(linearize(BALL), Q=[4, 4, 4, 9, 9, 9], R=1, step=0.01)
    assert_same_roots(sampled.continuous_poles, design.poles, 1e-5)
    with pytest.raises(InputError, match="no gain stabilizes"):
        design_lqr(linearize(BALL), Q=[0, 0, 0, 1, 1, 1], R=1)


@pytest.mark.parametrize("more", [{}, {"integral_time": 20}])
def test_a_design_flies_as_the_law_that_it_came_from(more):
    law = LQR(Q=1, R=2, period=0.2, **more)
    flight = {"attitude": {"mrp": [0.1, 0.2, 0]}, "duration": 20, "step": 0.1}
    design = law.design(BALL, step=0.1) if more else design_lqr(linearize(BALL), 1, 2, 0.2)
    expected = simulate(BALL, law, **flight).rate
    assert simulate(BALL, design, **flight).rate == pytest.approx(expected, abs=1e-10)


def test_a_design_on_states_that_no_sensor_gives_is_refused():
    soft = BALL.replace(appendages=[FlexibleModes(frequency="1 Hz", coupling=[1, 0, 0])])
    for plant, words in (
        (soft, "modal_displacement_1"),
        (CartPendulum(1, 0.1, 1), "simulate_plant"),
    ):
        with pytest.raises(InputError, match=words):
            simulate(soft, design_lqr(linearize(plant), 1, 1), duration=1, step=0.1)


NOTCH = (S**2 + 0.1 * 6 * S + 36) / (S**2 + 6 * S + 36)


@pytest.mark.parametrize(
    ("law", "transfer"),
    [
        (PID(natural_frequency=0.5), J * (0.25 + S + 0.0125 / S)),
        (PID(kp=2, kd=6, ki=0.1, delay=0.2), 2 + 6 * S + 0.1 / S),
        (PD(kp=2, kd=6, filters=[Notch(frequency="6 rad/s", depth=0.1)]), (2 + 6 * S) * NOTCH),
        (
            PD(kp=2, kd=6, filters=[LowPass(frequency="5 rad/s", order=1)]),
            (2 + 6 * S) / (S / 5 + 1),
        ),
        (PID(kp=2, kd=6, ki=0.1) + 1 / (S + 1), 2 + 6 * S + 0.1 / S + 1 / (S + 1)),
        (lambda now: -2 * now.attitude_error - 6 * now.rate, 2 + 6 * S),
    ],
)
def test_continuous_poles_are_those_of_the_transfer_function(law, transfer):
    expected = control.feedback(transfer / (J * S**2)).poles()
    assert_same_roots(analysis(law, step=0.2).continuous_poles, expected)


def test_pid_needs_ki_only_with_gains():
    with pytest.raises(InputError, match="ki: is missing"):
        PID(kp=1, kd=1)


def test_the_locus_crosses_the_axis_at_the_gain_margin_and_nyquist_agrees():
    found = analysis(PD(kp=2, kd=6, delay=0.5))
    margin = found.margins[0]
    (poles,) = root_locus(found.loop, np.array([margin.gain_margin]))
    edge = poles[poles.real.argmax()]
    assert (edge.real, abs(edge.imag)) == pytest.approx((0, margin.gain_margin_frequency), abs=1e-6)
    curve = next(one for one in nyquist_chart(found.loop).series if one.name == "x")
    crossing = np.flatnonzero((curve.y[:-1] < 0) & (curve.y[1:] > 0))[0]
    assert curve.x[crossing] == pytest.approx(-1 / margin.gain_margin, rel=0.05)
    for kind in ("nyquist", "root_locus"):
        assert found.plot(kind).axes[0].lines


def test_vector_solutions_are_exact_without_noise_even_at_a_half_turn():
    rng = np.random.default_rng(5)
    halves = Rotation.from_rotvec(np.pi * np.array([[1, 0, 0], [0, 0.6, 0.8], [0, 0, 0.999]]))
    for turn in Rotation.concatenate([Rotation.random(20, rng=rng), halves]):
        body, weights = rng.normal(size=(3, 3)), rng.uniform(0.1, 1, 3)
        for solve in (davenport, olae):
            assert solve(body, turn.apply(body), weights).approx_equal(turn, 1e-11)
        noisy = turn.apply(body) + rng.normal(0, 0.01, (3, 3))
        assert davenport(body, noisy, weights).approx_equal(quest(body, noisy, weights), 1e-11)
    for solve in (davenport, olae):
        with pytest.raises(InputError, match="parallel"):
            solve([[1, 0, 0], [2, 0, 0]], np.eye(3)[:2])
        with pytest.raises(InputError, match="no one attitude"):
            solve(np.eye(3), -np.eye(3))
