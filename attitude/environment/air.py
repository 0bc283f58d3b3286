"""The density of the air, and the spacecraft's motion through it."""

import importlib.util
from dataclasses import dataclass
from datetime import datetime

import numpy as np

from attitude.engine import Plan
from attitude.environment.bodies import EARTH, turned
from attitude.environment.paths import Path
from attitude.errors import InputError
from attitude.inputs.quantities import Array

# Altitude in km and density in kg/m^3: the exponential model of Vallado's Fundamentals of
# Astrodynamics and Applications.
_TABLE = {
    0: 1.225,
    25: 3.899e-2,
    30: 1.774e-2,
    40: 3.972e-3,
    50: 1.057e-3,
    60: 3.206e-4,
    70: 8.770e-5,
    80: 1.905e-5,
    90: 3.396e-6,
    100: 5.297e-7,
    110: 9.661e-8,
    120: 2.438e-8,
    130: 8.484e-9,
    140: 3.845e-9,
    150: 2.070e-9,
    180: 5.464e-10,
    200: 2.789e-10,
    250: 7.248e-11,
    300: 2.418e-11,
    350: 9.518e-12,
    400: 3.725e-12,
    450: 1.585e-12,
    500: 6.967e-13,
    600: 1.454e-13,
    700: 3.614e-14,
    800: 1.170e-14,
    900: 5.245e-15,
    1000: 3.019e-15,
}
_HEIGHTS, _LOGARITHMS = 1e3 * np.array(list(_TABLE)), np.log(list(_TABLE.values()))
_TOP_SCALE_HEIGHT = 268e3  # m


def exponential_log_density(height: Array) -> Array:
    above_table = np.maximum(height - _HEIGHTS[-1], 0)
    return np.interp(height, _HEIGHTS, _LOGARITHMS) - above_table / _TOP_SCALE_HEIGHT


@dataclass(frozen=True)
class Air:
    """A source with two channels: the velocity through the air, and (ln density, 0, 0)."""

    path: Path
    epoch: datetime
    density: float | None  # a fixed one
    indices: tuple[float, float, float] | None  # for NRLMSISE-00: F10.7, its mean, and Ap

    intervals = 256

    @property
    def spacing(self) -> float:
        return 2 * self.path.spacing

    def sample(self, times: Array) -> list[Array]:
        body, (position, velocity) = self.path.body, self.path.sample(times)
        fixed_from_inertial = body.fixed_from_inertial(self.epoch, times)
        wind = body.spin * np.cross(fixed_from_inertial[:, 2], position)
        logarithm = self._log_density(turned(fixed_from_inertial, position), times)
        return [velocity - wind, np.outer(logarithm, [1.0, 0.0, 0.0])]

    def _log_density(self, fixed_positions: Array, times: Array) -> Array:
        import erfa

        if self.density is not None:
            return np.full(len(times), np.log(max(self.density, 1e-300)))
        longitude, latitude, height = erfa.gc2gde(EARTH.radius, EARTH.flattening, fixed_positions)
        if self.indices is None:
            return exponential_log_density(height)
        import pymsis

        start = np.datetime64(self.epoch.replace(tzinfo=None), "ms")
        dates = start + np.round(1e3 * times).astype("timedelta64[ms]")
        flux, mean_flux, ap = (np.full(len(times), index) for index in self.indices)
        place = np.degrees(longitude), np.degrees(latitude), height / 1e3
        air = pymsis.calculate(dates, *place, flux, mean_flux, np.outer(ap, np.ones(7)), version=0)
        return np.log(np.maximum(air[:, 0].astype(float), 1e-300))


def air_source(plan: Plan, path: Path) -> Air:
    settings, indices = plan.scenario.environment, None
    if path.body is not EARTH and settings.air_density is None:
        raise InputError(
            f"needs air, and there is no model of any at {path.body.title}; "
            "remove it, or give air_density under [environment]"
        )
    if settings.f107 is not None and settings.ap is not None:
        if importlib.util.find_spec("pymsis") is None:
            raise InputError(
                'atmosphere = "msis" needs pymsis; install the extra: attitude-control[msis]'
            )
        indices = settings.f107, settings.f107_average or settings.f107, settings.ap
    return Air(path, plan.scenario.epoch, settings.air_density, indices)
