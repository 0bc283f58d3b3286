"""Quantities written as text, such as "10 deg/s", and the units that people read."""

import functools
import itertools
import math
import re
from pathlib import Path
from typing import Any

from attitude.errors import InputError, shown, suggestion

MAX_UNIT_LENGTH = 60
MAX_READINGS = 64  # of a unit in the wrong letter case

_PREFIXES = ("", "p", "n", "u", "µ", "m", "c", "k", "M", "nano", "micro", "milli", "centi", "kilo")
_NUMBER = r"[-+]?(?:\d+(?:_\d+)*\.?\d*|\.\d+)(?:[eE][-+]?\d+)?"
_QUANTITY = re.compile(rf"(\[.*\]|{_NUMBER})\s*(.*)", re.ASCII | re.DOTALL)
_TYPOGRAPHY = str.maketrans(dict.fromkeys("−–—‐‑‒", "-") | dict.fromkeys("\xa0\u2009\u202f", " "))
_SUPERSCRIPTS = str.maketrans("⁻⁰¹²³⁴⁵⁶⁷⁸⁹", "-0123456789")
_POWER_OF_TEN = re.compile(r"(?<=[0-9]) ?[×x·⋅*] ?10(?:\^([-+]?[0-9]+)|(⁻?[⁰¹²³⁴⁵⁶⁷⁸⁹]+))")
# What a data sheet adds to a unit, as in "arcsec (3 sigma, typ.)".
_REMARK = re.compile(
    r"(?:[\s,(\[]*(?:(?<![\w^.])(?P<sigmas>[1-9])[- ]?(?:σ|sigma)"
    r"|\b(?:rms|typ|typical|max|nominal)\b\.?)[)\]]?){1,3}[\s)\]]*$",
    re.IGNORECASE,
)
_SPELLINGS = (
    (r"(?i)\b(?:square|sq\.?) +([a-z]+)", r"\1^2"),
    (r"(?i)\bcubic +([a-z]+)", r"\1^3"),
    (r"(?i) +squared\b", "^2"),
    (r"[·⋅∙•×]", " "),
    (r"[°º˚]", " deg"),
    (r"″|′′", " arcsec"),
    (r"′", " arcmin"),
    (r"(?i)\barc[- ](?=sec|min)", "arc"),
    (r"(?i)\br/min\b|\br\.p\.m\b\.?", "rpm"),
    (r"½", "^0.5"),
    (r"%", " percent"),
    (r"\s*(?:\*\*|\^)\s*", "^"),
    (r"(?<=[A-Za-z])[-.](?=[A-Za-z])", " "),  # N-m, kg.m2
    (r"\^\((-?\d)/2\)", lambda half: f"^{int(half[1]) / 2}"),
    (
        r"(?i)(?:√|sqrt|\brt|\broot)\s*(?:\(\s*(\w+)\s*\)|([a-z]+))",
        lambda root: f"{root[1] or root[2]}^0.5",
    ),
    (r"(?<=[A-Za-z])(-?\d)(?![\d.])", r"^\1"),  # m2, s-1
    (r"\b(m?A|kg|g)(c?m|mm)\^", r"\1 \2^"),  # Am^2 squares the metre alone
    (r"\bgms?\b", "g"),
    (r"\b(k?g|mg)(c?m|mm)\b", r"\1 \2"),  # an imbalance in gmm
    (r"(?i)\bHz\^(-?)0\.5", lambda root: f"s^{'' if root[1] else '-'}0.5"),  # a noise bandwidth
    (r"\b(m?N)(cm|mm)\b", r"\1 \2"),
    # Beside a length to the first power, a pound or an ounce is a force.
    (r"\b(ft|in) (lb|oz)s?\b(?!\^)", r"\1 \2f"),
    (r"\b(lb|oz)s? (ft|in)\b(?!\^)", r"\1f \2"),
    (r"/\s*\(\s*(\w+)\s*/\s*(\w+)\s*\)$", r"/\1/\2^-1"),  # N m/(rad/s)
    (r"^\s*/", "1/"),
)
_TERM = r"[^\W\d]+(?:\^-?[0-9](?:\.[0-9]+)?)?"
_PRODUCT = rf"{_TERM}(?:(?:\s*\*\s*|\s+){_TERM})*"
# Pint evaluates what it is given, so only a product over divisors reaches it. "a/b c" is left out
# because people mean it both ways.
_UNIT = re.compile(rf"(?:1|{_PRODUCT})(?:\s*/\s*(?:{_TERM}|\({_PRODUCT}\)))*")

