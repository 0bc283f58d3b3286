"""Times an exported law in C against the built-in one that it came from. It needs `cc`."""

import subprocess
import tempfile
import time
from pathlib import Path

import numpy as np

import missions
from controllers import SharedLibrary, export_c

REPEATS = 30


def seconds(mission: missions.Mission) -> float:
    flight, start = mission.flight(), time.process_time()
    flight.run(progress=False)
    return time.process_time() - start


def main() -> None:
    designed = missions.load(Path(__file__).with_name("mission_files") / "rigid_pd.toml")
    with tempfile.TemporaryDirectory() as folder:
        source, library = Path(folder, "law.c"), Path(folder, "law.so")
        export_c(designed, source)
        subprocess.run(["cc", "-O2", "-shared", "-fPIC", source, "-o", library], check=True)
        flown = designed.replace(controller=SharedLibrary(library))
    difference = np.abs(flown.run().quaternion - designed.run().quaternion).max()
    ratio = np.median([seconds(designed) / seconds(flown) for _ in range(REPEATS)])
    print(f"The law in C flies at {ratio:.2f} of the built-in one's speed")
    print(f"The quaternions differ by at most {difference:.1e}")


if __name__ == "__main__":
    main()
