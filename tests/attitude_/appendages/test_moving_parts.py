"""Hinged bodies and slosh, against conservation laws, closed forms and the rigid body."""

import math

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from attitude import Inertia, InputError, linearize
from missions import Mission

HUB = {"inertia": [60, 70, 50], "mass": 200, "center_of_mass": [0.03, -0.05, 0.1]}
TUMBLE = {"rate": [0.05, -0.08, 0.06]}
ORBIT = {"type": "kepler", "altitude": "400 km", "inclination": 0.7}
WHEELS = {
    "type": "reaction_wheels",
    "axes": np.eye(3),
    "rotor_inertia": 0.1,
    "initial_speed": [40, -20, 30],
}
MODES = {
    "type": "flexible_modes",
    "frequency": "[0.2, 0.3] Hz",
    "coupling": [[2, 1, 0], [0, 1, 2]],
    "initial_displacement": 0.1,
}


def wing(**changes):
    return {
        "type": "hinged_body",
        "name": "wing",
        "mass": 12,
        "inertia": [4, 1, 4.8],
        "center_of_mass": [0.1, 1.8, 0.3],
        "hinge": [0.1, 0.7, 0.2],
        "axis": "x",
    } | changes


def flywheel(**changes):
    """A body on the hub's z axis, so that the pair is two coaxial inertias, 50 and 10."""
    place = {"center_of_mass": [0, 0, 1], "hinge": [0, 0, 1], "axis": "z"}
    return wing(inertia=[6, 6, 10], **place) | changes


def mission(*parts, hub=HUB, **settings):
    return Mission(hub, appendages=list(parts), **({"duration": 20, "step": 0.25} | settings))


def centered(*parts, **settings):
    return mission(*parts, hub=HUB | {"center_of_mass": [0, 0, 0]}, **settings)


def random_tree(random, damping):
    parts = []
    for index in range(random.integers(2, 7)):
        turn, parent = Rotation.random(rng=random).as_matrix(), random.integers(-1, index)
        parts.append(
            wing(
                name=f"body{index}",
                parent=f"body{parent}" if parent >= 0 else None,
                mass=random.uniform(2, 20),
                inertia=turn @ np.diag(random.uniform(1, 2, 3)) @ turn.T,
                center_of_mass=random.normal(size=3),
                hinge=random.normal(size=3),
                axis=random.normal(size=3),
                stiffness=random.uniform(0, 10),
                viscosity=damping * random.random(),
                rest_angle=random.normal(0, 0.3),
                initial_angle=random.normal(0, 0.5),
                initial_rate=random.normal(0, 0.1),
            )
        )
    slosh = {"mass": 25, "viscosity": damping}
    point, direction = random.normal(0, 0.4, (2, 3)), random.normal(size=(2, 3))
    spring = {"position": point[0], "axis": direction[0], "stiffness": 12, "initial_offset": 0.1}
    pendulum = {"pivot": point[1], "length": 0.3, "direction": direction[1]}
    parts += [{"type": "spring_slosh", **slosh, **spring}]
    parts += [{"type": "pendulum_slosh", **slosh, **pendulum}]
    return [parts[index] for index in random.permutation(len(parts))]


def drift(values):
    return np.abs(values - values[0]).max() / np.linalg.norm(values[0])


@pytest.mark.parametrize("seed", range(6))
def test_a_random_tree_keeps_its_momentum_and_energy(seed, record_property):
    parts = random_tree(np.random.default_rng(seed), damping=0)
    result = mission(*parts, MODES, actuators=[WHEELS], initial=TUMBLE).run()
    strain = np.sum((2 * np.pi * np.array([0.2, 0.3]) * result["modal_displacement"]) ** 2, 1) / 2
    energy = result["kinetic_energy"] + result["spring_energy"] + strain
    record_property("error", error := max(drift(result["angular_momentum"]), drift(energy)))
    assert error < 1e-8
    assert result.summary["momentum_error"] < 1e-8


@pytest.mark.parametrize("seed", range(4))
def test_momentum_holds_under_control_with_drives_latches_and_friction(seed):
    cmgs = {"type": "cmgs", "momentum": 10, "max_gimbal_rate": 1}
    wheels = WHEELS | {"max_speed": 45, "coulomb_friction": 0.01}
    parts = [
        *random_tree(np.random.default_rng(seed), damping=0.3),
        wing(name="driven", parent="body0", drive={"rate": 0.2}, release=3.1, latch=2),
        wing(name="sprung", parent="driven", stiffness=20, rest_angle=1, release=1.3, latch=0.9),
        {"type": "damper", "inertia": 1, "viscosity": 0.2},
    ]
    law = {"type": "pd", "kp": 2, "kd": 20}
    result = mission(*parts, actuators=[[cmgs, wheels][seed % 2]], controller=law, initial=TUMBLE)
    result = result.run()
    assert drift(result["angular_momentum"]) < 1e-8
    assert (result["driven_angle"][-1], result["sprung_angle"][-1]) == (2, 0.9)
    assert result["driven_angle"][40] == pytest.approx(0.2 * (10 - 3.1), abs=1e-12)


