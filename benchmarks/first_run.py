"""The first run of a mission, with compilation, pictures and report, beside an earlier release's.

Give it a folder that holds that release's source, such as one from `git worktree add`.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

HERE = Path(__file__).resolve().parent.parent
COMMAND = [sys.executable, "-c", "from missions import cli; cli.main()"]


def seconds(source: Path, folder: str, *arguments: str) -> tuple[float, float]:
    """Return the wall and CPU times of a command, whose kernels are kept in the folder."""
    settings = os.environ | {"PYTHONPATH": str(source), "ATTITUDE_CACHE": f"{folder}/kernels"}
    settings["PYTHONDONTWRITEBYTECODE"] = ""  # an installed package has its bytecode
    begun, used = time.perf_counter(), sum(os.times()[2:4])
    subprocess.run(
        [*COMMAND, *arguments], cwd=folder, env=settings, check=True, capture_output=True
    )
    return time.perf_counter() - begun, sum(os.times()[2:4]) - used


def first_and_second(source: Path, mission: str) -> list[tuple[float, float]]:
    with tempfile.TemporaryDirectory() as folder:
        return [seconds(source, folder, "run", mission) for _ in range(2)]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("release", type=Path, help="the folder of the earlier release")
    parser.add_argument("--mission", default="cubesat")
    parser.add_argument("--laps", type=int, default=3)
    options = parser.parse_args()
    if not (options.release / "missions" / "cli").is_dir():
        parser.error(f"{options.release} does not hold the source of attitude 0.2 or later")
    sources = HERE, options.release.resolve()
    laps = [[first_and_second(x, options.mission) for x in sources] for _ in range(options.laps)]
    print("| Work | attitude | The release | Ratio | Ratio of CPU times |\n" + "| --- " * 5 + "|")
    for run, name in enumerate(("First", "Second")):
        ours, theirs = (min(lap[which][run] for lap in laps) for which in range(2))
        print(
            f"| {name} run of `{options.mission}` | {ours[0]:.1f} s | {theirs[0]:.1f} s "
            f"| {ours[0] / theirs[0]:.2f} | {ours[1] / max(theirs[1], 1e-9):.2f} |"
        )
