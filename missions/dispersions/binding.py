"""Reads a dispersion against the mission's own value, and refuses one that cannot mean anything."""

import contextlib
import dataclasses
from collections.abc import Mapping
from datetime import date, datetime
from typing import TYPE_CHECKING, Any

import numpy as np

from attitude import keys
from attitude.block import Block
from attitude.errors import InputError, located, shown
from attitude.inputs.dates import read_epoch
from attitude.inputs.products import MOMENTS, PRODUCTS
from attitude.inputs.quantities import Array
from attitude.keys import Key
from missions.dispersions import dispersed
from missions.dispersions.choices import (
    amount,
    column_names,
    in_si,
    labels_of,
    read_list,
    si_unit_of,
)
from missions.dispersions.distributions import (
    Choice,
    Normal,
    Turn,
    Uniform,
    is_percentage,
    is_range,
    read_normal,
    read_uniform,
)
from missions.dispersions.places import Place, Steps, changed, is_diagonal, locate
from missions.dispersions.table import SIZES, TURNS

if TYPE_CHECKING:
    from missions.mission import Mission

# What all the runs of a study have in common.
FIXED = ("name", "description", "duration", "step", "record", "seed", "requirements", "dispersions")
# Any two of a wheel's ratings give the third. The first of them that is not drawn gives way.
RATINGS = ("max_momentum", "max_speed", "rotor_inertia")
_SECONDS, _PLAIN = keys.number("s", ""), keys.numbers("", "", shapes=[])
_ATTITUDE_PARTS: dict[str, Key[Any]] = {
    "euler": keys.numbers("rad", "", shapes=[(-1,)]),
    "angle": keys.number("rad", ""),
    "axis": keys.direction(""),
    "mrp": keys.vector("", ""),
    "crp": keys.vector("", ""),
}


def bind(mission: "Mission", path: str, settings: Mapping[str, Any]) -> dispersed.Dispersed:
    place = _within_table(locate(mission, path))
    if place.steps[0] in FIXED:
        raise InputError("is the same for every run of a Monte Carlo; sweep it instead")
    if place.value is None and place.rest:
        raise InputError(f"the mission has no {place.steps[-1]}; add it, or remove this")
    size = next((name for name in SIZES if name in settings), None)
    turn = next((name for name in TURNS if name in settings), None)
    kind = place.key.kind
    if kind == "limit" and place.value is not None:  # its unit is that of its signal
        key = keys.number(si_unit_of([place.value]), "")
        place = dataclasses.replace(place, key=key, value=amount(place.value, key))
    if size == "choice" and not turn and _takes_whole(place, settings[size]):
        return _alternatives(mission, path, place, settings[size])
    if isinstance(place.value, datetime) and size and not turn and not place.rest:
        with located(size):
            return _date(path, place, size, settings[size])
    if kind in ("attitude", "direction", "directions", "axes"):
        return _pointing(mission, path, place, settings)
    if kind != "numbers" and not isinstance(place.value, float | np.ndarray):
        raise InputError(
            f"is {shown(place.value)}, which is not a quantity; name one within it, or list its "
            "values: { choice = [...] }"
        )
    return _numbers(mission, path, place, settings, size, turn)


def _takes_whole(place: Place, options: Any) -> bool:
    """Tell whether a choice is among values that are not drawn number by number."""
    if place.key.kind != "numbers":
        return True
    with located("choice"):
        numbers = in_si(read_list(options), place.key)
    return place.steps[-1] == "inertia" and numbers is not None and numbers.ndim == 3


def _within_table(place: Place) -> Place:
    """Follow a path into what only the file has: a value's form, or a plug-in's argument."""
    name, table = (*place.rest, "")[0], place.written if isinstance(place.written, dict) else {}
    is_entry = place.steps[-1] == "inertia" and name in table.keys() & {*MOMENTS, *PRODUCTS}
    if not name or not (is_entry or place.key.kind == "attitude" or isinstance(place.value, Block)):
        return place
    value = table.get(name)
    if is_entry:
        key: Key[Any] = keys.number("kg m^2", "")
        value = key.read(value)
    elif isinstance(place.value, Block):
        numbers = None if value is None or isinstance(value, str) else in_si([value], _PLAIN)
        key = _PLAIN if value is None or numbers is not None else keys.text("")
    elif name in _ATTITUDE_PARTS and value is not None:
        key = _ATTITUDE_PARTS[name]
        value = key.read(value)
    else:
        raise InputError(
            f"the attitude has no {shown(name)} to draw; disperse the whole of it, with rotation "
            "or misalignment"
        )
    steps, rest = (*place.steps, name), place.rest[1:]
    return dataclasses.replace(place, steps=steps, rest=rest, key=key, value=value)


