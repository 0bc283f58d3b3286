"""However a user's code gets at a number, a change of it is seen."""

import importlib
import itertools
import sys

import pytest

from attitude import Spacecraft, compiled, simulate
from attitude.engine import Bus
from attitude.engine.compiler.reach import Reach
from missions.studies.execution.identity import Identity

HEAD = "import dataclasses, enum, functools, collections, types, math, numpy as np\n"
NUMBA = "import numba\nfrom numba.extending import overload, register_jitable\n"

# Each defines `value()` in the user's main file. `pk.sub.gains` has K, and the case's own lines.
COMPILABLE = {
    "nested module": ("", "import pk.sub.gains\ndef value(): return pk.sub.gains.K"),
    "alias": ("", "import pk.sub.gains as g\ndef value(): return g.K"),
    "helper": ("def f(): return K", "import pk.sub.gains\ndef value(): return pk.sub.gains.f()"),
    "enum": (
        "class E(enum.IntEnum):\n A = int(K)",
        "from pk.sub import gains\ndef value(): return gains.E.A.value",
    ),
    "enum member": (
        "class E(enum.Enum):\n A = K\nM = E.A",
        "from pk.sub import gains\ndef value(): return gains.M.value",
    ),
    "namedtuple": (
        "T = collections.namedtuple('T', 'a b')(*[K, 7.0])",
        "from pk.sub import gains\ndef value(): return gains.T.a",
    ),
    "array": ("A = np.array([0, K])", "from pk.sub import gains\ndef value(): return gains.A[-1]"),
    "default": ("def f(k=K): return k", "from pk.sub import gains\ndef value(): return gains.f()"),
    "closure": (
        "f = (lambda k: lambda: k)(K)",
        "from pk.sub import gains\ndef value(): return gains.f()",
    ),
    "module in a closure": (
        "",
        "from pk.sub import gains\nvalue = (lambda g: lambda: g.K)(gains)",
    ),
    **{
        name: (f"{NUMBA}{lines}", "from pk.sub import gains\ndef value(): return gains.f(1.0)")
        for name, lines in {
            "njit": "@numba.njit(cache=True)\ndef f(x): return K * x",
            "typed njit": "@numba.njit('f8(f8)')\ndef f(x): return K * x",
            "vectorize": "@numba.vectorize\ndef f(x): return K * x",
            "typed vectorize": "@numba.vectorize(['f8(f8)'])\ndef f(x): return K * x",
            "register_jitable": "@register_jitable\ndef f(x): return K * x",
            "overload": "def f(x): pass\n@overload(f)\ndef _f(x): return lambda x: K * x",
        }.items()
    },
}
IN_PYTHON = {
    name: (lines, f"from pk.sub import gains\ndef value(): return {expression}")
    for name, (lines, expression) in {
        "class attribute": ("class A:\n k = K\nclass B(A): pass", "gains.B.k"),
        "property": ("class A:\n k = property(lambda self: K)\na = A()", "gains.a.k"),
        "static method": ("class A:\n f = staticmethod(lambda: K)", "gains.A.f()"),
        "dataclass": ("@dataclasses.dataclass\nclass D:\n k: float\nd = D(K)", "gains.d.k"),
        "made dataclass": (
            "D = dataclasses.make_dataclass('D', [('k', float, K)])",
            "gains.D().k",
        ),
        "slots": ("class S:\n __slots__ = 'k',\ns = S()\ns.k = K", "gains.s.k"),
        "own pickling": (
            "class S:\n def __getstate__(self): return {}\ns = S()\ns.k = K",
            "gains.s.k",
        ),
        "dict": ("D = {'a': [{'k': K}]}", "gains.D['a'][0]['k']"),
        "namespace": ("n = types.SimpleNamespace(k=K)", "gains.n.k"),
        "partial": ("f = functools.partial(max, K)", "gains.f(0)"),
        "bound method": ("f = {0: K}.get", "gains.f(0)"),
        "keyword default": ("def f(*, k=K): return k", "gains.f()"),
        "function attribute": ("def f(): return f.k\nf.k = K", "gains.f()"),
        "cached": ("@functools.cache\ndef f(): return K", "gains.f()"),
        "decorated": ("@np.errstate(all='ignore')\ndef f(): return K", "gains.f()"),
        "np.vectorize": ("f = np.vectorize(lambda x: K)", "gains.f(0)"),
        "ufunc": ("from numpy import sin, cos\nf = sin if K > 1 else cos", "gains.f(0)"),
        "pattern": ("import re\nP = re.compile(str(K))", "float(gains.P.pattern)"),
        "table": ("import pandas\nT = pandas.DataFrame({'k': [K]})", "gains.T.k[0]"),
        "spline": (
            "from scipy.interpolate import CubicSpline\nf = CubicSpline([0, 1], [K, K])",
            "gains.f(0)",
        ),
        "key's default": (
            "from attitude import block, keys\nclass B(block.Block):\n"
            " k = keys.numbers('', 'Gain.', shapes=[()], above=0).default(K)\nb = B()",
            "gains.b.k",
        ),
        "named like a reader": ("def read_gain(): return K", "gains.read_gain()"),
        "module as argument": ("def f(module): return module.K", "gains.f(gains)"),
        "by string": ("", "getattr(gains, 'k'.upper())"),
        "module's __getattr__": ("def __getattr__(name): return {'J': K}[name]", "gains.J"),
        "relative import": ("def f():\n from . import gains\n return gains.K", "gains.f()"),
    }.items()
} | {
    "import in a function": ("", "def value():\n import pk.sub.gains\n return pk.sub.gains.K"),
    "from, in a function": ("", "def value():\n from pk.sub.gains import K\n return K"),
}
KERNEL = """
from attitude.engine import Bus, Record, kernel
class Own(Record):
    number: float
@kernel
def fill(self: Own, bus: Bus) -> None:
    self.number = value()
def law(now):
    return 0.0, 0.0, 1.0 * value()
"""


