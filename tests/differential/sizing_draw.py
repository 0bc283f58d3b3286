"""The shared draw, with what loads actuators: turns, tumbles, pulses, dumping and failures."""

import math

import numpy as np

from tests.differential.blocks import Draw, jets

LIMITS = "max_torque", "max_momentum", "max_speed", "max_gimbal_rate", "max_dipole"
DRAWN_HERE = "sun", "ground_target", "magnetorquers", "deadband", "dumping"


def stressed(seed, only=(), without=DRAWN_HERE):
    """Return a mission's tables. The first actuator holds the attitude, and has no limits yet."""
    draw = Draw(seed, only=only, without=without)
    draw.rng, tables = np.random.default_rng([seed, 99]), draw.tables
    tables["duration"] = draw.steps(600, 1500, 4000)
    holder = {key: value for key, value in tables["actuators"][0].items() if key not in LIMITS}
    tables["actuators"], tables["actuator"] = [holder | {"name": "holder"}], "holder"
    for change in (
        _calm_law,
        _guidance,
        _start,
        _torques,
        _hardware,
        _dumping,
        _modes,
        _split,
        _safe_mode,
    ):
        change(draw, tables, tables["actuators"][0])
    _suit_law_to_coils(tables)
    if "mass" in tables["spacecraft"]:  # a tumble with moving parts would take thousands
        tables["substeps"] = 12
    return tables


def _calm_law(draw, tables, holder):
    """The shared draw is often unstable, which says little of a size."""
    law, slower = tables["controller"], draw.pick(1, 3, 3, 3, 6, 6)
    powers = {"natural_frequency": 1, "ki": 3, "max_rate": 1, "max_torque": 2, "integral_time": -1}
    law |= {key: law[key] / slower**power for key, power in powers.items() if key in law}
    draw.pace /= slower
    if holder["type"] == "thrusters" and draw.chance(0.2):
        tables["controller"] = {"type": "deadband", "deadband": 0.02}
        holder["min_pulse"] = draw.steps(0.02)


def _guidance(draw, tables, holder):
    times = draw.rng.uniform(0, 0.7, 2).cumsum() * tables["duration"] / 2
    targets = [{"time": time, "attitude": draw.attitude()} for time in times]
    limits = {"max_acceleration": 0.02 * draw.pace**2, "max_rate": 0.1 * draw.pace}
    choices = [
        {"type": "schedule", "targets": targets} | draw.pick(limits, limits, {}),
        {"type": "spin", "axis": "z", "rate": 0.2 * draw.pace, "toward": draw.vector()},
    ]
    if "orbit" in tables:
        choices += [
            {"type": "sun", "axis": draw.vector()},
            {"type": "ground_target", "latitude": 0.2, "longitude": draw.rng.uniform(-3, 3)},
            {"type": "pointing", "toward": "velocity", "secondary": "sun", "secondary_axis": "x"},
        ]
    if draw.chance(0.35):
        tables["guidance"] = draw.pick(*choices)


def _start(draw, tables, holder):
    tumble = draw.vector(draw.pace * draw.between(0.003, 0.2))
    turn = {"axis": draw.vector(), "angle": draw.between(0.01, 3)}
    tables["initial"] = tables.get("initial", {}) | draw.some(rate=tumble, attitude=turn)
    settled = {"signal": "pointing_error", "below": 0.1, "after": 0.8 * tables["duration"]}
    tables |= draw.some(requirements=[settled])


def _torques(draw, tables, holder):
    strength, start = draw.size * draw.pace**2, draw.rng.uniform(0, 1) * tables["duration"]
    steady = {"name": "steady", "torque": draw.vector(strength * draw.between(1e-4, 1e-2))}
    pulse = {"name": "pulse", "torque": draw.vector(strength * draw.between(0.003, 0.3))}
    pulse |= {"start": start, "stop": start + draw.between(0.03, 20) / draw.pace}
    added = [steady] * draw.chance(0.7) + [pulse] * draw.chance(0.3)
    draw.steady = math.hypot(*steady["torque"])
    tables["disturbances"] = tables.get("disturbances", []) + [
        {"type": "constant_torque"} | one for one in added
    ]


