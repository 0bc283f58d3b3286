"""A magnetometer against the field's strength alone, which needs no attitude."""

from dataclasses import replace

import numpy as np

from attitude.inputs.quantities import Array
from missions.telemetry import readings
from missions.telemetry.record import Stream
from missions.telemetry.solving.free_values import FreeValues
from missions.telemetry.solving.least_squares import Estimate, Misfit


def strength_misfit(values: FreeValues, stream: Stream, field: Array) -> Misfit:
    """Measure along the readings' own axes, or a large gain would pass for less noise."""
    strength = np.linalg.norm(field, axis=1)

    def residuals(x: Array, _: Array) -> Array:
        sensor = readings.sensor_of(values.applied(x), stream)
        assert sensor is not None
        gain, bias = sensor.gain_and_bias(stream.temperature)
        inverse = np.linalg.inv(gain)
        seen = (inverse @ (stream.values - bias)[..., None])[..., 0]
        slope = np.linalg.norm((readings.unit_rows(seen)[:, None] @ inverse)[:, 0], axis=1)
        return (np.linalg.norm(seen, axis=1) - strength) / np.maximum(slope, 1e-9)

    def shaken(at: Estimate) -> Misfit:
        noise = at.noise[:, None] * np.random.default_rng(0).standard_normal(field.shape)
        return strength_misfit(values, replace(stream, values=stream.values + noise), field)

    none = np.zeros(len(strength), int)
    return Misfit(residuals, none, none, np.array([1e-6 * strength.mean()]), shaken=shaken)


def with_centred_bias(values: FreeValues, x: Array, stream: Stream, field: Array) -> Array:
    """Return the values with the bias that |m - b| = |B| gives as a linear problem, if better."""
    if (bias := values.where(stream.name, "bias")).sum() != 3:
        return x
    size = np.linalg.norm(field, axis=1).mean()
    seen, field = stream.values / size, field / size
    spread = np.linalg.norm(seen - np.median(seen, axis=0), axis=1)
    usual = spread <= 3 * np.median(spread)
    squares = (seen**2).sum(axis=1) - (field**2).sum(axis=1)
    design = np.column_stack([2 * seen, np.ones(len(seen))])
    centred = x.copy()
    centred[bias] = np.linalg.lstsq(design[usual], squares[usual], rcond=1e-3)[0][:3] * size
    misfit = strength_misfit(values, stream, field * size)
    if np.abs(centred[bias]).max() > 100 * size:
        return x
    return min(x, centred, key=lambda one: np.median(np.abs(misfit.residuals(one, np.zeros(0)))))
