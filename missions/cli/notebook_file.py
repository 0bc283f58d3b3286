"""A lesson or a script as a Jupyter notebook, cell by cell from its own source."""

import ast
import json
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from missions.lessons.answers import exercises_of

Cell = tuple[str, str]  # "markdown" or "code", and the text


def notebook_text(script: Path) -> str:
    """Return the JSON of a notebook, in version 4.5 of the format."""
    cells: list[dict[str, Any]] = [
        {"cell_type": kind, "id": f"cell-{index}", "metadata": {}, "source": text.splitlines(True)}
        | ({"execution_count": None, "outputs": []} if kind == "code" else {})
        for index, (kind, text) in enumerate(_cells(script.read_text("utf-8")))
    ]
    kernel = {"display_name": "Python 3", "language": "python", "name": "python3"}
    metadata = {"kernelspec": kernel, "language_info": {"name": "python"}}
    notebook = {"cells": cells, "metadata": metadata, "nbformat": 4, "nbformat_minor": 5}
    return json.dumps(notebook, indent=1, ensure_ascii=False) + "\n"


def _cells(source: str) -> Iterator[Cell]:
    tree, lines = ast.parse(source), source.splitlines()
    title, _, introduction = (ast.get_docstring(tree) or "").partition("\n")
    yield "markdown", f"# {title.rstrip('.')}\n{_as_markdown(introduction)}".strip()
    waiting: list[str] = []
    drawing = False  # a figure shows when its cell ends, so it must be finished by then
    for previous, statement in zip(tree.body, tree.body[1:], strict=False):
        gap = lines[previous.end_lineno : statement.lineno - 1]
        code = "\n".join(lines[statement.lineno - 1 : statement.end_lineno])
        begins = (gap and gap[0] == "") and not isinstance(statement, ast.Import | ast.ImportFrom)
        if waiting and begins and not drawing:
            yield "code", "\n".join(waiting)
            waiting = []
        if not waiting:
            comments = [line[2:] for line in gap if line.startswith("# ")]
            if comments:
                yield "markdown", _as_markdown("\n".join(comments))
            gap = []
        if lesson := re.fullmatch(r'exercises\("(\w+)"\)', code):
            yield from _exercise_cells(lesson[1])
            continue
        drawing |= bool(re.search(r"\bplt\.(figure|subplots)\(", code))
        if re.fullmatch(r"figure\.savefig\(.*\)", code):  # a notebook shows it, and writes no file
            code, drawing = "plt.show()", False
        code = re.sub(r'\.save\("\w+\.gif"\)$', "", code)
        waiting += [*gap, re.sub(r"(lessons import compare), exercises", r"\1", code)]
    if waiting:
        yield "code", "\n".join(waiting)


def _exercise_cells(lesson: str) -> Iterator[Cell]:
    yield (
        "markdown",
        "## Exercises\n\nPut your answer in place of the dots. To see a worked solution, call "
        f'`solution("{lesson}", 1)`.',
    )
    yield "code", "from missions.lessons import check, solution"
    for number, exercise in enumerate(exercises_of(lesson), 1):
        yield "markdown", f"**{number}.** {_as_markdown(exercise.prompt)}"
        yield "code", f'check("{lesson}", {number}, ...);'


def _as_markdown(text: str) -> str:
    """Keep the stars of a formula, and a line that begins with a sign, from being markup."""
    return re.sub(r"(?m)^(?=[-+>] )", r"\\", text.replace("*", r"\*"))
