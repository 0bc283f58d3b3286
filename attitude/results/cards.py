"""How a notebook displays an object: a card with its name, its verdict and its tables."""

import itertools
from collections.abc import Mapping, Sequence
from typing import Any

from attitude.results.markup import Html, bullets, joined, mark, table, tag
from attitude.results.text import TableLine, assumption_lines

# Colours come from the notebook's theme, or read on light and dark alike. If an untrusted notebook
# drops the style, plain tables remain.
_STYLE = Html(
    "<style>"
    ".attitude-card{line-height:1.4}"
    ".attitude-card p,.attitude-card ul{margin:.35em 0}"
    ".attitude-card .title{font-size:1.15em}"
    ".attitude-card .scroll{overflow-x:auto}"
    "div.attitude-card .scroll table{margin:.4em 0;border-collapse:collapse;table-layout:auto}"
    "div.attitude-card .scroll td,div.attitude-card .scroll th{padding:.25em .6em;text-align:left;"
    "vertical-align:top;border-bottom:1px solid #8884}"
    "div.attitude-card .scroll .number{text-align:right}"
    ".attitude-card td.number{white-space:nowrap}"
    ".attitude-card td:not(.number):has(.note){min-width:15em}"
    ".attitude-card .mark{font-weight:600;white-space:nowrap}"
    ".attitude-card p .mark{white-space:normal}"
    ".attitude-card .pass{color:#23935a}.attitude-card .fail,.attitude-card .reason{color:#dd3b41}"
    ".attitude-card .note{opacity:.75}"
    ".attitude-card .warnings{list-style:none;padding-left:.8em;border-left:4px solid #d98e04}"
    ".attitude-card .swatch{display:inline-block;width:.8em;height:.8em;margin-right:.4em}"
    ".attitude-card summary{cursor:pointer;display:list-item}"
    "</style>"
)


def card(title: str, *parts: Any) -> str:
    """The last two classes keep MathJax from reading a user's dollar signs as a formula."""
    heading = tag("p.title", tag("strong", title))
    return str(tag("div.attitude-card.tex2jax_ignore.mathjax_ignore", _STYLE, heading, *parts))


def verdict_block(words: str, passed: bool | None, summary: Mapping[str, Any]) -> Html:
    """Return a verdict with the summary's assumptions and warnings. `passed` is None if neutral."""
    doubts = [*assumption_lines(summary), *(f"Warning: {x}" for x in summary.get("warnings", ()))]
    line = tag("p", words if passed is None else mark(passed, words))
    return joined([line, bullets(doubts, "warnings") if doubts else None])


def outcome_of(summary: Mapping[str, Any]) -> bool | None:
    """Return whether a run or a study passed, or None if it finished with nothing to meet."""
    return None if summary["passed"] and not summary["requirements"] else summary["passed"]


def folded(title: str, *parts: Any) -> Html:
    return tag("details", tag("summary", title), *parts)


def _indented(cell: str) -> Html:
    depth = (len(cell) - len(cell.lstrip())) // 2
    return joined([Html("&emsp;" * depth), cell.strip()])


def from_lines(lines: Sequence[str]) -> Html:
    """Return a terminal's text, with each table that `aligned` made drawn as a table."""
    parts = []
    for is_table, group in itertools.groupby(lines, lambda line: isinstance(line, TableLine)):
        run: list[Any] = list(group)
        if is_table:
            head, *rows = (list(map(_indented, one.cells)) for one in run)
            parts.append(table(head, rows, run[0].sides, "the summary"))
        else:
            parts += [tag("p", line.strip()) for line in run if line.strip()]
    return joined(parts)
