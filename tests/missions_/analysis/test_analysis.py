import json

import control
import numpy as np
import pytest

import missions
from attitude import InputError, compiled, linearize
from attitude.linear.error_model import operating_point
from controllers import LQR, PD, Constant, Mode
from controllers.design.probing import probed_law
from missions import Mission, analyze

WHEELS = {"type": "reaction_wheels", "axes": "pyramid", "rotor_inertia": 0.01}
NADIR = {"orbit": {"type": "kepler", "altitude": "500 km"}, "guidance": {"type": "nadir"}}
LAW = PD(kp=0.5, kd=1.4)


def mission_of(law=LAW, inertia=(2, 2, 2), **settings):
    return Mission({"inertia": inertia}, law, **{"step": 0.5, "duration": 100} | settings)


@pytest.mark.parametrize(
    ("step", "delay", "gain", "phase"),
    [(0.5, 0, 5.714286, 54.418), (0.5, 0.5, 2.522107, 32.243), (0.01, 0, 285.714286, None)],
)
@pytest.mark.parametrize("size", [1e-4, 1, 1e8])
def test_the_axis_plant_has_its_known_margins_at_any_size(step, delay, gain, phase, size):
    law = PD(kp=0.5 * size, kd=1.4 * size, delay=delay)
    summary = analyze(mission_of(law, [2 * size] * 3, step=step)).summary
    assert summary["stable"] and summary["controllable_states"] == 6
    assert len(summary["margins"]) == 3
    for margins in summary["margins"]:
        assert margins["gain_margin"] == pytest.approx(gain, rel=1e-6)
        assert margins["gain_margin_down"] is None
        assert phase is None or np.degrees(margins["phase_margin"]) == pytest.approx(
            phase, abs=5e-4
        )


def test_a_fast_loop_has_the_poles_and_bandwidth_of_the_continuous_one():
    analysis = analyze(mission_of(PD(natural_frequency=0.3, damping=0.5**0.5), step=1e-4))
    assert np.abs(analysis.poles) == pytest.approx([0.3] * 6, rel=1e-4)
    assert analysis.summary["poles"][0]["damping"] == pytest.approx(0.5**0.5, rel=1e-4)
    assert analysis.bandwidth == pytest.approx([0.3] * 3, rel=1e-4)


def test_the_matrices_are_the_plant_and_its_discrete_lqr_gain():
    wheels = WHEELS | {"initial_speed": [100, 0, 50, 0]}
    mission = mission_of(LQR(Q=1, R=2), [10, 12, 8], actuators=[wheels])
    summary, plant = analyze(mission).summary, linearize(mission)
    assert np.array_equal(summary["A"], plant.A) and np.array_equal(summary["B"], plant.B)
    held = plant.sample(0.5)
    expected = control.dlqr(held.A, held.B, np.eye(6), 2 * np.eye(3), method="scipy")[0]
    assert np.array(summary["K"]) == pytest.approx(expected, abs=1e-9)


def test_the_systems_close_to_the_same_poles():
    analysis = analyze("flexible_notch")
    expected = np.sort(np.abs(np.exp(analysis.poles * 0.1)))[-12:]
    for loop in (analysis.open_loop(), analysis.open_loop("z")):
        closed = control.feedback(loop, np.eye(loop.ninputs))
        assert np.sort(np.abs(closed.poles()))[-12:] == pytest.approx(expected)
    assert analysis.law.dt == 0.1 and analysis.law.nstates == 3 + 4


def test_the_shipped_array_is_unstable_without_its_notch():
    assert analyze("flexible_notch").stable
    bare = analyze(missions.load("flexible_notch", {"controller.filters": []}))
    assert not bare.stable and bare.margins == [] and bare.summary["margins"] == []
    assert "UNSTABLE" in str(bare)


@pytest.mark.parametrize("hertz", [0.8, 1.7, 6.3])
@pytest.mark.parametrize("tracker", [0.25, 2])
def test_a_flexible_mode_keeps_its_own_frequency_however_slow_the_samples(hertz, tracker):
    array = {"frequency": f"{hertz} Hz", "damping": 0.01, "coupling": [0.1, 0, 0]}
    sensors = [{"type": "star_tracker", "period": tracker}]
    law = PD(natural_frequency=0.1, damping=0.7)
    mission = mission_of(
        law, step=0.25, appendages=[{"type": "flexible_modes", **array}], sensors=sensors
    )
    summary, free = analyze(mission).summary, hertz * 2 * np.pi / (1 - 0.01 / 2) ** 0.5
    assert summary["plant_frequencies"] == pytest.approx([free])
    ringing = [pole["imaginary"] for pole in summary["poles"] if pole["damping"] < 0.1]
    assert sorted(ringing) == pytest.approx([-free, free], rel=1e-3)


