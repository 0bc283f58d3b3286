"""Reading text as people save it, and writing files whole or not at all."""

import codecs
import os
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from pathlib import Path

from attitude.errors import InputError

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


def cache_folder() -> Path:
    """Return the folder for what can be made again, such as compiled kernels."""
    import platformdirs

    return Path(os.environ.get("ATTITUDE_CACHE") or platformdirs.user_cache_dir("attitude", False))


def read_text(path: str | os.PathLike[str], max_bytes: int) -> str:
    """Return a file's text with plain line ends, from UTF-8, UTF-16 or Windows-1252."""
    try:
        with Path(path).open("rb") as stream:
            too_large = os.fstat(stream.fileno()).st_size > max_bytes
            data = b"" if too_large else stream.read(max_bytes + 1)
    except OSError as error:
        raise InputError(
            f"cannot be read ({error.strerror}); check the path", file=str(path)
        ) from None
    if too_large or len(data) > max_bytes:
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


def _likely_encodings(data: bytes) -> tuple[str, ...]:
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
    draft = final.with_name(f".{uuid.uuid4().hex[:12]}.part{final.suffix}")
    try:
        final.parent.mkdir(parents=True, exist_ok=True)
        yield draft
        draft.replace(final)
    except OSError as error:
        raise InputError(
            f"cannot be written ({error.strerror or error}); free some space or name another place",
            file=str(final),
        ) from None
    finally:
        with suppress(OSError):
            draft.unlink()
