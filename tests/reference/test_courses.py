"""Published homework answers, each solved as a student would. The answers are in ../shared."""

import inspect
import json
from functools import partial

import numpy as np
import pytest

import missions
from attitude import Inertia, Quaternion, Spacecraft, simulate
from attitude.actuators import IdealTorque, ReactionWheels
from attitude.disturbances import ConstantTorque
from attitude.environment import Kepler
from attitude.kinematics import (
    euler_angles,
    euler_matrix,
    integrate_attitude,
)
from attitude.mechanics import angular_momentum, kinetic_energy, particle_momentum
from controllers import PD, Constant, Mode
from controllers.estimation import davenport, olae, quest, triad
from controllers.guidance import Inertial, Pointing

SOLUTIONS = {}


def solves(function):
    SOLUTIONS[function.__name__] = function
    return function


# The Mars capstone. Its gains act on the MRPs, and ours on four times them, so kp = K / 4.

MARS = {"mu": "42828.3 km^3/s^2", "radius": "3396.19 km"}
LOW = Kepler(
    body=MARS, altitude="400 km", raan="20 deg", inclination="30 deg", true_anomaly="60 deg"
)
RELAY = Kepler(body=MARS, semi_major_axis="20424.2 km", true_anomaly="250 deg")
FRAMES = {
    "sun": Inertial(attitude={"dcm": [[-1, 0, 0], [0, 0, 1], [0, 1, 0]]}),
    "nadir": Pointing(axis="x", toward="nadir", secondary_axis="y", secondary="velocity"),
    "relay": Pointing(axis="-x", toward=RELAY, secondary_axis="z", secondary="z"),
}
TUMBLE = {"attitude": {"mrp": [0.3, -0.4, 0.5]}, "rate": "[1, 1.75, -2.2] deg/s"}
at_mars = partial(simulate, Spacecraft([10, 5, 7.5]), step=1, orbit=LOW, **TUMBLE)


@solves
def mars_task1(given):
    low, high = at_mars(duration=450), at_mars(duration=1150, orbit=RELAY)
    return [values[-1] / 1e3 for run in (low, high) for values in (run.position, run.velocity)]


def frame_and_rate(guidance, time):
    run = at_mars(guidance=guidance, duration=time)
    return Quaternion(run.reference[-1]).as_dcm(), run.attitude[-1].apply(run.reference_rate[-1])


@solves
def mars_task2(given):
    hill = Pointing(axis="x", toward="zenith", secondary_axis="z", secondary="orbit_normal")
    return [frame_and_rate(hill, 300)[0]]


SOLUTIONS["mars_task3"] = lambda given: frame_and_rate(FRAMES["sun"], 1)
SOLUTIONS["mars_task4"] = lambda given: frame_and_rate(FRAMES["nadir"], 330)
SOLUTIONS["mars_task5"] = lambda given: frame_and_rate(FRAMES["relay"], 330)


@solves
def mars_task6(given):
    runs = [at_mars(guidance=frame, duration=1) for frame in FRAMES.values()]
    return [errors[0] for run in runs for errors in (run.mrp_error, run.rate_error)]


@solves
def mars_task7(given):
    free, pushed = at_mars(duration=500), at_mars(Constant(torque=given["torque_Nm"]), duration=100)
    momentum, energy = free.angular_momentum[-1], free.kinetic_energy[-1]
    return free.attitude[-1].inv().apply(momentum), energy, free.mrp[-1], momentum, pushed.mrp[-1]


def mars_pointing(given):
    law = PD(kp=1 / 180 / 4, kd=1 / 6, error="mrp", feedforward=False)
    return [at_mars(law, guidance=FRAMES[given["reference"]], duration=400).mrp[given["times_s"]]]


SOLUTIONS |= dict.fromkeys(["mars_task8", "mars_task9", "mars_task10"], mars_pointing)


