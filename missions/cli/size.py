"""`attitude size`."""

from typing import Annotated

import typer

from attitude.errors import warn
from missions.cli import options
from missions.cli.reporting import DONE, FAILED, say


def size(
    mission: options.MissionName,
    changes: options.Changes = None,
    plugins: options.Plugins = None,
    as_json: options.Json = False,
    strict: Annotated[
        bool, typer.Option("--strict", help="Exit with 1 if it is not enough, or on a warning.")
    ] = False,
) -> int:
    """Print the disturbances, what the actuators need and have, and whether that is enough."""
    from missions.outputs import json_text
    from missions.sizing.sizing import size as sizing_of

    with options.quiet_output(as_json):
        sizing = sizing_of(options.load_mission(mission, changes, None, plugins))
        summary = sizing.summary
    for text in summary["warnings"]:
        warn(text)
    say(json_text(summary) if as_json else str(sizing))
    return FAILED if strict and (summary["warnings"] or not sizing.enough) else DONE
