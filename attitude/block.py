"""Blocks: immutable, validated descriptions, built alike from Python and from a file's table."""

import inspect
import re
from collections.abc import Collection, Iterable, Mapping
from typing import Any, ClassVar, Self, TypeVar

import numpy as np

from attitude import keys
from attitude.errors import PACKAGES, InputError, located, shown, suggestion
from attitude.keys import REQUIRED, Key, frozen
from attitude.lazy import registering_blocks, unknown_cure

B = TypeVar("B", bound="Block")
Slip = tuple[str, str]  # a key, and the warning about it
MAX_BLOCKS = 1000  # in one list
FAINT = 1e-15  # of an error that is switched off, where zero would not do
_ARGUMENTS_HEADING = "Arguments:\n"

# The plain classes and functions of plug-in files, by their `type`.
PLUGGED_IN: dict[str, Any] = {}


def snake_case(name: str) -> str:
    return re.sub(r"(?<=[a-z\d])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z]{2})", "_", name).lower()


class Block:
    """Subclass this and declare each argument as a class attribute from `attitude.keys`."""

    arguments: ClassVar[dict[str, Key[Any]]] = {}
    _required: ClassVar[tuple[str, ...]] = ()
    positional: ClassVar[tuple[str, ...]] = ()
    shorthands: ClassVar[dict[str, Key[Any]]] = {}  # further keywords, for its own `__init__`
    other_keys: ClassVar[dict[str, Key[Any]]] = {}  # under "*", what any other name in it holds
    given: dict[str, Any]  # the arguments that were given, as read
    as_written: Mapping[str, Any] = {}  # those with a plausible range, before they were read

    def __init_subclass__(cls) -> None:
        own = {name: key for name, key in vars(cls).items() if isinstance(key, Key)}
        inherited = {
            name: key
            for base in cls.__bases__
            for name, key in getattr(base, "arguments", {}).items()
            if name not in own
        }
        cls.arguments = own | inherited
        cls._required = tuple(name for name, key in cls.arguments.items() if key.unset is REQUIRED)
        cls.__signature__ = _signature(cls)  # type: ignore[attr-defined]
        cls.__doc__ = _help_text(cls)

    def __init__(self, /, *first: Any, **values: Any) -> None:
        if len(first) > len(self.positional) or values.keys() & self.positional[: len(first)]:
            raise InputError(f"{type(self).__name__} takes its arguments once each, by name")
        self._fill({}, dict(zip(self.positional, first, strict=False)) | values)

    def _fill(self, kept: dict[str, Any], values: Mapping[str, Any]) -> None:
        given = dict(kept)
        written = {name: one for name, one in self.as_written.items() if name not in values}
        for name, value in values.items():
            if name not in self.arguments:
                cure = suggestion(name, self.arguments)
                raise InputError(f"unknown key, set to {shown(value)}; {cure}", str(name))
            if value is None:
                given.pop(name, None)
            else:
                with located(name):
                    key = self.arguments[name]
                    given[name] = frozen(key.read(key.as_meant(value)))
                if self.arguments[name].has_range and type(value) is not np.ndarray:
                    written[name] = value
        for name in self._required:
            if name not in given:
                key = self.arguments[name]
                unit = f", in {key.unit}" if key.unit else ""
                raise InputError(f"is missing; give {key.takes}{unit}. {key.meaning}", name)
        vars(self).update(given, given=given)
        if written or self.as_written:
            vars(self)["as_written"] = written
        self.check()

    def check(self) -> None:
        """Refuse arguments that do not fit together, and `derive` those that follow from others."""

    def slips(self, plan: Any) -> Iterable[Slip]:
        """Return a key and a warning for each argument that is allowed but cannot be meant.

        It is asked once a run is set up, so it may compare with `plan.scenario`.
        """
        return ()

    def error_sources(self) -> dict[str, str]:
        """Return the keys that spoil the pointing, for a budget, each with its class of error.

        The classes are bias, drift, periodic, transient and random. The key "" is the whole block.
        """
        return {}

    def sources_among(self, classes: Mapping[str, str]) -> dict[str, str]:
        """Return those of these keys that it has, and that are not zero or empty."""
        own = (name for name in classes if name in self.arguments)
        return {name: classes[name] for name in own if np.any(getattr(self, name))}

    def without_errors(self, names: Collection[str]) -> "Block | None":
        """Return it with some of its `error_sources` switched off, or None if nothing is left."""

        def off(name: str) -> Any:
            key = self.arguments[name]
            # A faint noise still takes its draws, so that the other noises keep theirs.
            stays = key.is_sigma or key.unset is REQUIRED or np.any(key.default_value)
            return getattr(self, name) * FAINT if stays else None

        return None if "" in names else self.replace(**{name: off(name) for name in names})

    def derive(self, **values: Any) -> None:
        """Set attributes from within `check`."""
        vars(self).update(zip(values, map(frozen, values.values()), strict=True))

    def spread(self, count: int, device: str, *names: str) -> None:
        """From within `check`: give each of these keys one value for each device."""
        for name in names:
            if (value := getattr(self, name)) is None:
                continue
            if np.shape(value) not in ((), (count,)):
                raise InputError(
                    f"{shown(value)} has {len(value)} values for {count} {device}"
                    f"{'s' * (count > 1)}; give one value, or one for each {device}",
                    name,
                )
            self.derive(**{name: np.full(count, value)})

    def replace(self, /, **changes: Any) -> Self:
        """Return a copy with some arguments changed, checked again. None removes one."""
        copy = object.__new__(type(self))
        if self.as_written:
            vars(copy)["as_written"] = self.as_written
        copy._fill(self.given, changes)
        return copy

    @classmethod
    def read(cls, value: Any) -> Self:
        """Return a block as it is, or build one from a table."""
        if isinstance(value, cls):
            return value
        if not isinstance(value, Mapping):
            raise InputError(
                f"{shown(value)} is no {cls.__name__}; give one, or a table of its keys: "
                f"{', '.join(cls.arguments)}"
            )
        return cls(**{str(name): entry for name, entry in value.items()})

    def __setattr__(self, name: str, value: Any) -> None:
        raise AttributeError(f"a {type(self).__name__} cannot change; use .replace({name}=...)")

    def __getstate__(self) -> dict[str, Any]:
        return {"given": self.given}

    def __setstate__(self, state: dict[str, Any]) -> None:
        self._fill({name: frozen(value) for name, value in state["given"].items()}, {})

    def __repr__(self) -> str:
        values = {n: v.tolist() if isinstance(v, np.ndarray) else v for n, v in self.given.items()}
        return f"{type(self).__name__}({', '.join(f'{n}={v!r}' for n, v in values.items())})"


