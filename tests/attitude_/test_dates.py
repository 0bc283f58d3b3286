from datetime import UTC, date, datetime, timedelta, timezone

import numpy as np
import pytest

from attitude.errors import InputError
from attitude.inputs.dates import DEFAULT_EPOCH, read_epoch, read_stamp

NOON = datetime(2026, 3, 20, 12, tzinfo=UTC)


@pytest.mark.parametrize(
    "value",
    [
        DEFAULT_EPOCH,
        datetime(2026, 3, 20, 12),
        datetime(2026, 3, 20, 14, tzinfo=timezone(timedelta(hours=2))),
        np.datetime64("2026-03-20T12:00:00.000000000"),
        "2026-03-20T12:00:00Z",
        " 2026-03-20 12:00 UTC ",
        "2026-03-20t12:00:00,000z",
        "2026-03-20T17:30:00+05:30",
        "2026-03-21 01:00 +1300",
        "2026-03-20 07:00:00 UTC-5",
        "2026‑03‑20\xa012:00",
        "2026/3/20 12:00",
        "2026-079T12:00:00",
        "2026:079:12:00:00.000",
        "2026-079/12:00:00",
        "20260320T120000Z",
        "20 Mar 2026 12:00:00.000000000 UTCG",
        "20-MAR-2026 12:00",
        "Fri, 20 Mar 2026 12:00:00 GMT",
        "March 20th, 2026 at 12 pm",
        "3/20/2026 12:00:00\u202fPM",
        "20.03.2026 12:00",
        "20/03/2026, 12:00",
    ],
)
def test_every_spelling_of_one_instant_reads_alike(value):
    epoch = read_epoch(value)
    assert epoch == NOON
    assert epoch.utcoffset() == timedelta(0)


@pytest.mark.parametrize(
    "value",
    [date(2026, 3, 3), "2026-03-03", "03/03/2026", "3 March 2026 12:00 am", "2026-03-02T24:00:00"],
)
def test_a_day_starts_at_midnight(value):
    assert read_epoch(value) == datetime(2026, 3, 3, tzinfo=UTC)


@pytest.mark.parametrize("text", ["01/02/2026", "1.2.2026 10:00", "20/03/26", "20-Mar-26"])
def test_an_ambiguous_date_is_not_guessed(text):
    with pytest.raises(InputError, match="ambiguous"):
        read_epoch(text)


@pytest.mark.parametrize(
    "value",
    [
        *("", "tomorrow", "12:00", "2026", "2026-02-30", "2026-366", "2026-000", "0000-01-01"),
        *("2026-03-20T25:00", "2026-03-20 12:00 EST", "2026-03-20 13:00 pm", "9" * 500),
        *("9999-12-31T23:00-05:00", "2016-12-31T23:59:60Z", 2026.2, True, None),
    ],
)
def test_what_is_no_epoch_is_refused(value):
    with pytest.raises(InputError):
        read_epoch(value)


def test_a_stamp_keeps_a_leap_second_and_takes_the_order_of_day_and_month():
    assert read_stamp("2016-12-31T23:59:60.123456789")[1:3] == (1439, 60.123456789)
    assert read_stamp("01/02/2026", day_first=True).day == date(2026, 2, 1)
    assert read_stamp("01/02/2026", day_first=False).day == date(2026, 1, 2)