# Many missions need no others, and then start without Pint, which takes a quarter of a second.
COMMON = {
    ("%", ""): 0.01,
    ("deg", "rad"): math.pi / 180,
    ("deg/s", "rad/s"): math.pi / 180,
    ("min", "s"): 60.0,
    ("km", "m"): 1000.0,
}
_EXAMPLE_UNITS = {"rad": "deg", "rad/s": "deg/s", "rad/s^2": "deg/s^2"}
_FOR_PEOPLE = {
    "rad": ("deg", 180 / math.pi),
    "rad/s": ("deg/s", 180 / math.pi),
    "rad/s^2": ("deg/s²", 180 / math.pi),
    "T": ("µT", 1e6),
    "rad/s/K": ("deg/s/K", 180 / math.pi),
    "T/K": ("µT/K", 1e6),
}


def split_quantity(text: str, si_unit: str = "", listed: bool = False) -> tuple[Any, str]:
    """Return the number, or nested list of numbers, in a text, and the unit that follows it.

    `si_unit` and `listed` say what the text should hold, so that a message's example fits.
    """
    like = f" {_EXAMPLE_UNITS.get(si_unit, si_unit)}".rstrip()
    plain = _POWER_OF_TEN.sub(_exponent, text.translate(_TYPOGRAPHY).strip())
    match = _QUANTITY.fullmatch(re.sub(r"^(?:±|\+/?-) ?(?=[\d.\[])", "", plain))
    if not match:
        wanted, example = ("a list of numbers", "[1, 2, 3]") if listed else ("a number", "1.5")
        wanted += " with a unit" if like else ""
        raise InputError(f'{shown(text)} is not {wanted}; write it like "{example}{like}"')
    digits, unit = match.groups()
    if re.match(r"[,.' ]?\d", unit) and not re.match("1 ?/", unit):
        raise InputError(
            f"{shown(text)} is ambiguous; write decimals with a point and no thousands separator "
            f'("1.5{like}"), and lists in brackets ("[1, 5]{like}")'
        )
    return (_bracketed(digits, text, like) if digits.startswith("[") else float(digits)), unit


def bare_unit(unit: str) -> str:
    """Return a unit without a data sheet's remark, such as "rms" or "(3 sigma)"."""
    return _REMARK.sub("", unit) if len(unit) <= MAX_UNIT_LENGTH else unit


def one_sigma(value: Any) -> Any:
    """Return a standard deviation as written, but with "30 deg (3 sigma)" as "10 deg"."""
    if type(value) in (list, tuple):
        return type(value)(map(one_sigma, value))
    if type(value) is dict:
        return {key: one_sigma(entry) for key, entry in value.items()}
    remark = isinstance(value, str) and _REMARK.search(value[-MAX_UNIT_LENGTH:])
    if not remark or not remark["sigmas"]:
        return value
    numbers, unit = split_quantity(value)

    def divided(entry: Any) -> Any:
        return (
            list(map(divided, entry)) if isinstance(entry, list) else entry / int(remark["sigmas"])
        )

    return f"{divided(numbers)} {bare_unit(unit)}"


def _exponent(power: re.Match[str]) -> str:
    return f"e{power[1] or power[2].translate(_SUPERSCRIPTS)}"


def _bracketed(digits: str, text: str, like: str) -> Any:
    import json

    strict = re.sub(_NUMBER, lambda number: repr(float(number[0])), digits, flags=re.ASCII)
    # "[1,5, 2]" mixes bare and spaced commas, as decimal commas do.
    mixed = re.search(r"\d,\d", digits) and re.search(r"\d, ", digits)
    try:
        if not mixed and re.fullmatch(r"[-+\d.e,\[\]\s]*", strict) and "[[[" not in strict:
            return json.loads(strict)
    except (ValueError, RecursionError):
        pass
    raise InputError(
        f"{shown(text)} is not a clear list of numbers; use decimal points, and commas between "
        f'entries: "[1.5, 2, 3]{like}"'
    )


