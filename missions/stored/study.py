"""`load_study`."""

import functools
import os
import warnings
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from attitude.errors import InputError, located, shown
from attitude.results.text import FIGURES
from missions.stored.folder import check_version, read_json
from missions.studies.draws import Draws
from missions.studies.execution.launching import FORMATS
from missions.studies.reporting.text import study_text
from missions.studies.search.text import search_text
from missions.studies.study import FORMAT_VERSION
from missions.studies.table import inert

if TYPE_CHECKING:
    import pandas as pd

_CURE = "restore the file, or run the study again"
Columns = dict[str, np.ndarray]


class StoredStudy:
    """A Monte Carlo, a sweep or a search, from its folder, with the attributes that it had."""

    def __init__(self, summary: dict[str, Any], columns: Columns, envelopes: Columns) -> None:
        self.summary, self.columns, self.envelope_columns = summary, columns, envelopes
        self._is_search = "dimension" in summary

    @functools.cached_property
    def table(self) -> "pd.DataFrame":
        """The columns of runs.csv."""
        import pandas as pd

        return pd.DataFrame(self.columns)

    @functools.cached_property
    def envelopes(self) -> "pd.DataFrame":
        """The columns of envelopes.csv, which a sweep lacks."""
        import pandas as pd

        return pd.DataFrame(self.envelope_columns)

    def __str__(self) -> str:
        if self._is_search:
            return search_text(self.summary)
        return study_text(self.summary, self.columns, None)

    def _repr_html_(self) -> str:
        from missions.studies.reporting.page import study_card
        from missions.studies.search.pages import search_card

        if self._is_search:
            return search_card(self.summary)
        return study_card(self.summary, self.columns, None)

    def __repr__(self) -> str:
        return f"<StoredStudy {self.summary['name']!r}: {self.summary['runs']} runs>"


def load_study(folder: str | os.PathLike[str]) -> StoredStudy:
    """Return the Monte Carlo, the sweep or the search in a folder, whichever release wrote it.

    It has the `summary`, `table` and `envelopes` of the study that ran, to the last bit. Nothing is
    flown, and nothing in the folder is run as code.
    """
    folder = Path(folder)
    path = folder / "summary.json"
    if not os.path.isfile(path):  # noqa: PTH113  (never raises)
        cure = "name one that `attitude montecarlo` or `attitude sweep` wrote"
        if os.path.isfile(folder / "journal.bin"):  # noqa: PTH113
            cure = "its study has not ended; the command that began it goes on from there"
        raise InputError(f"is not a folder with a summary.json; {cure}", file=str(folder))
    stored = read_json(path)
    with located(file=str(path)):
        if (kind := stored.get("format")) not in FORMATS:
            cure = "use load_result" if kind == "attitude run" else "name a study's folder"
            raise InputError(f"is {shown(kind)}, not a Monte Carlo or a sweep; {cure}", "format")
        check_version(stored, FORMAT_VERSION)
        stamp = ("format", "format_version", "study", "files")
        summary = {key: value for key, value in stored.items() if key not in stamp}
        try:
            str(StoredStudy(summary, {}, {}))  # which reads all of it
            judged = [str(one["column"]) for one in summary["requirements"]]
        except (KeyError, TypeError, ValueError, AttributeError, IndexError) as error:
            raise InputError(f"is damaged at {shown(str(error))}; {_CURE}") from None
    flags = [*(f"{name}.passed" for name in judged), "passed"]
    columns = _read_csv(folder / "runs.csv", ["run", *judged, *flags], ["status", "message"])
    if (rows := len(columns["run"])) != summary["runs"]:
        problem = f"has {rows} rows, and the study had {summary['runs']} runs; {_CURE}"
        raise InputError(problem, file=str(folder / "runs.csv"))
    columns |= {name: columns[name] == 1 for name in flags}
    columns |= {name: columns[name].astype(int) for name in ("run", "redrawn") if name in columns}
    envelopes = {}
    if kind == Draws.format:
        envelopes = _read_csv(folder / "envelopes.csv", ["time", "runs"], [])
        envelopes["runs"] = envelopes["runs"].astype(int)
    return StoredStudy(summary, columns, envelopes)


def _read_csv(path: Path, numbers: list[str], texts: list[str]) -> Columns:
    """Undo `write_csv`. These columns must be there; any other is numbers if all of it is."""
    import pandas as pd

    with located(file=str(path)):
        try:
            with path.open("rb") as stream, warnings.catch_warnings():
                warnings.simplefilter("error", pd.errors.ParserWarning)
                frame = pd.read_csv(stream, dtype=object, na_filter=False, index_col=False)
                stream.seek(-1, os.SEEK_END)
                if stream.read() not in b"\r\n":
                    raise ValueError("its last line is cut short")
        except (OSError, ValueError, pd.errors.ParserWarning) as error:
            reason = getattr(error, "strerror", None) or str(error).strip()[:200]
            raise InputError(f"cannot be read ({reason}); {_CURE}") from None
        cells = {_as_given(name): frame[name].to_numpy(object) for name in frame}
        for name in (*numbers, *texts):
            if (written := _as_given(inert(name))) not in cells:
                raise InputError(f"has no column {shown(name)}; {_CURE}")
            cells = {name if key == written else key: one for key, one in cells.items()}
        # Drawn or varied values may be words, and stand before the figures.
        first_figure = next((at for at, name in enumerate(cells) if name in FIGURES), len(cells))
        columns = {}
        for at, (name, column) in enumerate(cells.items()):
            is_text = name in texts or name.endswith(".sequence")
            try:
                columns[name] = column if is_text else column.astype(float)
            except ValueError as error:
                if name in numbers or at >= first_figure or not texts:
                    raise InputError(f"{str(error)[:200]}; {_CURE}", name) from None
                columns[name] = column
            if columns[name].dtype == object:
                columns[name] = np.array(list(map(_as_given, column)), object)
        return columns


def _as_given(cell: str) -> str:
    """Take off the apostrophe that kept a spreadsheet from running a text."""
    return cell[1:] if cell.startswith("'") and inert(cell[1:]) == cell else cell
