import os
from dataclasses import dataclass
from pathlib import Path

os.environ["MPLBACKEND"] = "agg"
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # the tests share the cores among themselves

import numpy as np
import pytest
from typer.testing import CliRunner

ROOT = Path(__file__).resolve().parent.parent


def pytest_addoption(parser):
    parser.addoption(
        "--errors",
        action="store_true",
        help="run only the tests that record an error, and print the worst of each",
    )
    parser.addoption(
        "--fallback",
        action="store_true",
        help="take LLVM's linker away, so that Numba alone compiles every kernel",
    )


def pytest_configure(config):
    if config.getoption("fallback"):
        import llvmlite.binding

        del llvmlite.binding.create_lljit_compiler


def pytest_collection_modifyitems(config, items):
    if config.getoption("errors"):
        items[:] = [item for item in items if "record_property" in item.fixturenames]


def pytest_terminal_summary(terminalreporter, config):
    if not config.getoption("errors"):
        return
    errors = {}
    for outcome in ("passed", "failed"):
        for report in terminalreporter.getreports(outcome):
            recorded = [value for name, value in report.user_properties if name == "error"]
            errors.setdefault(report.nodeid.partition("[")[0], []).extend(recorded)
    terminalreporter.section("worst errors")
    for test, recorded in sorted(errors.items()):
        if recorded:
            terminalreporter.line(f"{np.max(recorded):8.1e}  {test}")


@pytest.fixture
def record_property(record_property):
    """Record a plain float, since xdist cannot send NumPy's between processes."""
    return lambda name, value: record_property(name, float(value))


@pytest.fixture(scope="session")
def shared():
    """The folder of outside reference data, beside the project."""
    folder = ROOT.parent / "shared"
    if not (folder / "reference").is_dir():
        pytest.skip("the outside reference data is not in ../shared")
    return folder


@dataclass
class Outcome:
    status: int
    out: str
    err: str


@pytest.fixture
def command(tmp_path, monkeypatch):
    """Run `attitude ...` in an empty folder, in this process."""
    from missions.cli import app

    monkeypatch.chdir(tmp_path)

    def run(*arguments):
        done = CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)
        assert "Traceback" not in done.stderr, done.stderr
        return Outcome(done.exit_code, done.stdout, done.stderr)

    return run


@pytest.fixture(scope="session")
def read_csv():
    """Read a history into an array whose fields are its columns."""
    return lambda path: np.genfromtxt(path, delimiter=",", names=True, dtype=None, encoding="utf-8")


@pytest.fixture(autouse=True)
def close_figures():
    yield
    import sys

    if "matplotlib.pyplot" in sys.modules:
        sys.modules["matplotlib.pyplot"].close("all")
