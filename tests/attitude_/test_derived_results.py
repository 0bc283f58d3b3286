"""What a result works out on request, and orbits about any body."""

import numpy as np
import pytest

import missions
from attitude import InputError, Spacecraft, simulate
from attitude.actuators import CMGs, ReactionWheels
from attitude.appendages import Damper, FlexibleModes
from attitude.disturbances import GravityGradient
from attitude.environment import Kepler
from controllers import PD, Constant

J = [[10, 1, -1], [1, 12, 0.5], [-1, 0.5, 8]]
WHEELS = ReactionWheels(axes="pyramid", rotor_inertia=0.05, initial_speed=[30, -20, 10, 5])
SPARE = ReactionWheels(axes=[[1, 1, 0]], rotor_inertia=0.1, initial_speed=9, name="spare")
TUMBLE = {"rate": [0.1, -0.2, 0.15], "attitude": {"mrp": [0.1, 0.2, 0.3]}}
VENUS = {"mu": "324859 km^3/s^2", "radius": "6052 km"}


def test_momentum_is_kept_whatever_moves_inside():
    craft = Spacecraft(
        J,
        actuators=[WHEELS, SPARE, CMGs(momentum=2)],
        appendages=[
            Damper(inertia=1, viscosity=0.2),
            FlexibleModes(frequency="1 rad/s", coupling=[1, 0.5, 0], initial_displacement=0.1),
        ],
    )
    run = simulate(craft, PD(kp=0.1, kd=1), actuator="cmgs", duration=10, step=0.05, **TUMBLE)
    with pytest.raises(AttributeError, match="record_torque = true"):
        _ = run.wheel_torque
    assert np.ptp(run.rate, axis=0).min() > 0.02
    assert np.ptp(run.angular_momentum, axis=0).max() < 1e-8
    assert (run["angular_momentum_y"] == run.angular_momentum[:, 1]).all()


def test_energy_changes_by_the_work_of_motors_springs_and_friction():
    wheeled = Spacecraft(J, actuators=[WHEELS.replace(record_torque=True)])
    run = simulate(wheeled, Constant(torque=[0.1, 0.2, 0]), duration=10, step=0.01, **TUMBLE)
    work = np.trapezoid(np.vecdot(run.wheel_motor_torque, run.wheel_speed), run.time)
    assert run.kinetic_energy[-1] - run.kinetic_energy[0] == pytest.approx(work, rel=1e-6)

    mode = FlexibleModes(frequency="2 rad/s", coupling=[1, 0.5, 0], initial_displacement=0.1)
    soft = Spacecraft(J, appendages=[mode, Damper(inertia=1, viscosity=0.2)])
    run = simulate(soft, duration=10, step=0.01, **TUMBLE)
    energy = run.kinetic_energy + 4 * run["modal_displacement_1"] ** 2 / 2
    heat = np.trapezoid(0.2 * np.vecdot(run.damper_rate, run.damper_rate), run.time)
    assert energy[0] - energy[-1] == pytest.approx(heat, rel=1e-5)


def test_a_part_that_does_not_say_what_it_holds_is_named():
    class Mystery(Damper, listed=False):
        def relative_motion(self, history, craft):
            return None

    run = simulate(Spacecraft(J, appendages=[Mystery(inertia=1, viscosity=1)]), duration=1, step=1)
    with pytest.raises(AttributeError, match="'mystery' does not say what momentum"):
        _ = run.kinetic_energy
    with pytest.raises(InputError, match='"orbit" needs one'):
        run.euler(frame="orbit")


def test_a_users_own_column_of_the_same_name_wins():
    def law(now):
        now.record("kinetic_energy", 7)
        return [0, 0, 0]

    assert simulate(Spacecraft(J), law, duration=1, step=1).kinetic_energy.tolist() == [7, 7]


