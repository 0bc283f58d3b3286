"""Machine code on four lanes gives what the same arithmetic gives in Python, number by number."""

import math
import os
import random
import subprocess
import sys

import numba
import numpy as np
import pytest

from attitude.engine import Bus, Matrix, Record, Span, Vector, Versor, cross, dot, kernel, norm
from attitude.engine import values as algebra
from attitude.engine.kernel import Kernel


class Operands(Record, packed=False):
    a: Vector
    x: float
    b: Vector
    p: Versor
    q: Versor
    m: Matrix
    n: Matrix
    numbers: Span[float]
    vectors: Span[Vector]
    versors: Span[Versor]
    matrices: Span[Matrix]


def operands(seed):
    """Every word that no field owns holds NaN, which must reach no result."""
    own, rng = Operands(), np.random.default_rng(seed)
    own.words[:] = math.nan
    own.set(**{name: rng.normal(size=own.view(name).size) for name in "abpqmn"}, x=rng.normal())
    own.set(
        numbers=np.zeros(8),
        vectors=np.zeros((14, 3)),
        versors=np.zeros((7, 4)),
        matrices=np.zeros((6, 9)),
    )
    return own


def every_operation(self: Operands, bus: Bus) -> None:
    a, b, p, q, m, n, x = self.a, self.b, self.p, self.q, self.m, self.n, self.x
    for at, number in enumerate((dot(a, b), norm(a), algebra.overlap(p, q), m.y.z, p.w, q.v.x)):
        self.numbers[at] = number
    vectors = (a + b, a - x * b, -a / x, cross(a, b), m @ a, a @ m, algebra.unit(b), p.v, m.z)
    for at, vector in enumerate(vectors):
        self.vectors[at] = vector
    self.vectors[9], self.vectors[10] = algebra.rotate(p, a), algebra.unrotate(q, b)
    self.vectors[11], self.vectors[12] = algebra.scaled_by(a, b), Vector(x, 2, -b.x)
    self.vectors[13] = algebra.ZERO
    versors = (p @ q, p - q * x, algebra.conjugate(p), algebra.normalized(q), Versor(x, b))
    for at, versor in enumerate(versors):
        self.versors[at] = versor
    self.versors[5], self.versors[6] = algebra.turning(p, a), algebra.turn_between(p, q)
    matrices = (m @ n, x * m - n, algebra.inverse(m), algebra.transpose(n), algebra.outer(a, b))
    for at, matrix in enumerate(matrices):
        self.matrices[at] = matrix
    self.matrices[5] = algebra.IDENTITY


def by_numpy(own):
    a, b, p, q = (own.view(name) for name in "abpq")
    m, n, x = own.view("m").reshape(3, 3), own.view("n").reshape(3, 3), own.x

    def product(p, q):
        return np.r_[
            p[0] * q[0] - p[1:] @ q[1:], p[0] * q[1:] + q[0] * p[1:] + np.cross(p[1:], q[1:])
        ]

    def turned(p, a):
        return a + 2 * np.cross(p[1:], np.cross(p[1:], a) + p[0] * a)

    flip, length = np.array([1, -1, -1, -1]), np.linalg.norm
    between = product(flip * p, q)
    vectors = [a + b, a - x * b, -a / x, np.cross(a, b), m @ a, a @ m, b / length(b), p[1:], m[2]]
    vectors += [turned(p, a), turned(flip * q, b), a * b, [x, 2, -b[0]], [0, 0, 0]]
    versors = [product(p, q), p - q * x, flip * p, q / length(q), [x, *b]]
    versors += [product(p, np.r_[0, a]) / 2, np.sign(between[0]) * between]
    return {
        "numbers": [a @ b, length(a), p @ q, m[1, 2], p[0], q[1], 0, 0],
        "vectors": vectors,
        "versors": versors,
        "matrices": [m @ n, x * m - n, np.linalg.inv(m), n.T, np.outer(a, b), np.eye(3)],
    }


def test_every_operation_gives_what_numpy_does():
    compiled = kernel(every_operation)
    for seed in range(20):
        own = operands(seed)
        compiled(own, Bus())
        for name, expected in by_numpy(own).items():
            found = np.ravel(getattr(own, name))
            np.testing.assert_allclose(found, np.ravel(expected), rtol=1e-11, atol=1e-13)


