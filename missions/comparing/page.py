"""The report of a comparison."""

from typing import TYPE_CHECKING, Any

from attitude.plots.style import COLORS
from attitude.results.text import title_of
from missions.comparing import text
from missions.comparing.charts import axis_charts, main_charts
from missions.report.markup import clipped, mark, swatch, table, tag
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
    names = [swatch(COLORS[at % len(COLORS)], clipped(x, 60)) for at, x in enumerate(labels)]
    rows: list[list[Any]] = [
        [tag("strong", "Verdict"), *(mark(run["passed"], text.short_verdict(run)) for run in runs)]
    ]
    rows += [
        [tag("strong", name), *(mark(x["passed"], text.judged(x)) if x else "-" for x in entries)]
        for name, entries in text.requirements(runs).items()
    ]
    rows += [[title_of(name), *cells] for name, *cells in text.figure_rows(runs)]
    page.section("Results", table(["", *names], rows, "lr"))
    if different := comparison.summary["differences"]:
        rows = [[path, *(clipped(x or "-", 120) for x in row)] for path, row in different.items()]
        page.section("Differences in the missions", table(["Path", *names], rows))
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