@functools.cache
def _registry() -> Any:
    import pint

    registry: Any = pint.UnitRegistry(str(Path(__file__).with_name("units.txt")), system=None)
    registry.defined_names = tuple(registry)  # it adds prefixed ones as it meets them
    return registry


@functools.cache
def _by_lower_case() -> dict[str, list[str]]:
    """Return the ways of writing each word, with prefixes and plurals."""
    words: dict[str, list[str]] = {"nm": ["nmi"]}  # NM is also a nautical mile
    for prefix, name in itertools.product(_PREFIXES, _registry().defined_names):
        for word in (prefix + name, *([f"{prefix}{name}s"] if len(name) > 2 else [])):
            words.setdefault(word.lower(), []).append(word)
    return words


def _readings(word: str) -> list[str]:
    """Return a unit's name if it is known, or else those that differ from it only in case."""
    if word == "per" or _registry().parse_unit_name(word):
        return [word]
    if word[0].islower() and word[1:].istitle() and len(word) > 4:  # mGauss keeps its milli
        return _readings(word.lower())
    if known := _by_lower_case().get(word.lower()):
        return known
    if word.lower() in ("ah", "mah"):
        raise InputError(
            f"{word!r} is a charge; for a battery's energy, multiply it by the voltage, "
            'as in "19.2 Wh" for 2600 mAh at 7.4 V'
        )
    # A name with a prefix more or less would be off by powers of ten.
    names = [
        name
        for name in _registry().defined_names
        if not (word.lower().endswith(name.lower()) or name.lower().endswith(word.lower()))
    ]
    raise InputError(f"{word!r} is not a known unit; {suggestion(word, names)}")


def _parse(unit: str) -> dict[str, Any]:
    """Return each unit that a text may mean, by its proper spelling."""
    text = bare_unit(unit)
    text = re.sub(r"[⁻⁰¹²³⁴⁵⁶⁷⁸⁹]+", lambda power: "^" + power[0].translate(_SUPERSCRIPTS), text)
    for pattern, spelling in _SPELLINGS if len(unit) <= MAX_UNIT_LENGTH else ():
        text = re.sub(pattern, spelling, text)
    text = text.strip() or "1"
    if len(unit) > MAX_UNIT_LENGTH or not _UNIT.fullmatch(text):
        raise InputError(
            f"the unit {shown(unit)} cannot be read; write it like deg/s, kg m^2 or N m/(rad s)"
        )
    import pint  # slow, so not before the refusal

    parts = re.split(r"([^\W\d]+)", text)
    choices = [_readings(part) if index % 2 else [part] for index, part in enumerate(parts)]
    try:
        if math.prod(map(len, choices)) <= MAX_READINGS:
            spellings = map("".join, itertools.product(*choices))
            return {one: _registry().parse_units(_spelt_out(one)) for one in spellings}
    except (pint.PintError, ValueError, TypeError, KeyError, ArithmeticError):
        pass
    raise InputError(f"the unit {shown(unit)} cannot be read; check its spelling")


def _spelt_out(unit: str) -> str:
    """Pint logs a warning at mNms, which could be a plural, and at mins, which could be inches."""
    return re.sub(r"\b(\w+N)ms\b", r"(\1 m s)", re.sub(r"\bmins\b", "min", unit))


@functools.lru_cache(maxsize=512)
def conversion(unit: str, si_unit: str) -> float | None:
    """Return the factor from `unit` to `si_unit`, or None if they measure different things."""
    if unit == si_unit:
        return 1.0
    if (unit, si_unit) in COMMON:
        return COMMON[unit, si_unit]
    readings, (wanted,) = _parse(unit), _parse(si_unit).values()
    factors = {
        float(_registry().convert(1.0, given, wanted)): spelling
        for spelling, given in readings.items()
        if given.dimensionality == wanted.dimensionality
    }
    if len(factors) > 1:
        raise InputError(
            f"the unit {shown(unit)} is ambiguous, since letter case matters; write "
            f"{' or '.join(factors[one] for one in sorted(factors))}"
        )
    return next(iter(factors), None)


def for_people(si_unit: str) -> tuple[str, float]:
    """Return the unit in which tables and plots show a quantity, and the factor into it."""
    return _FOR_PEOPLE.get(si_unit, (si_unit, 1.0))
