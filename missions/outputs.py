"""Folders of output, written whole and never over a user's own files."""

import json
import warnings
from collections.abc import Callable, Iterable, Mapping
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from attitude.errors import InputError
from attitude.inputs.files import replacing

Writer = Callable[[Path], object]


def check_folder(folder: Path, names: Iterable[str], kind: str, force: bool) -> list[str]:
    """Refuse a folder in which writing would fail, or would replace files that are not ours.

    Return the files that an earlier output of the same `kind` left there.
    """
    existing = next(place for place in (folder, *folder.absolute().parents) if place.exists())
    if not existing.is_dir():
        raise InputError(f"{existing} is a file, not a folder; name another", "--out")
    ours = _files_written(folder / "summary.json", kind)
    for name in names:
        if (folder / name).is_dir() or (
            (folder / name).exists() and name not in ours and not force
        ):
            raise InputError(
                f"{folder / name} exists and is not from an earlier {kind}; "
                "name another folder, or pass --force to replace it",
                "--out",
            )
    return ours


def _files_written(summary: Path, kind: str) -> list[str]:
    try:
        stored = json.loads(summary.read_text(encoding="utf-8"))
        names = stored["files"] if stored["format"] == kind else []
        return [name for name in names if name == Path(name).name and name != ".."]
    except (OSError, ValueError, KeyError, TypeError, RecursionError):
        return []


def write_folder(
    folder: Path, writers: Mapping[str, Writer], summary: Mapping[str, Any], force: bool
) -> list[str]:
    """Write files and their summary.json, all or none, in place of an earlier output there."""
    names = [*writers, "summary.json"]
    earlier = check_folder(folder, names, summary["format"], force)
    with ExitStack() as drafts:
        for name, write in writers.items():
            write(drafts.enter_context(replacing(folder / name)))
        draft = drafts.enter_context(replacing(folder / "summary.json"))
        draft.write_text(json_text({**summary, "files": names}) + "\n", encoding="utf-8")
    for name in set(earlier) - set(names):  # an old picture must not stand beside a new history
        (folder / name).unlink(missing_ok=True)
    return names


def json_text(value: Any) -> str:
    return json.dumps(value, indent=2, allow_nan=False)


def write_text(text: str, path: Path) -> None:
    path.write_text(text, encoding="utf-8", errors="replace", newline="")


def text_cell(text: str) -> str:
    """Return users' text as a CSV cell that a spreadsheet will not take for a formula."""
    if text.lstrip().startswith(("=", "+", "-", "@")):
        text = f"'{text}"
    return '"' + text.replace('"', '""') + '"' if set(text) & set(',;"\t\r\n') else text


def save_figure(draw: Callable[[], Any], path: Path) -> None:
    import matplotlib.pyplot as plt

    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # a name in a script the font lacks
        figure = draw()
        try:
            figure.savefig(path)
        finally:
            plt.close(figure)
