"""`size` against the flight, on two designs for each draw.

One has limits near what the flight takes, on either side. The other has twice the least limits with
which it was seen to fly clean, and must be accepted. The flights that judge them have noise that
`size` has not flown.
"""

import re

import numpy as np

import missions
from tests.differential.campaign import AGREES, CAUTIOUS, OPTIMISTIC, UNJUDGED, Outcome
from tests.differential.sizing_draw import stressed

OTHER_NOISE = 10**6  # as a run's number in a study
AMPLE = 1e3
SIZES = {"max_torque", "max_speed", "momentum", "max_dipole", "thrust"}


def check(seed, **choices):
    tables = stressed(seed, **choices)
    limits = _limits_used(tables)
    rng = np.random.default_rng([seed, 100])
    near = {key: limit * np.exp(rng.uniform(-0.3, 0.7)) for key, limit in limits.items()}
    yield _compare(_with(tables, near), "near the limits")
    clean = _with(tables, {key: 1.02 * limit for key, limit in limits.items()})
    for _ in range(12):
        met, clipped = _limits_met(clean)
        if not (met or clipped):
            yield _compare(_scaled(clean, 2, 2), "twice")
            return
        clean = _scaled(clean, 1.25 if met else 1, 3 if clipped else 1)
    yield Outcome("twice", UNJUDGED, "no design flies clean")


def _with(tables, limits):
    holder, *others = tables["actuators"]
    return tables | {"actuators": [holder | limits, *others]}


def _scaled(tables, holder, dumper):
    factors = {"holder": holder, "dumper": dumper}
    actuators = [
        one | {key: one[key] * factors.get(one["name"], 1) for key in one.keys() & SIZES}
        for one in tables["actuators"]
    ]
    return tables | {"actuators": actuators}


def _fly(mission):
    return mission.flight(case=OTHER_NOISE).run(progress=False)


def _limits_used(tables):
    """Return the holder's keys, at about what a flight with ample hardware takes."""
    holder = tables["actuators"][0]
    inertia = np.trace(tables["spacecraft"]["inertia"])
    ample = {"reaction_wheels": {"max_momentum": AMPLE * inertia}, "cmgs": {"momentum": inertia}}
    if "allocation" in holder:  # which shares within a limit
        ample["reaction_wheels"]["max_torque"] = AMPLE * inertia
    rate = 1 / tables["step"]  # a flight that is so fast has gone wrong, and would be slow
    flown = _fly(
        missions.Mission(**_with(tables, ample.get(holder["type"], {})), divergence_rate=rate)
    )

    def peak(signal):
        return max(float(np.nanmax(abs(flown[signal]))), 1e-9 * inertia)

    torque = max(peak("command"), 1.5 * holder.get("coulomb_friction", 0))
    if holder["type"] == "reaction_wheels":
        kept = [*np.ravel(holder.get("initial_speed", 0)), holder.get("bias_speed", 0)]
        speed = max(peak("wheel_speed"), 1.4 * np.abs(kept).max())
        return {"max_torque": torque, "max_speed": speed}
    if holder["type"] == "cmgs":
        momentum = max(peak("cmg_momentum") / 2, 5 * torque * tables["step"])
        return {"momentum": momentum, "max_gimbal_rate": torque / momentum}
    if holder["type"] == "magnetorquers":
        return {"max_dipole": peak("dipole")}
    return {"thrust" if holder["type"] == "thrusters" else "max_torque": torque}


def _limits_met(tables):
    """Return what saturated, and apart what is made to: dumping, B-dot and a deadband law."""
    mission = missions.Mission(**tables, record=tables["duration"])
    flown = _fly(mission)
    if flown.summary["status"] != "finished":
        return ["diverged"], []
    texts = [event["text"] for event in flown.summary["events"]]
    laws = [(x.name, job.controller.type_name) for job in mission.designs for x in job.actuators]
    linear = {name for name, law in laws if law not in ("bdot", "deadband")}
    every = met = [text for text in texts if "saturated" in text or "singularity" in text]
    if (
        "dumper" in linear and mission.actuator == "holder"
    ):  # it holds the first mode, and may clip once it only dumps
        switch = flown.summary["modes"][0]["stop"]
        early = [one["text"] for one in flown.summary["events"] if one["time"] < switch]
        met = [text for text in met if text in early or not text.startswith("dumper")]
    met = [text for text in met if text.split()[0] in {"wheel", *linear}]
    return met, [text for text in every if text.startswith("dumper")]


def _compare(tables, design):
    sizing = missions.size(missions.Mission(**tables))
    verdict, (met, clipped) = sizing.verdict, _limits_met(tables)
    said = "large enough" if sizing.enough else "not sure" if "sure" in verdict else "not enough"
    claim, why = f"{design}: {said}", re.sub(r"-?\d[\d.e+-]*", "N", verdict)
    if sizing.enough:
        return Outcome(
            claim, OPTIMISTIC if met else AGREES, "dumping clips" * bool(clipped), str(met)
        )
    return Outcome(claim, AGREES) if met else Outcome(claim, CAUTIOUS, why, verdict)