def test_angles_against_the_orbit_frame_and_the_reference(tmp_path):
    offset = {"euler": [0.3, -0.2, 0.1], "sequence": "321"}
    run = simulate(
        Spacecraft(J),
        PD(natural_frequency=0.2, damping=1),
        orbit=Kepler(altitude="500 km", inclination="40 deg"),
        guidance={"type": "nadir", "offset": offset},
        duration=300,
        step=0.5,
    )
    missions.save_result(run, tmp_path / "run", plots=False)
    for one in (run, missions.load_result(tmp_path / "run")):
        settled = np.exp(1j * one.euler("321", frame="orbit")[-1])
        assert np.angle(settled) == pytest.approx([0.3, -0.2, 0.1], abs=1e-9)
        assert np.sin(one.euler(frame="reference")[-1] / 2) == pytest.approx([0, 0, 0], abs=1e-9)
        assert np.linalg.norm(one.reference_rate, axis=1) == pytest.approx(
            run.mission.orbit.mean_motion
        )
        assert np.linalg.norm(one.mrp_error, axis=1) == pytest.approx(
            np.tan(one.pointing_error / 4)
        )
        assert one.kinetic_energy == pytest.approx(np.vecdot(run.rate, run.rate @ J) / 2)


def test_any_body_has_keplers_period_and_its_own_shadow():
    orbit = Kepler(body=VENUS | {"sun_direction": "x"}, altitude="948 km")
    assert orbit.period == pytest.approx(2 * np.pi * np.sqrt(7000.0**3 / 324859))
    run = simulate(
        Spacecraft(J), orbit=orbit, environment={"record": ["sun"]}, duration="1 orbit", step=1
    )
    assert not run.position[:, 2].any()
    assert 1 - run.sunlight.mean() == pytest.approx(np.arcsin(6052 / 7000) / np.pi, abs=5e-4)


def test_any_body_is_stored_sized_swept_and_dispersed(tmp_path):
    mission = missions.Mission(
        spacecraft=Spacecraft(J, disturbances=[GravityGradient()]),
        orbit=Kepler(body=VENUS, altitude="300 km"),
        duration=10,
        step=1,
    )
    missions.save_result(mission.run(), tmp_path / "run")
    assert missions.load_result(tmp_path / "run").mission.orbit.mu == 324859e9
    heavier = missions.load(tmp_path / "run" / "flown.toml", {"orbit.body.mu": 4 * 324859e9})
    assert heavier.orbit.period == pytest.approx(mission.orbit.period / 2)
    assert "gravity" in str(missions.size(mission)).lower()
    drawn = mission.replace(dispersions={"orbit.body.radius": {"normal": "1 %"}})
    assert missions.montecarlo(drawn, runs=2).summary["runs"] == 2


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"body": "venus"}, "not a known body.*mu ="),
        ({"body": {"mu": 324859, "radius": "6052 km"}}, r'body.mu: .*write "324859 km\^3/s\^2"'),
        ({"body": {"mu": 3e14}}, "body.radius: is missing"),
        ({"body": VENUS, "j2": True}, "the body has no J2"),
        ({"body": VENUS, "mu": 3e14}, "given here and in body"),
        ({"body": VENUS}, "needs the Sun.*sun_direction"),
    ],
)
def test_a_body_that_lacks_something_says_what(keys, words):
    orbit = {"type": "kepler", "altitude": "300 km"} | keys
    with pytest.raises(InputError, match=words):
        simulate(Spacecraft(J), orbit=orbit, guidance={"type": "sun"}, duration=1, step=1)


def test_a_conserved_quantity_is_drawn_flat_and_at_its_value():
    result = simulate(Spacecraft([4, 3, 2]), rate=[0.1, 1, 0], duration=20, step=0.5)
    (axes,) = result.plot("kinetic_energy").axes
    assert axes.get_ylim() == pytest.approx((0, 1.1 * (4 * 0.01 + 3) / 2))
    with pytest.raises(InputError, match=r"call result\.euler"):
        result.plot("pitch")
