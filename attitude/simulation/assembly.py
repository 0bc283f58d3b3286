"""Puts the sensors into a plan, and connects their readings to what flight software knows."""

from attitude.adapters.readings import ReadingTable
from attitude.engine import Plan
from attitude.errors import located
from attitude.onboard.estimator import install_knowledge, scoring_estimate
from attitude.onboard.knowledge import truth_readers
from attitude.sensors.sampling import raw_addresses
from attitude.sensors.sensor import FittedSensors


def install_sensors(plan: Plan) -> None:
    readings, table = [], plan.shared(ReadingTable)
    for index, sensor in enumerate(plan.craft.sensors):
        with located(f"sensors.{index}"):
            readings.append(sensor.install(plan))
        table.add(sensor.name, raw_addresses(readings[-1]))
    table.complete(plan)
    plan.shared(FittedSensors).extend(zip(plan.craft.sensors, readings, strict=True))


def install_sensing(plan: Plan) -> None:
    """Give flight software all the sensors and the one estimator, for the whole run."""
    plan.truth = truth_readers(plan.belief, plan.craft.sensors)
    with scoring_estimate(plan, plan.belief.estimator is not None):
        install_knowledge(plan, plan.belief.estimator, plan.shared(FittedSensors))
