"""How often the stated 95 % intervals hold the truth, and how the time grows with the rows.

python -m tests.missions_.telemetry.campaign 100 [tumble] [slew] [sensors]
python -m tests.missions_.telemetry.campaign scaling
"""

import sys
import tempfile
import time
import warnings
from pathlib import Path

import numpy as np

from attitude import InputError
from missions.telemetry import fitting
from tests.missions_.telemetry import simulated


def coverage(name, seeds, path):
    errors, refused, began = {}, [], time.process_time()
    for seed in range(seeds):
        mission, truth = getattr(simulated, name)(path, seed)
        try:
            for key, own in simulated.errors_in_sigmas(simulated.found(mission), truth).items():
                errors.setdefault(key, []).append(own)
        except InputError:
            refused.append(seed)
        if seed + 1 == seeds or seed % 10 == 9:
            print(
                f"{name}: {seed + 1} seeds, {time.process_time() - began:.0f} s; refused {refused}"
            )
            show(errors | {"all": np.hstack(list(errors.values()))})


def show(errors):
    for key, own in errors.items():
        sizes = np.abs(own)
        stated = sizes[~np.isnan(sizes)]
        print(
            f"  {key:42} {np.sum(stated < 1.96)} of {len(stated)}, {np.mean(stated < 1.96):.1%}; "
            f"held {np.isnan(sizes).sum()}; worst {stated.max():.1f} sigmas, "
            f"in seed {np.nanargmax(sizes) // sizes.shape[1]}",
            flush=True,
        )


def scaling(path):
    for duration in (600, 600, 2400, 9600):
        mission, _ = simulated.tumble(path, 0, duration)
        began = time.process_time()
        simulated.found(mission)
        print(f"{duration // 5 + 1} rows: {time.process_time() - began:.1f} s", flush=True)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder, "pass.csv")
        if sys.argv[1] == "scaling":
            scaling(file)
        else:
            fitting.predict = lambda *_: {}  # it takes time, and has no part in the intervals
            for name in sys.argv[2:] or ("tumble", "slew", "sensors"):
                coverage(name, int(sys.argv[1]), file)
