"""A run that automatic substeps make slow names the block, the key and the cure."""

import re

import numpy as np
import pytest

from attitude.simulation import slow_runs
from missions import Mission

pytestmark = pytest.mark.filterwarnings("ignore::attitude.AttitudeWarning")

WHEELS = {"type": "reaction_wheels", "axes": "orthogonal", "rotor_inertia": 0.01}
MODE = {"type": "flexible_modes", "frequency": "20 Hz", "coupling": [0.3, 0.1, 0]}
SLOSH = {"type": "spring_slosh", "mass": 2, "position": [0, 0, 0.1], "axis": "x", "stiffness": 1}
PANEL = {"type": "hinged_body", "name": "wing", "mass": 2, "inertia": [0.1, 0.1, 0.15]}
PANEL |= {"center_of_mass": [0, 1, 0], "hinge": [0, 0.5, 0], "axis": "x"}


def mission(craft, duration, **settings):
    return Mission(
        {"inertia": [10, 12, 9], "mass": 50} | craft, duration=duration, step=0.1, **settings
    )


@pytest.mark.parametrize(
    ("craft", "key"),
    [
        ({"appendages": [SLOSH, MODE]}, "appendages.1.frequency"),
        ({"appendages": [MODE, PANEL | {"stiffness": 1e6}, SLOSH]}, "appendages.1.stiffness"),
        ({"appendages": [PANEL, SLOSH | {"viscosity": 1e3}]}, "appendages.1.viscosity"),
        ({"actuators": [WHEELS | {"viscous_friction": 1}]}, "actuators.0.viscous_friction"),
    ],
)
def test_a_fixed_frequency_is_named_before_a_long_run_but_not_a_short_one(craft, key):
    (text,) = mission(craft, 1e4).flight(case=0).plan.warnings
    assert text.startswith("the run will be slow") and key in text
    assert not mission(craft, 1).flight(case=0).plan.warnings
    assert not mission(craft, 1e4, substeps=50).flight(case=0).plan.warnings


def test_the_substeps_that_it_suggests_err_as_it_says():
    craft = {"appendages": [MODE | {"initial_displacement": 1e-3}]}
    (text,) = mission(craft, 1e4).flight().plan.warnings
    fewer = int(re.search(r"substeps = (\d+)", text)[1])
    coarse, fine = (mission(craft, 1, substeps=n).run()["modal_rate"] for n in (fewer, None))
    error = np.abs(coarse - fine).max() / np.abs(fine).max() / (40 * np.pi)
    assert 1e-5 / 3 < error < 3e-5


def chirp(now):
    return [1e-3 * np.sin(300 * now.time), 0, 0]


@pytest.mark.parametrize(
    ("craft", "settings", "words"),
    [
        (
            {"actuators": [WHEELS | {"initial_speed": 300, "dynamic_imbalance": 1e-7}]},
            {},
            "actuators.0 moves at 300 rad/s. Check actuators.0.dynamic_imbalance",
        ),
        ({"appendages": [PANEL | {"drive": {"rate": 50}}]}, {}, "appendages.0.drive.rate"),
        ({}, {"rate": [0, 40, 0]}, "the body turns at 40 rad/s"),
        ({"disturbances": [chirp]}, {}, "the torque of disturbances.0 changes quickly"),
    ],
)
def test_a_motion_that_only_the_run_shows_is_named_once_during_it(
    craft, settings, words, monkeypatch
):
    monkeypatch.setattr(slow_runs, "LONG", 2**14)
    duration = 0.2 if "disturbances" in craft else 20
    warnings = mission(craft, duration, **settings).run().summary["warnings"]
    (text,) = [one for one in warnings if one.startswith("the run is slow")]
    assert words in text
