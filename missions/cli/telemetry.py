"""`attitude calibrate`, `attitude fit` and `attitude replay`, which take the same options."""

from collections.abc import Callable
from pathlib import Path

from missions.cli import options
from missions.cli.reporting import say


def _command(name: str, file: str, purpose: str) -> Callable[..., None]:
    def command(
        mission: options.MissionName,
        changes: options.Changes = None,
        plugins: options.Plugins = None,
        out: options.Out = None,
        no_plots: options.NoPlots = False,
        as_json: options.Json = False,
        force: options.Force = False,
    ) -> None:
        import missions
        from missions.outputs import json_text

        folder = out or Path("results", f"{Path(mission).stem}-{name}")
        with options.quiet_output(as_json):
            loaded = options.load_mission(mission, changes, None, plugins)
            outcome = getattr(missions, name)(loaded, out=folder, plots=not no_plots, force=force)
        written = f"{file}{'' if no_plots else ', report.html'} and summary.json"
        say(json_text(outcome.summary) if as_json else f"{outcome}\nWrote {written} in {folder}")

    command.__doc__ = purpose
    return command


calibrate = _command(
    "calibrate", "calibrated.toml", "Find magnetometers' and gyros' errors from telemetry."
)
fit = _command(
    "fit", "fitted.toml", "Fit a mission's values to its telemetry, and test them by a prediction."
)
replay = _command("replay", "history.csv", "Run a mission's estimator on its telemetry.")
