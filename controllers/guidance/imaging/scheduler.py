"""Keeps an imaging schedule during a run, and tells the pilot what to fly next."""

import math
from collections.abc import Sequence
from itertools import pairwise
from typing import TYPE_CHECKING, Any

import numpy as np

from attitude.engine import Plan
from attitude.engine.bus import Call
from attitude.errors import InputError, located, shown
from controllers.guidance.imaging.access import AccessSurvey, Omission
from controllers.guidance.imaging.aiming import AimForecast, Aiming, set_aim
from controllers.guidance.imaging.log import ImageLog
from controllers.guidance.imaging.ordering import AccessWindow, Booking, ImageOrder
from controllers.guidance.imaging.routing import Hop, Router, TooLate, Tracked
from controllers.guidance.imaging.targets import Aim
from controllers.guidance.imaging.timing import SlewTimer
from controllers.guidance.planning.detours import refuse_forbidden
from controllers.guidance.planning.maneuver import Departure, NoPlan
from controllers.guidance.planning.pilot import Pilot
from controllers.guidance.planning.tours import refusing

if TYPE_CHECKING:
    from attitude.simulation.scenario import Scenario
    from controllers.guidance.imaging.guidance import Imaging

HORIZON = 86400.0  # s that are scheduled at once
GRID = 0.5  # s between the times at which an image may start
CHECKED_AHEAD = 12  # images
FIRST_RETRY = 10.0  # s; it doubles with each failure
UNLIMITED_ACCELERATION = math.radians(0.5)  # rad/s^2, for an actuator with no limit


class Timetable:
    """The accesses of one survey, and what the planner has shown of the slews between them."""

    def __init__(self, router: Router, accesses: dict[int, list[AccessWindow]], last: int) -> None:
        self.router, self.accesses, self.last = router, accesses, last
        self.apart = math.ceil((router.timer.longest + router.settling) / router.step) + 1
        self.gaps: dict[
            tuple[AccessWindow, AccessWindow], int
        ] = {}  # the least from one start to the next
        self.opens: dict[AccessWindow, int] = {}
        self.closes: dict[AccessWindow, int] = {}
        self.setbacks: dict[AccessWindow, int] = {}
        self.checked: set[tuple[Booking, Booking | None]] = set()
        self.starts: dict[Any, int | None] = {}
        self.states: dict[Booking, Any] = {}

    def order(self, start: Departure, wanted: Sequence[int], last: int) -> ImageOrder:
        """Book targets, the most important first, so that every image ends by a step."""
        router, now = self.router, start.time / self.router.step

        def earliest(before: Booking | None, access: AccessWindow, first: int) -> int | None:
            first = max(first, self.opens.get(access, 0))
            closes = min(self.closes.get(access, access.closes), last - access.length)
            if before is None:
                return router.timer.first_start(start, access, first, closes)
            first = max(first, before.start + self.gaps.get((before.access, access), 0))
            if (key := (before, access, first, closes)) not in self.starts:
                self.starts[key] = router.timer.first_start(self._state(before), *key[1:])
            return self.starts[key]

        coming = {
            target: own
            for target in wanted
            if (
                own := [
                    x for x in self.accesses.get(target, ()) if now < x.closes and x.opens < last
                ]
            )
        }
        return ImageOrder(coming, earliest, self.apart)

    def _state(self, booking: Booking) -> tuple[float, Any, Any]:
        if booking not in self.states:
            router = self.router
            time = router.ready((booking.stop + 1) * router.step)
            self.states[booking] = time, *router.goal(router.tracked(booking))(time, np.zeros(4))
        return self.states[booking]

    def learn(self, before: Booking | None, after: Booking | None, error: NoPlan) -> AccessWindow:
        """Keep later schedules from a slew that has no plan. Return the access that is put off."""
        booking = after or before
        assert booking is not None
        access, start = booking
        count = self.setbacks[access] = self.setbacks.get(access, 0) + 1
        delay = (
            error.lateness + GRID * (count - 1) if isinstance(error, TooLate) else 2.5 * 2**count
        )
        steps = math.ceil(delay / self.router.step)
        if after is None:
            self.closes[access] = start - steps
        elif before is None:
            self.opens[access] = start + steps
        else:
            self.gaps[before.access, access] = start + steps - before.start
        return access


