"""Output is replaced whole or not at all, and a place that cannot be written is refused early."""

import errno
import itertools
import json
import os
import string
import sys
from functools import partial
from pathlib import Path
from types import SimpleNamespace

import pytest

from attitude.errors import InputError
from attitude.inputs import files
from missions import outputs

on_windows = pytest.mark.skipif(sys.platform != "win32", reason="needs Windows' own refusals")
OLD, NEW = ["history.csv", "overview.png", "flown.toml"], ["history.csv", "flown.toml", "new.txt"]
MOVES = len(OLD) + len(NEW) + 2  # with both summaries
COMMANDS = {
    "run": ["run", "slew", "--out"],
    "export": ["run", "slew", "--export"],
    "analyze": ["analyze", "slew", "--out"],
    "montecarlo": ["montecarlo", "dispersed_slew", "--runs", 2, "--out"],
    "sweep": ["sweep", "slew", "--vary", "seed=1,2", "--out"],
    "compare": ["compare", "slew", "free_tumble", "--out"],
    "lesson": ["lesson", "coriolis", "--out"],
    "export-c": ["export-c", "slew", "--out"],
    "schema": ["schema", "--out"],
    "convert": ["convert", "absent.csv"],
    "new": ["new", "slew"],
}


def write(folder, names, text, **more):
    writers = {name: partial(outputs.write_text, text) for name in names} | more
    return outputs.write_folder(folder, writers, {"format": "test", "text": text}, False)


def contents(folder):
    return {file.name: file.read_bytes() for file in folder.iterdir()}


def in_use(code=32):
    error = PermissionError(errno.EACCES, "The process cannot access the file")
    error.winerror = code
    return error


@pytest.fixture
def folder(tmp_path):
    write(tmp_path / "out", OLD, "old")
    (tmp_path / "out" / "notes.txt").write_text("mine")
    return tmp_path / "out"


@pytest.fixture
def before_each_move(monkeypatch):
    """Call a function with the number of the move and its source, before the move is made."""
    replace, count = Path.replace, itertools.count()
    monkeypatch.setattr(files, "time", SimpleNamespace(sleep=lambda _: None))

    def install(function):
        def move(source, target):
            if source != target:
                function(next(count), source)
            return replace(source, target)

        monkeypatch.setattr(Path, "replace", move)

    return install


@pytest.mark.parametrize("refused", range(MOVES))
def test_whichever_move_is_refused_the_folder_is_as_it_was(refused, folder, before_each_move):
    before, held = contents(folder), []

    def hold(number, source):
        held.extend([source] * (number == refused))
        if source in held:
            raise in_use()

    before_each_move(hold)
    with pytest.raises(InputError, match=r"out.\w+\.\w+: is open in another program; close it"):
        write(folder, NEW, "new")
    assert contents(folder) == before


@pytest.mark.parametrize("last", range(MOVES))
def test_ctrl_c_just_after_any_move_leaves_the_folder_as_it_was(last, folder, monkeypatch):
    before, count = contents(folder), itertools.count()

    def move(source, target):
        files.rename(source, target)
        if next(count) == last:
            raise KeyboardInterrupt

    monkeypatch.setattr(outputs, "rename", move)
    with pytest.raises(KeyboardInterrupt):
        write(folder, NEW, "new")
    assert contents(folder) == before


def test_no_summary_ever_stands_beside_a_mixture(folder, before_each_move):
    seen = []
    before_each_move(lambda *_: seen.append((folder / "summary.json").exists()))
    write(folder, NEW, "new")
    assert seen == [True] + [False] * (MOVES - 1)
    after = contents(folder)
    assert json.loads(after.pop("summary.json"))["text"] == "new"
    assert after == dict.fromkeys(NEW, b"new") | {"notes.txt": b"mine"}


def test_a_file_that_is_held_for_a_moment_is_waited_for(folder, before_each_move):
    def scan(number, _):
        if number in (1, 2):
            raise in_use()

    before_each_move(scan)
    write(folder, NEW, "new")
    assert (folder / "history.csv").read_text() == "new"


