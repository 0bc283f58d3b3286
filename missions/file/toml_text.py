"""Tables as TOML, laid out as people write mission files. Every double reads back to itself."""

import json
import re
from collections.abc import Mapping
from datetime import date, time
from typing import Any

WIDTH = 100


def toml_text(tables: Mapping[str, Any]) -> str:
    lines, sections = [], []
    for name, value in tables.items():
        if isinstance(value, Mapping):
            sections += ["", f"[{_key(name)}]", *(_line(*pair) for pair in value.items())]
        elif isinstance(value, list) and value and all(isinstance(x, Mapping) for x in value):
            for table in value:
                sections += ["", f"[[{_key(name)}]]", *(_line(*pair) for pair in table.items())]
        else:
            lines.append(_line(name, value))
    return "\n".join([*lines, *sections]) + "\n"


def _line(name: str, value: Any) -> str:
    line = f"{_key(name)} = {value_text(value)}"
    if len(line) <= WIDTH or not isinstance(value, list):
        return line
    return "\n".join([f"{_key(name)} = [", *(f"    {value_text(one)}," for one in value), "]"])


def _key(name: str) -> str:
    return name if re.fullmatch(r"[A-Za-z0-9_-]+", name) else value_text(name)


def value_text(value: Any, digits: int | None = None) -> str:
    """Return one value. With `digits`, floats are rounded for people to read."""
    if isinstance(value, Mapping):
        pairs = ", ".join(
            f"{_key(name)} = {value_text(one, digits)}" for name, one in value.items()
        )
        return f"{{ {pairs} }}" if pairs else "{}"
    if isinstance(value, list):
        return f"[{', '.join(value_text(one, digits) for one in value)}]"
    if isinstance(value, date | time):
        return value.isoformat().replace("+00:00", "Z")
    if isinstance(value, float):
        return repr(value) if digits is None else f"{value:.{digits}g}"
    # JSON's strings, integers and flags are TOML's too, but for one control character.
    text = json.dumps(value, ensure_ascii=False).replace("\x7f", r"\u007f")
    return text.encode(errors="replace").decode()
