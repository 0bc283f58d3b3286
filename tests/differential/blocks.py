"""One entry for each block. Sizes follow `draw.size`, a moment of inertia, and `draw.pace`, the
law's natural frequency, so that many loops are near the edge of stability and on either side.
"""

import numpy as np
from scipy.spatial.transform import Rotation

import missions
from tests.differential import combined, moving_parts  # noqa: F401  They add their entries.
from tests.differential.generator import Draw, entry, nothing, orbits, three_axes
from tests.differential.random_images import EPOCH, below

__all__ = ["Draw"]


@entry("body")
def rigid_body(draw):
    step, draw.size = draw.pick(0.1, 0.25, 0.5, 1.0), draw.between(0.01, 1000)
    draw.pace = draw.between(0.03, 0.8) / step
    draw.torque = draw.size * draw.pace**2 * draw.between(0.02, 0.5)  # what an actuator has
    axes = Rotation.from_rotvec(draw.vector(draw.pick(0, 0.1, 1))).as_matrix()
    inertia = axes * draw.rng.uniform(0.7, 1.3, 3) * draw.size @ axes.T
    side = (draw.size / 30) ** 0.2
    craft = {"inertia": inertia, "box": [side, 1.5 * side, 1.2 * side]}
    craft["center_of_mass"] = draw.vector(0.02 * side)
    return {"step": step, "duration": 1000 * step, "spacecraft": craft}


nothing("orbit", 3)


@entry("orbit", 2)
def kepler(draw):
    orbit = {"altitude": draw.between(4e5, 9e5), "inclination": draw.rng.uniform(0.2, 1.7)}
    return {"orbit": {"type": "kepler"} | orbit}


@entry("orbit", 0.5)
def sun_synchronous(draw):
    return {"orbit": {"type": "sun_synchronous", "altitude": 6e5, "ltan": "10:30"}}


@entry("guidance", 4)
def inertial(draw):
    target = draw.attitude()
    return {"guidance": {"type": "inertial", "attitude": target}, "initial": {"attitude": target}}


@entry("guidance", 4, orbits)
def nadir(draw):
    return {"guidance": {"type": "nadir"}, "initial": {"frame": "orbit"}}


@entry("guidance", 0.5, orbits)
def steered_nadir(draw):
    return tracking_start(draw, {"type": "nadir", "geodetic": True, "yaw_steering": True})


def place_below(draw, share, across):
    return below(draw.tables | {"epoch": EPOCH}, share * draw.tables["duration"], across)


@entry("guidance", 0.3, orbits)
def strip(draw):
    end = {f"end_{key}": value for key, value in place_below(draw, 0.6, 1e5).items()}
    scan = {"type": "strip", "start": 0.4 * draw.tables["duration"]}
    return tracking_start(draw, scan | place_below(draw, 0.4, 1e5) | end)


@entry("guidance", 0.5, lambda draw: orbits(draw) and not draw.smooth)
def imaging(draw):
    targets = [place_below(draw, share, draw.rng.normal(0, 1e5)) for share in (0.3, 0.6)]
    limits = {"max_acceleration": 0.2 * draw.torque / draw.size, "min_sun_elevation": "-90 deg"}
    guidance = {"type": "imaging", "targets": targets} | limits
    return {"guidance": guidance, "initial": {"frame": "orbit"}}


@entry("guidance")
def spin(draw):
    axis = np.linalg.eigh(draw.tables["spacecraft"]["inertia"])[1][:, draw.pick(0, 1, 2)]
    rate = draw.pace * draw.between(0.02, 0.5)
    guidance = {"type": "spin", "axis": axis, "rate": rate}
    return {"guidance": guidance, "initial": {"rate": rate * axis}}


