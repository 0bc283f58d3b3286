"""Tells the missions in some files and folders from the files that they only draw on."""

import difflib
import os
import warnings
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from pathlib import Path

from attitude.errors import InputError
from missions.file.composition import Composition
from missions.file.toml_reading import read_tables
from missions.library import find_mission
from missions.mission import Mission
from missions.paths import DEVICES

MAX_MISSIONS = 10_000
_HARDWARE = {"name", "description", "spacecraft", "nominal", *DEVICES}
_NEEDED = {"duration", "step", "spacecraft"}


@dataclass
class FoundFile:
    """A mission, unless `skipped` says why it is none."""

    file: str  # as `load` takes it
    path: Path
    named: bool  # by the user, and not found in a folder
    name: str = ""  # its path among the others, without the suffix
    skipped: str = ""
    keys: set[str] | None = None  # at the top once merged, or None if it does not merge
    uses: dict[Path, bool] = field(default_factory=dict)  # each with whether it is a part

    def read(self) -> None:
        composition = Composition(self.path, self.file)
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")  # loading it gives them again
                self.keys = set(composition.tables({})[0])
        except InputError:
            pass  # loading it says why
        self.uses = {one.path.resolve(): one.is_part for one in composition.files[1:]}


def find_missions(paths: Iterable[str | os.PathLike[str]]) -> list[FoundFile]:
    """Return every TOML file there. One that is in doubt counts as a mission, and fails to load."""
    found: dict[Path, FoundFile] = {}
    roots = []
    for given in paths:
        if os.path.isdir(given):  # noqa: PTH112  (never raises)
            roots.append(Path(given))
            for path in _walk(Path(given)):
                one = found.setdefault(path.resolve(), FoundFile(str(path), path, False))
                if not one.named and any(x.startswith("_") for x in path.relative_to(given).parts):
                    one.skipped = "a name that begins with _"
                if len(found) > MAX_MISSIONS:
                    problem = f"holds more than {MAX_MISSIONS} TOML files, the limit; name fewer"
                    raise InputError(problem, file=str(given))
        else:
            path = find_mission(given)
            found[path.resolve()] = FoundFile(str(given), path, True)
            roots += [path.parent] * (path == Path(given))
    _name(list(found.values()), roots)
    _classify({path: one for path, one in found.items() if not one.skipped})
    if all(one.skipped for one in found.values()):
        others = "".join(f"; {one.file} is {one.skipped}" for one in list(found.values())[:3])
        raise InputError(f"there is no mission there{others}. Name mission files or their folders")
    return list(found.values())


def _walk(folder: Path) -> Iterator[Path]:
    """Hidden folders, virtual environments and the copy of a mission in a stored run are passed."""

    def refuse(error: OSError) -> None:
        raise InputError(f"cannot be read ({error.strerror}); check it", file=str(error.filename))

    seen = set()
    for top, folders, files in os.walk(folder, onerror=refuse, followlinks=True):
        if (real := Path(top).resolve()) in seen or "pyvenv.cfg" in files:
            folders.clear()
            continue
        seen.add(real)
        folders[:] = sorted(name for name in folders if not name.startswith("."))
        for name in sorted(files):
            is_stored = name == "flown.toml" and "stored.json" in files
            if name.lower().endswith(".toml") and not name.startswith(".") and not is_stored:
                yield Path(top, name)


def _name(files: list[FoundFile], roots: list[Path]) -> None:
    try:
        common = Path(os.path.commonpath([os.path.abspath(one) for one in roots]))  # noqa: PTH100
    except ValueError:  # there are none, or they are on two drives
        common = None
    taken = set()
    for one in files:
        name = Path(os.path.abspath(one.file)).with_suffix("")  # noqa: PTH100  (keeps links)
        if one.path != Path(one.file):  # a shipped mission
            name = Path(one.file)
        elif common and name.parent.is_relative_to(common):
            name = name.relative_to(common)
        one.name = name.as_posix() if name not in taken else one.path.absolute().as_posix()
        taken.add(name)


def _classify(files: dict[Path, FoundFile]) -> None:
    for one in files.values():
        one.read()
    used = {path for one in files.values() for path in one.uses}
    # Only these vouch for the files that they use, or a cycle would hide all of its own.
    leaves = [one for path, one in files.items() if path not in used]
    vouched = {path: is_part for one in leaves for path, is_part in one.uses.items()}
    for path, one in files.items():
        if vouched.get(path):
            one.skipped = "a part"
        elif path in vouched:
            one.skipped = "" if one.keys and one.keys >= _NEEDED else "shared"
        elif one.keys and not one.named:
            one.skipped = _unused_kind(one, one.keys)


def _unused_kind(file: FoundFile, keys: set[str]) -> str:
    """Return what a file is that no other uses, if it surely is no mission."""
    if keys <= _HARDWARE and keys - {"name", "description"}:
        return "hardware that nothing uses"
    known = [*Mission.arguments.keys() - {"name", "description"}, *DEVICES, "extends"]
    if keys & {"type"} and not keys & {"spacecraft", "controller", "requirements", "initial"}:
        return "a part that nothing uses"
    own = read_tables(file.path)
    misspelt = any(difflib.get_close_matches(key[:50].lower(), known, 1, 0.8) for key in own)
    return "" if misspelt or keys <= {"name", "description"} else "not a mission file"
