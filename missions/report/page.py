"""The frame of every report: its heading, its sections, its scripts, and how to repeat it."""

from collections.abc import Mapping, Sequence
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from attitude.errors import InputError
from attitude.plots.chart import Chart
from attitude.results.markup import Html, bullets, joined, listing, table, tag
from attitude.simulation.scenario import Scenario
from missions.file.commands import command_line, original_words, plugin_words
from missions.file.recipe import STEPPED, Recipe
from missions.report.charts import PlacedChart, script_data

MAX_MISSIONS = 400_000  # bytes of missions' text in one page
# The browser itself then refuses any request.
_POLICY = (
    "default-src 'none'; script-src 'unsafe-inline'; style-src 'unsafe-inline'; img-src data: blob:"
)


class Page:
    """`verdict` is a line such as "PASS: 3 of 3 requirements met", and `passed` None if neutral."""

    def __init__(
        self, kind: str, name: str, verdict: str, passed: bool | None, *lines: Any
    ) -> None:
        self.name, self.view = name, None
        self._charts: list[PlacedChart] = []
        self._sections: list[tuple[str, Html]] = []
        self._title = tag("title", f"{name[:100]} · {kind}")
        word, _, rest = verdict.replace(";", ":", 1).partition(": ")
        tone = {True: "pass", False: "fail", None: "neutral"}[passed]
        self._heading = tag(
            "header",
            tag("div", tag("p.kind", kind), tag("h1", name), [tag("p", x) for x in lines if x]),
            tag(f"div.verdict.{tone}", tag("strong", word), tag("span", rest), id="verdict"),
        )

    def section(self, title: str, *content: Any) -> None:
        self._sections.append((title, joined(content)))

    def new_sheet(self) -> None:
        """Begin a new sheet of paper after the sections so far."""
        title, content = self._sections[-1]
        self._sections[-1] = title, joined([content, tag("div.last")])

    def assumptions(self, texts: Sequence[str]) -> None:
        """Put the idealisations that the verdict rests on right under it."""
        lines = [tag("p", f"Assumes that {text}.") for text in texts]
        if lines:
            self._heading = joined([self._heading, tag("div.assumptions", lines)])

    def warnings(self, texts: Sequence[str]) -> None:
        if texts:
            self.section("Warnings", bullets(texts, "warnings"))

    def chart(self, chart: Chart, height: int = 205, weight: float = 1.0) -> Html:
        """Return a chart's place in the page. One of less `weight` is thinned more."""
        self._charts.append(PlacedChart(chart, height, weight))
        place = tag("div.plot", data_chart=len(self._charts) - 1, style=f"height:{height}px")
        beyond = tag("span.note", f" ({chart.off_scale})") if chart.off_scale else None
        return tag("figure", tag("figcaption", chart.title + chart.note, beyond), place)

    def html(self) -> str:
        links = [
            tag("a", title, href=f"#part-{index}")
            for index, (title, _) in enumerate(self._sections)
        ]
        sections = [
            tag("section", tag("h2", title), content, id=f"part-{index}")
            for index, (title, content) in enumerate(self._sections)
        ]
        scripts = [_plotly(), *map(_asset, ("tables.js", "plots.js", "view.js"))]
        return "\n".join(
            [
                '<!DOCTYPE html>\n<html lang="en"><head><meta charset="utf-8">',
                f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">',
                '<meta name="viewport" content="width=device-width, initial-scale=1">',
                f'<link rel="icon" href="data:,">{self._title}',
                f"<style>{_asset('report.css')}</style></head><body>",
                tag("main", self._heading, tag("nav", links), sections),
                tag("noscript", "The plots need JavaScript, which is turned off."),
                '<script type="application/json" id="data">'
                f"{script_data(self._charts, self.view)}</script>",
                *(f"<script>{script}</script>" for script in scripts),
                "</body></html>\n",
            ]
        )


def _asset(name: str) -> str:
    return Path(__file__).with_name(name).read_text(encoding="utf-8")


def _plotly() -> str:
    """Return plotly.js as the Python package bundles it, without importing that package."""
    found = find_spec("plotly")
    if found is None or found.origin is None:
        raise InputError("the report needs plotly; install it, or pass --no-plots")
    return (Path(found.origin).parent / "package_data" / "plotly.min.js").read_text("utf-8")


def command_box(words: Sequence[str], kind: str = "command") -> Html:
    return tag(f"pre.{kind}", listing(command_line(words), MAX_MISSIONS // 10))


def mission_listing(
    mission: Scenario | None,
    recipe: Recipe | None,
    command: Sequence[str],
    file: str = "flown.toml",
    share: float = 1.0,
) -> Html:
    """Return a mission's text, and the commands that fly it. `command` is a verb and options."""
    if recipe is None:
        return tag("p", "The mission is not known, so this cannot be repeated from the report.")
    if STEPPED in recipe.missing:
        why = "A program gave this run its commands step by step, so only that can repeat it."
        text = listing(recipe.text, int(MAX_MISSIONS * share))
        return joined([tag("p", why, " It started from this mission:"), tag("pre.mission", text)])
    verb, *options = command
    options += [] if recipe.case is None else ["--case", str(recipe.case)]
    parts, saving = [], f"Save the mission below as {file}, and run:"
    if original := original_words(mission):
        parts = [
            tag("p", "In the folder where it was run:"),
            command_box([verb, *original, *options]),
        ]
        saving = f"If the mission's file has changed since, save the copy below as {file}, and run:"
    words = [verb, file, *options, *plugin_words(recipe.plugins)]
    needs = [
        f"It also needs {what}, in {path}: Python code and objects are not stored."
        for path, what in recipe.missing.items()
    ]
    needs += [
        f"It also needs the file {source.name}, under the name {name}."
        for name, source in recipe.inputs.items()
    ]
    return joined(
        [
            parts,
            tag("p", saving),
            command_box(words),
            bullets(needs[:20], "warnings") if needs else None,
            tag("button.save", f"Save {file}", data_file=file),
            tag("pre.mission", listing(recipe.text, int(MAX_MISSIONS * share))),
        ]
    )


def repeat_section(
    page: Page,
    mission: Scenario | None,
    recipe: Recipe | None,
    command: Sequence[str],
    facts: Mapping[str, Any],
) -> None:
    """`facts` are the seed, the epoch and the versions."""
    rows = [pair for pair in facts.items() if pair[1] is not None]
    parts = tag("div", mission_listing(mission, recipe, command)), tag("div.facts", table([], rows))
    page.section("How to repeat it", tag("div.repeat", parts))
