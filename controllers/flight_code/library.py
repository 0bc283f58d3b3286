"""Loads a shared library, and reads what its law declares."""

import contextlib
import ctypes
import hashlib
import math
import os
import re
import struct
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from attitude.engine.bus import ATTITUDE, MAGNETIC_FIELD, RATE, SUN
from attitude.errors import InputError, located, shown
from attitude.inputs.files import cache_folder, replacing
from attitude.inputs.units import conversion
from controllers.flight_code.build_hints import build_first
from controllers.flight_code.header import VERSION, CLaw, CParameter, CTelemetry

MAX_BYTES = 200_000_000
MAX_MEMORY = 100_000_000
MAX_PARAMETERS = 1000
MAX_NUMBERS = 100_000  # in one parameter
MAX_TELEMETRY = 1000  # numbers in all
READINGS, ORBIT, FIELD_MODEL, SUN_MODEL = (
    16,
    32,
    64,
    128,
)  # the header's needs that are never awaited
NAME = re.compile(r"[A-Za-z][A-Za-z0-9_]{0,59}")

_NEEDS = {1: ATTITUDE, 2: RATE, 4: MAGNETIC_FIELD, 8: SUN}  # from the header's bits to the bus's
_SIGNATURES = (b"\x7fELF", b"MZ", b"\xcf\xfa\xed\xfe", b"\xca\xfe\xba\xbe")
_loaded: dict[str, "Library"] = {}  # by digest; a library is never unloaded
_loaded_in_place: set[Path] = set()


class LawParameter(NamedTuple):
    name: str
    unit: str
    shape: tuple[int, ...]
    default: Any  # None if it must be given


class LawTelemetry(NamedTuple):
    name: str
    unit: str
    length: int


@dataclass(frozen=True, eq=False)
class Library:
    """One build of a law. It pickles with its bytes, so another machine needs no copy."""

    path: Path
    content: bytes = field(repr=False)
    digest: str
    name: str
    update: int  # the function's address
    needs: int  # as bits of Bus.unknown
    commands_dipole: bool
    memory_size: int
    parameters: tuple[LawParameter, ...]
    period: float | None
    extras: int  # READINGS and the models, as in the header
    commands_devices: bool
    telemetry: tuple[LawTelemetry, ...]

    def __reduce__(self) -> tuple[Any, ...]:
        return load_content, (self.path, self.content)


def is_library(path: Path) -> bool:
    """Tell whether a file is named as a shared library is: law.so, law.so.1, .dll or .dylib."""
    return bool(re.search(r"\.(so(\.\d+)*|dll|dylib)$", path.name, re.IGNORECASE))


def load_library(path: str | os.PathLike[str]) -> Library:
    """Return the law in a file as it is now, though an earlier build of it may be loaded."""
    if not isinstance(path, str | os.PathLike) or "\0" in str(path):
        raise InputError(f"{shown(path)} is not a path; give that of a shared library")
    with located(file=str(path)):
        try:
            if Path(path).stat().st_size > MAX_BYTES:
                raise InputError(f"is larger than the limit of {MAX_BYTES / 1e6:g} MB; strip it")
            content = Path(path).read_bytes() if Path(path).is_file() else b""
        except OSError as error:
            raise InputError(f"cannot be read ({error.strerror}); check the path") from None
        return load_content(Path(path).resolve(), content)


def load_content(path: Path, content: bytes) -> Library:
    digest = hashlib.sha256(content).hexdigest()
    if digest not in _loaded:
        if not content.startswith(_SIGNATURES):
            raise InputError(f"is not a shared library; {build_first()}")
        if _is_cut_short(content):
            raise InputError("is cut short; build it, or copy it, again")
        law, version = _law_in(_opened(path, content, digest))
        _loaded.setdefault(digest, _described(law, version, path, content, digest))
    return _loaded[digest]


def _is_cut_short(content: bytes) -> bool:
    """Linux maps such a file without a word, and then dies on reading past its end."""
    if not content.startswith(b"\x7fELF\x02\x01"):  # 64 bits, little-endian
        return False
    start, size, count = struct.unpack_from("<Q10xHH", content.ljust(64, b"\xff"), 0x28)
    return start + size * count > len(content)  # the table of sections comes last


def _opened(path: Path, content: bytes, digest: str) -> ctypes.CDLL:
    """Open a copy named by its content: for a path that it has seen, the system gives old code."""
    copy = cache_folder() / "libraries" / f"{digest[:32]}{path.suffix}"
    try:
        if not _holds(copy, content):
            with replacing(copy) as draft:
                draft.write_bytes(content)
        return ctypes.CDLL(str(copy.absolute()))
    except (OSError, InputError) as error:
        reason = str(error).replace(f"{copy}: ", "")
    # The cache may be read-only, or the library may look for others beside itself.
    if path in _loaded_in_place:
        raise InputError("has changed since it was loaded; start Python again, or rename it")
    if _holds(path, content):
        try:
            handle = ctypes.CDLL(str(path))
        except OSError as error:
            reason = str(error).replace(f"{path}: ", "")
        else:
            _loaded_in_place.add(path)
            return handle
    raise InputError(
        f"cannot be loaded ({reason}); build it as a shared library for this system and "
        "processor, with all that it calls"
    )


