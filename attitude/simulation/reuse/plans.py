"""Flies many runs of one mission on one plan, and sets up afresh only those that do not fit it."""

from collections.abc import Callable
from typing import Any

from attitude.engine.tracing import TRACE, SetUpTrace
from attitude.results.result import Result
from attitude.simulation.flight import Flight
from attitude.simulation.reuse.checkpoint import CannotReset, Checkpoint, reachable
from attitude.simulation.reuse.stand_ins import Pairs, StandIn

SetUp = Callable[[Any, Any, int], Flight]  # of the truth, the belief or None, and the run's number
FIRST_WAIT = 4  # runs that are set up afresh before a plan is traced, which costs about ten
WORTHWHILE = 100  # runs that repay that many times over


class PlanReuse:
    """Gives the results of `set_up(truth, belief, case).run()`, to the bit. Use one in each thread.

    Runs can share a plan if their belief is the same object, and if their truths were made from one
    scenario by `replace`, so that they share the blocks that they do not change.
    """

    def __init__(self, set_up: SetUp) -> None:
        self.set_up = set_up
        self.reused = 0  # runs so far
        self.refusal: str | None = None  # why the last plan that was traced cannot be reused
        self._plan: _TracedPlan | None = None
        self._last: tuple[Any, Any] = None, None
        self._misses, self._wait = 0, FIRST_WAIT

    def run(self, truth: Any, belief: Any, case: int = 0) -> Result:
        flight = self.flight(truth, belief, case)
        return (flight or self.set_up(truth, belief, case).prepare(progress=False)).fly().result()

    def flight(self, truth: Any, belief: Any, case: int) -> Flight | None:
        """Return the run ready to `fly` before the next call, or None if it needs a set-up."""
        (other, last_belief), self._last = self._last, (truth, belief)
        if self._plan is None or not self._plan.patch(truth, belief, case):
            self._misses += 1
            if self._misses <= self._wait or belief is not last_belief or belief is truth:
                return None
            self._misses, self._wait = 0, 4 * self._wait
            try:
                self._plan = _TracedPlan(self.set_up, truth, other, belief, case)
            except Exception as error:  # a plain set-up raises it again, if it is the mission's
                self.refusal = f"{type(error).__name__}: {error}"
                return None
        self._misses = 0
        self.reused += 1
        self._wait = FIRST_WAIT if self._plan.runs > WORTHWHILE else self._wait
        return self._plan.flight


class _TracedPlan:
    """A flight that is set up on stand-ins for the blocks in which two truths differ."""

    def __init__(self, set_up: SetUp, truth: Any, other: Any, belief: Any, case: int) -> None:
        # What two set-ups have in common is no part of a run's state.
        shared = reachable(set_up(truth, belief, case).prepare(progress=False))
        self.belief, self.runs = belief, 0
        trace = SetUpTrace()
        made: dict[int, StandIn] = {}
        self.root = StandIn(truth, other, trace, made)
        token = TRACE.set(trace)
        try:
            self.flight = flight = set_up(self.root.block, belief, case).prepare(progress=False)
        finally:
            TRACE.reset(token)
        if flight.plan is not trace.plan or flight.plan.uses_python:
            raise CannotReset("it runs Python code")
        self.fills, self.streams = trace.finish(), trace.streams
        self.case = case if "case" in trace.structure else None
        flight.plan.end_trace()
        stand_ins = set(made.values())
        for one in stand_ins:
            one.settle(trace.structure)
        pairs: Pairs = {}
        if not self.root.pair(truth, pairs):
            raise CannotReset("its set-up copies the blocks that vary")
        for one, block in pairs.items():
            one.become(block)
        unsaved = [flight.history.values, flight.tap.values, *(one.block for one in stand_ins)]
        roots = [flight, self.fills, [one.kept for one in stand_ins]]
        owned = reachable(roots, {*shared, *map(id, unsaved)}).values()
        self.checkpoint = Checkpoint(owned)
        self._fill()
        if not self.checkpoint.holds():
            raise CannotReset("a fill gives other numbers the second time")
        if not self.patch(truth, belief, case):
            raise CannotReset("it cannot be patched")

    def patch(self, truth: Any, belief: Any, case: int) -> bool:
        """Make the flight that of another run, if that has the same structure."""
        pairs: Pairs = {}
        is_alike = belief is self.belief and belief is not truth and self.case in (None, case)
        if not (is_alike and self.root.pair(truth, pairs)):
            return False
        self.checkpoint.restore()
        for one, block in pairs.items():
            one.become(block)
        flight, plan = self.flight, self.flight.plan
        flight.truth, plan.case = truth, case
        flight.history.grow(len(flight.history.values))  # the last run's result keeps its own
        for bits, name in self.streams:
            bits.state = plan.generator(name).bit_generator.state
        try:
            self._fill()
        except Exception:
            return False
        self.runs += 1
        return True

    def _fill(self) -> None:
        for fill in self.fills:
            fill.record.set(**fill.values())
