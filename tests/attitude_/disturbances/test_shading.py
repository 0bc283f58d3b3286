"""Meshes and shading, against closed forms and against the same shapes as panels."""

import importlib.util
import pickle

import numpy as np
import pytest

import missions
from attitude import AttitudeWarning, InputError, Spacecraft, simulate
from attitude.disturbances import Drag, SolarPressure, shading, shadows
from attitude.disturbances.disturbance import Extremes
from attitude.disturbances.mesh import Mesh
from attitude.disturbances.surfaces import shaded_surfaces
from attitude.formats import meshes

trimesh = pytest.importorskip("trimesh")
pytestmark = pytest.mark.filterwarnings("error::attitude.AttitudeWarning")

EDGES, CENTER, INERTIA = [1.0, 2.0, 0.5], [0.1, -0.2, 0.05], [40, 20, 45]
TORQUES = [Drag(), SolarPressure(specular=0.3, diffuse=0.4)]
DIRECTIONS = np.random.default_rng(1).normal(size=(4000, 3))
DIRECTIONS /= np.linalg.norm(DIRECTIONS, axis=1, keepdims=True)
# Two squares of 1 m, one a metre above the other.
PLATES = [
    {"area": 1, "normal": "z", "center": [0, 0, z], "two_sided": True, "length": 1, "along": "x"}
    for z in (0.5, -0.5)
]


@pytest.fixture
def few_pixels(monkeypatch):
    """Without a shadow's edge their number does not matter, and few are quicker."""
    monkeypatch.setattr(shading, "PIXELS", 32)


def saved(shape, folder, name="shape.stl", **options):
    shape.export(folder / name, **options)
    return {"file": folder / name, "unit": "m"}


def tumble(orbit=(), **craft):
    craft = Spacecraft(INERTIA, **{"center_of_mass": CENTER, "disturbances": TORQUES} | craft)
    orbit = {"type": "kepler", "altitude": "300 km", **dict(orbit)}
    initial = {"rate": "[3, 1, -2] deg/s"}
    return simulate(craft, orbit=orbit, initial=initial, duration=600, step=2)


def loads(craft, stopped=1.0, mirrored=0.0, scattered=0.0):
    weights = {"stopped": stopped, "mirrored": mirrored, "scattered": scattered}
    return shading.loads(shaded_surfaces(craft, lambda: weights), DIRECTIONS)


def miss(found, exact):
    return np.linalg.norm(found - exact, axis=1).max() / np.linalg.norm(exact, axis=1).max()


def test_a_box_as_a_mesh_feels_the_drag_of_a_box(tmp_path, few_pixels):
    mesh = saved(trimesh.creation.box(1e3 * np.array(EDGES)), tmp_path) | {"unit": "mm"}
    found, exact = tumble(mesh=mesh), tumble(box=EDGES)
    assert miss(found["drag_torque"], exact["drag_torque"]) < 1e-5
    assert miss(found["solar_pressure_torque"], exact["solar_pressure_torque"]) < 1e-3
    for torque in TORQUES:
        worst = [
            torque.worst_case_torque(x.mission.spacecraft, Extremes(0, 0, 1, 1))
            for x in (found, exact)
        ]
        assert worst[0] == pytest.approx(worst[1], rel=1e-3)


def test_its_force_moves_a_coupled_orbit_as_a_boxs_does(tmp_path, few_pixels):
    mesh = saved(trimesh.creation.box(1e3 * np.array(EDGES)), tmp_path) | {"unit": "mm"}
    wing = {"type": "hinged_body", "name": "wing", "mass": 5, "inertia": [1, 1, 1], "axis": "y"}
    wing |= {"hinge": [0, 1, 0], "center_of_mass": [0.3, 2, 0], "stiffness": 1}
    panel = {"area": 2, "normal": "z", "center": [0, 2, 0], "mounted_on": "wing"}
    rest = {"orbit": {"coupled": True}, "mass": 100, "appendages": [wing], "panels": [panel]}
    found, exact = tumble(mesh=mesh, shading=True, **rest), tumble(box=EDGES, **rest)
    free = exact.mission.path.sample(exact.time)[0]
    assert miss(found.position - free, exact.position - free) < 1e-4
    assert miss(found["drag_torque"], exact["drag_torque"]) < 1e-4
    assert "neither cast shadows" in str(found.summary["assumptions"])
    worst = [
        TORQUES[0].worst_case_torque(x, Extremes(0, 0, 1, 1))
        for x in (found.mission.spacecraft.locked, exact.mission.spacecraft)
    ]
    assert worst[0] == pytest.approx(worst[1], rel=1e-6)


