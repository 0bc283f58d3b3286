"""`test`: every mission in some files and folders, flown on all cores."""

import contextlib
import json
import os
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from attitude import keys
from attitude.errors import InputError, located, shown
from attitude.inputs.files import replacing
from missions import outputs
from missions.file.finding import find_missions
from missions.regression.baseline import FORMAT_VERSION, RESULTS_FORMAT, Baseline, change_text
from missions.regression.flying import MissionFlights
from missions.regression.regression import Regression, check_junit_file
from missions.studies.execution import processes
from missions.studies.execution.backlog import Backlog, fly_here
from missions.studies.execution.launching import MAX_JOBS
from missions.studies.execution.progress import Progress
from missions.studies.execution.shipping import pack

Place = str | os.PathLike[str]


def test(
    paths: Place | Iterable[Place],
    changes: Mapping[str, Any] | None = None,
    *,
    junit: Place | None = None,
    baseline: Place | None = None,
    tolerances: Mapping[str, Any] | str | None = None,
    update_baseline: bool = False,
    jobs: int | None = None,
    out: Place | None = None,
    force: bool = False,
    progress: bool = True,
) -> Regression:
    """Fly every mission in some files and folders, and judge each by its requirements.

    With the folder of a `baseline`, each figure must also be within its tolerance of the one
    there. `tolerances` is a share for all, or a table: `{"*": "1 %", "settling_time": "2 s"}`.
    `update_baseline` accepts the new figures, but only if every mission meets its requirements.
    `changes` are set in every mission, as by `load`. `junit` is a file for a CI server, and `out`
    a folder for summary.json and junit.xml. A mission that fails or cannot load raises nothing.
    """
    given = {"*": tolerances} if isinstance(tolerances, str | int | float) else tolerances or {}
    if baseline is None and (update_baseline or given):
        raise InputError("is missing; name the folder to compare with, or to write", "--baseline")
    if update_baseline and changes:
        raise InputError(
            "would make a baseline of other missions than the files'; drop it", "--set"
        )
    if baseline is not None and out is not None and Path(baseline).resolve() == Path(out).resolve():
        raise InputError(
            "is the baseline's folder; name another, or use --update-baseline", "--out"
        )
    with located("jobs"):
        jobs = processes.cores() if jobs is None else keys.whole("", 1, MAX_JOBS).read(jobs)
    found = find_missions(_listed(paths))
    files = [one for one in found if not one.skipped]
    accepted = None if baseline is None else Baseline(Path(baseline), files, update_baseline)
    if accepted and not update_baseline:
        accepted.set_tolerances(given, list(accepted.missions.values()))
    if junit is not None:
        check_junit_file(Path(junit), force)
    if out is not None:
        outputs.check_folder(Path(out), ["junit.xml", "summary.json"], RESULTS_FORMAT, force)

    flown = _fly(MissionFlights([one.file for one in files], changes or {}), jobs, progress)
    entries = [
        {"name": one.name, "file": one.file, **flown[at], "changes": None}
        for at, one in enumerate(files)
    ]
    notes = _against(accepted, entries, given, update_baseline) if accepted else []
    for entry in entries:
        entry["passed"] = entry["status"] == "pass"
    regression = Regression(
        {
            "passed": all(one["passed"] for one in entries),
            "missions": entries,
            "skipped": [{"file": one.file, "reason": one.skipped} for one in found if one.skipped],
            "baseline": None if baseline is None else str(baseline),
            "notes": notes,
        }
    )
    _write(regression, junit, out, force)
    return regression


test.__test__ = False  # type: ignore[attr-defined]  # or pytest would run it where it is imported


def _listed(paths: Any) -> list[Place]:
    is_one = isinstance(paths, str | os.PathLike) or not isinstance(paths, Iterable)
    listed = [paths] if is_one else list(paths)
    for one in listed:
        if not isinstance(one, str | os.PathLike):
            raise InputError(f"{shown(one)} is not a file or a folder; give its path", "paths")
    return listed


def _fly(work: MissionFlights, jobs: int, progress: bool) -> dict[int, dict[str, Any]]:
    count = len(work.files)
    backlog = Backlog(work, np.arange(count))
    if min(jobs, count) == 1:
        records = fly_here(backlog)
    else:
        package = None if processes.can_fork() else pack(work)
        records = processes.fly_in_processes(backlog, jobs, package)
    flown: dict[int, dict[str, Any]] = {}
    with contextlib.closing(records), Progress("Missions", count, 0, progress) as bar:
        for record in records:
            flown.update(json.loads(record))
            bar.update(len(flown))
    return flown


def _against(
    baseline: Baseline, entries: list[dict[str, Any]], tolerances: Mapping[str, Any], updating: bool
) -> list[str]:
    """Put each mission's changes in its entry, and return what else there is to say."""
    accepting = updating and all(one["status"] == "pass" for one in entries)
    flown = {one["name"]: one["figures"] for one in entries}
    if accepting:
        baseline.set_tolerances(tolerances, [*baseline.missions.values(), *flown.values()])
    notes = []
    for entry in (one for one in entries if one["status"] != "error"):
        entry["changes"] = changes = baseline.changes(entry["name"], entry["figures"])
        absent = ["is not in the baseline; add it with --update-baseline"]
        texts = (
            absent
            if changes is None
            else [change_text(one, entry["requirements"]) for one in changes]
        )
        if accepting:
            notes += [f"Accepted for {entry['name']}: {text}" for text in texts if changes]
        elif texts and not updating:
            entry["problems"] += texts
            entry["status"] = "changed" if entry["status"] == "pass" else entry["status"]
    if unflown := sorted(baseline.missions.keys() - baseline.names.values()):
        notes.append(f"In the baseline, but not flown: {', '.join(unflown)}")
    if accepting:
        baseline.write(flown)
        notes.append(f"Wrote {baseline.path}")
    elif updating:
        notes.append("The baseline was not written, since every mission must pass first")
    return notes


def _write(regression: Regression, junit: Place | None, out: Place | None, force: bool) -> None:
    def write_junit(path: Path) -> None:
        outputs.write_text(regression.junit(), path)

    if out is not None:
        stamp = {"format": RESULTS_FORMAT, "format_version": FORMAT_VERSION}
        outputs.write_folder(
            Path(out), {"junit.xml": write_junit}, regression.summary | stamp, force
        )
    if junit is not None:
        with replacing(junit) as draft:
            write_junit(draft)
