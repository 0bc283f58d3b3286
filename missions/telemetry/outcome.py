"""What the results of `calibrate`, `fit` and `replay` share: text, a picture, a page, a folder."""

import functools
import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from time import monotonic
from typing import TYPE_CHECKING, Any, ClassVar

from attitude.engine.progress_bar import ProgressBar, has_screen
from attitude.errors import InputError, warn
from attitude.plots.chart import Chart
from missions.mission import Mission
from missions.report.writing import check_findings, write_findings

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from missions.report.page import Page

Folder = str | os.PathLike[str] | None
PATIENCE = 0.5  # s, before a bar appears


class TelemetryOutcome:
    """`summary` is what summary.json holds. Print it for tables in the units that people read."""

    command: ClassVar[str]
    file: ClassVar[str]  # what it writes beside the summary, the picture and the report

    def __init__(self, mission: Mission, summary: dict[str, Any]) -> None:
        self._source, self.summary = mission, {"name": mission.name, **summary}

    def _headline(self) -> str:
        raise NotImplementedError

    def _sections(self) -> dict[str, list[str]]:
        """Return lines of text and of tables, by heading."""
        raise NotImplementedError

    def _charts(self) -> dict[str, list[Chart]]:
        raise NotImplementedError

    def _write(self, folder: Path, path: Path) -> None:
        raise NotImplementedError

    def _lines(self) -> list[str]:
        lines = [self._headline()]
        for heading, own in self._sections().items():
            lines += ["", heading, *own] if own else []
        return [*lines, "", *(f"Assumes that {one}." for one in self.summary["assumptions"])]

    def __str__(self) -> str:
        from attitude.inputs.text import printable

        return "\n".join(map(printable, [self.summary["name"], *self._lines()])).rstrip()

    def __repr__(self) -> str:
        return f"<{type(self).__name__} of {self.summary['name']!r}>"

    def _repr_html_(self) -> str:
        from attitude.results.cards import card, from_lines

        doubts = [f"Warning: {one}" for one in self.summary["warnings"]]
        return card(self.summary["name"], from_lines([*self._lines(), *doubts]))

    def plot(self) -> "Figure":
        """Return the charts, without showing them."""
        from attitude.plots.figures import blank_sheet, draw_charts

        charts = [x for own in self._charts().values() for x in own if x.title != "Correlations"]
        return draw_charts(blank_sheet(2.5 * -(-len(charts) // 2) + 0.3), charts, 2)

    def report_page(self) -> "Page":
        from attitude.results.cards import from_lines
        from missions.file.commands import original_words
        from missions.report.page import Page, command_box

        page = Page(f"Telemetry: {self.command}", self.summary["name"], self._headline(), None)
        page.assumptions(self.summary["assumptions"])
        page.warnings(self.summary["warnings"])
        for heading, lines in self._sections().items():
            if lines:
                page.section(heading, from_lines(lines))
        for heading, charts in self._charts().items():
            if charts:
                page.section(heading, [page.chart(x, 230 + 18 * len(x.y.names)) for x in charts])
        if words := original_words(self._source):
            page.section("How to repeat it", command_box([self.command, *words]))
        return page

    @classmethod
    def _check(cls, mission: Mission, out: Folder, plots: bool, force: bool) -> None:
        if out is None:
            return
        check_findings(Path(out), cls.command, plots, force, cls.file)
        bases = getattr(mission.file, "origins", {}).values()
        read = {str(mission.file), *(one.file for paths in bases for one in paths.values())}
        if Path(out, cls.file).resolve() in {Path(one).resolve() for one in read}:
            raise InputError(
                f"would replace {Path(out, cls.file)}, which this mission is read from; name "
                "another folder",
                "--out",
            )

    def _finish(self, out: Folder, plots: bool, force: bool) -> None:
        for text in self.summary["warnings"]:
            warn(text)
        if out is not None:
            own = {self.file: functools.partial(self._write, Path(out))}
            write_findings(self, Path(out), self.command, plots, force, own)


class Stages:
    """Moves a bar through stages whose number of ticks is not known beforehand."""

    def __init__(self, show: Callable[[float, str], None]) -> None:
        self._show, self._share, self._end, self._text = show, 0.0, 0.0, ""

    def begin(self, text: str, end: float) -> None:
        self._share, self._end, self._text = self._end, end, text
        self._show(self._share, text)

    def tick(self) -> None:
        self._share += (self._end - self._share) / 40
        self._show(self._share, self._text)


@contextmanager
def progress_of(title: str, progress: bool | None) -> Iterator[Stages]:
    bar, shown_from = ProgressBar(title), monotonic() + PATIENCE * (not progress)
    wanted = has_screen() if progress is None else progress

    def show(share: float, text: str) -> None:
        if wanted and monotonic() >= shown_from:
            bar.show(share, text)

    try:
        yield Stages(show)
    finally:
        bar.close()