@entry("guidance")
def slew(draw):
    target = {"axis": draw.vector(), "angle": draw.between(0.02, 0.5)}
    limits = {"max_acceleration": 0.2 * draw.torque / draw.size, "max_rate": 0.05 * draw.pace}
    if draw.chance(0.5):
        return {"guidance": {"type": "slew", "attitude": target} | limits}
    # A small cone halfway along the path of an axis, which the planner must go around.
    axis = np.cross(target["axis"], draw.vector())
    half = Rotation.from_rotvec(
        target["angle"] / 2 * np.array(target["axis"]) / np.linalg.norm(target["axis"])
    )
    cone = {"axis": axis, "toward": half.apply(axis), "angle": target["angle"] / 5}
    return {"guidance": {"type": "slew", "attitude": target} | limits, "keep_out": [cone]}


@entry("guidance", 0.5)
def pointing(draw):
    return {"guidance": {"type": "pointing", "toward": [0, 0, 1]}}


def tracking(draw, **guidance):
    guidance |= draw.some(0.6, secondary="orbit_normal")
    guidance |= {"secondary_axis": "y"} if "secondary" in guidance else {}
    return tracking_start(draw, guidance)


def tracking_start(draw, guidance):
    """Start on the reference, which only a flight can tell."""
    tables = draw.tables | {"guidance": guidance, "duration": draw.steps(1), "ideal": ["attitude"]}
    first = missions.Mission(**tables).flight().run(progress=False)
    start = {"attitude": first.reference[0].tolist(), "rate": first.reference_rate[0].tolist()}
    return {"guidance": guidance, "initial": start}


@entry("guidance", 1, orbits)
def sun(draw):
    return tracking(draw, type="sun")


@entry("guidance", 1, orbits)
def ground_target(draw):
    site = {"latitude": draw.rng.uniform(-1, 1), "longitude": draw.rng.uniform(-3, 3)}
    return tracking(draw, type="ground_target", **site)


def faults(draw):
    return draw.some(misalignment=draw.vector(0.03), scale_error=draw.rng.uniform(-0.2, 0.2))


@entry("actuator", 2)
def ideal_torque(draw):
    limit = draw.some(0.6, max_torque=draw.torque)
    return {"actuators": [{"type": "ideal_torque"} | limit | faults(draw)]}


@entry("actuator", 4)
def reaction_wheels(draw):
    axes = draw.pick("orthogonal", "pyramid", "tetrahedron")
    rotor, momentum = 1e-3 * draw.size, draw.size * draw.pace * draw.between(0.1, 2)
    speeds = draw.rng.uniform(-0.4, 0.4, 3 if axes == "orthogonal" else 4) * momentum / rotor
    wheels = {"type": "reaction_wheels", "axes": axes, "rotor_inertia": rotor}
    wheels |= {"max_momentum": momentum, "max_torque": draw.torque}
    wheels |= draw.some(initial_speed=speeds, torque_lag=draw.steps(0.5, 1, 3))
    wheels |= draw.rough(coulomb_friction=0.01 * draw.torque, torque_resolution=1e-3 * draw.torque)
    return {"actuators": [wheels | faults(draw) | draw.some(0.2, allocation="envelope")]}


@entry("actuator")
def cmgs(draw):
    momentum = draw.size * draw.pace * draw.between(0.3, 3)
    gyros = {"type": "cmgs", "momentum": momentum, "max_gimbal_rate": draw.torque / momentum}
    return {"actuators": [gyros | draw.some(initial_angle=[0.3, -0.3, 0.3, -0.3]) | faults(draw)]}


def jets(draw):
    arms = np.repeat(np.roll(np.eye(3), 1, axis=1), 2, axis=0)
    pushes = np.repeat(np.roll(np.eye(3), 2, axis=1), 2, axis=0) * np.tile([[1], [-1]], (3, 1))
    positions = arms + draw.tables["spacecraft"]["center_of_mass"]
    return {"type": "thrusters", "positions": positions, "directions": pushes} | {
        "thrust": draw.torque
    }


@entry("actuator", 3)
def thrusters(draw):
    pulse = draw.rough(min_pulse=draw.steps(0.02))
    return {"actuators": [jets(draw) | pulse | faults(draw)]}


