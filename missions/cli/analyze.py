"""`attitude analyze` and `attitude tune`."""

import functools
from pathlib import Path
from typing import Annotated, Any

import typer

from attitude.errors import warn
from missions.cli import options
from missions.cli.reporting import DONE, FAILED, say

FORMAT, FORMAT_VERSION = "attitude analysis", 1
PLOTS = ("bode", "nichols", "poles", "step")

Mode = Annotated[str | None, typer.Option("--mode", metavar="NAME", help="Only this mode.")]


def analyze(
    mission: options.MissionName,
    mode: Mode = None,
    out: Annotated[
        Path | None,
        typer.Option(
            "--out", metavar="DIR", help="Write the plots, the report and summary.json here."
        ),
    ] = None,
    changes: options.Changes = None,
    plugins: options.Plugins = None,
    no_plots: options.NoPlots = False,
    as_json: options.Json = False,
    force: options.Force = False,
    case: Annotated[
        int | None,
        typer.Option("--case", metavar="K", help="The loop of run K of its Monte Carlo."),
    ] = None,
    seed: options.Seed = None,
    strict: Annotated[
        bool,
        typer.Option(
            "--strict",
            help="Exit with 1 on a loop that is not stable, a missed margin or a warning.",
        ),
    ] = False,
) -> int:
    """Print the linear model, gain, poles and margins of the sampled loop."""
    from missions import outputs
    from missions.analysis.analysis import analyze as analysis_of
    from missions.report.writing import write_page

    if out is not None:
        pictures = [] if no_plots else [*(f"{kind}.png" for kind in PLOTS), "report.html"]
        outputs.check_folder(out, [*pictures, "summary.json"], FORMAT, force)
    with options.quiet_output(as_json):
        analysis = analysis_of(
            options.load_mission(mission, changes, seed, plugins), mode, case=case
        )
        summary = analysis.summary
        for text in analysis.mission_warnings:
            warn(text)
    if not as_json:
        say(str(analysis))
    if out is not None:
        # Later modes go by their place in the summary, since a name may not suit a file.
        writers: dict[str, outputs.Writer] = {
            f"{kind}{f'_{index + 1}' if index else ''}.png": functools.partial(
                outputs.save_figure, functools.partial(one.plot, kind)
            )
            for index, one in enumerate(analysis.modes.values() or [analysis])
            for kind in (() if no_plots else PLOTS)
        }
        writers |= {} if no_plots else {"report.html": functools.partial(write_page, analysis)}
        stored = {**summary, "format": FORMAT, "format_version": FORMAT_VERSION}
        written = outputs.write_folder(out, writers, stored, force)
        if not as_json:
            say(f"Wrote {', '.join(written)} in {out}")
    if as_json:
        say(outputs.json_text(summary))
    loops = analysis.modes.values() or [analysis]
    met = all(entry["passed"] for one in loops for entry in one.summary["requirements"])
    sound = met and all(one.stable for one in loops) and not analysis.warnings
    return FAILED if strict and not sound else DONE


def _limit(name: str, meaning: str) -> Any:
    return typer.Option(f"--{name}", metavar="VALUE", help=meaning)


def tune(
    mission: options.MissionName,
    gain_margin: Annotated[
        str | None, _limit("gain-margin", 'Up and down: a factor, or "6 dB". The default is 2.')
    ] = None,
    phase_margin: Annotated[str | None, _limit("phase-margin", 'The default is "30 deg".')] = None,
    delay_margin: Annotated[str | None, _limit("delay-margin", 'Such as "0.2 s".')] = None,
    disk_margin: Annotated[str | None, _limit("disk-margin", "From 0 to 2.")] = None,
    max_torque: Annotated[
        str | None, _limit("max-torque", "On each axis. The default is the actuator's limit.")
    ] = None,
    angle: Annotated[
        str | None, _limit("angle", "The step to allow torque for, in place of the initial error.")
    ] = None,
    mode: Mode = None,
    changes: options.Changes = None,
    plugins: options.Plugins = None,
    as_json: options.Json = False,
) -> None:
    """Find the fastest gains that keep given margins and torque limits."""
    from controllers.design.tuning import tune as tuning_of
    from missions.analysis.text import tuning_report, tuning_summary
    from missions.outputs import json_text

    with options.quiet_output(as_json):
        loaded = options.load_mission(mission, changes, None, plugins)
        tuning = tuning_of(
            loaded,
            mode=mode,
            gain_margin=gain_margin,
            phase_margin=phase_margin,
            delay_margin=delay_margin,
            disk_margin=disk_margin,
            max_torque=max_torque,
            angle=angle,
        )
    summary = tuning_summary(loaded.name, tuning)
    say(json_text(summary) if as_json else tuning_report(summary))