def test_files_that_cannot_be_put_back_are_kept_and_named(folder, before_each_move):
    before = contents(folder)

    def fail(number, _):
        if number >= 2:
            raise OSError(errno.EIO, "Input/output error")

    before_each_move(fail)
    with pytest.raises(InputError, match=r"kept there: .*\.old\.csv is history\.csv"):
        write(folder, NEW, "new")
    assert sorted(contents(folder).values()) == sorted(before.values())


@pytest.mark.parametrize(
    ("error", "cure"),
    [
        (OSError(errno.ENOSPC, "No space"), r"\(No space\); free some space"),
        (OSError(errno.EROFS, "Read-only"), r"\(Read-only\); name another place"),
        (in_use(5), "is open in another program, or is read-only; close it"),
    ],
)
def test_the_cure_fits_the_cause(error, cure, folder):
    with pytest.raises(InputError, match=cure), files.replacing(folder / "history.csv"):
        raise error


@on_windows
@pytest.mark.parametrize("name", [*OLD, "summary.json"])
def test_a_file_opened_during_the_run_leaves_the_folder_as_it_was(name, folder):
    before, streams = contents(folder), []

    def open_it(draft):
        draft.touch()
        streams.append((folder / name).open())

    with pytest.raises(InputError, match=f"{name}: is open in another program; close it"):
        write(folder, NEW, "new", last=open_it)
    streams[0].close()
    assert contents(folder) == before
    write(folder, NEW, "new")
    assert (folder / "history.csv").read_text() == "new"


@on_windows
def test_a_file_that_is_open_already_is_refused_before_the_run(folder):
    with (folder / "history.csv").open():
        with pytest.raises(InputError, match=r"history\.csv: is open in another program"):
            outputs.check_folder(folder, NEW, "test", False)
        with (
            pytest.raises(InputError, match=r"history\.csv: is open in another program"),
            files.replacing(folder / "history.csv") as draft,
        ):
            draft.touch()
    assert (folder / "history.csv").read_text() == "old"


def impossible_places():
    places = {"too long": ("x" * 300, "cannot be written"), "in a file": ("file", "not a folder")}
    if sys.platform == "win32":
        drive = next(
            f"{one}:" for one in string.ascii_uppercase[3:] if not os.path.lexists(f"{one}:/")
        )
        places["no drive"] = f"{drive}/x", f"there is no drive {drive}"
        places["a sign"] = "why?", "Windows allows no '?'"
    return [pytest.param(*place, id=name) for name, place in places.items()]


@pytest.mark.parametrize(("place", "problem"), impossible_places())
@pytest.mark.parametrize("words", COMMANDS.values(), ids=COMMANDS)
def test_an_impossible_place_is_refused_before_any_work(
    words, place, problem, command, monkeypatch
):
    def work(*_, **__):
        raise AssertionError("the work began")

    for name in (
        "missions.mission.Mission.run",
        "missions.analysis.analysis.analyze",
        "missions.studies.running._gather",
        "missions.cli.lesson._run",
    ):
        monkeypatch.setattr(name, work)
    Path("file").touch()
    done = command(*words, f"{place}/out.csv")
    assert (done.status, done.out) == (2, "")
    assert problem in done.err
    assert [file.name for file in Path().iterdir()] == ["file"]


@pytest.mark.parametrize(
    "name", ["a:b/x", "12:30", "a|b", 'a"', "a*/b", "nul", "out/Aux.csv", "COM1/x", "a /b"]
)
def test_names_that_windows_forbids_are_refused_there(name, tmp_path, monkeypatch):
    monkeypatch.setattr(files, "sys", SimpleNamespace(platform="win32"))
    with pytest.raises(InputError, match=r"Windows .*; choose another name"):
        files.check_writable(f"{tmp_path}/{name}")


@pytest.mark.parametrize("name", ["console/null.csv", "a/../b.c", ".hidden/é 1.5°", "com10"])
def test_a_good_name_is_accepted_and_the_check_leaves_nothing(name, tmp_path, monkeypatch):
    monkeypatch.setattr(files, "sys", SimpleNamespace(platform="win32"))
    files.check_writable(tmp_path / name)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(("name", "problem"), [(".", "is a folder"), ("a\0", "null character")])
def test_what_is_no_name_for_a_file_is_refused(name, problem):
    with pytest.raises(InputError, match=problem):
        files.check_writable(name)
