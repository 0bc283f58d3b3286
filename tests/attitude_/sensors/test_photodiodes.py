import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from attitude import InputError, Spacecraft, simulate
from attitude.sensors import Photodiodes, SunSensor

ORBIT = {"type": "kepler", "altitude": "600 km", "inclination": "50 deg"}
FACES = np.repeat(np.eye(3), 2, axis=0) * np.tile([1, -1], 3)[:, None]
CORNERS = [[x, y, z] for x in (1, -1) for y in (1, -1) for z in (1, -1)]
PYRAMID = [[1, 0, 1], [0, 1, 1], [-1, 0, 1], [0, -1, 1]]


def fly(*sensors, **settings):
    usual = {"orbit": ORBIT, "duration": 6000, "step": 1, "rate": [0.04, -0.03, 0.05]}
    return simulate(Spacecraft([1, 1.3, 1.8], sensors=sensors), **usual | settings)


def in_body(result, vectors):
    return result.attitude.inv().apply(np.array(vectors))


@pytest.mark.parametrize("half_angle", [90, 70])
def test_each_reads_its_cosine_times_the_sunlight(half_angle):
    gains = np.array([0.1, 0, -0.1, 0.02, 0, 0.05])
    result = fly(Photodiodes(half_angle=f"{half_angle} deg", scale_error=gains))
    cosines = in_body(result, result.sun) @ FACES.T
    seen = cosines * (cosines > np.cos(np.radians(half_angle))) * result.sunlight[:, None]
    assert np.allclose(result.photodiodes, (1 + gains) * seen, atol=1e-14)
    assert np.array_equal(result.photodiodes_valid == 0, result.sunlight < 0.5)


def test_perfect_faces_give_the_sun_even_when_it_lights_only_one():
    result = fly(Photodiodes(period=2, delay=3))
    rows = np.flatnonzero(result.photodiodes_valid * (result.photodiodes_age == 3))
    assert np.allclose(result.measured_sun[rows], in_body(result, result.sun)[rows - 3], atol=1e-7)
    x, y, z = result.sun[0]
    square_on = fly(Photodiodes(noise=1e-3), attitude=[1 + x, 0, -z, y] / np.sqrt(2 + 2 * x),
                    rate=[0, 0, 0], duration=20)  # fmt: skip
    assert square_on.photodiodes_valid.all()
    assert np.allclose(square_on.measured_sun, [1, 0, 0], atol=5e-3)


def test_a_diode_over_the_subsolar_point_sees_the_albedo_times_the_view_factor():
    sun = fly(Photodiodes(), duration=1).sun[0]
    radius = 6378137.0 + 300e3
    orbit = {"type": "kepler", "altitude": "300 km"}  # it starts on x, where the Sun is in March
    diodes = Photodiodes(normals=[-sun, "y", "z"], albedo=0.3)
    # So low, nearly all the ground in view has the Sun overhead.
    assert fly(diodes, orbit=orbit, duration=1).photodiodes[0, 0] == pytest.approx(
        0.3 * (6378137.0 / radius) ** 2, rel=0.01
    )


@pytest.mark.parametrize(
    ("settings", "least"),
    [
        ({"noise": 0.01}, 0.9),
        ({"noise": 0.01, "threshold": 0.2}, 0.9),
        ({"noise": 0.02, "normals": CORNERS}, 0.9),
        ({"noise": 0.01, "half_angle": "60 deg"}, 0.7),
        ({"noise": 0.01, "normals": PYRAMID, "half_angle": "85 deg"}, 0.6),
        ({"noise": 0.01, "albedo": 0.3}, 0.6),
    ],
)
def test_the_sigma_covers_the_error(settings, least):
    result = fly(Photodiodes(**settings))
    valid = result.photodiodes_valid == 1
    errors = np.linalg.norm(result.measured_sun - in_body(result, result.sun), axis=1)[valid]
    assert valid.sum() > 1000
    assert least < np.sqrt(np.mean((errors / result.photodiodes_sigma[valid]) ** 2) / 2) < 1.15


def test_flight_software_solves_with_the_nominal_normals():
    turn = Rotation.from_rotvec([0, 0, 0.1])
    nominal = Spacecraft([1, 1, 1], sensors=[Photodiodes()])
    result = fly(Photodiodes(normals=turn.apply(FACES)), nominal=nominal, duration=100)
    expected = turn.inv().apply(in_body(result, result.sun))
    assert np.allclose(result.measured_sun, expected, atol=1e-7)


def test_a_fine_sensor_leads_while_it_sees_the_sun_and_the_diodes_take_over():
    seen = []
    fine = SunSensor(noise="0.05 deg", boresight="x", half_angle="50 deg")
    result = fly(
        fine,
        Photodiodes(noise=0.02),
        duration=1000,
        controller=lambda now: seen.append(now.sun) or [0, 0, 0],
    )
    assert np.array_equal(seen, result.combined_sun) and result.combined_sun_valid.all()
    errors = np.linalg.norm(seen - in_body(result, result.sun), axis=1) / np.sqrt(2)
    in_view = result.sun_sensor_valid == 1
    assert np.sqrt(np.mean(errors[in_view] ** 2)) == pytest.approx(np.radians(0.05), rel=0.15)
    assert np.sqrt(np.mean(errors[~in_view] ** 2)) == pytest.approx(0.02, rel=0.15)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"normals": ["x", "-x", "y", "-y"]}, "normals.*one plane"),
        ({"normals": ["x", "z"]}, "normals.*one plane"),
        ({"normals": "sides"}, "faces"),
        ({"half_angle": "45 deg"}, "half_angle.*45 deg.*widen"),
        ({"threshold": 0.7}, "threshold.*lower"),
        ({"scale_error": [0.1, 0.2]}, "2 values for 6 diodes"),
    ],
)
def test_diodes_that_cannot_give_a_direction_are_refused(settings, message):
    with pytest.raises(InputError, match=message):
        Photodiodes(**settings)
