"""A JSON Schema of the mission file, from the blocks' keys, for editors to complete and check."""

import inspect
from typing import Any

from attitude.block import PLUGGED_IN, Block, Typed, description, snake_case
from attitude.inputs.orientation import FORMS
from attitude.inputs.quantities import Shape
from attitude.keys import REQUIRED, Key
from attitude.sensors.sensor import FunctionSensor, Sensor
from attitude.spacecraft.spacecraft import Spacecraft
from missions.dispersions.table import SIZES, TURNS
from missions.mission import Mission
from missions.paths import DEVICES

Schema = dict[str, Any]

_TEXT: Schema = {"type": "string"}
_BOUNDS = {"above": "exclusiveMinimum", "at least": "minimum", "at most": "maximum"}
_PLAIN: dict[str, Schema] = {
    "flag": {"type": "boolean"},
    "whole": {"type": ["integer", "string"], "minimum": 0, "pattern": "^[0-9]+$"},
    "limit": {"type": ["number", "string"]},
    # JSON has no type for TOML's dates, which editors pass as text and `tomllib` does not.
    "date": {"not": {"type": ["number", "boolean", "array", "object"]}},
}
_TEXTS: Schema = {"type": ["string", "array"], "items": _TEXT}
_COMPOSING = {
    "extends": _TEXTS | {"description": "The file to build on, or a list in which later ones win."},
    "remove": _TEXTS | {"description": 'Paths to drop from what is inherited: "sensors.gyro".'},
}
_FROM = _TEXT | {"description": "A part file, or a shipped part's name. Keys beside it win."}
_DISTRIBUTIONS = {
    "normal": "1 sigma, as a quantity or a percentage.",
    "uniform": "[low, high], or a half-width.",
    "choice": "The values to choose from.",
    "rotation": "Uniform over the turns within this angle.",
    "misalignment": "1 sigma of a turn about each axis.",
    "direction": '"random" keeps the length.',
}


def mission_schema(part: bool = False) -> Schema:
    """Return the schema, in draft 7, with the types of the plug-ins that have been loaded.

    Keys and values are checked in any file. Missing keys are marked only in a whole mission: one
    that has a duration and extends nothing. With `part`, it is the schema of a part file.
    """
    builder = _Builder()
    devices = {name: Spacecraft.arguments[name] for name in DEVICES}
    root = builder.table(Mission.arguments | devices, "A mission for `attitude run`.")
    head = {"$schema": "http://json-schema.org/draft-07/schema#", "title": "Mission file"}
    del root["properties"]["from"]
    root["properties"] |= _COMPOSING
    whole = _split_required(root)
    for name, definition in list(builder.definitions.items()):
        builder.definitions[f"whole.{name}"] = _split_required(definition)
    if part:
        root = {"description": "One block's keys, for `from`.", "anyOf": builder.families}
        head["title"] = "Part file"
    else:
        root |= {"if": {"required": ["duration"], "not": {"required": ["extends"]}}, "then": whole}
    return head | root | {"definitions": builder.definitions}


def _split_required(schema: Schema) -> Schema:
    """Take out of a schema what it requires, and return a schema of that alone."""
    whole: Schema = {}
    if "$ref" in schema:
        return _link(f"whole.{schema['$ref'].rpartition('/')[2]}")
    if required := schema.pop("required", None):
        whole["required"] = required
    if "oneOf" in schema:  # the forms of an attitude
        whole["oneOf"] = schema.pop("oneOf")
    if "if" in schema:
        whole |= {"if": schema["if"], "then": _split_required(schema["then"])}
    if "items" in schema and (items := _split_required(schema["items"])):
        whole["items"] = items
    inner = {name: _split_required(one) for name, one in schema.get("properties", {}).items()}
    if inner := {name: one for name, one in inner.items() if one}:
        whole["properties"] = inner
    if "allOf" in schema:
        whole["allOf"] = [_split_required(one) for one in schema["allOf"]]
    if "anyOf" in schema and "properties" not in schema:  # a choice of forms, and not of types
        forms = [(one, _split_required(one)) for one in schema["anyOf"]]
        if any(needs for _, needs in forms):
            whole["anyOf"] = [{"allOf": list(form)} for form in forms]
    if "from" in schema.get("properties", {}):  # the part may have the rest
        return {"if": {"required": ["from"]}, "else": whole}
    return whole


