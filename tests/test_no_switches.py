"""Code asks a block what it needs to know, and never which class it is."""

import ast
import importlib
from pathlib import Path

import pytest

from attitude.block import Typed, is_shipped

ROOT = Path(__file__).resolve().parent.parent
FILES = [
    file
    for package in ("attitude", "controllers", "missions")
    for file in sorted((ROOT / package).rglob("*.py"))
    if not {"lessons", "library", "__main__.py"} & set(file.relative_to(ROOT).parts)
]
EXCEPTIONS = {
    # The registry of types itself.
    ("attitude/block.py", "type_name"),
    # Sets of wheels number their wheels on from one another.
    ("attitude/actuators/reaction_wheels.py", "ReactionWheels"),
    # Reads an argument that may be a file or the block made from one.
    ("controllers/guidance/inverse.py", "Ephemeris"),
    # A class is made for each library in C, and must be made again in another process.
    ("controllers/flight_code/shared_library.py", "SharedLibrary"),
    ("missions/studies/execution/shipping.py", "SharedLibrary"),
    # The C of each law is written by hand.
    *[("controllers/flight_code/export.py", law) for law in ("PD", "PID", "LQR")],
}
NAMESAKES = {"ast.Constant", "ir.Constant"}  # Python's and LLVM's, not the guidance


def below(kind):
    return {one for child in kind.__subclasses__() for one in (child, *below(child))}


def switches(source, concrete):
    """Yield each of the classes that the source tests for, and type_name if it tests that."""
    for node in ast.walk(ast.parse(source)):
        match node:
            case ast.Call(func=ast.Name("isinstance" | "issubclass"), args=[_, kinds]):
                tested, wanted = list(ast.walk(kinds)), concrete
            case ast.MatchClass(cls=kind):
                tested, wanted = [kind], concrete
            case ast.Compare():
                sides = [node.left, *node.comparators]
                tested = [one for side in sides for one in getattr(side, "elts", [side])]
                wanted = {*concrete, "type_name"}
            case ast.Match(subject=key) | ast.Subscript(slice=key, ctx=ast.Load()):
                tested, wanted = [key], {"type_name"}
            case _:
                continue
        names = (ast.unparse(one) for one in tested if isinstance(one, ast.Name | ast.Attribute))
        yield from wanted & {one.split(".")[-1] for one in names if one not in NAMESAKES}


def test_nothing_switches_on_a_concrete_block():
    sources = {file.relative_to(ROOT).as_posix(): file.read_text("utf-8") for file in FILES}
    for package in ("attitude", "controllers"):
        for file in (ROOT / package).rglob("__init__.py"):
            if "__all__" in file.read_text("utf-8"):
                module = importlib.import_module(".".join(file.parent.relative_to(ROOT).parts))
                assert all(hasattr(module, name) for name in module.__all__)  # some are lazy
    kinds = [one for one in below(Typed) if is_shipped(one) and "types" not in vars(one)]
    concrete = {one.__name__ for one in kinds}
    assert {"Thrusters", "Drag", "Gyro", "Slew", "LQR", "Damper", "TLE"} <= concrete
    found = {(name, one) for name, text in sources.items() for one in switches(text, concrete)}
    assert found == EXCEPTIONS, "add a method to the block's base class, and ask that"


@pytest.mark.parametrize(
    "source",
    [
        "isinstance(one, Other | Drag)",
        "issubclass(kind, (Other, disturbances.Drag))",
        "type(one) is Drag",
        "type(one) in (Drag, Other)",
        "one.type_name == 'drag'",
        "WORDS[one.type_name]",
        "match one:\n    case Drag(): pass",
        "match one.type_name:\n    case 'drag': pass",
    ],
)
def test_each_way_to_write_a_switch_is_found(source):
    assert list(switches(source, {"Drag"}))