def test_an_undamped_mode_that_does_not_touch_the_body_leaves_the_loop_stable():
    array = {"type": "flexible_modes", "frequency": "0.3 Hz", "coupling": [0, 0, 0]}
    analysis = analyze(mission_of(appendages=[array]))
    assert analysis.stable and analysis.summary["controllable_states"] == 6
    assert analysis.margins[0].gain_margin == pytest.approx(4 / 0.7)


def test_the_total_momentum_is_uncontrollable_and_takes_no_margin_away():
    analysis = analyze(mission_of(actuators=[WHEELS | {"rotor_inertia": 1e-6}], **NADIR))
    summary, rate = analysis.summary, np.sqrt(3.986004418e14 / 6878137**3)
    assert (len(summary["A"]), summary["controllable_states"]) == (9, 6)
    neutral = [pole["imaginary"] for pole in summary["poles"] if pole["neutral"]]
    assert sorted(neutral) == pytest.approx([-rate, 0, rate], abs=1e-10)
    assert analysis.stable
    for margins in analysis.margins:
        assert margins.gain_margin == pytest.approx(4 / 0.7, rel=1e-5)
        assert np.degrees(margins.phase_margin) == pytest.approx(54.418, abs=5e-3)


def test_an_unstable_gravity_gradient_sets_the_least_gain_in_pitch():
    mission = mission_of(
        PD(kp=1e-3, kd=0.1), [8, 12, 10], disturbances=[{"type": "gravity_gradient"}], **NADIR
    )
    stiffness = 3 * 3.986004418e14 / 6878137**3 * (10 - 8)
    assert analyze(mission).margins[1].gain_margin_down == pytest.approx(stiffness / 1e-3, rel=1e-6)


def test_a_rate_damper_is_marginal_and_keeps_the_margins_of_its_rate_loop():
    analysis = analyze(mission_of(PD(kp=0, kd=1.4)))
    assert not analysis.stable and analysis.summary["verdict"] == "marginal"
    assert analysis.margins[0].gain_margin == pytest.approx(4 / 0.7)
    assert analysis.bandwidth == [None] * 3


@pytest.mark.parametrize(
    "law", [PD(kp=0, kd=0), PD(kp=0.5, kd=0.125), PD(kp=-1, kd=1), PD(kp=1e20, kd=1e20)]
)
@pytest.mark.parametrize("tracker", [0.5, 20])
def test_a_loop_that_does_not_settle_is_not_called_stable(law, tracker):
    analysis = analyze(mission_of(law, sensors=[{"type": "star_tracker", "period": tracker}]))
    assert not analysis.stable and "STABLE" not in str(analysis).split()
    assert analysis.margins == []
    json.dumps(analysis.summary, allow_nan=False)


def smooth(now):
    return -0.5 * np.sin(now.attitude_error) - 1.4 * now.rate_error - now.rate_error**3


@pytest.mark.parametrize("law", [smooth, compiled(smooth), control.ss([], [], [], [[0.5, 1.4]])])
def test_a_smooth_function_or_a_system_has_the_margins_of_its_slopes(law):
    margins = analyze(mission_of(law, target={"axis": [1, 2, 3], "angle": 2})).margins[1]
    assert margins.gain_margin == pytest.approx(4 / 0.7, rel=1e-8)
    assert np.degrees(margins.phase_margin) == pytest.approx(54.418, abs=5e-4)


def test_the_stated_linear_law_is_the_slope_of_the_flown_one_about_a_turning_reference():
    wheels = WHEELS | {"initial_speed": [100, 0, 50, 0]}
    guidance = {"type": "nadir", "offset": {"axis": [1, 2, 3], "angle": 1}}
    settings = NADIR | {"guidance": guidance, "actuators": [wheels]}
    design = mission_of(PD(kp=1e-3, kd=1e-2), [10, 12, 8], **settings).design
    flown = probed_law(design.controller, design, operating_point(design, turning=True))
    stated = design.controller.linear_law(design)
    assert np.allclose(stated.D, flown.D, rtol=0, atol=1e-9)


class Integrating:
    total = 0.0

    def __call__(self, now):
        self.total = self.total + now.attitude_error * now.step
        return smooth(now) - 1e-3 * self.total


