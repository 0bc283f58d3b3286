"""A worker process on this machine: it flies each batch that it reads, until its input ends."""

import contextlib
import gc
import json
import os
import signal
import sys
from typing import IO

from attitude.errors import InputError
from missions.studies.execution.job import Work

READY = b"ready"


def send(stream: IO[bytes], message: bytes) -> None:
    stream.write(len(message).to_bytes(8) + message)
    stream.flush()


def receive(stream: IO[bytes]) -> bytes | None:
    """Return the next message, or None if the other side has gone."""
    length = int.from_bytes(head := stream.read(8))
    message = stream.read(length) if len(head) == 8 else None
    return message if message is not None and len(message) == length else None


def serve(job: Work, orders: IO[bytes], results: IO[bytes]) -> None:
    for number in (signal.SIGINT, signal.SIGTERM):  # the parent takes these, and ends its workers
        signal.signal(number, signal.SIG_IGN)
    gc.freeze()  # or each full collection would walk through every library's objects
    send(results, READY)
    while order := receive(orders):
        record = job.fly(**json.loads(order))
        sys.stdout.flush()
        send(results, record)


def main() -> None:
    """Serve from a new interpreter, which never imports the user's script."""
    from missions.studies.execution.shipping import unpack

    orders, results = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)  # what the user's code prints must stay out of the results
    try:
        job = unpack(receive(orders) or b"")
    except Exception as error:
        problem = str(error) if isinstance(error, InputError) else repr(error)
        send(results, problem.encode())
        return
    with contextlib.suppress(BrokenPipeError):  # the parent has gone
        serve(job, orders, results)