def _signature(cls: type[Block]) -> inspect.Signature:
    kinds, declared = inspect.Parameter, cls.arguments | cls.shorthands
    return inspect.Signature(
        [
            kinds(
                name,
                kinds.POSITIONAL_OR_KEYWORD if name in cls.positional else kinds.KEYWORD_ONLY,
                default=kinds.empty if key.unset is REQUIRED else key.unset,
            )
            for name in dict.fromkeys([*cls.positional, *declared])
            if (key := declared.get(name))
        ]
    )


def _help_text(cls: type[Block]) -> str:
    """Return a block's docstring, followed by each argument with its unit, default and meaning."""
    declared = cls.arguments | cls.shorthands
    entries = [
        f"    {name}: {key.outline()}\n        {key.meaning}"
        for name in dict.fromkeys([*cls.positional, *declared])
        if (key := declared.get(name))
    ]
    listing = _ARGUMENTS_HEADING + "\n".join(entries) if entries else ""
    return f"{inspect.cleandoc(cls.__doc__ or '')}\n\n{listing}".rstrip()


def description(kind: Any) -> str:
    """Return a docstring as it was written, without a block's list of arguments."""
    text = inspect.cleandoc(kind.__doc__ or "")
    if getattr(kind, "arguments", None) and _ARGUMENTS_HEADING in text:
        return text.rpartition(_ARGUMENTS_HEADING)[0].strip()
    return text


def subclasses(kind: type[B]) -> list[type[B]]:
    """Return a class and all that derive from it, each before its own children."""
    return [kind, *(one for child in kind.__subclasses__() for one in subclasses(child))]


