"""Values pasted from a data sheet or from a CAD tool's mass properties."""

import numpy as np
import pint
import pytest

import missions
from attitude import Inertia, InputError, Spacecraft
from attitude.inputs.quantities import read_numbers
from attitude.sensors import Gyro, StarTracker
from missions.dispersions.sampler import DispersionSampler

ARCSEC = np.pi / 180 / 3600


@pytest.mark.parametrize(
    ("text", "si_unit", "expected"),
    [
        ("4 grams * square millimeters", "kg m^2", 4e-9),
        ("4 pounds * square inches", "kg m^2", 4 * 0.45359237 * 0.0254**2),
        ("12 °/h rms", "rad/s", 12 * ARCSEC),
        ("±15 mNm", "N m", 0.015),
        ("+/- 0.2 Am² (typ.)", "A m^2", 0.2),
        ("3 mGauss", "T", 3e-7),
        ("3 gmm", "kg m", 3e-6),
        ("3 gm-cm", "kg m", 3e-5),
        ("3 gmm²", "kg m^2", 3e-9),
    ],
)
def test_a_unit_is_read_as_a_sheet_prints_it(text, si_unit, expected):
    assert read_numbers(text, si_unit) == pytest.approx(expected, rel=1e-14, abs=0)


def test_a_pint_quantity_may_have_powers():
    inertia = pint.UnitRegistry().Quantity([1.0, 2, 2], "kg * m ** 2")
    assert Spacecraft(inertia).inertia.diagonal().tolist() == [1, 2, 2]


@pytest.mark.parametrize("remark", ["(3σ)", "3-sigma", "(3 σ, typ.)", "(rms, 3σ)", ", 3σ"])
def test_three_sigma_is_divided_by_three_only_where_the_key_is_a_sigma(remark):
    tracker = StarTracker(noise=f"30 arcsec {remark}")
    assert tracker.noise == pytest.approx(10 * ARCSEC)
    assert tracker.replace(period=1).noise == pytest.approx(10 * ARCSEC)
    assert Gyro(bias=f"30 deg/h {remark}").bias == pytest.approx(30 * ARCSEC)


def mission(tmp_path, text):
    path = tmp_path / "mission.toml"
    path.write_text(f"duration = 1\nstep = 1\n{text}\n")
    return path


def first_draw(path):
    return DispersionSampler(missions.load(path)).draw(0, {}, {})[0]


CAD = (
    'spacecraft.inertia = { xx = "40e6 g mm^2", yy = 0.042, zz = 0.009, xy = "-2e6 g mm^2", '
    'xz = 0.003, yz = -0.001, products = "positive" }'
)


def test_products_by_name_give_the_tensor_of_the_masses_that_they_came_from():
    points = np.random.default_rng(1).normal(size=(8, 3))
    x, y, z = points.T
    tensor = (points**2).sum() * np.eye(3) - points.T @ points
    moments = {"xx": y @ y + z @ z, "yy": x @ x + z @ z, "zz": x @ x + y @ y}
    for products, sign in (("positive", 1), ("negative", -1)):
        table = moments | {"xy": sign * x @ y, "xz": sign * x @ z, "yz": sign * y @ z}
        for matrix in (
            Spacecraft(table | {"products": products}).inertia,
            Inertia(table | {"products": products}).matrix,
        ):
            np.testing.assert_allclose(matrix, tensor, atol=1e-13)
    with pytest.raises(InputError, match=r"inertia.products: is missing.*positive"):
        Spacecraft(table)


def test_an_entry_by_name_is_set_and_dispersed_with_the_files_own_sign(tmp_path):
    changed = missions.load(mission(tmp_path, CAD), {"spacecraft.inertia.xy": "1e6 g mm^2"})
    np.testing.assert_allclose(changed.spacecraft.inertia[0], [0.04, -0.001, -0.003])
    drawn = '[dispersions]\n"spacecraft.inertia.xy" = { choice = ["1e6 g mm^2"] }'
    case = first_draw(mission(tmp_path, f"{CAD}\n{drawn}"))
    np.testing.assert_allclose(case.spacecraft.inertia, changed.spacecraft.inertia)


def test_a_drawn_sigma_is_divided_too(tmp_path):
    text = f"""{CAD}\nsensors = [{{ type = "star_tracker", noise = "1 arcsec" }}]
    dispersions."sensors.0.noise" = {{ choice = ["30 arcsec (3 sigma)"] }}"""
    case = first_draw(mission(tmp_path, text))
    assert case.spacecraft.sensors[0].noise == pytest.approx(10 * ARCSEC)
