"""The translator of shipped kernels gives what Python gives, or else leaves a kernel to Numba."""

import ctypes
import importlib
import itertools
import math
import runpy
from pathlib import Path

import numpy as np
import pytest

import attitude
from attitude.engine import Bus, Record, Span, Vector, cross, norm
from attitude.engine.bus import RAISED, raised
from attitude.engine.compiler import linking
from attitude.engine.compiler.lowering import direct
from attitude.engine.kernel import Kernel
from attitude.engine.noise import draw_batch, normal_numbers
from attitude.errors import PACKAGES

ROOT = Path(attitude.__file__).parent.parent
FLOATS = [0.0, -0.0, 0.3, 1.0, -2.5, 7.75, -1e9, math.inf, -math.inf, math.nan]
INTEGERS = [-7, -3, -1, 0, 1, 2, 3, 6]


class Trial(Record):
    x: float
    y: float
    i: int
    j: int
    out: Span[float]


def machine(function, kind=Trial):
    linked = linking.link(direct.object_code(function, kind))
    entry = ctypes.CFUNCTYPE(None, ctypes.c_void_p, ctypes.c_void_p)(linked.address)
    entry.linked = linked
    return lambda own, bus: entry(own.address, bus.address)


def assert_as_in_python(function, cases):
    compiled = machine(function)
    for case in cases:
        ours, pythons = (Trial(out=np.full(20, 99.0), **case) for _ in range(2))
        compiled(ours, Bus())
        function(pythons, Bus())
        assert list(map(repr, ours.out)) == list(map(repr, pythons.out)), case


def on_floats(self, bus):
    x, y, out = self.x, self.y, self.out
    out[0], out[1], out[2], out[3] = min(x, y), max(x, y), min(x, y, 0), max(1, x, y)
    out[4], out[5], out[6], out[7] = x < y, x >= y, x == y, x != y
    out[8], out[9], out[10] = abs(x), -x, x - y
    out[11], out[12], out[13] = math.isfinite(x), math.isnan(x), not x
    out[14], out[15] = x // 1.0, -1 < x <= y
    if y and math.isfinite(y):
        out[16], out[17] = x % y, x / y
    if math.isfinite(x):
        out[18] = 100 * math.floor(x) + 10 * math.ceil(x) + int(x)
        out[19] = math.atan2(x, 2) if x in (0.3, 1) else (x // 1.0) ** 3


def on_integers(self, bus):
    i, j, out = self.i, self.j, self.out
    out[0], out[1], out[2], out[3], out[4] = i & j, i | j, ~i, i >> 1, abs(i)
    out[5], out[6], out[7], out[8] = i**5, min(i, j), (i < j) + (i < 0), (i < j) | (j < 0)
    if j:
        out[9], out[10], out[11] = i // j, i % j, i / j


def noted(self, answer):
    self.out[0] += 1
    return answer


def first_multiple(of, after=0):
    for number in range(after + 1, 9):
        if number % of == 0:
            return number, Vector(number, 0.5, of)
    return -1, Vector(0.0, 0.0, 0.0)


def with_branches(self, bus):
    i, j, out = self.i, self.j, self.out
    out[1] = noted(self, i > 0) and (noted(self, j > 0) or not noted(self, i < j))
    out[2] = i < j < noted(self, 3)
    last = -1
    for last in range(i, j):
        if last == 0:
            continue
        if last == 4:
            break
        j += 1  # the range stays as it was
        out[3] += last
    out[4] = last
    for down in range(6, i, -2):
        out[5] = 2 * out[5] + down
    while i < j and (i or j > 4):
        i, j = j - 4, i + 1
        out[6] += 1
        if out[6] > 105:
            return
    for step in (1, 2, 3):
        if step == i:
            break
        if step == j:
            continue
        out[7] *= step + 1
    if i > 0:
        kept = i
    for _ in range(2):
        number, vector = first_multiple(3, after=i) if j > 0 else first_multiple(abs(j) + 1)
        out[8] = out[9] = number + norm(cross(2 * vector, Vector(0.0, 1.0, 0.0)))
    out[10] = kept if i > 0 else 0


def test_floats_keep_pythons_meaning_for_zeros_infinities_and_nan():
    assert_as_in_python(on_floats, ({"x": x, "y": y} for x in FLOATS for y in FLOATS))


@pytest.mark.parametrize("function", [on_integers, with_branches])
def test_integers_and_branches_keep_pythons_meaning(function):
    pairs = itertools.product(INTEGERS, repeat=2)
    assert_as_in_python(function, ({"i": i, "j": j} for i, j in pairs))


def narrowing(self, bus):
    total = 0
    total += self.x
    self.y = total


def choosing_an_operand(self, bus):
    self.i = self.i or self.j


def sometimes(x):
    if x > 0:
        return x
    return None


def lacking_a_result(self, bus):
    self.y = sometimes(self.x)


def with_else(self, bus):
    for _ in range(2):
        self.i += 1
    else:
        self.j = 1


def with_numpy(self, bus):
    self.y = np.sin(self.x)


@pytest.mark.parametrize(
    "function", [narrowing, choosing_an_operand, lacking_a_result, with_else, with_numpy]
)
def test_what_it_does_not_know_is_refused(function):
    with pytest.raises(direct.Untranslatable):
        direct.translate(function, Trial)


def test_a_file_that_was_edited_after_its_import_is_not_trusted(tmp_path):
    (file := tmp_path / "edited.py").write_text("def scale(self, bus):\n    self.x *= 2.0\n")
    scale = runpy.run_path(str(file))["scale"]
    file.write_text("def scale(self, bus):\n    self.x *= 3.0\n")
    with pytest.raises(direct.Untranslatable):
        direct.translate(scale, Trial)


def indexing(self, bus):
    self.out[self.i] = 1.0
    self.j = 1


@pytest.mark.parametrize("index", [-1, 2])
def test_indices_are_checked_on_request(index, monkeypatch):
    monkeypatch.setenv("NUMBA_BOUNDSCHECK", "1")
    machine(indexing)(own := Trial(i=index, out=np.zeros(2)), bus := Bus())
    assert (bus.status, own.j) == (RAISED, 0)
    assert repr(raised.pop(bus.address)) == "IndexError('index outside a Span')"


def test_the_noise_is_numpys_to_the_bit_in_the_tails_too():
    noise = normal_numbers(np.random.default_rng(8), 2_000_000)
    machine(draw_batch.function, draw_batch.own_kind)(noise.refill[0].kept["record"], Bus())
    assert (noise.values == np.random.default_rng(8).standard_normal(2_000_000)).all()


def test_no_shipped_kernel_needs_numba():
    """One that did would add seconds to a first run."""
    kernels = set()
    for file in (one for package in PACKAGES for one in (ROOT / package).rglob("*.py")):
        parts = file.relative_to(ROOT).with_suffix("").parts
        if b"\n@kernel" in file.read_bytes() and not {"lessons", "library"} & set(parts):
            module = importlib.import_module(".".join(parts))
            kernels |= {one for one in vars(module).values() if isinstance(one, Kernel)}
    assert len(kernels) > 150
    for one in kernels:
        direct.translate(one.function, one.own_kind)
