import numpy as np
import pytest
from numpy.testing import assert_allclose

from attitude import linearize
from attitude.errors import AttitudeWarning, InputError
from attitude.plants import CartPendulum, simulate_plant
from controllers.laws.regulator import design_lqr

M, m, length, g = 1.0, 0.1, 0.5, 9.81
CART = CartPendulum(M, m, length)


def test_the_cart_obeys_its_two_equations_and_the_rod_carries_the_bob():
    random = np.random.default_rng(5)
    states, force = random.normal(size=(30, 4)) * 2, random.normal(size=30)
    (_, a, _, da), (_, _, ddx, dda) = states.T, CART.derivative(states, force).T
    assert_allclose((M + m) * ddx + m * length * (dda * np.cos(a) - da**2 * np.sin(a)), force)
    assert_allclose(ddx * np.cos(a) + length * dda, g * np.sin(a))
    assert_allclose(M * ddx, force + CART.rod_force(states, force) * np.sin(a))
    assert CART.rod_force([0, 0, 0, 0]) == pytest.approx(-m * g)


def test_the_linear_model_about_upright_and_hanging():
    model = linearize(CART)
    assert model.state_labels == ["position", "angle", "velocity", "angle_rate"]
    assert model.input_labels == ["force"]
    lower = [[0, -m * g / M, 0, 0], [0, (M + m) * g / (M * length), 0, 0]]
    assert_allclose(model.A, [[0, 0, 1, 0], [0, 0, 0, 1], *lower], atol=1e-11)
    assert_allclose(model.B.ravel(), [0, 0, 1 / M, -1 / (M * length)], atol=1e-12)
    hanging = linearize(CART, state=[0, np.pi, 0, 0])
    assert hanging.poles().imag.max() == pytest.approx(np.sqrt(lower[1][1]))


def test_a_steady_push_does_work_and_gives_momentum():
    run = simulate_plant(CART, lambda t, x: 0.3, [0, 1, 0, 0], duration=3, step=0.25)
    x, a, dx, da = run.state.T
    assert_allclose(CART.energy(run.state), m * g * length * np.cos(1) + 0.3 * x, atol=1e-9)
    assert_allclose((M + m) * dx + m * length * da * np.cos(a), 0.3 * run.time, atol=1e-9)


def test_lqr_balances_the_cart_if_the_force_limit_allows():
    design = design_lqr(linearize(CART), [10, 100, 1, 1], 0.1, 0.05)
    run = simulate_plant(CART, design, [0, 0.3, 0, 0], duration=8, step=0.05, limit="8 N")
    assert np.abs(run.state[-1]).max() < 1e-3
    assert np.abs(run.input).max() == 8 < np.abs(run.command).max()
    # Below (M + m) g tan a = 3.3 N the cart cannot get under the bob.
    weak = simulate_plant(CART, design, [0, 0.3, 0, 0], duration=2, step=0.05, limit=3)
    assert weak.state[:, 1].max() > np.pi / 2


@pytest.mark.parametrize(
    ("f", "options"),
    [
        (lambda x, u: np.array([x[1], u / 2]), {}),
        (lambda x, u: np.array([x[1], u / 2]), {"input": 0}),
        (lambda x, u: [x[1], u / 2], {}),
        (lambda x, u: [x[1], u[0] / 2], {}),
    ],
)
def test_a_plant_of_ones_own_is_held_between_samples_however_it_is_written(f, options):
    design = design_lqr(linearize(f, state=[0, 0], **options), 1, 1, 2.0)
    assert_allclose(design.gain, [[0.346014, 1.226288]], atol=1e-6)
    run = simulate_plant(f, design, [1, 0], duration=10, step=2, **options)
    closed = np.array([[1, 2], [0, 1]]) - np.ones((2, 1)) @ design.gain
    assert_allclose(run.state[-1], np.linalg.matrix_power(closed, 5)[:, 0], atol=1e-12)


def test_a_gain_holds_an_operating_point_that_needs_an_input():
    def tank(level, inflow):
        return inflow - np.sqrt(level)

    point = {"state": 4, "input": 2, "states": {"level": "m"}}
    assert_allclose(linearize(tank, **point).A, [[-0.25]])
    run = simulate_plant(tank, 1.5, 3, duration=15, step=0.5, **point)
    assert_allclose([run.state[-1, 0], run.input[-1, 0]], [4, 2], atol=1e-9)
    with pytest.warns(AttitudeWarning, match="not a fixed point"):
        linearize(tank, state=4)


def test_a_runaway_stops_with_its_time():
    with pytest.warns(AttitudeWarning, match="diverged after 0.9 s"):
        run = simulate_plant(lambda x, u: x**2, None, 1, duration=3, step=0.3)
    assert run.diverged
    assert_allclose(run.state[:, 0], 1 / (1 - run.time))


def test_a_step_that_does_not_fit_is_reported():
    design = design_lqr(linearize(CART), 1, 1, 0.05)
    with pytest.warns(AttitudeWarning, match="designed for a step of 0.05 s"):
        simulate_plant(CART, design, np.zeros(4), duration=0.3, step=0.1)
    with pytest.warns(AttitudeWarning, match="rounded up .* 0.3 s"):
        simulate_plant(CART, None, np.zeros(4), duration=0.25, step=0.1)


@pytest.mark.parametrize(
    ("act", "words"),
    [
        (lambda: CartPendulum(-1, 1, 1), "cart_mass: -1 is negative"),
        (lambda: CartPendulum(1, 1, 0), "length: 0 is zero"),
        (lambda: CART.derivative([0, 0], 0), "give 4 numbers"),
        (lambda: linearize(lambda x, u: x), "give the operating point"),
        (lambda: linearize(lambda x, u: u[1], state=0), "full lengths"),
        (lambda: linearize(CartPendulum), "not a plant"),
        (lambda: linearize(lambda x, u: x, states=["a", "a"]), "distinct names"),
        (lambda: simulate_plant(CART, [1, 2], np.zeros(4), duration=1, step=1), "gain has shape"),
        (lambda: simulate_plant(CART, None, [0, 0], duration=1, step=1), "initial: .* 4 numbers"),
        (lambda: simulate_plant(CART, None, np.zeros(4), duration=1e9, step=1), "shorten it"),
        (lambda: simulate_plant(CART, None, np.zeros(4), duration=1, step=1, limit=0), "limit: "),
    ],
)
def test_bad_input_is_named(act, words):
    with pytest.raises(InputError, match=words):
        act()


def test_a_column_of_forces_gives_each_state_its_own():
    slopes = CART.derivative(np.zeros((2, 4)), [[1], [2]])
    assert_allclose(slopes, np.outer([1, 2], [0, 0, 1 / M, -1 / (M * length)]))
