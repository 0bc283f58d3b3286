"""What both kinds of search give back, and the folder that they write."""

import functools
import re
import shutil
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from attitude import keys
from attitude.errors import located
from attitude.results.result import Result
from missions import outputs
from missions.dispersions.wording import drawn_rows
from missions.file.recipe import Tables, recipe_of
from missions.mission import Mission
from missions.report.writing import write_page
from missions.studies.execution.launching import Launch
from missions.studies.search.rounds import Rounds
from missions.studies.search.space import IMPOSSIBLE, SearchSpace
from missions.studies.stability import check_sample, stability_summary, stability_warnings
from missions.studies.study import FORMAT_VERSION
from missions.studies.summary import message_warnings
from missions.studies.table import write_csv

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

    from attitude.plots.chart import Chart
    from missions.report.page import Page


class SearchOutcome:
    """`table` has a row for each run, in SI, and `summary` is what summary.json holds.

    `missions` has, by the name of its file, the mission that stands for each requirement's result.
    """

    def __init__(self, rounds: Rounds) -> None:
        table = rounds.table
        check_sample(table)
        self.space: SearchSpace = rounds.space
        self.mission = self.space.mission
        self.columns: dict[str, np.ndarray] = table.columns()
        self.missions: dict[str, Mission] = {}
        status = self.columns["status"]
        broken = np.flatnonzero((status != "finished") & (status != IMPOSSIBLE))
        self.summary: dict[str, Any] = {
            "name": self.mission.name,
            "status": "finished",
            "runs": rounds.count,
            "failed": len(broken),
            "impossible": int((status == IMPOSSIBLE).sum()),
            "seed": self.mission.seed,
            "dimension": self.space.dimension,
            "assumptions": sorted(table.assumptions),
            **stability_summary(table),
            "first_failed_runs": broken[:5].tolist(),
        }
        doubts = [*table.job.slips, *stability_warnings(self.summary)]
        self.summary["warnings"] = doubts + message_warnings(self.columns)

    @functools.cached_property
    def table(self) -> "pd.DataFrame":
        """The columns of runs.csv."""
        import pandas as pd

        return pd.DataFrame(self.columns)

    def replay(self, run: int) -> Result:
        """Fly one run again, and return its whole history."""
        with located("run"):
            run = keys.whole("", 0, self.summary["runs"] - 1).read(run)
        cells: dict[str, Any] = {}
        with located(file=self.mission.file):
            result = self.space.case(run, cells).flight().run()
        result.summary["drawn"] = {name: cells[name] for name in self.space.units}
        return result

    def alone(self, run: int) -> Mission:
        """Return a run as a mission that has no dispersions, and keeps its belief as `nominal`."""
        truth, belief, _ = self.space.case(run, {})
        assert belief is not None
        if truth.spacecraft is not belief.spacecraft:
            truth = truth.replace(nominal=belief.given.get("nominal", belief.spacecraft))
        return truth.replace(dispersions=None)

    def values_in_words(self, run: int) -> dict[str, str]:
        """Return each path's value in a run, in the unit that it was written in."""
        cells = {name: self.columns[name][run] for name in self.space.units}
        return dict(map(tuple, drawn_rows(self.space, cells)))  # type: ignore[arg-type]

    def charts(self) -> "list[Chart]":
        raise NotImplementedError

    def add_sections(self, page: "Page") -> None:
        """Add the results to a report."""
        raise NotImplementedError

    def plot(self) -> "Figure":
        """Return the report's charts as one figure, without showing it."""
        from missions.studies.search.pages import figure

        return figure(self)

    def report_page(self) -> "Page":
        from missions.studies.search.pages import search_page

        return search_page(self)

    def __str__(self) -> str:
        from missions.studies.search.text import search_text

        return search_text(self.summary)

    def _repr_html_(self) -> str:
        from missions.studies.search.pages import search_card

        return search_card(self.summary)

    def __repr__(self) -> str:
        return f"<{type(self).__name__} {self.summary['name']!r}: {self.summary['runs']} runs>"


def mission_files(mission: Mission, prefix: str) -> list[str]:
    """Return a file's name for each requirement, which is safe on any system."""
    names: list[str] = []
    for number, one in enumerate(mission.requirements, 1):
        stem = re.sub(r"[^a-z0-9]+", "_", one.title.lower())[:40].strip("_")
        name = f"{prefix}_{stem}.toml"
        names.append(name if stem and name not in names else f"{prefix}-{number}.toml")
    return names


def file_names(mission: Mission, prefix: str, plots: bool) -> list[str]:
    """Return all that a search may write, but for summary.json."""
    pictures = ["search.png", "report.html"] * plots
    return ["runs.csv", *mission_files(mission, prefix), *Tables(mission).inputs, *pictures]


def save(outcome: SearchOutcome, launch: Launch, notes: Mapping[str, str]) -> None:
    """Write the folder, if there is one. `notes` has the opening comment of each mission file."""
    if launch.folder is None:
        return
    writers: dict[str, outputs.Writer] = {"runs.csv": functools.partial(write_csv, outcome.columns)}
    sources: dict[str, Path] = {}
    for name, mission in outcome.missions.items():
        recipe = recipe_of(mission)
        text = f"# {notes[name]}\n" + recipe.text.partition("\n")[2]
        for given, source in recipe.inputs.items():  # a dispersion may choose among files
            own = given if sources.setdefault(given, source) == source else f"{name[:-5]}_{given}"
            text = text.replace(f'"{given}"', f'"{own}"')
            writers[own] = functools.partial(shutil.copyfile, source)
        writers[name] = functools.partial(outputs.write_text, text)
        if recipe.missing:
            code = ", ".join(dict.fromkeys(recipe.missing.values()))
            outcome.summary["warnings"].append(
                f"{name} cannot hold {code}, so it flies only with that as a --plugin"
            )
    if launch.means.plots:
        writers["search.png"] = functools.partial(outputs.save_figure, outcome.plot)
        writers["report.html"] = functools.partial(write_page, outcome)
    stamp = {"format": outcome.space.format, "format_version": FORMAT_VERSION}
    summary = outcome.summary | stamp | {"study": launch.identity.digest}
    outputs.write_folder(launch.folder, writers, summary, launch.means.force, launch.outdated)


def flown_entry(mission: Mission, index: int) -> dict[str, Any] | None:
    """Return a requirement's entry from `attitude run` of a mission, or None if that raises."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # the search has given them
        try:
            thin = mission.replace(record=mission.steps * mission.step)
            return thin.run(progress=False).summary["requirements"][index]
        except (Exception, SystemExit):
            return None