class Typed(Block):
    """A block that a table chooses by `type`, which is its class's name in snake case.

    A class declared with `family=True` starts a registry, which its subclasses join unless they
    say `listed=False`.
    """

    types: ClassVar[dict[str, Any]]
    type_name: ClassVar[str]

    name = keys.text("For paths, columns and messages. The default is the type.").derived()

    def __init_subclass__(
        cls, family: bool = False, listed: bool = True, type_name: str | None = None
    ) -> None:
        super().__init_subclass__()
        cls.type_name = type_name or snake_case(cls.__name__)
        if family:
            cls.types = {}
        elif listed and not (is_shipped(cls) and cls.type_name in cls.types):
            cls.types[cls.type_name] = cls  # a user's class wins, so new types break no plug-in

    def _fill(self, kept: dict[str, Any], values: Mapping[str, Any]) -> None:
        vars(self)["name"] = self.type_name
        super()._fill(kept, values)

    def modelled_effects(self) -> dict[str, bool]:
        """Return the real effects that a report should name, each with whether this has it."""
        return {}

    def nonlinear_effects(self) -> list[str]:
        """Return those that it has and that its linear model leaves out."""
        return []

    def effects_of_keys(self, effects: Mapping[str, tuple[str, ...]]) -> dict[str, bool]:
        """Return, of the effects for which it has keys, whether any of those keys is set."""

        def is_set(name: str) -> bool:
            value = self.given[name] if name in self.given else self.arguments[name].default_value
            return bool(np.any(value))

        return {
            words: any(map(is_set, own))
            for words, names in effects.items()
            if (own := self.arguments.keys() & names)
        }

    @classmethod
    def adapt(cls, value: Any, **settings: Any) -> Self:
        """Return the block that stands for a function or another foreign object."""
        cls._find_type(None)  # so that the choices are complete
        raise InputError(
            f"{shown(value)} is no {cls.__name__}; give one, or a table with a type: "
            f"{', '.join(sorted(cls.types))}"
        )

    @classmethod
    def read(cls, value: Any) -> Self:
        if isinstance(value, cls):
            return value
        if isinstance(value, Block):
            raise InputError(f"{type(value).__name__} is no {cls.__name__}; move it")
        if isinstance(value, str) and cls._find_type(value) and value in cls.types:
            raise InputError(f'{shown(value)} is only a type; give a table: {{ type = "{value}" }}')
        if not isinstance(value, Mapping):
            return cls.adapt(value)
        table = {str(name): entry for name, entry in value.items()}
        if "type" not in table:
            cls._find_type(None)  # so that the choices are complete
            raise InputError(f"is missing; choose from {', '.join(sorted(cls.types))}", "type")
        wanted = table.pop("type")
        plain = {_letters(name): kind for name, kind in PLUGGED_IN.items()}
        if _letters(wanted) in plain and "function" not in table:
            return cls._from_plain(plain[_letters(wanted)], snake_case(wanted), table)
        if kind := cls._find_type(wanted):
            return kind(**table)
        cure = unknown_cure(wanted, [*cls.types, *PLUGGED_IN])
        raise InputError(f"{shown(wanted)} is not a known type; {cure}", "type")

    @classmethod
    def _find_type(cls, wanted: object) -> Any:
        """Return the class of a type, or None once every shipped one has been registered."""
        for _ in registering_blocks():
            by_letters = {_letters(name): kind for name, kind in cls.types.items()}
            if kind := by_letters.get(_letters(wanted)):
                return kind
        return None

    @classmethod
    def _from_plain(cls, maker: Any, name: str, table: dict[str, Any]) -> Self:
        import functools

        is_class = isinstance(maker, type)
        accepted = list(inspect.signature(maker).parameters)[0 if is_class else 1 :]
        own = {key: table.pop(key) for key in accepted if key in table}
        for key in table.keys() - {*cls.arguments, "measures"}:
            cure = suggestion(key, [*accepted, *cls.arguments])
            raise InputError(f"unknown key, set to {shown(table[key])}; {cure}", key)
        try:
            inspect.signature(maker).bind(*(() if is_class else (None,)), **own)
        except TypeError as error:
            raise InputError(f"{name} cannot be built: {error}; add the key") from None
        made = maker(**own) if is_class else functools.partial(maker, **own) if own else maker
        return cls.adapt(made, **({"name": name} | table))


def is_shipped(kind: Any) -> bool:
    return kind.__module__.split(".")[0] in PACKAGES


def _letters(name: object) -> str:
    return re.sub(r"[-_\s]", "", name.lower()) if isinstance(name, str) else ""


def table(family: type[B], meaning: str) -> Key[B]:
    """Declare a block within a block."""
    return Key(family.read, meaning, "a table", "table", family=family)


def tables(family: type[B], meaning: str) -> Key[tuple[B, ...]]:
    """Declare a list of blocks. Those with names get unique ones."""

    def read(value: Any) -> tuple[B, ...]:
        if not isinstance(value, list | tuple):
            raise InputError(
                f"{shown(value)} is not a list; use [...] in Python, and double brackets, "
                "[[...]], for the table's heading in a file"
            )
        if len(value) > MAX_BLOCKS:
            raise InputError(f"has {len(value)} entries; the limit is {MAX_BLOCKS}")
        blocks = []
        for index, entry in enumerate(value):
            with located(str(index)):
                blocks.append(family.read(entry))
        return _named_apart(blocks) if issubclass(family, Typed) else tuple(blocks)

    return Key(read, meaning, "a list of tables", "tables", family=family).default(())


def _named_apart(blocks: list[Any]) -> tuple[Any, ...]:
    taken: set[str] = set()
    for index, block in enumerate(blocks):
        if "name" in block.given:
            if block.name in taken:
                raise InputError(f"{shown(block.name)} is used twice; rename one", f"{index}.name")
            taken.add(block.name)
    for index, block in enumerate(blocks):
        if "name" not in block.given:
            name, count = block.name, 1
            while name in taken:
                count += 1
                name = f"{block.name}_{count}"
            taken.add(name)
            blocks[index] = block if count == 1 else block.replace(name=name)
    return tuple(blocks)