def test_a_processor_without_wide_registers_gives_the_same(tmp_path):
    settings = os.environ | {"NUMBA_CPU_NAME": "generic", "ATTITUDE_CACHE": str(tmp_path)}
    command = [sys.executable, "-m", "pytest", __file__, "-k", "numpy_does or within"]
    done = subprocess.run(command, env=settings, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout


def random_formula(seed):
    """Return a formula whose parts share a shape often, but not always, as lanes and signs vary."""

    def parts(rng, count, depth, p, a, x):
        if depth == 0:
            pools = [p.flat(), a.flat(), p.flat() + a.flat(), [x], [1.5, -2.0, x], [x, a.y]]
            pool = rng.choice(pools)
            return [rng.choice(pool) for _ in range(count)]
        if count > 1 and rng.random() < 0.1:
            return [parts(rng, 1, depth - 1, p, a, x)[0] for _ in range(count)]
        left, right = (parts(rng, count, depth - 1, p, a, x) for _ in range(2))
        total = sum((i * j for i, j in zip(left[1:], right[1:], strict=True)), left[0] * right[0])
        combine = rng.choice(
            [
                lambda i, j: i + j,
                lambda i, j: i - j,
                lambda i, j: i * j,
                lambda i, j: i / (1.0 + j * j),
                lambda i, j: (1.0 + i * i) ** 0.5 - j,
                lambda i, j: i + total,
            ]
        )
        results = map(combine, left, right)
        return [-one if rng.random() < 0.3 else one for one in results]

    @algebra.formula
    def mixed(p, a, x):
        rng = random.Random(seed)  # so that symbols and numbers take the same turns
        rows = [Vector(*parts(rng, 3, depth, p, a, x)) for depth in (1, 3)]
        whole = Versor.from_flat(parts(rng, 4, 3, p, a, x))
        return Matrix(*rows, whole.w * whole.v)

    return mixed


@pytest.mark.parametrize("seed", range(12))
def test_random_formulas_compile_to_what_they_say(seed):
    mixed = random_formula(seed)

    def apply(self: Operands, bus: Bus) -> None:
        self.m = mixed(self.p, self.a, self.x)

    own = operands(seed)
    Kernel(apply, keep=False)(own, Bus())
    expected = mixed(own.p, own.a, own.x).flat()
    np.testing.assert_allclose(own.view("m"), expected, rtol=1e-11, atol=1e-13)


@kernel
def compare(self: Operands, bus: Bus) -> None:
    self.numbers[0], self.numbers[1] = algebra.is_within(self.a, self.b), algebra.is_zero(self.a)


@pytest.mark.parametrize("axis", range(3))
@pytest.mark.parametrize(
    ("value", "within", "zero"),
    [(-0.0, 1, 1), (5e-324, 1, 0), (-2.0, 1, 0), (-2.1, 0, 0), (math.inf, 0, 0), (math.nan, 0, 0)],
)
def test_within_a_limit_holds_on_every_axis_and_never_for_nan(axis, value, within, zero):
    own = operands(0)
    own.set(a=np.where(np.arange(3) == axis, value, 0), b=[2, 2, 2])
    compare(own, Bus())
    assert list(own.numbers[:2]) == [within, zero]
    assert (algebra.is_within(own.a, own.b), algebra.is_zero(own.a)) == (within, zero)


@numba.njit
def halves(a, m):
    return 0.5 * a, 0.5 * m


@kernel
def keep_in_lists(self: Operands, bus: Bus) -> None:
    vectors, matrices = [self.a], [self.m]
    for _ in range(4):
        vector, matrix = halves(vectors[-1], matrices[-1])
        vectors.append(vector)
        matrices.append(matrix)
    self.b, self.n = vectors[4], matrices[3]


def test_values_pass_through_lists_and_numbas_own_functions():
    own = operands(0)
    keep_in_lists(own, Bus())
    assert (own.view("b") == own.view("a") / 16).all()
    assert (own.view("n") == own.view("m") / 8).all()
