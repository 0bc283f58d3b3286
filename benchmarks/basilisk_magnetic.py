"""Basilisk's modules for coils, a field and an attitude filter, as parts of a `Peer`."""

from typing import TYPE_CHECKING, Any

import numpy as np
from Basilisk.architecture import messaging
from Basilisk.fswAlgorithms import (
    dipoleMapping,
    inertialUKF,
    mtbFeedforward,
    mtbMomentumManagementSimple,
    stComm,
    tamComm,
    torque2Dipole,
)
from Basilisk.simulation import MtbEffector, magneticFieldCenteredDipole, magnetometer, starTracker
from basilisk_subset import mrp, of_type, require

if TYPE_CHECKING:
    from basilisk_peer import Peer

FIELD_RADIUS = 6371.2e3  # m, of the Gauss coefficients
IDENTITY = np.eye(3).ravel().tolist()
# In rad/s^2: its filter's model has no external torque, not even that of the coils.
UNMODELLED_ACCELERATION = 1e-3


def white_noise(sensor: Any, sigma: float) -> None:
    """Make a sensor's random walk forget each step, and put its bounds out of reach."""
    sensor.setAMatrix(np.zeros((3, 3)).tolist())
    sensor.walkBounds = [100 * sigma] * 3


def add_filter(peer: "Peer") -> Any:
    """Add a star tracker and inertialUKF, and return the message of its attitude and rate.

    Like our filter without a gyro, it carries the rate from sample to sample by the wheels' torque.
    """
    (table,) = of_type(peer.mission, "sensors", "star_tracker")
    require(not of_type(peer.mission, "sensors", "gyro"), "its filter takes no gyro")
    tracker, reader = starTracker.StarTracker(), stComm.stComm()
    tracker.PMatrix, tracker.RNGSeed = (table["noise"] * np.eye(3)).tolist(), peer.mission["seed"]
    white_noise(tracker, table["noise"])
    tracker.scStateInMsg.subscribeTo(peer.craft.scStateOutMsg)
    reader.dcm_BP = IDENTITY
    reader.stSensorInMsg.subscribeTo(tracker.sensorOutMsg)

    ukf, source = inertialUKF.inertialUKF(), inertialUKF.STMessage()
    ukf.alpha, ukf.beta, ukf.kappa, ukf.switchMag = 0.02, 2.0, 0.0, 1.2
    ukf.stateInit = [*mrp(peer.mission["initial"]), 0.0, 0.0, 0.0]
    ukf.covarInit = np.diag([1e-4] * 6).ravel().tolist()
    ukf.qNoise = (UNMODELLED_ACCELERATION**2 * np.diag([1 / 16] * 3 + [1] * 3)).ravel().tolist()
    source.noise = ((table["noise"] / 4) ** 2 * np.eye(3)).ravel().tolist()
    ukf.STDatasStruct.STMessages, ukf.STDatasStruct.numST = [source], 1
    ukf.STDatasStruct.STMessages[0].stInMsg.subscribeTo(reader.stAttOutMsg)
    vehicle = peer.constant("VehicleConfig", ISCPntB_B=peer.inertia.ravel().tolist())
    ukf.massPropsInMsg.subscribeTo(vehicle)
    ukf.rwParamsInMsg.subscribeTo(peer.layout())
    ukf.rwSpeedsInMsg.subscribeTo(peer.drive.rwSpeedOutMsg)
    ukf.gyrBuffInMsg.subscribeTo(peer.constant("AccData"))
    # Both are read before the filter's first update.
    reader.stAttOutMsg.write(messaging.STAttMsgPayload())
    ukf.navStateOutMsg.write(messaging.NavAttMsgPayload(sigma_BN=ukf.stateInit[:3]))
    peer.chain += [tracker, reader, ukf]
    return ukf.navStateOutMsg


def add_field(peer: "Peer") -> tuple[Any, Any]:
    """Add a dipole field and a magnetometer, and return the true and the measured field."""
    settings = peer.mission.get("environment", {})
    require(settings.get("magnetic_field") == "dipole", 'coils need magnetic_field = "dipole"')
    axial, *tilt = settings["dipole_coefficients"]
    require(not any(tilt), "the dipole must lie along the pole, since this Earth does not turn")
    field = magneticFieldCenteredDipole.MagneticFieldCenteredDipole()
    field.g10, field.g11, field.h11, field.planetRadius = axial, 0.0, 0.0, FIELD_RADIUS
    field.addSpacecraftToModel(peer.craft.scStateOutMsg)

    sensor, reader = magnetometer.Magnetometer(), tamComm.tamComm()
    for table in of_type(peer.mission, "sensors", "magnetometer"):
        sensor.senNoiseStd = [table["noise"]] * 3
        white_noise(sensor, table["noise"])
    sensor.stateInMsg.subscribeTo(peer.craft.scStateOutMsg)
    sensor.magInMsg.subscribeTo(field.envOutMsgs[0])
    reader.dcm_BS = IDENTITY
    reader.tamInMsg.subscribeTo(sensor.tamDataOutMsg)
    peer.chain += [field, sensor, reader]
    return field.envOutMsgs[0], reader.tamOutMsg


def add_dumping(peer: "Peer", command: Any) -> Any:
    """Add three coils that dump the wheels' momentum, and return the command that opposes them."""
    (table,) = of_type(peer.mission, "actuators", "magnetorquers")
    require(table.get("saturation") == "clip", 'coils need saturation = "clip"')
    true_field, measured_field = add_field(peer)
    limits = [table["max_dipole"]] * 3
    layout = peer.constant("MTBArrayConfig", numMTB=3, GtMatrix_B=IDENTITY, maxMtbDipoles=limits)

    law = mtbMomentumManagementSimple.mtbMomentumManagementSimple()
    law.Kp = peer.mission["dumping"]["gain"]
    law.rwParamsInMsg.subscribeTo(peer.layout())
    law.rwSpeedsInMsg.subscribeTo(peer.drive.rwSpeedOutMsg)
    dipole = torque2Dipole.torque2Dipole()
    dipole.tauRequestInMsg.subscribeTo(law.tauMtbRequestOutMsg)
    dipole.tamSensorBodyInMsg.subscribeTo(measured_field)
    share = dipoleMapping.dipoleMapping()
    share.steeringMatrix = IDENTITY
    share.dipoleRequestBodyInMsg.subscribeTo(dipole.dipoleRequestOutMsg)
    share.mtbArrayConfigParamsInMsg.subscribeTo(layout)
    coils = MtbEffector.MtbEffector()
    coils.mtbCmdInMsg.subscribeTo(share.dipoleRequestMtbOutMsg)
    coils.mtbParamsInMsg.subscribeTo(layout)
    coils.magInMsg.subscribeTo(true_field)
    peer.craft.addDynamicEffector(coils)
    peer.held.append(coils)  # in no task: its update only publishes the torque

    relief = mtbFeedforward.mtbFeedforward()
    relief.vehControlInMsg.subscribeTo(command)
    relief.dipoleRequestMtbInMsg.subscribeTo(share.dipoleRequestMtbOutMsg)
    relief.tamSensorBodyInMsg.subscribeTo(measured_field)
    relief.mtbArrayConfigParamsInMsg.subscribeTo(layout)
    peer.chain += [relief, law, dipole, share]  # the wheels hear of the dipole a step late, as ours
    return relief.vehControlOutMsg
