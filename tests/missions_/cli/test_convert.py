import inspect
from dataclasses import fields
from pathlib import Path

import numpy as np
import pytest

from attitude.formats import read_history, read_segments
from attitude.formats.hints import Hints
from missions.cli.convert import convert

TELEMETRY = "t,q1,q2,q3,q4\n0,0,0,0,1\n10,0,0,0.6,0.8\n"


def test_a_runs_history_passes_through_every_format(command, read_csv):
    Path("spin.toml").write_text(
        "duration = 5\nstep = 0.1\n[spacecraft]\ninertia = [2, 3, 4]\n[initial]\nrate = [1, 2, 3]\n"
    )
    assert command("run", "spin.toml", "--out", "run", "--no-plots").status == 0
    done = command("convert", "run/history.csv", "1.aem", "--epoch", "1 May 2031 10:00 +02:00")
    assert (done.status, done.err) == (0, "")
    for source, target in ("1.aem", "2.xml"), ("2.xml", "3.a"), ("3.a", "4.nc"), ("4.nc", "5.csv"):
        assert command("convert", source, target).status == 0
    given, back = read_csv("run/history.csv"), read_csv("5.csv")
    assert back["date"][0] == "2031-05-01T08:00:00.000Z"
    for name in back.dtype.names[:-1]:
        np.testing.assert_allclose(back[name], given[name], rtol=0, atol=1e-12)


def test_an_ambiguity_stops_the_command_until_its_option_is_given(command):
    Path("in.csv").write_text(TELEMETRY)
    done = command("convert", "in.csv", "out.aem")
    assert done.status == 2
    assert "in.csv: line 1" in done.err
    assert "--scalar last" in done.err
    assert not Path("out.aem").exists()
    done = command("convert", "in.csv", "out.aem", "--scalar", "last", "--name", "Sat 1")
    assert "warning: the history has no dates" in done.err
    history = read_history("out.aem")
    assert (history.name, history.quaternion[1].tolist()) == ("SAT 1", [0.8, 0, 0, 0.6])


def test_every_hint_is_an_option():
    assert {field.name for field in fields(Hints)} <= set(inspect.signature(convert).parameters)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["in.csv"], "--force"),
        (["out.txt"], "names no format"),
        (["out.a", "--epoch", "01/02/2026"], "--epoch: '01/02/2026' is ambiguous"),
        (["out.a", "--date-order", "ymd"], "--date-order: cannot be 'ymd'"),
        (["out.a", "--segment", "2"], "has no segment 2"),
        (["out.aem", "--aem-version", "3"], "--aem-version: cannot be 3"),
        (["out.csv", "--frame", "LVLH", "--inertial"], "in.csv: the frame 'LVLH'"),
    ],
)
def test_a_refusal_leaves_the_folder_as_it_was(command, arguments, cause):
    Path("in.csv").write_text(TELEMETRY)
    done = command("convert", "in.csv", *arguments, "--scalar", "last")
    assert done.status == 2
    assert cause in done.err
    assert [path.read_text() for path in Path().iterdir()] == [TELEMETRY]


@pytest.mark.filterwarnings("ignore:the rates of")
def test_every_outside_message_keeps_its_rows_and_frames_in_csv(command, read_csv, shared):
    for path in (shared / "reference/outside/ccsds/valid").iterdir():
        done = command("convert", path, "out.csv", "--force")
        assert done.status == 0
        assert np.atleast_1d(read_csv("out.csv"))["time"][0] == 0
        given = read_segments(path)
        for one, other in zip(given, read_segments("out.csv"), strict=True):
            assert (one.frame, one.body, one.epoch) == (other.frame, other.body, other.epoch)
            np.testing.assert_array_equal(one.quaternion, other.quaternion)
        assert ("not the inertial frame" in done.err) == (given[0].frame[-4:] != "2000")


@pytest.mark.parametrize("target", ["out.csv", "out.nc", "out.a", "out.xml"])
def test_a_history_without_dates_gets_the_default_epoch_in_every_format(command, target):
    Path("in.csv").write_text(TELEMETRY)
    done = command("convert", "in.csv", target, "--scalar", "last")
    assert done.err.count("has no dates") == 1
    assert read_history(target).epoch.isoformat() == "2026-03-20T12:00:00+00:00"


def test_the_form_of_an_aem_is_chosen_by_options(command):
    Path("in.csv").write_text(TELEMETRY)
    given = ["convert", "in.csv", "out.aem", "--scalar", "last", "--aem-direction", "b2a"]
    assert "--aem-sequence: is needed" in command(*given, "--aem-type", "euler").err
    assert command(*given, "--aem-version", "1", "--aem-scalar", "first").status == 0
    last = Path("out.aem").read_text().splitlines()[-2]
    assert list(map(float, last.split()[1:])) == [0.8, 0, 0, -0.6]
