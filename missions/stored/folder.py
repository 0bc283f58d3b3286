"""`save_result` and `load_result`."""

import dataclasses
import hashlib
import json
import os
import shutil
from collections.abc import Iterable
from datetime import datetime
from functools import partial
from pathlib import Path
from typing import Any, get_args

from attitude.engine.signals import Kind, Signal
from attitude.errors import InputError, located, shown, warn
from attitude.inputs.files import read_text
from attitude.results.result import Result
from missions import outputs
from missions.dispersions.sampler import DispersionSampler
from missions.file.loader import load
from missions.file.recipe import Recipe, Tables, recipe_for
from missions.file.toml_reading import MAX_BYTES
from missions.mission import Mission
from missions.stored.history_csv import check_unchanged, history_digest, read_history, write_history

FORMAT, FORMAT_VERSION = "attitude run", 1
MISSION, RECORD = "flown.toml", "stored.json"
FILES = ("history.csv", "summary.json", MISSION, RECORD)
PICTURES = ("overview.png", "report.html")
MAX_JSON = 100_000_000  # bytes
_STAMP = ("format", "format_version", "files")
_CURE = "restore the file, or run the mission again"

Folder = str | os.PathLike[str]


class StoredResult(Result):
    """A result read from a folder. It keeps its mission's text, even where that cannot fly."""

    recipe: Recipe | None


def save_result(
    result: Result, folder: Folder, *, plots: bool = True, force: bool = False
) -> list[str]:
    """Write a run's folder, as `attitude run` does, and return the names of its files.

    An earlier run there is replaced. Any other file in the way is left alone unless `force`.
    Python code in the mission cannot be stored, and gets a warning.
    """
    if not isinstance(result, Result):
        raise InputError(f"{shown(result)} is not the result of a run; give one", "result")
    recipe = recipe_for(result)
    names = write_run(result, recipe, Path(folder), plots, force)
    if recipe and recipe.missing:
        warn(
            f"{_lacks(recipe)}; the history is stored whole, but the folder alone cannot fly again"
        )
    return names


def check_run_folder(folder: Path, plots: bool, force: bool, inputs: Iterable[str] = ()) -> None:
    """Refuse a folder in which a run's files would take the place of the user's."""
    ours = outputs.check_folder(folder, [*FILES, *PICTURES * plots, *inputs], FORMAT, force)
    if MISSION in ours and not force:
        try:
            digests = read_json(folder / RECORD)["sha256"]
            edited = [name for name in ours if _is_edited(folder / name, digests.get(name))]
        except (InputError, KeyError, AttributeError):
            return
        for name in edited:
            raise InputError(
                f"{folder / name} has been edited since the run that wrote it; move it, name "
                "another folder, or pass --force to replace it",
                "--out",
            )


def write_run(
    result: Result, recipe: Recipe | None, folder: Path, plots: bool, force: bool
) -> list[str]:
    check_run_folder(folder, plots, force, recipe.inputs if recipe else ())
    writers: dict[str, outputs.Writer] = {"history.csv": partial(write_history, result)}
    if plots:
        writers["overview.png"] = partial(outputs.save_figure, result.plot)
        writers["report.html"] = partial(_write_report, result, recipe)
    record: dict[str, Any] = {
        "rows": len(result["time"]),
        "epoch": result.epoch and result.epoch.isoformat(),
        "versions": result.versions,
        "sha256": {},
        "history_sha256": history_digest(result),
    }
    if recipe:
        writers[MISSION] = partial(outputs.write_text, recipe.text)
        record["sha256"][MISSION] = hashlib.sha256(recipe.text.encode()).hexdigest()
        record |= {"case": recipe.case, "not_stored": recipe.missing, "plugins": recipe.plugins}
        for name, source in recipe.inputs.items():
            if (digest := _digest(source)) is not None:  # if it has gone, the recipe says so
                writers[name], record["sha256"][name] = partial(shutil.copyfile, source), digest
    record["signals"] = [_described(signal) for signal in result.signals.values()]
    writers[RECORD] = partial(outputs.write_text, outputs.json_text(record) + "\n")
    summary = {**result.summary, "format": FORMAT, "format_version": FORMAT_VERSION}
    return outputs.write_folder(folder, writers, summary, force)


def _write_report(result: Result, recipe: Recipe | None, path: Path) -> None:
    from missions.report.run import run_page

    outputs.write_text(run_page(result, recipe).html(), path)


def _described(signal: Signal) -> dict[str, Any]:
    described = {
        field.name: value
        for field in dataclasses.fields(signal)
        if (value := getattr(signal, field.name)) != field.default
    }
    return dict(json.loads(json.dumps(described, default=float), parse_constant=lambda _: None))


def _digest(path: Path) -> str | None:
    """Line ends do not count, since version control may change them."""
    try:
        return hashlib.sha256(path.read_bytes().replace(b"\r\n", b"\n")).hexdigest()
    except OSError:
        return None


def _is_edited(path: Path, digest: str | None) -> bool:
    return digest is not None and _digest(path) not in (digest, None)


def _lacks(recipe: Recipe) -> str:
    listed = ", ".join(f"{shown(what)} in {path}" for path, what in recipe.missing.items())
    return f"the mission held Python code, C or objects that a file cannot store ({listed})"


