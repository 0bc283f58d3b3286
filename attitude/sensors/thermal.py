"""How a sensor's bias and gain follow its temperature."""

import re
from typing import Any

import numpy as np

from attitude import keys, signatures
from attitude.block import Block
from attitude.errors import InputError, shown
from attitude.inputs.quantities import Array, read_numbers
from attitude.keys import Key

COLDEST = 70.0  # K; anything less is degrees Celsius that lack their unit
# Each scale's kelvins in a degree, and the kelvins at its zero.
_SCALES = {"k": (1.0, 0.0), "c": (1.0, 273.15), "f": (5 / 9, 459.67 * 5 / 9)}
_SCALE = r"(?:°|º|deg(?:rees?)?[ _]?)?\s*(k(?:elvins?)?|c(?:elsius)?|f(?:ahrenheit)?)"


def in_kelvin(degrees: Any, unit: str) -> Any:
    """Return temperatures in kelvin. Unlike other units, their scales have zeros of their own."""
    if not (scale := re.fullmatch(_SCALE, unit.strip(), re.IGNORECASE)):
        raise InputError(f"{shown(unit)} is not a unit of temperature; give degC, degF or K")
    size, zero = _SCALES[scale[1][0].lower()]
    return degrees * size + zero


def _read_temperature(value: Any) -> float:
    parts = isinstance(value, str) and re.fullmatch(rf"(.*[\d.])\s*({_SCALE})\s*", value, re.I)
    if parts:
        kelvin = float(in_kelvin(read_numbers(parts[1], "", shapes=[()]), parts[2]))
    else:
        kelvin = float(read_numbers(value, "K", shapes=[()]))
    if kelvin < COLDEST:
        raise InputError(
            f"{shown(value)} is below {COLDEST:g} K; a bare number is in kelvin, so give the unit, "
            'as in "20 degC"'
        )
    return kelvin


def _temperature(meaning: str) -> Key[float]:
    return Key(_read_temperature, meaning, 'a temperature, such as "20 degC"', "numbers", "K")


class ThermalDrift(signatures.ThermalDrift, Block):
    """The keys of a sensor that has `bias` and `scale_error`, and adds `bias_per_kelvin`."""

    temperature = _temperature(
        "Its own, which is constant in a run. The default is reference_temperature."
    ).optional()
    reference_temperature = _temperature("At which bias and scale_error hold.").default("20 degC")
    scale_per_kelvin = keys.per_axis(
        "1/K", "The share by which its gain grows for each kelvin."
    ).default(0)

    def errors_at(self, temperature: Any = None) -> tuple[Array, Array]:
        """Return the scale error and the bias at its own temperature, or a row for each given."""
        own: Any = self
        if temperature is None:
            temperature = self.temperature or self.reference_temperature
        warming = np.subtract(temperature, self.reference_temperature)[..., None]
        scale_error = own.scale_error + (1 + own.scale_error) * self.scale_per_kelvin * warming
        return scale_error, own.bias + own.bias_per_kelvin * warming

    def check_gain(self) -> None:
        if self.temperature is not None and (self.errors_at()[0] <= -1).any():
            raise InputError(
                f"{shown(self.scale_per_kelvin)} leaves no gain at {self.temperature:g} K; give a "
                'share for each kelvin, as in "-0.3 %/K"',
                "scale_per_kelvin",
            )
