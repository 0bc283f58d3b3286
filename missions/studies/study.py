"""What a study gives back, and its folder."""

import functools
from pathlib import Path
from typing import TYPE_CHECKING, Any

from attitude.results.result import Result
from missions import outputs
from missions.report.writing import write_page
from missions.studies.cases import Cases
from missions.studies.grid import Grid
from missions.studies.replay import replay
from missions.studies.reporting.text import study_text
from missions.studies.summary import summarize
from missions.studies.table import Table, write_csv

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

    from missions.report.page import Page

FORMAT_VERSION = 1


class Study:
    """The runs of a Monte Carlo or a sweep: `table` has a row for each, in SI, and `summary` is
    what summary.json holds.
    """

    def __init__(self, table: Table) -> None:
        self._table, self._cases, self._columns = table, table.job.cases, table.columns()
        self.mission = self._cases.mission
        self.summary: dict[str, Any] = summarize(table, self._columns)

    @functools.cached_property
    def table(self) -> "pd.DataFrame":
        """The columns of runs.csv."""
        import pandas as pd

        return pd.DataFrame(self._columns)

    @functools.cached_property
    def envelopes(self) -> "pd.DataFrame":
        """The columns of envelopes.csv: a Monte Carlo's percentiles over time."""
        import pandas as pd

        return pd.DataFrame(self._envelopes)

    @functools.cached_property
    def _envelopes(self) -> dict[str, Any]:
        samples = self._table.samples
        return self._table.job.sampling.envelopes(samples) if len(samples) else {}

    def replay(self, run: int) -> Result:
        """Fly one run again, and return its whole history."""
        return replay(self._cases, run)

    def plot(self) -> "Figure":
        """Return a Monte Carlo's envelopes or a sweep's lines or maps, without showing them."""
        if isinstance(self._cases, Grid):
            from missions.studies.reporting.grid_plots import grid_figure

            return grid_figure(self._cases, self._columns, self.summary)
        from missions.studies.reporting.plots import envelope_figure

        return envelope_figure(self._table, self._envelopes, self.summary)

    def plot_drivers(self) -> "Figure":
        """Return the spread of each figure, what drives it, and the figure against that."""
        from missions.studies.reporting.plots import drivers_figure

        return drivers_figure(self._table, self._columns, self.summary)

    def _page(self) -> "Page":
        from missions.studies.reporting.page import study_page

        return study_page(self)

    def __str__(self) -> str:
        return study_text(self.summary, self._columns, self._cases)

    def __repr__(self) -> str:
        return f"<Study {self.summary['name']!r}: {self.summary['runs']} runs>"


def file_names(cases: Cases, plots: bool) -> list[str]:
    """Return what `save` writes, but for summary.json."""
    if isinstance(cases, Grid):
        return ["runs.csv", *["sweep.png", "report.html"] * plots]
    return ["runs.csv", "envelopes.csv", *["envelopes.png", "drivers.png", "report.html"] * plots]


def save(
    study: Study, folder: Path, identity: str, plots: bool, force: bool, outdated: list[str]
) -> list[str]:
    def picture(draw: Any) -> outputs.Writer:
        return functools.partial(outputs.save_figure, draw)

    writers: dict[str, outputs.Writer] = {
        "runs.csv": functools.partial(write_csv, study._columns),
        "envelopes.csv": lambda path: write_csv(study._envelopes, path),
        "envelopes.png": picture(study.plot),
        "sweep.png": picture(study.plot),
        "drivers.png": picture(study.plot_drivers),
        "report.html": functools.partial(write_page, study),
    }
    stamp = {"format": study._cases.format, "format_version": FORMAT_VERSION, "study": identity}
    wanted = {name: writers[name] for name in file_names(study._cases, plots)}
    return outputs.write_folder(folder, wanted, study.summary | stamp, force, outdated)
