"""Missions with a known truth, and the first guesses from which their telemetry is fitted."""

import warnings

import numpy as np

import missions

ORBIT = {"type": "kepler", "altitude": "600 km", "inclination": "70 deg"}
INERTIA = np.array([[0.11, 0.003, -0.002], [0.003, 0.09, 0.004], [-0.002, 0.004, 0.04]])
GYRO = {"type": "gyro", "angle_random_walk": 3e-4, "period": 5}
MAGNETOMETER = {"type": "magnetometer", "noise": 2e-7, "period": 5}
TRACKER = {"type": "star_tracker", "noise": 1e-4, "period": 2}
WHEELS = {"type": "reaction_wheels", "name": "wheels", "axes": "orthogonal", "rotor_inertia": 2e-4}


def recorded(path, **tables):
    """Fly a mission, write its telemetry, and return the result."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        result = missions.Mission(**{"step": 1, **tables}).run()
    missions.write_telemetry(result, path, force=True)
    return result


def guess(path, free=(), **tables):
    tables = {"step": 1, "duration": 10, "telemetry": {"file": str(path)}, **tables}
    return missions.Mission(**tables, fit={"free": list(free)})


def start(rng):
    attitude, axis = rng.normal(size=4), rng.normal(size=3)
    rate = 0.05 * axis / np.linalg.norm(axis)
    return {"attitude": attitude / np.linalg.norm(attitude), "rate": rate}


def tumble(path, seed, duration=600):
    """A free body with a dipole, and a magnetometer that is mounted anyhow. The trace is known."""
    rng = np.random.default_rng(seed)
    axis = rng.normal(size=3)
    truth = {
        "spacecraft.inertia": INERTIA,
        "disturbances.residual_dipole.dipole": rng.normal(0, 0.03, 3),
        "sensors.gyro.bias": rng.normal(0, 3e-3, 3),
        "sensors.magnetometer.bias": rng.normal(0, 3e-6, 3),
        "sensors.magnetometer.misalignment": rng.uniform(0, 2.8) * axis / np.linalg.norm(axis),
    }
    _, dipole, drift, bias, turn = truth.values()

    def tables(inertia, dipole, gyro, magnetometer):
        return {
            "orbit": ORBIT,
            "spacecraft": {"inertia": inertia},
            "disturbances": [
                {"type": "gravity_gradient"},
                {"type": "residual_dipole", "dipole": dipole},
            ],
            "sensors": [GYRO | gyro, MAGNETOMETER | magnetometer],
        }

    true = tables(INERTIA, dipole, {"bias": drift}, {"bias": bias, "misalignment": turn})
    recorded(path, duration=duration, seed=seed, initial=start(rng), **true)
    return guess(path, truth, **tables([0.1, 0.1, 0.04], [0, 0, 0], {}, {})), truth


def slew(path, seed, duration=120):
    """Wheels of known inertia turn the body, which gives the size of its own."""
    rng = np.random.default_rng(seed)
    truth = {"spacecraft.inertia": INERTIA, "sensors.gyro.bias": rng.normal(0, 1e-3, 3)}
    gyro = GYRO | {"period": 1, "angle_random_walk": 1e-4}
    recorded(
        path,
        duration=duration,
        seed=seed,
        initial=start(rng),
        spacecraft={"inertia": INERTIA},
        actuators=[WHEELS],
        controller={"type": "pd", "kp": 1e-3, "kd": 8e-3},
        sensors=[gyro | {"bias": truth["sensors.gyro.bias"]}, TRACKER],
    )
    first = {"spacecraft": {"inertia": [0.15, 0.15, 0.08]}, "actuators": [WHEELS]}
    return guess(path, truth, sensors=[gyro, TRACKER], **first), truth


def sensors(path, seed, duration=1500):
    """A tumble that a star tracker sees, with every error of a gyro and a magnetometer."""
    rng = np.random.default_rng(seed)
    sizes = {
        "gyro": {"bias": 1e-3, "scale_error": 0.02, "misalignment": 0.03},
        "magnetometer": {"bias": 4e-6, "scale_error": 0.05, "non_orthogonality": 0.02},
    }
    errors = {x: {key: rng.normal(0, size, 3) for key, size in y.items()} for x, y in sizes.items()}
    plain = [GYRO | {"period": 1, "angle_random_walk": 1e-4}, MAGNETOMETER]
    tables = {"orbit": ORBIT, "spacecraft": {"inertia": INERTIA}}
    true = [*(one | errors[one["type"]] for one in plain), TRACKER]
    # About the middle axis the body flips over, and so turns about all three.
    initial = start(rng) | {"rate": [0.003, 0.05, 0.003]}
    recorded(path, duration=duration, seed=seed, initial=initial, sensors=true, **tables)
    truth = {f"sensors.{x}.{key}": one for x, y in errors.items() for key, one in y.items()}
    return guess(path, sensors=[*plain, TRACKER], **tables), truth


def found(mission):
    """Return each value and sigma by its path: from `fit` if any is free, or else `calibrate`."""
    if mission.fit.free:
        return {
            x: (y["value"], y["sigma"]) for x, y in missions.fit(mission).summary["values"].items()
        }
    return {
        f"sensors.{name}.{key}": (own[key], sigma)
        for name, own in missions.calibrate(mission).summary["sensors"].items()
        for key, sigma in own["sigma"].items()
    }


def errors_in_sigmas(values, truth):
    """Return them by path, once for each number. One that was held gives NaN."""
    errors = {}
    for path, true in truth.items():
        value, sigma = (np.array(one, float) for one in values[path])
        own = (value - true) / sigma
        errors[path] = own[np.triu_indices(3)] if own.ndim == 2 else own.ravel()
    return errors
