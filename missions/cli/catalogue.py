"""`attitude list` and `attitude new`."""

import filecmp
import importlib.util
import json
import tomllib
from pathlib import Path
from typing import Annotated

import typer

from attitude.errors import InputError, shown, suggestion
from attitude.inputs.files import check_writable, refuse_existing, replacing, writing
from missions.cli import options
from missions.cli.reporting import say
from missions.library import description_of, lessons, parts, programs, shipped


def list_missions(
    as_json: options.Json = False,
    of_parts: Annotated[
        bool, typer.Option("--parts", help="List the generic parts, which `from` takes by name.")
    ] = False,
) -> None:
    """List the shipped missions."""
    if of_parts:
        print_catalogue(parts(), as_json)
        return
    print_catalogue(shipped(".toml"), as_json)
    if not as_json:
        say("\nScripts, to copy with `attitude new` and run with Python:")
        print_catalogue(shipped(".py"), as_json)
        say("\nFlight software in C, which `attitude new` copies with its mission:")
        print_catalogue({n: c.with_suffix(".toml") for n, c in programs().items()}, as_json)


def print_catalogue(
    files: dict[str, Path], as_json: bool, headings: dict[str, str] | None = None
) -> None:
    """Print each name with its description. `headings` go before the names that are their keys."""
    entries = [{"name": name, "description": description_of(path)} for name, path in files.items()]
    if as_json:
        say(json.dumps(entries, indent=2))
        return
    width = max(map(len, files)) + 2
    lines = []
    for entry in entries:
        if heading := (headings or {}).get(entry["name"]):
            lines += ["", heading]
        lines.append(f"{'  ' if headings else ''}{entry['name']:<{width}}{entry['description']}")
    say("\n".join(lines).lstrip("\n"))


def new(
    name: Annotated[str, typer.Argument(metavar="NAME", help="A mission, part, script or lesson.")],
    file: Annotated[
        Path | None,
        typer.Argument(
            metavar="[FILE]", help="The default is its own name, here. With .ipynb, a notebook."
        ),
    ] = None,
    force: options.Force = False,
) -> None:
    """Copy a shipped mission, part, script or lesson to edit."""
    originals = programs() | parts() | lessons() | shipped(".py") | shipped(".toml")
    if name not in originals:
        raise InputError(f"{shown(name)} is not shipped; {suggestion(name, originals)}", "NAME")
    original = originals[name]
    copy = file or Path()
    if name in programs():
        _copy_program(original, copy, force)
        return
    with writing(copy):
        if copy.is_dir():
            copy /= original.name
    refuse_existing(copy, force)
    content = _content(original)
    advice = f"run it with: {'attitude run' if original.suffix == '.toml' else 'python'} {copy}"
    if name in parts():
        advice = f'use it in a block with: from = "{copy.as_posix()}"'
    if copy.suffix.lower() == ".ipynb":
        if original.suffix == ".toml":
            raise InputError(
                f"{shown(name)} is a TOML file, and only lessons and scripts become notebooks; "
                f"copy it as {name}.toml. In a notebook, missions.load opens a mission",
                file=str(copy),
            )
        from missions.cli.notebook_file import notebook_text

        content, advice = notebook_text(original).encode(), f"open it with: jupyter lab {copy}"
        if importlib.util.find_spec("ipykernel") is None:
            advice += "\nNotebooks need an extra: pip install 'attitude-control[notebook]'"
    for data in original.parent.glob(f"{name}.oem"):
        _copy_data(data, copy.with_name(data.name), force)
    with replacing(copy) as draft:
        draft.write_bytes(content)
    say(f"Wrote {copy}; {advice}")


def _copy_data(original: Path, copy: Path, force: bool) -> None:
    """Put a file that a mission reads beside its copy."""
    check_writable(copy)
    with writing(copy):
        if not force and copy.exists() and not filecmp.cmp(original, copy, shallow=False):
            raise InputError("exists already; name another folder, or pass --force", file=str(copy))
    with replacing(copy) as draft:
        draft.write_bytes(original.read_bytes())
    say(f"Wrote {copy}, which the mission reads.")


def _copy_program(source: Path, place: Path, force: bool) -> None:
    """Copy a program in C and its mission, into a folder or under another stem."""
    from controllers.flight_code.build_hints import build_command, library_suffix
    from controllers.flight_code.header import c_include

    with writing(place):
        place = place / source.name if place.is_dir() else place
    code, mission = copies = [place.with_suffix(suffix) for suffix in (".c", ".toml")]
    for copy in copies:
        refuse_existing(copy, force)
    for copy in copies:
        with replacing(copy) as draft:
            draft.write_bytes(source.with_suffix(copy.suffix).read_bytes())
    say(f"Wrote {code} and {mission}; build and fly them with:")
    say(f"  {build_command(code, c_include())}")
    say(f"  attitude run {mission} --plugin {code.stem}{library_suffix()}")


def _content(original: Path) -> bytes:
    """A mission that extends another is copied whole, so that every value is there to edit."""
    content = original.read_bytes()
    if original.suffix != ".toml" or "extends" not in tomllib.loads(content.decode()):
        return content
    from missions.file.standalone import standalone

    return standalone(original, {})[1].encode()
