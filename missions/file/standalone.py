"""A composed mission as one file, which works in any folder."""

import itertools
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from attitude.inputs.files import read_text
from missions.file.composition import Composition
from missions.file.toml_reading import MAX_BYTES
from missions.file.toml_text import toml_text

# The order in which people write a mission. Other keys stand before its requirements.
_FIRST = (
    *("name", "description", "duration", "step", "record", "epoch", "seed", "spacecraft", "orbit"),
    *(
        "initial",
        "actuators",
        "sensors",
        "disturbances",
        "appendages",
        "burns",
        "estimator",
        "guidance",
    ),
)
_LAST = ("requirements", "dispersions")
_REMARK = re.compile(r"""(?m)^((?:[^"'#\n]|"[^"\n]*+"|'[^'\n]*+')++)#.*""")


def standalone(path: Path, changes: Mapping[str, Any]) -> tuple[dict[str, Any], str]:
    """Return the merged tables, and their text with the file's opening comment.

    A line that is as it was written keeps the remark at its end.
    """
    composition = Composition(path, str(path))
    tables = {"name": path.stem} | composition.tables(changes, anywhere=True)[0]
    order = [*_FIRST, *(key for key in tables if key not in _FIRST + _LAST), *_LAST]
    tables = {key: tables[key] for key in order if key in tables}
    texts = [read_text(one.path, MAX_BYTES) for one in composition.files]
    remarked = {line[1].strip(): line[0] for text in texts[::-1] for line in _REMARK.finditer(text)}
    opening = itertools.takewhile(lambda line: line.startswith("#"), texts[0].split("\n"))
    lines = (remarked.get(line, line) if line else "" for line in toml_text(tables).split("\n"))
    return tables, "\n".join([*opening, *lines])
