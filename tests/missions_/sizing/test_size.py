import json
import math

import numpy as np
import pytest

import missions
from attitude import InputError
from missions import Mission, size

WHEELS = {
    "type": "reaction_wheels",
    "axes": "pyramid",
    "max_momentum": 0.3,
    "max_speed": 600,
    "max_torque": 0.03,
}
PD = {"type": "pd", "natural_frequency": "0.2 rad/s", "damping": 0.9}
POLAR = {"type": "kepler", "semi_major_axis": 7e6, "inclination": "90 deg"}
AXIAL = {"magnetic_field": "dipole", "dipole_coefficients": [-3e-5, 0, 0]}
EQUATOR_FIELD = 3e-5 * (6371.2 / 7000) ** 3
MOTION = math.sqrt(3.986004418e14 / 7e6**3)
PERIOD = math.tau / MOTION


def mission(actuators=(WHEELS,), torque=None, **settings):
    disturbances = [] if torque is None else [{"type": "constant_torque", "torque": torque}]
    defaults = {"duration": 100, "step": 0.5, "controller": PD, "disturbances": disturbances}
    return Mission({"inertia": [4, 5, 3]}, actuators=actuators, **(defaults | settings))


def orbiting(torque, **settings):
    around = {"orbit": POLAR, "environment": AXIAL, "epoch": "2000-01-01T12:00:00Z"}
    return mission(torque=torque, **(around | settings))


def needs(sized):
    return {name: line.need for name, line in size(sized).budget.items()}


def test_at_nadir_a_pitch_torque_is_secular_and_a_roll_torque_cyclic():
    nadir = {"guidance": {"type": "nadir"}, "initial": {"frame": "orbit"}, "duration": "3 orbit"}
    found = needs(orbiting([2e-5, 1e-5, 0], **nadir))
    assert found["secular_momentum"] == pytest.approx(1e-5 * PERIOD, rel=1e-6)
    assert found["cyclic_momentum"] == pytest.approx(2e-5 / MOTION, rel=1e-5)
    assert found["quarter_orbit_momentum"] == pytest.approx(math.sqrt(2.5e-10) * PERIOD / 4)


def test_the_stored_momentum_is_what_the_wheels_take_up_in_flight():
    changes = {"duration": "2.3 orbit", "environment.magnetic_field": "dipole"}
    observer = missions.load("earth_observer", changes).replace(requirements=[])
    flown, sized = observer.run(), size(observer)
    stored = np.linalg.norm(flown.wheel_momentum, axis=1).max()
    assert sized.budget["stored_momentum"].need == pytest.approx(stored, rel=2e-3)
    assert flown.summary["peak_torque"] < sized.budget["total_torque"].need
    for name, figures in sized.summary["modes"][0]["disturbances"].items():
        peak = np.linalg.norm(flown[f"{name}_torque"], axis=1).max()
        assert peak * 0.999 < figures["peak"] < figures["worst_case"]


def test_no_attitude_meets_more_drag_than_the_worst_case_and_some_come_near():
    """A box's drag acts at its centre, so the torque is pressure x shadow x lever."""
    box, offset = np.array([0.3, 0.5, 1.0]), np.array([0.02, -0.01, 0.04])
    shaped = orbiting(
        None,
        orbit=POLAR | {"inclination": 0},
        disturbances=[{"type": "drag", "drag_coefficient": 2}],
        environment=AXIAL | {"air_density": 1e-12},
    )
    shaped = shaped.replace(spacecraft=shaped.spacecraft.replace(box=box, center_of_mass=offset))
    flows = np.random.default_rng(0).standard_normal((100_000, 3))
    flows /= np.linalg.norm(flows, axis=1, keepdims=True)
    moments = abs(flows) @ (box.prod() / box) * np.linalg.norm(np.cross(flows, offset), axis=1)
    sampled = 1e-12 * ((MOTION - 7.292115e-5) * 7e6) ** 2 * moments.max()
    assert 1 <= needs(shaped)["disturbance_torque"] / sampled < 1.001


