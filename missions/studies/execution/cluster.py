"""Flies a backlog on a Dask cluster. Workers may come and go while it does."""

import contextlib
import hashlib
import json
import logging
import threading
import time
import uuid
from collections.abc import Callable, Generator, Iterator, Sequence
from pathlib import Path
from typing import Any

from attitude.errors import InputError, shown, warn
from missions.studies.execution.backlog import Backlog
from missions.studies.execution.shipping import pack, unpack

CONNECT_SECONDS = 5.0
WORKER_SECONDS = 30.0  # that a cluster may have no worker before the study gives up
BATCH_SECONDS = 0.5  # a task costs Dask some milliseconds, and a round trip

_unpacked = threading.local()


def fly_package(package: bytes, order: str) -> tuple[bytes, float]:
    """On a worker: return a batch and its seconds. Each thread keeps the last job that it saw."""
    digest = hashlib.sha256(package).digest()
    if getattr(_unpacked, "digest", None) != digest:
        _unpacked.job, _unpacked.digest = unpack(package), digest
    begun = time.perf_counter()
    return _unpacked.job.fly(**json.loads(order)), time.perf_counter() - begun


def _task() -> Callable[[bytes, str], tuple[bytes, float]]:
    """Return a function that travels by value, so that the scheduler needs only Dask."""

    def fly(package: bytes, order: str) -> tuple[bytes, float]:
        from missions.studies.execution.cluster import fly_package

        return fly_package(package, order)

    return fly


@contextlib.contextmanager
def connection(address: str) -> Iterator[Any]:
    """Yield a client of a scheduler that answers and has a worker."""
    try:
        import distributed
    except ImportError:
        problem = 'needs Dask; install the extra: pip install "attitude-control[cluster]"'
        raise InputError(problem, "--scheduler") from None
    example = "give the address that `dask scheduler` prints, such as tcp://HOST:8786"
    if not isinstance(address, str) or not address.strip():  # Dask would start a cluster for it
        raise InputError(f"{shown(address)} is not an address; {example}", "--scheduler")
    try:
        client = distributed.Client(address.strip(), timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, TypeError, RuntimeError, AssertionError) as error:
        problem = f"is not an address ({error})"
        if isinstance(error, OSError):
            problem = f"does not answer within {CONNECT_SECONDS:g} s"
        raise InputError(f"{shown(address)} {problem}; {example}", "--scheduler") from None
    log = logging.getLogger("distributed.client")
    level = log.level
    log.setLevel(logging.CRITICAL)  # it logs a lost scheduler with tracebacks
    try:
        _threads(client)
        yield client
    finally:
        with contextlib.suppress(OSError):
            client.close(timeout=CONNECT_SECONDS)
        log.setLevel(level)


def _threads(client: Any) -> int:
    """Return how many tasks the cluster can run at once, having waited until it can run one."""
    begun, warned = time.monotonic(), False
    while not (count := sum(client.nthreads().values())):
        waited = time.monotonic() - begun
        if waited > WORKER_SECONDS:
            raise InputError(
                f"has had no worker for {WORKER_SECONDS:g} s; start one with `dask worker "
                f"{client.scheduler.address}`, and give the same command again",
                "--scheduler",
            )
        if waited > CONNECT_SECONDS and not warned:
            warn("the scheduler has no worker; waiting")
            warned = True
        time.sleep(0.1)
    return int(count)


def fly_on_cluster(
    backlog: Backlog, client: Any, files: Sequence[Path]
) -> Generator[bytes, None, None]:
    from concurrent.futures import CancelledError

    import distributed

    name, task = uuid.uuid4().hex, _task()
    # As a task's result, the scheduler can make it again if every worker that held it dies.
    package = client.submit(bytes, pack(backlog.job, files), key=f"study-{name}")
    flying: dict[Any, list[int]] = {}
    threads, counted = 1, 0.0
    try:
        while backlog or flying:
            if time.monotonic() - counted > 1:
                threads, counted = _threads(client), time.monotonic()
            while backlog and len(flying) < 2 * threads:
                batch = backlog.take(threads)
                order, key = json.dumps(backlog.order(batch)), f"runs-{uuid.uuid4().hex}"
                flying[client.submit(task, package, order, key=key)] = batch
            if not (ended := [future for future in flying if future.done()]):
                time.sleep(0.01)
            for future in ended:
                batch = flying.pop(future)
                try:
                    record, seconds = future.result(timeout=WORKER_SECONDS)
                except (distributed.KilledWorker, TimeoutError):
                    yield from backlog.lost(batch)
                else:
                    backlog.took(len(batch), seconds, BATCH_SECONDS)
                    yield record
    except ImportError as error:
        problem = f"a worker lacks attitude ({error}); install the same version on each"
        raise InputError(problem, "--scheduler") from None
    # Dask 2025.3 and older have no ClosedClientError.
    except (OSError, CancelledError, getattr(distributed.client, "ClosedClientError", OSError)):
        problem = "no longer answers; once it does, the same command goes on from the finished runs"
        raise InputError(problem, "--scheduler") from None