@entry("actuator", 1, lambda draw: orbits(draw) and draw.has("inertial", "nadir"))
def magnetorquers(draw):
    """Coils work at the pace of the orbit, so the mission is slowed until it spans several."""
    craft, draw.pace = draw.tables["spacecraft"], draw.between(5e-4, 1e-2)
    coils = {"type": "magnetorquers"} | draw.some(duty_cycle=0.6) | faults(draw)
    principal = draw.some(0.7, inertia=np.diag(np.diag(craft["inertia"])))
    return {"actuators": [coils], "step": 10.0, "duration": 1e4, "spacecraft": craft | principal}


@entry("actuator", 0.7, lambda draw: draw.smooth and draw.has("inertial", "nadir"))
def few_wheels(draw):
    """A biased pitch wheel, alone or with one more, on a body whose axes are principal."""
    craft, draw.held = draw.tables["spacecraft"], draw.pick([0, 1, 0], [0, 1, 0], [1, 1, 0])
    bias = -1e3 * draw.pace * draw.between(0.05, 1)
    wheels = {"type": "reaction_wheels", "rotor_inertia": 1e-3 * draw.size}
    axes = np.eye(3)[np.flatnonzero(draw.held)]
    wheels |= {"axes": axes, "initial_speed": bias * axes[:, 1]}
    principal = np.diag(np.diag(craft["inertia"]))
    return {"actuators": [wheels], "spacecraft": craft | {"inertia": principal}}


@entry("actuator", 1.5, lambda draw: draw.smooth and not draw.has("spin"))
def split_by_axis(draw):
    """Wheels take the command about one or two axes, and thrusters the rest."""
    held = draw.pick("y", "y", "xz", "z")
    axes = draw.pick(list(held), "orthogonal")
    wheels = {"type": "reaction_wheels", "axes": axes, "rotor_inertia": 1e-3 * draw.size}
    wheels |= draw.some(0.6, initial_speed=1e3 * draw.pace * draw.between(0.05, 1))
    names = {axis: "reaction_wheels" if axis in held else "thrusters" for axis in "xyz"}
    return {"actuators": [wheels | faults(draw), jets(draw)], "actuator": names}


nothing("appendage", 4)


@entry("appendage", 3)
def flexible_modes(draw):
    count = draw.pick(1, 1, 2)
    hertz = [draw.between(0.03, 0.7) / draw.tables["step"] for _ in range(count)]
    coupling = [np.clip(draw.vector(0.15), -0.25, 0.25) * draw.size**0.5 for _ in hertz]
    modes = {"frequency": f"{hertz} Hz", "damping": draw.between(0.002, 0.05), "coupling": coupling}
    return {"appendages": [{"type": "flexible_modes"} | modes]}


@entry("appendage")
def damper(draw):
    inertia = 0.05 * draw.size
    viscosity = inertia * draw.pace * draw.between(0.3, 3)
    return {"appendages": [{"type": "damper", "inertia": inertia, "viscosity": viscosity}]}


nothing("disturbance", 3)


@entry("disturbance", 1, lambda draw: not draw.smooth)
def constant_torque(draw):
    return {
        "disturbances": [{"type": "constant_torque", "torque": draw.vector(1e-3 * draw.torque)}]
    }


@entry("disturbance", 3, orbits)
def gravity_gradient(draw):
    return {"disturbances": [{"type": "gravity_gradient"}]}


@entry("disturbance", 3, lambda draw: orbits(draw) and not draw.smooth)
def surroundings(draw):
    torques = [{"type": kind} for kind in ("gravity_gradient", "drag", "solar_pressure")]
    dipole = {"type": "residual_dipole", "dipole": draw.vector(0.05 * draw.size**0.5)}
    rods = {"type": "hysteresis_rods", "axes": ["x", "y"], "volume": 1e-7 * draw.size**0.5}
    rods |= {"coercivity": 10, "remanence": 0.02, "saturation": 0.1}
    power = {"arrays": [{"area": 1, "normal": "z", "efficiency": 0.3}], "load": 100}
    return {"disturbances": [*torques, dipole, rods], "power": power}


def law(draw, **keys):
    timing = draw.some(delay=draw.steps(1, 1, 2, 3)) | draw.some(0.15, period=draw.steps(2, 3))
    return {"controller": keys | timing}


