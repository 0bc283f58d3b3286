"""Surfaces in STL and OBJ files, as triangles that are wound about their outward normals."""

import importlib.util
import io
import re
import warnings
from pathlib import Path
from typing import Any

import numpy as np

from attitude.errors import InputError, shown, warn
from attitude.formats.once import text_of
from attitude.inputs.quantities import Array

MAX_BYTES = 100_000_000
MAX_TRIANGLES = 200_000
# The time to cast shadows grows with these: the area, and the longest edges end to end, both in
# units of the diagonal of the bounding box.
MAX_AREA, MAX_EDGES = 50, 20_000
_NUMBER = re.compile(r"[-+]?(?:\d+(?:\.\d*)?|\.\d+)(?:[eE][-+]?\d+)?", re.ASCII)
_SIMPLIFY = "simplify it to its outer skin"


def read_mesh(path: Path) -> Array:
    """Return a file's triangles, in its own unit. Those of an open sheet come for each side."""
    if importlib.util.find_spec("trimesh") is None:
        raise InputError("a mesh needs trimesh; install the extra: attitude-control[mesh]")
    kind = path.suffix.lower().lstrip(".")
    if kind not in ("stl", "obj"):
        raise InputError(f"the suffix {shown(path.suffix)} is not a mesh's; export an .stl or .obj")
    content = (kind == "stl" and _binary_stl(path)) or _plain_text(text_of(path, MAX_BYTES), kind)
    import trimesh

    try:
        with warnings.catch_warnings(action="ignore"):
            mesh = trimesh.load_mesh(io.BytesIO(content), kind, process=False)
            triangles = np.array(mesh.vertices, float)[mesh.faces]
    except Exception:  # its parsers raise whatever they stumble on
        raise InputError(f"is damaged, or is not an {kind.upper()} file; export it again") from None
    if not (np.abs(triangles) < 1e30).all():
        raise InputError("has a vertex that is not a finite number; export it again")
    _check_count(len(triangles))
    triangles = triangles.reshape(-1, 3, 3)
    triangles = triangles[np.linalg.norm(_doubled_areas(triangles), axis=1) > 1e-100]
    if not len(triangles):
        raise InputError("is empty: it has no face with an area; export the surface again")
    size = np.linalg.norm(np.ptp(triangles, axis=(0, 1)))
    edges = np.linalg.norm(triangles - np.roll(triangles, 1, axis=1), axis=2).max(axis=1).sum()
    area = np.linalg.norm(_doubled_areas(triangles), axis=1).sum() / 2
    if area > MAX_AREA * size**2 or edges > MAX_EDGES * size:
        raise InputError(f"has too many layers or slivers to shade in good time; {_SIMPLIFY}")
    # Corners that differ by rounding are one vertex.
    rounded = np.round((triangles - triangles[0, 0]).reshape(-1, 3) / size, 7) + 0.0
    faces = np.unique(rounded, axis=0, return_inverse=True)[1].reshape(-1, 3)
    return _outward(triangles, faces)


def _check_count(count: int) -> None:
    if count > MAX_TRIANGLES:
        raise InputError(
            f"has {count:,} triangles, past the limit of {MAX_TRIANGLES:,}; {_SIMPLIFY}"
        )


def _binary_stl(path: Path) -> bytes | None:
    """Return the content of a binary STL, whose header holds the count of its 50-byte triangles."""
    try:
        if not path.is_file():
            return None
        with path.open("rb") as stream:
            head, size = stream.read(84), path.stat().st_size
            count = int.from_bytes(head[80:], "little")
            if size == 84 + 50 * count:
                _check_count(count)
                return head + stream.read()
    except OSError:
        return None  # the reader of text says why
    if len(head) == 84 and head[81] + head[80] and head[82] < 9 and not head[83]:
        raise InputError(
            f"has {size:,} bytes, which do not fit the {count:,} triangles that its header counts; "
            "it may be cut short, so export it again"
        )
    return None


