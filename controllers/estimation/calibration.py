"""Errors of the sensors that the filter estimates as extra states, and the record of each."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from attitude import keys
from attitude.engine import Bus, Plan, Record, Vector, kernel
from attitude.engine.signals import stem_of
from attitude.errors import InputError, located, shown, suggestion
from attitude.inputs.quantities import Array
from attitude.results.text import quantity_text
from attitude.sensors import Sensor
from controllers.estimation.covariance import ALIGNMENT, BIAS, SCALE, ExtraState

LEAST_NARROWING = 0.5  # a sigma that stays above this share of its first was not observed


class Calibrable(NamedTuple):
    kind: int
    unit: str
    sigma: float  # at the start, unless told
    shown_in: str | None = None


_TURN = {"misalignment": Calibrable(ALIGNMENT, "rad", math.radians(1))}
# By what the sensor measures, and by the name of the sensor's own key. The gyro's bias is always
# estimated, as one of the filter's first six states.
CALIBRABLE = {
    "magnetic_field": {
        "bias": Calibrable(BIAS, "T", 2e-6),
        "scale_error": Calibrable(SCALE, "", 0.02, "%"),
        **_TURN,
    },
    "rate": {"scale_error": Calibrable(SCALE, "", 0.01, "%"), **_TURN},
}


def read_paths(value: Any) -> tuple[str, ...]:
    paths = [value] if isinstance(value, str) else value
    if not isinstance(paths, list | tuple) or not all(
        isinstance(path, str) and "." in path for path in paths
    ):
        raise InputError(
            f"{shown(value)} is not a list of a sensor's name and its key; write it like "
            '["magnetometer.bias", "gyro.scale_error"]'
        )
    return tuple(dict.fromkeys(path.strip() for path in paths))


def read_sigmas(value: Any) -> dict[str, dict[str, Any]]:
    """TOML makes nested tables of a dotted key, unless it is in quotes. Take either."""
    sigmas: dict[str, dict[str, Any]] = {}
    for name, entry in value.items() if isinstance(value, Mapping) else [("", None)]:
        sensor, dot, key = str(name).rpartition(".")
        if not (isinstance(entry, Mapping) or dot):
            raise InputError(
                f"{shown(value)} is not a table of sensors' keys; give one such as "
                '{ magnetometer.bias = "5 uT" }'
            )
        if isinstance(entry, Mapping):
            sigmas.setdefault(str(name), {}).update(entry)
        else:
            sigmas.setdefault(sensor, {})[key] = entry
    return sigmas


class Calibration(NamedTuple):
    sensor: Sensor
    key: str
    what: Calibrable
    sigma: Array

    @property
    def path(self) -> str:
        return f"{self.sensor.name}.{self.key}"


def calibrations(
    paths: Sequence[str],
    sigmas: Mapping[str, Mapping[str, Any]],
    fitted: Sequence[Sensor],
    in_use: Sequence[Sensor],
) -> list[Calibration]:
    """Return those of the sensors in use, in the order in which they are taken off a reading."""
    by_name, found = {one.name: one for one in fitted}, []
    for path in paths:
        name, _, key = path.rpartition(".")
        if name not in by_name:
            cure = suggestion(name, by_name)
            raise InputError(f"{shown(name)} is not a sensor's name; {cure}", "calibrate")
        sensor = by_name[name]
        choices = CALIBRABLE.get(sensor.measures, _TURN)
        if (sensor.measures, key) == ("rate", "bias"):
            continue
        if key not in choices:
            cure = suggestion(path, [f"{name}.{choice}" for choice in choices])
            raise InputError(f"{shown(path)} cannot be calibrated; {cure}", "calibrate")
        what = choices[key]
        with located(f"calibration_sigma.{path}"):
            given = sigmas.get(name, {}).get(key, what.sigma)
            most = 1e-3 if what.kind == BIAS else 0.5
            sigma = keys.per_axis(what.unit, "", above=0, at_most=most).read(given)
        if any(one.name == name for one in in_use):
            found.append(Calibration(sensor, key, what, sigma))
    _check_observable(found, in_use)
    return sorted(found, key=lambda one: one.what.kind)


def _check_observable(wanted: Sequence[Calibration], sensors: Sequence[Sensor]) -> None:
    """Refuse what no motion could show."""
    gyros = [one.name for one in sensors if one.measures == "rate"]
    for path in (one.path for one in wanted if one.sensor.measures == "rate"):
        if len(gyros) > 1:
            raise InputError(
                f"{shown(path)} cannot be observed, since the filter blends {' and '.join(gyros)} "
                "into one; switch one on at a time, with a mode's sensors",
                "calibrate",
            )
        if len(sensors) == 1:
            raise InputError(
                f"{shown(path)} cannot be observed without an attitude sensor to compare the gyro "
                "with; add one",
                "calibrate",
            )
    turned = [one.path for one in wanted if one.what.kind == ALIGNMENT]
    if gyros and len(turned) == len(sensors):
        raise InputError(
            "the misalignments of all the sensors cannot be observed, since turning them together "
            f"changes no reading; leave out the one that defines the body's axes, such as "
            f"{shown(turned[-1])}",
            "calibrate",
        )


def extra_state(kind: int, place: int, count: int, sigma: Array) -> ExtraState:
    blocks = np.zeros((count, 3, 3))
    blocks[place] = np.diag(np.square(sigma))
    return ExtraState(kind=kind, place=place, initial_variance=sigma**2, with_extras=blocks)


class CalibrationError(Record):
    extra: ExtraState
    truth: Vector
    error: Vector


@kernel
def find_calibration_error(self: CalibrationError, bus: Bus) -> None:
    self.error = self.extra.value - self.truth


def record_calibration(plan: Plan, one: Calibration, extra: ExtraState, filter_name: str) -> str:
    """Record the estimate, its sigma and its error. Return the name of the sigma's signal."""
    stem, what = f"{stem_of(one.sensor.name)}_{one.key}", one.what
    title = stem.replace("_", " ").capitalize()
    looks: dict[str, Any] = {"shown_in": what.shown_in}
    plan.signal(f"{stem}_estimate", extra, "value", what.unit, title=f"{title}: estimate", **looks)
    plan.signal(f"{stem}_sigma", extra, "sigma", what.unit, **looks)
    if one.key in one.sensor.arguments:  # a user's sensor may not tell its own
        truth = getattr(one.sensor, one.key)
        score = CalibrationError(extra=extra, truth=np.zeros(3) + (0 if truth is None else truth))
        looks |= {"title": f"{title}: error of the estimate", "sigma": f"{stem}_sigma"}
        plan.signal(f"{stem}_estimate_error", score, "error", what.unit, onboard=False, **looks)
        plan.add_for_signals(find_calibration_error, score, f"{stem}_estimate_error")

    def report(summary: dict[str, Any]) -> None:
        def words(values: Array) -> str:
            texts = [quantity_text(value, what.unit, what.shown_in) for value in values]
            return ", ".join(texts)

        covariance = np.asarray(extra.with_extras)[extra.place]
        found = (
            f"{words(extra.view('value'))}, with a sigma of {words(covariance.diagonal() ** 0.5)}"
        )
        text = f"{filter_name} puts {one.path} at {found}"
        summary["events"].append({"time": summary["duration"], "text": text})
        left = np.linalg.eigvalsh(covariance / np.outer(one.sigma, one.sigma))[-1] ** 0.5
        if left > LEAST_NARROWING:
            text = (
                f"{one.path} was not observed in this run: on one axis its sigma is still "
                f"{100 * left:.0f} % of the first; turn the spacecraft about each axis, fly for "
                "longer, or calibrate less at once"
            )
            summary["warnings"].append(text)

    plan.reporters.append(report)
    return f"{stem}_sigma"
