"""`attitude test`."""

from pathlib import Path
from typing import Annotated

import typer

from missions.cli import options
from missions.cli.montecarlo import Jobs
from missions.cli.reporting import DONE, FAILED, say


def regression(
    paths: options.MissionNames,
    junit: Annotated[
        Path | None, typer.Option("--junit", metavar="FILE", help="Write JUnit XML, for CI.")
    ] = None,
    baseline: Annotated[
        Path | None,
        typer.Option("--baseline", metavar="DIR", help="Compare the figures with those there."),
    ] = None,
    tolerances: Annotated[
        list[str] | None,
        typer.Option(
            "--tolerance",
            metavar="[FIGURE=]VALUE",
            help="A share, or one figure's quantity; may be repeated. The default is 0.1%.",
        ),
    ] = None,
    update: Annotated[
        bool,
        typer.Option("--update-baseline", help="Write the baseline, if every mission passes."),
    ] = False,
    jobs: Jobs = None,
    out: Annotated[
        Path | None, typer.Option("--out", metavar="DIR", help="Write summary.json and junit.xml.")
    ] = None,
    changes: options.Changes = None,
    plugins: options.Plugins = None,
    as_json: options.Json = False,
    force: options.Force = False,
) -> int:
    """Fly every mission in some files and folders, and print one table of verdicts."""
    from missions.outputs import json_text
    from missions.regression.running import test

    pairs = (text.rpartition("=") for text in tolerances or [])
    with options.quiet_output(as_json):
        outcome = test(
            paths,
            options.prepare(changes, plugins),
            junit=junit,
            baseline=baseline,
            tolerances={name.strip() or "*": value.strip() for name, _, value in pairs},
            update_baseline=update,
            jobs=jobs,
            out=out,
            force=force,
        )
    say(json_text(outcome.summary) if as_json else str(outcome))
    return DONE if outcome.passed else FAILED
