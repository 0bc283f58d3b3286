import os
import subprocess
import sys
from pathlib import Path

import pytest

import attitude
from attitude.inputs.files import cache_folder

KERNEL = """
import sys
import numpy as np
from attitude.engine import Bus, Record, kernel
from helper import scaled

class Own(Record):
    value: float

@kernel
def scale(self: Own, bus: Bus) -> None:
    self.value = scaled(self.value)

own = Own(value=1.0)
scale(own, Bus())
print(own.value, "numba" in sys.modules)
"""


def run_script(folder, cache):
    root = str(Path(attitude.__file__).parent.parent)
    settings = os.environ | {"ATTITUDE_CACHE": str(cache), "PYTHONPATH": root}
    command = [sys.executable, "-B", "main.py"]
    return subprocess.run(command, cwd=folder, env=settings, capture_output=True, text=True)


def test_cache_is_reused_never_stale_and_never_fatal(tmp_path):
    (tmp_path / "main.py").write_text(KERNEL)

    def run(factor, cache=tmp_path / "cache"):
        (tmp_path / "helper.py").write_text(f"FACTOR = {factor}\ndef scaled(x): return FACTOR * x")
        done = run_script(tmp_path, cache)
        compiled = "Compiling" in done.stderr
        assert done.stdout.split() == [str(float(factor)), str(compiled)], done.stderr
        return compiled

    def stored():
        return {file: file.stat().st_mtime_ns for file in tmp_path.glob("cache/*.kernel")}

    assert run(2)
    files = stored()
    assert not run(2)
    assert files == stored() != {}
    for file in files:  # one bit, which only the checksum is sure to notice
        damaged = bytearray(file.read_bytes())
        damaged[len(damaged) // 2] ^= 1
        file.write_bytes(damaged)
    assert run(2)
    assert run(30)  # a helper in another file has changed
    assert run(30, cache=tmp_path / "main.py" / "cache")  # no folder can be made there


def test_a_kernel_that_makes_arrays_is_kept_too(tmp_path):
    (tmp_path / "main.py").write_text(KERNEL)
    (tmp_path / "helper.py").write_text(
        "import numpy as np\nTABLE = np.array([3.0, 1.0, 2.0])\n"
        "def scaled(x, last=True): return (TABLE * x + np.ones(int(x) + 2)).max()"
    )
    first, second = (run_script(tmp_path, tmp_path / "cache") for _ in range(2))
    assert first.stdout.split()[0] == second.stdout.split()[0] == "4.0"
    assert ("Compiling" in first.stderr, second.stderr) == (True, "")


def test_a_kernel_may_print(tmp_path):
    (tmp_path / "main.py").write_text(
        KERNEL.replace("    self.value =", "    print('in')\n    self.value =")
    )
    (tmp_path / "helper.py").write_text("def scaled(x):\n    print('got', x)\n    return 2 * x")
    for _ in range(2):
        assert run_script(tmp_path, tmp_path / "cache").stdout == "in\ngot 1.0\n2.0 True\n"


def test_a_second_run_of_the_demo_loads_every_kernel_without_the_compiler(tmp_path):
    (tmp_path / "main.py").write_text(
        "import sys, missions\nmissions.load('cubesat').run()\nprint('numba' in sys.modules)"
    )
    run_script(tmp_path, cache_folder())
    assert run_script(tmp_path, cache_folder()).stdout == "False\n"


def test_a_system_whose_linker_fails_flies_the_same_through_numba(tmp_path):
    flight = (
        "import attitude\n"
        "from attitude.sensors import Gyro\n"
        "craft = attitude.Spacecraft([1, 2, 2.5], sensors=[Gyro(angle_random_walk=1e-3)])\n"
        "result = attitude.simulate(craft, rate=[0.1, 0.2, 0.3], duration=10, step=0.1)\n"
        "print(*result.quaternion[-1], result['measured_rate_x'][-1])"
    )
    answers = []
    broken = "import llvmlite.binding\ndel llvmlite.binding.JITLibraryBuilder\n"
    for fault in ("", broken):
        (tmp_path / "main.py").write_text(fault + flight)
        done = run_script(tmp_path, cache_folder())
        assert done.returncode == 0, done.stderr
        assert done.stderr.count("JITLibraryBuilder") == bool(fault), done.stderr
        answers.append([float(word) for word in done.stdout.split()])
    assert answers[1] == pytest.approx(answers[0], abs=1e-13)


def test_a_helper_in_numbas_own_cache_follows_a_change_of_layout(tmp_path):
    (tmp_path / "main.py").write_text(KERNEL.replace("scaled(self.value)", "scaled(self)"))
    (tmp_path / "helper.py").write_text(
        "import numba\n@numba.njit(cache=True)\ndef scaled(own): return 2 * own.value"
    )
    assert run_script(tmp_path, tmp_path / "cache").stdout.split()[0] == "2.0"
    moved = (tmp_path / "main.py").read_text().replace("    value:", "    first: float\n    value:")
    (tmp_path / "main.py").write_text(moved)
    assert run_script(tmp_path, tmp_path / "cache").stdout.split()[0] == "2.0"
