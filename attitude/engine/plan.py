"""The plan of one run, which blocks fill with kernels, states and signals."""

import ctypes
import enum
import functools
import hashlib
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any, TypeVar

import numpy as np

from attitude.engine.bus import RAISED, Bus, Call, Flag, Noise, State
from attitude.engine.kernel import Kernel
from attitude.engine.motion import Motion
from attitude.engine.noise import NoiseSchedule, normal_numbers, prepare_sample
from attitude.engine.paces import Pace
from attitude.engine.records import Own, Record
from attitude.engine.signals import Kind, Signal
from attitude.engine.tracing import TRACE, FieldValues, SetUpTrace, WatchedName
from attitude.engine.truth import TruthReaders
from attitude.engine.user_columns import UserColumns
from attitude.engine.vibration import Vibration
from attitude.errors import InputError, warn

T = TypeVar("T")
Summary = dict[str, Any]
CALLBACK = ctypes.CFUNCTYPE(None)  # it leaves a kernel's two arguments unread, which is quicker
PLAIN_NOISE = -1  # the case that has the noise of a run outside any study
_KINDS: dict[int, Kind] = {1: "scalar", 3: "vector", 4: "quaternion"}


class Phase(enum.IntEnum):
    """When the loop calls a kernel. Within a phase, kernels run in the order they were added."""

    CLOCK = enum.auto()  # whenever the time moves: set what depends on time alone
    PUBLISH = enum.auto()  # each step, first: put a device's state on the bus
    SENSE = enum.auto()
    ESTIMATE = enum.auto()
    CONTROL = enum.auto()  # guidance and the law
    DRIVE = enum.auto()  # turn the demand on a port into the device's own commands
    HOLD = enum.auto()  # each step and after each switch: add to `held_torque`, name the next one
    STEADY = enum.auto()  # as FORCE, but once a substep: for `exchange` that holds through it
    FORCE = enum.auto()  # each RK4 stage: add to `torque`, `stored`, `exchange`; set slopes
    GUARD = enum.auto()  # after each substep: lower `margin`
    SETTLE = enum.auto()  # before each substep: make one discrete change, and set `changed`
    OBSERVE = enum.auto()  # each step, last: add to `delivered` and `stored_size`


_PHASES = tuple(Phase)
_signal = functools.lru_cache(maxsize=1024)(Signal)  # a study asks for the same ones in each run


