"""The blocks' constructors, for editors and type checkers, which read source and run nothing.

A block lists `signatures.Name` as its first base. Such tools find that class, with its `__init__`,
in __init__.pyi. Python finds this module instead, and leaves the base out.
"""


class _NoBase:
    def __mro_entries__(self, bases: tuple[object, ...]) -> tuple[type, ...]:
        return ()


def __getattr__(name: str) -> _NoBase:
    if name.startswith("_"):
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return _NoBase()
