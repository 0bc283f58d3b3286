import shutil
import subprocess
import sys
from pathlib import Path, PurePosixPath, PureWindowsPath
from types import SimpleNamespace

import pytest

from controllers import SharedLibrary, c_include
from controllers.flight_code import build_hints

SUFFIX = {"win32": ".dll", "darwin": ".dylib"}.get(sys.platform, ".so")


@pytest.mark.parametrize(
    ("platform", "installed", "expected"),
    [
        ("linux", [], "cc -O2 -shared -fPIC -I 'my headers' c/law.c -o law.so -lm"),
        ("darwin", [], "cc -O2 -shared -fPIC -I 'my headers' c/law.c -o law.dylib -lm"),
        ("win32", [], r'cl /O2 /LD -I "my headers" c\law.c'),
        ("win32", ["cl", "gcc"], r'cl /O2 /LD -I "my headers" c\law.c'),
        ("win32", ["gcc"], r'gcc -O2 -shared -I "my headers" c\law.c -o law.dll'),
    ],
)
def test_the_hint_suits_the_system(platform, installed, expected, monkeypatch):
    monkeypatch.setattr(build_hints, "sys", SimpleNamespace(platform=platform))
    monkeypatch.setattr(build_hints, "shutil", SimpleNamespace(which=installed.__contains__))
    path = PureWindowsPath if platform == "win32" else PurePosixPath
    assert build_hints.build_command(path("c/law.c"), path("my headers")) == expected


def test_source_given_as_a_plugin_is_told_where_the_header_is(command):
    Path("law.c").write_text("int x;")
    done = command("check", "slew", "--plugin", "law.c")
    assert done.status == 2
    assert str(c_include()) in done.err
    assert ("as in: cc " in done.err) == (sys.platform != "win32")


def test_the_printed_command_builds_a_library_that_loads(command):
    hint = command("export-c", "slew", "--out", "my code/law.c").out.split("with: ")[1].strip()
    if not shutil.which(hint.split()[0]):
        pytest.skip("there is no C compiler")
    subprocess.run(hint, shell=True, check=True)
    assert "law" in repr(SharedLibrary(f"law{SUFFIX}"))
