import numpy as np
import pytest

from attitude import InputError
from attitude.inputs.quantities import read_numbers

DEG = np.pi / 180


@pytest.mark.parametrize(
    ("text", "unit", "expected"),
    [
        ("6000 rpm", "rad/s", 200 * np.pi),
        ("6000 RPM", "rad/s", 200 * np.pi),
        ("10 Hz", "rad/s", 20 * np.pi),
        ("−10°/s", "rad/s", -10 * DEG),
        ("1e-3rad", "rad", 1e-3),
        ("400 deg", "rad", 400 * DEG),
        ("5 arcsec", "rad", 5 * DEG / 3600),
        ("0.1 deg/sqrt(h)", "rad/s^0.5", 0.1 * DEG / 60),
        ("0.1 deg/√h", "rad/s^0.5", 0.1 * DEG / 60),
        ("0.1 deg/sqrt(hr)", "rad/s^0.5", 0.1 * DEG / 60),
        ("0.1 deg/h^0.5", "rad/s^0.5", 0.1 * DEG / 60),
        ("0.01 deg/s/√Hz", "rad/s^0.5", 0.01 * DEG),
        ("2 deg/h/sqrt(h)", "rad/s^1.5", 2 * DEG / 3600 / 60),
        ("2 deg/h^(3/2)", "rad/s^1.5", 2 * DEG / 3600 / 60),
        ("2 mNm", "N m", 2e-3),
        ("2 mN m", "N m", 2e-3),
        ("2 N-m", "N m", 2),
        ("2 µN·m", "N m", 2e-6),
        ("30 mNms", "N m s", 0.03),
        ("0.2 Am²", "A m^2", 0.2),
        ("0.2 A*m^2", "A m^2", 0.2),
        ("3 kg·m²", "kg m^2", 3),
        ("3 kg m2", "kg m^2", 3),
        ("3 g cm^2", "kg m^2", 3e-7),
        ("1 slug ft^2", "kg m^2", 1.3558179483314004),
        ("30000 nT", "T", 3e-5),
        ("30000 NT", "T", 3e-5),
        ("3 Kg·m²", "kg m^2", 3),
        ("550 KM", "m", 550e3),
        ("2 NM", "N m", 2),
        ("2 Ncm", "N m", 0.02),
        ("1 ft-lb", "N m", 1.3558179483314004),
        ("192 oz-in", "N m", 1.3558179483314004),
        ("1 ft-lb-sec", "N m s", 1.3558179483314004),
        ("1 lb-in^2", "kg m^2", 0.45359237 * 0.0254**2),
        ("1 DEG/S", "rad/s", DEG),
        ("60 r/min", "rad/s", 2 * np.pi),
        ("5 arc-sec", "rad", 5 * DEG / 3600),
        ("5 mas", "rad", 5e-3 * DEG / 3600),
        ("4 mdps/rtHz", "rad/s^0.5", 4e-3 * DEG),
        ("0.1 Deg/Sqrt(Hr)", "rad/s^0.5", 0.1 * DEG / 60),
        ("2.5×10⁻³ rad/s", "rad/s", 2.5e-3),
        ("[1 x 10^-3, 2] s", "s", [1e-3, 2]),
        ("2 mN m/(deg/s)", "N m s/rad", 2e-3 / DEG),
        ("2 Minutes", "s", 120),
        ("2 min", "s", 120),
        ("20 ms", "s", 0.02),
        ("1.5 days", "s", 129600),
        ("5 %", "", 0.05),
        ("[1, 2, 3] deg", "rad", [DEG, 2 * DEG, 3 * DEG]),
        ("[1,2,.5] deg", "rad", [DEG, 2 * DEG, DEG / 2]),
        (["1 deg", "2 rad", 0], "rad", [DEG, 2, 0]),
        ([0, 0, "30 deg"], "rad", [0, 0, 30 * DEG]),
    ],
)
def test_quantities_as_data_sheets_write_them(text, unit, expected):
    assert read_numbers(text, unit) == pytest.approx(expected, rel=1e-14)


@pytest.mark.parametrize(
    ("value", "unit", "words"),
    [
        ("1,5 deg", "rad", "ambiguous"),
        ("1 000 rpm", "rad/s", "ambiguous"),
        ("[1,5, 2] deg", "rad", "decimal points"),
        ([1, 2, "3 deg"], "rad", "last entry alone"),
        ("10 deg", "rad/s", "wrong kind"),
        ("2600 mAh", "J", "multiply it by the voltage"),
        ("10 Hz", "s", "give the period"),
        ("3 Nm", "N m s", "wrong kind"),
        ("3 nm", "N m", "wrong kind"),
        ("2 MNM", "N m", "write mNm or MNm"),
        ("20 MS", "s", "write ms or Ms"),
        ("300 NM", "m", "write nm or nmi"),
        ("1e3×10^3 s", "s", "unit"),
        ("10 dge", "rad", "did you mean 'deg'"),
        ("1 N m/rad s", "N m/s", "cannot be read"),
        ("1 m^9^9^9", "m", "cannot be read"),
        (30, "rad", "did you mean deg"),
        ("30", "rad", "did you mean deg"),
        (float("nan"), "s", "NaN"),
        ("nan s", "s", "not a number"),
        ("1e999 s", "s", "finite"),
        (10**400, "s", "finite"),
        (True, "s", "not a number"),
        ([[1, 2], [3]], "s", "unequal"),
        ([[1, 2], 3], "s", "unequal"),
        ("[[], 2, []] %", "", "unequal"),
        ("1 rad٣", "rad", "cannot be read"),
    ],
)
def test_unclear_quantities_are_refused(value, unit, words):
    with pytest.raises(InputError, match=words):
        read_numbers(value, unit)


@pytest.mark.parametrize(
    ("text", "unit", "expected"),
    [("7 cNms", "N m s", 0.07), ("2 N m/kNms", "1/s", 0.002), ("6 deg/mins", "rad/s", DEG / 10)],
)
def test_a_unit_that_ends_like_a_plural_logs_nothing(text, unit, expected, caplog):
    assert read_numbers(text, unit) == pytest.approx(expected) and not caplog.records


def test_the_common_factors_are_pints_to_the_last_bit():
    from attitude.inputs import units

    for (unit, si_unit), factor in units.COMMON.items():
        (given,), (wanted,) = units._parse(unit).values(), units._parse(si_unit).values()
        assert units._registry().convert(1.0, given, wanted) == factor
