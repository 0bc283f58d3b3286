"""`montecarlo` and `sweep`: a study from its cases to its folder."""

import contextlib
import os
from collections.abc import Generator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from attitude import keys
from attitude.errors import InputError, located, warn
from missions import outputs
from missions.file.loader import as_mission
from missions.mission import Mission
from missions.studies.cases import Cases
from missions.studies.draws import Draws
from missions.studies.execution import cluster, processes
from missions.studies.execution.backlog import Backlog, fly_here
from missions.studies.execution.batch import Batch
from missions.studies.execution.identity import Identity
from missions.studies.execution.job import Job
from missions.studies.execution.journal import Journal
from missions.studies.execution.progress import Progress
from missions.studies.execution.shipping import pack
from missions.studies.grid import Grid
from missions.studies.stability import check_sample
from missions.studies.study import Study, file_names, save
from missions.studies.table import MAX_RUNS, Table

MAX_JOBS = 1024
WORTH_SPAWNING = 1e7  # compiled steps that take about as long as starting a new interpreter

Source = Mission | str | os.PathLike[str]


def montecarlo(
    mission: Source,
    dispersions: Mapping[str, Any] | None = None,
    *,
    runs: int,
    jobs: int | None = None,
    seed: int | None = None,
    out: str | os.PathLike[str] | None = None,
    scheduler: str | None = None,
    plots: bool = True,
    force: bool = False,
    progress: bool = True,
) -> Study:
    """Fly a mission, or a file or shipped one by its name, `runs` times with its values drawn.

    `dispersions` is the file's table, as in `{"spacecraft.inertia": {"normal": "5 %"}}`, and takes
    the place of the mission's own, as `seed` does. `jobs` is the number of processes, by default
    one for each core; `scheduler` is the address of a Dask cluster to use instead. Neither changes
    any number. With `out`, the files go into that folder, and the same call goes on from the runs
    that are there; `force` starts afresh, whatever it holds.

    Ctrl-C raises a KeyboardInterrupt, whose `result` is the study so far once a run has finished.
    """
    given = {"dispersions": dispersions, "seed": seed}
    cases = Draws(as_mission(mission).replace(**{k: v for k, v in given.items() if v is not None}))
    return conduct(cases, runs, RunOptions(jobs, scheduler, out, plots, force, progress))


def sweep(
    mission: Source,
    vary: Mapping[str, Any],
    *,
    jobs: int | None = None,
    seed: int | None = None,
    out: str | os.PathLike[str] | None = None,
    scheduler: str | None = None,
    plots: bool = True,
    force: bool = False,
    progress: bool = True,
) -> Study:
    """Fly a mission at every combination of some values: `{"controller.kp": [0.1, 0.2, 0.4]}`.

    They change truth and belief alike, and nothing is drawn. The rest is as for `montecarlo`.
    """
    nominal = as_mission(mission)
    grid = Grid(nominal if seed is None else nominal.replace(seed=seed), vary)
    return conduct(grid, grid.runs, RunOptions(jobs, scheduler, out, plots, force, progress))


class StudyInterrupted(KeyboardInterrupt):
    """Ctrl-C ended a study. `result` holds its finished runs."""

    def __init__(self, result: Study) -> None:
        super().__init__(result)
        self.result = result


@dataclass
class RunOptions:
    """Where a study runs, and where its results go."""

    jobs: int | None
    scheduler: str | None
    out: str | os.PathLike[str] | None
    plots: bool
    force: bool
    progress: bool = True

    def __post_init__(self) -> None:
        if self.jobs is not None:
            with located("jobs"):
                self.jobs = keys.whole("", 1, MAX_JOBS).read(self.jobs)
            if self.scheduler is not None:
                raise InputError(
                    "cannot go with a scheduler, whose workers decide; drop it", "jobs"
                )


def conduct(cases: Cases, runs: int, means: RunOptions) -> Study:
    with located("runs"):
        runs = keys.whole("", 1, MAX_RUNS).read(runs)
    folder = None if means.out is None else Path(means.out)
    table = Table(Job(cases), runs)
    identity = Identity(cases.recipe()) if folder or means.scheduler is not None else None
    interrupted = False
    with contextlib.ExitStack() as stack:
        client = journal = None
        if means.scheduler is not None:  # first, so that --force drops nothing in vain
            client = stack.enter_context(cluster.connection(means.scheduler))
        if folder and identity:
            outdated = _check_folder(folder, cases, means)
            journal = stack.enter_context(Journal(folder, identity.digest, means.force))
            if identity.unknown and any(journal.stored()):
                warn(
                    f"the runs in {folder} are flown again, since it cannot be known whether "
                    f"{next(iter(identity.unknown))} has changed. To go on from finished runs, "
                    "read such data into a variable at import, or name its file by a block's key"
                )
                journal.forget()
            for record in journal.stored():
                table.add(Batch.decode(record))
        backlog = Backlog(table.job, np.flatnonzero(~table.done))
        if client and identity:
            records = cluster.fly_on_cluster(backlog, client, identity.files)
        else:
            records = _fly_locally(table.job, backlog, means.jobs)
        try:
            _gather(records, table, journal, means.progress)
            check_sample(table)
        except KeyboardInterrupt:
            if not table.count:
                raise
            interrupted = True
        study = Study(table)
        if folder and identity:
            plots = means.plots and not interrupted
            save(study, folder, identity.digest, plots, means.force, outdated)
    for text in study.summary["warnings"]:
        warn(text)
    if interrupted:
        raise StudyInterrupted(study)
    return study


def _check_folder(folder: Path, cases: Cases, means: RunOptions) -> list[str]:
    """Refuse a folder that is taken. Return what a study of the other kind would leave behind."""
    other = Grid.format if isinstance(cases, Draws) else Draws.format
    others = outputs.check_folder(folder, [], other, False)
    if others and not means.force:
        raise InputError(
            f"{folder} holds another study, from {other}; name another folder, or pass --force to "
            "replace it",
            "--out",
        )
    names = [*file_names(cases, means.plots), "summary.json"]
    outputs.check_folder(folder, names, cases.format, means.force)
    return [name for name in others if name not in names]


def _fly_locally(job: Job, backlog: Backlog, jobs: int | None) -> Generator[bytes, None, None]:
    count = jobs or processes.cores()
    if count == 1 or not backlog:
        return fly_here(backlog)
    if processes.can_fork():
        return processes.fly_in_processes(backlog, count, None)
    if jobs is None and job.cost * len(backlog) < WORTH_SPAWNING:
        return fly_here(backlog)
    try:
        return processes.fly_in_processes(backlog, count, pack(job))
    except InputError as error:
        if jobs is not None:
            raise
        warn(f"the study runs on one core: {error}")
        return fly_here(backlog)


def _gather(
    records: Generator[bytes, None, None], table: Table, journal: Journal | None, shown: bool
) -> None:
    name = table.job.cases.mission.name
    with contextlib.closing(records), Progress(name, table.runs, table.count, shown) as progress:
        for record in records:
            if journal:
                journal.append(record)
            table.add(Batch.decode(record))
            progress.update(table.count)
