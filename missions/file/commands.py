"""Commands that can be pasted into a shell, and fly the very same mission again."""

import re
import shlex
import warnings
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

from attitude.simulation.scenario import Scenario
from missions.file import plugins
from missions.file.composition import Composition
from missions.file.loader import load
from missions.file.recipe import Tables, as_written, file_layout
from missions.file.toml_text import value_text
from missions.library import find_mission
from missions.paths import read_assignment, read_value


def command_line(words: Sequence[str]) -> str:
    """Double quotes are used where they can be, since Windows's shells know them too."""

    def quoted(word: str) -> str:
        needs_single = re.search(r"""["$`\\!]""", word)
        return shlex.quote(word) if needs_single or shlex.quote(word) == word else f'"{word}"'

    return " ".join(map(quoted, ["attitude", *words]))


def typed(value: Any) -> str:
    """Return a value as it is typed after the equals sign of `--set`. Raise TypeError for code."""
    value = as_written(value)
    is_plain = isinstance(value, str) and value.isprintable() and read_value(value) == value
    return value if is_plain and "," not in re.sub(r"\[.*\]", "", value) else value_text(value)


def plugin_words(names: Sequence[str] = ()) -> list[str]:
    """Return the options for the plug-ins now loaded, and for any others that are named."""
    here, loaded = Path.cwd(), [path for path in plugins.LOADED if path.exists()]
    files = [str(path.relative_to(here) if path.is_relative_to(here) else path) for path in loaded]
    files += [name for name in names if name not in {path.name for path in loaded}]
    return [word for file in files for word in ("--plugin", file)]


def original_words(mission: Scenario | None) -> list[str] | None:
    """Return the mission's file with its `--set`, `--seed` and `--plugin`, or None if none fit.

    The changes are found by comparing with the file, and are then tried. So they are right for a
    mission that was changed in Python too, or whose file was edited while it flew.
    """
    nominal: Any = (getattr(mission, "drawn_from", None) or [mission])[0]
    if not getattr(nominal, "file", ""):
        return None
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # they were given when the mission was made
            wanted, settings = Tables(nominal), _settings(nominal)
            again = Tables(load(str(nominal.file), dict(map(read_assignment, settings))))
    except (ValueError, TypeError):
        return None
    if (again.tables, again.inputs, again.missing) != (
        wanted.tables,
        wanted.inputs,
        wanted.missing,
    ):
        return None
    words = [str(nominal.file)]
    for setting in settings:
        path, _, value = setting.partition("=")
        words += ["--seed", value] if path == "seed" else ["--set", setting]
    return words + plugin_words()


def _settings(mission: Any) -> list[str]:
    path = find_mission(mission.file)
    before = {"name": path.stem} | Composition(path, str(mission.file)).tables({})[0]
    after = file_layout(Tables(mission).tables | dict(mission.written))
    return [f"{path}={typed(value)}" for path, value in _changes(before, after, "")]


def _changes(before: Any, after: Any, path: str) -> Iterator[tuple[str, Any]]:
    """Yield the deepest paths at which setting a value turns `before` into `after`."""
    if isinstance(before, Mapping) and isinstance(after, Mapping):
        are_names = all(re.fullmatch(r"[A-Za-z_]\w*", key) for key in after)
        if not path or (are_names and before.keys() <= after.keys()):
            for key, value in after.items():
                yield from _changes(before.get(key), value, f"{path}.{key}".lstrip("."))
            return
    are_lists = isinstance(before, list) and isinstance(after, list) and len(before) == len(after)
    if are_lists and all(isinstance(one, Mapping) for one in after):
        for index, pair in enumerate(zip(before, after, strict=True)):
            yield from _changes(*pair, f"{path}.{index}")
    elif before != after:
        yield path, after
