import numpy as np
import pytest

from attitude import Spacecraft, simulate
from attitude.disturbances import Disturbance
from attitude.engine import Bus, Noise, Phase, Plan, Record, Span, Vector, draw, draw_vector, kernel
from attitude.engine.bus import next_sample
from attitude.engine.noise import noise_in_loop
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
    own = Drawing(noise=noise_in_loop(plan, "mine", channels), rows=np.ones((samples, 7)))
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


def test_a_users_block_finds_a_row_of_noise_for_each_step_of_every_chunk(monkeypatch):
    generators = []

    class Shaking(Disturbance, listed=False):
        def install(self, plan):
            own = Jitter(noise=plan.noise("mine", 3))
            generators.append(plan.generator("mine"))
            plan.add(Phase.SENSE, step_through_rows, own)
            plan.signal("drawn", own, "drawn", "")

    monkeypatch.setattr("attitude.simulation.flight.CHUNK", 7)
    result = simulate(Spacecraft([1, 1, 1], disturbances=[Shaking()]), duration=30, step=1)
    np.testing.assert_array_equal(result.drawn, generators[0].standard_normal((31, 3)))
