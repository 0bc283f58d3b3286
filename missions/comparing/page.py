"""The report of a comparison."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

from attitude.plots.style import COLORS
from attitude.results.cards import card, folded, verdict_block
from attitude.results.markup import Html, clipped, mark, swatch, table, tag
from attitude.results.text import title_of
from missions.comparing import text
from missions.comparing.charts import axis_charts, main_charts
from missions.report.page import Page, mission_listing
from missions.report.run import ZOOMING

if TYPE_CHECKING:
    from missions.comparing.comparison import Comparison


def comparison_page(comparison: "Comparison") -> Page:
    runs, labels = comparison.summary["runs"], list(comparison.results)
    passed = sum(run["passed"] for run in runs)
    judged = passed < len(runs) or any(run["requirements"] for run in runs)
    page = Page(
        "Comparison",
        " against ".join(labels) if len(labels) == 2 else f"{len(labels)} runs",
        f"{passed} of {len(runs)}: runs pass" if judged else "Finished; no requirements were set",
        (passed == len(runs)) if judged else None,
        "; ".join(dict.fromkeys(run["name"] for run in runs)),
    )
    page.warnings(comparison.summary["warnings"])
    page.assumptions(_assumptions(runs))
    names = _names(labels)
    page.section("Results", _results_table(runs, names))
    if different := comparison.summary["differences"]:
        page.section("Differences in the missions", _differences_table(different, names))
    height = 220 + 20 * (len(runs) // 5)  # the legend grows
    main = [page.chart(x, height) for x in main_charts(comparison.results)]
    axes = [page.chart(x, height, weight=0.3) for x in axis_charts(comparison.results)]
    note = "Nothing is resampled. Long curves are drawn with fewer points, but keep their peaks."
    page.section(
        "Motion",
        tag("p.note", tag("span.screen", ZOOMING), note),
        main,
        tag("details", tag("summary", "Axis by axis"), axes),
    )
    parts = []
    for at, (name, (label, result)) in enumerate(
        zip(names, comparison.results.items(), strict=True)
    ):
        facts = {"seed": result.summary["seed"]} | result.versions
        file, recipe = f"run_{at + 1}.toml", comparison.recipes[label]
        parts.append(
            tag(
                "div",
                tag("h3", name),
                tag("p.note", ", ".join(f"{key} {value}" for key, value in facts.items())),
                mission_listing(result.mission, recipe, ["run"], file, share=1 / len(runs)),
            )
        )
    page.section("How to repeat it", tag("div.pairs", parts))
    return page


def comparison_card(summary: Mapping[str, Any]) -> str:
    """Return what a notebook displays."""
    runs, different = summary["runs"], summary["differences"]
    names, doubts = _names([run["run"] for run in runs]), {"assumptions": _assumptions(runs)}
    differences = folded(
        f"Differences in the missions ({len(different)})", _differences_table(different, names)
    )
    return card(
        f"Comparison of {len(runs)} runs",
        verdict_block("", None, {**summary, **doubts}),
        _results_table(runs, names),
        differences if different else None,
    )


def _assumptions(runs: Sequence[Mapping[str, Any]]) -> list[str]:
    """Return each assumption once, with the runs that rest on it unless all do."""
    labels: dict[str, list[str]] = {}
    for run in runs:
        for words in run.get("assumptions", ()):
            labels.setdefault(words, []).append(run["run"])
    return [x + f" (in {', '.join(own)})" * (len(own) < len(runs)) for x, own in labels.items()]


def _names(labels: Sequence[str]) -> list[Html]:
    return [swatch(COLORS[at % len(COLORS)], clipped(x, 60)) for at, x in enumerate(labels)]


def _results_table(runs: Sequence[Mapping[str, Any]], names: Sequence[Html]) -> Html:
    rows: list[list[Any]] = [
        [tag("strong", "Verdict"), *(mark(run["passed"], text.short_verdict(run)) for run in runs)]
    ]
    rows += [
        [tag("strong", name), *(mark(x["passed"], text.judged(x)) if x else "-" for x in entries)]
        for name, entries in text.requirements(runs).items()
    ]
    rows += [[title_of(name), *cells] for name, *cells in text.figure_rows(runs)]
    return table(["", *names], rows, "lr")


def _differences_table(different: Mapping[str, Any], names: Sequence[Html]) -> Html:
    rows = [[path, *(clipped(x or "-", 120) for x in row)] for path, row in different.items()]
    return table(["Path", *names], rows)
