"""Fuzz a reader of orbits or of meshes. Only a sound result or an InputError may come out.

    pip install atheris
    python fuzz/orbits_and_meshes.py {ephemeris,elements,mesh} -max_total_time=600

Other flags are libFuzzer's. A finding is saved as crash-* in the current folder, and is replayed
by giving that file in place of the flags.
"""

import sys
import tempfile
import warnings
from pathlib import Path

import atheris
import numpy as np
import sgp4.api  # noqa: F401  Libraries are loaded first, so that only our own code is traced.
import trimesh  # noqa: F401

sys.path.insert(0, str(Path(__file__).parents[1]))

from attitude import AttitudeWarning, InputError, Spacecraft
from attitude.disturbances.mesh import Mesh
from attitude.disturbances.shadows import exposed_sums
from attitude.simulation.scenario import Scenario

# Kernels cannot be compiled from traced code, so they are imported before the readers.
with atheris.instrument_imports(include=["attitude"]):
    import attitude.environment.trajectories
    import attitude.formats.meshes
    import attitude.formats.orbits.element_sets  # noqa: F401

from attitude_files import mutate

from tests.attitude_.disturbances import test_shading
from tests.attitude_.environment import test_element_sets as sets
from tests.attitude_.environment import test_orbit_files as tables

OPTIONS = ({}, {}, {}, {"body": "sun"}, {"tidy": True, "unit": "km", "frame": "ITRF"})


def samples(reader: str) -> list[bytes]:
    """Return the sound files of the tests."""
    if reader == "mesh":
        return list(test_shading.FILES.values())
    if reader == "elements":
        forms = sets.as_text, sets.as_xml, sets.as_csv, sets.as_json
        texts = [form(sets.FIELDS, sets.OTHER) for form in forms]
        texts.append("\n".join(["DEMO", *sets.tle(), *sets.tle(day=70), *sets.tle("A0321")]))
    else:
        early, late = tables.TIMES[:3], tables.TIMES[2:5]
        texts = [text for text, _ in tables.FORMS.values()]
        texts += [tables.oem(early) + tables.segment(late, tables.circle(late), frame="TEME")]
        texts += [tables.stk(early), tables.horizons(early, center="Sun (10)")]
    return [text.encode() for text in texts]


def read(reader: str, file: Path, choice: int) -> list:
    """Return the numbers that a run would take from a file."""
    if reader == "mesh":
        triangles = Mesh(file, unit="m").triangles
        return [exposed_sums(triangles, np.zeros(len(triangles), int), np.eye(3), 8)]
    orbit = {"type": "ephemeris", **OPTIONS[choice % len(OPTIONS)]}
    if reader == "elements":
        orbit = {"type": "tle", "object": ("DEMO", 43210, None)[choice % 3]}
    scenario = Scenario(
        spacecraft=Spacecraft([1, 1, 1]), orbit=orbit | {"file": file}, duration=100, step=10
    )
    scenario.flight()
    return [*scenario.path.sample(np.linspace(0, 100, 5)), scenario.orbit.period]


def check(reader: str, folder: str, data: bytes) -> None:
    file = Path(folder, "sample.obj" if b"\nf" in data else "sample.stl")
    file.write_bytes(data)
    with warnings.catch_warnings(action="error"):
        warnings.simplefilter("ignore", AttitudeWarning)
        try:
            assert all(np.isfinite(numbers).all() for numbers in read(reader, file, len(data)))
        except InputError as error:
            assert str(error).isprintable() and len(str(error)) < 1000, str(error)


if __name__ == "__main__":
    if len(sys.argv) < 2 or sys.argv[1] not in ("ephemeris", "elements", "mesh"):
        sys.exit(__doc__)
    reader, rest = sys.argv[1], sys.argv[2:]
    with tempfile.TemporaryDirectory() as corpus, tempfile.TemporaryDirectory() as scratch:
        for number, sample in enumerate(samples(reader)):
            Path(corpus, str(number)).write_bytes(sample)
        folders = [] if any(Path(word).is_file() for word in rest) else [corpus]
        flags = [sys.argv[0], "-timeout=30", "-max_len=8000", *folders, *rest]
        atheris.Setup(flags, lambda data: check(reader, scratch, data), custom_mutator=mutate)
        atheris.Fuzz()
