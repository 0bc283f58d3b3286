"""Random slews among up to four cones: is each flight clear, and is each refusal right?

    python -m tests.differential.random_slews 1000 [fixed | gated | moving]

A flight is judged from its attitudes alone. A refusal is checked by flooding a grid of Euler
angles, which shares nothing with the planner.
"""

import collections
import sys
import warnings

import numpy as np
from scipy import ndimage, sparse
from scipy.spatial.transform import Rotation

from attitude.errors import InputError
from missions import Mission

GRID = 1.0  # deg
FAULTS = ("broke a cone", "did not arrive", "missed a route")


def gaps(cones, attitudes):
    """Return the least angle to a cone's edge at each attitude, negative on the wrong side."""
    angles = [np.arccos(np.clip(attitudes.apply(a) @ d, -1, 1)) for a, d, _, _ in cones]
    return np.min([s * (x - edge) for x, (_, _, edge, s) in zip(angles, cones, strict=True)], 0)


def draw_cones(rng):
    """Half the problems have their cones on one axis, where they make walls and narrow gates."""
    walled = rng.random() < 0.5
    while True:
        axes, directions = (Rotation.random(4, rng).apply([0, 0, 1]) for _ in range(2))
        cones = []
        for index in range(rng.integers(2 if walled else 1, 5)):
            sign = -1 if rng.random() < 0.25 else 1
            edge = rng.uniform(15, 120) if sign < 0 else rng.uniform(30 if walled else 5, 85)
            cones.append((axes[0 if walled else index], directions[index], np.radians(edge), sign))
        attitudes = Rotation.random(400, rng)
        if len(free := np.flatnonzero(gaps(cones, attitudes) > np.radians(0.2))) > 1:
            break
    start = attitudes[free[0]]
    for goal in attitudes[free[1:8]]:  # prefer one that the direct turn does not reach
        direct = start * Rotation.from_rotvec(np.linspace(0, (start.inv() * goal).as_rotvec()))
        if gaps(cones, direct).min() < 0:
            break
    return cones, start, goal


def route_exists(cones, start, goal):
    """Neighbours on the grid are one step apart, so half a step from every edge is enough."""
    turn, tilt = np.radians(np.arange(0, 360, GRID)), np.radians(np.arange(0, 180.1, GRID))
    pairs = np.stack(np.meshgrid(turn, tilt, indexing="ij"), -1).reshape(-1, 2)
    outer, inner = Rotation.from_euler("ZY", pairs), Rotation.from_euler("Z", turn[:, None])
    free = np.ones((len(outer), len(inner)), bool)
    for axis, direction, edge, sign in cones:
        seen = (sign * outer.inv().apply(direction)).astype("f4")
        limit = sign * np.cos(edge + sign * np.radians(GRID) / 2)
        free &= seen @ inner.apply(axis).T.astype("f4") < limit
    labels, count = ndimage.label(free.reshape(len(turn), len(tilt), len(turn)))
    seams = np.hstack([labels[[0, -1]].reshape(2, -1), labels[:, :, [0, -1]].reshape(-1, 2).T])
    seams = seams[:, seams.all(axis=0)]
    joins = sparse.coo_array((np.ones(seams.shape[1]), tuple(seams)), shape=(count + 1,) * 2)
    regions = sparse.csgraph.connected_components(joins, directed=False)[1]
    cells = [
        np.round(one.as_euler("ZYZ", degrees=True) / GRID).astype(int) for one in (start, goal)
    ]
    first, last = (labels[tuple(cell % labels.shape)] for cell in cells)
    return bool(first and last and regions[first] == regions[last])


def draw_spacecraft(rng):
    turn = Rotation.random(rng=rng).as_matrix()
    inertia = turn * rng.uniform(5, 10, 3) @ turn.T
    wheels = {"type": "reaction_wheels", "axes": "pyramid", "max_torque": 0.05, "max_speed": 600}
    wheels |= {"max_momentum": 0.8, "initial_speed": rng.uniform(-100, 100, 4)}
    actuator = wheels if rng.random() < 0.5 else {"type": "ideal_torque", "max_torque": 0.1}
    return {
        "spacecraft": {"inertia": (inertia + inertia.T) / 2},
        "actuators": [actuator],
        "controller": {"type": "pd", "natural_frequency": 1, "damping": 1},
        "step": 0.2,
    }