def _plain_text(text: str, kind: str) -> bytes:
    """Keep only the geometry, so that no material or texture is looked for."""
    if kind == "stl":
        text = text.lower()
        _check_count(text.count("endfacet"))
        if "endsolid" not in text[text.rfind("vertex") + 1 :]:
            raise InputError(
                "has no endsolid, so it is cut short or is not an STL; export it again"
            )
    pattern = r"(?m)^[ \t]*(?:vertex|v|f)[ \t][^\n#]*"
    lines = [line.split() for line in re.findall(pattern, text.replace("\\\n", " "))]
    _check_count(sum(len(words) - 3 for words in lines if words[0] == "f"))
    kept: list[str] = []
    vertices: list[list[str]] = []
    polygons: list[list[int]] = []
    for key, *words in lines:
        if key == "f":  # a negative index counts back from the last vertex so far
            words = [word.partition("/")[0] for word in words]
            places = [int(x) if re.fullmatch(r"-?[0-9]{1,9}", x) else 0 for x in words]
            places = [x + (len(vertices) + 1) * (x < 0) for x in places]
            is_sound = len(places) >= 3 and min(places) > 0
            words = list(map(str, places)) if is_sound else words
            polygons += [places] * (len(places) > 3)
        else:  # a colour may follow
            vertices.append(words := words[:3])
            is_sound = len(words) == 3 and all(map(_NUMBER.fullmatch, words))
        if not is_sound:
            line = shown(" ".join([key, *words]))
            raise InputError(f"cannot read {line}; export it again, with decimal points")
        kept.append(f"{'f' if key == 'f' else 'v'} {' '.join(words)}")
    _check_convex(vertices, polygons)
    if kind == "stl":
        return "\n".join(["solid", *(f"vertex{line[1:]}" for line in kept), "endsolid"]).encode()
    return "\n".join([*kept, ""]).encode()


def _doubled_areas(triangles: Array) -> Array:
    return np.cross(triangles[:, 1] - triangles[:, 0], triangles[:, 2] - triangles[:, 0])


def _check_convex(vertices: list[list[str]], polygons: list[list[int]]) -> None:
    """A polygon is cut as a fan, which would fold over itself if it were concave."""
    points = np.array(vertices, float).clip(-1e30, 1e30)
    for sides in {len(polygon) for polygon in polygons}:
        places = np.array([one for one in polygons if len(one) == sides]) - 1
        if places.max() < len(points):  # otherwise it is refused as damaged
            spokes = points[places[:, 1:]] - points[places[:, :1]]
            fan = np.cross(spokes[:, :-1], spokes[:, 1:])
            whole = fan.sum(axis=1, keepdims=True)
            if (np.vecdot(fan, whole) < -1e-4 * np.vecdot(whole, whole)).any():
                raise InputError("has a face that is a concave polygon; export triangles only")


def _outward(triangles: Array, faces: Any) -> Array:
    """Turn each closed shell outward, and give every other triangle two sides."""
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    starts, ends, count = faces.ravel(), np.roll(faces, -1, axis=1).ravel(), faces.max() + 1
    uses = coo_array((np.ones(len(starts)), (starts, ends)), (count, count)).tocsr()
    shells, shell_of = connected_components(uses, directed=False)
    both_ways = (uses + uses.T).tocoo()
    is_open = np.isin(np.arange(shells), shell_of[both_ways.row[both_ways.data % 2 == 1]])
    is_unbalanced = np.isin(np.arange(shells), shell_of[(uses - uses.T).nonzero()[0]])
    shell = shell_of[faces[:, 0]]
    cones = np.vecdot(triangles[:, 0] - triangles[0, 0], _doubled_areas(triangles))
    volumes, noise = np.bincount(shell, cones, shells), 1e-9 * np.abs(cones).sum()
    is_inward = ~is_unbalanced & (volumes < -noise)
    if (is_inward | (is_unbalanced & ~is_open)).any():
        warn(
            "has normals that point inward, which are taken as outward; check that it is the "
            "spacecraft's outer surface"
        )
    triangles = np.where(is_inward[shell, None, None], triangles[:, ::-1], triangles)
    return np.concatenate([triangles, triangles[is_unbalanced[shell], ::-1]])
