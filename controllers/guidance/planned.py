"""A planned attitude, read once from a file or a history, against GCRS and in UTC."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from datetime import datetime
from typing import Any

import numpy as np

from attitude.errors import InputError
from attitude.formats import AttitudeHistory, clocks, read_segments
from attitude.formats.history import SAME_TIME, handovers, joined, offsets, useable_times
from attitude.formats.once import read_once, with_notes
from attitude.inputs.quantities import Array
from controllers.guidance.profile import Profile


@dataclass(frozen=True)
class Planned:
    profile: Profile
    epoch: datetime | None  # of the profile's time zero
    useable: tuple[float, float]  # the times that an AEM vouches for
    notes: tuple[str, ...] = ()  # the reader's warnings

    def date(self, time: float) -> datetime | None:
        """Return the UTC date of one of the profile's times, to the microsecond."""
        return self.epoch and clocks.utc_after(self.epoch, time)

    def time_of(self, date: datetime) -> float:
        """Return the profile's time at the run's epoch. One without dates keeps the run's times."""
        return 0.0 if self.epoch is None else clocks.seconds_between(self.epoch, date, "UTC")


def read_planned(source: Any, options: Mapping[str, Any], use_rates: bool) -> Planned:
    """Return the plan in a file or an AttitudeHistory. `options` are those of the readers."""
    if isinstance(source, AttitudeHistory):
        for name in options:
            raise InputError("is for reading a file; set it on the history instead", name)
        planned, notes = with_notes(lambda: _planned([source], use_rates), "", options)
    else:
        how = "attitude", repr(sorted(options.items())), use_rates
        planned, notes = read_once(
            source, how, lambda: _planned(read_segments(source, **options), use_rates), options
        )
    return replace(planned, notes=notes)


def _planned(segments: list[AttitudeHistory], use_rates: bool) -> Planned:
    segments = [segment.to_inertial() for segment in segments]
    profile = _profile(segments, use_rates)
    useable = useable_times(segments[0])[0], useable_times(segments[-1])[1] + offsets(segments)[-1]
    return Planned(profile, segments[0].epoch, useable)


def _profile(segments: list[AttitudeHistory], use_rates: bool) -> Profile:
    """Return the profile. No segment's rows shape another's motion (CCSDS 504.0-B-2)."""
    if not use_rates:
        segments = [replace(part, rate=None) for part in segments]
    if len(segments) == 1 or any(len(part) == 1 and part.rate is None for part in segments):
        history = joined(segments)
        return Profile(history.time, history.quaternion, history.rate)
    bounds = handovers(segments)
    parts = [_with_rates(part, own) for part, own in zip(segments, bounds, strict=True)]
    history = joined(parts)
    assert history.rate is not None
    leaving = history.rate.copy()  # at a row that two share, the history has the earlier's rate
    for part, (start, _), offset in zip(parts, bounds, offsets(parts), strict=True):
        assert part.rate is not None
        row = min(int(np.searchsorted(part.time, start - SAME_TIME)), len(part) - 1)
        leaving[np.abs(history.time - part.time[row] - offset).argmin()] = part.rate[row]
    profile = Profile(history.time, history.quaternion, leaving, history.rate)
    profile.has_rates = all(part.rate is not None for part in segments)
    return profile


def _with_rates(segment: AttitudeHistory, bounds: Array) -> AttitudeHistory:
    """Return a segment with rates, and with a row at each handover that falls between its own."""
    if len(segment) == 1:
        return segment
    own = Profile(segment.time, segment.quaternion, segment.rate)
    time, quaternion, rate = own.time, own.quaternion, own.rate
    for bound in bounds:
        if time[0] < bound < time[-1] and np.abs(time - bound).min() > SAME_TIME:
            attitude, turning, _ = own.motion(np.array([bound]))
            row = np.searchsorted(time, bound)
            time, rate = np.insert(time, row, bound), np.insert(rate, row, turning, axis=0)
            quaternion = np.insert(quaternion, row, attitude.as_quat(scalar_first=True), axis=0)
    return replace(segment, time=time, quaternion=quaternion, rate=rate)
