"""Where a study's runs fly, and the journal from which it goes on."""

import contextlib
import os
from collections.abc import Generator
from dataclasses import dataclass
from pathlib import Path

from attitude import keys
from attitude.errors import InputError, located, warn
from missions import outputs
from missions.studies.execution import cluster, processes
from missions.studies.execution.backlog import Backlog, fly_here
from missions.studies.execution.identity import Identity
from missions.studies.execution.job import Job
from missions.studies.execution.journal import Journal
from missions.studies.execution.shipping import pack

MAX_JOBS = 1024
WORTH_SPAWNING = 1e7  # compiled steps that take about as long as starting a new interpreter
FORMATS = (
    "attitude montecarlo",
    "attitude sweep",
    "attitude worstcase",
    "attitude montecarlo --rare",
    "attitude review",
)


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


class Launch:
    """A study's cluster and folder, which are held until `stack` closes. It will write `names`."""

    def __init__(
        self, stack: contextlib.ExitStack, job: Job, means: RunOptions, names: list[str]
    ) -> None:
        self.job, self.means = job, means
        self.folder = folder = None if means.out is None else Path(means.out)
        self.journal: Journal | None = None
        self.outdated: list[str] = []  # what a study of another kind would leave behind
        self._client = None
        if folder is None and means.scheduler is None:
            return
        self.identity = identity = Identity(job.cases.recipe())
        if means.scheduler is not None:  # first, so that --force drops nothing in vain
            self._client = stack.enter_context(cluster.connection(means.scheduler))
        if folder is None:
            return
        self.outdated = check_kind(folder, job.cases.format, [*names, "summary.json"], means.force)
        self.journal = stack.enter_context(Journal(folder, identity.digest, means.force))
        if identity.unknown and any(self.journal.stored()):
            warn(
                f"the runs in {folder} are flown again, since there is no telling whether "
                f"{next(iter(identity.unknown))} has changed. To go on from finished runs, "
                "read such data into a variable at import, or name its file by a block's key"
            )
            self.journal.forget()

    def fly(self, backlog: Backlog) -> Generator[bytes, None, None]:
        """Return the batches as they finish."""
        if self._client is not None:
            return cluster.fly_on_cluster(backlog, self._client, self.identity.files)
        jobs = self.means.jobs
        count = jobs or processes.cores()
        if count == 1 or not backlog:
            return fly_here(backlog)
        if processes.can_fork():
            return processes.fly_in_processes(backlog, count, None)
        if jobs is None and self.job.cost * backlog.expected < WORTH_SPAWNING:
            return fly_here(backlog)
        try:
            return processes.fly_in_processes(backlog, count, pack(self.job))
        except InputError as error:
            if jobs is not None:
                raise
            warn(f"the study runs on one core: {error}")
            return fly_here(backlog)


def check_kind(folder: Path, own: str, names: list[str], force: bool) -> list[str]:
    """Refuse a folder that is taken. Return what a study of another kind would leave behind."""
    outdated = []
    for other in FORMATS:
        others = outputs.check_folder(folder, [], other, False) if other != own else []
        if others and not force:
            raise InputError(
                f"{folder} holds another study, from {other}; name another folder, or pass "
                "--force to replace it",
                "--out",
            )
        outdated += [name for name in others if name not in names]
    outputs.check_folder(folder, names, own, force)
    return outdated
