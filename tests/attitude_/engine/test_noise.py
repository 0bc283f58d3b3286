import numpy as np
import pytest

from attitude import Spacecraft, simulate
from attitude.disturbances import Disturbance
from attitude.engine import Bus, Noise, Phase, Plan, Record, Span, Vector, draw, draw_vector, kernel
from attitude.engine.bus import next_sample
from attitude.simulation.scenario import Scenario


class Drawing(Record):
    noise: Noise
    rows: Span[float]


@kernel
def draw_seven_a_sample(self: Drawing, bus: Bus) -> None:
    rows = self.rows
    for at in range(0, len(rows), 7):
        next_sample(self.noise, bus)
        rows[at] = draw(self.noise)
        for start in (at + 1, at + 4):
            vector = draw_vector(self.noise)
            rows[start], rows[start + 1], rows[start + 2] = vector.x, vector.y, vector.z


@pytest.mark.parametrize("batch", [1, 10, 384])
@pytest.mark.parametrize("channels", [1, 2, 3, 4, 6, 7, 9])
def test_the_numbers_are_numpys_and_zero_past_the_last_channel(channels, batch, monkeypatch):
    monkeypatch.setattr("attitude.engine.noise.BATCH", batch)
    samples = 20_000  # enough to reach the tail of the ziggurat, which has its own code
    plan = Plan(Scenario(spacecraft=Spacecraft([1, 1, 1]), duration=1, step=1))
    own = Drawing(noise=plan.noise("mine", channels), rows=np.ones((samples, 7)))
    draw_seven_a_sample(own, Bus())
    expected = plan.generator("mine").standard_normal((samples, channels))
    np.testing.assert_array_equal(own.rows[:, :channels], expected[:, :7])
    assert not own.rows[:, channels:].any()


class Jitter(Record):
    noise: Noise
    drawn: Vector


@kernel
def step_through_rows(self: Jitter, bus: Bus) -> None:
    noise = self.noise
    noise.cursor, noise.row = noise.row, noise.row + noise.channels
    self.drawn = draw_vector(noise)


@kernel
def read_every_third_step(self: Jitter, bus: Bus) -> None:
    noise = self.noise
    if bus.index % 3 == 0:
        noise.cursor, noise.row = noise.row, noise.row + noise.channels
    at = noise.cursor
    self.drawn = Vector(noise.values[at], noise.values[at + 1], noise.values[at + 2])


@pytest.mark.parametrize(("reader", "every"), [(step_through_rows, 1), (read_every_third_step, 3)])
def test_a_users_block_finds_a_row_of_noise_for_each_sample(reader, every, monkeypatch):
    generators = []

    class Shaking(Disturbance, listed=False):
        def install(self, plan):
            own = Jitter(noise=plan.noise("mine", 3, every))
            generators.append(plan.generator("mine"))
            plan.add(Phase.SENSE, reader, own)
            plan.signal("drawn", own, "drawn", "")

    monkeypatch.setattr("attitude.simulation.flight.CHUNK", 7)
    monkeypatch.setattr("attitude.engine.noise.BATCH", 12)
    result = simulate(Spacecraft([1, 1, 1], disturbances=[Shaking()]), duration=30, step=1)
    expected = generators[0].standard_normal((31, 3)).repeat(every, axis=0)[:31]
    np.testing.assert_array_equal(result.drawn, expected)