@pytest.mark.parametrize("lock", [{"release": 1000}, {"latch": 0.8}, {"drive": {"rate": 0}}])
def test_a_locked_joint_gives_the_rigid_body_in_every_torque(lock):
    turn, hinge = Rotation.from_rotvec([0.8, 0, 0]), np.array([0.1, 0.7, 0.2])

    def placed(point):
        return hinge + turn.apply(point - hinge)

    own = turn.as_matrix() @ np.diag([4, 1, 4.8]) @ turn.as_matrix().T
    whole = Inertia(own, 12).moved(placed([0.1, 1.8, 0.3]))
    whole += Inertia(HUB["inertia"], 200).moved(HUB["center_of_mass"])
    panel = {"area": 30, "normal": [0, 0.6, 0.8], "center": [0, 2, 0], "two_sided": True}
    fixed = panel | {"normal": turn.apply(panel["normal"]), "center": placed(panel["center"])}
    settings = {
        "orbit": ORBIT,
        "initial": TUMBLE,
        "actuators": [WHEELS],
        "controller": {"type": "pd", "natural_frequency": "0.2 rad/s", "damping": 0.7},
        "disturbances": [
            {"type": "gravity_gradient"},
            {"type": "drag"},
            {"type": "solar_pressure", "specular": 0.3, "diffuse": 0.2},
            {"type": "constant_force", "force": [1, 2, 0], "position": [0, 0, 1], "stop": 4.1},
        ],
        "substeps": 8,
    }
    hub = HUB | {"box": [1, 1, 1], "panels": [panel | {"mounted_on": "wing"}]}
    jointed = mission(wing(initial_angle=0.8, **lock), hub=hub, **settings).run()
    rigid = mission(hub={"inertia": whole, "box": [1, 1, 1], "panels": [fixed]}, **settings).run()
    for name in ("quaternion", "gravity_gradient_torque", "drag_torque", "solar_pressure_torque"):
        assert np.abs(jointed[name] - rigid[name]).max() < 1e-10 * np.abs(rigid[name]).max()
    np.testing.assert_allclose(jointed["kinetic_energy"], rigid["kinetic_energy"], rtol=1e-10)


def test_a_release_and_a_latch_come_at_their_exact_times():
    result = centered(flywheel(stiffness=3, rest_angle=1, release=2.1, latch=1)).run()
    frequency = math.sqrt(3 * (1 / 10 + 1 / 50))
    times = [event["time"] for event in result.summary["events"]]
    assert times == pytest.approx([2.1, 2.1 + math.pi / 2 / frequency], abs=1e-8)
    swung = 1 - np.cos(np.clip(frequency * (result.time - 2.1), 0, math.pi / 2))
    np.testing.assert_allclose(result["wing_angle"], swung, atol=1e-8)
    np.testing.assert_allclose(result["quaternion_z"], np.sin(-swung / 6 / 2), atol=1e-8)
    assert abs(result["rate"][-1]).max() < 1e-12


def test_a_joint_that_does_not_reach_its_latch_is_warned_of():
    result = centered(flywheel(stiffness=3, rest_angle=0.4, latch=1)).run()
    assert "wing had not latched when the run ended" in result.summary["warnings"]


def test_a_wing_finds_the_sun_within_its_rate_limit_and_stays_on_it():
    drive = {"toward": "sun", "normal": "z", "max_rate": "2 deg/s"}
    result = mission(
        wing(axis="y", center_of_mass=[0.1, 1.8, 0.2], drive=drive),
        orbit=ORBIT,
        initial={"rate": [0, 0.003, 0]},
        duration=200,
    ).run()
    sun = result.attitude.inv().apply(result["sun"])
    error = np.arctan2(sun[:, 0], sun[:, 2]) - result["wing_angle"]
    assert abs(result["wing_rate"]).max() == pytest.approx(math.radians(2), rel=1e-12)
    assert abs(error[0]) > 1 and abs(error[-100:]).max() < 1e-6
    assert drift(result["angular_momentum"]) < 1e-8


def test_the_gravity_gradient_swings_a_free_boom_at_root_three_of_the_orbit_rate():
    boom = wing(inertia=[5, 5, 0], center_of_mass=[0, 0, 0], hinge=[0, 0, 0], axis="y")
    flown = centered(
        boom | {"initial_angle": 1e-4},
        orbit=ORBIT,
        initial={"frame": "orbit"},
        disturbances=[{"type": "gravity_gradient"}],
        duration=3000,
        step=20,
    )
    result = flown.run()
    expected = 1e-4 * np.cos(math.sqrt(3) * flown.orbit.mean_motion * result.time)
    np.testing.assert_allclose(result["wing_angle"], expected, atol=1e-9)


