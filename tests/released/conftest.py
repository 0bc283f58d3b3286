import shutil
import sys
from pathlib import Path

import numpy as np
import pytest

from attitude.actuators import Actuator
from attitude.disturbances import Disturbance
from controllers import Controller

RELEASES = sorted(Path(__file__).parent.glob("[0-9]*"))


def pytest_generate_tests(metafunc):
    """Run a test for each release, and for each case that `for_each` finds there."""
    if cases := getattr(metafunc.function, "cases", None):
        pairs = [(release, case) for release in RELEASES for case in cases(release)]
        ids = [f"{release.name}-{case}" for release, case in pairs]
        metafunc.parametrize(("release", "case"), pairs, ids=ids)
    elif "release" in metafunc.fixturenames:
        metafunc.parametrize("release", RELEASES, ids=lambda release: release.name)


@pytest.fixture
def workspace(release, tmp_path, monkeypatch):
    """The folder in which the release worked, with its inputs and all that it wrote."""
    for part in ("inputs", "folders"):
        shutil.copytree(release / part, tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    families = {family: dict(family.types) for family in (Actuator, Controller, Disturbance)}
    yield tmp_path
    for name in ("own_code", "released_page"):
        sys.modules.pop(name, None)
    for family, before in families.items():  # the fixtures' own types must not reach other tests
        family.types.clear()
        family.types.update(before)


@pytest.fixture(scope="session")
def assert_same_history():
    """Compare columns to a millionth of each one's largest value, or to 1e-12 if that is noise.

    Without fused multiply-adds and with other mathematical libraries, the shipped missions move by
    up to 2e-8 of that at full length. The rest is margin for processors that were not tried.
    """

    def check(released, today):
        for name, column in released.items():
            if isinstance(column[0], str):
                assert list(today[name]) == list(column), name
            else:
                old, new = np.asarray(column, float), np.asarray(today[name], float)
                slack = 1e-6 * np.abs(old[np.isfinite(old)]).max(initial=0) + 1e-12
                np.testing.assert_allclose(new, old, rtol=0, atol=slack, err_msg=name)

    return check
