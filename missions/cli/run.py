"""`attitude run`."""

from pathlib import Path
from typing import Annotated

import typer

from missions.cli import options
from missions.cli.reporting import DIVERGED, DONE, FAILED, INTERRUPTED, say

MANY_ROWS = 200_000  # that take seconds to write

Case = Annotated[
    int | None, typer.Option("--case", metavar="K", help="Replay run K of its Monte Carlo.")
]
Exports = Annotated[
    list[Path] | None,
    typer.Option(
        "--export",
        metavar="FILE",
        help="Also write the attitude as .aem, .xml (AEM), .a (STK), .csv or .nc; may be repeated.",
    ),
]

TelemetryFile = Annotated[
    Path | None,
    typer.Option("--telemetry", metavar="FILE", help="Also write the sensors' readings, as CSV."),
]


def run(
    mission: options.MissionName,
    out: options.Out = None,
    changes: options.Changes = None,
    seed: options.Seed = None,
    case: Case = None,
    exports: Exports = None,
    plugins: options.Plugins = None,
    no_plots: options.NoPlots = False,
    as_json: options.Json = False,
    force: options.Force = False,
    telemetry: TelemetryFile = None,
) -> int:
    """Fly a mission, print its verdict, and write its history, summary, plots and report."""
    from attitude.results.result import Interrupted
    from missions import outputs
    from missions.file.recipe import Tables
    from missions.stored import exports as exporting
    from missions.stored.folder import check_run_folder, recipe_for, write_run

    with options.quiet_output(as_json):
        loaded = options.load_mission(mission, changes, seed, plugins)
        folder = out or Path("results", Path(mission).stem)
        check_run_folder(folder, not no_plots, force, Tables(loaded).inputs)
        targets = exporting.checked(exports or [], folder, force)
        if telemetry:
            from missions.telemetry.writing import check_target, write_telemetry

            check_target(loaded, telemetry, force)
        try:
            if case is None:
                result = loaded.run()
            else:
                from missions.studies.replay import replay_drawn

                result = replay_drawn(loaded, case, announce=None if as_json else say)
        except Interrupted as interruption:
            result, no_plots = interruption.result, True  # leave at once
    summary = result.summary
    if not as_json:
        say(str(result))
    if (rows := len(result.time)) > MANY_ROWS:
        say(f"Writing {rows} rows; a longer `record` would make this quicker.", error=True)
    try:
        written = write_run(result, recipe_for(result), folder, not no_plots, force)
    except KeyboardInterrupt:
        if not no_plots:  # the pictures can be made again, but the run may have taken long
            say(
                "Keeping the history without pictures; press Ctrl-C again to discard it.",
                error=True,
            )
            write_run(result, recipe_for(result), folder, False, force)
        raise
    exporting.write(result, targets, force)
    if telemetry:
        write_telemetry(result, telemetry, force=force)
        targets.append(telemetry)
    places = [f"{', '.join(written)} in {folder}", *map(str, targets)]
    say(outputs.json_text(summary) if as_json else "\n".join(f"Wrote {one}" for one in places))
    ended = {"diverged": DIVERGED, "interrupted": INTERRUPTED}
    return ended.get(summary["status"], DONE if summary["passed"] else FAILED)
