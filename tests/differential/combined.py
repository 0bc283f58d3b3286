"""Entries that come last, and change how the earlier ones are given or flown."""

import tempfile
from pathlib import Path

import numpy as np

from tests.attitude_.environment.test_orbit_files import circle
from tests.differential.generator import entry, nothing

FOLDER = tempfile.TemporaryDirectory()

nothing("source", 4)


@entry("source", 1, lambda draw: draw.has("kepler") and not draw.has("magnetorquers"))
def ephemeris(draw):
    """The same circle, from a file."""
    orbit, times = draw.tables["orbit"], np.arange(0.0, 40_000, 40)
    states = circle(times, 6378137 + orbit["altitude"], tilt=orbit["inclination"])
    file = Path(FOLDER.name, f"{draw.seed}.csv")
    header = "time [s],x [m],y [m],z [m],vx [m/s],vy [m/s],vz [m/s]"
    np.savetxt(file, np.c_[times, states], delimiter=",", header=header, comments="")
    return {"orbit": {"type": "ephemeris", "file": str(file), "frame": "GCRF"}}


nothing("shape", 3)


@entry("shape", 1, lambda draw: draw.has("surroundings") and "appendages" not in draw.tables)
def shading(draw):
    side = draw.tables["spacecraft"]["box"][0]
    wing = {"area": 2 * side**2, "normal": draw.vector(), "center": [0, 1.8 * side, 0]}
    shaded = {"panels": [wing | {"two_sided": True}], "shading": True}
    return {"spacecraft": draw.tables["spacecraft"] | shaded}


nothing("planning", 2)


@entry("planning", 2, lambda draw: draw.has("slew") and not draw.has("magnetorquers"))
def smooth_slew(draw):
    guidance = draw.tables["guidance"]
    keys = {"max_jerk": guidance["max_acceleration"] * draw.pace}
    if draw.has("flexible_modes", "sprung_panels") and "nominal" not in draw.tables:
        keys = draw.pick(keys, {"shaping": "zv"}, {"shaping": "zvd"})
    return {"guidance": guidance | keys}


@entry("planning", 2, lambda draw: draw.has("two_modes") and draw.has("inertial", "nadir"))
def approach(draw):
    first, second = draw.tables.pop("modes")
    limits = {"max_acceleration": 0.2 * draw.torque / draw.size}
    return {"modes": [first, second | {"approach": limits}]}