def load_result(folder: Folder) -> Result:
    """Return the result that `attitude run` or `save_result` wrote in a folder.

    Its `mission` is the one flown, and `mission.run()` gives the same history again. Where that
    cannot be, as when it held Python code, a warning says why and `mission` is None.
    Nothing in the folder is run as code.
    """
    folder = Path(folder)
    summary = read_summary(folder)
    record = read_json(folder / RECORD)
    try:
        signals = {entry["name"]: _signal(entry) for entry in record["signals"]}
        rows, versions, digests = (
            int(record["rows"]),
            dict(record["versions"]),
            {**record["sha256"]},
        )
        epoch = record["epoch"] and datetime.fromisoformat(record["epoch"])
        for name in {"time", "quaternion", "rate"} - signals.keys():
            raise KeyError(name)
        recipe = _read_recipe(folder, record, digests)
    except InputError:
        raise
    except (KeyError, TypeError, ValueError, AttributeError, OverflowError) as error:
        problem = f"is damaged at {shown(str(error))}; {_CURE}"
        raise InputError(problem, file=str(folder / RECORD)) from None
    with located(file=str(folder / "history.csv")):
        arrays = read_history(folder / "history.csv", signals, rows)
    result = StoredResult(signals, arrays, summary, _mission(folder, recipe) if recipe else None)
    with located(file=str(folder / "history.csv")):
        check_unchanged(result, record.get("history_sha256"))
    result.recipe, result.epoch, result.versions = recipe, epoch, versions
    return result


def read_summary(folder: Path) -> dict[str, Any]:
    path = folder / "summary.json"
    if not os.path.isfile(path):  # noqa: PTH113  (never raises)
        raise InputError(
            "is not a folder with a summary.json; name one that `attitude run` wrote",
            file=str(folder),
        )
    summary = read_json(path)
    kind = summary.get("format")
    with located(file=str(path)):
        if kind != FORMAT:
            raise InputError(f"is {shown(kind)}, not {FORMAT!r}; name a run's folder", "format")
        check_version(summary, FORMAT_VERSION)
        kinds = {"name": str, "status": str, "passed": bool, "steps": int, "duration": int | float}
        for key, wanted in (
            kinds | dict.fromkeys(("warnings", "events", "requirements"), list)
        ).items():
            if not isinstance(summary.get(key), wanted):  # type: ignore[arg-type]
                raise InputError(f"is missing or damaged; {_CURE}", key)
    return {key: value for key, value in summary.items() if key not in _STAMP}


def check_version(stored: dict[str, Any], newest: int) -> None:
    if type(version := stored.get("format_version")) is not int or not 1 <= version <= newest:
        raise InputError(
            f"is {shown(version)}, and this release reads up to version {newest}; "
            "upgrade attitude-control",
            "format_version",
        )


def read_json(path: Path) -> dict[str, Any]:
    text = read_text(path, MAX_JSON)
    try:
        content = json.loads(text)
    except json.JSONDecodeError as error:
        raise InputError(f"line {error.lineno}: {error.msg}; {_CURE}", file=str(path)) from None
    except (ValueError, RecursionError):
        content = None
    if not isinstance(content, dict):
        raise InputError(f"is not the table that was written; {_CURE}", file=str(path))
    return content


def _signal(entry: dict[str, Any]) -> Signal:
    """Keys that a later release adds are passed over."""
    known = {field.name for field in dataclasses.fields(Signal)}
    values: dict[str, Any] = {
        key: tuple(one for one in value if one is not None) if isinstance(value, list) else value
        for key, value in entry.items()
        if key in known
    }
    signal = Signal(**values)
    if signal.kind not in get_args(Kind) or not 0 < signal.width < 10**6:
        raise ValueError(signal.name)
    if len(signal.columns) != signal.width:
        raise ValueError(signal.name)
    return signal


def _read_recipe(folder: Path, record: dict[str, Any], digests: dict[str, str]) -> Recipe | None:
    if MISSION not in digests:
        return None
    for name, digest in digests.items():
        if (
            name != Path(name).name
            or not (folder / name).is_file()
            or _digest(folder / name) != digest
        ):
            warn(f"{folder / name} is missing or has been edited, so the result's mission is None")
            return None
    return Recipe(
        read_text(folder / MISSION, 100 * MAX_BYTES),
        dict(record["not_stored"]),
        {name: (folder / name).absolute() for name in digests if name != MISSION},
        list(record["plugins"]),
        record["case"],
    )


def _mission(folder: Path, recipe: Recipe) -> Mission | None:
    try:
        mission = load(folder / MISSION)
        # A plug-in's type may have the name of a shipped one, which must not stand in for it.
        if Tables(mission).missing != recipe.missing:
            raise InputError("its types are now those of other code")
        if recipe.case is not None:
            mission = (
                DispersionSampler(mission)
                .draw(recipe.case, {}, {})[0]
                .as_case(mission, recipe.case)
            )
    except InputError as error:
        reason = _lacks(recipe) if recipe.missing else f"the mission no longer loads ({error})"
        warn(f"{folder}: {reason}; the history is whole, and the result's mission is None")
        return None
    if recipe.missing:
        warn(f"{folder}: {_lacks(recipe)}; the code now loaded under that name stands in for it")
    return mission
