"""`attitude budget`, `attitude jitter` and `attitude review`."""

from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

import typer

from missions.cli import options
from missions.cli.montecarlo import Afresh, Jobs, Scheduler
from missions.cli.reporting import DONE, FAILED, INTERRUPTED, say


def budget(
    mission: options.MissionName,
    case: Annotated[
        int | None, typer.Option("--case", metavar="K", help="Of run K of its Monte Carlo.")
    ] = None,
    jobs: Jobs = None,
    scheduler: Scheduler = None,
    out: options.Out = None,
    changes: options.Changes = None,
    seed: options.Seed = None,
    plugins: options.Plugins = None,
    no_plots: options.NoPlots = False,
    as_json: options.Json = False,
    force: options.Force = False,
    strict: Annotated[
        bool, typer.Option("--strict", help="Exit with 1 on a failed requirement, or a warning.")
    ] = False,
) -> int:
    """Split each pointing or knowledge requirement by the sources of its error."""
    from missions.budgeting.budget import budget as budget_of

    def find() -> Any:
        loaded = options.load_mission(mission, changes, seed, plugins)
        return budget_of(loaded, case=case, jobs=jobs, scheduler=scheduler)

    summary = _report("budget", find, mission, out, not no_plots, as_json, force)
    met = all(one["passed"] for one in summary["requirements"])
    return FAILED if strict and (summary["warnings"] or not met) else DONE


def jitter(
    mission: options.MissionName,
    max_speed: Annotated[
        str | None,
        typer.Option("--max-speed", metavar="VALUE", help="The default is the wheels' own."),
    ] = None,
    speeds: Annotated[
        list[str] | None,
        typer.Option(
            "--speed", metavar="VALUE", help='Only this, as in "3000 rpm"; may be repeated.'
        ),
    ] = None,
    limit: Annotated[
        str | None,
        typer.Option(
            "--limit", metavar="VALUE", help='Avoid an RMS above this, as in "0.1 arcsec".'
        ),
    ] = None,
    mode: Annotated[
        str | None, typer.Option("--mode", metavar="NAME", help="This mode's loop.")
    ] = None,
    out: options.Out = None,
    changes: options.Changes = None,
    plugins: options.Plugins = None,
    no_plots: options.NoPlots = False,
    as_json: options.Json = False,
    force: options.Force = False,
    strict: Annotated[
        bool, typer.Option("--strict", help="Exit with 1 on a speed to avoid, or a warning.")
    ] = False,
) -> int:
    """Find the jitter from the wheels' vibration at each speed, and the speeds to avoid."""
    from missions.paths import read_value
    from missions.vibration.jitter import jitter as jitter_of

    def find() -> Any:
        return jitter_of(
            options.load_mission(mission, changes, None, plugins),
            speeds=list(map(read_value, speeds)) if speeds else None,
            max_speed=max_speed and read_value(max_speed),
            limit=limit and read_value(limit),
            mode=mode,
        )

    summary = _report("jitter", find, mission, out, not no_plots, as_json, force)
    return FAILED if strict and (summary["avoid"] or summary["warnings"]) else DONE


def review(
    mission: options.MissionName,
    runs: Annotated[
        int | None,
        typer.Option("--runs", metavar="N", help="Of the Monte Carlo. The default is 200 or more."),
    ] = None,
    search_runs: Annotated[
        int | None,
        typer.Option("--search-runs", metavar="N", help="Of the worst-case search: 500 or more."),
    ] = None,
    sigma: Annotated[
        float, typer.Option("--sigma", metavar="S", help="How far a normal value is searched.")
    ] = 3,
    jobs: Jobs = None,
    scheduler: Scheduler = None,
    out: options.Out = None,
    changes: options.Changes = None,
    seed: options.Seed = None,
    plugins: options.Plugins = None,
    as_json: options.Json = False,
    force: Afresh = False,
) -> int:
    """Run every check that applies, and write one document that opens with a compliance matrix."""
    from missions.outputs import json_text
    from missions.reviewing.review import review as review_of

    folder = out or Path("results", f"{Path(mission).stem}-review")
    try:
        with options.quiet_output(as_json):
            found = review_of(
                options.load_mission(mission, changes, seed, plugins),
                runs=runs,
                search_runs=search_runs,
                sigma=sigma,
                jobs=jobs,
                out=folder,
                scheduler=scheduler,
                force=force,
            )
    except KeyboardInterrupt:
        say("interrupted; run the same command without --force to continue", error=True)
        return INTERRUPTED
    say(json_text(found.summary) if as_json else f"{found}\nWrote {folder / 'report.html'}")
    return DONE if found.passed else FAILED


def _report(
    kind: str,
    find: Callable[[], Any],
    mission: str,
    out: Path | None,
    plots: bool,
    as_json: bool,
    force: bool,
) -> dict[str, Any]:
    """Print a result and write its folder, which is checked first. Return its summary."""
    from missions.outputs import json_text
    from missions.report.writing import check_findings, write_findings

    folder = out or Path("results", f"{Path(mission).stem}-{kind}")
    check_findings(folder, kind, plots, force)
    with options.quiet_output(as_json):
        found = find()
    written = ", ".join(write_findings(found, folder, kind, plots, force, {}))
    say(json_text(found.summary) if as_json else f"{found}\nWrote {written} in {folder}")
    return found.summary
