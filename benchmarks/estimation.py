"""What each estimator adds to a step, against the same flight without one.

python benchmarks/estimation.py
"""

import time
import warnings
from typing import Any

from attitude import Spacecraft, simulate
from attitude.sensors import Gyro, Magnetometer, SunSensor
from controllers import MEKF, QUEST, TRIAD

STEPS, STEP = 200_000, 0.1
SENSORS = [
    Gyro(angle_random_walk="0.15 deg/sqrt(h)", bias="50 deg/h"),
    Magnetometer(noise="100 nT"),
    SunSensor(noise="0.3 deg"),
]
CRAFT = Spacecraft([0.035, 0.04, 0.01], sensors=SENSORS)
ERRORS = [f"magnetometer.{key}" for key in ("bias", "scale_error", "misalignment")]
ERRORS += ["gyro.scale_error", "gyro.misalignment"]
ORBIT = {"type": "sun_synchronous", "altitude": "800 km", "ltan": "06:00"}  # never in eclipse


def seconds_a_step(estimator: Any, craft: Spacecraft = CRAFT) -> float:
    times = []
    for _ in range(5):
        start = time.process_time()
        simulate(
            craft,
            estimator=estimator,
            orbit=ORBIT,
            rate=[0, 0.001, 0],
            duration=STEPS * STEP,
            step=STEP,
            record=10,
        )
        times.append(time.process_time() - start)
    return min(times) / STEPS


if __name__ == "__main__":
    warnings.simplefilter("ignore")  # this steady turn does not show the gyro's errors
    bare = seconds_a_step(None)
    print(f"{'none':16}{bare * 1e9:6.0f} ns a step")
    for name, *case in (
        ("TRIAD", TRIAD()),
        ("QUEST", QUEST()),
        ("MEKF", MEKF()),
        ("MEKF, 9 states", MEKF(calibrate=ERRORS[:1])),
        ("MEKF, 21 states", MEKF(calibrate=ERRORS)),
        ("MEKF, no gyro", MEKF(), CRAFT.replace(sensors=SENSORS[1:])),
    ):
        cost = seconds_a_step(*case)
        print(f"{name:16}{(cost - bare) * 1e9:+6.0f} ns, {cost / bare:.2f} times as long")
