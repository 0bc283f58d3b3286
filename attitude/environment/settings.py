"""The choice of models for the surroundings."""

from collections.abc import Iterator
from typing import Any

from attitude import keys, signatures
from attitude.block import Block, Slip
from attitude.engine import Plan
from attitude.errors import InputError, shown
from attitude.keys import Key

_RECORDABLE = keys.choice("", "magnetic_field", "sun", "air_density")
_FIELD_MODELS = keys.choice("", "igrf", "dipole")
_INDICES = ("f107", "f107_average", "ap")


def _read_recorded(value: Any) -> tuple[str, ...]:
    names = [value] if isinstance(value, str) else value
    if not isinstance(names, list | tuple):
        raise InputError(f'{shown(value)} is not a list of names; write it like ["sun"]')
    return tuple(_RECORDABLE.read(name) for name in names)


def _read_field(value: Any) -> Any:
    if isinstance(value, str) and "[" not in value:
        return _FIELD_MODELS.read(value)
    field = keys.vector("T", "").read(value)
    if abs(field).max() > 0.1:
        raise InputError(
            f"{shown(value)} is far above the Earth's field, 6e-05 T; a bare number is in tesla, "
            'so give the unit, as in "[20, 0, 40] uT"'
        )
    return field


class Environment(signatures.Environment, Block):
    """The models of the field, the air and sunlight. Only those that something uses are run."""

    magnetic_field = Key(
        _read_field,
        "IGRF-14 to degree 13, only its tilted dipole, or a field that is fixed in inertial axes, "
        "as in a test cage, and needs no orbit.",
        '"igrf", "dipole", or 3 numbers',
        "numbers",
        "T",
        choices=_FIELD_MODELS.choices,
    ).default("igrf")
    dipole_coefficients = keys.vector(
        "T",
        "The dipole's g10, g11 and h11 at 6371.2 km. The default is IGRF-14's at the epoch.",
        at_least=-1e-2,
        at_most=1e-2,
    ).optional()
    atmosphere = keys.choice(
        "An exponential table, or NRLMSISE-00, which needs the three indices.",
        "exponential",
        "msis",
    ).default("exponential")
    f107 = keys.number(
        "", "The day before's 10.7 cm flux, in sfu.", above=30, at_most=500
    ).optional()
    f107_average = keys.number(
        "", "Its 81-day mean. The default is f107.", above=30, at_most=500
    ).optional()
    ap = keys.number("", "The daily magnetic index.", at_least=0, at_most=400).optional()
    air_density = (
        keys.number("kg/m^3", "A fixed one, in place of a model.", at_least=0)
        .optional()
        .plausible(0.1)
    )
    solar_flux = keys.number("W/m^2", "At 1 au.", at_least=0).default(1361).plausible(2e4)
    record = Key(
        _read_recorded,
        "What to compute and record even if nothing else uses it.",
        f"a list of {_RECORDABLE.takes}",
    ).default(())

    @property
    def fixed_field(self) -> tuple[float, ...] | None:
        field = self.magnetic_field
        return None if isinstance(field, str) else tuple(field.tolist())

    def check(self) -> None:
        if self.dipole_coefficients is not None and str(self.magnetic_field) != "dipole":
            raise InputError('has no effect; add magnetic_field = "dipole"', "dipole_coefficients")
        if self.air_density is not None and "atmosphere" in self.given:
            raise InputError("cannot go with atmosphere; give one of them", "air_density")
        for name in _INDICES:
            if self.atmosphere != "msis" and name in self.given:
                raise InputError('has no effect; add atmosphere = "msis"', name)
            if self.atmosphere == "msis" and name not in self.given and name != "f107_average":
                raise InputError("is missing; a moderate Sun has f107 = 150 and ap = 15", name)

    def slips(self, plan: Plan) -> Iterator[Slip]:
        for key, signal, users in (
            ("magnetic_field", "magnetic_field", "magnetorquers, magnetometer or residual_dipole"),
            ("atmosphere", "air_density", "drag"),
            ("air_density", "air_density", "drag"),
            ("solar_flux", "sunlight", "solar_pressure"),
        ):
            if key in self.given and signal not in plan.signals:
                yield key, f"has no effect, since nothing uses it; add {users}, or remove this"