def response(draw):
    keys = {"natural_frequency": draw.pace, "damping": draw.rng.uniform(0.4, 1.1)}
    return keys | draw.some(feedforward=False, error="mrp")


@entry("controller", 4, three_axes)
def pd(draw):
    return law(draw, type="pd", **response(draw))


@entry("controller", 2, three_axes)
def pid(draw):
    ki = draw.size * draw.pace**3 * draw.between(0.05, 0.8)
    return law(draw, type="pid", ki=ki, **response(draw))


@entry("controller", 2, lambda draw: three_axes(draw) and not draw.has("magnetorquers"))
def lqr(draw):
    weights = {"max_angle": 1, "max_rate": draw.pace * draw.between(0.7, 5)}
    weights |= {"max_torque": draw.size * draw.pace**2} | draw.some(integral_time=5 / draw.pace)
    return law(draw, type="lqr", **weights)


@entry("controller", 0.4, lambda draw: draw.has("thrusters"))
def deadband(draw):
    return {"controller": {"type": "deadband", "deadband": draw.between(1e-3, 0.05)}}


@entry("controller", 1, lambda draw: not three_axes(draw))
def pd_on_few_axes(draw):
    gains = draw.size * draw.pace * np.array(draw.held)
    keys = {"kp": gains * draw.pace, "kd": gains * draw.rng.uniform(0.8, 2.2)}
    return law(draw, type="pd", **keys, **draw.some(0.7, feedforward=False))


nothing("filter", 6)


def with_filter(draw, kind, **keys):
    controller = draw.tables["controller"]
    hertz = draw.between(0.1, 0.45) / controller.get("period", draw.tables["step"])
    filters = [{"type": kind, "frequency": f"{hertz} Hz"} | keys]
    return {"controller": controller | {"filters": filters}}


@entry("filter")
def notch(draw):
    return with_filter(draw, "notch", depth=draw.pick(0, 0.2))


@entry("filter")
def low_pass(draw):
    return with_filter(draw, "low_pass", order=draw.pick(1, 2))


nothing("sensing", 3)


def sensor(draw, kind, slowest=(2, 4), **keys):
    timing = draw.some(period=draw.steps(*slowest), delay=draw.steps(1, 2))
    return {"type": kind} | keys | timing


def gyro(draw, name="gyro"):
    white = draw.between(1e-7, 1e-4)
    walk = draw.some(0.7, rate_random_walk=white * draw.between(1e-3, 0.1))
    bandwidth = f"{draw.between(0.1, 2) / draw.tables['step']} Hz"
    flaws = draw.some(0.15, averaging=True, bandwidth=bandwidth, scale_error=draw.vector(0.02))
    if "scale_error" in flaws:
        flaws |= {
            "temperature": "45 degC",
            "scale_per_kelvin": [x / 50 for x in flaws["scale_error"]],
        }
    return sensor(draw, "gyro", name=name, angle_random_walk=white, **walk, **flaws)


def tracker(draw, name="star_tracker"):
    return sensor(draw, "star_tracker", (2, 4, 8), name=name, noise=draw.between(1e-6, 1e-4))


def fitted(draw, sensors, **estimator):
    """In a smooth mission flight software believes in the noise, but the readings have none."""
    tables = {"sensors": sensors} | ({"estimator": estimator} if estimator else {})
    if not draw.smooth:
        return tables
    noises = ("noise", "angle_random_walk", "rate_random_walk")
    quiet = [{key: one[key] for key in one if key not in noises} for one in sensors]
    return tables | {"sensors": quiet, "nominal": draw.tables["spacecraft"] | {"sensors": sensors}}


@entry("sensing", 2)
def readings(draw):
    return fitted(draw, [gyro(draw), tracker(draw)])


@entry("sensing", 3)
def mekf(draw):
    spares = draw.some(0.4, gyro=gyro(draw, "backup"), tracker=tracker(draw, "second"))
    return fitted(draw, [gyro(draw), tracker(draw), *spares.values()], type="mekf")


