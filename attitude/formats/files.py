"""Reading an attitude file by its content, and writing one by its suffix."""

import os
import re
import stat
from collections.abc import Sequence
from dataclasses import fields, replace
from pathlib import Path
from typing import Any

from attitude.errors import InputError, located, shown, suggestion, warn
from attitude.formats import aem_forms, aem_text, aem_xml, csv_text, frames, motion, netcdf, stk
from attitude.formats.hints import Hints
from attitude.formats.history import BODY, AttitudeHistory, joined
from attitude.formats.rows import MAX_BYTES, MAX_ROWS, check_count
from attitude.inputs.dates import DEFAULT_EPOCH
from attitude.inputs.files import (
    read_text,
    refuse_existing,
    replacing,
    within_memory,
)

SUFFIXES = (".csv", ".aem", ".xml", ".a", ".nc")
FilePath = str | os.PathLike[str]

_PACKED = {b"PK\x03\x04": "a workbook or a zip archive", b"\x1f\x8b": "compressed with gzip"}


def read_history(path: FilePath, **options: Any) -> AttitudeHistory:
    """Return the history in a file, its segments joined. Options are those of `read_segments`."""
    segments = read_segments(path, **options)
    with located(file=str(path)):
        return joined(segments)


def read_segments(
    path: FilePath, *, epoch: Any = None, segment: int | None = None, **hints: Any
) -> list[AttitudeHistory]:
    """Return each segment of a CCSDS AEM, STK, CSV or NetCDF file, known by its content.

    Frames and time systems stay as the file has them. `epoch` is the date of time zero in a file
    without dates, and `segment` picks one, counted from 1. The other options settle what a CSV
    leaves open, as do those of `attitude convert`: `scalar="last"` is `--scalar last`.
    """
    known = [field.name for field in fields(Hints)]
    for key in hints.keys() - known:
        raise InputError(f"unknown option; {suggestion(key, [*known, 'segment'])}", key)
    said = Hints(epoch=epoch, **hints)
    with located(file=str(path)):
        segments = _read(Path(path), said)
        if segment is not None:
            if segment not in range(1, len(segments) + 1):
                raise InputError(f"has no segment {shown(segment)}; give 1 to {len(segments)}")
            segments = [segments[segment - 1]]
        if said.body_frame:
            segments = [_as_body(part, said.body_frame) for part in segments]
    return [
        part
        if part.name and part.epoch
        else replace(part, name=part.name or Path(path).stem, epoch=part.epoch or said.epoch)
        for part in segments
    ]


def _as_body(history: AttitudeHistory, name: str) -> AttitudeHistory:
    """Return the history with the frame that the user names as the spacecraft's own."""
    if frames.is_same(history.frame, name):
        history = motion.inverse(history)
    if not frames.is_same(history.body, name):
        raise InputError(
            f"has no frame {shown(name)}, only {shown(history.frame)} and {shown(history.body)}; "
            "give the spacecraft's with --body-frame"
        )
    return replace(history, body=BODY)


@within_memory()
def _read(path: Path, hints: Hints) -> list[AttitudeHistory]:
    try:
        size, head = survey(path)
        if head.startswith(netcdf.SIGNATURES):
            segments = netcdf.read(path, classic=head.startswith(b"CDF"))
        else:
            return read_content(read_text(path, size), hints)
    except OSError as error:
        raise InputError(f"cannot be read ({error.strerror}); check the path") from None
    _warn_unused(hints, segments)
    return segments


def survey(path: Path) -> tuple[int, bytes]:
    """Return a file's size and first bytes, and refuse it in little memory if it is too long."""
    status = path.stat()
    if not stat.S_ISREG(status.st_mode):
        raise InputError("is not an ordinary file; give the path of one")
    check_count(status.st_size, MAX_BYTES, "bytes")
    with path.open("rb") as stream:
        head = stream.read(100)
        for signature, kind in _PACKED.items():
            if head.startswith(signature):
                raise InputError(f"is {kind}; unpack it, or save the sheet as CSV")
        is_xml = head.lstrip(b"\xef\xbb\xbf\xfe\xff\0 \t\r\n").startswith(b"<")
        if status.st_size > MAX_ROWS and not is_xml and not head.startswith(netcdf.SIGNATURES):
            lines = 0
            while chunk := stream.read(2**20):
                lines += chunk.count(b"\n") or chunk.count(b"\r")
                check_count(lines, MAX_ROWS, "lines")
    return status.st_size, head