def _hardware(draw, tables, holder):
    momentum = 0.1 * draw.size * draw.pace
    if holder["type"] == "reaction_wheels":
        holder |= draw.some(saturation="clip")
        if holder["axes"] != "orthogonal":
            holder |= draw.some(bias_speed=0.3 * momentum / holder["rotor_inertia"])
    elif draw.chance(0.2):  # a momentum bias that the holder must turn
        wheel = {"axes": ["y"], "rotor_inertia": 1e-3 * draw.size, "initial_speed": 100 * draw.pace}
        tables["actuators"].append({"type": "reaction_wheels", "name": "bias"} | wheel)
    if holder["type"] == "ideal_torque" and "orbit" in tables and draw.chance(0.3):
        holder |= {"type": "magnetorquers"} | draw.some(duty_cycle=0.6)
    if draw.chance(0.2):
        time = draw.rng.uniform(0, 1) * tables["duration"]
        holder["failures"] = [{"time": time, "device": draw.pick(1, 2, 3), "told": draw.chance()}]


def _dumping(draw, tables, holder):
    if holder["type"] not in ("reaction_wheels", "cmgs") or draw.chance(0.35):
        return
    gained, duration = draw.steady * tables["duration"], tables["duration"]
    dumping = draw.some(0.5, gain=min(draw.between(0.5, 30) / duration, 0.1 / tables["step"]))
    dumping |= draw.some(target=draw.vector(0.1 * gained))
    dumping |= draw.some(max_torque=draw.steady * draw.between(0.5, 10))
    start = {"start": gained * draw.between(0.05, 1)}
    if "orbit" in tables and draw.chance(0.7):
        dumper = {"type": "magnetorquers", "max_dipole": draw.steady / 3e-5 * draw.between(0.5, 30)}
        dumper |= draw.some(duty_cycle=draw.rng.uniform(0.2, 0.9), saturation="clip")
        dumping |= start if draw.chance(0.3) else {}
    else:
        dumper = jets(draw) | {"thrust": draw.steady * draw.between(0.5, 100)}
        dumper |= draw.some(min_pulse=draw.steps(0.05, 0.5), short_pulses="carry")
        dumping |= start if draw.chance(0.6) or "target" in dumping else {}
    tables["actuators"].append(dumper | {"name": "dumper"})
    tables["dumping"] = dumping | {"actuator": "dumper"}


def _suit_law_to_coils(tables):
    """LQR refuses magnetorquers, and has a version for them."""
    coils = {one["name"] for one in tables["actuators"] if one["type"] == "magnetorquers"}
    for stage in tables.get("modes", [tables]):
        law = stage.get("controller", tables["controller"])
        if law["type"] == "lqr" and str(stage.get("actuator", "holder")) in coils:
            stage |= {"controller": {"type": "magnetic_lqr"}, "guidance": {"type": "nadir"}}


def _fit_magnetometer(tables):
    sensors = tables.setdefault("sensors", [])
    if all(one["type"] != "magnetometer" for one in sensors):
        sensors.append({"type": "magnetometer", "noise": 1e-8})


def _modes(draw, tables, holder):
    if "modes" not in tables and draw.chance(0.85):
        return
    until = {"after": round(draw.rng.uniform(0.05, 0.6) * tables["duration"])}
    if draw.chance(0.3):
        until = {"signal": "rate", "below": 0.01 * draw.pace, "dwell": draw.steps(10)}
    first, second = {"name": "first", "until": until}, {"name": "second"}
    first |= draw.some(0.5, guidance={"type": "inertial", "attitude": draw.attitude()})
    if "dumping" in tables:
        second["dumping"] = tables.pop("dumping")
        if tables["actuators"][-1]["type"] == "magnetorquers" and draw.chance():
            first |= {"controller": {"type": "bdot"}, "actuator": "dumper"}
            _fit_magnetometer(tables)
        elif draw.chance(0.3):
            first["actuator"] = "dumper"
    tables["modes"] = [first, second]


def _split(draw, tables, holder):
    """The thrusters that dump also take the command about two axes."""
    pulsed = tables["actuators"][-1]["type"] == "thrusters" and holder["type"] == "reaction_wheels"
    if pulsed and draw.chance(0.4):
        tables["actuator"] = {"x": "dumper", "y": "holder", "z": "dumper"}
        tables["actuators"][-1]["thrust"] *= draw.between(1, 100)


def _safe_mode(draw, tables, holder):
    linear = holder["type"] not in ("thrusters", "magnetorquers")  # those may run at their limit
    if linear and "orbit" in tables and "modes" in tables and draw.chance():
        _fit_magnetometer(tables)
        tables["sensors"].append({"type": "photodiodes", "name": "coarse", "noise": 0.01})
        tables["modes"][-1] |= {"controller": {"type": "sun_acquisition"}, "actuator": "holder"}
