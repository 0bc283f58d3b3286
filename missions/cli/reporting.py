"""How every command speaks: errors and warnings on standard error, and the exit status."""

import functools
import os
import sys
import traceback
import warnings
from collections.abc import Callable
from typing import Any

import typer

from attitude.errors import AttitudeWarning, InputError
from attitude.interrupts import keeping_interrupts
from attitude.results.text import printable

DONE, FAILED, BAD_INPUT, DIVERGED, FAULT, INTERRUPTED = 0, 1, 2, 3, 70, 130
TERMINATED = 143  # 128 plus the number of SIGTERM, as a shell reports it


def say(text: str, error: bool = False) -> None:
    """Print text as it is, on a console of any encoding."""
    stream = sys.stderr if error else sys.stdout
    encoding = stream.encoding or "utf-8"
    lines = "\n".join(map(printable, text.split("\n")))
    print(lines.encode(encoding, "backslashreplace").decode(encoding), file=stream, flush=True)


def guarded(command: Callable[..., int | None]) -> Callable[..., None]:
    """Turn what a command returns or raises into a message and an exit status."""

    @functools.wraps(command)
    def run_guarded(*arguments: Any, **options: Any) -> None:
        os.environ["MPLBACKEND"] = "agg"  # commands save figures, and open no window
        with warnings.catch_warnings():
            warnings.simplefilter("always", AttitudeWarning)
            warnings.showwarning = lambda message, *_, **__: say(f"warning: {message}", error=True)
            signals = None
            try:
                with keeping_interrupts() as signals:
                    status = command(*arguments, **options) or DONE
            except KeyboardInterrupt:
                say("interrupted", error=True)
                status = INTERRUPTED
            except (typer.Exit, BrokenPipeError):
                raise
            except Exception as error:
                status = _explain(error)
        if status == INTERRUPTED and signals and signals.terminated:
            status = TERMINATED
        raise typer.Exit(status)

    return run_guarded


def _explain(error: Exception) -> int:
    from missions.file.plugins import blame

    if problem := str(error) if isinstance(error, InputError) else blame(error):
        say(f"error: {problem}", error=True)
        return BAD_INPUT
    traceback.print_exception(error)
    say("error: this is a fault in attitude itself; please report it", error=True)
    return FAULT
