"""Standard normal numbers for kernels: those of NumPy's generator, in a third of its time."""

import ctypes

import numpy as np

from attitude.engine.bus import Bus, Noise, replenish
from attitude.engine.kernel import kernel
from attitude.engine.records import Record, Span, standard_normal

BATCH = 384  # numbers drawn at a time, in whole samples; no result depends on it

_pointer_in = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.py_object, ctypes.c_char_p)(
    ("PyCapsule_GetPointer", ctypes.pythonapi)
)


class NoiseStream(Record):
    values: Span[float]
    bits: int  # the address of the generator's `bitgen_t`, of NumPy's C interface


@kernel
def draw_batch(self: NoiseStream, bus: Bus) -> None:
    values, bits = self.values, self.bits
    for index in range(len(values)):
        values[index] = standard_normal(bits)


class NoiseSchedule(Record):
    noise: Noise
    every: int
    next_index: int


@kernel
def prepare_sample(self: NoiseSchedule, bus: Bus) -> None:
    """Have a row ready, for a kernel that moves to it without `next_sample`."""
    if bus.index >= self.next_index:
        self.next_index += self.every
        replenish(self.noise, bus)


def normal_numbers(generator: np.random.Generator, channels: int) -> Noise:
    """Return the generator's `standard_normal` numbers, to be drawn in batches as they are used."""
    bits = generator.bit_generator
    values = np.zeros(channels * max(BATCH // channels, 1))
    stream = NoiseStream(values=values, bits=_pointer_in(bits.capsule, b"BitGenerator"))
    stream.kept["generator"] = bits
    return Noise(values=values, channels=channels, row=len(values), refill=[draw_batch.on(stream)])
