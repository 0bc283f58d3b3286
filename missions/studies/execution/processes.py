"""Flies a backlog on this machine's cores, and replaces a worker that dies."""

import contextlib
import json
import math
import os
import queue
import signal
import subprocess
import sys
import threading
import time
import traceback
import warnings
from collections.abc import Generator
from pathlib import Path
from typing import IO, Any

from attitude.errors import InputError
from attitude.shadowing import worker_search_path
from missions.studies.execution import worker
from missions.studies.execution.backlog import Backlog
from missions.studies.execution.job import Work

_START = (
    "import signal, sys; signal.signal(signal.SIGINT, signal.SIG_IGN); sys.path[:] = sys.argv[1:]; "
    f"from {worker.__name__} import main; main()"
)
_ONE_THREAD = dict.fromkeys(("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"), "1")


def cores() -> int:
    """Return how many cores this process may use, within its container's quota."""
    count = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    with contextlib.suppress(OSError, ValueError):
        quota, period = map(int, Path("/sys/fs/cgroup/cpu.max").read_text().split())
        count = min(count or 1, math.ceil(quota / period))
    return count or 1


def can_fork() -> bool:
    """A fork starts at once, its kernels loaded, but only on Linux with one thread is it safe."""
    return sys.platform == "linux" and threading.active_count() == 1


class Worker:
    """A process, and the thread that passes on what it sends: None once it has ended."""

    orders: IO[bytes]
    results: IO[bytes]

    def __init__(self) -> None:
        self.ready = False
        self.batch: list[int] = []
        self.begun = 0.0
        self._process: subprocess.Popen[bytes] | None = None

    def fork(self, job: Work, others: list["Worker"]) -> None:
        (their_orders, orders), (results, their_results) = os.pipe(), os.pipe()
        sys.stdout.flush()
        with warnings.catch_warnings():
            # The other threads are ours or BLAS's, and the child needs none of their locks.
            warnings.simplefilter("ignore", DeprecationWarning)
            self._pid = os.fork()
        if self._pid == 0:
            try:  # a pipe left open here would keep its worker alive after the parent's end
                pipes = (stream.fileno() for one in others for stream in (one.orders, one.results))
                for pipe in (orders, results, *pipes):
                    os.close(pipe)
                worker.serve(job, os.fdopen(their_orders, "rb"), os.fdopen(their_results, "wb"))
            except Exception as error:
                if not isinstance(
                    error, BrokenPipeError
                ):  # which only says that the parent has gone
                    traceback.print_exception(error)
            finally:
                os._exit(0)
        os.close(their_orders)
        os.close(their_results)
        self.orders, self.results = os.fdopen(orders, "wb"), os.fdopen(results, "rb")

    def spawn(self) -> None:
        self._process = process = subprocess.Popen(
            [sys.executable, "-c", _START, *worker_search_path()],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=_ONE_THREAD | dict(os.environ),
        )
        self.orders, self.results = process.stdin, process.stdout  # type: ignore[assignment]

    def listen(self, inbox: "queue.SimpleQueue[Any]", package: bytes | None) -> None:
        def relay() -> None:
            if package:
                self.send(package)
            with contextlib.suppress(OSError, ValueError):
                while (message := worker.receive(self.results)) is not None:
                    inbox.put((self, message))
            inbox.put((self, None))

        self._thread = threading.Thread(target=relay, daemon=True)
        self._thread.start()

    def send(self, message: bytes) -> None:
        with contextlib.suppress(OSError):  # it has died, which its thread reports
            worker.send(self.orders, message)

    def end(self) -> None:
        with contextlib.suppress(OSError):
            if self._process:
                self._process.kill()
                self._process.wait()
            else:
                os.kill(self._pid, signal.SIGKILL)
                os.waitpid(self._pid, 0)
        if thread := getattr(self, "_thread", None):
            thread.join(timeout=1)
        with contextlib.suppress(OSError):
            self.orders.close()
        if not (thread and thread.is_alive()):
            self.results.close()


def fly_in_processes(
    backlog: Backlog, jobs: int, package: bytes | None
) -> Generator[bytes, None, None]:
    """Workers are new interpreters that get the `package`, or without one, forks."""
    inbox: queue.SimpleQueue[tuple[Worker, bytes | None]] = queue.SimpleQueue()
    workers: list[Worker] = []

    def hire(count: int) -> None:
        for _ in range(count):
            new = Worker()
            try:
                new.spawn() if package else new.fork(backlog.job, workers)
            except OSError as error:
                problem = f"a worker cannot be started ({error.strerror}); use fewer"
                raise InputError(problem, "--jobs") from None
            workers.append(new)
        for new in workers[-count:]:
            new.listen(inbox, package)

    def deal() -> None:
        for one in workers:
            if one.ready and not one.batch and backlog:
                one.batch, one.begun = backlog.take(jobs), time.perf_counter()
                one.send(json.dumps(backlog.order(one.batch)).encode())

    try:
        hire(min(jobs, backlog.expected))
        while backlog or any(one.batch for one in workers):
            try:
                sender, message = inbox.get(timeout=0.2)  # Windows takes no Ctrl-C while it waits
            except queue.Empty:
                continue
            records = []
            if not sender.ready:
                if message != worker.READY:
                    reason = (message or b"it ended at once").decode()
                    raise InputError(f"a worker cannot start: {reason}; use one job", "--jobs")
                sender.ready = True
            elif message is None:
                workers.remove(sender)
                sender.end()
                records = backlog.lost(sender.batch) if sender.batch else []
                hire(1)
            else:
                backlog.took(len(sender.batch), time.perf_counter() - sender.begun)
                sender.batch, records = [], [message]
            deal()
            yield from records
            deal()  # a search may have refilled the backlog
    finally:
        for one in workers:
            one.end()
