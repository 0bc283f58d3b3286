"""An inertia as a CAD tool reports it: moments and products by name."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from attitude.errors import InputError, located, shown, suggestion
from attitude.inputs.quantities import read_numbers

MOMENTS, PRODUCTS = ("xx", "yy", "zz"), ("xy", "xz", "yz")
SIGNS = {"positive": -1.0, "negative": 1.0}  # from a product as it is given to the tensor's entry


def as_tensor(table: Any) -> Any:
    """Return the tensor for a table of xx to yz and `products`, and any other value as it is."""
    if not isinstance(table, Mapping):
        return table
    known = (*MOMENTS, *PRODUCTS, "products")
    for key in table:
        if key not in known:
            raise InputError(f"unknown key; {suggestion(key, known)}", str(key))
    for key in MOMENTS:
        if key not in table:
            raise InputError("is missing; give the three moments xx, yy and zz", key)
    entries = {}
    for key in (*MOMENTS, *PRODUCTS):
        with located(key):
            entries[key] = float(read_numbers(table.get(key, 0), "kg m^2", shapes=[()]))
    sign = SIGNS.get(str(table.get("products")).lower())
    if sign is None and ("products" in table or any(key in table for key in PRODUCTS)):
        found = f"cannot be {shown(table['products'])}" if "products" in table else "is missing"
        raise InputError(
            f'{found}; give "positive" if xy is the integral of x y dm, or "negative" if it is '
            "minus that, as in the tensor",
            "products",
        )
    xx, yy, zz = (entries[key] for key in MOMENTS)
    xy, xz, yz = (entries[key] * (sign or 1.0) + 0.0 for key in PRODUCTS)
    return np.array([[xx, xy, xz], [xy, yy, yz], [xz, yz, zz]])
