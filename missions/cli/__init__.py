"""The `attitude` command. Each command imports what it needs when it runs, to start quickly."""

import gc
import itertools
import os
import signal
from collections.abc import Callable
from typing import Any

import typer
from typer.core import TyperGroup

from missions.cli import (
    analyze,
    catalogue,
    check,
    compare,
    convert,
    flight_code,
    lesson,
    montecarlo,
    plan,
    regression,
    run,
    schema,
    size,
    sweep,
    telemetry,
    verification,
    worstcase,
)
from missions.cli.reporting import guarded

# By job: each command's name, its function, and its line in `attitude --help`.
COMMANDS: dict[str, list[tuple[str, Callable[..., Any], str]]] = {
    "Start": [
        ("list", catalogue.list_missions, "List the shipped missions."),
        ("new", catalogue.new, "Copy a shipped mission, part, script or lesson to edit."),
        ("lesson", lesson.lesson, "List the lessons of the course, or run one."),
    ],
    "Fly": [
        ("run", run.run, "Fly a mission, print its verdict, and write its report."),
        ("check", check.check, "Validate missions without flying them."),
        ("test", regression.regression, "Fly many missions, and print one table of verdicts."),
        ("compare", compare.compare, "Put runs in one table and on shared plots."),
    ],
    "Design": [
        ("size", size.size, "Say whether the actuators are large enough."),
        ("analyze", analyze.analyze, "Print the poles and margins of the sampled loop."),
        ("tune", analyze.tune, "Find the fastest gains that keep given margins."),
        ("sweep", sweep.sweep, "Fly every combination of some values."),
        ("plan", plan.plan, "Write each planned slew as an attitude file."),
    ],
    "Verify": [
        ("montecarlo", montecarlo.montecarlo, "Fly random draws, and report the pass rates."),
        ("worstcase", worstcase.worstcase, "Search for each requirement's worst case."),
        ("budget", verification.budget, "Split pointing errors by their sources."),
        ("jitter", verification.jitter, "Find the wheels' jitter, and the speeds to avoid."),
        ("review", verification.review, "Run every check, and write one review document."),
    ],
    "Learn from telemetry": [
        ("calibrate", telemetry.calibrate, "Find the errors of magnetometers and gyros."),
        ("fit", telemetry.fit, "Fit a mission's values to its telemetry."),
        ("replay", telemetry.replay, "Run a mission's estimator on its telemetry."),
    ],
    "Work with other tools": [
        ("convert", convert.convert, "Convert attitudes between CSV, AEM, STK and NetCDF."),
        ("export-c", flight_code.export_c, "Write a PD, PID or LQR law as one file of C."),
        ("c-include", flight_code.c_include, "Print the folder of the header for laws in C."),
        ("schema", schema.schema, "Print the JSON Schema of mission files, for editors."),
    ],
}


class CommandsByJob(TyperGroup):
    """Typer groups commands only with Rich, which is slow to import."""

    def format_commands(self, ctx: Any, formatter: Any) -> None:
        width = max(map(len, self.commands))
        for job, commands in COMMANDS.items():
            with formatter.section(job):
                formatter.write_dl([(name.ljust(width), line) for name, _, line in commands])


app = typer.Typer(
    cls=CommandsByJob,
    help="Spacecraft attitude control, from a mission file to a verdict.",
    epilog="Exit status: 0 done, 1 a requirement failed, 2 bad input, 3 the run diverged.",
    no_args_is_help=True,
    add_completion=False,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)
for name, command, _ in itertools.chain(*COMMANDS.values()):
    app.command(name)(guarded(command))


def main() -> None:
    # Our matrices are small: threads only spin on them, and on a busy machine for minutes.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    gc.set_threshold(50_000)  # imports and figures make many objects, and little garbage
    try:
        app(prog_name="attitude")
    finally:
        # The outputs are written, and a repeated SIGTERM would only change the exit status.
        signal.signal(signal.SIGTERM, signal.SIG_IGN)
        gc.freeze()  # or the interpreter walks through every library's objects before it exits
