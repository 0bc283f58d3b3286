"""`attitude plan`."""

from pathlib import Path
from typing import Annotated

import typer

from missions.cli import options
from missions.cli.reporting import DIVERGED, DONE, FAILED, say

Suffix = Annotated[
    str, typer.Option("--to", metavar="FORMAT", help="aem, xml (AEM), a (STK) or csv.")
]


def plan(
    mission: options.MissionName,
    out: options.Out = None,
    suffix: Suffix = "aem",
    changes: options.Changes = None,
    seed: options.Seed = None,
    plugins: options.Plugins = None,
    as_json: options.Json = False,
    force: options.Force = False,
) -> int:
    """Fly a mission, and write each slew's plan as an attitude file, with its torques."""
    from attitude.results.text import summary_text
    from missions import outputs
    from missions.plans.plans import FORMAT, plan_slews, read_suffix

    suffix, folder = read_suffix(suffix), out or Path("results", f"{Path(mission).stem}_plan")
    outputs.check_folder(folder, ["summary.json"], FORMAT, force)
    with options.quiet_output(as_json):
        plans = plan_slews(options.load_mission(mission, changes, seed, plugins))
    written, summary = plans.write(folder, suffix, force=force), plans.summary
    if as_json:
        say(outputs.json_text(summary | {"files": written}))
    else:
        say(summary_text(summary))
        names = written if len(written) < 8 else [*written[:2], f"{len(written) - 2} more files"]
        say(f"Wrote {', '.join(names)} in {folder}")
    if summary["status"] != "finished":
        return DIVERGED
    return DONE if summary["passed"] and "failed_slews" not in summary else FAILED
