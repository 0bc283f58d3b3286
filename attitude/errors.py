"""The one error for bad input, the one warning, and help in wording them."""

import difflib
import sys
import warnings
from collections.abc import Iterable
from typing import Any, NamedTuple

PACKAGES = ("attitude", "controllers", "missions")


class InputError(ValueError):
    """Bad input. The text names the file, the key, the value and the cure."""

    def __init__(self, problem: str, key: str = "", file: str = "") -> None:
        super().__init__(problem, key, file)
        self.problem, self.key, self.file = problem, key, file

    def __str__(self) -> str:
        return ": ".join(part for part in (self.file, self.key, self.problem) if part)


class AttitudeWarning(UserWarning):
    """The work goes on, but its result may not mean what it seems to."""


def warn(text: str) -> None:
    """Give an AttitudeWarning that points at the user's own line."""
    frame, level = sys._getframe(), 1
    while frame.f_back and frame.f_globals.get("__name__", "").split(".")[0] in PACKAGES:
        frame, level = frame.f_back, level + 1
    warnings.warn(text, AttitudeWarning, stacklevel=level)


class Origin(NamedTuple):
    """The file that holds a key, the key's path there, and why it may no longer fit."""

    file: str
    key: str
    misfit: str = ""
    is_part: bool = False


class ComposedFile(str):
    """The name of a file that draws on others, which knows where each of its keys was written."""

    origins: dict[str, dict[str, Origin]]  # by top-level key, and then by whole path

    def without(self, changed: Iterable[str]) -> "ComposedFile":
        """Return it for a copy of the mission in which these top-level keys have new values."""
        copy = ComposedFile(self)
        copy.origins = {top: paths for top, paths in self.origins.items() if top not in changed}
        return copy

    def attribute(self, error: InputError) -> None:
        """Make an error name the file that holds its key, and the key as that file has it."""
        error.file, path = str(self), error.key
        paths = self.origins.get(path.partition(".")[0], {})
        while path and path not in paths:
            path = path.rpartition(".")[0]
        if not path:
            return
        file, key, misfit, is_part = paths[path]
        is_unknown = error.problem.startswith("unknown key")
        if misfit and path == error.key:
            error.problem = f"{'does not fit' if is_unknown else error.problem}. {misfit}"
        elif file != self:
            error.problem += f" (as used by {self})"
            if is_part and key and path == error.key and not is_unknown:
                error.problem += f". To override the part, set {key.split('.')[0]} beside its from"
        error.file, error.key = file, (key + error.key[len(path) :]).lstrip(".")


class located:  # a class, since it is entered for every key and a generator costs four times more
    """Put a parent key, or the file, in front of any InputError raised inside."""

    __slots__ = ("file", "key")

    def __init__(self, key: str = "", file: str = "") -> None:
        self.key, self.file = key, file

    def __enter__(self) -> None:
        pass

    def __exit__(self, kind: object, error: BaseException | None, traceback: object) -> None:
        if error is not None and isinstance(error, InputError):
            error.key = ".".join(part for part in (self.key, error.key) if part)
            if not error.file and isinstance(self.file, ComposedFile):
                self.file.attribute(error)
            error.file = error.file or self.file
            error.args = (error.problem, error.key, error.file)


def shown(value: Any) -> str:
    """Return a value as a message quotes it: short, on one line, without control characters."""
    if hasattr(value, "tolist"):
        value = value.tolist()
    try:
        text = repr(value)
    except (ValueError, RecursionError):  # an integer or a nesting too large to print
        text = "a value too large to show"
    text = " ".join(text.splitlines())
    return text if len(text) <= 90 else f"{text[:87]}..."


def suggestion(word: object, choices: Iterable[str]) -> str:
    """Return the cure for an unknown word: the nearest choice, or else all of them."""
    options = sorted(set(choices))
    by_lower_case = {option.lower(): option for option in options}
    near = difflib.get_close_matches(str(word)[:100].lower(), by_lower_case, n=1)
    # In a short name one letter is the meaning, as in kp and kd, so a near one is no help.
    if near and len(near[0]) == len(lower := str(word).lower()) <= 3 and {*lower} != {*near[0]}:
        near = []
    if near:
        guess = f"did you mean {by_lower_case[near[0]]!r}?"
        # A distant guess is often wrong, as "start" is for "target", so it does not stand alone.
        likeness = difflib.SequenceMatcher(None, near[0], str(word)[:100].lower()).ratio()
        if likeness < 0.75 and 1 < len(options) <= 15:
            return f"{guess} The choices are {', '.join(options)}"
        return guess
    if not options:
        return "there are none to choose from"
    return f"choose from {', '.join(options)}"