@entry("sensing")
def single_frame(draw):
    spares = draw.some(0.4, gyro=gyro(draw, "backup"), tracker=tracker(draw, "second"))
    sensors = [gyro(draw), tracker(draw), *spares.values()]
    return fitted(draw, sensors, type=draw.pick("triad", "quest"))


@entry("sensing", 3, orbits)
def directions(draw):
    noises = {"magnetometer": 1e-7, "horizon_sensor": 1e-3} | draw.some(sun_sensor=2e-3)
    sensors = [sensor(draw, kind, noise=noise) for kind, noise in noises.items()]
    return fitted(draw, [gyro(draw), *sensors], type=draw.pick("mekf", "triad", "quest"))


@entry("sensing", 1, orbits)
def photodiodes(draw):
    sensors = [sensor(draw, "magnetometer", noise=1e-7), sensor(draw, "horizon_sensor", noise=1e-3)]
    sensors += [gyro(draw), sensor(draw, "photodiodes", noise=2e-3)]
    return fitted(draw, sensors, type=draw.pick("mekf", "quest"))


@entry("sensing")
def calibrating(draw):
    paths = draw.pick(["gyro.scale_error"], ["gyro.misalignment"])
    silence = draw.rough(0.5, failures=[{"time": draw.steps(100), "duration": draw.steps(10)}])
    sensors = [gyro(draw), tracker(draw) | silence]
    return fitted(draw, sensors, type="mekf", calibrate=paths, adaptive=draw.chance())


@entry("sensing")
def without_gyro(draw):
    return fitted(draw, [tracker(draw)], type="mekf", model_error=draw.pick(0.3, 0.3, 0))


nothing("belief", 3)


@entry("belief", 1, orbits)
def onboard_models(draw):
    return {"onboard": {"clock_error": draw.rng.uniform(-2, 2), "igrf_degree": draw.pick(6, 13)}}


@entry("belief")
def wrong_inertia(draw):
    nominal = draw.tables.get("nominal", draw.tables["spacecraft"])
    return {"nominal": nominal | {"inertia": nominal["inertia"] * draw.between(0.7, 1.4)}}


nothing("modes", 5)


@entry("modes")
def two_modes(draw):
    return {"modes": [{"name": "first", "until": {"after": draw.steps(24)}}, {"name": "second"}]}


def may_tumble(draw):
    return draw.smooth and draw.has("reaction_wheels") and draw.has("inertial")


@entry("modes", 3, may_tumble)
def detumble_first(draw):
    """Thrusters or the wheels damp a tumble, for long enough or not, and then the wheels point."""
    damper = {"type": "pd", "kp": 0, "kd": 0.1 * draw.size / draw.tables["step"]}
    first = {"name": "first", "controller": damper | {"feedforward": False}}
    first |= {"actuator": draw.pick("thrusters", "thrusters", "reaction_wheels")}
    return {
        "initial": draw.tables["initial"] | {"rate": draw.vector(0.1 * draw.pace)},
        "actuators": [jets(draw)],
        "actuator": "reaction_wheels",
        "modes": [first | {"until": {"after": draw.steps(8, 48)}}, {"name": "second"}],
    }


@entry("modes", 1, lambda draw: draw.has("mekf"))
def modes_with_their_own_sensors(draw):
    first = {"name": "first", "estimator": {"type": "quest"}, "until": {"after": draw.steps(24)}}
    return {"modes": [first, {"name": "second", "sensors": ["gyro", "star_tracker"]}]}


nothing("dumping", 4)


def may_dump(draw):
    return (
        draw.has("reaction_wheels", "cmgs")
        and "modes" not in draw.tables
        and "actuator" not in draw.tables
    )


@entry("dumping", 1, may_dump)
def dumping(draw):
    """It never stops, so that it acts on small errors too."""
    coils = orbits(draw) and draw.chance()
    dumper = {"type": "magnetorquers"} if coils else jets(draw)
    keys = {"start": 0, "max_torque": draw.torque * draw.between(0.02, 0.5)}
    keys |= draw.some(0.5, gain=draw.between(0.003, 0.5) / draw.tables["step"])
    return {"actuators": [dumper], "actuator": draw.chosen["actuator"], "dumping": keys}