def draw_gate(rng, width):
    """Return a wall of four cones round the sky with one gate, and attitudes on its two sides."""
    sky, body = Rotation.random(2, rng)
    edges = rng.uniform(46, 60, 4)
    overlap = (2 * edges.sum() + width - 360) / 3
    bearings = np.radians(np.append(0, (edges[:-1] + edges[1:] - overlap).cumsum()))
    centres = sky.apply(np.column_stack([np.cos(bearings), np.sin(bearings), np.zeros(4)]))
    axis = body.inv().apply([0, 0, 1])
    cones = [(axis, one, np.radians(edge), 1) for one, edge in zip(centres, edges, strict=True)]
    angles = rng.uniform([0, 0, 0], [360, 25, 360], (2, 3)) + np.outer([0, 1], [0, 155, 0])
    return cones, *(sky * Rotation.from_euler("ZYZ", angles, degrees=True) * body)


def gated(seed):
    """The gate is from 0.3 to 5 deg wide, or in every tenth problem just shut."""
    rng = np.random.default_rng(seed)
    width = 0.3 * (5 / 0.3) ** rng.random() if seed % 10 < 9 else -0.1
    return fly(rng, *draw_gate(rng, width), lambda *_: width > 0)


def fixed(seed):
    rng = np.random.default_rng(seed)
    return fly(rng, *draw_cones(rng), route_exists)


def mission_of(rng, cones, start, goal):
    keys = draw_spacecraft(rng) | {"duration": 600, "initial": {"attitude": start}}
    for table, side in (("keep_out", 1), ("keep_in", -1)):
        own = [cone for cone in cones if cone[3] == side]
        keys[table] = [{"axis": a, "toward": d, "angle": f"{edge} rad"} for a, d, edge, _ in own]
    keys["guidance"] = {"type": "slew", "attitude": goal, "max_rate": rng.choice([None, 0.05])}
    return Mission(**keys)


def fly(rng, cones, start, goal, route_exists):
    result = (
        mission_of(rng, cones, start, goal).flight(case=0).run()
    )  # as in a study: it plans once
    for failure in result.summary.get("failed_slews", ()):
        assert "no route" in failure["reason"], failure
        return "missed a route" if route_exists(cones, start, goal) else "had no route"
    if gaps(cones, result.attitude).min() <= 0 or not result.summary["passed"]:
        return "broke a cone"
    if (goal.inv() * result.attitude[-1]).magnitude() > 1e-6:
        return "did not arrive"
    is_direct = result.summary["slews"][0]["angle"] < (goal.inv() * start).magnitude() + 1e-6
    return "turned directly" if is_direct else "made a detour"


def moving(seed):
    """An approach from a tumble to a moving reference, past the limb and the Sun."""
    rng = np.random.default_rng(seed)
    orbit = {"type": "sun_synchronous", "altitude": "600 km", "ltan": f"{rng.integers(24):02}:00"}
    keys = draw_spacecraft(rng) | {"orbit": orbit, "duration": 1500}
    keys["keep_out"] = [
        {"axis": "z", "toward": "limb", "angle": f"{rng.uniform(5, 25)} deg"},
        {"axis": rng.normal(size=3), "toward": "sun", "angle": f"{rng.uniform(20, 45)} deg"},
    ]
    approach = {"max_rate": f"{rng.choice([0.5, 1, 3])} deg/s"}
    while True:
        start, offset = Rotation.random(2, rng)
        keys["initial"] = {"attitude": start, "rate": rng.normal(0, 0.003, 3)}
        goal = (
            {"type": "nadir", "offset": offset}
            if seed % 2
            else {"type": "inertial", "attitude": offset}
        )
        keys["modes"] = [{"name": "turn", "guidance": goal, "approach": approach}]
        try:
            result = Mission(**keys).run()
            break
        except InputError as error:
            if "no route" in str(error):
                return "found no route"
    if "failed_slews" in result.summary or result.pointing_error[-1] > 1e-5:
        return "did not arrive"
    during = result["slewing"] > 0
    for index, cone in enumerate(Mission(**keys).keep_out):
        if (result[f"keep_out_{index + 1}_angle"][during] <= cone.angle).any():
            return "broke a cone"
    return "arrived"


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    check, tally = (
        {"fixed": fixed, "gated": gated, "moving": moving}[[*sys.argv, "fixed"][2]],
        collections.Counter(),
    )
    for seed in range(int(sys.argv[1])):
        tally[outcome := check(seed)] += 1
        if outcome in (*FAULTS, "found no route"):
            print(seed, outcome, flush=True)
    print(dict(tally))
    sys.exit(any(tally[fault] for fault in FAULTS))