def test_dumping_about_the_orbit_normal_takes_the_torque_over_the_weakest_field():
    coils = {"type": "magnetorquers", "max_dipole": 2, "duty_cycle": 0.5}
    sized = size(orbiting([0, 1e-5, 0], actuators=[WHEELS, coils], dumping={}, duration="9 orbit"))
    line = sized.budget["dumping_dipole"]
    assert (line.need, line.have) == pytest.approx((1e-5 / EQUATOR_FIELD, 1), rel=1e-3)
    assert line.margin == pytest.approx(1 / line.need - 1)
    gain = 2 * MOTION * (1 + 1)  # the default on a polar orbit, whose field is across this torque
    assert sized.budget["stored_momentum"].need == pytest.approx(1e-5 / gain, rel=1e-3)


def test_no_dipole_dumps_along_a_field_that_never_turns():
    field = {
        "orbit": POLAR | {"inclination": 0},
        "actuators": [WHEELS, {"type": "magnetorquers", "max_dipole": 9}],
    }
    sized = size(orbiting([0, 0, 1e-6], **field))
    assert (sized.budget["dumping_dipole"].need, sized.budget["dumping_dipole"].margin) == (
        math.inf,
        -1,
    )
    assert sized.summary["budget"]["dumping_dipole"]["need"] is None


@pytest.mark.parametrize("max_rate", [None, 0.02])
def test_a_guided_slew_needs_what_it_takes_in_flight(max_rate):
    slew = {"type": "slew", "attitude": {"axis": [1, 2, 2], "angle": 0.8}, "max_acceleration": 2e-3}
    turning = mission(guidance=slew | {"max_rate": max_rate}, step=0.02)
    flown, found = turning.run(), needs(turning)
    moment = math.hypot(4, 10, 6) / 3
    assert found["slew_torque"] == pytest.approx(moment * 2e-3)
    assert found["slew_momentum"] == pytest.approx(moment * (max_rate or 0.04))
    assert flown.summary["peak_torque"] == pytest.approx(found["total_torque"], rel=5e-3)
    stored = np.linalg.norm(flown.wheel_momentum, axis=1).max()
    assert stored == pytest.approx(found["total_momentum"], rel=5e-3)


def test_an_initial_error_must_go_by_the_first_pointing_requirement():
    settled = {"signal": "pointing_error", "below": 0.01, "after": 40}
    found = needs(mission(initial={"attitude": {"axis": "z", "angle": 1}}, requirements=[settled]))
    assert (found["slew_torque"], found["slew_momentum"]) == pytest.approx((12 / 1600, 6 / 40))


def test_without_an_orbit_the_wheels_take_the_tumble_and_every_pulse():
    pulse = {"type": "constant_torque", "torque": [2, 0, 0], "start": 30.001, "stop": 30.011}
    sized = size(mission(disturbances=[pulse], initial={"rate": [0.01, 0, 0]}, controller=None))
    assert sized.budget["stored_momentum"].need == pytest.approx(0.04 + 0.02)
    assert sized.budget["total_torque"].margin == pytest.approx(0.04 / (2 + 0.04 / 100) - 1)
    assert "dumping_dipole" not in sized.budget
    assert str(sized).endswith("Too small: total torque")


def test_a_users_torque_is_surveyed():
    sized = size(
        mission(disturbances=[lambda now: [0, 1e-3 * math.sin(math.pi * now.time / 100), 0]])
    )
    assert sized.budget["disturbance_torque"].need == pytest.approx(1e-3)
    assert sized.budget["stored_momentum"].need == pytest.approx(0.2 / math.pi, rel=1e-6)


def test_without_wheels_or_a_law_the_needs_are_still_given():
    sized = size(mission([], [1e-3, 0, 0], controller=None))
    momentum, torque = sized.budget["total_momentum"], sized.budget["total_torque"]
    assert (momentum.need, momentum.have, momentum.margin) == (pytest.approx(0.1), None, None)
    assert torque.have == torque.margin == math.inf


def test_thrusters_must_empty_the_wheels_in_the_dump_time():
    arms = np.roll(np.eye(3), 1, axis=1) / 2
    pushes = np.roll(np.eye(3), 2, axis=1)
    jets = {"type": "thrusters", "positions": [*arms, *arms], "directions": [*pushes, *-pushes]}
    sized = mission(
        [WHEELS, jets | {"thrust": 4}],
        [1e-3, 0, 0],
        actuator="reaction_wheels",
        dumping={"start": 0.2},
        sizing={"dump_time": 2},
        duration=300,
    )
    line = size(sized).budget["dumping_thrust"]
    assert (line.need, line.have) == pytest.approx((0.2 / (0.5 * 2), 4), rel=3e-3)  # a step's gain


