"""Inputs that fuzz/attitude_files.py found, cut down to their cause."""

import pytest

from attitude.errors import InputError

AEM = (
    "CCSDS_AEM_VERS = 2.0\nMETA_START\nREF_FRAME_A = ICRF\nREF_FRAME_B = SC_BODY_1\n"
    "TIME_SYSTEM = UTC\nATTITUDE_TYPE = QUATERNION\nMETA_STOP\n"
    "DATA_START\n2016-366T23:59:60 0 0 0 1\nDATA_STOP\n"
)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (AEM.replace("UTC", "U\x1bTC"), "line 9: .*not a leap second"),
        (
            AEM.replace("ICRF", "A\x10\nANGVEL_FRAME = 366")
            .replace("QUATERNION", "QUATERNION/ANGVEL")
            .replace("0 0 0 1", "0 0 0 1 0 0 0"),
            "line 4: ANGVEL_FRAME cannot be",
        ),
        ("time qw qx * qy qz\n2025-03-05 08:00:00 1 0 0 0\n", "line 2: "),
        ("time,qw,qx,qy,qz,rate_x,rate_y,rate_z\n0,1,0,0,0,9e29,0,0", "line 2: its rate is"),
        (
            "stk.v.11.0\nBEGIN Attitude\nScenarioEpoch 1 Jan 2020 00:00:00\nAttitudeTimeDCM\n"
            "0 1 0 0 0 0 0 0 1e-320 1\nEND Attitude",
            "line 5: its matrix is not a rotation",
        ),
    ],
    ids=lambda value: value[-30:],
)
@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_only_a_clear_error_comes_out(read, text, cause):
    with pytest.raises(InputError, match=cause) as caught:
        read(text)
    assert str(caught.value).isprintable()


@pytest.mark.parametrize("name", ["SC_B\x01ODY_1", "SC_BÖDY_1"])
def test_a_frame_is_the_body_if_it_would_be_once_written(read, name):
    text = AEM.replace("ICRF", name).replace("SC_BODY_1", "OTHER")
    assert read(text).frame == "OTHER"
