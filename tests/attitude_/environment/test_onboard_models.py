import math

import numpy as np
import pytest

from attitude import InputError, Spacecraft, simulate
from attitude.sensors import Gyro, Magnetometer, SunSensor
from controllers import PD, TRIAD
from missions import Mission

ORBIT = {"type": "kepler", "altitude": "500 km", "inclination": "51 deg"}
MOTION = math.sqrt(3.986004418e14 / 6878137.0**3)
BODY = Spacecraft([1, 1.2, 1.5])
LAW = PD(natural_frequency=0.2, damping=1)


@pytest.mark.parametrize(
    ("onboard", "angle"),
    [
        ({"clock_error": "-5 s"}, 5 * MOTION),
        ({"orbit": ORBIT | {"true_anomaly": 0.02}}, 0.02),
        ({"orbit": ORBIT | {"true_anomaly": 0.02}, "clock_error": -0.02 / MOTION}, 0),
    ],
)
def test_nadir_is_missed_by_the_error_along_the_track(onboard, angle):
    settings = {"duration": 200, "step": 0.5, "guidance": {"type": "nadir"}}
    result = simulate(BODY, LAW, orbit=ORBIT, onboard=onboard, **settings)
    assert result.pointing_error[-1] == pytest.approx(angle, abs=1e-8)
    assert result.onboard_reference_error == pytest.approx(angle, abs=1e-9)
    assert result.onboard_position_error == pytest.approx(6878137 * angle, rel=1e-4, abs=1e-2)
    exact = simulate(BODY, LAW, orbit=ORBIT, **settings)
    assert np.array_equal(result.position, exact.position)
    assert np.array_equal(result.reference, exact.reference)


@pytest.mark.parametrize("seconds", [-900, 900])
def test_a_function_gets_the_orbit_of_the_onboard_clock(seconds):
    seen = []
    result = simulate(
        BODY,
        lambda now: seen.append(now.position) or [0, 0, 0],
        orbit=ORBIT | {"j2": True},
        onboard={"clock_error": seconds},
        duration=2000,
        step=100,
    )
    early, late = (seen, result.position)[:: 1 if seconds > 0 else -1]
    assert np.allclose(early[:-9], late[9:], rtol=0, atol=1e-2)


def test_a_truncated_field_misleads_the_estimator_by_what_is_cut_off():
    craft = BODY.replace(sensors=[Gyro(), Magnetometer(), SunSensor(noise=1e-9)])
    settings = {"orbit": ORBIT, "duration": 1000, "step": 10, "estimator": TRIAD()}
    result = simulate(craft, onboard={"igrf_degree": 1}, **settings)
    dipole = simulate(craft, environment={"magnetic_field": "dipole"}, **settings)
    assert dipole.knowledge_error.max() < 1e-7
    cut_off = np.linalg.norm(result.magnetic_field - dipole.magnetic_field, axis=1)
    assert result.onboard_field_error == pytest.approx(cut_off, abs=1e-11)
    # TRIAD keeps the Sun, and turns about it until the fields lie in one plane with it.
    true, believed = (np.cross(result.sun, run.magnetic_field) for run in (result, dipole))
    twist = np.arctan2(np.linalg.norm(np.cross(true, believed), axis=1), (true * believed).sum(1))
    assert result.knowledge_error == pytest.approx(twist, abs=1e-5)


@pytest.mark.parametrize("signal", ["sunlight", "visible"])
def test_an_exit_goes_by_the_onboard_models_and_the_record_by_the_truth(signal):
    target = {"type": "ground_target", "latitude": "30 deg", "longitude": "28 deg"}
    until = {"signal": signal, "below" if signal == "sunlight" else "above": 0.5}
    modes = [{"name": "before", "until": until}, {"name": "after"}]
    mission = Mission(BODY, LAW, orbit=ORBIT, guidance=target, modes=modes, duration=2500, step=1)
    exact, early = mission.run(), mission.replace(onboard={"clock_error": 30}).run()
    switches = [run.summary["modes"][1]["start"] for run in (exact, early)]
    assert switches[0] - switches[1] == 30
    assert np.array_equal(exact[signal], early[signal])


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"onboard": {"orbit": ORBIT}}, "onboard.orbit.*add an"),
        ({"orbit": ORBIT, "onboard": {"orbit": ORBIT | {"body": "mars"}}}, "onboard.orbit.*Mars"),
        ({"orbit": ORBIT, "onboard": {"igrf_degree": 14}}, "onboard.igrf_degree.*1 to 13"),
        (
            {
                "orbit": ORBIT,
                "onboard": {"igrf_degree": 4},
                "environment": {"magnetic_field": "dipole"},
            },
            "onboard.igrf_degree.*no effect",
        ),
    ],
)
def test_bad_models_are_refused(settings, message):
    with pytest.raises(InputError, match=message):
        simulate(BODY, duration=1, step=1, **settings)
