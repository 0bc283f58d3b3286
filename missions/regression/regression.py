"""What a regression run gives back: its table, and its report for a CI server."""

import collections
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

from attitude.errors import InputError
from attitude.inputs.files import check_writable
from attitude.results.text import aligned, printable, quantity_text, requirement_text

_WORDS = {"pass": "pass", "fail": "FAIL", "changed": "CHANGED", "error": "ERROR"}
_COUNTED = {"fail": "failed", "changed": "left the baseline", "error": "could not be flown"}


@dataclass(repr=False)
class Regression:
    """The outcome of `test`. `summary` is what `attitude test --json` prints, in SI."""

    summary: dict[str, Any]

    @property
    def passed(self) -> bool:
        return self.summary["passed"]

    @property
    def verdict(self) -> str:
        counts = collections.Counter(one["status"] for one in self.summary["missions"])
        rest = "".join(f", {counts[key]} {words}" for key, words in _COUNTED.items() if counts[key])
        word = "PASS" if self.passed else "FAIL"
        return f"{word}: {counts['pass']} of {counts.total()} missions passed{rest}"

    def __repr__(self) -> str:
        return f"<Regression {self.verdict}>"

    def __str__(self) -> str:
        entries = self.summary["missions"]
        heading = ["", "mission", "requirements", "final error", "baseline", "time"]
        rows = [heading, *map(_row, entries)]
        if not self.summary["baseline"]:
            rows = [row[:4] + row[5:] for row in rows]
        lines = aligned(rows, "llr")
        for entry in entries:
            details = [*entry["problems"], *(f"warning: {text}" for text in entry["warnings"])]
            if details:
                lines += [entry["file"], *(f"  {text}" for text in details)]
        lines += self._assumptions()
        skipped = collections.defaultdict(list)
        for one in self.summary["skipped"]:
            skipped[one["reason"]].append(one["file"])
        lines += [f"Not flown ({why}): {', '.join(files)}" for why, files in skipped.items()]
        return "\n".join(map(printable, [*lines, *self.summary["notes"], self.verdict]))

    def _assumptions(self) -> list[str]:
        entries, names = self.summary["missions"], collections.defaultdict(list)
        for entry in entries:
            for text in entry["assumptions"]:
                names[text].append(entry["name"])
        lines = ["These verdicts assume"] * bool(names)
        for text, each in names.items():
            which = ", ".join(each) if len(each) <= 3 else f"{len(each)} missions"
            lines.append(f"  {text} ({'all' if len(each) == len(entries) else which})")
        return lines

    def junit(self) -> str:
        """Return JUnit XML, with a test case for each mission."""
        entries = self.summary["missions"]
        counts = collections.Counter(one["status"] for one in entries)
        totals = {
            "name": "attitude",
            "tests": str(len(entries)),
            "failures": str(counts["fail"] + counts["changed"]),
            "errors": str(counts["error"]),
            "time": f"{sum(one['seconds'] for one in entries):.3f}",
        }
        root = ElementTree.Element("testsuites", totals)
        suite = ElementTree.SubElement(root, "testsuite", totals, skipped="0")
        suite.extend(map(_test_case, entries))
        ElementTree.indent(root)
        return f'<?xml version="1.0" encoding="utf-8"?>\n{ElementTree.tostring(root, "unicode")}\n'


def _row(entry: dict[str, Any]) -> list[str]:
    judged, changes = entry["requirements"], entry["changes"]
    met = f"{sum(one['passed'] for one in judged)} of {len(judged)}" if judged else "none set"
    error = entry["figures"].get("final_pointing_error", {}).get("value")
    against = "new" if changes is None else f"{len(changes)} changed" if changes else "same"
    cells = [met, "-" if error is None else quantity_text(error, "rad"), against]
    cells = ["-"] * 3 if entry["status"] == "error" else cells
    return [_WORDS[entry["status"]], entry["name"], *cells, f"{entry['seconds']:.1f} s"]


def _test_case(entry: dict[str, Any]) -> ElementTree.Element:
    """Users' text is made printable, since XML has no way to write a control character."""
    case = ElementTree.Element(
        "testcase",
        classname=printable(".".join(["missions", *entry["name"].split("/")[:-1]])),
        name=printable(entry["name"]),
        time=f"{entry['seconds']:.3f}",
    )
    if problems := list(map(printable, entry["problems"])):
        tag = "error" if entry["status"] == "error" else "failure"
        problem = ElementTree.SubElement(case, tag, type=entry["status"], message=problems[0])
        problem.text = "\n".join(problems)
    lines = [entry["file"]]
    lines += [
        f"{'pass' if one['passed'] else 'FAIL'}  {requirement_text(one)}"
        for one in entry["requirements"]
    ]
    lines += [f"warning: {text}" for text in entry["warnings"]]
    lines += [f"assumes: {text}" for text in entry["assumptions"]]
    ElementTree.SubElement(case, "system-out").text = "\n".join(map(printable, lines))
    return case


def check_junit_file(path: Path, force: bool) -> None:
    """Refuse a file that cannot be written, or that is not an earlier report of ours."""
    check_writable(path)
    if path.exists() and not force:
        try:
            with path.open("rb") as stream:
                head = stream.read(200)
        except OSError:
            head = b"?"
        if head and not re.search(rb'<testsuites name="attitude"', head):
            cure = "name another file, or pass --force"
            raise InputError(f"exists and is not an earlier report; {cure}", file=str(path))
