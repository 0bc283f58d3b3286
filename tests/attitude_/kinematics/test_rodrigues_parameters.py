import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from attitude import InputError, Quaternion, Spacecraft, simulate
from attitude import kinematics as k
from attitude.errors import suggestion

FIRST, SECOND = (Rotation.random(50, rng=seed) for seed in (1, 2))
RATES = np.random.default_rng(3).normal(size=(50, 3))


def crp(rotation):
    vector = rotation.as_rotvec()
    angle = np.linalg.norm(vector, axis=-1, keepdims=True)
    return vector / angle * np.tan(angle / 2)


def test_conversions_follow_from_the_axis_and_the_angle():
    q = Quaternion.from_rotation(FIRST)
    assert q.as_mrp() == pytest.approx(FIRST.as_mrp(), abs=1e-14)
    assert q.as_crp() == pytest.approx(crp(FIRST), rel=1e-11)
    for back in (
        Quaternion.from_mrp(q.as_mrp()),
        Quaternion.from_mrp(k.mrp_shadow(q.as_mrp())),
        Quaternion.from_crp(q.as_crp()),
        Quaternion.from_dcm(FIRST.inv().as_matrix()),
    ):
        assert back.as_dcm() == pytest.approx(FIRST.inv().as_matrix(), abs=1e-14)
    long = Quaternion.from_axis_angle("z", "359.999 deg")
    assert long.as_mrp(short=False)[2] == pytest.approx(np.tan(np.radians(359.999) / 4), rel=1e-9)
    assert np.array(Quaternion.from_mrp([1e200, 0, 0])) == pytest.approx([-1, 0, 0, 0])


def test_sums_match_the_textbook_formulas_and_differences_undo_them():
    a, b = crp(FIRST), crp(SECOND)
    total = (b + a - np.cross(b, a)) / (1 - np.vecdot(a, b))[:, None]
    assert k.add_crp(a, b) == pytest.approx(total, rel=1e-9)
    assert k.subtract_crp(total, a) == pytest.approx(b, rel=1e-9)
    a, b = FIRST.as_mrp(), SECOND.as_mrp()
    assert k.add_mrp(a, b) == pytest.approx((FIRST * SECOND).as_mrp(), abs=1e-14)
    assert k.subtract_mrp(FIRST * SECOND, a) == pytest.approx(b, abs=1e-14)
    assert k.add_mrp([0, 0, 1], [0, 0, 1]) == pytest.approx([0, 0, 0])  # the formula gives 0 / 0


@pytest.mark.parametrize("frame", ["body", "fixed"])
def test_rates_are_the_derivatives(frame):
    turns = [Rotation.from_rotvec(sign * 1e-7 * RATES) for sign in (-1, 1)]
    before, after = (FIRST * turn if frame == "body" else turn * FIRST for turn in turns)
    for form, rate, back in (
        (Rotation.as_mrp, k.mrp_rate, k.rate_from_mrp),
        (crp, k.crp_rate, k.rate_from_crp),
    ):
        slope = rate(form(FIRST), RATES, frame=frame)
        assert slope == pytest.approx((form(after) - form(before)) / 2e-7, rel=1e-6, abs=1e-7)
        assert back(form(FIRST), slope, frame=frame) == pytest.approx(RATES, abs=1e-10)


def test_classical_parameters_integrate_to_the_tangent_of_half_the_angle():
    path = k.integrate_attitude([0, 0.6, 0.8], [0, 1, 3], "crp")
    assert path.coordinates == pytest.approx(np.outer(np.tan(path.time / 2), [0, 0.6, 0.8]))
    assert path.attitude.magnitude() == pytest.approx(path.time)


def test_what_is_natural_to_pass_is_taken():
    turn = Rotation.from_euler("ZYX", [0.1, 0.2, 0.3])
    tables = {"dcm": turn.inv().as_matrix()}, {"crp": crp(turn)}
    for attitude in (turn, Quaternion.from_rotation(turn), *tables):
        assert k.euler_angles(attitude, "321") == pytest.approx([0.1, 0.2, 0.3])
        assert k.mrp_rate(attitude, [1, 2, 3]) == pytest.approx(
            k.mrp_rate(turn.as_mrp(), [1, 2, 3])
        )
        assert Quaternion.from_dcm(attitude).as_matrix() == pytest.approx(turn.as_matrix())
        assert k.matrix_rate(attitude, [0, 0, 1])[:, 0] == pytest.approx(turn.as_matrix()[:, 1])
        run = simulate(Spacecraft([1, 1, 1]), attitude=attitude, duration=1, step=1)
        assert run.attitude[0].approx_equal(turn)
    assert Quaternion.from_axis_angle("z", "90 deg").rotate("x") == pytest.approx([0, 1, 0])
    assert k.rodrigues("-z", "90 deg")[:, 0] == pytest.approx([0, -1, 0])


def start(**state):
    return simulate(Spacecraft([1, 1, 1]), duration=1, step=1, **state)


@pytest.mark.parametrize(
    ("attempt", "words"),
    [
        (lambda: Quaternion.from_axis_angle("y", np.pi).as_crp(), "180 deg.*modified"),
        (lambda: Quaternion(-1, 0, 0, 0).as_mrp(short=False), "360 deg"),
        (lambda: k.mrp_shadow([[1, 0, 0], [0, 0, 0]]), "zero at index 1"),
        (lambda: Quaternion.from_axis_angle("up", 1), "axis: 'up' is not a direction"),
        (lambda: k.euler_matrix(FIRST[0], "321"), "angles: is a Rotation.*convert"),
        (lambda: start(attitude={"grp": [0, 0, 0]}), "unknown key; an attitude is a .*crp, dcm"),
        (lambda: start(attitude=np.eye(3)), "say which way the matrix turns"),
        (lambda: start(attitude="[30, 0, 0] deg"), "say what the three numbers are"),
        (lambda: start(attitude="nadir"), "'nadir' is not an attitude"),
        (lambda: start(attitude={"dcm": np.ones((3, 3))}), "its rows must be the body's axes"),
        (lambda: start(rate="fast"), r'like "\[1, 2, 3\] deg/s"'),
        (lambda: k.euler_matrix("steep", "321"), r'like "\[1, 2, 3\] deg"'),
        (lambda: start(record="often"), 'like "1.5 s"'),
        (lambda: k.integrate_attitude([0, 0, 1], [0, 4], "crp"), "180 deg near 3.14159 s"),
        (lambda: Spacecraft("heavy"), r'like "\[1, 2, 3\] kg m\^2"'),
        (lambda: start(record="1,5 s"), '"1.5 s"'),
    ],
)
def test_a_message_fits_what_was_asked(attempt, words):
    with pytest.raises(InputError, match=words):
        attempt()


def test_a_short_name_is_not_answered_with_its_neighbour():
    assert suggestion("kv", ["kp", "kd"]) == "choose from kd, kp"
    assert suggestion("Kp", ["kp", "kd"]) == "did you mean 'kp'?"
