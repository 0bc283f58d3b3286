"""`attitude worstcase`."""

from pathlib import Path
from typing import Annotated

import typer

from missions.cli import options
from missions.cli.montecarlo import Afresh, Jobs, Requirements, Scheduler, report_search


def worstcase(
    mission: options.MissionName,
    runs: Annotated[int, typer.Option("--runs", metavar="N", help="The most that may fly.")] = 2000,
    sigma: Annotated[
        float, typer.Option("--sigma", metavar="S", help="How far a normal value is searched.")
    ] = 3,
    requirements: Requirements = None,
    jobs: Jobs = None,
    scheduler: Scheduler = None,
    out: options.Out = None,
    changes: options.Changes = None,
    seed: options.Seed = None,
    plugins: options.Plugins = None,
    no_plots: options.NoPlots = False,
    as_json: options.Json = False,
    force: Afresh = False,
) -> int:
    """Search the [dispersions] for each requirement's worst value, and write it as a mission."""
    from missions.studies.search import worstcase as searching

    folder = out or Path("results", f"{Path(mission).stem}-worstcase")
    return report_search(
        lambda: searching.worstcase(
            options.load_mission(mission, changes, seed, plugins),
            runs=runs,
            sigma=sigma,
            requirements=requirements,
            jobs=jobs,
            out=folder,
            scheduler=scheduler,
            plots=not no_plots,
            force=force,
        ),
        folder,
        as_json,
    )