@solves
def mars_task11(given):
    mars = {"mu": "42828.3 km^3/s^2", "radius": "3396.19 km"}
    angles = {"raan": "20 deg", "inclination": "30 deg", "true_anomaly": "60 deg"}
    low = Kepler(body=mars, altitude="400 km", **angles)
    relay = Kepler(body=mars, semi_major_axis="20424.2 km", true_anomaly="250 deg")
    frames = {
        "sun": Inertial(attitude={"dcm": [[-1, 0, 0], [0, 0, 1], [0, 1, 0]]}),
        "nadir": Pointing(axis="x", toward="nadir", secondary_axis="y", secondary="velocity"),
        "relay": Pointing(axis="-x", toward=relay, secondary_axis="z", secondary="z"),
    }

    def rule(now):
        longitude = relay.true_anomaly + relay.mean_motion * now.time
        cosine = now.position @ [np.cos(longitude), np.sin(longitude), 0] / low.semi_major_axis
        if now.position[1] > 0:
            return "sun"
        return "relay" if cosine > np.cos(np.radians(35)) else "nadir"

    modes = [Mode(name=name, guidance=frames[name], until={"choose": rule}) for name in frames]
    law = PD(kp=1 / 180 / 4, kd=1 / 6, error="mrp", feedforward=False)
    start = {"attitude": {"mrp": [0.3, -0.4, 0.5]}, "rate": "[1, 1.75, -2.2] deg/s", "orbit": low}
    run = simulate(Spacecraft([10, 5, 7.5]), law, modes=modes, duration=5600, step=1, **start)
    return [run.mrp[given["times_s"]]]


# The concept checks on nonlinear control.

INERTIA, TORQUE, K, P = np.array([100.0, 75, 80]), np.array([0.5, -0.3, 0.2]), 5, 10


def wandering(time):
    sine, cosine = np.sin(0.05 * time), np.cos(0.05 * time)
    sigma = np.array([0.2 * sine, 0.3 * cosine, -0.3 * sine])
    return np.append(1 - sigma @ sigma, 2 * sigma) / (1 + sigma @ sigma)


class Integral:
    """-P Ki z, with z = K int(sigma) + J (dw - dw0)."""

    def __init__(self, gain):
        self.gain, self.total, self.first = gain, np.zeros(3), None

    def __call__(self, now):
        self.first = now.rate_error if self.first is None else self.first
        z = K * self.total + INERTIA * (now.rate_error - self.first)
        self.total = self.total + now.mrp_error * now.step
        return -P * self.gain * z


def linearizing(now):
    """The torque that leaves sigma'' + 3 sigma' + 0.11 sigma = 0."""
    sigma, rate = now.mrp_error, now.rate
    stiffness = 4 * 0.11 / (1 + sigma @ sigma) - rate @ rate / 2
    wanted = -3 * rate - rate * (rate @ sigma) - stiffness * sigma
    return INERTIA * wanted + np.cross(rate, INERTIA * rate)


def control(given):
    law = PD(
        kp=K / 4, kd=given.get("P", P), error="mrp", feedforward=given.get("feedforward", True)
    )
    if given.get("torque") == "known":
        law = law + Constant(torque=-TORQUE)
    if "Ki" in given:
        law = law + Integral(given["Ki"])
    craft = Spacecraft(
        INERTIA,
        actuators=[IdealTorque(max_torque=given.get("max_torque_each_axis"))],
        disturbances=[ConstantTorque(torque=TORQUE)] if "torque" in given else [],
    )
    run = simulate(
        craft,
        linearizing if "loop" in given else law,
        attitude={"mrp": [0.1, 0.2, -0.1]},
        rate=np.radians(given.get("rate_deg_s", [30, 10, -20])),
        target=wandering if given.get("moving") else None,
        duration=given["time_s"],
        step=0.01,
    )
    return np.linalg.norm(run.mrp_error[-1])


CHECKS = """regulator tracking no_feedforward unknown_torque_tracking known_torque_tracking
unknown_torque_regulator integral integral_off critical_damping saturated linear_closed_loop"""
SOLUTIONS |= {f"control_{name}": control for name in CHECKS.split()}


@solves
def wheel_allocation(given):
    craft = Spacecraft(
        [10, 10, 10],
        actuators=[ReactionWheels(axes=given["axes"], rotor_inertia=0.1, record_torque=True)],
    )
    law = Constant(torque=-np.array(given["sum_of_motor_torques"]))  # the body gets the reaction
    return simulate(craft, law, duration=1, step=1).wheel_motor_torque[0]


# Kinematics and attitude determination.


@solves
def euler_321_to_313(given):
    return np.degrees(euler_angles(euler_matrix(np.radians(given["deg"]), "321"), "313"))


