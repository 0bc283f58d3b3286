"""history.csv, written and read back to the same doubles."""

import csv
import hashlib
import io
import warnings
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from attitude.engine.signals import Signal
from attitude.errors import InputError, shown, warn
from attitude.inputs.quantities import Array
from attitude.results.result import Result
from missions.outputs import text_cell

ROWS_AT_ONCE = 10_000
_CURE = "restore the file, or run the mission again"


def write_history(result: Result, path: Path) -> None:
    """Write each double in the fewest digits that read back to it."""
    columns = result.columns
    with path.open("w", encoding="utf-8", newline="") as stream:
        stream.write(",".join(columns) + "\n")
        for start in range(0, len(result.time), ROWS_AT_ONCE):
            cells = [_cells(one[start : start + ROWS_AT_ONCE]) for one in columns.values()]
            stream.writelines(",".join(row) + "\n" for row in zip(*cells, strict=True))


def _cells(values: np.ndarray) -> Iterable[str]:
    if values.dtype.kind == "f":
        return map(repr, (values + 0.0).tolist())
    return map({text: text_cell(text) for text in set(values)}.__getitem__, values)


def history_digest(result: Result) -> str:
    """Return a digest of the values, which stays when the file is saved again with all digits."""
    digest = hashlib.sha256()
    for values in result.columns.values():
        if values.dtype.kind == "f":
            digest.update(np.where(np.isnan(values), np.nan, values + 0.0).astype("<f8").tobytes())
        else:
            digest.update("\n".join(map(str, values.tolist())).encode(errors="replace"))
    return digest.hexdigest()


def check_unchanged(result: Result, digest: str | None) -> None:
    """Refuse a history that was edited. One stored without a digest is judged by its looks."""
    changed = "was changed after the run wrote it"
    if (np.diff(result.time) < 0).any():
        raise InputError(f"{changed}: its rows are out of order; {_CURE}")
    if digest is None:
        if (np.abs(np.linalg.norm(result["quaternion"], axis=1) - 1) > 1e-9).any():
            warn(f"history.csv {changed}: its quaternions are rounded; {_CURE}")
    elif digest != history_digest(result):
        raise InputError(f"{changed}, as when a spreadsheet rounds it; {_CURE}")


def read_history(path: Path, signals: Mapping[str, Signal], rows: int) -> dict[str, Array]:
    """Return each signal's array. One with labels holds places among them."""
    names = [column for signal in signals.values() for column in signal.columns]
    readers: dict[Any, Any] = {
        names.index(name): _places(signal).__getitem__
        for name, signal in signals.items()
        if signal.labels
    }
    try:
        with path.open(encoding="utf-8-sig", newline="") as stream, warnings.catch_warnings():
            warnings.simplefilter("ignore")  # a file without rows is named below
            if stream.readline().strip().split(",") != names:
                raise InputError(f"line 1: these are not the run's columns; {_CURE}")
            table = np.loadtxt(
                stream, delimiter=",", quotechar='"', comments=None, converters=readers, ndmin=2
            )
        with path.open("rb") as raw:
            raw.seek(-1, io.SEEK_END)
            whole = raw.read() in b"\r\n"
    except OSError as error:
        raise InputError(f"cannot be read ({error.strerror}); {_CURE}") from None
    except InputError:
        raise
    except ValueError:
        raise InputError(f"{_damage(path, names, readers)}; {_CURE}") from None
    if len(table) != rows or (rows and table.shape[1] != len(names)):
        raise InputError(f"has {len(table)} rows, and the run had {rows}; {_CURE}")
    if not whole:
        raise InputError(f"line {rows + 1}: it is cut short; {_CURE}")
    edges = np.cumsum([signal.width for signal in signals.values()])
    parts = np.split(table.reshape(rows, len(names)), edges[:-1], axis=1)
    return {
        name: np.ascontiguousarray(part[:, 0] if signal.kind == "scalar" else part)
        for (name, signal), part in zip(signals.items(), parts, strict=True)
    }


def _places(signal: Signal) -> dict[str, int]:
    cells = (csv.reader(io.StringIO(text_cell(label), newline="")) for label in signal.labels)
    return {next(cell)[0]: place for place, cell in enumerate(cells)}


def _damage(path: Path, names: list[str], readers: Mapping[int, Any]) -> str:
    with path.open(encoding="utf-8-sig", errors="replace", newline="") as stream:
        stream.readline()
        rows = csv.reader(stream)
        try:
            for row in filter(None, rows):
                line = f"line {rows.line_num + 1}"
                if len(row) != len(names):
                    return f"{line}: it has {len(row)} cells for {len(names)} columns"
                for index, cell in enumerate(row):
                    try:
                        readers.get(index, float)(cell)
                    except (ValueError, KeyError):
                        return f"{line}: {shown(cell)} is not a value of {names[index]}"
        except csv.Error as error:
            return f"line {rows.line_num + 1}: {error}"
    return "is not the UTF-8 text that was written"
