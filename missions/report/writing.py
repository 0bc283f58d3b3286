"""`write_report`, and the folder of a command that has one picture and one page."""

import functools
import os
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from attitude.errors import InputError, shown
from attitude.inputs.files import refuse_existing, replacing
from attitude.results.result import Result
from missions.file.recipe import recipe_for
from missions.outputs import Writer, check_folder, save_figure, write_folder, write_text

if TYPE_CHECKING:
    from missions.report.page import Page


def write_report(subject: Any, path: str | os.PathLike[str], *, force: bool = False) -> None:
    """Write the report of a result, an analysis, a study or a comparison, as one HTML file."""
    refuse_existing(path, force)
    with replacing(path) as draft:
        write_page(subject, draft)


def check_findings(folder: Path, command: str, plots: bool, force: bool, *files: str) -> None:
    """Refuse a folder that `write_findings` could not fill, before the work is done."""
    names = [*files, *[f"{command}.png", "report.html"] * plots, "summary.json"]
    check_folder(folder, names, f"attitude {command}", force)


def write_findings(
    found: Any, folder: Path, command: str, plots: bool, force: bool, files: Mapping[str, Writer]
) -> list[str]:
    """Write a command's own files, with its picture, report and summary. Return their names."""
    writers = dict(files)
    if plots:
        writers[f"{command}.png"] = functools.partial(save_figure, found.plot)
        writers["report.html"] = functools.partial(write_page, found)
    summary = {**found.summary, "format": f"attitude {command}", "format_version": 1}
    return write_folder(folder, writers, summary, force)


def write_page(subject: Any, path: Path) -> None:
    write_text(_page(subject).html(), path)


def _page(subject: Any) -> "Page":
    if isinstance(subject, Result):
        from missions.report.run import run_page

        return run_page(subject, recipe_for(subject))
    if hasattr(type(subject), "report_page"):
        return subject.report_page()
    raise InputError(
        f"{shown(subject)} has no report; give a run's result, an analysis, a study or a comparison"
    )
