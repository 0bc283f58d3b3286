"""One file's TOML, as people save it."""

import re
import tomllib
from pathlib import Path
from typing import Any

from attitude.errors import InputError, shown
from attitude.inputs.files import read_text

MAX_BYTES = 1_000_000
MAX_NESTING = 20

# What word processors make of the signs that TOML needs.
_PLAIN_SIGNS = str.maketrans("−–—‐‑“”„‘’\xa0\u2009\u202f", '-----"""\'\'   ') | {
    0x200B: None,
    0xFEFF: None,
}
# Within texts and comments those signs are the writer's own. A lone quote ends the line's search.
_PIECE = re.compile(
    r"""(?P<text>"{3}[\s\S]*?(?:"{3}|\Z)|'{3}[\s\S]*?(?:'{3}|\Z)|"(?:[^"\\\n]|\\.)*+"|'[^'\n]*+'|#.*)"""
    r"""|(?P<curly>[“”„][^"“”\n]*+["“”]|[‘’][^'‘’\n]*+['‘’])|["'“”„‘’].*|[^\0-\x7f]"""
)
_FENCE = re.compile(
    r"\A(\s*+)```\w*+[ \t]*+(\n.*\n)```\s*+\Z", re.DOTALL
)  # as copied from Markdown


def read_tables(path: Path) -> dict[str, Any]:
    text = read_text(path, MAX_BYTES)
    if not text.strip():
        raise InputError("is empty; start from a shipped mission: attitude new slew")
    check_nesting(text)
    try:
        try:
            return tomllib.loads(text)
        except tomllib.TOMLDecodeError:
            return tomllib.loads(_mended(text))
    except RecursionError:
        raise InputError("is nested too deeply; check that it is a mission file") from None
    except ValueError as error:
        raise InputError(_syntax_problem(text, str(error))) from None


def _mended(text: str) -> str:
    """Return a file with plain signs where TOML needs them, and its lines where they were."""

    def plain(piece: re.Match[str]) -> str:
        if curly := piece["curly"]:
            return (
                curly[0].translate(_PLAIN_SIGNS) + curly[1:-1] + curly[-1].translate(_PLAIN_SIGNS)
            )
        return piece["text"] or piece[0].translate(_PLAIN_SIGNS)

    mended = _PIECE.sub(plain, _FENCE.sub(r"\1\2", text))
    check_nesting(mended)
    return mended


def check_nesting(text: str) -> None:
    """The TOML parser takes quadratic time over a long dotted key."""
    part = r"""(?:[\w-]++|"[^"\n]*+"|'[^'\n]*+')[ \t]*+\.[ \t]*+"""
    if re.search(rf"(?m)(?:^|[\[{{,])[ \t]*+(?:{part}){{{MAX_NESTING}}}", text):
        raise InputError(f"has a key nested more than {MAX_NESTING} deep; check its dots")


def _syntax_problem(text: str, message: str) -> str:
    place = re.search(r" \(at line (\d+), column \d+\)", message)
    if not place:
        return f"is not valid TOML: {message[:200]}; check for an unclosed bracket or quote"
    line = text.split("\n")[int(place[1]) - 1].strip()
    cure = "check its brackets, commas and quotes"
    if "twice" in message or "overwrite" in message:
        cure = "give each key once, and head each entry of a list with double brackets"
    elif re.search(r'=\s*"[^"]*\\', line):
        cure = "a backslash needs single quotes, as in 'C:\\plans\\pass.aem'"
    elif re.search(r"=\s*(?:\d+[-/.]\w+[-/.]\d|\d\d?:\d\d)", line):
        cure = 'put the date or time in quotes: "2026-03-20 12:00"'
    elif re.search(r"=\s*(?:True|TRUE|False|FALSE)\b", line):
        cure = "write true and false in lower case"
    elif re.search(r"=\s*[-−]?\d+,\d", line):
        cure = "write decimals with a point"
    elif re.search(r"=[^\"']*[A-Za-df-z°]", line.partition("#")[0]):
        cure = 'put words, and numbers with units, in quotes: "10 deg"'
    return f"line {place[1]}: {shown(line)} is not valid TOML ({message[: place.start()]}); {cure}"
