"""Reading a block's file once, however often the block is copied, swept or unpickled."""

import contextlib
import hashlib
import re
import warnings
from collections.abc import Callable, Collection, Hashable
from pathlib import Path
from typing import Any, TypeVar

from attitude.errors import AttitudeWarning, InputError, located
from attitude.formats.files import survey
from attitude.formats.rows import MAX_BYTES
from attitude.inputs.files import read_text, within_memory

T = TypeVar("T")
MAX_KEPT = 8
_KEPT: dict[Hashable, Any] = {}  # by content


def read_once(
    path: Path,
    how: Hashable,
    read: Callable[[], T],
    keys: Collection[str] = (),
    max_bytes: int = MAX_BYTES,
) -> tuple[T, tuple[str, ...]]:
    """Return what `read` makes of a file, and its warnings. `how` tells one reading from another.

    An error is put to the block's key `file`, unless it is about one of `keys`.
    """
    digest = _digest(path, max_bytes)
    if digest is None or (digest, how) not in _KEPT:
        _KEPT[digest, how] = with_notes(read, str(path), keys)
    found = _KEPT[digest, how]
    if len(_KEPT) > MAX_KEPT:
        del _KEPT[next(iter(_KEPT))]
    return found


def _digest(path: Path, max_bytes: int) -> bytes | None:
    with contextlib.suppress(OSError):  # the reader says what is wrong
        if path.is_file() and path.stat().st_size <= max_bytes:
            with path.open("rb") as stream:
                return hashlib.file_digest(stream, "sha256").digest()
    return None


def with_notes(
    read: Callable[[], T], file: str, keys: Collection[str]
) -> tuple[T, tuple[str, ...]]:
    """Return what `read` gives and its warnings, with a command's options named as keys."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", AttitudeWarning)
        try:
            with located(file=file), within_memory():
                value = read()
        except InputError as error:
            key = error.key if error.key in keys else "file"
            error.problem, error.key = _as_keys(error.problem), error.key * (key != error.key)
            raise InputError(str(error), key) from None
    notes = (_as_keys(str(one.message)) for one in caught if one.category is AttitudeWarning)
    return value, tuple(dict.fromkeys(notes))


def text_of(path: Path, max_bytes: int) -> str:
    """Return the text of an ordinary file that is neither packed nor empty."""
    try:
        size = survey(path)[0]
    except OSError as error:
        raise InputError(f"cannot be read ({error.strerror}); check the path") from None
    if not (text := read_text(path, min(size, max_bytes)).removesuffix("\x1a")).strip():
        raise InputError("is empty; get it again")
    return text


def _as_keys(message: str) -> str:
    """Reword the options of `attitude convert` in a reader's message as a mission's keys."""

    def key(option: re.Match[str]) -> str:
        name = option[1].replace("-", "_")
        if name in ("tidy", "conjugate"):
            return f"{name} = true{option[2] or ''}"
        if option[2] and option[3] not in ("and", "or", "if", "to", "with", "for", "is"):
            return f'{name} = "{option[3]}"'
        return f"'{name}'{option[2] or ''}"

    return re.sub(r"(?<![\w'\"-])--([a-z][a-z-]+)( (\w+(?:[/,]\w+)*))?", key, message)
