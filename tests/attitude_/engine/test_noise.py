import numpy as np
import pytest

from attitude.engine import Bus, Noise, Record, Span, draw, draw_vector, kernel
from attitude.engine.bus import next_sample
from attitude.engine.noise import noise_from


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
    own = Drawing(noise=noise_from(np.random.default_rng(5), channels), rows=np.ones((samples, 7)))
    draw_seven_a_sample(own, Bus())
    expected = np.random.default_rng(5).standard_normal((samples, channels))
    np.testing.assert_array_equal(own.rows[:, :channels], expected[:, :7])
    assert not own.rows[:, channels:].any()
