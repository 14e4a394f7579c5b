"""All that an agent remembers from one delivery day to another.

Each entry belongs to a day, and each reading says how many days it looks back. So an agent that
is handed the diary of an earlier chunk goes on as if it had lived through that itself.
"""

from typing import Any

from tieline.agents.timeline import Day

_OVERLAP = 3  # delivery days that are in work at once


class Diary:
    def __init__(self) -> None:
        self.topics: dict[str, dict[int, Any]] = {}

    def write(self, topic: str, day: Day, entry: Any, days_kept: int) -> None:
        entries = self.topics.setdefault(topic, {})
        entries[day.number] = entry
        entries.pop(day.number - days_kept - _OVERLAP, None)

    def read(self, topic: str, day: Day, lag: int) -> Any:
        """The entry of `lag` days before, or None."""
        return self.topics.get(topic, {}).get(day.number - lag)

    def recent(self, topic: str, day: Day, lag: int, days: int) -> list[Any]:
        """Up to `days` entries, oldest first, of which the last is from `lag` days before."""
        entries = (self.read(topic, day, back) for back in range(lag + days - 1, lag - 1, -1))
        return [entry for entry in entries if entry is not None]
