"""HTML in which every string is text, unless this module made it."""

import html
from collections.abc import Iterable, Sequence
from typing import Any

from attitude.inputs.text import printable, shortened

MAX_TEXT, MAX_ROWS = 600, 200
TALL = 30  # rows; a longer table scrolls on a screen
MAX_LIST = 150_000  # bytes of markup in one table or list


class Html(str):
    """Markup, which goes into a page as it is."""


def clipped(text: object, length: int = MAX_TEXT) -> str:
    return shortened(str(text), length)


def joined(parts: Iterable[Any]) -> Html:
    """Join markup, text and lists of them. None and empty text stand for nothing."""
    return Html("".join(map(_markup, parts)))


def _markup(part: Any) -> str:
    if isinstance(part, Html):
        return part
    if isinstance(part, list | tuple):
        return joined(part)
    return "" if part is None else html.escape(clipped(part))


def tag(selector: str, *children: Any, **attributes: Any) -> Html:
    """Return an element. `selector` is its name and classes, as in "td.number"."""
    name, *classes = selector.split(".")
    pairs = {"class": " ".join(filter(None, classes))} | attributes
    written = "".join(
        f' {key.replace("_", "-")}="{html.escape(str(value))}"'
        for key, value in pairs.items()
        if value != ""
    )
    end = "" if name == "input" else f"{joined(children)}</{name}>"
    return Html(f"<{name}{written}>{end}")


def _first(items: Iterable[Html], total: int, where: str) -> tuple[list[Html], Html | None]:
    kept: list[Html] = []
    size = 0
    for item in items:
        size += len(item.encode())
        if len(kept) == MAX_ROWS or size > MAX_LIST:
            break
        kept.append(item)
    rest = total - len(kept)
    return kept, tag("p.note", f"And {rest:,} more, in {where}.") if rest else None


def table(
    headings: Sequence[Any],
    rows: Sequence[Sequence[Any]],
    align: str = "",
    where: str = "summary.json",
    total: int | None = None,
) -> Html:
    """`align` has "r" for each column of numbers; its last letter serves for the rest."""

    def row(name: str, cells: Sequence[Any]) -> Html:
        sides = align.ljust(len(cells), align[-1:] or "l")
        pairs = zip(cells, sides, strict=False)
        return tag("tr", [tag(name + ".number" * (side == "r"), cell) for cell, side in pairs])

    body, more = _first((row("td", cells) for cells in rows), total or len(rows), where)
    head = tag("thead", row("th", headings)) if headings else None
    frame = "div.scroll.tall" if len(body) > TALL else "div.scroll"
    return joined([tag(frame, tag("table", head, tag("tbody", body))), more])


def bullets(items: Sequence[Any], kind: str = "") -> Html:
    kept, more = _first((tag("li", item) for item in items), len(items), "summary.json")
    return joined([tag(f"ul.{kind}", kept), more])


def mark(passed: bool, words: str = "") -> Html:
    """Return a verdict that reads without colour too."""
    kind, sign, word = ("pass", "✓", "Pass") if passed else ("fail", "✗", "Fail")
    return tag(f"span.mark.{kind}", f"{sign} {words or word}")


def swatch(color: str, label: str) -> Html:
    return joined([tag("span.swatch", style=f"background:{color}"), label])


def tiles(pairs: Iterable[tuple[str, str]]) -> Html:
    return tag("dl.tiles", [tag("div", tag("dt", name), tag("dd", text)) for name, text in pairs])


def listing(text: str, limit: int) -> Html:
    """Return text with its lines kept, cut to about `limit` bytes of markup."""
    markup = html.escape("\n".join(map(printable, text[:limit].split("\n"))), quote=False)
    if len(text) > limit or len(markup.encode()) > limit:
        markup = markup.encode()[:limit].decode(errors="ignore").rpartition("\n")[0]
        markup += "\n… cut short here; it is too long for a report"
    return Html(markup)