def test_each_mode_has_its_budget_and_the_tightest_counts():
    modes = [
        {"name": "detumble", "controller": {"type": "bdot"}, "until": {"after": 10}},
        {"name": "inertial", "until": {"after": 10}},
        {"name": "nadir", "guidance": {"type": "nadir"}},
    ]
    coils = {"type": "magnetorquers", "max_dipole": 2}
    sized = size(orbiting([1e-5, 0, 0], actuators=[WHEELS, coils], modes=modes, duration=PERIOD))
    detumble, _, nadir = (mode["budget"] for mode in sized.summary["modes"])
    assert list(detumble) == ["disturbance_dipole"]
    assert nadir["stored_momentum"]["need"] == pytest.approx(2e-5 / MOTION, rel=1e-4)
    tightest = sized.budget["stored_momentum"]
    assert (tightest.mode, tightest.need) == ("inertial", pytest.approx(1e-5 * PERIOD, rel=1e-3))


def test_the_command_prints_a_report_or_json(command):
    slew = "--set", "sizing.slew_angle=90 deg", "--set", "sizing.slew_time=10 s"
    report, data = command("size", "slew", *slew), command("size", "slew", *slew, "--json")
    assert (report.status, data.status) == (0, 0)
    assert "90 deg in 10 s" in report.out
    assert "Too small" in report.out
    assert json.loads(data.out)["budget"]["total_torque"]["margin"] < 0
    half = command("size", "slew", *slew[:2])
    assert half.status == 2
    assert "sizing.slew_time: is missing" in half.err


def test_a_fault_in_a_mode_is_named_by_its_path():
    with pytest.raises(InputError, match=r"modes\.0\.guidance: needs an orbit"):
        size(mission(modes=[{"name": "down", "guidance": {"type": "nadir"}}]))


def test_a_later_mode_takes_over_the_momentum_that_it_is_left():
    tumbling = {"initial": {"rate": [0.05, 0, 0]}}
    modes = [{"name": "one", "until": {"signal": "rate", "below": 0.01}}, {"name": "two"}]
    kept = size(mission(modes=modes, **tumbling))
    names = "ideal_torque", "reaction_wheels"
    modes = [one | {"actuator": name} for one, name in zip(modes, names, strict=True)]
    braked = size(
        mission([WHEELS, {"type": "ideal_torque"}], modes=modes, actuator=names[1], **tumbling)
    )
    found = [one.summary["modes"][1]["budget"]["stored_momentum"]["need"] for one in (kept, braked)]
    assert found == pytest.approx([4 * 0.05, 5 * 0.01])


@pytest.mark.parametrize(
    "drive", [{"toward": "sun", "normal": "z", "max_rate": 0.01}, {"rate": math.tau / 86164}]
)
def test_a_wing_that_follows_the_sun_gathers_momentum_all_day(drive):
    """Its torque is fixed in space. Locked, it would gather only 2 / pi of that."""
    wing = {"type": "hinged_body", "name": "wing", "axis": "y", "hinge": [0, 1, 0], "drive": drive}
    wing |= {"mass": 50, "inertia": [100, 20, 120], "center_of_mass": [0, 5, 0]}
    panel = {"area": 20, "normal": "z", "center": [0, 5, 0], "two_sided": True}
    hub = {"inertia": [900] * 3, "mass": 950, "center_of_mass": [0, 0, 0]}
    geostationary = Mission(
        hub | {"panels": [panel | {"mounted_on": "wing"}]},
        appendages=[wing],
        disturbances=[{"type": "solar_pressure"}, {"type": "gravity_gradient"}],
        orbit={"type": "kepler", "altitude": "35786 km", "true_anomaly": "210 deg"},
        epoch="2026-04-22T12:00:00Z",  # no eclipse; the Sun is at 30 deg, and 12 deg north
        guidance={"type": "nadir"},
        duration=600,
        step=1,
    )
    torque = 1361 / 299792458 / 1.0053**2 * 20 * (5 - 0.25) * math.cos(math.radians(12.3)) ** 2
    assert size(geostationary).budget["secular_momentum"].need == pytest.approx(
        torque * 86164, rel=0.01
    )
