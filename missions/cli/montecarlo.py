"""`attitude montecarlo`, and what it shares with `attitude sweep`."""

from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from missions.cli import options
from missions.cli.reporting import DONE, FAILED, INTERRUPTED, say

if TYPE_CHECKING:
    from missions.studies.search.outcome import SearchOutcome
    from missions.studies.study import Study

Jobs = Annotated[
    int | None, typer.Option("--jobs", metavar="J", help="Processes. The default is all cores.")
]
Scheduler = Annotated[
    str | None,
    typer.Option("--scheduler", metavar="ADDRESS", help="Run on this Dask cluster instead."),
]
Requirements = Annotated[
    list[str] | None,
    typer.Option("--requirement", metavar="NAME", help="Search only this one; may be repeated."),
]
Afresh = Annotated[
    bool, typer.Option("--force", help="Start afresh, in place of whatever the folder holds.")
]


def montecarlo(
    mission: options.MissionName,
    runs: Annotated[int, typer.Option("--runs", metavar="N", help="How many, in all.")],
    rare: Annotated[
        bool,
        typer.Option("--rare", help="Steer the runs, to estimate small failure probabilities."),
    ] = False,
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
    """Fly a mission many times with its [dispersions] drawn, and report the pass rates."""
    from missions.studies import running

    folder = out or Path("results", f"{Path(mission).stem}-{'rare' if rare else 'montecarlo'}")

    def conduct() -> Any:
        return running.montecarlo(  # type: ignore[call-overload]
            options.load_mission(mission, changes, seed, plugins),
            runs=runs,
            rare=rare,
            requirements=requirements,
            jobs=jobs,
            out=folder,
            scheduler=scheduler,
            plots=not no_plots,
            force=force,
        )

    return (report_search if rare else report)(conduct, folder, as_json)


def _next_command(study: "Study") -> str:
    """Return how to fly a Monte Carlo's worst run again, or a sweep's best setting."""
    from missions.file.commands import command_line, original_words
    from missions.studies.grid import Grid
    from missions.studies.reporting.text import best_words, run_to_replay

    if isinstance(study.cases, Grid):
        lead, words = "Fly the best setting with", best_words(study.summary, study.cases)
    else:
        run, why = run_to_replay(study.summary)
        lead, words = f"Replay run {run}, {why}, with", ["--case", str(run)]
    original = original_words(study.mission)
    return f"{lead}: {command_line(['run', *original, *words])}" if original and words else ""


def report(conduct: Callable[[], "Study"], folder: Path, as_json: bool) -> int:
    """Run a study, print its summary, and return the exit status."""
    from missions.outputs import json_text
    from missions.studies.running import StudyInterrupted

    try:
        with options.quiet_output(as_json):
            study = conduct()
    except StudyInterrupted as interruption:
        study = interruption.result
    say(json_text(study.summary) if as_json else f"{study}\nWrote the study in {folder}")
    if study.summary["status"] != "finished":
        say("interrupted; run the same command without --force to continue", error=True)
        return INTERRUPTED
    if not as_json and (line := _next_command(study)):
        say(line)
    return DONE if study.summary["passed"] else FAILED


def report_search(conduct: Callable[[], "SearchOutcome"], folder: Path, as_json: bool) -> int:
    """As `report`, for a search."""
    from missions.file.commands import command_line, plugin_words
    from missions.outputs import json_text

    try:
        with options.quiet_output(as_json):
            summary = (found := conduct()).summary
    except KeyboardInterrupt:
        say("interrupted; run the same command without --force to continue", error=True)
        return INTERRUPTED
    say(json_text(summary) if as_json else f"{found}\nWrote the search in {folder}")
    for entry in [] if as_json else summary["requirements"]:
        if entry["file"]:
            case = ["--case", str(entry["case"])] if "case" in entry else []
            words = ["run", str(folder / entry["file"]), *case, *plugin_words()]
            say(f"Fly that case of {entry['name']} with: {command_line(words)}")
    return DONE if summary["passed"] else FAILED
