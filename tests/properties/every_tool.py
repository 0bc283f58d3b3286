"""Give each random mission to every tool. A tool may refuse it, but may not fail or disagree.

python -m tests.properties.every_tool 64 [FIRST] [TOOL ...]
"""

import json
import pickle
import sys
import tempfile
import time
import traceback
import warnings
from collections import Counter
from pathlib import Path

import numpy as np

import missions
from attitude import AttitudeWarning, InputError
from tests.properties.draw import Draw

NEVER_MET = {"signal": "pointing_error", "below": 1e-12, "after": 10}


def drawn(seed):
    spread = {"initial.rate": {"normal": 1e-3}, "spacecraft.inertia": {"normal": "1 %"}}
    return missions.Mission(**Draw(seed).tables(), requirements=[NEVER_MET], dispersions=spread)


def same(first, second):
    assert first.columns.keys() == second.columns.keys()
    for name, values in first.columns.items():
        np.testing.assert_array_equal(values, second[name], name)
    assert first.summary["requirements"] == second.summary["requirements"]


def readable(found):
    assert json.dumps(found.summary, allow_nan=False) and str(found)
    return found.summary


def stepped(mission, flown, folder):
    sim = mission.start()
    while not sim.done:
        sim.step()
    same(flown, sim.result())


def stored(mission, flown, folder):
    missions.save_result(flown, folder / "run", plots=False)
    loaded = missions.load_result(folder / "run")
    same(flown, loaded)
    same(flown, loaded.mission.run())
    same(flown, pickle.loads(pickle.dumps(mission)).run())


def extended(mission, flown, folder):
    missions.save_result(flown, folder / "base", plots=False)
    (folder / "child.toml").write_text('extends = "base/flown.toml"')
    same(flown, missions.load(folder / "child.toml").run())


def studied(mission, flown, folder):
    study = missions.montecarlo(mission, runs=3, jobs=1, progress=False)
    assert not readable(study)["passed"]
    alone = study.replay(2).summary["requirements"][0]
    assert study.table["requirements.pointing_error"][2] == alone["value"]


def searched(mission, flown, folder):
    assert not readable(missions.worstcase(mission, runs=40, jobs=1, progress=False))["passed"]


def budgeted(mission, flown, folder):
    found = readable(missions.budget(mission, jobs=1, progress=False))["requirements"][0]
    assert np.isclose(found["simulated"], flown.summary["requirements"][0]["value"], 1e-12, 0)


def sized(mission, flown, folder):
    said = readable(missions.size(mission))["enough"]
    events = [one["text"] for one in flown.summary["events"]]
    assert not (said and any("wheel" in text and "saturated" in text for text in events))


def analyzed(mission, flown, folder):
    readable(missions.analyze(mission))


def shaken(mission, flown, folder):
    readable(missions.jitter(mission, speeds=[3, 30]))


def replayed(mission, flown, folder):
    missions.write_telemetry(flown, folder / "pass.csv")
    readable(missions.replay(mission.replace(telemetry={"file": str(folder / "pass.csv")})))


def reported(mission, flown, folder):
    missions.save_result(flown, folder / "report")
    assert "FAIL" in (folder / "report" / "report.html").read_text("utf-8")


TOOLS = [stepped, stored, extended, studied, searched, budgeted, sized, analyzed, shaken]
TOOLS += [replayed, reported]


def main(count, first=0, *names):
    warnings.simplefilter("ignore", AttitudeWarning)
    tools = [tool for tool in TOOLS if tool.__name__ in names or not names]
    counts = {tool.__name__: Counter() for tool in tools}
    for seed in range(int(first), int(first) + int(count)):
        mission = drawn(seed)
        flown = mission.run(progress=False)
        for tool in tools:
            outcome, start = "passed", time.process_time()
            try:
                with tempfile.TemporaryDirectory() as folder:
                    tool(mission, flown, Path(folder))
            except InputError as error:
                outcome = "refused"
                print(f"seed {seed}, {tool.__name__}: refused: {error}", flush=True)
            except Exception:  # one fault must not cost the whole count
                outcome = "failed"
                print(f"seed {seed}, {tool.__name__}: {traceback.format_exc(-3)}", flush=True)
            counts[tool.__name__][outcome] += 1
            counts[tool.__name__]["s"] += time.process_time() - start
    for name, one in counts.items():
        print(f"{name:10}", *(f"{value:5.0f} {key}" for key, value in one.items()))
    return any(one["failed"] for one in counts.values())


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
