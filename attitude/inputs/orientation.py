"""The ways in which people state an attitude, each read into a unit quaternion."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from attitude.errors import InputError, located, shown, suggestion
from attitude.inputs.quantities import UNIT_LENGTH, Array, read_direction, read_numbers

# Four-digit rounding leaves a quaternion or a matrix within 2e-4 of a rotation.
ROUNDING = 1e-3

FORMS = {
    "quaternion": (),
    "euler": ("sequence",),
    "axis": ("angle",),
    "mrp": (),
    "crp": (),
    "matrix": (),
    "dcm": (),
}
_ALL_FORMS = "quaternion, euler with sequence, axis with angle, mrp, crp, dcm or matrix"
# What to say of numbers that have the shape of another form.
_LIKELY = {
    (3,): "say what the three numbers are, as in { mrp = [...] }, { crp = [...] } or "
    '{ euler = "[30, 0, 0] deg", sequence = "321" }',
    (3, 3): "say which way the matrix turns: { dcm = [[...]] } from inertial to body coordinates, "
    "or { matrix = [[...]] } from body to inertial",
}


def euler_axes(sequence: object) -> str:
    """Return SciPy's letters for turns about the moving axes: "ZYX" for "321" or "3-2-1"."""
    text = str(sequence).replace("-", "").translate(str.maketrans("123", "XYZ"))
    if len(text) == 3 and set(text) <= set("XYZ") and text[0] != text[1] != text[2]:
        return text
    cure = 'give three axes with no neighbours alike, such as "321", "313" or "ZYX"'
    if text.islower() and set(text) <= set("xyz"):
        cure = f"lower case means fixed axes in SciPy; for moving axes write {text.upper()!r}"
    raise InputError(f"{shown(sequence)} is not an Euler sequence; {cure}")


def read_attitude(value: Any) -> Array:
    """Return the scalar-first unit quaternion of a Rotation, a table or four numbers."""
    if hasattr(value, "as_quat"):
        quaternions = np.reshape(value.as_quat(scalar_first=True), (-1, 4))
        if len(quaternions) != 1:
            raise InputError(f"is a stack of {len(quaternions)} rotations; give one")
        value = quaternions[0]
    if isinstance(value, Mapping):
        return _from_table(value)
    return _unit_quaternion(value)


def _unit_quaternion(value: Any) -> Array:
    listed = not isinstance(value, str) or "[" in value
    angles = isinstance(value, str) and listed and not value.rstrip().endswith("]")
    quaternion = read_numbers(value, "rad" * angles) if listed else np.zeros(0)
    if quaternion.shape != (4,) or angles:
        cure = _LIKELY.get(
            quaternion.shape,
            'give a quaternion [w, x, y, z], or a table such as { euler = "[30, 0, 0] deg", '
            'sequence = "321" }',
        )
        raise InputError(f"{shown(value)} is not an attitude; {cure}")
    length = float(np.sqrt(quaternion @ quaternion))
    if abs(length - 1) > ROUNDING:
        raise InputError(
            f"the quaternion {shown(value)} has length {length:.6g}; "
            "give one of unit length, scalar first"
        )
    return quaternion if abs(length - 1) <= UNIT_LENGTH else quaternion / length


def _from_table(table: Mapping[str, Any]) -> Array:
    known = [*FORMS, "sequence", "angle"]
    for key in table:
        if key not in known:
            guess = suggestion(key, known).partition("?")
            cure = f"{guess[0]}? An" if guess[1] else "an"
            raise InputError(f"unknown key; {cure} attitude is a {_ALL_FORMS}", str(key))
    forms = [form for form in FORMS if form in table]
    if len(forms) != 1 or set(table) != {forms[0], *FORMS[forms[0]]}:
        raise InputError(f"{shown(dict(table))} is not one attitude; give {_ALL_FORMS}")
    form = forms[0]
    if form == "axis":
        with located("axis"):
            axis = read_direction(table["axis"])
        with located("angle"):
            half = float(read_numbers(table["angle"], "rad", shapes=[()])) / 2
        return np.array([np.cos(half), *(np.sin(half) * axis)])
    if form == "euler":
        with located("sequence"):
            letters = euler_axes(table["sequence"])
    with located(form):
        if form == "quaternion":
            return _unit_quaternion(table[form])
        if form == "crp":
            whole = np.append(1.0, read_numbers(table[form], "", shapes=[(3,)]))
            return whole / np.linalg.norm(whole)
        from scipy.spatial.transform import Rotation

        if form == "euler":
            rotation = Rotation.from_euler(letters, read_numbers(table[form], "rad", shapes=[(3,)]))
        elif form == "mrp":
            rotation = Rotation.from_mrp(read_numbers(table[form], "", shapes=[(3,)]))
        else:
            rotation = Rotation.from_matrix(_rotation_matrix(table[form], passive=form == "dcm"))
    return np.asarray(rotation.as_quat(scalar_first=True))


def _rotation_matrix(value: Any, passive: bool) -> Array:
    matrix = read_numbers(value, "", shapes=[(3, 3)])
    if np.abs(matrix.T @ matrix - np.eye(3)).max() > ROUNDING or np.linalg.det(matrix) < 0:
        raise InputError(
            f"{shown(value)} is not a rotation; its {'rows' if passive else 'columns'} must be the "
            "body's axes in inertial coordinates: unit length, at right angles and right-handed"
        )
    return matrix.T if passive else matrix
