"""What a TSO knows at each of its decisions, and how the parts of an answer are read."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np

from tieline.arrays import MW, Text
from tieline.capacity.areas import Fleet, Outlook
from tieline.errors import InputError, did_you_mean
from tieline.grid.case import Generators
from tieline.simulation.decisions.decision import Question
from tieline.simulation.decisions.labelled import ByItem, ByPeriod
from tieline.simulation.timeline import Day

T = TypeVar("T")


@dataclass(frozen=True, eq=False)
class AreaQuestion(Question[T]):
    """A TSO's choice. It sees its own grid, and what its participants have told it."""

    day: Day
    outlook: Outlook

    def observed(self) -> dict[str, Any]:
        area, fleet, day = self.outlook.area, self.outlook.fleet, self.day
        lines, buses = area.lines, area.buses

        def bus_ids(numbers: np.ndarray) -> Text:
            """Empty for the far end of a tie line."""
            at = area.local(numbers).clip(max=len(buses) - 1)
            return np.where(area.bus[at] == numbers, buses.id[at], "")

        ends = {"from_bus": bus_ids(lines.from_bus), "to_bus": bus_ids(lines.to_bus)}
        rated = {name: getattr(lines, name) for name in ("limit_mw", "emergency_limit_mw")}
        return {
            "buses": ByItem("bus", buses.id, {"zone": buses.zone}),
            "lines": ByItem("line", lines.id, ends | rated | {"reactance": lines.reactance}),
            "units": units_table(fleet.generators, bus=bus_ids(fleet.generators.bus)),
            "available": self.by_unit(fleet.available),
            "demand": ByPeriod(day, "bus", buses.id, self.outlook.demand),
        }

    def by_unit(self, values: MW) -> ByPeriod:
        return ByPeriod(self.day, "unit", self.outlook.fleet.generators.id, values)


def units_table(units: Generators, **more: np.ndarray) -> ByItem:
    """The units' columns as in a case, with `more` in front."""
    own = {name: values for name, values in vars(units).items() if values.ndim == 1}
    return ByItem("unit", units.id, more | {k: v for k, v in own.items() if k not in ("id", "bus")})


def lowest_output(fleet: Fleet, must_run: bool = True) -> MW:
    """(periods, units). It is negative for a store."""
    units = fleet.generators
    least = np.minimum(units.must_run_mw * must_run, fleet.available)
    return least - units.charge_limit(fleet.available)


def entries_of(answer: Any, known: Sequence[str]) -> list[tuple[str, Any]]:
    """The entries of an answer that is a dictionary with some of the `known` keys."""
    keys = ", ".join(f'"{key}"' for key in known)
    if not isinstance(answer, Mapping):
        raise InputError(
            f"found {type(answer).__name__}; expected a dictionary with the keys {keys}"
        )
    for key in (key for key in answer if key not in known):
        hint = did_you_mean(str(key), known) or f" They are: {keys}."
        raise InputError(f'there is no key "{key}".{hint}')
    return list(answer.items())


@contextmanager
def keyed(key: str) -> Iterator[None]:
    """Name the part of an answer in any error about it."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{key}: {error}") from None
