import shutil
import subprocess

import pytest

from controllers import Controller, c_include

STRICT = ["-Wall", "-Wextra", "-pedantic", "-Werror"]


@pytest.fixture(autouse=True)
def own_types(monkeypatch):
    monkeypatch.setattr(Controller, "types", dict(Controller.types))
    monkeypatch.setattr("missions.file.plugins.LOADED", [])


@pytest.fixture(scope="session")
def cc():
    """Run the C compiler, with every warning an error."""
    if not (compiler := shutil.which("cc")):
        pytest.skip("there is no C compiler called cc")

    def run(*arguments):
        done = subprocess.run([compiler, *STRICT, *arguments], capture_output=True, text=True)
        assert (done.returncode, done.stderr) == (0, "")

    return run


@pytest.fixture(scope="session")
def build(cc, tmp_path_factory):
    """Turn source into a shared library. Without `header` the source must need none of ours."""

    def make(source, *flags, header=True, out=None):
        folder = tmp_path_factory.mktemp("law")
        (folder / "law.c").write_text(source)
        out, include = out or folder / "law.so", ["-I", c_include()] if header else []
        flags = flags or ("-std=c99",)
        cc(*flags, "-shared", "-fPIC", *include, folder / "law.c", "-o", out, "-lm")
        return out

    return make
