"""`tune` against the flight: its law must not saturate, and must bear the gain margin asked for."""

import numpy as np
from scipy.spatial.transform import Rotation

import missions
from attitude import InputError
from controllers import tune
from tests.differential.blocks import Draw
from tests.differential.campaign import AGREES, OPTIMISTIC, UNJUDGED, Outcome
from tests.differential.check_analyze import ASIDE, compared
from tests.differential.flying import FADES, trend, unlimited

EVERY = 14  # one case in so many is tuned, since that takes as long as the others together
# Under this guidance a law starts with no error; and the last two are of smooth draws alone.
WITHOUT = ("spin", "slew", "pointing", "few_wheels", "detumble_first")
WITHOUT += ("steered_nadir", "strip", "imaging")
WITHOUT += ("magnetorquers", "deadband")  # which it refuses


def check(seed):
    if seed % EVERY:
        return
    draw = Draw(seed, without=WITHOUT)
    mission = missions.Mission(**draw.tables)
    attitude, rate = mission.initial_state()
    error = Rotation.from_rotvec(draw.vector(draw.between(0.01, 0.3)))
    start = {"attitude": Rotation.from_quat(attitude, scalar_first=True) * error, "rate": rate}
    mission = mission.replace(initial=start, substeps=16)
    try:
        tuning = tune(mission)
    except InputError as refusal:
        yield Outcome(
            "no gains", UNJUDGED, "no speed of the law is within the limits", str(refusal)
        )
        return
    detail = f"{' '.join(x for x in draw.chosen.values() if x[0] != '<')}; {tuning.limited_by}"
    if tuning.torque_used is not None:
        result = mission.replace(controller=tuning.controller).run()
        events = [one["text"] for one in result.summary["events"]]
        full = any("saturated" in text and "max_speed" not in text for text in events)
        broke = full or not np.isfinite(result.command).all()
        yield Outcome("within the torque", OPTIMISTIC if broke else AGREES, "", detail)
    smooth = unlimited(Draw(seed, smooth=True, without=WITHOUT).tables)
    found = trend(smooth.replace(controller=tuning.controller), axis=seed % 3, factor=2 - 2 * ASIDE)
    yield compared("bears twice the gain", FADES, found, detail)
