"""The limits on trade that an auction is given."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import Protocol

import numpy as np

from tieline.arrays import MW, Columns, Floats, Index, Prices, Text, filled
from tieline.solver.limits import TIGHT_MW, Limits, NoLimits


@dataclass(frozen=True, eq=False)
class Borders(Columns):
    """Capacity for commercial exchange, one direction a row.

    A flow is measured where it is sent. The two directions of one `line` share its name, which
    they need for losses, ramping and a negative capacity, which forces a flow the other way.
    """

    id: Text
    from_zone: Index
    to_zone: Index
    capacity: MW  # (borders, periods)
    line: Text = filled("")
    loss: Floats = filled(0.0)  # the share of the flow that does not arrive
    tariff: Prices = filled(0.0)  # per MWh sent
    ramp: MW = filled(np.inf)  # the most that the line's net flow may change between periods
    initial: MW = filled(np.nan)  # the line's net flow this way before the first period, if known

    @property
    def are_plain(self) -> bool:
        special = (self.loss > 0) | (self.tariff != 0) | np.isfinite(self.ramp)
        return not (special.any() or (self.capacity < 0).any())

    def opposites(self) -> Index:
        """Each direction's way back on the same line, or -1."""
        starts, ends = (zip(self.line, z, strict=True) for z in (self.from_zone, self.to_zone))
        place = {key: at for at, key in enumerate(starts) if key[0]}
        return np.array([place.get(key, -1) for key in ends], dtype=np.intp)


class Domain(Protocol):
    def at(self, period: int) -> Limits:
        """The rows `ptdf @ positions <= ram` of one period."""


@dataclass(frozen=True, eq=False)
class ListedDomain:
    periods: Sequence[Limits]

    def at(self, period: int) -> Limits:
        return self.periods[period]


@dataclass(frozen=True, eq=False)
class RowNames:
    """The names of a domain's rows, by their positions."""

    names: Text

    def __call__(self, keys: Index) -> list[str]:
        return self.names[keys].tolist()


@dataclass(frozen=True, eq=False)
class DomainRows:
    """One period of a domain, written out. A key is a row's position."""

    ptdf: Floats  # (rows, zones)
    ram: MW
    names: Callable[[Index], list[str]]

    @property
    def shape(self) -> object:
        return self.ptdf

    def near(self, injection: MW) -> tuple[Index, MW]:
        excess = self.ptdf @ injection - self.ram
        keys = np.flatnonzero(excess > -TIGHT_MW)
        return keys, excess[keys]

    def factors(self, keys: Index) -> Floats:
        return self.ptdf[keys]

    def bounds(self, keys: Index) -> MW:
        return self.ram[keys]

    def families(self, keys: Index) -> Index:
        """Few zones leave room for few binding rows, so few are worth adding at a time."""
        return keys * (4 * self.ptdf.shape[1]) // len(self.ram)


@dataclass(frozen=True, eq=False)
class Alternative:
    """A domain that the auction may choose, period by period."""

    name: str
    domain: Domain
    cost: Floats  # money, for each period in which it is chosen


@dataclass(frozen=True, eq=False)
class ChosenDomain:
    """In each period, the domain of one of the alternatives."""

    alternatives: tuple[Alternative, ...]
    chosen: Index

    def at(self, period: int) -> Limits:
        return self.alternatives[self.chosen[period]].domain.at(period)


@dataclass(frozen=True, eq=False)
class Coupling:
    """How zones may trade.

    A zone's position in its region is its net position less what it sends over borders, plus what
    arrives over them. Those positions sum to zero in each region and are what the domain limits.
    A zone that trades only over borders is a region of its own. A virtual hub is a zone without
    orders. In a period with long-term allocations (`lta`), the positions may be anywhere in the
    convex hull of the domain and those rights.
    """

    zones: Text
    region: Index
    borders: Borders
    domain: Domain | None = None
    lta: Borders = field(default_factory=Borders.empty)
    position_limits: tuple[MW, MW] | None = None  # least and most net position: (periods, zones)
    alternatives: tuple[Alternative, ...] = ()  # in the place of `domain`
    # The domain's lines, and the penalty per MWh at which a nodal market may overload each.
    soft_limits: tuple[Text, float] | None = None

    @property
    def is_plain(self) -> bool:
        """Whether it has nothing but capacities and a domain."""
        return self.borders.are_plain and not len(self.lta) and self.position_limits is None

    @property
    def costs(self) -> Floats:
        """(alternatives, periods)"""
        return np.array([alternative.cost for alternative in self.alternatives], dtype=float)

    def within(self, chosen: Index | None) -> "Coupling":
        """With each period's alternative as its one domain; itself if it has no alternatives."""
        if not self.alternatives or chosen is None:
            return self
        return replace(self, domain=ChosenDomain(self.alternatives, chosen), alternatives=())

    def limits(self, period: int) -> Limits:
        if self.alternatives:
            raise ValueError("a coupling with alternatives has limits only `within` a choice")
        return NoLimits(len(self.zones)) if self.domain is None else self.domain.at(period)
