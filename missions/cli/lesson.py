"""`attitude lesson`."""

import contextlib
import functools
import io
import runpy
import shutil
import tempfile
from pathlib import Path
from typing import Annotated

import typer

from attitude.errors import InputError, shown, suggestion
from missions.cli import options
from missions.cli.catalogue import print_catalogue
from missions.cli.reporting import say
from missions.library import COURSE, description_of, lessons

FORMAT, FORMAT_VERSION = "attitude lesson", 1


def lesson(
    name: Annotated[
        str | None, typer.Argument(metavar="[NAME]", help="Leave it out to list the lessons.")
    ] = None,
    out: options.Out = None,
    as_json: options.Json = False,
    force: options.Force = False,
) -> None:
    """List the lessons in teaching order, or run one and save its figures."""
    scripts = lessons()
    if name is None:
        print_catalogue(scripts, as_json, {part[0]: title for title, part in COURSE.items()})
        return
    if name not in scripts:
        raise InputError(f"{shown(name)} is not a lesson; {suggestion(name, scripts)}", "NAME")
    from missions.outputs import check_folder, json_text, write_folder

    folder = out or Path("results", name)
    check_folder(folder, ["summary.json"], FORMAT, force)
    # A lesson saves into the current folder, so it gets one of its own until it has succeeded.
    with tempfile.TemporaryDirectory() as scratch:
        text = _run(scripts[name], scratch)
        if not as_json:
            say(text)
        summary = {
            "name": name,
            "description": description_of(scripts[name]),
            "text": text,
            "format": FORMAT,
            "format_version": FORMAT_VERSION,
        }
        files = sorted(Path(scratch).iterdir())
        copiers = {file.name: functools.partial(shutil.copyfile, file) for file in files}
        written = write_folder(folder, copiers, summary, force)
    if as_json:
        say(json_text(summary | {"files": written}))
    else:
        say(
            f"Wrote {', '.join(written)} in {folder}\nTo edit the script: attitude new {name}\n"
            f"To get it as a notebook: attitude new {name} {name}.ipynb"
        )


def _run(script: Path, folder: str) -> str:
    """Run a script in a folder, and return its docstring followed by what it printed."""
    import matplotlib.pyplot as plt

    try:
        with contextlib.chdir(folder), contextlib.redirect_stdout(io.StringIO()) as printed:
            introduction = runpy.run_path(str(script), run_name="__main__")["__doc__"] or ""
    finally:
        plt.close("all")
    return f"{introduction.strip()}\n\n{printed.getvalue().lstrip(chr(10))}"
