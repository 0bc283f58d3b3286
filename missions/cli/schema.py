"""`attitude schema`."""

import json
from pathlib import Path
from typing import Annotated

import typer

from attitude.inputs.files import check_writable, refuse_existing, replacing
from missions.cli import options
from missions.cli.reporting import say


def schema(
    out: Annotated[
        Path | None, typer.Option("--out", metavar="FILE", help="The default is to print it.")
    ] = None,
    plugins: options.Plugins = None,
    force: options.Force = False,
    part: Annotated[bool, typer.Option("--part", help="The schema of part files.")] = False,
) -> None:
    """Give the JSON Schema of mission files, for editors."""
    from missions.file.plugins import load_plugin
    from missions.file.schema import mission_schema

    if out is not None:
        check_writable(out)
    with options.quiet_output(True):
        for plugin in plugins or []:
            load_plugin(plugin)
    text = json.dumps(mission_schema(part), indent=2)
    if out is None:
        say(text)
        return
    refuse_existing(out, force or (out.is_file() and _is_ours(out, text)))
    with replacing(out) as draft:
        draft.write_text(text + "\n", encoding="utf-8")
    link = out.absolute().as_uri() if out.is_absolute() else f"./{out.as_posix()}"
    say(f"Wrote {out}; a {'part' if part else 'mission'} file here can begin with: #:schema {link}")


def _is_ours(file: Path, text: str) -> bool:
    """An earlier schema begins with the same version, title and description."""
    head = text.splitlines()[:4]
    if not file.is_file():
        return False
    try:
        with file.open(encoding="utf-8") as stream:
            return stream.read(1000).splitlines()[:4] == head
    except (OSError, UnicodeError):
        return False