def frequencies(model):
    return sorted(pole.imag for pole in np.linalg.eigvals(model.A) if pole.imag > 1e-4)


def test_a_linear_model_has_the_free_frequency_of_a_joint():
    model = linearize(centered(flywheel(stiffness=3, initial_angle=0.3)))
    assert model.state_labels[6:] == ["wing_angle", "wing_rate"]
    assert frequencies(model) == pytest.approx([math.sqrt(3 * (1 / 10 + 1 / 50))], rel=1e-8)


def test_a_linear_model_has_the_frequency_of_a_pendulum_under_thrust():
    """On a pivot at the hub's centre, it swings as under the hub's acceleration, force / 200 kg."""
    fuel = {"type": "pendulum_slosh", "mass": 40, "pivot": [0, 0, 0], "length": 0.25}
    force = {"type": "constant_force", "force": [0, 0, 100], "position": [0, 0, -1], "start": 5}
    model = linearize(centered(fuel | {"direction": "x"}, disturbances=[force]))
    assert frequencies(model) == pytest.approx([math.sqrt(100 / 200 / 0.25)] * 2, rel=1e-7)


def test_a_linear_model_predicts_a_small_flight():
    from scipy.linalg import expm

    parts = [
        wing(stiffness=20, viscosity=0.5, rest_angle=0.4, initial_angle=0.4),
        wing(name="tip", parent="wing", axis="z", stiffness=9, hinge=[0, 1, 0]),
    ]
    law = {"type": "constant", "torque": [1e-5, -2e-5, 1e-5]}
    flown = mission(*parts, actuators=[WHEELS], controller=law)
    model, result = linearize(flown), flown.run()
    joint = np.zeros((11, 11))
    joint[:10] = np.column_stack([model.A, model.B @ law["torque"]])
    final = expm(20 * joint)[:10, 10]
    np.testing.assert_allclose(result["rate"][-1], final[3:6], rtol=1e-3)
    assert result["tip_angle"][-1] == pytest.approx(final[8], rel=1e-3)


@pytest.mark.parametrize(
    ("parts", "hub", "message"),
    [
        ([wing(parent="wnig")], HUB, "appendages.0.parent.*wnig. is not a hinged_body.*wing"),
        ([wing(parent="b"), wing(name="b", parent="wing")], HUB, "appendages.0.parent.*a loop"),
        ([wing()], {"inertia": [1, 1, 1]}, "spacecraft.mass.*is missing, and .wing. needs it"),
        ([wing(drive={"rate": 1}, stiffness=1)], HUB, "stiffness.*does nothing on a driven"),
        ([wing(drive={"toward": "sun", "normal": "z"})], HUB, "drive.max_rate.*is missing"),
        ([wing(drive={"toward": "sun", "normal": "x", "max_rate": 1})], HUB, "along the axis"),
        ([wing(drive={"toward": "sun", "normal": "z", "max_rate": 1})], HUB, "needs.*an orbit"),
        ([wing(release=1, initial_rate=1)], HUB, "initial_rate.*starts locked"),
        ([flywheel(inertia=[1, 1, 0])], HUB, "inertia.*zero about the hinge"),
        (
            [wing()],
            HUB | {"panels": [{"area": 1, "normal": "z", "center": [0, 0, 0], "mounted_on": "w"}]},
            "panels.0.mounted_on.*not a hinged_body",
        ),
    ],
)
def test_bad_input_is_refused_by_its_key(parts, hub, message):
    with pytest.raises(InputError, match=message):
        mission(*parts, hub=hub).run()


def test_an_array_on_a_turning_wing_gives_its_cosine():
    cells = {"area": 2, "normal": "z", "efficiency": 0.25, "mounted_on": "wing"}
    parts = wing(drive={"rate": 0.1}), wing(name="tip", parent="wing", drive={"rate": 0.2})
    power = {"arrays": [cells | {"mounted_on": "tip"}]}
    result = mission(*parts, orbit=ORBIT, initial=TUMBLE, power=power).run()
    sun, angle = result.attitude.inv().apply(result["sun"]), 0.3 * result.time
    cosine = np.maximum(sun[:, 2] * np.cos(angle) - sun[:, 1] * np.sin(angle), 0)
    assert cosine.max() > 0.3
    expected = 1361 / 0.9959**2 * 0.5 * cosine  # at the March equinox
    np.testing.assert_allclose(result["power_generated"], expected, rtol=1e-3, atol=1e-9)
    with pytest.raises(InputError, match=r"power\.arrays\.0\.mounted_on.*not a hinged_body"):
        mission(orbit=ORBIT, power={"arrays": [cells]}).run()
