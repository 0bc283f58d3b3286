"""`montecarlo` and `sweep`: a study from its cases to its folder."""

import contextlib
import os
from collections.abc import Generator, Mapping, Sequence
from typing import TYPE_CHECKING, Any, Literal, TypedDict, Unpack, overload

import numpy as np

from attitude import keys
from attitude.errors import InputError, located, warn
from missions.file.loader import as_mission
from missions.mission import Mission
from missions.studies.cases import Cases
from missions.studies.draws import Draws
from missions.studies.execution.backlog import Backlog
from missions.studies.execution.batch import Batch
from missions.studies.execution.job import Job
from missions.studies.execution.journal import Journal
from missions.studies.execution.launching import Launch, RunOptions
from missions.studies.execution.progress import Progress
from missions.studies.grid import Grid
from missions.studies.stability import check_sample
from missions.studies.study import Study, file_names, save
from missions.studies.table import MAX_RUNS, Table

if TYPE_CHECKING:
    from missions.studies.search.rare import RareFailures

Source = Mission | str | os.PathLike[str]


class _Options(TypedDict, total=False):
    jobs: int | None
    seed: int | None
    out: str | os.PathLike[str] | None
    scheduler: str | None
    plots: bool
    force: bool
    progress: bool


@overload
def montecarlo(
    mission: Source,
    dispersions: Mapping[str, Any] | None = None,
    *,
    runs: int,
    rare: Literal[True],
    requirements: str | Sequence[str] | None = None,
    **options: Unpack[_Options],
) -> "RareFailures": ...


@overload
def montecarlo(
    mission: Source,
    dispersions: Mapping[str, Any] | None = None,
    *,
    runs: int,
    rare: Literal[False] = False,
    **options: Unpack[_Options],
) -> Study: ...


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
    rare: bool = False,
    requirements: str | Sequence[str] | None = None,
) -> "Study | RareFailures":
    """Fly a mission, or a file or shipped one by its name, `runs` times with its values drawn.

    `dispersions` is the file's table, as in `{"spacecraft.inertia": {"normal": "5 %"}}`, and takes
    the place of the mission's own, as `seed` does. `jobs` is the number of processes, by default
    one for each core; `scheduler` is the address of a Dask cluster to use instead. Neither changes
    any number. With `out`, the files go into that folder, and the same call goes on from the runs
    that are there; `force` starts afresh, whatever it holds.

    With `rare`, at most `runs` are steered toward failure, to estimate a probability that is too
    small for a plain sample. `requirements` then names those to spend them on, by default all.

    Ctrl-C raises a KeyboardInterrupt, whose `result` is the study so far once a run has finished.
    """
    given = {"dispersions": dispersions, "seed": seed}
    mission = as_mission(mission).replace(**{k: v for k, v in given.items() if v is not None})
    means = RunOptions(jobs, scheduler, out, plots, force, progress)
    if rare:
        from missions.studies.search.rare import rare_failures

        return rare_failures(mission, runs, requirements, means)
    if requirements:
        raise InputError(
            "needs --rare, since a plain study judges them all; drop it", "--requirement"
        )
    return conduct(Draws(mission), runs, means)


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


def conduct(cases: Cases, runs: int, means: RunOptions) -> Study:
    with located("runs"):
        runs = keys.whole("", 1, MAX_RUNS).read(runs)
    table, interrupted = Table(Job(cases), runs), False
    with contextlib.ExitStack() as stack:
        launch = Launch(stack, table.job, means, file_names(cases, means.plots))
        for record in launch.journal.stored() if launch.journal else ():
            table.add(Batch.decode(record))
        records = launch.fly(Backlog(table.job, np.flatnonzero(~table.done)))
        try:
            _gather(records, table, launch.journal, means.progress)
            check_sample(table)
        except KeyboardInterrupt:
            if not table.count:
                raise
            interrupted = True
        study = Study(table)
        if launch.folder:
            plots = means.plots and not interrupted
            save(study, launch.folder, launch.identity.digest, plots, means.force, launch.outdated)
    for text in study.summary["warnings"]:
        warn(text)
    if interrupted:
        raise StudyInterrupted(study)
    return study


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
