import warnings

import numpy as np
import pytest
from scipy import signal

from attitude import AttitudeWarning, InputError, Spacecraft, compiled, simulate
from attitude.onboard.controller import LinearLaw
from controllers import PD, Constant, LowPass, Notch, filtered

CRAFT = Spacecraft([10, 12, 8])
STEP = 0.1


def gain_at(block, frequency):
    rows = np.insert(block.sections(STEP), 3, 1.0, axis=1)
    return signal.sosfreqz(rows, np.atleast_1d(frequency) * STEP)[1]


@pytest.mark.parametrize("depth", [0, 0.1, 1])
def test_a_notch_leaves_its_depth_at_the_centre_and_all_of_a_steady_torque(depth):
    notch = Notch(frequency="4 Hz", depth=depth, width=0.5)
    assert gain_at(notch, [0, 8 * np.pi]) == pytest.approx([1, depth], abs=1e-12)


def test_a_notch_halves_the_power_over_its_width():
    edges = 0.1 * (np.hypot(1, 0.2) + np.array([-0.2, 0.2]))
    power = abs(gain_at(Notch(frequency="0.1 rad/s", width=0.4), edges)) ** 2
    assert power == pytest.approx(0.5, rel=1e-4)  # Tustin's rule bends the axis by (w T)^2 / 12


@pytest.mark.parametrize("order", range(1, 9))
def test_a_low_pass_is_butterworths(order):
    frequencies = np.linspace(0, 30, 50)
    expected = signal.sosfreqz(signal.butter(order, 1.3, fs=10, output="sos"), frequencies * STEP)
    found = gain_at(LowPass(frequency="1.3 Hz", order=order), frequencies)
    assert found == pytest.approx(expected[1], abs=1e-12)


def chirp(now):
    return np.sin(now.time**2) * np.array([0.01, 0.02, 0.03])


@pytest.mark.parametrize("law", [chirp, compiled(chirp)])
def test_the_loop_filters_a_function_at_the_laws_period_on_the_axes_named(law):
    block = filtered(law, LowPass(frequency="1 Hz", order=3, axes=["x", "z"]), period=0.2)
    result = simulate(CRAFT, block, duration=8, step=STEP)
    raw = np.outer(np.sin(result.time[::2] ** 2), [0.01, 0.02, 0.03])
    raw[:, ::2] = signal.lfilter(*signal.butter(3, 1, fs=5), raw[:, ::2], axis=0)
    assert result.command[::2] == pytest.approx(raw, abs=1e-14)


def test_the_linear_law_filters_as_the_loop_does():
    filters = [Notch(frequency="1 Hz", axes="xy"), LowPass(frequency="2 Hz", order=1, axes="yz")]
    flown = simulate(CRAFT, Constant(torque=[1, 1, 1], filters=filters), duration=2, step=STEP)
    law = LinearLaw.static(np.eye(3, 6)).filtered(filters, STEP)
    assert len(law.A) == 6
    expected = signal.dlsim((*law, STEP), np.ones((21, 9)))[1]
    assert flown.command == pytest.approx(expected, abs=1e-13)


def test_the_check_of_the_poles_sees_a_filters_lag():
    law = PD(natural_frequency=1, damping=0.7)
    with warnings.catch_warnings(action="error"):
        simulate(CRAFT, filtered(law, LowPass(frequency="2 Hz")), duration=1, step=STEP)
    with pytest.warns(AttitudeWarning, match="unstable"):
        simulate(CRAFT, filtered(law, LowPass(frequency="1 rad/s")), duration=1, step=STEP)


@pytest.mark.parametrize(
    ("table", "words"),
    [
        ({"frequency": 2}, "filters.0.frequency.*unit"),
        ({"frequency": "6 Hz"}, "controller.filters.0.frequency: 6 Hz is not below 5 Hz.*4 Hz"),
        ({"frequency": "1e-9 Hz"}, "too low"),
        ({"frequency": "1 Hz", "axes": "roll"}, "filters.0.axes"),
        ({"frequency": "1 Hz", "depth": 20}, "filters.0.depth"),
    ],
)
def test_a_filter_that_cannot_run_is_refused(table, words):
    with pytest.raises(InputError, match=words):
        law = PD(kp=1, kd=5, filters=[{"type": "notch", **table}])
        simulate(CRAFT, law, duration=1, step=STEP)
