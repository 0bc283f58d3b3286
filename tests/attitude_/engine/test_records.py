from types import FunctionType

import numba
import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from attitude import Spacecraft, simulate
from attitude.disturbances import Disturbance
from attitude.engine import Bus, Matrix, Phase, Record, Span, Vector, Versor, kernel, loop, rotate
from attitude.engine.kernel import Kernel
from attitude.engine.loop import Recorder, write_row
from attitude.engine.records import copy_of
from attitude.engine.values import from_rotation_vector, inverse, to_rotation_vector


class Case(Record):
    turns: Span[Vector]
    matrix: Matrix
    product: Versor
    answer: Vector
    index: int


@kernel
def compose(self: Case, bus: Bus) -> None:
    self.product = from_rotation_vector(self.turns[0]) @ from_rotation_vector(
        self.turns[self.index]
    )
    self.answer = inverse(self.matrix) @ rotate(self.product, to_rotation_vector(self.product))


@pytest.mark.parametrize("size", [1e-9, 1.8e-3, 1e-2, 2])
def test_kernels_compute_what_scipy_does(size):
    rng = np.random.default_rng(0)
    for _ in range(20):
        turns, matrix = size * rng.normal(size=(2, 3)), np.eye(3) + 0.2 * rng.normal(size=(3, 3))
        case = Case(turns=turns, matrix=matrix, index=1)
        compose(case, Bus())
        product = Rotation.from_rotvec(turns[0]) * Rotation.from_rotvec(turns[1])
        assert case.view("product") == pytest.approx(product.as_quat(scalar_first=True), abs=1e-15)
        expected = np.linalg.solve(matrix, product.as_rotvec())
        assert case.view("answer") == pytest.approx(expected, abs=1e-13 * size)


@pytest.mark.skipif(not numba.config.BOUNDSCHECK, reason="needs NUMBA_BOUNDSCHECK=1, as CI sets")
@pytest.mark.parametrize("filled", [-1, 2])
def test_the_bounds_checks_see_an_index_outside_a_span_in_our_own_code(filled):
    def record(self: Recorder, bus: Bus) -> None:
        write_row(self)

    ours = FunctionType(record.__code__, vars(loop))
    ours.__annotations__ = record.__annotations__
    own = Recorder(sources=[(bus := Bus()).address], values=np.zeros(2), filled=filled)
    with pytest.raises(IndexError, match="outside a Span"):
        Kernel(ours, keep=False)(own, bus)


@kernel
def give_up(self: Case, bus: Bus) -> None:
    if bus.time > 0.25:
        raise ValueError("out of propellant")


@kernel
def give_up_aloud(self: Case, bus: Bus) -> None:
    if bus.time > 0.25:
        print("giving up")
        raise ValueError("out of propellant")


@kernel
def give_up_with_a_number(self: Case, bus: Bus) -> None:
    if bus.time > 0.25:
        raise ValueError("out of propellant", bus.time)


@pytest.mark.parametrize("failing", [give_up, give_up_aloud, give_up_with_a_number])
def test_what_a_kernel_raises_ends_the_run_and_comes_out_of_it(failing):
    class Failing(Disturbance, listed=False):
        def install(self, plan):
            plan.add(Phase.HOLD, failing, Case())

    craft = Spacecraft([1, 1, 1], disturbances=[Failing()])
    assert simulate(craft, duration=0.2, step=0.1).summary["status"] == "finished"
    for duration in (0.3, 1e6):  # at the last row, and long before it
        with pytest.raises(ValueError, match="out of propellant"):
            simulate(craft, duration=duration, step=0.1, record=duration)


def test_a_record_refuses_to_leave_a_link_empty():
    class Linked(Record):
        case: Case

    with pytest.raises(TypeError, match="needs case"):
        Linked()


def test_a_copy_of_a_record_has_its_own_memory():
    pattern = Case(turns=np.ones((2, 3)), answer=[1, 2, 3], index=1)
    copy = copy_of(pattern)
    assert copy.turns is pattern.turns
    copy.set(turns=np.zeros((1, 3)), index=0)
    assert (copy.answer.flat(), copy.index, len(copy.turns)) == ([1, 2, 3], 0, 1)
    assert (pattern.index, len(pattern.turns)) == (1, 2)


class Gains(Record):
    on: bool
    kp: Vector
    kd: Vector
    switches: Span[bool]
    count: int


def test_a_users_record_is_its_fields_in_order():
    assert list(Gains(on=True, kp=[2, 3, 4], kd=[5, 6, 7]).words[:7]) == [1, 2, 3, 4, 5, 6, 7]


def weighted(count, weight=10):
    return count * weight


# Shipped helpers are compiled in another way.
weighted = FunctionType(weighted.__code__, {"__name__": "controllers.mine"}, None, (10,))


@kernel
def count_switches(self: Gains, bus: Bus) -> None:
    for switch in self.switches:
        self.count += switch
    self.count = weighted(self.count) + self.on


def test_minus_zero_is_false_and_a_shipped_helper_may_have_defaults():
    own = Gains(on=-0.0, switches=[1, 0, -0.0, 2])
    count_switches(own, Bus())
    assert own.count == 20
