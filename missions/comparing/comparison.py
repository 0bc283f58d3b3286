"""`compare`: two or more runs in one table and on shared plots."""

import functools
import os
import warnings
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from attitude.errors import AttitudeWarning, InputError, shown, warn
from attitude.results.result import Result
from attitude.simulation.scenario import Scenario
from missions import outputs
from missions.comparing import text
from missions.comparing.charts import main_charts
from missions.comparing.differences import differences
from missions.file.loader import load
from missions.file.recipe import Recipe
from missions.library import shipped
from missions.report.writing import write_page
from missions.stored.folder import load_result, recipe_for

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

    from missions.report.page import Page

FORMAT, FORMAT_VERSION = "attitude comparison", 1
MAX_RUNS = 28  # as many as colours and dashes tell apart

Run = Result | Scenario | str | os.PathLike[str]


def compare(
    *runs: Run | Sequence[Run] | Mapping[str, Run],
    out: str | os.PathLike[str] | None = None,
    plots: bool = True,
    force: bool = False,
) -> "Comparison":
    """Return runs side by side. Each is a result, a run's folder, or a mission, which is flown.

    A mapping names them: `compare({"PD": one, "LQR": other})`. With `out`, the table, the plots
    and the report go into that folder; `force` replaces files there that are not ours.
    """
    given: Any = runs[0] if len(runs) == 1 and isinstance(runs[0], Mapping | list | tuple) else runs
    sources = list(given.values() if isinstance(given, Mapping) else given)
    if not 2 <= len(sources) <= MAX_RUNS:
        raise InputError(f"{len(sources)} given; compare 2 to {MAX_RUNS}, or sweep more", "runs")
    names = ["compare.csv", *["compare.png", "report.html"] * plots]
    if out is not None:
        outputs.check_folder(Path(out), [*names, "summary.json"], FORMAT, force)
    opened = list(map(_opened, sources))  # all of them, before the first flies
    results = [one if isinstance(one, Result) else _flown(one) for one in opened]
    labels = list(map(str, given)) if isinstance(given, Mapping) else _labels(sources, results)
    comparison = Comparison(dict(zip(_apart(labels), results, strict=True)))
    for words in comparison.summary["warnings"]:
        warn(words)
    if out is not None:
        _save(comparison, Path(out), names, force)
    return comparison


def _opened(source: Any) -> Result | Scenario:
    if isinstance(source, Result | Scenario):
        return source
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"{shown(source)} is not a result, a run's folder or a mission", "runs")
    # A folder that merely has a shipped mission's name does not hide it.
    hides = str(source) in shipped(".toml") and not Path(source, "summary.json").exists()
    is_folder = os.path.isdir(source)  # noqa: PTH112  (never raises)
    return load_result(source) if is_folder and not hides else load(source)


def _flown(mission: Scenario) -> Result:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", AttitudeWarning)  # they come later, under the run's name
        return mission.run() if hasattr(mission, "run") else mission.flight().run()


def _labels(sources: Sequence[Any], results: Sequence[Result]) -> list[str]:
    """Return the shortest names that tell the runs apart."""

    def names(part: Any) -> list[str]:
        return [
            part(one) if isinstance(one, str | os.PathLike) else result.summary["name"]
            for one, result in zip(sources, results, strict=True)
        ]

    short = names(lambda path: Path(path).absolute().name.removesuffix(".toml") or str(path))
    return short if len(set(short)) == len(short) else names(os.fspath)


def _apart(labels: Sequence[str]) -> list[str]:
    while len(set(labels)) < len(labels):
        labels = [f"{x} ({i + 1})" if labels.count(x) > 1 else x for i, x in enumerate(labels)]
    return list(labels)


class Comparison:
    """`results` holds the runs by name, `table` has a row for each, in SI, and `summary` is what
    summary.json holds. Print it for the table in the units that people read.
    """

    def __init__(self, results: Mapping[str, Result]) -> None:
        self.results = dict(results)
        self._recipes = {label: recipe_for(result) for label, result in results.items()}
        self.summary: dict[str, Any] = {
            "runs": [{"run": label, **result.summary} for label, result in results.items()],
            "differences": differences(self.results, self._recipes),
            "warnings": self._warnings(),
        }

    @property
    def recipes(self) -> Mapping[str, Recipe | None]:
        """By name, what flies each run again, if that is known."""
        return self._recipes

    def _warnings(self) -> list[str]:
        results = self.results.values()
        found = [
            f"{x}: {one}" for x, run in self.results.items() for one in run.summary["warnings"]
        ]
        found += [
            f"{label}: its mission is not known, so no differences are listed"
            for label, recipe in self._recipes.items()
            if recipe is None
        ]
        if any(recipe and recipe.missing for recipe in self._recipes.values()):
            found.append("Python code is compared by its name alone, not by what it does")
        if len({result.epoch for result in results}) > 1:
            found.append("the epochs differ; each run is drawn from its own time zero")
        if len({result.summary["duration"] for result in results}) > 1:
            found.append("the durations differ, so final values and totals are not like for like")
        if len({tuple(sorted(result.versions.items())) for result in results}) > 1:
            found.append("the runs were made with different versions of the programs")
        return found

    @functools.cached_property
    def table(self) -> "pd.DataFrame":
        """The columns of compare.csv, indexed by the runs' names."""
        import pandas as pd

        return pd.DataFrame(text.columns(self.summary["runs"])).set_index("run")

    def plot(self) -> "Figure":
        """Return the shared plots, without showing them."""
        from attitude.plots.figures import blank_sheet, draw_charts  # Matplotlib is slow to import

        charts = list(main_charts(self.results))
        height = 2.4 * -(-len(charts) // 2) + 0.3 + 0.25 * -(-len(self.results) // 3)
        return draw_charts(blank_sheet(height), charts, 2, common_legend=True)

    def report_page(self) -> "Page":
        from missions.comparing.page import comparison_page

        return comparison_page(self)

    def __str__(self) -> str:
        return text.comparison_text(self.summary)

    def _repr_html_(self) -> str:
        from missions.comparing.page import comparison_card

        return comparison_card(self.summary)

    def __repr__(self) -> str:
        return f"<Comparison of {', '.join(map(repr, self.results))}>"


def _save(comparison: Comparison, folder: Path, names: Sequence[str], force: bool) -> None:
    writers: dict[str, outputs.Writer] = {
        "compare.csv": functools.partial(
            outputs.write_text, text.csv_text(comparison.summary["runs"])
        ),
        "compare.png": functools.partial(outputs.save_figure, comparison.plot),
        "report.html": functools.partial(write_page, comparison),
    }
    summary = comparison.summary | {"format": FORMAT, "format_version": FORMAT_VERSION}
    outputs.write_folder(folder, {name: writers[name] for name in names}, summary, force)
