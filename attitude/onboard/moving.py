"""Moving vectors, each kept as a Matrix whose rows are its value, rate and acceleration."""

from attitude.engine import Matrix, Vector, Versor, cross, dot, norm
from attitude.engine.directions import match_pairs
from attitude.engine.values import formula
from attitude.environment.track import Track, curvature, slope, value


def moving(track: Track, channel: int) -> Matrix:
    return Matrix(value(track, channel), slope(track, channel), curvature(track, channel))


@formula
def unit_moving(a: Matrix) -> Matrix:
    length = norm(a.x)
    along = a.x / length
    growth = dot(along, a.y)
    rate = (a.y - growth * along) / length
    stretch = dot(along, a.z) + dot(rate, a.y)
    return Matrix(along, rate, (a.z - 2.0 * growth * rate - stretch * along) / length)


@formula
def cross_moving(a: Matrix, b: Matrix) -> Matrix:
    acceleration = cross(a.z, b.x) + 2.0 * cross(a.y, b.y) + cross(a.x, b.z)
    return Matrix(cross(a.x, b.x), cross(a.y, b.x) + cross(a.x, b.y), acceleration)


def frame_along(line: Matrix, ahead: Matrix) -> tuple[Versor, Vector, Vector]:
    """Return the frame with z along `line` and x toward `ahead`, and its rate and acceleration."""
    z = unit_moving(line)
    y = unit_moving(cross_moving(z, ahead))
    x = cross_moving(y, z)
    attitude = match_pairs(Vector(0.0, 0.0, 1.0), z.x, Vector(0.0, 1.0, 0.0), y.x)
    rate = 0.5 * (cross(x.x, x.y) + cross(y.x, y.y) + cross(z.x, z.y))
    return attitude, rate, 0.5 * (cross(x.x, x.z) + cross(y.x, y.z) + cross(z.x, z.z))
