import ast
import json
import os
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

from attitude import InputError
from missions.cli.notebook_file import notebook_text
from missions.lessons import check, compare, solution
from missions.lessons.answers import exercises_of
from missions.library import COURSE, lessons, shipped

ANIMATED = {"poinsot", "intermediate_axis"}


@pytest.mark.parametrize("name", lessons())
def test_theory_and_simulation_agree_in_every_lesson(name, command):
    done = command("lesson", name, "--out", "here", "--json")
    assert (done.status, done.err.count("warning")) == (0, 0), done.err
    report = json.loads(done.out)
    assert "theory" in report["text"]
    assert f'check("{name}", 1' in report["text"]
    assert "DIFFERS" not in report["text"], report["text"]
    assert [path.name for path in Path().iterdir()] == ["here"]
    assert sorted(report["files"]) == sorted(path.name for path in Path("here").iterdir())
    assert Image.open(f"here/{name}.png").width > 500
    if name in ANIMATED:
        assert Image.open(f"here/{name}.gif").n_frames > 20


def test_a_disagreement_is_marked(capsys):
    compare("same", [1, 0], [1, 1e-9])
    compare("apart", [1, 2], [1, 2.1], within=0.01)
    compare("lost", 0, float("nan"))
    marks = [line.endswith("DIFFERS") for line in capsys.readouterr().out.splitlines()]
    assert marks == [False, True, True]
    compare("rate", [[1, 2, 3], [1, 2, 3]], [[1, 2, 3], [1, 5, 3]], components="xyz")
    rows = capsys.readouterr().out.splitlines()
    assert [(row.split()[1], row.endswith("DIFFERS")) for row in rows] == [
        ("x", False),
        ("y", True),
        ("z", False),
    ]


def test_lessons_are_listed_under_names_of_their_own(command):
    listed = json.loads(command("lesson", "--json").out)
    assert [entry["name"] for entry in listed] == list(lessons())
    assert all(entry["description"] in command("lesson").out for entry in listed)
    taken = {*shipped(".py"), *shipped(".toml"), *sys.stdlib_module_names}
    assert not taken & set(lessons())
    wrong = command("lesson", "poinsott")
    assert wrong.status == 2
    assert "did you mean 'poinsot'" in wrong.err


def test_a_lesson_replaces_its_own_figures_but_not_the_users(command):
    Path("coriolis.png").write_text("mine")
    assert command("lesson", "coriolis", "--out", ".").status == 2
    assert [path.read_text() for path in Path().iterdir()] == ["mine"]
    assert command("lesson", "coriolis", "--out", ".", "--force").status == 0
    assert "puck on a turntable" in command("lesson", "coriolis", "--out", ".").out


def test_a_copied_lesson_runs_with_plain_python(command):
    assert command("new", "coriolis").status == 0
    root = str(lessons()["coriolis"].parents[2])
    environment = os.environ | {"PYTHONPATH": root}
    subprocess.run([sys.executable, "coriolis.py"], env=environment, check=True)
    assert Path("coriolis.png").exists()


def test_every_lesson_has_its_place_in_the_course_and_in_the_manual():
    assert [name for part in COURSE.values() for name in part] == list(lessons())
    page = (Path(__file__).parents[2] / "docs" / "theory" / "README.md").read_text("utf-8")
    assert re.findall(r"^\| `(\w+)` \|", page, re.MULTILINE) == list(lessons())


@pytest.mark.parametrize("name", lessons())
def test_the_library_confirms_each_answer_that_was_worked_by_hand(name, capsys):
    assert len(exercises_of(name)) >= 2
    for number, exercise in enumerate(exercises_of(name), 1):
        space = {}
        exec(exercise.code, space)
        assert space["answer"] == pytest.approx(exercise.answer, rel=4e-3, abs=1e-9), number
        assert check(name, number, space["answer"])
        assert not check(name, number, 1.03 * np.array(space["answer"]))


def test_an_answer_gets_a_verdict_and_a_hint(capsys):
    for answer in ("0.004 rad", 0.004, -0.229, 1, ...):
        check("windup", 1, answer)
    assert capsys.readouterr().out.splitlines() == [
        "Right.",
        "Not right. It looks like SI, and the question asks for deg.",
        "Not right. Check the sign.",
        "Not right.",
        "Not answered yet.",
    ]
    solution("windup", 1)
    assert "d / kp" in capsys.readouterr().out
    for arguments, words in [
        (("windupp", 1, 1), "did you mean 'windup'"),
        (("windup", 3, 1), "give 1 to 2"),
        (("windup", 1, [1, 2]), "give one number"),
        (("windup", 1, "1 kg"), "converts to deg"),
    ]:
        with pytest.raises(InputError, match=words):
            check(*arguments)


@pytest.mark.parametrize("name", [*lessons(), *shipped(".py")])
def test_a_notebook_holds_the_scripts_statements_with_each_figure_in_one_cell(name):
    script = (lessons() | shipped(".py"))[name]
    cells = json.loads(notebook_text(script))["cells"]
    code = ["".join(cell["source"]) for cell in cells if cell["cell_type"] == "code"]
    found = [ast.unparse(one) for text in code for one in ast.parse(text).body]
    wanted = [ast.unparse(one) for one in ast.parse(script.read_text("utf-8")).body[1:]]
    kept = [one for one in wanted if not re.search(r"\.savefig|\.save\(|exercises", one)]
    assert [one for one in found if one in kept] == kept
    for text in code if name in lessons() else ():
        assert len(re.findall(r"plt\.(?:figure|subplots)\(", text)) == text.count("plt.show()")


def test_a_lesson_runs_as_a_notebook(command, monkeypatch):
    nbformat, nbclient = pytest.importorskip("nbformat"), pytest.importorskip("nbclient")
    assert command("new", "slew", "slew.ipynb").status == 2
    assert command("new", "unwinding", "mine.ipynb").status == 0
    assert command("new", "unwinding", "mine.ipynb").status == 2
    notebook = nbformat.read("mine.ipynb", as_version=4)
    nbformat.validate(notebook)
    monkeypatch.setenv("PYTHONPATH", str(lessons()["unwinding"].parents[2]))
    monkeypatch.delenv("MPLBACKEND", raising=False)
    nbclient.NotebookClient(notebook, timeout=120).execute()
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    assert sum("image/png" in output.get("data", {}) for output in outputs) == 1
    printed = "".join(output.get("text", "") for output in outputs)
    assert (printed.count("Not answered yet."), printed.count("DIFFERS")) == (2, 0)
    assert [path.name for path in Path().iterdir()] == ["mine.ipynb"]