@pytest.fixture
def write(tmp_path, monkeypatch):
    """Write the user's files with some K, and import them as a new process would."""
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    numbers = itertools.count()

    def forget():
        for name in ("users_main", "pk", "pk.sub", "pk.sub.gains"):
            sys.modules.pop(name, None)

    def write(case, k, place="work"):
        root = tmp_path / str(next(numbers)) / place
        (package := root / "pk" / "sub").mkdir(parents=True)
        for folder in (package, package.parent):
            (folder / "__init__.py").touch()
        (package / "gains.py").write_text(f"{HEAD}K = {k}\n{case[0]}\n")
        (root / "users_main.py").write_text(case[1] + KERNEL)
        forget()
        monkeypatch.syspath_prepend(root)
        return importlib.import_module("users_main")

    yield write
    forget()


def result_of(main):
    main.fill(own := main.Own(), Bus())
    return own.number


def torque_of(law):
    return simulate(Spacecraft([1, 1, 1]), law, duration=1, step=1).rate[-1, 2]


@pytest.mark.parametrize("place", ["work", "site-packages"])
@pytest.mark.parametrize("name", COMPILABLE | IN_PYTHON)
def test_a_study_is_another_after_an_edit_and_only_then(write, name, place):
    digests = []
    for k in (1.0, 1.0, 2.0):
        identity = Identity(write((COMPILABLE | IN_PYTHON)[name], k, place).law)
        assert not identity.unknown
        digests.append(identity.digest)
    assert digests[0] == digests[1] != digests[2]


@pytest.mark.parametrize("name", COMPILABLE)
def test_a_kernel_is_loaded_from_disk_until_an_edit(write, name, tmp_path, monkeypatch):
    monkeypatch.setenv("ATTITUDE_CACHE", str(tmp_path / "cache"))
    for k, files in ((1.0, 1), (1.0, 1), (2.0, 2)):
        assert result_of(write(COMPILABLE[name], k, "site-packages")) == k
        assert len(list(tmp_path.glob("cache/*.kernel"))) == files


@pytest.mark.parametrize(
    "name", ["nested module", "helper", "typed njit", "typed vectorize", "overload"]
)
def test_a_change_in_a_notebook_reaches_kernels_and_compiled_laws(write, name):
    main = write(COMPILABLE[name], 1.0)
    law = compiled(main.law)
    for k in (1.0, 2.0):
        sys.modules["pk.sub.gains"].K = k
        assert result_of(main) == k
        assert torque_of(law) == pytest.approx(k, rel=1e-12)
    assert law.kernel() is law.kernel()


@pytest.mark.parametrize(
    "lines",
    [
        "def f(): return np.loadtxt('k.txt')",
        "from numpy import loadtxt as table\ndef f(): return table('k.txt')",
        "def f(): return float(open('k.txt').readline())",
        "import pathlib\nP = pathlib.Path('k.txt')\ndef f(): return float(P.read_text())",
        "class A:\n def __init__(self): self.k = np.load('k.npy')\ndef f(): return A().k",
        "def load(): return np.load('k.npy')\ndef f(): return load()",
        "import os\ndef f(): return float(os.environ['K'])",
        "import importlib\ndef f(): return importlib.import_module('other').K",
        "def f(): return eval('K')",
        "G = (K for _ in iter(int, 1))\ndef f(): return next(G)",
        "U = np.frompyfunc(lambda x: K, 1, 1)\ndef f(): return U(0)",
        "import ctypes\nC = ctypes.CFUNCTYPE(ctypes.c_double)(lambda: K)\ndef f(): return C()",
        "D = [K]\nfor _ in range(200): D = [D]\ndef f(): return len(D)",
    ],
)
def test_what_cannot_be_followed_is_said_to_be_unknown(write, lines):
    assert Identity(write((lines, COMPILABLE["helper"][1]), 1.0).law).unknown


def test_a_file_that_a_constructor_has_read_is_known_by_the_object(write, tmp_path):
    lines = (
        f"class A:\n def __init__(self): self.load = np.loadtxt({str(tmp_path / 'k.txt')!r})\n"
        " def __call__(self): return self.load\nf = A()"
    )
    identities = []
    for k in "12":
        (tmp_path / "k.txt").write_text(k)
        identities.append(Identity(write((lines, COMPILABLE["helper"][1]), 0).law))
    assert identities[0].digest != identities[1].digest and not identities[0].unknown


@pytest.mark.parametrize(
    "lines",
    [
        "@numba.extending.intrinsic\ndef g(typing):\n"
        " return numba.float64(), lambda context, *rest: context.get_constant(numba.float64, K)\n"
        "def f(): return g()",
        "@numba.cfunc('f8()')\ndef g(): return K\ndef f(): return g()",
        "@numba.extending.overload_method(numba.types.Float, 'times_{0}')\n"
        "def _(x): return lambda x: K * x\ndef f(): return (1.0).times_{0}()",
    ],
)
def test_a_kernel_that_cannot_be_followed_is_never_kept(write, lines, tmp_path, monkeypatch):
    monkeypatch.setenv("ATTITUDE_CACHE", str(tmp_path / "cache"))
    for k in (1, 2):
        main = write((NUMBA + lines.format(k), COMPILABLE["helper"][1]), float(k))
        assert result_of(main) == k and Reach(main.fill.function).unknown
    assert not list(tmp_path.glob("cache/*.kernel"))
