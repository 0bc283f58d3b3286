"""Runs the examples of every page, and checks its links."""

import html
import re
import runpy
import shlex
import shutil
import sys
import types
from pathlib import Path

import pytest
from markdown_it import MarkdownIt

import missions

ROOT = Path(__file__).resolve().parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
GENERATOR = runpy.run_path(str(ROOT / "docs" / "generate_reference.py"))
BLOCK = re.compile(r"^```(python|toml|console)\n(.*?)^```", re.MULTILINE | re.DOTALL)


def name_of(page):
    return page.relative_to(ROOT).as_posix()


@pytest.mark.parametrize(
    "page", [p for p in PAGES if BLOCK.search(p.read_text("utf-8"))], ids=name_of
)
def test_examples_run(page, command, monkeypatch):
    if '["cc"' in page.read_text("utf-8") and not shutil.which("cc"):
        pytest.skip("there is no C compiler called cc")
    module = types.ModuleType("example")
    monkeypatch.setitem(sys.modules, "example", module)
    for language, text in BLOCK.findall(page.read_text("utf-8")):
        saved = re.match(r"# ([\w/-]+\.(?:toml|py))(, a shared file|, a part)?\n", text)
        continued = re.match(r"# ([\w-]+\.toml), continued\n", text)
        if saved:
            Path(saved[1]).parent.mkdir(parents=True, exist_ok=True)
            Path(saved[1]).write_text(text, "utf-8")
            if language == "toml" and not saved[2] and "--plugin" not in text:
                missions.load(saved[1])
        elif continued:
            Path(continued[1]).write_text(Path(continued[1]).read_text("utf-8") + text, "utf-8")
        elif language == "python":
            exec(compile(text, name_of(page), "exec"), vars(module))
        elif language == "console":
            for line in re.findall(r"^\$ attitude (.*)", text, re.MULTILINE):
                done = command(*shlex.split(line, comments=True))
                stated = re.search(r"# exits with (\d)", line)
                assert done.status == (int(stated[1]) if stated else 0), line + done.out + done.err


@pytest.mark.parametrize("page", PAGES, ids=name_of)
def test_links_lead_somewhere(page):
    text = re.sub(
        r"```.*?```|\$\$.*?\$\$|`[^`\n]*`|\$[^$\n]*\$", "", page.read_text("utf-8"), flags=re.DOTALL
    )
    for target, part in re.findall(r"\]\((?!https?:)([^)#\s]*)#?([^)\s]*)", text):
        file = page.parent / target if target else page
        assert file.exists(), target
        if part:
            headings = re.findall(r"(?m)^#+ (.*)", file.read_text("utf-8"))
            assert f"#{part}" in map(GENERATOR["anchor"], headings), f"{target}#{part}"


def test_the_reference_is_what_the_code_declares():
    for page, text in GENERATOR["pages"]().items():
        assert page.read_text("utf-8") == text, "run docs/generate_reference.py"


def test_the_reference_keeps_signs_as_text():
    text = r"a * b * c, _x_, max_rate, <T>, $1 or $2, `*args`, [a](b), J\K"
    shown = MarkdownIt().renderInline(GENERATOR["safe"](text))
    assert shown == html.escape(text).replace("`*args`", "<code>*args</code>")


def test_every_page_is_in_the_navigation_once():
    sections = runpy.run_path(str(ROOT / "docs" / "conf.py"))["navigation"]()
    listed = [ROOT / "docs" / page for pages in sections.values() for page in pages]
    assert sorted([ROOT / "docs" / "index.md", *listed]) == PAGES[1:]