def plates_exactly(stopped, mirrored, scattered):
    """The nearer plate is lit whole, and the farther but for a rectangle."""
    u, side = DIRECTIONS, np.sign(DIRECTIONS[:, 2:])
    cosine, shift = np.abs(u[:, 2:]), -u[:, :2] / np.abs(u[:, 2:])
    hidden = np.maximum(1 - np.abs(shift), 0).prod(axis=1, keepdims=True)
    push = -cosine * (stopped * u + (mirrored * cosine + scattered) * side * [0, 0, 1])
    moment = -hidden * np.hstack([shift / 2, -side / 2])
    return (2 - hidden) * push, np.cross(moment - (2 - hidden) * CENTER, push)


@pytest.mark.parametrize("shares", [(1, 0, 0), (0.3, 1.4, 0.1)])
def test_one_plate_shades_another_as_the_closed_form_has_it(shares):
    force, torque = loads(
        Spacecraft(INERTIA, panels=PLATES, shading=True, center_of_mass=CENTER), *shares
    )
    exact = plates_exactly(*shares)
    assert miss(force, exact[0]) < 3e-3
    assert miss(torque, exact[1]) < 5e-3


def test_a_flight_states_the_tables_error_and_stays_within_the_worst_case():
    result = tumble(panels=PLATES, shading=True)
    assert "shading comes from tables, whose error" in str(result.summary["assumptions"])
    assert miss(result["drag_torque"], tumble(panels=PLATES)["drag_torque"]) > 0.2
    mission = pickle.loads(pickle.dumps(result.mission))
    worst = TORQUES[1].worst_case_torque(mission.spacecraft, Extremes(0, 0, 0, 1361 / 299792458))
    assert 0.7 < np.linalg.norm(result["solar_pressure_torque"], axis=1).max() / worst < 1.02


def test_a_sphere_hides_a_smaller_one_as_two_discs_overlap():
    large, small = trimesh.creation.icosphere(4), trimesh.creation.icosphere(4, 0.5)
    triangles = np.concatenate([large.triangles, small.triangles + np.array([2, 0, 0])])
    u = DIRECTIONS[:100]
    sums = shadows.exposed_sums(triangles, np.zeros(len(triangles), int), u, shading.PIXELS)
    apart = np.clip(2 * np.hypot(u[:, 1], u[:, 2]), 0.5, 1.5)
    chord = (apart**2 + 0.75) / (2 * apart)
    lens = np.arccos(chord) + np.arccos(2 * (apart - chord)) / 4 - apart * np.sqrt(1 - chord**2)
    assert sums[:, 0, 0, 0] == pytest.approx(1.25 * np.pi - lens, rel=4e-3)


def test_a_damaged_table_on_disk_is_made_again(tmp_path, monkeypatch, few_pixels):
    monkeypatch.setenv("ATTITUDE_CACHE", str(tmp_path))
    for _ in range(2):
        monkeypatch.setattr(shading, "_KEPT", {})
        force = loads(Spacecraft(INERTIA, box=[1, 1, 1], shading=True))[0]
        assert force == pytest.approx(-np.abs(DIRECTIONS).sum(axis=1)[:, None] * DIRECTIONS)
        (file,) = (tmp_path / "shading").iterdir()
        content = file.read_bytes()
        file.write_bytes(content[:5000] + bytes(5000) + content[10_000:])


def test_a_panel_keeps_its_own_finish_and_a_one_sided_one_still_blocks_from_behind(few_pixels):
    mirror = {
        "area": 2,
        "normal": "z",
        "center": [0, 0, 0.25],
        "length": 1,
        "along": "x",
        "specular": 1,
    }
    screen = {"area": 4, "normal": "x", "center": [-1, 0, 0], "length": 4, "along": "y"}
    craft = Spacecraft(INERTIA, box=EDGES, panels=[mirror, screen], shading=True)
    surfaces = shaded_surfaces(
        craft, lambda specular: {"stopped": 1 - specular, "mirrored": 2 * specular}, specular=0
    )
    force = shading.loads(surfaces, np.array([[0, 0, 1.0], [0, 0, -1], [-1, 0, 0]]))[0]
    assert force == pytest.approx(np.array([[0, 0, -4], [0, 0, 2], [0, 0, 0]]), abs=1e-9)


def text_of(shape, kind):
    return shape.export(file_type=kind)


BOX = trimesh.creation.box(EDGES)
QUADS = (
    "mtllib absent.mtl\r\no box\r\n"
    + "".join(f"v {x / 2} {y} {z / 4} 1 0 0\r\n" for x in (-1, 1) for y in (-1, 1) for z in (-1, 1))
    + "vt 0 0\r\nusemtl gold\r\nf 1/1 2/1 4/1 3/1\r\nf 5 7 8 6 # +x\r\n"
    + "g rest\r\nf 1 5 6 2\r\nf 3 4 8 7\r\n"
    + "f\t1 3 7 5\r\nf -7 -3 \\\r\n -1 -5\r\n"
)
FILES = {
    "binary.STL": text_of(BOX, "stl"),
    "solid.stl": b"solid " + text_of(BOX, "stl")[6:],
    "text.stl": text_of(BOX, "stl_ascii").upper().encode("utf-8-sig"),
    "wide.stl": text_of(BOX, "stl_ascii").encode("utf-16"),
    "plain.obj": text_of(BOX, "obj").encode(),
    "quads.obj": QUADS.encode(),
}


