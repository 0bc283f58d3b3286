"""The options that commands share, and the mission that they describe."""

import contextlib
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from attitude.errors import located

if TYPE_CHECKING:
    from missions.mission import Mission

MissionName = Annotated[
    str, typer.Argument(metavar="MISSION", help="A mission file, or a shipped mission's name.")
]
MissionNames = Annotated[
    list[str],
    typer.Argument(metavar="MISSION...", help="Mission files, folders of them, or shipped names."),
]
Changes = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="PATH=VALUE", help="Change a value; may be repeated."),
]
Seed = Annotated[int | None, typer.Option("--seed", metavar="N", help="In place of the file's.")]
Plugins = Annotated[
    list[Path] | None,
    typer.Option("--plugin", metavar="FILE", help="Python, or a law in C, that adds types."),
]
Out = Annotated[
    Path | None, typer.Option("--out", metavar="DIR", help="The default is under results/.")
]
Force = Annotated[bool, typer.Option("--force", help="Replace files that are not ours.")]
NoPlots = Annotated[bool, typer.Option("--no-plots", help="Leave out the pictures and the report.")]
Json = Annotated[bool, typer.Option("--json", help="Print JSON and nothing else.")]


def load_mission(
    name: str, changes: list[str] | None, seed: int | None, plugins: list[Path] | None
) -> "Mission":
    from missions.file.loader import load

    values = prepare(changes, plugins)
    return load(name, values if seed is None else values | {"seed": seed})


def prepare(changes: list[str] | None, plugins: list[Path] | None) -> dict[str, Any]:
    """Load the plug-ins, and return the values of --set by their paths."""
    from missions.file.plugins import load_plugin
    from missions.paths import read_assignment

    for plugin in plugins or []:
        load_plugin(plugin)
    with located("--set"):
        return dict(map(read_assignment, changes or []))


def quiet_output(as_json: bool) -> contextlib.AbstractContextManager[object]:
    """Send what plug-ins print to standard error, where standard output is to be JSON alone."""
    return contextlib.redirect_stdout(sys.stderr) if as_json else contextlib.nullcontext()
