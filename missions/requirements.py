"""Requirements: what must hold for the verdict to be a pass."""

import math
from typing import Any, Self

import numpy as np

from attitude import keys, signatures
from attitude.block import table
from attitude.errors import InputError, located, shown
from attitude.inputs.quantities import Array
from attitude.results.measures import Condition
from controllers.guidance.cones import MissionCone
from missions.indices.images import ImageCount
from missions.indices.names import INDICES, KNOWLEDGE, PERFORMANCE, read_index
from missions.indices.watches import ConfidenceWatch, IndexWatch
from missions.margins import UNITS, MarginWatch, read_least
from missions.watch import ConeWatch, Watch


class Requirement(signatures.Requirement, Condition):
    """A bound that a signal must keep at every step of a window. An empty window fails.

    With `margin` it bounds a stability margin of the sampled loop instead, and with `images`
    the number of targets that are imaged.
    """

    name = keys.text("The default is the signal.").optional()
    signal = keys.text(
        "A column, or a stem: a vector counts by its norm, and wheels by their magnitude. With "
        "an index, the default is the attitude's error."
    ).derived()
    after = keys.number("s", "The window's first time.", at_least=0).default(0)
    before = keys.number("s", "Its last. The default is the end.", at_least=0).optional()
    mode = keys.text("Only in this mode, with after and before counted from each entry.").optional()
    reached_by = keys.number(
        "s", "The latest time for the mode's first entry. It needs no signal.", at_least=0
    ).optional()
    when = table(Condition, "Only at the steps where this holds.").optional()
    index = keys.Key(
        read_index,
        "A pointing index of ECSS-E-ST-60-10C, by its acronym or in words.",
        ", ".join(f'"{acronym}"' for acronym in INDICES),
        "text",
    ).optional()
    window = keys.number("s", "The time over which an index averages.", above=0).optional()
    separation = keys.number(
        "s", "Between the starts of a drift's two windows. The default is window.", above=0
    ).optional()
    axis = keys.direction("An index counts only the error about this body axis.").optional()
    line_of_sight = keys.direction("Or only the error that moves this body axis.").optional()
    confidence = keys.number(
        "", 'The share of the time for which it must hold, as in "95 %".', above=0, at_most=1
    ).optional()
    margin = keys.choice(
        "In place of a signal: the loop's least margin of this kind, which must be above a limit. "
        'That of the gain is a factor, or text such as "6 dB", and holds both up and down.',
        *UNITS,
    ).optional()
    images = keys.whole(
        "In place of a signal: the least number of targets that imaging guidance must take.", 1
    ).optional()
    image_share = keys.number(
        "", 'Or the least share of its targets, as in "80 %".', above=0, at_most=1
    ).optional()
    pass_rate = keys.number(
        "", "The share of a study's runs that must meet it. The default is 1.", above=0, at_most=1
    ).optional()

    cone: MissionCone | None = None  # that it stands for

    @classmethod
    def of_cone(cls, placed: MissionCone) -> Self:
        bound = "below" if placed.keep_in else "above"
        limit = {bound: f"{math.degrees(placed.cone.angle):.15g} deg"}
        modes = placed.cone.modes or ()
        made = cls(
            name=placed.name,
            signal=placed.signal,
            mode=modes[0] if len(modes) == 1 else None,
            **limit,
        )
        made.derive(cone=placed)
        return made

    def replace(self, /, **changes: Any) -> Self:
        copy = super().replace(**changes)
        copy.derive(cone=self.cone)
        return copy

    def check(self) -> None:
        if self.margin is not None:
            self._check_margin(self.margin)
            return
        if self.counts_images:
            own = "images" if self.images else "image_share"
            for key in sorted(self.given.keys() - {own, "name", "pass_rate"}):
                raise InputError(f"cannot go with {own}; remove it", key)
            return
        self._check_index()
        if self.reached_by is not None and self.mode is None:
            raise InputError("is missing; name the mode that reached_by is for", "mode")
        if self.signal is not None:
            super().check()
        elif self.reached_by is None or self.given.keys() & {
            "below",
            "above",
            "after",
            "before",
            "when",
            "confidence",
        }:
            raise InputError("is missing; name one, or give mode and reached_by alone", "signal")
        if self.before is not None and self.before < self.after:
            raise InputError(
                f"{self.before:g} s is earlier than after, {self.after:g} s; swap them", "before"
            )

    @property
    def counts_images(self) -> bool:
        return bool(self.images or self.image_share)

    def _check_margin(self, margin: str) -> None:
        for key in sorted(self.given.keys() - {"margin", "above", "mode", "name", "pass_rate"}):
            cure = (
                "a margin must be above its limit, so use above" if key == "below" else "remove it"
            )
            raise InputError(f"cannot go with margin; {cure}", key)
        if self.above is None:
            raise InputError("is missing; give the least margin that is allowed", "above")
        with located("above"):
            read_least(margin, self.above)

    def _check_index(self) -> None:
        if self.index is None:
            for key in sorted(
                self.given.keys() & {"window", "separation", "axis", "line_of_sight"}
            ):
                raise InputError(f"is missing; {key} needs one of {', '.join(INDICES)}", "index")
            return
        statistic, knowledge = INDICES[self.index]
        own, other = (KNOWLEDGE, PERFORMANCE) if knowledge else (PERFORMANCE, KNOWLEDGE)
        if self.signal is None or self.signal in own:
            self.derive(signal=own[0])
        elif self.signal.startswith(other):
            raise InputError(
                f"{shown(self.signal)} is not the error that {self.index} is of; leave it out, or "
                "choose another index",
                "signal",
            )
        if self.above is not None:
            raise InputError("cannot bound an index, which is an error's size; use below", "above")
        if statistic != "absolute" and self.window is None:
            raise InputError(f"is missing; give the time that {self.index} averages over", "window")
        if statistic == "absolute" and self.window is not None:
            raise InputError(
                f"has no meaning for {self.index}; remove it, or limit the time judged with after "
                "and before",
                "window",
            )
        if statistic != "drift" and self.separation is not None:
            raise InputError(f"has no meaning for {self.index}; remove it", "separation")
        if self.axis is not None and self.line_of_sight is not None:
            raise InputError("cannot go with axis; give each its own requirement", "line_of_sight")

    @property
    def title(self) -> str:
        """Its name, or else one made from what it bounds."""
        return self.name or self.quantity or f"{self.mode} reached"

    @property
    def quantity(self) -> str | None:
        """What it bounds: the signal, or the index or the margin in words."""
        if self.counts_images:
            return "images_taken"
        if self.margin is not None:
            return f"{self.margin} margin"
        if self.index is None:
            return self.signal
        parts = [self.index]
        if self.signal not in (*PERFORMANCE, *KNOWLEDGE):
            parts.append(f"of {self.signal}")
        if self.axis is not None:
            parts.append(f"about {_axis_text(self.axis)}")
        if self.line_of_sight is not None:
            parts.append(f"across {_axis_text(self.line_of_sight)}")
        if self.window is not None:
            parts.append(f"over {self.window:.6g} s")
        if self.separation is not None:
            parts.append(f"at {self.separation:.6g} s apart")
        return " ".join(parts)

    def watch(self, key: str, step: float) -> Watch | MarginWatch | ImageCount:
        """Return what judges it in one run. `key` is its path, for messages."""
        if self.cone is not None:
            return ConeWatch(self, self.cone.key)
        if self.margin is not None:
            return MarginWatch(self, key)
        if self.counts_images:
            return ImageCount(self, key)
        if self.index is None and self.confidence is None:
            return Watch(self, key)
        return IndexWatch(self, key, step) if self.index else ConfidenceWatch(self, key)


def _axis_text(axis: Array) -> str:
    if np.count_nonzero(axis) == 1:
        return "xyz"[int(abs(axis).argmax())]
    return str((axis.round(3) + 0.0).tolist())
