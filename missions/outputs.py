"""Folders of output, written whole and never over a user's own files."""

import json
import os
import warnings
from collections.abc import Callable, Collection, Iterable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from attitude.errors import InputError
from attitude.inputs.files import check_closed, check_writable, hidden_beside, rename, writing

Writer = Callable[[Path], object]


def check_folder(folder: Path, names: Collection[str], kind: str, force: bool) -> list[str]:
    """Refuse a folder in which writing would fail, or would replace files that are not ours.

    Return the files that an earlier output of the same `kind` left there.
    """
    check_writable(folder / "summary.json")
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
    for name in dict.fromkeys([*names, *ours]):
        check_closed(folder / name)
    return ours


def _files_written(summary: Path, kind: str) -> list[str]:
    try:
        stored = json.loads(summary.read_text(encoding="utf-8"))
        names = stored["files"] if stored["format"] == kind else []
        return [name for name in names if name == Path(name).name and name not in ("", "..")]
    except (OSError, ValueError, KeyError, TypeError, RecursionError):
        return []


def write_folder(
    folder: Path,
    writers: Mapping[str, Writer],
    summary: Mapping[str, Any],
    force: bool,
    outdated: Iterable[str] = (),
) -> list[str]:
    """Write files and their summary.json, all or none, in place of an earlier output there.

    That output's other files go with it, and so do those that are named `outdated`.
    """
    names = [*writers, "summary.json"]
    earlier = check_folder(folder, names, summary["format"], force)
    text = json_text({**summary, "files": names}) + "\n"
    writers = {**writers, "summary.json": lambda path: write_text(text, path)}
    drafts = {folder / name: hidden_beside(folder / name, "part") for name in names}
    try:
        for name, write in writers.items():
            with writing(folder / name):
                folder.mkdir(parents=True, exist_ok=True)
                write(drafts[folder / name])
        # An old picture must not stand beside a new history.
        old = dict.fromkeys(folder / name for name in ("summary.json", *names, *earlier, *outdated))
        _swap([file for file in old if file.is_file() or file.is_symlink()], drafts)
    finally:
        _remove(drafts.values())
    return names


def _swap(old: list[Path], drafts: Mapping[Path, Path]) -> None:
    """Move the old files aside and the drafts in, and undo it all if any move is refused.

    Windows refuses to move a file that another program has open. The summary leaves first and
    arrives last, so that even a power cut leaves none beside another run's files.
    """
    aside = {file: hidden_beside(file, "old") for file in old}
    moves = [(file, file, hidden) for file, hidden in aside.items()]
    moves += [(file, draft, file) for file, draft in drafts.items()]
    begun = []
    try:
        for file, source, target in moves:
            begun.append((source, target))  # before the move, since Ctrl-C may come just after it
            with writing(file):
                rename(source, target)
    except BaseException:
        try:
            for source, target in reversed(begun):
                if os.path.lexists(target) and not os.path.lexists(source):
                    rename(target, source)
        except OSError as error:
            kept = [f"{at.name} is {file.name}" for file, at in aside.items() if at.exists()]
            raise InputError(
                f"could be neither replaced nor put back ({error.strerror}); close the programs "
                "that use it, and write it again with --force"
                + (f". The earlier files are kept there: {', '.join(kept)}" if kept else ""),
                file=str(moves[0][0].parent),
            ) from None
        raise
    _remove(aside.values())


def _remove(files: Iterable[Path]) -> None:
    for file in files:
        with suppress(OSError):
            file.unlink()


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
            if (layout := figure.get_layout_engine()) is not None:
                layout.execute(figure)  # for which `savefig` would draw everything twice
                defaults: Any = {"figure.autolayout": False, "figure.constrained_layout.use": False}
                with plt.rc_context(defaults):
                    figure.set_layout_engine(None)
            figure.savefig(path)
        finally:
            plt.close(figure)