SOLUTIONS |= {
    "principal_rotation": lambda given: Quaternion.from_dcm(given["BN"]).axis_angle(),
    "dcm_to_quaternion": lambda given: Quaternion.from_dcm(given["BN"]),
    "quaternion_addition": lambda given: -(Quaternion(given["BN"]) * Quaternion(given["FB"])),
    "mrp_to_dcm": lambda given: Quaternion.from_mrp(given["mrp"]).as_dcm(),
    "crp_to_dcm": lambda given: Quaternion.from_crp(given["crp"]).as_dcm(),
    "triad": lambda given: triad(given["body"], given["inertial"]).as_matrix().T,
    "davenport_quest": lambda given: davenport(given["body"], given["inertial"]).as_matrix().T,
    "olae": lambda given: olae(given["body"], given["inertial"]).as_matrix().T,
}


def coning(time):
    return np.radians(20) * np.array([np.sin(0.1 * time), 0.01, np.cos(0.1 * time)])


@solves
def integrate_quaternion(given):
    path = integrate_attitude(coning, [0, 42], start=given["start"])
    return [np.linalg.norm(path.coordinates[-1, 1:])]


@solves
def integrate_321(given):
    start = {"euler": np.radians(given["start_deg"]), "sequence": "321"}
    size = np.linalg.norm(integrate_attitude(coning, [0, 42], "euler", start=start).coordinates[-1])
    assert size == pytest.approx(6.1280045, abs=1e-7)  # the source's own integration is loose
    return [size]


# Kinetics.


@solves
def particles(given):
    cloud = given["masses"], given["positions"], given["velocities"]
    center = Inertia.from_points(*cloud[:2]).center_of_mass
    return particle_momentum(*cloud), particle_momentum(*cloud, about=center)


@solves
def body_momentum(given):
    dcm = euler_matrix(np.radians(given["euler321_deg"]), "321")
    return angular_momentum(given["inertia"], dcm @ given["rate_inertial_axes"])


@solves
def parallel_axis(given):
    offset = euler_matrix(np.radians(given["euler321_deg"]), "321") @ given["offset_inertial_axes"]
    return Inertia(given["inertia"], mass=given["mass"]).moved(offset).matrix


@solves
def inertia_in_other_axes(given):
    return Inertia(given["inertia"]).turned(Quaternion.from_mrp(given["mrp_DB"]).inverse()).matrix


SOLUTIONS |= {
    "principal_moments": lambda given: Inertia(given["inertia"]).principal().moments[::-1],
    "kinetic_energy": lambda given: kinetic_energy(given["inertia"], given["rate"]),
}


@solves
def ttk4190_poles(given):
    law = PD(kp=given["kp"] / 2, kd=given["kd"], feedforward=False)  # attitude_error is 2 eps
    craft = Spacecraft(given["inertia"])
    mission = missions.Mission(spacecraft=craft, controller=law, duration=1, step=1)
    poles = missions.analyze(mission).continuous_poles
    return poles.real.max(), poles.imag.max()


@pytest.fixture(scope="module")
def cases(shared):
    listed = json.loads((shared / "reference" / "courses.json").read_text("utf-8"))["cases"]
    return {case["id"]: case for case in listed}


@pytest.mark.parametrize("name", SOLUTIONS)
def test_the_published_answer(name, cases):
    case = cases[name]
    found, published, within = SOLUTIONS[name](case["inputs"]), case["published"], case["tolerance"]
    if isinstance(published, dict) and "use" in published:
        published = published["use"]
    if not isinstance(published, dict):
        found, published = [found], {"answer": published}
    limits = within.values() if isinstance(within, dict) else [within] * len(published)
    for ours, (part, theirs), limit in zip(found, published.items(), limits, strict=True):
        assert np.ravel(ours) == pytest.approx(np.ravel(theirs), abs=limit, rel=0), part


def test_every_case_is_solved_and_the_capstone_is_short(cases):
    assert SOLUTIONS.keys() == cases.keys()
    assert len(inspect.getsourcelines(mars_task11)[0]) < 25
    given = cases["davenport_quest"]["inputs"]
    assert quest(*given.values()).approx_equal(davenport(*given.values()), 1e-12)
