"""The world of a run: the clock, the post, the journal, and the agents' processes."""

from collections.abc import Callable, Collection, Generator, Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import mesa
import simpy
from simpy.events import URGENT

from tieline.errors import InputError
from tieline.simulation.cache import Cache
from tieline.simulation.decisions.decision import Decision, Refused, outcome_of
from tieline.simulation.journal import Change, Page, Payment, SessionPrices
from tieline.simulation.mailboxes import Message, Post
from tieline.simulation.parties import PUBLIC, Address, addressed
from tieline.simulation.sealing import sealed
from tieline.simulation.state.history import History
from tieline.simulation.timeline import CLOSED, Day, Timeline
from tieline.simulation.waiting import Process, Wait


@dataclass(frozen=True, eq=False)
class Failure:
    """The first delivery day that could not be finished, and why."""

    day: Day
    error: Exception


class World(mesa.Model):
    """Every delivery day starts a process in each agent, at the first step of its timeline."""

    def __init__(
        self,
        timeline: Timeline,
        days: Sequence[Day],
        seed: int,
        cache: Cache | None = None,
        control: Collection[str] = (),
    ) -> None:
        super().__init__(rng=seed)
        self.timeline, self.days, self.seed = timeline, days, seed
        self.cache, self.control = cache or Cache(), control
        self.clock = simpy.Environment(days[0].clock(timeline.opening))
        self.post = Post(self.clock)
        self.zones: dict[Address, str] = {}  # every agent, with the zone of its account
        self.pasts: dict[Address, History] = {}  # of the agents that have a policy
        self.closed: list[Page] = []
        self.failure: Failure | None = None
        self.on_message: Callable[[Message], None] | None = None
        self._open: dict[Day, Page] = {}
        self._working: dict[Day, set[Address]] = {}
        self._day_of: dict[Any, Day] = {}  # by process
        self._asked: list[tuple[Decision, Wait[Any]]] = []

    def live(self, on_closed: Callable[[], None] = lambda: None) -> Iterator[Decision]:
        """Run all days, and stop at each decision of an agent under control.

        After an error in an agent the days before are still finished, and `failure` is set.
        """
        clock, told = self.clock, 0
        clock.process(self._calendar())
        while told < len(self.days) and not (self.failure and self._is_next(self.failure.day)):
            if clock.peek() == float("inf"):
                self._fail(self.days[told], self._stall(self.days[told]))
                continue
            clock.step()
            while self._asked:
                decision, wait = self._asked.pop(0)
                if self._is_before_failure(decision.day):
                    yield decision
                    wait.end(outcome_of(decision), priority=URGENT)
            while told < len(self.closed):
                told += 1
                on_closed()

    def end(self) -> None:
        """Let the agents go, with nothing on them but their own state."""
        for agent in list(self.agents):
            agent.leave()
        # Mesa counts ids per model in a class attribute, which would keep this one alive.
        mesa.Agent._ids.pop(self, None)

    def address(self, name: str) -> Address:
        """The agent of that name."""
        if type(name) is Address and (name in self.zones or name is PUBLIC):
            return name
        return addressed(name, self.zones)

    def page(self, day: Day) -> Page:
        """The journal's page for a day that is open."""
        if not isinstance(day, Day):
            raise InputError(
                f"found {type(day).__name__} for the day; expected the one of work(day)"
            )
        if day not in self._open:
            raise InputError(f"the delivery day {day} is closed")
        return self._open[day]

    def write(self, day: Day, entries: Iterable[object]) -> None:
        """Add entries to the journal, and to the past of those that they concern."""
        page = self.page(day)
        first = len(page.entries)
        page.write(entries)
        for entry in page.entries[first:] if self.pasts else ():
            for party in self.pasts.keys() & self._parties(entry):
                self.pasts[party].write(day, (day, sealed(entry)))

    def ask(self, decision: Decision) -> Wait[Any]:
        """Hand a decision to whoever runs `live`."""
        self._asked.append((decision, Wait(self.clock)))
        return self._asked[-1][1]

    @property
    def today(self) -> Day:
        """The delivery day of the process that is running."""
        return self._day_of.get(self.clock.active_process) or next(iter(self._open), self.days[0])

    def _parties(self, entry: object) -> Iterable[Address]:
        if isinstance(entry, Payment):
            return [entry.payer.holder, entry.payee.holder]
        if isinstance(entry, Change):
            return [entry.party]
        return self.pasts if isinstance(entry, SessionPrices) else ()

    def _until(self, time: float) -> simpy.Event:
        return self.clock.timeout(max(time - self.clock.now, 0))

    def _calendar(self) -> Process:
        before = None
        for day in self.days:
            yield self._until(day.clock(self.timeline.opening))
            if not self.failure:
                before = self.clock.process(self._delivery(day, before))

    def _delivery(self, day: Day, before: simpy.Event | None) -> Process:
        self._open[day], self._working[day] = Page(day), set(self.zones)
        processes = [self.clock.process(self._work(agent, day)) for agent in self.agents]
        self._day_of.update(dict.fromkeys(processes, day))
        yield self.clock.all_of([*processes, *filter(None, [before])])
        yield self._until(day.clock(self.timeline.minutes(CLOSED)))
        if self._is_before_failure(day):
            self.post.discard(day)
            self.closed.append(self._open.pop(day))

    def _work(self, agent: Any, day: Day) -> Process:
        try:
            if (process := agent.work(day)) is not None:
                if not isinstance(process, Generator):
                    found = type(process).__name__
                    raise InputError(f"work(day) returns {found}; expected it to yield, or nothing")
                event = next(process)
                while isinstance(event, simpy.Event):
                    event = process.send((yield event))
                raise InputError(
                    f"work(day) yields {type(event).__name__}; expected what it waits for, such "
                    "as self.receive(...) or self.until(...)"
                )
        except StopIteration:
            pass
        except Exception as error:
            self._fail(day, _placed(error, f"{agent.name}, {day}"))
        self._working[day].remove(agent.address)

    def _is_before_failure(self, day: Day) -> bool:
        return not self.failure or day.number < self.failure.day.number

    def _is_next(self, day: Day) -> bool:
        return day is self.days[len(self.closed)]

    def _fail(self, day: Day, error: Exception) -> None:
        if self._is_before_failure(day):
            self.failure = Failure(day, error)

    def _stall(self, day: Day) -> InputError:
        """Those who wait for an agent that has stopped come first, as that is the cause."""
        working, awaited = self._working[day], list(self.post.awaited(day))
        awaited.sort(key=lambda own: all(sender in working for sender in own[2]))
        lines = [
            f"{owner} waits for {kind} from {', '.join(sender or 'anyone' for sender in senders)}"
            for owner, kind, senders in awaited
        ]
        others = set(working) - {own[0] for own in awaited}
        lines += [f"{owner} waits for an event that never comes" for owner in sorted(others)]
        more = [f"and {len(lines) - 12} more"] * (len(lines) > 12)
        return InputError(f"{day}: the run has stalled. {'; '.join(lines[:12] + more)}.")


def _placed(error: Exception, place: str) -> Exception:
    """The same error, with the agent and the day in its message, or else in a note."""
    if isinstance(error, Refused):
        return error
    before, args = str(error), error.args
    if not args or (len(args) == 1 and isinstance(args[0], str)):
        error.args = (f"{place}: {args[0]}" if args else place,)
    if str(error) == before:
        error.args = args
        error.add_note(f"This happened to {place}.")
    return error
