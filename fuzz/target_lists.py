"""Fuzz the reader of imaging targets. Only sound targets or an InputError may come out.

    pip install atheris
    python fuzz/target_lists.py -max_total_time=600

Other flags are libFuzzer's. A finding is saved as crash-* in the current folder, and is replayed
by giving that file in place of the flags.
"""

import sys
import tempfile
import warnings
from pathlib import Path

import atheris
import numpy as np

sys.path.insert(0, str(Path(__file__).parents[1]))

from attitude import AttitudeWarning, InputError
from attitude.environment import Orbit
from controllers.guidance import Imaging

# Kernels cannot be compiled from traced code, so they are imported before the readers.
with atheris.instrument_imports(include=["attitude", "controllers"]):
    import controllers.guidance.imaging.target_lists  # noqa: F401

from attitude_files import mutate

from tests.controllers_.guidance.test_target_lists import FORMS

ORBIT = Orbit.read({"type": "kepler", "altitude": 5e5})


def check(folder: str, data: bytes) -> None:
    file = Path(folder, "targets.csv")
    file.write_bytes(data)
    with warnings.catch_warnings(action="error"):
        warnings.simplefilter("ignore", AttitudeWarning)
        try:
            guidance = Imaging(targets=file)
            for target, aim in zip(guidance.listed, guidance.aims(ORBIT), strict=True):
                assert target.name.strip() and abs(target.latitude) < 1.5708
                assert np.isfinite([*aim.major, *aim.minor, aim.pace, target.priority]).all()
                assert 0 <= aim.duration < np.inf
        except InputError as error:
            assert str(error).isprintable() and len(str(error)) < 1000, str(error)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as corpus, tempfile.TemporaryDirectory() as scratch:
        for name, text in FORMS.items():
            Path(corpus, name).write_bytes(text.encode())
        folders = [] if any(Path(word).is_file() for word in sys.argv[1:]) else [corpus]
        flags = [sys.argv[0], "-timeout=30", "-max_len=8000", *folders, *sys.argv[1:]]
        atheris.Setup(flags, lambda data: check(scratch, data), custom_mutator=mutate)
        atheris.Fuzz()