def _link(name: str) -> Schema:
    return {"$ref": f"#/definitions/{name}"}


def _numbers(shapes: tuple[Shape, ...], bounds: tuple[tuple[str, float], ...] = ()) -> Schema:
    """Any level may be text with a unit, whose value only the loader can judge."""

    def level(shape: Shape) -> Schema:
        if not shape:
            return {"type": ["number", "string"], **{_BOUNDS[word]: at for word, at in bounds}}
        count = {"minItems": shape[0], "maxItems": shape[0]} if shape[0] > 0 else {"minItems": 1}
        return {"type": ["array", "string"], "items": level(shape[1:]), **count}

    return level(shapes[0]) if len(shapes) == 1 else {"anyOf": list(map(level, shapes))}


def _direction() -> Schema:
    names = [sign + axis for sign in ("", "-", "+") for axis in "xyz"]
    return {"anyOf": [{"enum": names}, _numbers(((3,),)) | {"pattern": r"\["}]}


def _attitude_table() -> Schema:
    parts = {
        "quaternion": (_numbers(((4,),)), "[w, x, y, z], from body to inertial."),
        "euler": (_numbers(((3,),)), "Angles in the order of the turns. In rad, or with a unit."),
        "sequence": ({"type": ["string", "integer"]}, 'Of the moving axes, such as "321".'),
        "axis": (_direction(), "Of the turn."),
        "angle": (_numbers(((),)), "About the axis. In rad, or with a unit."),
        "mrp": (_numbers(((3,),)), "Modified Rodrigues parameters."),
        "crp": (_numbers(((3,),)), "Classical Rodrigues parameters."),
        "matrix": (_numbers(((3, 3),)), "From body to inertial."),
        "dcm": (_numbers(((3, 3),)), "The passive matrix, from inertial to body."),
    }
    return {
        "type": "object",
        "properties": {name: form | {"description": text} for name, (form, text) in parts.items()},
        "additionalProperties": False,
        "oneOf": [{"required": [form, *more]} for form, more in FORMS.items()],
    }


def _dispersion_table() -> Schema:
    """A path may be dotted keys, so any name but a distribution's leads to a further table."""
    return {
        "type": "object",
        "properties": {
            name: {"description": _DISTRIBUTIONS.get(name, name)} for name in SIZES + TURNS
        },
        "additionalProperties": _link("dispersion_table"),
    }