def _holds(path: Path, content: bytes) -> bool:
    with contextlib.suppress(OSError):
        return path.read_bytes() == content
    return False


def _law_in(handle: ctypes.CDLL) -> tuple[CLaw, int]:
    def exported(name: str, kind: Any) -> Any:
        try:
            function = handle[name]
        except AttributeError:
            raise InputError(
                f"has no symbol {name}; include attitude_law.h, and end the source with "
                "ATTITUDE_EXPORT(your_law);"
            ) from None
        function.restype = kind
        return function()

    if not 1 <= (version := exported("attitude_law_version", ctypes.c_int)) <= VERSION:
        raise InputError(
            f"was built for version {version} of attitude_law.h, and this is version {VERSION}; "
            "build it again with the header in the folder that `attitude c-include` prints"
        )
    if not (entry := exported("attitude_law_entry", ctypes.POINTER(CLaw))):
        raise InputError("gives no law; end the source with ATTITUDE_EXPORT(your_law);")
    law = CLaw()  # version 1's structure ends before the telemetry
    ctypes.memmove(
        ctypes.byref(law), entry, CLaw.telemetry.offset if version == 1 else ctypes.sizeof(law)
    )
    return law, version


def _described(law: CLaw, version: int, path: Path, content: bytes, digest: str) -> Library:
    for name, sound, cure in (
        ("update", law.update, "set it to the law's function"),
        (
            "needs",
            0 < law.needs < (16 if version == 1 else 256),
            "give ATTITUDE_NEEDS_ATTITUDE | ATTITUDE_NEEDS_RATE or such",
        ),
        (
            "command",
            law.command <= version,
            "give ATTITUDE_TORQUE, ATTITUDE_DIPOLE or ATTITUDE_DEVICES",
        ),
        ("memory_size", law.memory_size <= MAX_MEMORY, f"the limit is {MAX_MEMORY} bytes"),
        (
            "parameter_count",
            law.parameter_count <= MAX_PARAMETERS
            and bool(law.parameter_count) == bool(law.parameters),
            f"give the number of entries in .parameters, at most {MAX_PARAMETERS}",
        ),
        ("period", 0 <= law.period < math.inf, "give seconds, or 0 for any"),
        (
            "telemetry_count",
            law.telemetry_count <= MAX_TELEMETRY
            and bool(law.telemetry_count) == bool(law.telemetry),
            f"give the number of entries in .telemetry, at most {MAX_TELEMETRY}",
        ),
    ):
        if not sound:
            raise InputError(f"the law's .{name} is {getattr(law, name) or 0}; {cure}")
    telemetry = tuple(_telemetry(law.telemetry[i]) for i in range(law.telemetry_count))
    if (total := sum(one.length for one in telemetry)) > MAX_TELEMETRY:
        raise InputError(f"the telemetry has {total} numbers; the limit is {MAX_TELEMETRY}")
    return Library(
        path=path,
        content=content,
        digest=digest,
        name=_name(law.name, "the law"),
        update=law.update,
        needs=sum(bit for flag, bit in _NEEDS.items() if law.needs & flag),
        commands_dipole=law.command == 1,
        memory_size=law.memory_size,
        parameters=tuple(_parameter(law.parameters[i]) for i in range(law.parameter_count)),
        period=law.period or None,
        extras=law.needs & ~15 | READINGS * (law.command == 2),
        commands_devices=law.command == 2,
        telemetry=telemetry,
    )


def _name(text: bytes | None, owner: str) -> str:
    name = (text or b"").decode(errors="replace")
    if not NAME.fullmatch(name):
        raise InputError(
            f"{owner} is named {shown(name)}; use a letter, then up to 59 letters, digits and _"
        )
    return name


def _telemetry(entry: CTelemetry) -> LawTelemetry:
    name = _name(entry.name, "an entry of the telemetry")
    unit = (entry.unit or b"").decode(errors="replace").strip()
    if not entry.length:
        raise InputError(f"the telemetry {name} has the length 0; give 1 for a number")
    if unit not in ("", "s", "rad", "rad/s", "N m", "T"):  # any other needs the slow import of Pint
        try:
            conversion("rad/s", unit)
        except ValueError:
            raise InputError(
                f'the telemetry {name} has the unknown unit {shown(unit)}; give one in SI, or ""'
            ) from None
    return LawTelemetry(name, unit, entry.length)


def _parameter(entry: CParameter) -> LawParameter:
    name, count = _name(entry.name, "a parameter"), entry.rows * entry.columns
    if not 0 < count <= MAX_NUMBERS:
        raise InputError(
            f"the parameter {name} has {entry.rows} rows and {entry.columns} columns; "
            f"give 1 and 1 for a number, and at most {MAX_NUMBERS} numbers in all"
        )
    shape = tuple(size for size in (entry.rows, entry.columns) if size > 1)
    default = np.reshape(entry.defaults[:count], shape).tolist() if entry.defaults else None
    return LawParameter(name, (entry.unit or b"").decode(errors="replace").strip(), shape, default)