def _alternatives(mission: "Mission", path: str, place: Place, setting: Any) -> dispersed.Dispersed:
    with located("choice"):
        options = read_list(setting)
    displaces = _cant(place)
    for option in options:
        _try(mission, dict.fromkeys(displaces) | {place.route: option})
    numbers = all(type(one) in (int, float) for one in options)
    return dispersed.Alternatives(
        path=path,
        steps=place.route,
        nominal=None,
        columns=[path],
        displaces=displaces if not all(isinstance(one, str) for one in options) else [],
        options=options,
        labels=options if numbers else labels_of(options),
    )


def _try(mission: "Mission", changes: Mapping[Steps, Any]) -> "Mission":
    try:
        return changed(mission, changes)
    except InputError as error:
        raise InputError(f"cannot be drawn: {error}") from None


def _cant(place: Place) -> list[Steps]:
    """A pyramid's cant has no meaning beside a list of axes."""
    has_cant = place.key.kind == "axes" and "cant" in place.owner.given
    return [(*place.steps[:-1], "cant")] if has_cant else []


def _date(path: str, place: Place, name: str, setting: Any) -> dispersed.Date:
    seconds: Normal | Uniform
    if is_percentage(setting):
        raise InputError(f'{shown(setting)} of a date means nothing; give a time, such as "30 d"')
    if name == "normal":
        seconds = read_normal(setting, np.zeros(()), _SECONDS)
    else:
        if is_range(setting) and not isinstance(setting, str):
            setting = [_seconds_after(place.value, bound) for bound in setting]
        seconds = read_uniform(setting, np.zeros(()), _SECONDS)
    if max(abs(float(one)) for one in vars(seconds).values()) > 3.2e9:
        raise InputError(f"{shown(setting)} spans more than a century; check its unit")
    return dispersed.Date(
        path=path, steps=place.steps, nominal=place.value, columns=[path], seconds=seconds
    )


def _seconds_after(nominal: datetime, bound: Any) -> Any:
    if isinstance(bound, date) or (isinstance(bound, str) and in_si([bound], _SECONDS) is None):
        return f"{(read_epoch(bound) - nominal).total_seconds()} s"
    return bound


def _pointing(
    mission: "Mission", path: str, place: Place, settings: Mapping[str, Any]
) -> dispersed.Dispersed:
    """Attitudes and unit vectors can only turn. A normal spread of one is a misalignment."""
    (name, setting), *others = settings.items()
    if others or name == "uniform":
        raise InputError(
            'can only be turned; give one of rotation = "ANGLE", misalignment = "ANGLE", '
            'direction = "random" and choice'
        )
    with located(name):
        turn = Turn.read("misalignment" if name == "normal" else name, setting)
    nominal = place.value
    if place.key.kind == "attitude":
        nominal = np.array([1.0, 0, 0, 0]) if nominal is None else nominal
        columns = column_names(path, (4,), place.key)
        starts = place.steps == ("initial", "attitude") and mission.initial.frame == "inertial"
        aims = starts and mission.controller is not None
        return dispersed.Attitude(
            path=path,
            steps=place.steps,
            nominal=nominal,
            columns=columns,
            turn=turn,
            target=mission.guidance.fixed_attitude() if aims else None,
        )
    if not isinstance(nominal, np.ndarray):
        raise InputError("has no direction in this mission; give it one to turn")
    index = _index(place, nominal)
    if nominal[index].shape[-1:] != (3,):
        raise InputError("is a part of a direction; disperse the whole of it")
    return dispersed.Numbers(
        path=path,
        steps=place.steps,
        nominal=nominal,
        columns=column_names(path, nominal[index].shape, place.key),
        displaces=_cant(place),
        index=index,
        turn=turn,
    )


def _index(place: Place, nominal: Array) -> tuple[int, ...]:
    index: list[int] = []
    for part in place.rest:
        count = nominal.shape[len(index)] if len(index) < nominal.ndim else 0
        part = str("xyz".index(part)) if part in ("x", "y", "z") and count == 3 else part
        if not (part.isdecimal() and len(part) < 9 and int(part) < count):
            cure = f"count from 0 to {count - 1}" if count else "end the path before it"
            raise InputError(f"{shown(nominal[tuple(index)])} has no part {shown(part)}; {cure}")
        index.append(int(part))
    return tuple(index)