class _Builder:
    def __init__(self) -> None:
        self.families: list[Schema] = []
        self.definitions = {
            "attitude_table": _attitude_table(),
            "dispersion_table": _dispersion_table(),
        }

    def table(self, arguments: dict[str, Key[Any]], description: str) -> Schema:
        return {
            "description": description,
            "type": "object",
            "properties": {name: self.key(key) for name, key in arguments.items()}
            | {"from": _FROM},
            "required": [name for name, key in arguments.items() if key.unset is REQUIRED],
            "additionalProperties": False,
        }

    def key(self, key: Key[Any]) -> Schema:
        unit = f" A bare number is in {key.unit}." if key.unit else ""
        takes = "" if key.family or key.kind in ("flag", "choice") else f" Takes {key.takes}."
        schema = self.value(key) | {"description": key.meaning + takes + unit}
        if "$ref" in schema:  # draft 7 ignores whatever stands beside one
            schema["allOf"] = [{"$ref": schema.pop("$ref")}]
        if key.unit:
            schema["x-unit"] = key.unit
        if isinstance(key.unset, str | int | float | list):
            schema["default"] = key.unset
        return schema

    def value(self, key: Key[Any]) -> Schema:
        tables = [self.family(family) for family in key.other_families]
        if key.family is not None:
            one = self.family(key.family)
            listed: Schema = {"type": "array", "items": one}
            if key.kind == "table":
                return {"anyOf": [one, {"enum": list(key.choices)}]} if key.choices else one
            if "a path" in key.takes:
                return {"anyOf": [listed, dict(_TEXT)]}
            return {"anyOf": [one, listed]} if tables else listed
        if key.kind in _PLAIN:
            return dict(_PLAIN[key.kind])
        match key.kind:
            case "choice":
                named = {"type": "string", "enum": list(key.choices)}
                return {"anyOf": [named, *tables]} if tables else named
            case "choices":
                word = {"type": "string", "enum": list(key.choices)}
                return {"anyOf": [word, {"type": "array", "items": word}]}
            case "text" if tables:
                return {"anyOf": [dict(_TEXT), *tables]}
            case "text" if key.takes in ("text", "a path"):
                return dict(_TEXT)
            case "numbers" if key.choices:
                vector = _numbers(((3,),)) | {"pattern": r"\["}
                return {"anyOf": [{"enum": list(key.choices)}, vector]}
            case "numbers" if key.shapes:
                return _numbers(key.shapes, key.bounds)
            case "numbers":  # with a reader of its own, which may take a turn or a time of day
                return {
                    "anyOf": [{"not": {"type": ["boolean", "object"]}}, _link("attitude_table")]
                }
            case "attitude":
                return {"anyOf": [_link("attitude_table"), _numbers(((4,),)) | {"pattern": r"\["}]}
            case "direction":
                return _direction()
            case "axes":
                listed = {"type": "array", "items": _direction(), "minItems": 1}
                return {"anyOf": [{"enum": list(key.choices)}, listed]}
            case "toward":
                return {"anyOf": [{"enum": list(key.choices)}, _direction(), *tables]}
        return _link("dispersion_table") if key is Mission.arguments["dispersions"] else {}

    def family(self, family: type[Block]) -> Schema:
        name = family.__name__
        if name not in self.definitions:
            self.definitions[name] = {}  # a block may hold its own kind
            self.families.append(_link(name))
            if issubclass(family, Typed):
                self.definitions[name] = self.types(family)
            else:
                self.definitions[name] = self.table(family.arguments, _summary(family))
                for key in family.other_keys.values():
                    self.definitions[name]["additionalProperties"] = self.key(key)
        return _link(name)

    def types(self, family: type[Typed]) -> Schema:
        tables = {
            name: self.table(kind.arguments, _summary(kind)) for name, kind in family.types.items()
        }
        if "adapt" in vars(family):
            tables |= {name: self.plain(family, maker) for name, maker in PLUGGED_IN.items()}
        for name, table in tables.items():
            chosen = {"enum": [name], "description": table["description"]}
            table["properties"] = {"type": chosen} | table["properties"]
            table["required"].insert(0, "type")
            self.definitions[f"{family.__name__}.{name}"] = {"title": name} | table
        kinds = f"The kind of {snake_case(family.__name__)}."
        links = {name: _link(f"{family.__name__}.{name}") for name in sorted(tables)}
        return {
            "type": "object",
            "required": ["type"],
            "properties": {"type": {"enum": sorted(tables), "description": kinds}, "from": _FROM},
            # Editors complete from the first, and the second makes an error name its key.
            "anyOf": list(links.values()),
            "allOf": [
                {"if": {"properties": {"type": {"enum": [name]}}, "required": ["type"]}, "then": to}
                for name, to in links.items()
            ],
        }

    def plain(self, family: type[Typed], maker: Any) -> Schema:
        """A plug-in's function or plain class takes its own arguments and its family's keys."""
        table = self.table(family.arguments, _summary(maker))
        if family is Sensor:
            table["properties"]["measures"] = self.key(FunctionSensor.arguments["measures"])
        own = list(inspect.signature(maker).parameters.values())[not isinstance(maker, type) :]
        for argument in own:
            if argument.kind in (argument.VAR_POSITIONAL, argument.VAR_KEYWORD):
                continue
            table["properties"][argument.name] = {"description": f"Passed to {maker.__name__}."}
            if argument.default is argument.empty:
                table["required"].append(argument.name)
        table["required"] = list(dict.fromkeys(table["required"]))
        return table


def _summary(code: Any) -> str:
    return " ".join((description(code) or code.__name__).split("\n\n")[0].split())
