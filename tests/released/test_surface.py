"""Every public name, argument, flag and key of a release is still there. More may be added."""

import importlib
import importlib.util
import inspect
import math
import operator

import pytest

import controllers

from . import describing
from .fixtures import read_json

KIND = inspect.Parameter


@pytest.fixture
def surface(release):
    return read_json(release / "surface.json")


def find(path):
    module, name = path.split(":")
    return operator.attrgetter(name)(importlib.import_module(module))


def parameters(text):
    return inspect.signature(eval(f"lambda {text[1:-1]}: None", {"inf": math.inf})).parameters


def broken_calls(released, today):
    """Yield each way in which a call that suited one list of arguments fails with the other."""
    old, new = parameters(released), parameters(today)
    in_order = [one for one in new.values() if one.kind <= KIND.POSITIONAL_OR_KEYWORD]
    kept = set()
    for place, one in enumerate(old.values()):
        if one.kind in (KIND.VAR_POSITIONAL, KIND.VAR_KEYWORD):
            moved = one.kind == KIND.VAR_POSITIONAL and len(in_order) != place
            if moved or one.kind not in [other.kind for other in new.values()]:
                yield f"{one} has gone or moved"
            continue
        at_place = in_order[place] if place < len(in_order) else None
        now = at_place if one.kind == KIND.POSITIONAL_ONLY else new.get(one.name)
        if now is None or now.kind not in (one.kind, KIND.POSITIONAL_OR_KEYWORD):
            yield f"{one.name} has gone, or is passed in another way"
            continue
        kept.add(now.name)
        if one.kind == KIND.POSITIONAL_OR_KEYWORD and now is not at_place:
            yield f"{one.name} has moved"
        if one.default is not KIND.empty and now.default != one.default:
            yield f"{one} is now {now}"
    for one in new.values():
        is_single = one.kind not in (KIND.VAR_POSITIONAL, KIND.VAR_KEYWORD)
        if is_single and one.default is KIND.empty and one.name not in kept:
            yield f"{one.name} is new and has no default"


@pytest.mark.parametrize(
    ("today", "breaks"),
    [
        ("(a, b=1, c=2, *, d=3, e=4)", False),
        ("(a=0, b=1, *, c=2)", False),
        ("(a, c=2, b=1)", True),
        ("(a, b=2, *, c=2)", True),
        ("(a, *, b=1, c=2)", True),
        ("(x, b=1, *, c=2)", True),
        ("(a, b=1)", True),
        ("(a, b=1, *, c)", True),
        ("(a, b=1, *, c=2, d)", True),
    ],
)
def test_only_a_change_that_breaks_a_call_counts(today, breaks):
    assert any(broken_calls("(a, b=1, *, c=2)", today)) == breaks


def test_every_module_imports_and_holds_its_names(surface):
    gone = []
    for path, names in surface["modules"].items():
        try:
            module = importlib.import_module(path)
        except ModuleNotFoundError:
            gone.append(path)
        else:
            gone += [f"{path}:{name}" for name in names if not hasattr(module, name)]
    gone += [path for path in surface["scripts"] if not importlib.util.find_spec(path)]
    assert gone == []


def test_a_star_import_gives_the_same_names(surface):
    for path, names in surface["exports"].items():
        imported = {}
        exec(f"from {path} import *", imported)
        assert set(names) - set(imported) == set(), path


def test_functions_and_classes_take_the_same_calls(surface):
    assert [
        f"{path}: {problem}"
        for path, released in surface["calls"].items()
        for problem in broken_calls(released, describing.call_text(find(path)))
    ] == []


def test_classes_keep_their_members(surface):
    problems = []
    for path, members in surface["members"].items():
        kind = find(path)
        for name, released in members.items():
            if not hasattr(kind, name) and name not in describing.member_names(kind):
                problems.append(f"{path}.{name} has gone")
            elif released:
                today = describing.call_text(getattr(kind, name))
                problems += [f"{path}.{name}: {one}" for one in broken_calls(released, today)]
    assert problems == []


def test_commands_keep_their_arguments_and_flags(surface):
    def still_serves(old, new):
        # An argument that may now be repeated still takes one value.
        return (old, new) in ((old, old), ("required", "required, repeats")) or (
            old.startswith("required") and new.split(",")[1:] == old.split(",")[1:]
        )

    today = describing.commands()
    for name, released in surface["commands"].items():
        arguments, flags = today[name]["arguments"], today[name]["flags"]
        count = len(released["arguments"])
        assert len(arguments) >= count, name
        assert all(map(still_serves, released["arguments"], arguments)), name
        for flag, old in released["flags"].items():
            assert flag in flags and still_serves(old, flags[flag]), f"{name} {flag}"
        added = arguments[count:] + [flags[flag] for flag in flags.keys() - released["flags"]]
        assert not any(one.startswith("required") for one in added), name


def test_mission_files_keep_their_keys_units_and_defaults(surface):
    tables, problems = describing.file_keys(), []
    for path, released in surface["keys"].items():
        today = tables.get(path, {})
        for name, old in released.items():
            if (new := today.get(name)) is None:
                problems.append(f"{path}.{name} has gone")
                continue
            changed = any(new.get(fact) != old[fact] for fact in old.keys() & {"unit", "default"})
            if changed or set(old.get("choices", ())) - set(new.get("choices", ())):
                problems.append(f"{path}.{name} was {old} and is {new}")
        problems += [
            f"{path}.{name} is newly required"
            for name, new in today.items()
            if name != "type" and "required" in new and "required" not in released.get(name, {})
        ]
    assert problems == []


def test_the_c_header_keeps_its_declarations(release):
    old_macros, old_structs = describing.declarations(release / "inputs" / "attitude_law.h")
    macros, structs = describing.declarations(controllers.c_include() / "attitude_law.h")
    assert len(old_structs) >= 4
    version = "ATTITUDE_LAW_VERSION"
    assert int(macros.pop(version)) >= int(old_macros.pop(version))
    assert {name: macros.get(name) for name in old_macros} == old_macros
    for name, fields in old_structs.items():
        assert structs[name][: len(fields)] == fields