def volume(triangles):
    return np.linalg.det(triangles).sum() / 6


@pytest.mark.parametrize("name", FILES)
def test_each_form_of_file_gives_the_box(tmp_path, name):
    (tmp_path / name).write_bytes(FILES[name])
    mesh = Mesh(tmp_path / name, unit="in")
    assert (len(mesh.triangles), mesh.notes) == (12, ())
    assert volume(mesh.triangles) == pytest.approx(0.0254**3)


@pytest.mark.parametrize(("flipped", "pixels"), [(12, 32), (3, shading.PIXELS)])
def test_inward_normals_get_a_warning_and_the_right_torque(tmp_path, monkeypatch, flipped, pixels):
    monkeypatch.setattr(shading, "PIXELS", pixels)
    faces = np.vstack([BOX.faces[:flipped, ::-1], BOX.faces[flipped:]])
    mesh = saved(trimesh.Trimesh(BOX.vertices, faces, process=False), tmp_path)
    with pytest.warns(AttitudeWarning, match="mesh.file: .*normals that point inward"):
        found = tumble(mesh=mesh)
    assert miss(found["solar_pressure_torque"], tumble(box=EDGES)["solar_pressure_torque"]) < 3e-3


def test_an_open_sheet_has_two_sides(tmp_path):
    (tmp_path / "sheet.obj").write_text("v 0 0 0\nv 1 0 0\nv 0 1 0\nf 1 2 3\n")
    front, back = Mesh(tmp_path / "sheet.obj", unit="m").triangles
    assert (front == back[::-1]).all()


ELL = "".join(f"v {x} {y} 0\n" for x, y in [(3, 0), (3, 1), (1, 1), (1, 2), (0, 2), (0, 0)])


@pytest.mark.parametrize(
    ("name", "content", "unit", "message"),
    [
        ("a.stl", FILES["binary.STL"], None, "unit: is missing"),
        ("a.stl", FILES["binary.STL"], "kg", "unit: .*not a unit of length"),
        ("a.stl", FILES["binary.STL"], "au", "unit: .*outside the limits"),
        ("a.stl", b"", "m", "is empty"),
        ("a.stl", bytes(84), "m", "is empty"),
        ("a.stl", b"solid a\nendsolid a\n", "m", "is empty"),
        ("a.obj", b"v 0 0 0\nv 1 0 0\n", "m", "is empty"),
        ("a.stl", FILES["binary.STL"][:-20], "m", "cut short"),
        ("a.stl", FILES["text.stl"][:-200], "m", "cut short"),
        ("a.obj", FILES["plain.obj"].replace(b".", b","), "m", "decimal points"),
        ("a.obj", b"v 0 0 0\nv 1 0 0\nv 0 1 0\nf 1 2 9\n", "m", "damaged"),
        ("a.obj", f"{ELL}f 1 2 3 4 5 6\n".encode(), "m", "concave polygon"),
        ("a.obj", (ELL + "f 1 2 5\n" * 1000).encode(), "m", "too many layers"),
        ("a.step", b"ISO-10303-21;", "m", "export an .stl or .obj"),
    ],
)
def test_a_bad_mesh_is_refused_by_name(tmp_path, name, content, unit, message):
    (tmp_path / name).write_bytes(content)
    with pytest.raises(InputError, match=f"^mesh.*{message}"):
        Spacecraft(INERTIA, mesh={"file": tmp_path / name, "unit": unit})


def test_too_many_triangles_and_a_missing_extra_are_named(tmp_path, monkeypatch):
    count = meshes.MAX_TRIANGLES + 1
    (tmp_path / "a.stl").write_bytes(bytes(80) + count.to_bytes(4, "little") + bytes(50 * count))
    with pytest.raises(InputError, match="past the limit of 200,000"):
        Mesh(tmp_path / "a.stl", unit="m")
    monkeypatch.setattr(importlib.util, "find_spec", lambda name: None)
    with pytest.raises(InputError, match=r"attitude-control\[mesh\]"):
        Mesh(tmp_path / "a.stl", unit="m")


def test_a_wrong_unit_or_origin_gets_a_warning(tmp_path):
    mesh = saved(BOX, tmp_path)
    for craft, key in (
        ({"mesh": mesh | {"unit": "mm"}}, "mesh.unit"),
        ({"mesh": mesh, "center_of_mass": [0, 9, 0]}, "center_of_mass"),
    ):
        with pytest.warns(AttitudeWarning, match=key):
            tumble(disturbances=[], **craft)


def test_a_stored_run_keeps_its_mesh(tmp_path, few_pixels):
    first = tumble(mesh=saved(BOX, tmp_path))
    missions.save_result(first, tmp_path / "run", plots=False)
    (tmp_path / "shape.stl").unlink()
    assert (missions.load_result(tmp_path / "run").mission.run().rate == first.rate).all()
