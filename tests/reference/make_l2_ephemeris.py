"""Compute the ephemeris of the shipped mission `l2_telescope`, and print it as an OEM.

    python tests/reference/make_l2_ephemeris.py > missions/library/l2_telescope.oem

The spacecraft coasts under the Sun, the Earth and the Moon, which ERFA places. Its first speed is
found by bisection: too slow and it falls toward the Earth, too fast and it leaves L2 outward.
"""

from datetime import datetime, timedelta

import erfa
import numpy as np
from scipy.integrate import solve_ivp

START, JULIAN_TT = datetime(2027, 1, 1), 2461406.5 + 69.184 / 86400
DAY, AU, DAYS = 86400.0, 149597870700.0, 60
SUN, EARTH, MOON = 1.32712440041e20, 3.986004418e14, 4.9028e12


def pull(mu, toward):
    return mu * toward / np.linalg.norm(toward) ** 3


def slope(time, state):
    """The state is from the Earth, which itself falls toward the Sun and the Moon."""
    sun = -AU * erfa.epv00(JULIAN_TT, time / DAY)[0]["p"]
    moon = AU * erfa.moon98(JULIAN_TT, time / DAY)["p"]
    tides = (pull(mu, at - state[:3]) - pull(mu, at) for mu, at in ((SUN, sun), (MOON, moon)))
    return np.append(state[3:], sum(tides) - pull(EARTH, state[:3]))


def strays(_, state):
    return abs(np.linalg.norm(state[:3]) - 1.55e9) - 0.6e9


strays.terminal = True


def coast(speed, times):
    earth = erfa.epv00(JULIAN_TT, 0.0)[0]
    outward = earth["p"] / np.linalg.norm(earth["p"])
    north = np.cross(earth["p"], earth["v"])
    north /= np.linalg.norm(north)
    state = np.append(1.2e9 * outward - 2.5e8 * north, speed * np.cross(north, outward))
    span, tolerances = (0, times[-1]), {"rtol": 1e-11, "atol": 1e-6}
    return solve_ivp(slope, span, state, "DOP853", times, events=strays, **tolerances).y.T


if __name__ == "__main__":
    slow, fast = 400.0, 800.0
    while fast - slow > 1e-3:
        speed = (slow + fast) / 2
        leaves = np.linalg.norm(coast(speed, DAY * np.arange(500))[-1, :3]) > 1.55e9
        slow, fast = (slow, speed) if leaves else (speed, fast)
    dates = [f"{START + timedelta(day):%Y-%m-%dT%H:%M:%S}" for day in range(DAYS + 1)]
    print(
        "CCSDS_OEM_VERS = 2.0\n"
        "COMMENT An invented orbit about the Sun-Earth L2 point, under the Sun, Earth and Moon.\n"
        f"CREATION_DATE = {dates[0]}\nORIGINATOR = ATTITUDE\n\nMETA_START\n"
        "OBJECT_NAME = L2 TELESCOPE\nOBJECT_ID = UNKNOWN\nCENTER_NAME = EARTH\nREF_FRAME = ICRF\n"
        f"TIME_SYSTEM = UTC\nSTART_TIME = {dates[0]}\nSTOP_TIME = {dates[-1]}\nMETA_STOP\n"
    )
    for date, state in zip(dates, coast(speed, DAY * np.arange(DAYS + 1)) / 1e3, strict=True):
        print(date, *(f"{x:13.4f}" for x in state[:3]), *(f"{x:12.9f}" for x in state[3:]))
