"""Reference frames by their names in files, and the turn from each into GCRS."""

import re
from datetime import datetime
from typing import Any

import numpy as np

from attitude.errors import InputError, shown, warn
from attitude.formats import clocks
from attitude.formats.rows import one_line
from attitude.inputs.quantities import Array

EARTH_RATE = 2 * np.pi * 1.00273781191135448 / 86400  # of the Earth rotation angle, in rad/s

# Each kind of frame: the pattern of its names, and its name in STK.
_KINDS = {
    "ICRF": (r"ICR[FS]\d?|GCR[FS]\d?|INERTIAL", "ICRF"),
    "EME2000": (r"EME2000|J2000|EMEJ2000|MJ2000EQ", "J2000"),
    "MOD": (r"MOD(EARTH)?|MEANOFDATE", "MeanOfDate"),
    "TOD": (r"TOD(EARTH)?|TRUEOFDATE", "TrueOfDate"),
    "TEME": (r"TEME(OFDATE)?", "TEMEOfDate"),
    "ITRF": (r"ITR[FS]\d*|ECEF|ECF|FIXED", "Fixed"),
    "GTOD": (r"GTOD|TDR|PEF|EFG|TIR[FS]", None),
}
_ON_BOARD = re.compile(
    r"(SC)?BODY.*|(ACC|ACTUATOR|AST|CSS|DSS|ESA|GYRO|GYROFRAME|IMU|IMUFRAME|INSTRUMENT|MTA|RW|SA"
    r"|SENSOR|STARTRACKER|TAM)(\d*|.)"
)


def _key(name: str) -> str:
    """A name counts as it would be written, so that a file reads back as the same frames."""
    return re.sub(r"[-_ ]", "", one_line(name, ascii_only=True).upper())


def is_same(name: str, other: str) -> bool:
    """Tell whether two names differ only in case, or in blanks for underscores."""
    return _key(name) == _key(other)


def kind_of(name: str) -> str | None:
    """Return the CCSDS name of a frame that can be turned into GCRS, or None for any other."""
    return next(
        (kind for kind, (names, _) in _KINDS.items() if re.fullmatch(names, _key(name))), None
    )


def is_inertial(name: str) -> bool:
    """Tell whether a frame has the axes of GCRS. Those of J2000 count: they are 0.023" off."""
    return kind_of(name) in ("ICRF", "EME2000")


def is_on_board(name: str) -> bool:
    """Tell whether a frame is fixed to a spacecraft or to one of its parts."""
    return bool(_ON_BOARD.fullmatch(_key(name)))


def is_body(name: str) -> bool:
    """Tell whether a frame is the spacecraft's own."""
    return _key(name).startswith(("SCBODY", "BODY"))


def ccsds_name(name: str) -> str:
    """Return a frame's name for an AEM: as it is, unless it is a word of STK's."""
    foreign = _key(name) in ("INERTIAL", "FIXED", "ECEF", "ECF") or _key(name).endswith("OFDATE")
    return (kind_of(name) or name) if foreign else name


def stk_name(name: str) -> str | None:
    """Return a frame's name in STK, if it has one."""
    kind = kind_of(name)
    return _KINDS[kind][1] if kind else None


def inertial_from_frame(name: str, epoch: datetime, time: Array) -> tuple[Any, Array]:
    """Return a moving frame's Rotation into GCRS at seconds from a UTC epoch, and its own rate.

    IAU 2006/2000A, with UT1 taken as UTC and no polar motion. The rate leaves out precession
    and nutation, which are below 2e-11 rad/s.
    """
    import erfa
    from scipy.spatial.transform import Rotation

    kind = kind_of(name)
    ut1 = clocks.julian_dates(epoch, time, "UTC")
    days = clocks.terrestrial_julian_dates(epoch, time)
    knots = clocks.knots_around(days, 1 / 128)  # nutation is straight to 2e-12 rad in that time
    slow = {"MOD": erfa.pmat06, "TOD": erfa.pnm06a}.get(kind or "", erfa.c2i06a)
    at_knots = Rotation.from_matrix(slow(knots, 0.0)).as_quat(canonical=True)
    rotation = Rotation.from_quat(
        np.transpose([np.interp(days, knots, q) for q in at_knots.T])
    ).inv()
    if kind in ("MOD", "TOD"):
        return rotation, np.zeros(3)
    if kind == "TEME":
        angle, rate = erfa.era00(*ut1) - erfa.gmst82(*ut1), 0.0
    else:
        angle, rate = erfa.era00(*ut1), EARTH_RATE
        warn(
            f"the frame {shown(name)} is turned into GCRS with UT1 taken as UTC and no polar "
            "motion, which is good to 15 arcsec"
        )
    return rotation * Rotation.from_rotvec(np.outer(angle, [0, 0, 1])), np.array([0, 0, rate])


def require_convertible(name: str, center: str) -> None:
    """Refuse by name a frame that the file alone does not tie to GCRS."""
    if kind_of(name) is None:
        raise InputError(
            f"the frame {shown(name)} cannot be turned into GCRS from the file alone; "
            f"export the attitude against one of {', '.join(_KINDS)}"
        )
    if not is_inertial(name) and center.upper() != "EARTH":
        raise InputError(
            f"the frame {shown(name)} is known for the Earth but not for {shown(center)}; "
            "export the attitude against ICRF"
        )