def read_content(text: str, hints: Hints) -> list[AttitudeHistory]:
    """Return the segments in the text of a file."""
    text = text.removesuffix("\x1a")  # the end-of-file mark of DOS
    top = text[:100_000]
    if not top.strip():
        raise InputError("is empty; get it again")
    if top.lstrip().startswith("<"):
        segments = aem_xml.read(text)
    elif re.search(r"(?im)^[ \t]*(CCSDS_\w+_VERS|META_START)", top):
        segments = aem_text.read(text)
    elif re.search(r"(?im)^[ \t]*(stk\.v\.|begin[ \t]+attitude)", top):
        segments = stk.read(text)
    else:
        return csv_text.read(text, hints)
    _warn_unused(hints, segments)
    return segments


def _warn_unused(hints: Hints, segments: Sequence[AttitudeHistory]) -> None:
    if hints.epoch and segments[0].epoch:
        warn("the file has dates of its own, so the epoch given is not used")
    for_csv = vars(replace(hints, epoch=None, body_frame=None))
    if given := [f"--{key.replace('_', '-')}" for key, value in for_csv.items() if value]:
        warn(f"{', '.join(given)}: not used, since the file is not a CSV and speaks for itself")


def check_target(path: FilePath, *, force: bool) -> str:
    """Return the suffix of a file to write, if it names a format and nothing would be lost."""
    suffix = Path(path).suffix.lower()
    if suffix not in SUFFIXES:
        raise InputError(
            f"the suffix {shown(suffix)} names no format; use one of {', '.join(SUFFIXES)}",
            file=str(path),
        )
    refuse_existing(path, force)
    return suffix


def dated(segments: Sequence[AttitudeHistory]) -> list[AttitudeHistory]:
    """Return the segments, giving any that has no dates the default epoch, with a warning."""
    if not all(part.epoch for part in segments):
        warn(
            f"the history has no dates, so time zero is put at the default epoch, "
            f"{DEFAULT_EPOCH:%Y-%m-%dT%H:%M:%SZ}; give another with --epoch"
        )
    return [part if part.epoch else replace(part, epoch=DEFAULT_EPOCH) for part in segments]


def write_segments(
    segments: Sequence[AttitudeHistory],
    path: FilePath,
    *,
    force: bool = False,
    **options: Any,
) -> None:
    """Write histories as the segments of one file, whole or not at all.

    The suffix names the format: .csv, .aem, .xml (AEM), .a (STK) or .nc. Where the format needs
    dates, a history without them gets the default epoch, with a warning.

    The options give an AEM's form: `aem_version` (2 or 1), `aem_type` ("quaternion", "spin", or
    "euler" with `aem_sequence`), `aem_scalar` ("last" or "first"), and `aem_direction`
    ("A2B" or "B2A").
    """
    suffix = check_target(path, force=force)
    form = aem_forms.read_form(options)
    if suffix not in (".aem", ".xml") and replace(form, version=2) != aem_forms.Form():
        raise InputError(
            "is not an AEM, so it has only one form; end it in .aem or .xml, or leave out the "
            "--aem options",
            file=str(path),
        )
    if not segments:
        raise InputError("there is nothing to write; give at least one history", file=str(path))
    if suffix not in (".csv", ".nc"):
        segments = dated(segments)
    with located(file=str(path)), replacing(path) as draft:
        if suffix == ".nc":
            netcdf.write(draft, segments)
            return
        with draft.open("w", encoding="utf-8", newline="\n") as stream:
            if suffix == ".csv":
                csv_text.write(stream, segments)
            elif suffix == ".a":
                stk.write(stream, segments)
            else:
                (aem_xml if suffix == ".xml" else aem_text).write(stream, segments, form)
