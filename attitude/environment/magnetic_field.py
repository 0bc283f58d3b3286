"""The Earth's magnetic field along a path."""

import functools
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta

import numpy as np

from attitude.engine import Plan
from attitude.environment.bodies import EARTH, turned
from attitude.environment.igrf import REFERENCE_RADIUS, igrf
from attitude.environment.paths import Path, unit_rows
from attitude.environment.track import Fixed, Source
from attitude.errors import InputError
from attitude.inputs.quantities import Array

FIRST_DATE, LAST_DATE = datetime(1900, 1, 1, tzinfo=UTC), datetime(2030, 1, 1, tzinfo=UTC)
ARC = 0.3  # radians over the ground in one interval


def _covered(epoch: datetime, time: float) -> datetime:
    """Return the nearest date that IGRF covers, without a zone, as in its table."""
    first, last = ((date - epoch).total_seconds() for date in (FIRST_DATE, LAST_DATE))
    return (epoch + timedelta(seconds=min(max(time, first), last))).replace(tzinfo=None)


def dipole(positions: Array, moment: Array) -> Array:
    """Return the field of the Gauss coefficients (g11, h11, g10), in Earth-fixed axes."""
    up, radius = unit_rows(positions), np.linalg.norm(positions, axis=1, keepdims=True)
    return (REFERENCE_RADIUS / radius) ** 3 * (3 * (up @ moment)[:, None] * up - moment)


@functools.lru_cache(maxsize=16)
def _igrf_moment(date: datetime) -> tuple[float, ...]:
    x, y, z = igrf(np.array([[REFERENCE_RADIUS, 0.0, 0.0]]), [date], degree=1)[0, 0].tolist()
    return x / 2, -y, -z


@dataclass(frozen=True)
class MagneticField:
    """The source of the field in inertial axes: a dipole's if it has a moment, else IGRF's."""

    path: Path
    epoch: datetime
    moment: tuple[float, ...] | None
    degree: int = 13

    intervals = 128

    @property
    def spacing(self) -> float:
        return ARC / (self.path.pace + EARTH.spin)

    def sample(self, times: Array) -> list[Array]:
        fixed_from_inertial = EARTH.fixed_from_inertial(self.epoch, times)
        positions = turned(fixed_from_inertial, self.path.sample(times)[0])
        if self.moment is not None:
            field = dipole(positions, np.array(self.moment))
        else:  # the coefficients are linear in time
            dates = [_covered(self.epoch, times[i]) for i in (0, -1)]
            early, late = igrf(positions, dates, self.degree)
            field = early + ((times - times[0]) / (times[-1] - times[0]))[:, None] * (late - early)
        return [turned(fixed_from_inertial.mT, field)]


def field_source(plan: Plan, path: Path | None = None) -> Source:
    """Return the mission's field, with one warning if its dates are past the model's."""
    epoch, settings = plan.scenario.epoch, plan.scenario.environment
    if settings.fixed_field is not None:
        return Fixed(settings.fixed_field)
    path = path or plan.scenario.path
    if path.body is not EARTH:
        raise InputError(
            f"needs a magnetic field, and {path.body.title} has no global one; "
            'remove it, or use body = "earth"'
        )
    if settings.dipole_coefficients is not None:
        g10, g11, h11 = settings.dipole_coefficients.tolist()
        return MagneticField(path, epoch, (g11, h11, g10))

    def check_dates(end: float) -> None:
        if epoch < FIRST_DATE or end > (LAST_DATE - epoch).total_seconds():
            edge = FIRST_DATE if epoch < FIRST_DATE else LAST_DATE
            text = (
                f"IGRF-14 covers 1900 to 2030, and the run from {epoch:%Y-%m-%d} goes outside "
                f"that; the field is there held at that of {edge:%Y-%m-%d}"
            )
            if text not in plan.warnings:
                plan.warn(text)

    plan.check_span(check_dates)
    if settings.magnetic_field == "dipole":
        return MagneticField(path, epoch, _igrf_moment(_covered(epoch, 0.0)))
    return MagneticField(path, epoch, None, plan.scenario.igrf_degree)
