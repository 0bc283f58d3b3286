"""Reading text as people save it, and writing files whole or not at all."""

import codecs
import errno
import os
import re
import shutil
import sys
import time
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from pathlib import Path

from attitude.errors import InputError, shown

# Where relative paths start from: the folder of the mission file that is being read.
BASE_FOLDER: ContextVar[Path] = ContextVar("BASE_FOLDER")

# UTF-32 comes first: its little-endian mark begins with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_WINDOWS_DEVICE = re.compile(r"(CON|PRN|AUX|NUL|COM[1-9]|LPT[1-9]) *(\..*)?", re.IGNORECASE)
_WINDOWS_DENIED, _WINDOWS_IN_USE = 5, (32, 33)  # values of OSError.winerror


def cache_folder() -> Path:
    """Return the folder for what can be made again, such as compiled kernels."""
    import platformdirs

    return Path(os.environ.get("ATTITUDE_CACHE") or platformdirs.user_cache_dir("attitude", False))


def read_text(path: str | os.PathLike[str], max_bytes: int) -> str:
    """Return a file's text with plain line ends, from UTF-8, UTF-16 or Windows-1252."""
    try:
        with Path(path).open("rb") as stream:
            too_large = os.fstat(stream.fileno()).st_size > max_bytes
            data = bytearray()  # in pieces, since read(n) sets aside n bytes
            while not too_large and (piece := stream.read(2**20)):
                data += piece
                too_large = len(data) > max_bytes  # a pipe has no size
    except OSError as error:
        raise InputError(
            f"cannot be read ({error.strerror}); check the path", file=str(path)
        ) from None
    if too_large:
        raise InputError(
            f"is larger than the limit of {max_bytes / 1e6:g} MB; check that it is the right file",
            file=str(path),
        )
    for encoding in _likely_encodings(data):
        with suppress(UnicodeError):
            text = data.decode(encoding)
            if "\0" not in text:
                return text.replace("\r\n", "\n").replace("\r", "\n")
    raise InputError("is not text in a known encoding; save it as UTF-8", file=str(path))


@contextmanager
def within_memory() -> Iterator[None]:
    """Refuse a file that is within its limits, and yet too large for this machine."""
    try:
        yield
    except MemoryError:
        raise InputError("does not fit in memory; thin it or split it") from None


def _likely_encodings(data: bytearray) -> tuple[str, ...]:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return (encoding,)
    head = data[:400]
    if head.count(0) > len(head) // 4:  # Latin text in UTF-16 has a zero in every other byte
        return ("utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be",)
    return ("utf-8", "cp1252")


@contextmanager
def replacing(path: str | os.PathLike[str]) -> Iterator[Path]:
    """Yield a draft to write, which takes the place of `path` only if the writing succeeds."""
    final = Path(path)
    _check_name(final)
    draft = hidden_beside(final, "part")
    try:
        with writing(final):
            final.parent.mkdir(parents=True, exist_ok=True)
            yield draft
            rename(draft, final)
    finally:
        with suppress(OSError):
            draft.unlink()


def hidden_beside(path: Path, purpose: str) -> Path:
    """Return an unused name in the same folder. It keeps the suffix, which tells the format."""
    return path.parent / f".{uuid.uuid4().hex[:12]}.{purpose}{path.suffix}"


def rename(source: Path, target: Path) -> None:
    """Rename a file. On Windows, wait out a virus scanner or indexer that has just opened it."""
    for pause in (0.01, 0.05, 0.2, 0.5, None):
        try:
            source.replace(target)
            return
        except PermissionError as error:
            if pause is None or not getattr(error, "winerror", None):
                raise
            time.sleep(pause)


@contextmanager
def writing(path: Path) -> Iterator[None]:
    """Turn the system's refusal to write `path` into an InputError with the cure that fits."""
    try:
        yield
    except OSError as error:
        code = getattr(error, "winerror", None)
        if code in _WINDOWS_IN_USE:
            problem = "is open in another program; close it there, and try again"
        elif code == _WINDOWS_DENIED and os.path.lexists(path):  # as when replacing an open file
            problem = "is open in another program, or is read-only; close it, or name another place"
        else:
            full = error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
            cure = "free some space or name another place" if full else "name another place"
            problem = f"cannot be written ({error.strerror or error}); {cure}"
        raise InputError(problem, file=str(path)) from None


def check_writable(path: str | os.PathLike[str]) -> None:
    """Refuse a file that could not be written, before the work that would fill it."""
    file = Path(path)
    _check_name(file)
    with writing(file):
        place = file.absolute()
        existing = next(filter(os.path.lexists, place.parents), None)
        if existing is None and place.parents:
            problem = f"there is no drive {place.drive}; connect it, or name another place"
            raise InputError(problem, file=str(file))
        if existing is None or file.is_dir():
            raise InputError("is a folder; name a file", file=str(file))
        if not existing.is_dir():
            raise InputError(f"{existing} is a file, not a folder; name another", file=str(file))
        # Only the file system knows which names and lengths it takes, so try them out of sight.
        trial = hidden_beside(existing / "trial", "try")
        parts = [part for part in place.relative_to(existing).parts if part != ".."]
        try:
            trial.joinpath(*parts).mkdir(parents=True)
        finally:
            shutil.rmtree(trial, ignore_errors=True)
        check_closed(file)


def refuse_existing(path: str | os.PathLike[str], force: bool) -> None:
    """As `check_writable`, and refuse to replace a file unasked."""
    check_writable(path)
    if not force and os.path.lexists(path):
        raise InputError(
            "exists already; name another file, or pass --force (force=True in Python)",
            file=str(path),
        )


def check_closed(file: Path) -> None:
    """Refuse a file that Windows would not let us replace, as while a spreadsheet shows it."""
    if sys.platform == "win32":
        with writing(file), suppress(FileNotFoundError):
            rename(file, file)


def _check_name(path: Path) -> None:
    if "\0" in str(path):
        raise InputError(f"{shown(str(path))} holds a null character; name another place")
    if sys.platform != "win32":
        return
    for part in path.parts[bool(path.anchor) :]:
        if sign := re.search(r'[<>:"|?*\x01-\x1f]', part):
            rule = f"allows no {shown(sign[0])} in a name"
        elif _WINDOWS_DEVICE.fullmatch(part):
            rule = f"keeps the name {shown(part)} for a device"
        elif part.endswith(" "):
            rule = f"allows no space at the end of {shown(part)}"
        else:
            continue
        raise InputError(f"Windows {rule}; choose another name", file=str(path))