class ImageScheduler:
    """One mode's. `aimings` are the guidance's records: on the truth, and last as believed."""

    def __init__(
        self,
        plan: Plan,
        stage: "Scenario",
        settings: "Imaging",
        entries: Sequence[Call],
        aimings: Sequence[Aiming],
    ) -> None:
        self.run, self.settings, self.aimings = plan, settings, aimings
        self.pilot = self._pilot(stage, entries)
        self.forecast = AimForecast(plan, aimings[-1])
        self.log = plan.shared(ImageLog)
        self.keys = self.log.enrol(plan, settings.listed)
        self.ranked = sorted(range(len(self.keys)), key=lambda at: -settings.listed[at].priority)
        with located("targets"):
            self.aims = settings.aims(plan.scenario.orbit)
        self.stay = _longest_stay(plan, stage)
        self.table: Timetable | None = None
        self.booked: list[Booking] | None = None  # None until it is worked out again
        self.present: Tracked | None = None  # the reference, unless the attitude is held
        self.flying: Hop | None = None
        self.waiting: Hop | None = None  # for its time to leave
        self.finished: Booking | None = None
        self.promised: list[int] = []  # the targets of the last booking
        self.failures = self.surveyed = 0  # the latter is the last step that a survey covered
        if stage is plan.belief.stages[0] and plan.case is None:
            with refusing(""):
                refuse_forbidden(self.pilot.planner.obstacles, 0, stage.initial_state()[0], "start")

    def _pilot(self, stage: "Scenario", entries: Sequence[Call]) -> Pilot:
        try:
            return Pilot(self.run, stage, self.settings, self.decide, entries)
        except InputError as error:
            if error.key != "max_acceleration":
                raise
        text = "the actuator has no limit, so slews between images accelerate at 0.5 deg/s^2"
        self.run.assumptions += [text] * (text not in self.run.assumptions)
        limited = self.settings.replace(max_acceleration=UNLIMITED_ACCELERATION)
        return Pilot(self.run, stage, limited, self.decide, entries)

    def ready(self, time: float) -> float:
        """Return when a command that is wanted from a time on can first act."""
        own, entered = self.pilot.own, self.run.bus.entry_index * self.run.step
        return entered + math.ceil((time - entered) / own.period - 1e-6) * own.period + own.delay

    def decide(self, entering: bool) -> None:
        pilot = self.pilot
        if entering:
            self.present = self.flying = self.waiting = self.booked = self.finished = None
            self.failures, self.promised = 0, []
        if self.flying is not None and self._arrive(self.flying):
            return
        self.log.close()
        start = pilot.departure(known=self.present is None)
        try:
            hop = self._due(start) or self._next(start)
        except NoPlan as error:
            self._hold(error)
            return
        if hop.maneuver is None:
            pilot.wake_at(hop.review)
        elif hop.maneuver.start > start.time + self.run.step / 2:
            self.waiting = hop
            pilot.wake_at(hop.maneuver.start - pilot.own.delay)
        else:
            self.flying, self.finished = hop, None
            pilot.fly(self._quickest(hop))

    def _hold(self, error: NoPlan) -> None:
        """Hold the attitude, and start afresh a little later."""
        pilot, bus = self.pilot, self.run.bus
        pilot.fail(
            str(error), np.array(pilot.own.attitude if self.failures else bus.known_attitude)
        )
        pilot.wake_at(bus.time + FIRST_RETRY * 2 ** min(self.failures, 6))
        detail = f"a slew at {bus.time:.6g} s could not be planned: {error}"
        for key in self.keys:
            self.log.omit(key, Omission("never tried", detail))
        for at in self.promised:
            self.log.omit(self.keys[at], Omission("no slew", detail))
        self.promised = []
        self.present = self.booked = self.finished = self.table = None
        self.failures += 1

    def _arrive(self, hop: Hop) -> bool:
        """Hand over to the reference that a slew has met, and tell whether an image comes."""
        self.present, self.flying, self.failures = hop.onto, None, 0
        for aiming in self.aimings:
            set_aim(aiming, *hop.onto)
        self.pilot.follow()
        if (booking := hop.booking) is None:
            return False
        assert self.booked is not None
        self.finished = self.booked.pop(0)
        self.log.expect(
            self.keys[booking.access.target],
            self.settings.max_pointing_error,
            self.pilot.mode,
            aiming=self.aimings[:1],
            axis=self.settings.axis,
            entry=self.run.bus.entry_index,
            first=booking.start,
            last=booking.stop,
        )
        self.pilot.wake_at((booking.stop + 1) * self.run.step)
        return True

    def _due(self, start: Departure) -> Hop | None:
        """Plan again, from the state as it has turned out, the slew that was waited for."""
        hop, self.waiting = self.waiting, None
        if hop is None or hop.booking is None or self.table is None:
            return None
        try:
            return self.table.router.meet(start, hop.booking, spare=False)
        except NoPlan as error:
            self._put_off(None, hop.booking, error)
            if not isinstance(error, TooLate):
                raise
        return None

    def _next(self, start: Departure) -> Hop:
        """Return the next slew, once the planner has found all those that follow it closely."""
        table = self._timetable(start)
        router, step = table.router, self.run.step
        notice = 3 * router.timer.longest + router.settling + 30
        while True:
            if self.booked is None:
                self._book(start, table)
            assert self.booked is not None
            due = self.booked[0].start * step if self.booked else math.inf
            if due > start.time + notice + step + self.pilot.own.period:
                hop = router.rest(start, self.present, due - router.timer.longest, thorough=True)
                renewal = math.inf if table.last >= self.run.steps else self._renewal(table)
                return hop._replace(review=min(hop.review, due - notice, renewal))
            if not self._are_flyable(start, table, notice):
                continue
            first = self.booked[0]
            try:
                return router.towards(start, self.present, first)
            except NoPlan as error:
                self._put_off(None, first, error)
                if (self.finished, first) in table.checked and not isinstance(error, TooLate):
                    raise

    def _are_flyable(self, start: Departure, table: Timetable, notice: float) -> bool:
        """Check the slews that leave the next images, as far as the first long rest."""
        router, booked = table.router, self.booked or []
        for before, after in pairwise([*booked, None][: CHECKED_AHEAD + 1]):
            assert before is not None
            if after is not None and (after.start - before.stop) * router.step > notice:
                after = None
            if (before, after) not in table.checked:
                leaving = router.after(start, before), router.tracked(before)
                try:
                    if after is None:
                        router.rest(*leaving, math.inf)
                    else:
                        router.towards(*leaving, after)
                except NoPlan as error:
                    self._put_off(before, after, error)
                    return False
                table.checked.add((before, after))
            if after is None:
                break
        return True

    def _put_off(self, before: Booking | None, after: Booking | None, error: NoPlan) -> None:
        assert self.table is not None
        access, self.booked = self.table.learn(before, after, error), None
        if not isinstance(error, TooLate):
            way = "away from" if after is None else "to"
            detail = f"no slew {way} it was found: {error}"
            self.log.omit(self.keys[access.target], Omission("no slew", detail))

    def _renewal(self, table: Timetable) -> float:
        """Return when the next survey is due. They overlap, so that no pass is cut in two."""
        return table.last * self.run.step - HORIZON / 8

    def _timetable(self, start: Departure) -> Timetable:
        plan, table, settings = self.run, self.table, self.settings
        if table and (table.last >= plan.steps or start.time < self._renewal(table) - plan.step):
            return table
        planner, grid = self.pilot.planner, max(round(GRID / plan.step), 1)
        problem = planner.problem(start, lambda _, near: (near, start.rate))
        timer = SlewTimer(self.forecast, problem.agility, settings.settling_time, grid)
        router = Router(planner, self.forecast, timer, Aim.at_nadir(settings.offset), self.ready)
        now, horizon = plan.bus.index, math.ceil(HORIZON / plan.step)
        last = min(now + horizon, plan.steps)
        accesses = self._survey(AccessSurvey(settings, problem, (now, last), timer), self._wanted())
        if self.surveyed < now:  # a pass from before the mode began is the reason to give
            past = AccessSurvey(settings, problem, (max(self.surveyed, now - horizon), now), timer)
            self._survey(past, [at for at, own in accesses.items() if not own])
        self.table, self.booked, self.surveyed = Timetable(router, accesses, last), None, last
        return self.table

    def _survey(self, survey: AccessSurvey, targets: list[int]) -> dict[int, list[AccessWindow]]:
        accesses, listed = {}, self.settings.listed
        for at in targets:
            accesses[at], omission = survey.of(at, self.aims[at], listed[at].min_elevation)
            self.log.omit(self.keys[at], omission)
        return accesses

    def _wanted(self) -> list[int]:
        return [at for at in self.ranked if self.keys[at] not in self.log.images]

    def _book(self, start: Departure, table: Timetable) -> None:
        last = min(self.run.bus.entry_index + self.stay - 1, table.last)
        order = table.order(start, self._wanted(), last)
        self.booked, starts = order.booked, {x.access.target: x.start for x in order.booked}
        self.promised = list(starts)
        for at, own in order.accesses.items():
            if at in starts:
                due = f"{starts[at] * self.run.step:.6g} s"
                omission = Omission(
                    "cut short", f"its mode or the run ended before its turn, at {due}"
                )
            elif rivals := order.rivals(at):
                names = (shown(self.settings.listed[one].name) for one in rivals[:3])
                detail = f"it is too close in time to {', '.join(names)} for the slews and settling"
                omission = Omission("conflict", detail)
            else:
                omission = Omission("conflict", "no time is left for the slew and settling")
            known = self.log.omissions[self.keys[at]]
            if (
                at in starts
                or not any(x in table.setbacks for x in own)
                or known.reason != "no slew"
            ):
                self.log.omit(self.keys[at], omission)

    def _quickest(self, hop: Hop) -> Any:
        """The schedule is timed by the default method, so a faster slew leaves more settling."""
        made = hop.maneuver
        if self.settings.method == "eigenaxis" or made is None or self.table is None:
            return made
        from controllers.guidance.planning.optimal import plan_time_optimal

        faster = plan_time_optimal(made)
        try:
            self.table.router.check(faster.arrival, hop.onto, made.arrival.time)
        except NoPlan:
            return made
        return faster if faster.duration <= made.duration else made


def _longest_stay(plan: Plan, stage: "Scenario") -> int:
    """Return the steps after which a mode is sure to have ended."""
    ways = [
        way for x in getattr(plan.belief, "modes", ()) if x.name == stage.name for way in x.until
    ]
    times = [way.after for way in ways if way.signal is None and way.function is None]
    return min([plan.steps + 1, *(math.ceil(one / plan.step * (1 - 1e-12)) for one in times)])