def _numbers(
    mission: "Mission",
    path: str,
    place: Place,
    settings: Mapping[str, Any],
    size: str | None,
    turn: str | None,
) -> dispersed.Dispersed:
    nominal = _nominal(mission, path, place, settings)
    index, key = _index(place, nominal), place.key
    inertia = place.steps[-1] == "inertia" and nominal.shape == (3, 3)
    if inertia and len(index) == 1:
        if not is_diagonal(nominal):
            raise InputError("is a row of a matrix; name an element, as in spacecraft.inertia.0.1")
        index *= 2
    part, axes = np.asarray(nominal[index]), np.eye(3)
    if inertia and not index:
        part, axes = (part.diagonal(), axes) if is_diagonal(part) else np.linalg.eigh(part)
    needs_unit, is_turn = place.steps[-1] == "frequency", place.steps[-1] == "misalignment"
    drawn: dict[str, Any] = {"path": path, "steps": place.steps, "size": None, "turn": None}
    if size:
        with located(size):
            drawn["size"] = _size(size, settings[size], part, key, needs_unit)
    if turn:
        if part.shape[-1:] != (3,) or (-1,) in key.shapes or not (is_turn or part.any()):
            raise InputError(
                f"{shown(part)} has no direction to turn; give the mission a vector there, or use "
                "normal or uniform",
                turn,
            )
        with located(turn):
            drawn["turn"] = Turn.read(turn, settings[turn])
    if inertia and not index:
        labels = "xyz" if is_diagonal(nominal) else "123"
        columns = [
            f"{path}_{one}" for one in (("xx", "xy", "xz", "yy", "yz", "zz") if turn else labels)
        ]
        return dispersed.Moments(
            **drawn, nominal=nominal, columns=columns, unit=key.unit, moments=part, axes=axes
        )
    bound = dispersed.Numbers(
        **drawn,
        nominal=nominal,
        columns=column_names(path, part.shape, key),
        unit=key.unit,
        index=index,
        symmetric=inertia,
        is_turn=is_turn,
        needs_unit=needs_unit or key.unit == "rad",
    )
    if isinstance(bound.size, Choice):  # one that is never possible must not just go missing
        for option in bound.size.options if not inertia and not _is_rating(place) else ():
            value = nominal.copy()
            value[index] = option
            _try(mission, {place.steps: bound.as_given(value)})
    return bound


def _nominal(mission: "Mission", path: str, place: Place, settings: Mapping[str, Any]) -> Array:
    """Return the mission's value, or where it has none, a listed one in the shape that it takes."""
    owner: Any = place.owner
    if place.steps[-1] == "misalignment" and "misalignment" not in owner.given:
        if (-1, 3) in place.key.shapes:  # each device of an actuator draws its own
            return np.zeros((np.size(owner.scale_error), 3))
        return np.zeros(3)
    if place.value is not None:
        return np.array(place.value, dtype=float)
    listed = settings.get("choice", settings.get("uniform"))
    if not is_range(listed) or is_percentage(listed):
        raise InputError(
            "has no value in this mission to spread about; give it one, or give bounds: "
            "{ uniform = [low, high] }"
        )
    first = read_list(listed)[-1]
    trial = _try(mission, {place.steps: first})
    with contextlib.suppress(InputError):
        if not isinstance(found := locate(trial, path).value, Block):
            return np.array(found, dtype=float)
    return np.array(place.key.read(first), dtype=float)


def _size(
    name: str, setting: Any, nominal: Array, key: Key[Any], needs_unit: bool
) -> Normal | Uniform | Choice:
    entries = read_list(setting) if is_range(setting) else [setting]
    if needs_unit and any(isinstance(one, int | float) and one for one in entries):
        raise InputError(f"{shown(setting)} could be in Hz or in rad/s; give its unit")
    if name != "choice":
        return (read_normal if name == "normal" else read_uniform)(setting, nominal, key)
    if is_percentage(setting):
        raise InputError(f"{shown(setting)} has a percentage; list the values themselves")
    options = [amount(one, key) for one in read_list(setting)]
    if {one.shape for one in options} not in ({()}, {nominal.shape}):
        raise InputError(
            f"{shown(setting)} does not fit {shown(nominal)}; list single numbers, or whole values"
        )
    return Choice(np.array(options), nominal)


def _is_rating(place: Place) -> bool:
    return place.steps[-1] in RATINGS and place.owner.arguments.keys() >= set(RATINGS)


def make_way(mission: "Mission", drawn: list[dispersed.Dispersed]) -> None:
    """Let a wheel's third rating follow the drawn ones, which would otherwise contradict it."""
    for one in drawn:
        if _is_rating(place := locate(mission, one.path)):
            owner = place.steps[:-1]
            names = {other.steps[-1] for other in drawn if other.steps[:-1] == owner}
            if names >= set(RATINGS):
                problem = "follows from the other two ratings, which are drawn too; remove one"
                raise InputError(problem, one.path)
            if names | place.owner.given.keys() >= set(RATINGS):
                one.displaces.append((*owner, next(x for x in RATINGS if x not in names)))
