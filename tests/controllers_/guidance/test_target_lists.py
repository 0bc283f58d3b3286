"""Lists of imaging targets, as people save them."""

import numpy as np
import pytest

import missions
from attitude import InputError
from controllers.guidance import Imaging

HEADER = "name,latitude,longitude,altitude,priority,dwell,end_latitude,end_longitude,ground_speed\n"
FORMS = {
    "plain": HEADER + "Cape Town,-33.9,18.5,1500,2,7.5,,,\nAndes,-20,-68.25,,,,-21,-68,3000\n",
    "german": "\ufeffZiele\r\n\r\n"
    + HEADER.replace(",", ";")
    + "Cape Town;-33,9;18,5;1500;2;7,5;;;\r\n;;;;;;;;\r\nAndes;-20;-68,25;;;;-21;-68;3000\r\n",
    "units": "ID\tSite\tLat [°]\tLong (deg E)\talt_km\tPriority (1-5)\tDwell time [min]\t"
    "end lat\tend lon\tspeed_km/s\tNotes\n"
    "1\tCape Town\t-33.9\t18.5\t1.5\t2\t0.125\t\t\t\tcloudy\n"
    "2\tAndes\t-20\t-68.25\t\t\t\t-21\t-68\t3\t\nTotal: 2\n",
    "worded": HEADER + '"Cape Town",33° 54\' S,18.5 deg,1.5 km,2,7.5 s\n# not yet,1,2\n'
    'Andes,S 20,"68°15\'00""W",,,,21S,68 W,3 km/s\n',
    "radians": HEADER.replace("tude,", "tude [rad],").replace("altitude [rad]", "altitude")
    + "Cape Town,{},{},1500,2,7.5,,,\nAndes,{},{},,,,{},{},3000\n".format(
        *np.radians([-33.9, 18.5, -20, -68.25, -21, -68])
    ),
}


def read(folder, text):
    (folder / "list.csv").write_bytes(text.encode())
    return Imaging(targets=folder / "list.csv")


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_targets(tmp_path, form):
    spot, strip = read(tmp_path, FORMS[form]).listed
    assert (spot.name, strip.name) == ("Cape Town", "Andes")
    assert np.degrees([spot.latitude, spot.longitude]) == pytest.approx([-33.9, 18.5])
    assert (spot.altitude, spot.priority, spot.dwell, spot.end_latitude) == (1500, 2, 7.5, None)
    ends = strip.latitude, strip.longitude, strip.end_latitude, strip.end_longitude
    assert np.degrees(ends) == pytest.approx([-20, -68.25, -21, -68])
    assert (strip.altitude, strip.priority, strip.dwell, strip.ground_speed) == (0, 1, None, 3000)


def test_a_misspelt_column_is_warned_of_and_rows_need_no_names(tmp_path):
    guidance = read(tmp_path, "lat,lon,priorty\n48,11,3\n")
    assert "priorty" in guidance.notes[0]
    assert guidance.listed[0].name == "target 1"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("name,x,y\na,1,2\n", "no row that names a latitude"),
        ("name,lat,lon\n", "no rows"),
        ("name,lat,lon\na,0.8,0.2\n", "degrees or radians"),
        ("name,lat,lon\na,48,11\nb,98,11\n", "line 3.*latitude '98 deg' is out of range"),
        ("name,lat,lon\na,48,11\nb,,\nc,47,11\n", "line 3.*has no latitude"),
        ("name,lat,lon\na,48,11\nb,47,\n", "line 3.*has no longitude"),
        ("name,lat,lon\na,48,11\nb,nan,3\n", "line 3"),
        ("name,lat,lon\na,48,11\nb,47 E,11 N\n", "line 3.*is no latitude"),
        ("name,lat,lon\na,48,11\nParis, France,48.9,2.4\n", "line 3.*in quotes"),
        ('name,lat,lon,alt\na,48,11,"1,500"\n', "ambiguous"),
        ("name,lat,lon,dwell\na,48,11,-1\n", "line 2.*dwell"),
        ("name,lat,latitude,lon\na,48,48,11\n", "both give the latitude"),
        ("name,lat [m],lon\na,48,11\n", "not a unit like deg"),
        ("lat,lon\n" + "48,11\n" * 5001, "5,000"),
    ],
    ids=lambda value: value[:30],
)
def test_a_bad_list_is_refused_with_its_line(tmp_path, text, message):
    with pytest.raises(InputError, match=f"targets: .*list.csv.*{message}"):
        read(tmp_path, text)


def test_the_path_counts_from_the_file_that_names_it(tmp_path):
    (tmp_path / "base").mkdir()
    (tmp_path / "base/list.csv").write_text(FORMS["plain"])
    (tmp_path / "base/a.toml").write_text('extends = "agile_imager"\nguidance.targets = "list.csv"')
    (tmp_path / "b.toml").write_text('extends = "base/a.toml"')
    assert missions.load(tmp_path / "b.toml").guidance.listed[1].name == "Andes"
