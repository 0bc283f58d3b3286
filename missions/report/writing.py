"""`write_report`."""

import os
from pathlib import Path
from typing import TYPE_CHECKING, Any

from attitude.errors import InputError, shown
from attitude.inputs.files import replacing
from attitude.results.result import Result
from missions.file.recipe import recipe_for
from missions.outputs import write_text

if TYPE_CHECKING:
    from missions.report.page import Page


def write_report(subject: Any, path: str | os.PathLike[str], *, force: bool = False) -> None:
    """Write the report of a result, an analysis, a study or a comparison, as one HTML file."""
    if not force and os.path.lexists(path):
        raise InputError("exists already; name another, or pass force=True", file=str(path))
    with replacing(path) as draft:
        write_page(subject, draft)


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
