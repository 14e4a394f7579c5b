"""What an agent remembers from one delivery day to the next."""

from typing import Any

import simpy

from tieline.simulation.timeline import Day

Entries = list[tuple[int, float, Any]]  # the day's number, when it became known, and the entry
_OPEN_DAYS = 12  # more than can be in work at once, from the earliest gate to settlement


class History:
    """Entries by delivery day, each of which can be read only after it became known.

    So how far an agent looks back follows from the timeline. And an agent that is handed the
    entries of an earlier chunk goes on as if it had lived through that itself.
    """

    def __init__(self, clock: simpy.Environment, entries: Entries, days: int) -> None:
        self._clock, self._entries, self._days = clock, entries, days

    def write(self, day: Day, entry: Any, known: float | None = None) -> None:
        """`known` is a reading of the clock, and by default now."""
        entries = self._entries
        entries.append((day.number, self._clock.now if known is None else known, entry))
        while entries[0][0] < day.number - self._days - _OPEN_DAYS:
            entries.pop(0)

    def known(self) -> Entries:
        """The entries of the last days that it keeps, oldest first."""
        now = self._clock.now
        known = [own for own in self._entries if own[1] < now]
        last = max((own[0] for own in known), default=0)
        return [own for own in known if own[0] > last - self._days]

    def recent(self) -> list[Any]:
        return [entry for _, _, entry in self.known()]

    def last(self) -> Any:
        """The newest entry that is known, or None."""
        return next(reversed(self.recent()), None)

    def newest(self) -> Any:
        """The entry that was written last, known or not, for a running total to go on from."""
        return self._entries[-1][2] if self._entries else None

    def before(self, day: Day, days: int) -> Any:
        """The last entry of the day that lies `days` before, or None if none is known."""
        wanted, now = day.number - days, self._clock.now
        return next((e for n, at, e in reversed(self._entries) if n == wanted and at < now), None)
