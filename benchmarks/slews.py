"""What planning a slew costs and gains, in processor time.

    python benchmarks/slews.py [../shared/reference/slews.json]

With that file and the extra `optimal`, it also plans the reference cases in least time.
"""

import json
import sys
import time
import warnings
from pathlib import Path

import numpy as np

import missions
from controllers.guidance.planning.planner import SlewPlanner

sys.path.insert(0, str(Path(__file__).resolve().parent.parent))
from tests.differential.random_slews import draw_cones, mission_of

DETOURS = 100


def flown(mission):
    """Return a run's summary, the seconds that it spent planning, and those of all the rest."""
    spent, plan = [], SlewPlanner.plan

    def timed(*arguments):
        began = time.process_time()
        made = plan(*arguments)
        spent.append(time.process_time() - began)
        return made

    SlewPlanner.plan, began = timed, time.process_time()
    try:
        summary = mission.flight(case=0).run(progress=False).summary  # as one run of a study
    finally:
        SlewPlanner.plan = plan
    return summary, sum(spent), time.process_time() - began - sum(spent)


def detours():
    times = []
    for seed in range(10 * DETOURS):
        rng = np.random.default_rng(seed)
        cones, start, goal = draw_cones(rng)
        summary, *seconds = flown(mission_of(rng, cones, start, goal))
        if any(one["angle"] > (start.inv() * goal).magnitude() + 1e-6 for one in summary["slews"]):
            times.append(seconds)
        if len(times) > DETOURS:
            break
    planning, flying = 1e3 * np.array(times[1:]).T  # the first loads modules
    median, most, worst = np.percentile(planning, [50, 90, 100])
    print(f"A detour among up to four random cones, in {DETOURS} problems")
    print(f"  median {median:.0f} ms, 90th percentile {most:.0f} ms, worst {worst:.0f} ms")
    print(f"  the median is {median / np.median(flying):.1f} times the rest of a run of 3000 steps")


def reference_mission(case, **settings):
    actuator = {"type": "ideal_torque", "max_torque": case.get("max_torque")}
    if "wheels" in case:
        actuator = {"type": "reaction_wheels"} | case["wheels"]
    cones = {
        table: [
            {"axis": one["axis"], "toward": one["direction"], "angle": one["angle"]}
            for one in case.get(table, [])
        ]
        for table in ("keep_out", "keep_in")
    }
    slew = {"type": "slew", "attitude": case["to"], "max_rate": case.get("max_rate")}
    return missions.Mission(
        spacecraft={"inertia": case["inertia"]},
        actuators=[actuator],
        controller={"type": "pd", "natural_frequency": 1, "damping": 1},
        guidance=slew | settings,
        duration=round(1.6 * case["best_time"]),
        step=0.02,
        **cones,
    )


def time_optimal(cases):
    print("\nDurations over the best known, and the flight with a margin of 3 %")
    print(f"  {'':18}eigenaxis  optimal  planned in  with margin  worst error  cones")
    for name, case in cases.items():
        plain, best, (summary, *_) = (
            flown(reference_mission(case, method=method, margin=margin))
            for method, margin in (("eigenaxis", 0), ("time_optimal", 0), ("time_optimal", 0.03))
        )
        plain_share, best_share, share = (
            one["slews"][0]["duration"] / case["best_time"] for one in (plain[0], best[0], summary)
        )
        print(
            f"  {name:18}{plain_share:9.3f}{best_share:9.4f}{best[1]:10.1f} s{share:13.4f}"
            f"{np.degrees(summary['peak_pointing_error']):9.4f} deg"
            f"  {'kept' if summary['passed'] else 'BROKEN'}"
        )


def shaping():
    print("\nThe ringing of the shipped solar array after a slew of 20 deg, in sqrt(kg) m")
    slew = {"type": "slew", "attitude": {"axis": "x", "angle": "20 deg"}, "max_rate": "1 deg/s"}
    mission, first = missions.load("solar_array"), None
    kinds = {"plain": {}, "max_jerk": {"max_jerk": "0.05 deg/s^3"}}
    for name, keys in (kinds | {kind: {"shaping": kind} for kind in ("zv", "zvd")}).items():
        result = mission.replace(guidance=slew | keys).run()
        duration = result.summary["slews"][0]["duration"]
        ringing = np.abs(result["modal_displacement"][result.time > duration]).max()
        first = first or ringing
        print(f"  {name:10}{duration:6.1f} s{ringing:10.2e}, {first / ringing:.0f} times less")


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    detours()
    shaping()
    for path in sys.argv[1:]:
        time_optimal(json.loads(Path(path).read_text(encoding="utf-8"))["cases"])
