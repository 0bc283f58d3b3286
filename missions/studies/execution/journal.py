"""The finished runs of a study, kept in its folder as they come so that it can go on from them."""

import contextlib
import json
import os
import struct
import sys
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import Self

from attitude.errors import InputError
from attitude.inputs.files import writing

NAME = "journal.bin"
_MARK = b"attitude study journal "
_VERSION = 1
_FRAME = struct.Struct("<QI")  # a record's length and CRC-32


class Journal:
    """A line that names the study, and then records. One that a crash cut short is dropped."""

    def __init__(self, folder: Path, study: str, force: bool) -> None:
        self.folder, self.path, self.study, self.force = folder, folder / NAME, study, force
        self._heading = b"%s%d %s\n" % (_MARK, _VERSION, study.encode())

    def __enter__(self) -> Self:
        with writing(self.path):
            if not self.force:
                self._refuse_other_summary()
            self.folder.mkdir(parents=True, exist_ok=True)
            self._file = self.path.open("a+b")
            try:
                self._lock()
                self._begin()
            except BaseException:
                self._file.close()
                raise
        return self

    def __exit__(self, *exception: object) -> None:
        with contextlib.suppress(OSError):
            empty = os.fstat(self._file.fileno()).st_size <= len(self._heading)
            self._file.close()
            if empty:  # a study that never began must not stand in the way of the next
                self.path.unlink()
                self.folder.rmdir()

    def _refuse_other_summary(self) -> None:
        with contextlib.suppress(OSError, KeyError, TypeError, UnicodeError, json.JSONDecodeError):
            stored = json.loads((self.folder / "summary.json").read_text(encoding="utf-8"))
            if stored["study"] != self.study and not self.path.exists():
                raise self._taken()

    def _taken(self) -> InputError:
        return InputError(
            f"{self.folder} holds another study: its mission, dispersions, seed, plug-ins or "
            "version of attitude differ; name another folder, or pass --force to replace it",
            "--out",
        )

    def _lock(self) -> None:
        """Hold the file until this process ends, however it does."""
        self._file.seek(0)
        try:
            if sys.platform == "win32":
                import msvcrt

                msvcrt.locking(self._file.fileno(), msvcrt.LK_NBLCK, 1)
            else:
                import fcntl

                fcntl.lockf(self._file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except (BlockingIOError, PermissionError):
            problem = f"a study is running in {self.folder}; wait for it, or name another folder"
            raise InputError(problem, "--out") from None
        except OSError:
            pass  # some network file systems have no locks

    def _begin(self) -> None:
        heading = self._file.readline(len(self._heading))
        if heading == self._heading and not self.force:
            return
        if not self.force and not self._heading.startswith(heading):
            if heading.startswith(_MARK):
                raise self._taken()
            raise InputError(
                f"{self.path} exists and is not from an earlier study; name another folder, or "
                "pass --force to replace it",
                "--out",
            )
        self._file.truncate(0)
        self._file.write(self._heading)
        self._file.flush()

    def forget(self) -> None:
        """Drop the finished runs."""
        with writing(self.path):
            self._file.truncate(len(self._heading))

    def stored(self) -> Iterator[bytes]:
        """Yield the records that are whole, and cut off what follows them."""
        with writing(self.path):
            size, end = os.fstat(self._file.fileno()).st_size, len(self._heading)
            self._file.seek(end)
            while len(frame := self._file.read(_FRAME.size)) == _FRAME.size:
                length, check = _FRAME.unpack(frame)
                record = self._file.read(length) if length <= size else b""
                if not record or len(record) != length or zlib.crc32(record) != check:
                    break
                end += len(frame) + length
                yield record
            self._file.truncate(end)
            self._file.seek(end)

    def append(self, record: bytes) -> None:
        with writing(self.path):
            self._file.write(_FRAME.pack(len(record), zlib.crc32(record)) + record)
            self._file.flush()
