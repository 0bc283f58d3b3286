"""`analyze` against the flight: its verdict, and one margin from just inside and just past it."""

import math
import re

import missions
from attitude import InputError
from controllers.design.margins import find_margins, least_of
from tests.differential.blocks import Draw
from tests.differential.campaign import AGREES, CAUTIOUS, OPTIMISTIC, UNJUDGED, Outcome
from tests.differential.flying import FADES, GROWS, UNCLEAR, trend, unlimited

ASIDE = 0.03  # of a gain margin
MOST_PERIODS = 30  # of delay that are flown
SETTLED = 2400  # steps
TOO_SLOW = "it neither grows nor fades in 6,000 steps"


def compared(claim, expected, found, detail):
    if found == expected:
        return Outcome(claim, AGREES)
    if found == UNCLEAR:
        return Outcome(claim, UNJUDGED, TOO_SLOW, detail)
    return Outcome(claim, OPTIMISTIC if found == GROWS else CAUTIOUS, f"it {found}", detail)


def check(seed, **choices):
    draw = Draw(seed, smooth=True, **choices)
    mission = unlimited(draw.tables)
    blocks = " ".join(x for x in draw.chosen.values() if x[0] != "<")
    try:
        whole = missions.analyze(mission)
    except InputError as error:
        if said := re.search(r"small errors (fade|grow)[^;]*", str(error)):  # on coils
            expected = FADES if said[1] == "fade" else GROWS
            yield compared(
                f"on coils they {said[1]}", expected, trend(mission), f"{blocks}; {said[0]}"
            )
        else:
            yield Outcome("refused", UNJUDGED, "it has no linear model", str(error))
        return
    last = list(whole.modes.values() or [whole])[-1]  # the flight ends in the last mode
    loop = last.loop
    detail = f"{blocks}; {loop.growth:.3g} 1/s"

    def flown(**change):
        """A marginal loop promises only that nothing grows."""
        found = trend(mission, **change)
        return FADES if loop.verdict == "marginal" and found == UNCLEAR else found

    found, moves = flown(), draw.has("slew", "imaging", "detumble_first")
    if moves and found == GROWS and loop.verdict != "unstable":
        found = flown(start=SETTLED)  # a large motion that ends well may still magnify a nudge
    yield compared(loop.verdict, GROWS if loop.verdict == "unstable" else FADES, found, detail)
    if found != FADES or not loop.looped:
        return
    axis = list(loop.looped)[seed % len(loop.looped)]
    margins = least_of([find_margins(one.looped[axis]) for one in last.loops])
    kind, gain = "gain", margins.gain_margin
    if (
        seed % 4 == 0
        and (delay := margins.delay_margin) is not None
        and delay < MOST_PERIODS * loop.period
    ):
        kind, periods = "delay", math.floor(delay / loop.period + 1e-9)
        inside, past = {"periods": periods}, {"periods": periods + 1}
    elif seed % 4 == 1 and (down := margins.gain_margin_down or 0) > 0.05:
        inside, past = {"factor": min(down * (1 + ASIDE), 1)}, {"factor": down * (1 - ASIDE)}
    elif gain is not None:
        inside, past = {"factor": max(gain * (1 - ASIDE), 1)}, {"factor": gain * (1 + ASIDE)}
    else:
        return
    # A margin is for small errors, so the loop is changed once any large motion is over.
    common = {"axis": axis, "start": SETTLED if moves else 64}
    found = flown(**common, **inside)
    yield compared(f"inside the {kind} margin", FADES, found, f"{detail}; {inside}")
    found = trend(mission, **common, **past)
    yield compared(f"past the {kind} margin", GROWS, found, f"{detail}; {past}")
