"""The body rate without a gyro, from the motion of the Sun and the field in body axes.

An extended Kalman filter has three vectors as its state: the rate, which follows Euler's equations
under the known torques, and the two directions, which turn against it. It needs no attitude, no
orbit and no model of the field, whose own turning counts as noise.
"""

from attitude.engine import Bus, Matrix, Port, Record, Span, Vector, cross, norm, unit
from attitude.engine.directions import matrix_of, skew, trace
from attitude.engine.values import IDENTITY, ZERO, from_rotation_vector, inverse, transpose
from attitude.sensors.sampling import Reading

MODEL_ERROR = 0.1  # the share by which a torque or the inertia may be wrong
MODEL_TIME = 10.0  # s; for which such an error lasts
SLIP_TIME = 60.0  # s; over which a direction's unexplained motion is averaged
FIRST_RATE = 0.2  # rad/s; 1 sigma before any reading


class SeenDirection(Record):
    reading: Reading
    variance: float  # of a reading, on each axis
    wander: float  # rad^2/s; its own motion, as a random walk
    fastest: float  # rad/s; more unexplained motion than this is the body's
    vector: Vector
    slip: Vector  # that motion
    tracked: bool
    lost: bool  # since it was last read
    taken_index: int


class VectorRates(Record):
    directions: Span[SeenDirection]
    covariance: Span[Matrix]  # 3 x 3 blocks, by rows; the rate comes first
    ports: Span[Port]  # of actuators that say what torque they expect to have given
    plain_ports: Span[Port]  # of those that give their demand
    inertia: Matrix
    wander: float  # of the rate under unknown torques, in rad^2/s^3
    rate: Vector
    stored: Vector


def restart_rates(self: VectorRates, bus: Bus) -> None:
    for index in range(9):
        self.covariance[index] = 0.0 * IDENTITY
    self.covariance[0] = FIRST_RATE * FIRST_RATE * IDENTITY
    self.rate, self.stored = ZERO, bus.known_wheel_momentum
    for one in self.directions:
        one.vector, one.slip, one.tracked, one.taken_index = ZERO, ZERO, False, -1


def propagate_rates(self: VectorRates, period: float, bus: Bus) -> None:
    p, mobility, stored = self.covariance, inverse(self.inertia), bus.known_wheel_momentum
    external = ZERO
    for port in self.ports:
        external += port.expected
    for port in self.plain_ports:
        external += port.demand - port.shortfall
    torque = external + (self.stored - stored) / period
    held, middle, gyroscopic = 0.5 * (stored + self.stored), self.rate, ZERO
    for _ in range(3):  # the implicit midpoint rule
        gyroscopic = cross(self.inertia @ middle + held, middle)
        middle = self.rate + 0.5 * period * (mobility @ (torque + gyroscopic))
    self.rate, self.stored = 2.0 * middle - self.rate, stored
    slope = mobility @ (skew(self.inertia @ middle + held) - skew(middle) @ self.inertia)
    carry = inverse(IDENTITY - 0.5 * period * slope) @ (IDENTITY + 0.5 * period * slope)
    turn = matrix_of(from_rotation_vector(-period * middle))
    for one in self.directions:
        one.vector = turn @ one.vector
    for _ in range(2):  # P becomes (F P)', and so F P F'
        for column in range(3):
            for row in range(1, 3):
                lever = period * skew(self.directions[row - 1].vector)
                p[3 * row + column] = turn @ p[3 * row + column] + lever @ p[column]
            p[column] = carry @ p[column]
        for row in range(3):
            for column in range(row + 1):
                lower, upper = p[3 * row + column], p[3 * column + row]
                p[3 * row + column] = transpose(upper)
                p[3 * column + row] = transpose(lower)
    doubt = 0.0  # the wheels' momentum is measured, so its terms count only in the sum
    for part in (external, cross(self.inertia @ middle, middle), torque + gyroscopic):
        doubt += MODEL_TIME * (MODEL_ERROR * norm(mobility @ part)) ** 2
    for one in self.directions:
        one.slip = (1.0 - min(period / SLIP_TIME, 1.0)) * (turn @ one.slip)
        doubt += max(norm(one.slip) - one.fastest, 0.0) ** 2 / SLIP_TIME
    p[0] += period * (self.wander + doubt) * IDENTITY
    for row in range(1, 3):
        p[4 * row] += period * self.directions[row - 1].wander * IDENTITY


def correct_rates(self: VectorRates, row: int) -> None:
    """Take in a direction's reading, if there is a new one. `row` is its place in the state."""
    one, p = self.directions[row - 1], self.covariance
    reading = one.reading
    one.lost |= not reading.valid
    if not reading.valid or reading.taken_index == one.taken_index or norm(reading.vector) == 0.0:
        return
    one.taken_index = reading.taken_index
    seen = matrix_of(from_rotation_vector(-reading.age * self.rate)) @ unit(reading.vector)
    noise = reading.covariance + one.variance * IDENTITY
    far_off, one.lost = one.lost and trace(p[4 * row]) > 0.3, False  # for a linear correction
    if far_off or not one.tracked:
        for other in range(3):
            p[3 * row + other] = p[3 * other + row] = 0.0 * IDENTITY
        one.vector, one.tracked = seen, True
        p[4 * row] = noise
        return
    weight, miss = inverse(p[4 * row] + noise), seen - one.vector
    first, second, third = p[3 * row], p[3 * row + 1], p[3 * row + 2]
    for other in range(3):
        gain = p[3 * other + row] @ weight
        p[3 * other] -= gain @ first
        p[3 * other + 1] -= gain @ second
        p[3 * other + 2] -= gain @ third
        if other == 0:
            self.rate += gain @ miss
        elif self.directions[other - 1].tracked:
            moved = self.directions[other - 1]
            moved.vector = unit(moved.vector + gain @ miss)
            moved.slip += gain @ miss / SLIP_TIME
    for other in range(3):  # rounding must not make it lopsided
        for column in range(other + 1):
            mean = 0.5 * (p[3 * other + column] + transpose(p[3 * column + other]))
            p[3 * other + column] = mean
            p[3 * column + other] = transpose(mean)
