"""Times whole runs of this checkout beside an earlier one, in turn, and prints a Markdown table.

    git worktree add ../release TAG
    python benchmarks/against_release.py ../release

Both use this Python and these mission files. Each figure is the best of all laps, in CPU time.
"""

import argparse
import json
import os
import subprocess
import sys
import time
from pathlib import Path

HERE = Path(__file__).resolve().parent
WORK = {
    "`rigid_pd.toml`": (HERE / "mission_files" / "rigid_pd.toml", {"duration": 1e5}),
    "`leo_wheels.toml`": (HERE / "mission_files" / "leo_wheels.toml", {"duration": 5e4}),
    "`cubesat`": ("cubesat", {}),
}


def serve() -> None:
    """Fly the work that each line of the input names, and answer with its steps a second."""
    import missions

    for lap, line in enumerate(sys.stdin):
        source, changes = WORK[line.strip()]
        # Another epoch each time, so that no run finds its field or its Sun ready.
        mission = missions.load(source, changes | {"epoch": f"2026-03-10T00:00:{lap / 100:05.2f}"})
        begun = time.process_time()
        mission.run(progress=False)
        print(mission.steps / (time.process_time() - begun), flush=True)


def start(checkout: Path) -> subprocess.Popen[str]:
    return subprocess.Popen(
        [sys.executable, __file__, str(checkout), "--serve"],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        text=True,
        env=os.environ | {"PYTHONPATH": str(checkout.resolve())},
    )


def speed(server: subprocess.Popen[str], work: str) -> float:
    assert server.stdin and server.stdout
    print(work, file=server.stdin, flush=True)
    return json.loads(server.stdout.readline())


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("release", type=Path, help="the folder of the other checkout")
    parser.add_argument("--laps", type=int, default=20)
    parser.add_argument("--serve", action="store_true", help=argparse.SUPPRESS)
    options = parser.parse_args()
    if not (options.release / "missions").is_dir():  # or both would time the installed package
        parser.error(f"{options.release} is not a checkout of attitude")
    if options.serve:
        return serve()
    print("| Work | Steps/s | The release's | Ratio |\n" + "| --- " * 4 + "|")
    with start(HERE.parent) as now, start(options.release) as before:
        for work in WORK:
            laps = [(speed(now, work), speed(before, work)) for _ in range(options.laps)]
            ours, theirs = map(max, zip(*laps, strict=True))
            print(f"| {work} | {ours:,.0f} | {theirs:,.0f} | {ours / theirs:.2f} |", flush=True)
    return None


if __name__ == "__main__":
    main()