class Plan:
    """All that changes during a run lives here, so blocks can be reused and shared.

    Of the scenario, the engine uses the clock and `seed`. It only holds the rest for blocks.
    """

    def __init__(
        self,
        scenario: Any,
        belief: Any = None,
        case: int | None = None,
        linear: bool = False,
    ) -> None:
        self.scenario, self.craft = scenario, scenario.spacecraft  # the truth
        self.belief = belief or scenario  # what flight software is set up from
        self.nominal = (self.belief.nominal or self.belief.spacecraft).locked
        self.step: float = scenario.step
        self.steps: int = scenario.steps
        self.open_ended: bool = scenario.open_ended  # it is stepped, and `steps` is only a bound
        self.stepped = False  # its caller may command in place of the law
        self.outside_steps = 0  # in which it did, counted when the run ends
        self.span_checks: list[Callable[[float], None]] = []  # for when such a run has ended
        self.seed: int = scenario.seed
        self.case = case  # the run's number in a study
        self.in_study = case is not None
        self.linear = linear  # for a Jacobian: blocks leave out limits, friction and noise
        self.bus = Bus(step=self.step)
        self.motion = Motion()
        self.tables: dict[Phase, list[Call]] = {phase: [] for phase in _PHASES}
        self.law_start = 0  # CONTROL kernels before this place guide, and the rest command
        self.states: list[State] = []
        self.steady_states: list[State] = []
        self.named_states: dict[str, State] = {}
        self.signals: dict[str, Signal] = {}
        self.sources: dict[str, list[int]] = {}
        self.flags: set[str] = set()  # the signals that are only a yes or no
        self.onboard = False  # whether signals added now are, by default, flight software's own
        self.signal_fillers: list[tuple[Call, tuple[str, ...]]] = []
        self.watched: set[str] = set()  # the signals that something reads at every step
        self.frequency = 0.0
        self.ringing = 0.0  # the highest of those frequencies that is not a decay's
        self.paces: list[Pace] = []  # those frequencies, and any that change during the run
        self.told_of_slowness = False
        self.vibrations: list[Vibration] = []
        self.refreshers: list[tuple[Kernel[Any], Record]] = []
        self.watches_torque = False
        self.before_chunk: list[Callable[[int, int], None]] = []  # given first and past-last step
        self.reporters: list[Callable[[Summary], None]] = []
        self.warnings: list[str] = []
        self.assumptions: list[str] = []  # idealisations that the verdict rests on, in words
        self.truth = TruthReaders()  # flight software notes there what it reads
        self.user_columns = UserColumns(self.bus, self.signals)
        self.uses_python = False
        self.raised: BaseException | None = None
        self.replays: list[Callable[[], None]] = []  # raise again what compiled code raised
        self._kept: list[Any] = []
        self._shared: dict[type, Any] = {}
        self._trace: SetUpTrace | None = None
        if (trace := TRACE.get()) is not None and trace.plan is None:
            self._trace, trace.plan = trace, self
            vars(self)[WatchedName("case", trace, "case")] = vars(self).pop("case")

    def end_trace(self) -> None:
        self._trace, self.case = None, vars(self).pop("case")

    def fill(self, record: Record, values: FieldValues) -> None:
        """Set fields now, and again for each later run of a study that this plan can serve.

        `values` returns them by name, from blocks and other filled fields, and changes nothing.
        """
        if self._trace is None:
            record.set(**values())
        else:
            self._trace.fill(record, values)

    def shared(self, kind: type[T]) -> T:
        """Return this run's one instance of a class, in which blocks find what others have made."""
        if kind not in self._shared:
            self._shared[kind] = kind()
        return self._shared[kind]

    def add(self, phase: Phase, kernel: Kernel[Own], own: Own) -> None:
        self.tables[phase].append(kernel.on(own))

    def add_for_signals(self, kernel: Kernel[Own], own: Own, *names: str) -> None:
        """Add an OBSERVE kernel that only fills these signals, and so may skip unkept rows."""
        self.signal_fillers.append((kernel.on(own), names))

    def add_between_steps(self, kernel: Kernel[Own], own: Own) -> None:
        """Add a kernel that brings signals up to date within a step, and changes nothing else."""
        self.refreshers.append((kernel, own))

    @contextmanager
    def gathering(self, phase: Phase) -> Iterator[list[Call]]:
        """Collect a phase's new entries apart, for a kernel that calls them when it sees fit."""
        outer, self.tables[phase] = self.tables[phase], []
        try:
            yield self.tables[phase]
        finally:
            self.tables[phase] = outer

    def state(self, value: float, name: str | None = None) -> State:
        """Return a number to integrate. One with a name is also a state of the linear model."""
        self.states.append(state := State(value=value))
        if name is not None:
            self.named_states[name] = state
        return state

    def steady_state(self, value: float) -> State:
        """Return a number to integrate, whose slope a STEADY kernel sets."""
        self.steady_states.append(state := State(value=value))
        return state

    def resolve(self, frequency: float, decays: bool = False, key: str = "") -> None:
        """Make automatic substeps follow a motion of this many rad/s, which may only decay.

        If that makes the run slow, the warning names the block's `key`.
        """
        if frequency > self.frequency:
            self.paces.append(Pace(lambda: frequency, key))
        self.ringing = self.ringing if decays else max(self.ringing, frequency)
        self.frequency = max(self.frequency, frequency)

    def signal(
        self, name: str, owner: Record | Sequence[Record], field: str, unit: str, **looks: Any
    ) -> None:
        """Record a field of one record, or of each in a list. `looks` are those of `Signal`."""
        if isinstance(owner, Record):
            sources = list(owner.addresses(field))
            kind = _KINDS[len(sources)]
        else:
            sources, kind = [address for one in owner for address in one.addresses(field)], "list"
        self.signal_at(name, sources, kind, unit, **looks)
        self._kept.append(owner)
        records = [owner] if isinstance(owner, Record) else owner
        if any(one.layout[field].kind is bool for one in records[:1]):
            self.flags.add(name)

    def signal_at(self, name: str, sources: list[int], kind: Kind, unit: str, **looks: Any) -> None:
        """Record the numbers at some addresses, whose memory the caller keeps for the run."""
        if name in self.signals:
            raise InputError(f"two blocks record {name!r}; give one of them another name", "name")
        looks.setdefault("onboard", self.onboard)
        try:
            self.signals[name] = _signal(name, kind, len(sources), unit, **looks)
        except TypeError:  # a look is a list, which the cache cannot take
            self.signals[name] = Signal(name, kind, len(sources), unit, **looks)
        self.sources[name] = sources

    def value_now(self, name: str, column: int) -> float:
        """Return what one column of a signal holds at present."""
        address = self.sources[name][column]
        if self._trace is not None:
            self._trace.note_address(address)
        return ctypes.c_double.from_address(address).value

    def flag(self, text: str, warn: bool = False) -> Flag:
        """Return a flag for kernels to `mark`. If they do, the summary has one event for it."""
        flag = Flag()

        def report(summary: Summary) -> None:
            if flag.spells == 0:
                return
            total = min(flag.steps * self.step, flag.last_time - flag.first_time + self.step)
            total = min(total, self.bus.time - flag.first_time)  # the last row's step is not flown
            spells = f"{flag.spells} times, " if flag.spells > 1 else ""
            extent = f"({spells}for about {total:.4g} s, last at {flag.last_time:.6g} s)"
            summary["events"].append({"time": flag.first_time, "text": f"{text} {extent}"})
            if warn:
                summary["warnings"].append(f"{text} at {flag.first_time:.6g} s")

        self.reporters.append(report)
        return flag

    def generator(self, name: str) -> np.random.Generator:
        """Return the random stream that belongs to a name, in this run of this seed."""
        case = None if self.case == PLAIN_NOISE else self.case
        digest = hashlib.sha256(repr((self.seed, case, name)).encode()).digest()
        return np.random.Generator(np.random.PCG64(int.from_bytes(digest)))

    def noise(self, name: str, channels: int, every: int | None = 1) -> Noise:
        """Return normal numbers for a block that samples every so many steps.

        A kernel that calls `next_sample` may sample when it likes, and saves a call with None.
        """
        if not channels:
            return Noise()
        if self._trace is None:
            generator = self.generator(name)
        else:
            generator = self._trace.unnoted(lambda: self.generator(name))
            self._trace.streams.append((generator.bit_generator, name))
        noise = normal_numbers(generator, channels)
        if every is not None:
            self.add(Phase.PUBLISH, prepare_sample, NoiseSchedule(noise=noise, every=every))
        return noise

    def whole_steps(self, seconds: float, key: str) -> int:
        """Return a period or delay in steps, or refuse it."""
        steps = round(seconds / self.step)
        if abs(steps * self.step - seconds) > 1e-9 * seconds:
            nearest = max(steps, 1) * self.step
            raise InputError(
                f"{seconds:g} s is not a multiple of step {self.step:g} s; "
                f"use {nearest:.10g} s, or a step that divides it",
                key,
            )
        return min(steps, self.steps + 1)

    def too_late(self, key: str, time: float) -> list[tuple[str, str]]:
        """Return, for a block's `slips`, the warning about a time that the run never passes."""
        if time < (end := self.steps * self.step) * (1 - 1e-12) or not time:
            return []
        problem = f"{time:g} s is not before the run's end, at {end:.10g} s, so it has no effect"
        return [(key, f"{problem}; give an earlier time, or a longer duration")]

    def check_span(self, check: Callable[[float], None]) -> None:
        """Give a check the run's last time. An open-ended run gives 0 now, and its end later."""
        check(0.0 if self.open_ended else self.steps * self.step)
        if self.open_ended:
            self.span_checks.append(check)

    def begin_law(self) -> None:
        """Mark the end of guidance, where a stepped run pauses."""
        self.law_start = len(self.tables[Phase.CONTROL])

    def warn(self, text: str) -> None:
        """Warn now, and in the summary."""
        self.warnings.append(text)
        if not (self.in_study or self.linear):
            warn(text)

    def raise_if_raised(self) -> None:
        """Raise, with its own traceback, what a user's code raised in the loop."""
        if self.raised is not None:
            raise self.raised
        if self.bus.status == RAISED:
            for replay in self.replays:
                replay()
            raise InputError(
                f"a compiled function failed at {self.bus.time:g} s; run it uncompiled"
            )

    def python(self, function: Callable[[], None]) -> Call:
        """Return a table entry that runs Python. What it raises ends the run and is kept."""

        def guarded() -> None:
            if self.raised is None:
                try:
                    function()
                except BaseException as error:
                    self.raised, self.bus.status = error, RAISED

        callback = CALLBACK(guarded)
        self._kept += callback, guarded
        # ctypes.cast would tie the callback, and with it the whole run, into a cycle.
        return Call(function=ctypes.c_void_p.from_address(ctypes.addressof(callback)).value)

    def release(self) -> None:
        """Free a finished run's memory now, rather than when the garbage collector gets to it."""
        vars(self).clear()

    def link(self) -> Motion:
        """Hand the physical blocks' tables to the equations of motion."""
        steadies, forces = self.tables[Phase.STEADY], self.tables[Phase.FORCE]
        steady_states, states = self.steady_states, self.states
        if self.watches_torque:  # a user's torque may look at any state, at any stage
            steadies, forces, steady_states, states = (
                [],
                steadies + forces,
                [],
                steady_states + states,
            )
        self.motion.set(
            clocks=self.tables[Phase.CLOCK],
            publishers=self.tables[Phase.PUBLISH],
            holders=self.tables[Phase.HOLD],
            steadies=steadies,
            forces=forces,
            guards=self.tables[Phase.GUARD],
            settlers=self.tables[Phase.SETTLE],
            states=states,
            steady_states=steady_states,
        )
        return self.motion
