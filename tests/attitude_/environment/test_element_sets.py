"""Catalogues, histories and OMM. The sgp4 package's own readers give the expected states."""

import io
import json
import pickle

import numpy as np
import pytest
from sgp4 import omm
from sgp4.api import Satrec
from sgp4.io import fix_checksum

from attitude import AttitudeWarning, InputError, Spacecraft, simulate
from attitude.environment import TLE

pytestmark = pytest.mark.filterwarnings("error::attitude.AttitudeWarning")

FIELDS = {
    "OBJECT_NAME": "DEMO",
    "OBJECT_ID": "2018-020B",
    "EPOCH": "2025-03-05T06:00:00.000000",
    "MEAN_MOTION": 15.19,
    "ECCENTRICITY": 0.0012,
    "INCLINATION": 97.45,
    "BSTAR": 5.6789e-5,
    "RA_OF_ASC_NODE": 120.3,
    "ARG_OF_PERICENTER": 80,
    "MEAN_ANOMALY": 280.25,
    "EPHEMERIS_TYPE": 0,
    "CLASSIFICATION_TYPE": "U",
    "NORAD_CAT_ID": 43210,
    "REV_AT_EPOCH": 1,
    "ELEMENT_SET_NO": 999,
    "MEAN_MOTION_DOT": 1.234e-5,
    "MEAN_MOTION_DDOT": 0,
}
OTHER = FIELDS | {"OBJECT_NAME": "NEW", "NORAD_CAT_ID": 270000123, "MEAN_MOTION": 14.0}


def tle(number="43210", day=64.25, motion=15.19, kind=0):
    return [
        fix_checksum(
            f"1 {number}U 18020B   25{day:012.8f}  .00001234  00000-0  56789-4 {kind}  999"
        ),
        fix_checksum(f"2 {number}  97.4500 120.3000 0012000  80.0000 280.2500 {motion:11.8f}12345"),
    ]


def as_text(*sets):
    return "".join(
        "CCSDS_OMM_VERS = 2.0\n" + "".join(f"{k} = {v}\n" for k, v in one.items()) for one in sets
    )


def as_xml(*sets):
    parts = ("".join(f"<{k}>{v}</{k}>\n" for k, v in one.items()) for one in sets)
    return f"<ndm>{''.join(f'<omm><segment>{part}</segment></omm>' for part in parts)}</ndm>"


def as_csv(*sets):
    return "\n".join(",".join(map(str, row)) for row in [sets[0], *map(dict.values, sets)])


def as_json(*sets):
    return json.dumps(sets, indent=1)


@pytest.fixture
def file(tmp_path):
    def write(text):
        (tmp_path / "sets").write_text(text if isinstance(text, str) else "\n".join(text))
        return tmp_path / "sets"

    return write


def fly(orbit, **settings):
    return simulate(Spacecraft([1, 1, 1]), orbit=orbit, duration="1 d", step="1 h", **settings)


@pytest.mark.parametrize("form", [as_text, as_xml, as_csv, as_json])
def test_an_omm_flies_as_the_same_tle(file, form):
    exact = fly(TLE(lines=tle())).position
    assert np.abs(fly(TLE(file=file(form(FIELDS)))).position - exact).max() < 1e-3
    orbit = pickle.loads(pickle.dumps(TLE(file=file(form(OTHER, FIELDS)), object="demo")))
    assert np.abs(fly(orbit).position - exact).max() < 1e-3
    assert TLE(file=file(form(FIELDS, OTHER)), object=270000123).period == pytest.approx(86400 / 14)


def test_a_deep_space_omm_agrees_with_the_sgp4_packages_reader(file):
    text = as_csv(FIELDS | {"MEAN_MOTION": 2.006, "ECCENTRICITY": 0.7, "INCLINATION": 63.4})
    omm.initialize(satellite := Satrec(), next(omm.parse_csv(io.StringIO(text))))
    radii = [1e3 * np.linalg.norm(satellite.sgp4_tsince(60 * hour)[1]) for hour in range(25)]
    assert np.linalg.norm(fly(TLE(file=file(text))).position, axis=1) == pytest.approx(
        radii, abs=0.1
    )


@pytest.mark.parametrize("wanted", ["B  SAT", 100321, "A0321"])
def test_an_object_is_chosen_by_name_or_number_whatever_ails_the_others(file, wanted):
    damaged = [tle()[0], tle()[1].replace("97.4", "98.4")]
    catalogue = file(["0 A SAT", *damaged, "0 B SAT", *tle("A0321", motion=14)])
    assert TLE(file=catalogue, object=wanted).period == pytest.approx(86400 / 14)


def test_of_a_history_the_nearest_set_is_flown_and_by_default_the_latest(file):
    sets = {
        60: tle(day=60, motion=15.0),
        70: tle(day=70, motion=15.2),
        65: tle(day=65, motion=15.1),
    }
    history = TLE(file=file([line for lines in sets.values() for line in lines]))
    for epoch, day in (("2025-03-03", 60), ("2025-03-04", 65), (None, 70)):
        result, exact = fly(history, epoch=epoch), TLE(lines=sets[day])
        assert (result.position == fly(exact, epoch=epoch).position).all()
        assert result.mission.orbit.period == exact.period
    moved = pickle.loads(pickle.dumps(result.mission.replace(epoch="2025-03-01")))
    assert moved.orbit.period == pytest.approx(86400 / 15)
    assert moved.replace(epoch=None).orbit.period == pytest.approx(86400 / 15.2)


def test_a_tle_without_checksums_flies_with_a_warning(file):
    with pytest.warns(AttitudeWarning, match="no checksums"):
        result = fly(TLE(file=file(["#DEMO", *(line[:-1] for line in tle())])))
    assert (result.position == fly(TLE(lines=tle())).position).all()


@pytest.mark.parametrize(
    ("text", "keys", "message"),
    [
        (tle() + tle("43211"), {}, "file: .*2 objects.*choose one with object"),
        (["DEMO", *tle()], {"object": "DEMOS"}, "object: .*did you mean 'DEMO'"),
        (tle(kind=4), {}, "SGP4-XP"),
        (tle()[:1], {}, "line 1: has 1 lines"),
        (as_text(FIELDS | {"EPHEMERIS_TYPE": 4}), {}, "SGP4-XP"),
        (as_text(FIELDS | {"MEAN_ELEMENT_THEORY": "DSST"}), {}, "DSST"),
        (as_xml(FIELDS | {"REF_FRAME": "EME2000"}), {}, "needs TEME"),
        (as_csv(FIELDS | {"INCLINATION": "nan"}), {}, "line 2: INCLINATION"),
        (as_json(FIELDS)[:-9], {}, "JSON is damaged"),
        ("time,x,y,z\n0,1,2,3", {}, 'type = "ephemeris"'),
        (tle(), {"body": "sun"}, "body: .*only about the Earth"),
        (tle(), {"coupled": True}, "coupled: .*no force can change it"),
    ],
)
def test_bad_sets_are_refused_by_name(file, text, keys, message):
    with pytest.raises(InputError, match=message):
        TLE(file=file(text), **keys)
