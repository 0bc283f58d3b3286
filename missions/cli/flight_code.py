"""`attitude export-c` and `attitude c-include`."""

from pathlib import Path
from typing import Annotated

import typer

from attitude.inputs.files import check_writable
from missions.cli import options
from missions.cli.reporting import say


def export_c(
    mission: options.MissionName,
    out: Annotated[
        Path | None, typer.Option("--out", metavar="FILE.c", help="The default is to print it.")
    ] = None,
    mode: Annotated[
        str | None, typer.Option("--mode", metavar="NAME", help="Whose law, among several.")
    ] = None,
    name: Annotated[
        str | None,
        typer.Option("--name", metavar="NAME", help="Its type. The default is the file's name."),
    ] = None,
    changes: options.Changes = None,
    plugins: options.Plugins = None,
    force: options.Force = False,
) -> None:
    """Write a mission's PD, PID or LQR law as one file of C99."""
    import controllers
    from controllers.flight_code.build_hints import build_command

    if out is not None:
        check_writable(out)
    with options.quiet_output(out is None):
        loaded = options.load_mission(mission, changes, None, plugins)
        source = controllers.export_c(loaded, out, mode=mode, name=name, force=force)
    if out is None:
        say(source.removesuffix("\n"))
    else:
        say(f"Wrote {out}; build it with: {build_command(out)}")


def c_include() -> None:
    """Print the folder of attitude_law.h, the header for a law in C."""
    import controllers

    say(str(controllers.c_include()))
