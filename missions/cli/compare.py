"""`attitude compare`."""

from pathlib import Path
from typing import Annotated

import typer

from missions.cli import options
from missions.cli.reporting import say


def compare(
    runs: Annotated[
        list[str], typer.Argument(metavar="A B ...", help="Runs' folders, or missions to fly.")
    ],
    out: options.Out = None,
    plugins: options.Plugins = None,
    no_plots: options.NoPlots = False,
    as_json: options.Json = False,
    force: options.Force = False,
) -> None:
    """Put two or more runs in one table and on shared plots."""
    from missions.comparing.comparison import compare as comparison_of
    from missions.file.plugins import load_plugin
    from missions.outputs import json_text

    folder = out or Path("results", "compare")
    with options.quiet_output(as_json):
        for plugin in plugins or []:
            load_plugin(plugin)
        comparison = comparison_of(runs, out=folder, plots=not no_plots, force=force)
    if as_json:
        say(json_text(comparison.summary))
    else:
        say(f"{comparison}\nWrote the comparison in {folder}")
