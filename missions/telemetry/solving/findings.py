"""What a solution says of each free value, in the terms of the mission's own keys."""

from typing import Any

import numpy as np

from attitude.errors import shown
from missions.telemetry.solving.free_values import SIZE, FreeValue, FreeValues
from missions.telemetry.solving.least_squares import Estimate, Uncertainty


def finding(one: FreeValue, values: FreeValues, at: Estimate, doubt: Uncertainty) -> dict[str, Any]:
    """Return a path's value and sigma. A number that was held has no sigma."""
    value = np.asarray(one.value(at.x))
    steps = np.diag(1e-6 * values.scale)[one.span]
    slopes = np.array([(one.value(at.x + dx) - value).ravel() / dx.max() for dx in steps])
    variance = np.einsum("pi,pq,qi->i", slopes, doubt.covariance[one.span, one.span], slopes)
    sigma = np.array([float(np.sqrt(x)) if x > 0 else None for x in variance]).reshape(value.shape)
    return {"value": value.tolist(), "sigma": sigma.tolist(), "unit": one.place.key.unit}


def undetermined(values: FreeValues, doubt: Uncertainty) -> list[str]:
    """Name what was held, and the values that hold only as far as it is right."""
    texts = []
    for one in values.values:
        places = range(one.span.start, one.span.stop)
        if not (held := [k for k in places if k in doubt.tied]):
            continue
        parts = [values.parts[k] for k in held]
        text = one.path + (f" ({', '.join(parts)})" if len(held) < len(places) else "")
        text += " is not determined by these data, and keeps the mission's value"
        if SIZE in parts and len(held) < len(places):
            text += ": only ratios of inertia are found"
        others = {values.owners[k].path: None for index in held for k in doubt.tied[index]}
        others.pop(one.path, None)
        if others:
            text += (
                f". If that is wrong, so {'are' if len(others) > 1 else 'is'} {', '.join(others)}"
            )
        texts.append(text)
    return texts


def correlations(values: FreeValues, doubt: Uncertainty) -> dict[str, Any]:
    covariance = doubt.covariance[np.ix_(doubt.found, doubt.found)]
    sigma = np.sqrt(covariance.diagonal())
    labels = [values.labels[k] for k in np.flatnonzero(doubt.found)]
    return {"labels": labels, "matrix": (covariance / np.outer(sigma, sigma)).round(4).tolist()}


def at_bounds(values: FreeValues, at: Estimate, doubt: Uncertainty) -> list[str]:
    edge = doubt.found & ((at.x <= values.low) | (at.x >= values.high))
    return [
        f"{shown(values.labels[k])} ended at the limit of its key, so its sigma means little"
        for k in np.flatnonzero(edge)
    ]
