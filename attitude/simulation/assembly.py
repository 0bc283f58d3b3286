"""Puts the sensors into a plan, and connects their readings to what flight software knows."""

from attitude.adapters.readings import ReadingTable
from attitude.engine import Phase, Plan
from attitude.errors import InputError, located, shown
from attitude.onboard.estimator import install_estimator
from attitude.onboard.knowledge import truth_readers
from attitude.sensors.combining import measured_sun
from attitude.sensors.sampling import Reading, adopt_reading, raw_addresses
from attitude.sensors.sensor import FittedSensors


def install_sensors(plan: Plan) -> list[Reading]:
    readings, table = [], plan.shared(ReadingTable)
    for index, sensor in enumerate(plan.craft.sensors):
        with located(f"sensors.{index}"):
            readings.append(sensor.install(plan))
        table.add(sensor.name, raw_addresses(readings[-1]))
    table.complete(plan)
    plan.shared(FittedSensors).extend(zip(plan.craft.sensors, readings, strict=True))
    return readings


def adopt_readings(plan: Plan, readings: list[Reading]) -> None:
    """Without an estimator, the spacecraft knows what its sensors last read."""
    plan.truth = truth_readers(plan.belief, plan.craft.sensors)
    if plan.belief.estimator is not None:
        with located("estimator"):
            install_estimator(plan, plan.belief.estimator, plan.shared(FittedSensors))
        return
    first: dict[str, str] = {}
    for index, (sensor, reading) in enumerate(zip(plan.craft.sensors, readings, strict=True)):
        if sensor.measures == "sun":
            continue
        if sensor.measures in first:
            raise InputError(
                f"{shown(sensor.name)} and {shown(first[sensor.measures])} both measure the "
                f"{sensor.measures}, which needs an estimator to combine them; add an "
                "[estimator], or remove one",
                f"sensors.{index}",
            )
        first[sensor.measures] = sensor.name
        plan.add(Phase.ESTIMATE, adopt_reading, reading)
    if (sun := measured_sun(plan)) is not None:
        plan.add(Phase.ESTIMATE, adopt_reading, sun)
