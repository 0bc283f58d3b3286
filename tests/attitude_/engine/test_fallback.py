"""Without any one private part of Numba or llvmlite, kernels still run, with one warning."""

import builtins
import importlib
import sys
import warnings
from types import ModuleType, SimpleNamespace

import numpy as np
import pytest

from attitude import AttitudeWarning, InputError
from attitude.engine import Bus, Record, Span, Vector, kernel, norm
from attitude.engine.compiler import building, cache, linking
from attitude.engine.compiler.lowering import emission as emission  # so that all can be restored
from attitude.engine.compiler.lowering import fallback
from attitude.engine.compiler.lowering.translation import start_runtime
from attitude.engine.kernel import Kernel
from attitude.engine.noise import draw_batch, normal_numbers
from attitude.engine.values import clipped

LOWERING = "attitude.engine.compiler.lowering"
PRIVATE_PARTS = [
    "numba.core.codegen:JITCodeLibrary",
    "numba.core.compiler:Flags",
    "numba.core.compiler:compile_extra",
    "numba.core.compiler_lock:global_compiler_lock",
    "numba.core.registry:cpu_target",
    "numba.np.random.distributions:random_standard_normal",
    "llvmlite.binding:JITLibraryBuilder",
    "llvmlite.binding:Target",
    "llvmlite.binding:create_lljit_compiler",
    "llvmlite.binding:create_pass_builder",
    "llvmlite.binding:create_pipeline_tuning_options",
    "llvmlite.binding:get_process_triple",
]


class Sum(Record):
    parts: Span[Vector]
    total: float


def add_up(self: Sum, bus: Bus) -> None:
    for part in self.parts:
        self.total += norm(part)
    self.total += clipped(self.parts[-int(self.total)].x, 2.0)


def total(lengths=(0.0, 1.0)):
    own = Sum(parts=[[5 * length, 0, 0] for length in lengths] + [[0, 0, 0]] * 4)
    Kernel(add_up, keep=False)(own, Bus())
    return own.total


@pytest.fixture(autouse=True)
def no_warning_yet(monkeypatch):
    monkeypatch.setattr(building, "_causes", [])


def import_anew(monkeypatch, *names):
    """Make the next import run these modules again, until the test ends."""
    for name in names:
        package, _, stem = name.rpartition(".")
        monkeypatch.delitem(sys.modules, name)
        monkeypatch.delattr(sys.modules[package], stem)


def fail(*arguments, **keywords):
    raise RuntimeError("no such thing")


@pytest.mark.parametrize("part", PRIVATE_PARTS)
def test_without_a_private_part(part, monkeypatch):
    home, _, name = part.partition(":")
    start_runtime()  # Numba imports some of its own parts late
    lacking = ModuleType(home)
    vars(lacking).update(vars(importlib.import_module(home)))
    delattr(lacking, name)

    def import_as_after_a_renaming(module, space=None, local=None, members=(), level=0):
        """The part is gone for us, and Numba's own modules still have it."""
        found = plain_import(module, space, local, members, level)
        if not (space or {}).get("__name__", "").startswith("attitude."):
            return found
        if module == home and members:
            return lacking
        package, _, stem = home.rpartition(".")
        if (module == package and stem in members) if members else module == home:
            return SimpleNamespace(**vars(found) | {stem: lacking})
        return found

    plain_import = builtins.__import__
    monkeypatch.setattr(builtins, "__import__", import_as_after_a_renaming)
    ours = [f"{LOWERING}.{one}" for one in ("emission", "optimizing", "translation", "random")]
    import_anew(monkeypatch, *ours, linking.__name__, cache.__name__)
    with pytest.warns(AttitudeWarning, match=f"{name}.*Numba alone") as caught:
        assert total() == total() == 7
    assert len(caught) == 1


@pytest.mark.parametrize(
    "step",
    [
        "llvmlite.binding.JITLibraryBuilder.link",
        f"{LOWERING}.translation.Draft._optimize_functions",
        f"{LOWERING}.translation.Draft._finalize_final_module",
        f"{LOWERING}.translation.Draft._ensure_finalized",
        f"{LOWERING}.emission.call_and_report",
    ],
)
def test_a_step_that_fails_is_named(step, monkeypatch):
    monkeypatch.setattr(step, fail)
    with pytest.warns(AttitudeWarning, match="no such thing"):
        assert total() == 7
    with pytest.raises(IndexError):
        total([0.0, 9.0])


def test_a_kernel_still_ends_the_run_if_its_exception_cannot_be_read(monkeypatch):
    monkeypatch.setattr(linking, "linker", fail)
    monkeypatch.setattr(fallback, "call_and_report", fail)
    with pytest.warns(AttitudeWarning), pytest.raises(RuntimeError, match="a kernel failed"):
        total([0.0, 9.0])


def test_the_noise_is_numpys_there_too(monkeypatch):
    noise = normal_numbers(np.random.default_rng(5), 20_000)
    monkeypatch.setattr(linking, "linker", fail)
    with pytest.warns(AttitudeWarning):
        Kernel(draw_batch.function)(noise.refill[0].kept["record"], Bus())
    assert (noise.values == np.random.default_rng(5).standard_normal(20_000)).all()


def test_a_mistake_in_a_kernel_is_not_blamed_on_the_compiler():
    @kernel
    def mistaken(self: Sum, bus: Bus) -> None:
        self.total = bus.no_such_field

    with warnings.catch_warnings(action="error"), pytest.raises(Exception, match="no_such_field"):
        mistaken(Sum(), Bus())
    assert not building._causes


def test_a_numba_that_serves_neither_route_is_named(monkeypatch):
    monkeypatch.setattr(linking, "linker", fail)
    monkeypatch.setitem(sys.modules, fallback.__name__, None)
    with pytest.raises(InputError, match=r"cannot be compiled with Numba \d.*reinstall"):
        total()
