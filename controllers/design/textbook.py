"""The loop as a textbook has it: its poles in continuous time, and its root locus."""

from dataclasses import replace

import numpy as np

from attitude.inputs.quantities import Array
from attitude.linear.sampled_loop import SampledLoop
from attitude.onboard.controller import Controller, Design, LinearLaw
from attitude.onboard.filters import cascade, section_matrices, undo_tustin
from controllers.design.channel import Complex
from controllers.design.closed_loop import ClosedLoop
from controllers.design.linearizing import own_law


def continuous_law(controller: Controller, design: Design) -> LinearLaw:
    """Return a law with its filters in continuous time: z' = A z + B y, torque = C z + D y."""
    step = design.step
    if terms := controller.terms():
        law = LinearLaw.total([continuous_law(term, design) for term in terms])
    else:
        law = controller.unsampled(own_law(controller, design, may_be_flat=True), step)
    return law.followed_by(
        undo_tustin(section_matrices(section), one.tustin_constant(step))
        for one in controller.filters
        for section in cascade([one], step)
    )


def continuous_poles(loop: SampledLoop) -> Complex:
    """Return the poles with perfect knowledge and no sampling or delay, slowest first."""
    plant, law = loop.plant, continuous_law(loop.design.controller, loop.design)
    errors = np.eye(6, len(plant.A))
    errors[:3, :3] = loop.seen
    seen = np.vstack([errors, plant.wheel_momentum])
    matrix = np.block([[plant.A + plant.B @ law.D @ seen, plant.B @ law.C], [law.B @ seen, law.A]])
    poles = np.linalg.eigvals(matrix).astype(complex)
    return np.array(sorted(poles, key=lambda pole: (abs(pole), -pole.imag)))


def root_locus(loop: ClosedLoop, factors: Array) -> list[Complex]:
    """Return the sampled loop's poles, in the s plane, with the whole command times each factor."""
    law = loop.sampled.bare_law
    scaled = (law._replace(C=factor * law.C, D=factor * law.D) for factor in factors)
    return [ClosedLoop(replace(loop.sampled, bare_law=one)).poles for one in scaled]
