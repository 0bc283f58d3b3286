"""The `attitude` command. Each command imports what it needs when it runs, to start quickly."""

import gc
import os
import signal

import typer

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

app = typer.Typer(
    help="Spacecraft attitude control, from a mission file to a verdict.",
    epilog="Exit status: 0 done, 1 a requirement failed, 2 bad input, 3 the run diverged.",
    no_args_is_help=True,
    add_completion=False,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)
app.command("run")(guarded(run.run))
app.command("check")(guarded(check.check))
app.command("test")(guarded(regression.regression))
app.command("size")(guarded(size.size))
app.command("plan")(guarded(plan.plan))
app.command("montecarlo")(guarded(montecarlo.montecarlo))
app.command("sweep")(guarded(sweep.sweep))
app.command("worstcase")(guarded(worstcase.worstcase))
app.command("analyze")(guarded(analyze.analyze))
app.command("tune")(guarded(analyze.tune))
app.command("budget")(guarded(verification.budget))
app.command("jitter")(guarded(verification.jitter))
app.command("review")(guarded(verification.review))
app.command("compare")(guarded(compare.compare))
app.command("calibrate")(guarded(telemetry.calibrate))
app.command("fit")(guarded(telemetry.fit))
app.command("replay")(guarded(telemetry.replay))
app.command("convert")(guarded(convert.convert))
app.command("export-c")(guarded(flight_code.export_c))
app.command("c-include")(guarded(flight_code.c_include))
app.command("schema")(guarded(schema.schema))
app.command("list")(guarded(catalogue.list_missions))
app.command("new")(guarded(catalogue.new))
app.command("lesson")(guarded(lesson.lesson))


def main() -> None:
    # Our matrices are small: threads only spin on them, and on a busy machine for minutes.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    try:
        app(prog_name="attitude")
    finally:
        # The outputs are written, and a repeated SIGTERM would only change the exit status.
        signal.signal(signal.SIGTERM, signal.SIG_IGN)
        gc.freeze()  # or the interpreter walks through every library's objects before it exits
