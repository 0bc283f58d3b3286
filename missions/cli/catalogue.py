"""`attitude list` and `attitude new`."""

import json
from pathlib import Path
from typing import Annotated

import typer

from attitude.errors import InputError, shown, suggestion
from attitude.inputs.files import check_writable, replacing, writing
from missions.cli import options
from missions.cli.reporting import say
from missions.library import description_of, lessons, shipped


def list_missions(as_json: options.Json = False) -> None:
    """List the shipped missions."""
    print_catalogue(shipped(".toml"), as_json)
    if not as_json:
        say("\nScripts, to copy with `attitude new` and run with Python:")
        print_catalogue(shipped(".py"), as_json)


def print_catalogue(files: dict[str, Path], as_json: bool) -> None:
    entries = [{"name": name, "description": description_of(path)} for name, path in files.items()]
    if as_json:
        say(json.dumps(entries, indent=2))
        return
    width = max(map(len, files)) + 2
    say("\n".join(f"{entry['name']:<{width}}{entry['description']}" for entry in entries))


def new(
    name: Annotated[str, typer.Argument(metavar="NAME", help="A mission, script or lesson.")],
    file: Annotated[
        Path | None, typer.Argument(metavar="[FILE]", help="The default is its own name, here.")
    ] = None,
    force: options.Force = False,
) -> None:
    """Copy a shipped mission, script or lesson to edit."""
    originals = lessons() | shipped(".py") | shipped(".toml")
    if name not in originals:
        raise InputError(f"{shown(name)} is not shipped; {suggestion(name, originals)}", "NAME")
    original = originals[name]
    copy = file or Path()
    with writing(copy):
        if copy.is_dir():
            copy /= original.name
    check_writable(copy)
    if copy.exists() and not force:
        raise InputError("exists already; name another file, or pass --force", file=str(copy))
    with replacing(copy) as draft:
        draft.write_bytes(original.read_bytes())
    runner = "attitude run" if original.suffix == ".toml" else "python"
    say(f"Wrote {copy}; run it with: {runner} {copy}")
