import numpy as np
import pytest

from attitude.errors import InputError
from attitude.formats import clocks, digits


def test_numbers_written_in_bulk_are_pythons_to_the_last_digit():
    random = np.random.default_rng(1)
    tens = np.array([float(f"1e{power}") for power in range(-97, 98)])
    twos = 2.0 ** np.arange(-320, 320)
    anywhere = random.normal(size=20_000) * 10.0 ** random.integers(-90, 90, 20_000)
    ties = random.integers(10**15, 4 * 10**15, 500) + 0.5
    near_ties = np.array([float(f"{n}5e-30") for n in random.integers(10**15, 10**16, 500)])
    singles = random.normal(size=2000).astype(np.float32)
    for numbers in (tens, twos, anywhere, ties, near_ties, singles):
        for column in (numbers, np.nextafter(numbers, 0), -np.nextafter(numbers, np.inf)):
            cells = digits.filled("%.15e\n", [column]).split()
            assert cells == [f"{number:.15e}" for number in column.tolist()]


@pytest.mark.parametrize("small", [0.25, 1e-200])
def test_a_template_filled_in_bulk_reads_as_pythons(small):
    template, rows = "<a>%s</a> %r %.15e\n", [("x", 0.1, 0.0), ("long", 12.0, -small)]
    names, *numbers = zip(*rows, strict=True)
    text = digits.filled(template, [list(names), *map(np.array, numbers)])
    assert text == "".join(template % row for row in rows)


def test_dates_of_one_layout_count_across_minutes_days_and_leap_seconds():
    dates = ["2016-12-31T23:58:59.25Z", "2016-12-31T23:59:00.50Z", "2017-01-01T00:00:00.25Z"]
    assert digits.iso_seconds(dates) is not None
    assert clocks.read_dates(dates, "UTC")[1].tolist() == [0, 1.25, 62]


@pytest.mark.parametrize(
    "date", ["2026-02-30T00:00:01.0", "2026-02-01T00:00:71.0", "2026-02-01T00:00:01.é"]
)
def test_a_damaged_date_among_like_ones_is_named(date):
    with pytest.raises(InputError, match="row 2"):
        clocks.read_dates(["2026-02-01T00:00:00.0", date], "UTC")
