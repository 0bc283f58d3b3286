"""What a study gives back, and its folder."""

import functools
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from attitude.results.result import Result
from missions import outputs
from missions.report.writing import write_page
from missions.studies.cases import Cases
from missions.studies.envelopes import Curve
from missions.studies.grid import Grid
from missions.studies.replay import replay
from missions.studies.reporting.text import study_text
from missions.studies.summary import parameter_values, summarize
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
        self._table = table
        self.mission = self.cases.mission
        self.summary: dict[str, Any] = summarize(table, self.columns)

    @property
    def cases(self) -> Cases:
        """What each run flies: a Monte Carlo's draws, or a sweep's grid."""
        return self._table.job.cases

    @property
    def curves(self) -> list[Curve]:
        """The signals that have envelopes."""
        return self._table.job.sampling.curves

    @functools.cached_property
    def columns(self) -> dict[str, np.ndarray]:
        """`table` as arrays, which need no pandas."""
        return self._table.columns()

    @functools.cached_property
    def parameters(self) -> dict[str, np.ndarray]:
        """The values that may drive a result, under the names that the summary's drivers have."""
        return parameter_values(self._table, self.columns)

    @functools.cached_property
    def table(self) -> "pd.DataFrame":
        """The columns of runs.csv."""
        import pandas as pd

        return pd.DataFrame(self.columns)

    @functools.cached_property
    def envelopes(self) -> "pd.DataFrame":
        """The columns of envelopes.csv: a Monte Carlo's percentiles over time."""
        import pandas as pd

        return pd.DataFrame(self.envelope_columns)

    @functools.cached_property
    def envelope_columns(self) -> dict[str, np.ndarray]:
        """`envelopes` as arrays."""
        samples = self._table.samples
        return self._table.job.sampling.envelopes(samples) if len(samples) else {}

    def replay(self, run: int) -> Result:
        """Fly one run again, and return its whole history."""
        return replay(self.cases, run)

    def plot(self) -> "Figure":
        """Return a Monte Carlo's envelopes or a sweep's lines or maps, without showing them."""
        from missions.studies.reporting.plots import envelope_figure, grid_figure

        cases = self.cases
        return grid_figure(self, cases) if isinstance(cases, Grid) else envelope_figure(self)

    def plot_drivers(self) -> "Figure":
        """Return the spread of each figure, what drives it, and the figure against that."""
        from missions.studies.reporting.plots import drivers_figure

        return drivers_figure(self)

    def report_page(self) -> "Page":
        from missions.studies.reporting.page import study_page

        return study_page(self)

    def __str__(self) -> str:
        return study_text(self.summary, self.columns, self.cases)

    def _repr_html_(self) -> str:
        from missions.studies.reporting.page import study_card

        return study_card(self.summary, self.columns, self.cases)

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
        "runs.csv": functools.partial(write_csv, study.columns),
        "envelopes.csv": lambda path: write_csv(study.envelope_columns, path),
        "envelopes.png": picture(study.plot),
        "sweep.png": picture(study.plot),
        "drivers.png": picture(study.plot_drivers),
        "report.html": functools.partial(write_page, study),
    }
    stamp = {"format": study.cases.format, "format_version": FORMAT_VERSION, "study": identity}
    wanted = {name: writers[name] for name in file_names(study.cases, plots)}
    return outputs.write_folder(folder, wanted, study.summary | stamp, force, outdated)
