"""`attitude size`."""

from pathlib import Path
from typing import Annotated

import typer

from attitude.errors import warn
from missions.cli import options
from missions.cli.reporting import DONE, FAILED, say

FORMAT, FORMAT_VERSION = "attitude sizing", 1
CHART = "agility.png"


def size(
    mission: options.MissionName,
    changes: options.Changes = None,
    plugins: options.Plugins = None,
    as_json: options.Json = False,
    strict: Annotated[
        bool, typer.Option("--strict", help="Exit with 1 if it is not enough, or on a warning.")
    ] = False,
    out: Annotated[
        Path | None,
        typer.Option("--out", metavar="DIR", help="Write summary.json and the slew times' chart."),
    ] = None,
    force: options.Force = False,
) -> int:
    """Print the disturbances, what the actuators need and have, and whether that is enough."""
    from missions import outputs
    from missions.sizing.sizing import size as sizing_of

    if out is not None:
        outputs.check_folder(out, [CHART, "summary.json"], FORMAT, force)
    with options.quiet_output(as_json):
        sizing = sizing_of(options.load_mission(mission, changes, None, plugins))
        summary = sizing.summary
    for text in summary["warnings"]:
        warn(text)
    say(outputs.json_text(summary) if as_json else str(sizing))
    if out is not None:
        chart = {CHART: lambda path: outputs.save_figure(sizing.plot, path)}
        stored = {**summary, "format": FORMAT, "format_version": FORMAT_VERSION}
        written = outputs.write_folder(out, chart if summary["agility"] else {}, stored, force)
        if not as_json:
            say(f"Wrote {', '.join(written)} in {out}")
    return FAILED if strict and (summary["warnings"] or not sizing.enough) else DONE