@pytest.mark.parametrize(
    ("law", "words"),
    [
        (lambda now: -np.sign(now.attitude_error) - now.rate_error, "a jump"),
        (lambda now: smooth(now) + np.abs(now.attitude_error), "a corner"),
        (lambda now: -(now.attitude_error**3), "no slope|do not change"),
        (lambda now: smooth(now) * (np.abs(now.attitude_error) > 0.01), "dead band"),
        (lambda now: smooth(now) * (1 + now.time), "change with the time"),
        (lambda now: smooth(now) * (now.time > 30), "change with the time"),
        (lambda now: smooth(now) + now.random.normal(size=3), "no slope"),
        (lambda now: now.rate * np.nan, "not finite"),
        (Integrating(), "'Integrating' cannot be linearized: its command depends on earlier steps"),
        (Constant(torque=[1, 0, 0]), "'constant' cannot be linearized"),
    ],
)
def test_a_law_that_cannot_be_linearized_is_named(law, words):
    with pytest.raises(InputError, match=f"controller: the law .*({words})"):
        analyze(mission_of(law))


@pytest.fixture(scope="module")
def modal():
    modes = [
        Mode(name="detumble", controller={"type": "bdot"}, actuator="magnetorquers"),
        Mode(name="coast"),
        Mode(name="coarse", controller=LAW, actuator="ideal_torque"),
        Mode(name="fine", controller=PD(kp=0.5, kd=2.8), actuator="ideal_torque"),
    ]
    return mission_of(
        None,
        orbit=NADIR["orbit"],
        actuators=[{"type": "magnetorquers", "axes": "orthogonal"}, {"type": "ideal_torque"}],
        sensors=[{"type": "magnetometer"}],
        modes=[mode.replace(until={"after": 10}) for mode in modes[:-1]] + modes[-1:],
    )


@pytest.mark.filterwarnings("ignore::attitude.AttitudeWarning")
def test_each_mode_is_analyzed_and_the_first_linear_one_leads(modal):
    summary = analyze(modal).summary
    assert summary["mode"] == "coarse" and summary["K"] == summary["modes"]["coarse"]["K"]
    assert summary["modes"]["fine"]["margins"][0]["gain_margin"] == pytest.approx(4 / 1.4)
    assert list(summary["skipped"]) == ["detumble", "coast"]
    assert "'bdot' cannot be linearized" in summary["skipped"]["detumble"]
    assert analyze(modal, "fine").summary == summary["modes"]["fine"]


@pytest.mark.filterwarnings("ignore::attitude.AttitudeWarning")
@pytest.mark.parametrize(
    ("mode", "words"),
    [("detumble", "cannot be linearized"), ("coast", "no controller"), ("fien", "mean 'fine'")],
)
def test_a_mode_without_a_linear_loop_is_refused(modal, mode, words):
    with pytest.raises(InputError, match=words):
        analyze(modal, mode)


@pytest.mark.parametrize(
    ("mission", "words"),
    [
        (mission_of(None), "controller: is missing"),
        (mission_of(LAW.replace(delay=0.7)), "not a multiple"),
        (mission_of(LAW.replace(delay=5000), duration=1e4), "past the limit"),
        (mission_of(sensors=[{"type": "gyro", "period": 500}], duration=1e4), "line up only"),
        (3, "not a mission"),
    ],
)
def test_what_has_no_loop_of_a_workable_size_is_refused(mission, words):
    with pytest.raises(InputError, match=words):
        analyze(mission)


def test_a_dead_band_is_named_as_the_reason():
    with pytest.raises(InputError, match="'deadband' cannot be linearized: it is off"):
        analyze("limit_cycle")


def test_no_smaller_gain_is_unstable_in_a_multi_rate_loop_whose_modes_meet_their_aliases():
    random, checked = np.random.default_rng(3), 0
    while checked < 6:
        count = int(random.integers(2, 6))
        near = np.pi / (0.5 * count) * random.uniform(0.9, 1.1) * np.array([1, 1.02])
        array = {
            "type": "flexible_modes",
            "frequency": [f"{one} rad/s" for one in near],
            "damping": 10 ** random.uniform(-3, -2),
            "coupling": [[0.3, 0, 0], [0.2, 0, 0]],
        }
        sensors = [{"type": "gyro", "period": 0.5 * count}]
        law = PD(natural_frequency=0.02, damping=1, delay=0.5 * random.integers(3))
        analysis = analyze(mission_of(law, appendages=[array], sensors=sensors))
        if not analysis.stable:
            continue
        loop, most, checked = analysis.open_loop("x"), analysis.margins[0].gain_margin, checked + 1
        gains = np.append(np.geomspace(1, most * 0.9999, 400), most * 1.0001)[:, None, None]
        closing = np.linalg.solve(np.eye(count) + gains * loop.D, gains * loop.C)
        radii = np.abs(np.linalg.eigvals(loop.A - loop.B @ closing)).max(axis=1)
        assert radii[:-1].max() < 1 < radii[-1]
