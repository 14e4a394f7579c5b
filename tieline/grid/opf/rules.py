"""Who may help whom in redispatch, what a move is paid, and what else steers it."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Protocol, runtime_checkable

import numpy as np
import pandas as pd

from tieline.arrays import MW, Floats, Index, Mask, Prices, Text, share
from tieline.errors import InputError
from tieline.grid.case import Generators, Links
from tieline.grid.costs import mean_cost, starts
from tieline.grid.network import components
from tieline.grid.state import is_running
from tieline.grid.system import System
from tieline.grid.water import water_lost
from tieline.simulation.state.ownership import Plugin, name_of


@runtime_checkable
class Compensation(Protocol):
    def refund(self, avoided_cost: Prices) -> Prices:
        """What each unit pays back per MWh that it is lowered; at most `avoided_cost`.

        A method that also has a parameter `units` or `times` gets `avoided_cost` as (periods,
        units), with a frame that has a row for each column, and the periods' local times.
        """


@dataclass(frozen=True, eq=False)
class Lowered:
    """Whose costs a compensation rule is asked about, and for which periods."""

    units: Generators
    times: np.ndarray | None
    rows: Index | Mask | slice = field(default_factory=lambda: slice(None))

    @classmethod
    def of(cls, system: System, rows: Index | Mask | slice = slice(None)) -> "Lowered":
        return cls(system.generators, system.times, rows)

    def frame(self) -> pd.DataFrame:
        names = "technology", "owner", "capacity_mw", "cost", "co2_t_per_mwh", "is_wind_or_sun"
        columns = {name: getattr(self.units, name)[self.rows] for name in names}
        return pd.DataFrame(columns, pd.Index(self.units.id[self.rows], name="unit"))


class UpAndDown:
    """A lowered unit hands back the cost that it avoids."""

    def refund(self, avoided_cost: Prices) -> Prices:
        return avoided_cost


class UpOnly:
    """A lowered unit keeps the cost that it avoids. One with a negative cost is made whole."""

    def refund(self, avoided_cost: Prices) -> Prices:
        return np.minimum(avoided_cost, 0.0)


@runtime_checkable
class Cooperation(Protocol):
    def blocs(self, zones: int) -> Index | None:
        """Number each zone's bloc. Blocs keep their net positions, and links their schedules.

        None frees all of them.
        """


@dataclass(frozen=True, eq=False)
class Blocs:
    """Sets of buses that keep their net positions, and the links that keep their schedules."""

    of_bus: Index
    held_links: Mask
    help_cost: float | None = None  # per MWh by which a bloc leaves its position; else lost load's


class FullCooperation:
    def blocs(self, zones: int) -> None:
        return None


class NoCooperation:
    def blocs(self, zones: int) -> Index:
        return np.arange(zones)


class InTurn(NoCooperation):
    """Each TSO plans alone, one after the other."""


class Countertrading(NoCooperation):
    """Zones may trade against the congestion, at a charge."""


class InCoalitions(NoCooperation):
    """The zones of a coalition's TSOs are one bloc."""


COMPENSATIONS: dict[str, Compensation] = {"up-and-down": UpAndDown(), "up-only": UpOnly()}
COOPERATIONS: dict[str, Cooperation] = {
    "full": FullCooperation(),
    "none": NoCooperation(),
    "sequential": InTurn(),
    "countertrading": Countertrading(),
    "coalitions": InCoalitions(),
}
AT_COST, AS_BID, LOCAL_PRICE = "cost", "pay-as-bid", "local-price"


@dataclass(frozen=True)
class RedispatchRules:
    """The factors are real costs and are paid. The charges only steer (Voswinkel et al.)."""

    cooperation: Cooperation = field(default_factory=FullCooperation)
    compensation: Compensation = field(default_factory=UpAndDown)
    up_cost_factor: float = 1.0
    down_cost_factor: float = 1.0
    volume_charge: float = 0.0
    curtailment_cost: float = 0.0
    charge_wind_and_sun: bool = True
    keep_curtailment: bool = False
    priority: str = "cost"  # or "volume"
    pricing: str = AT_COST
    rounds: int = 3
    countertrade_charge: float = 10.0
    coalitions: Sequence[Sequence[str]] = ()
    acts: bool = True  # False in a run that is only there for its market

    def blocs(self, bus_zone: Index, bus_tso: Text, links: Links) -> Blocs | None:
        numbers = self.cooperation.blocs(int(bus_zone.max()) + 1)
        if numbers is None:
            return None
        of_bus, held = np.asarray(numbers)[bus_zone], np.ones(len(links), dtype=bool)
        if isinstance(self.cooperation, Countertrading):
            inside = of_bus[links.from_bus] == of_bus[links.to_bus]
            return Blocs(of_bus, inside, self.countertrade_charge / 2)
        if isinstance(self.cooperation, InCoalitions):
            zones, coalition = of_bus.max() + 1, np.full(len(of_bus), -1)
            for number, members in enumerate(self.coalitions):
                coalition[np.isin(bus_tso, members)] = number
            joined = coalition >= 0
            size = zones + len(self.coalitions)
            of_bus = components(size, of_bus[joined], zones + coalition[joined])[of_bus]
            held = (coalition[links.from_bus] != coalition[links.to_bus]) | ~joined[links.from_bus]
        return Blocs(of_bus, held)

    def charges(self, units: Generators) -> Prices:
        """(up and down, units): what steers a move and is not paid."""
        moving = self.volume_charge * (self.charge_wind_and_sun | ~units.is_wind_or_sun)
        return np.array([moving, moving + self.curtailment_cost * units.is_wind_or_sun])

    def penalty(self, units: Generators, move: MW) -> Floats:
        up, down = self.charges(units)
        return move.clip(0) @ up + (-move).clip(0) @ down

    def up_price(self, cost: Prices) -> Prices:
        """What a unit is paid per MWh that it is raised."""
        return cost + (self.up_cost_factor - 1.0) * np.abs(cost)

    def refund(self, cost: Prices, lowered: Lowered) -> Prices:
        """What a unit pays back per MWh that it is lowered: like `cost`, or (periods, units)."""
        avoided = cost - (1.0 - self.down_cost_factor) * np.abs(cost)
        return self.compensated(avoided, lowered)

    def compensated(self, avoided: Prices, lowered: Lowered) -> Prices:
        """The compensation rule's refund of an avoided cost. A user's is checked."""
        rule: object = self.compensation
        if not isinstance(rule, Plugin):
            return self.compensation.refund(avoided)
        offered = {"units": lowered.frame, "times": lambda: pd.DatetimeIndex(lowered.times)}
        if (wanted := rule.parameters("refund", 1) & offered.keys()) and lowered.times is not None:
            avoided = avoided + np.zeros((len(lowered.times), 1))
        answer = rule.refund(avoided, **{name: offered[name]() for name in wanted})
        try:
            refund = np.broadcast_to(np.asarray(answer, dtype=float), avoided.shape)
        except (TypeError, ValueError):
            refund = np.array(np.nan)
        if not np.isfinite(refund).all():
            raise InputError(
                f"redispatch.compensation: {name_of(rule)}.refund must give finite numbers of the "
                f"shape {avoided.shape}"
            )
        return refund

    def payment(self, cost: Prices, move: MW, lowered: Lowered) -> Floats:
        """What each unit is paid per hour for its `move`; negative where it pays."""
        return move * np.where(move > 0, self.up_price(cost), self.refund(cost, lowered))

    def bill(self, system: System, before: MW, after: MW) -> Floats:
        """The same along the cost curves, with the hours run, the starts and the water."""
        units, state, who = system.generators, system.unit_state, Lowered.of(system)
        bill = self.payment(mean_cost(units, before, after), after - before, who)
        if units.is_committed.any():
            running = 1.0 * is_running(after) - is_running(before)
            started = starts(after, state) - starts(before, state)
            bill += self.payment(units.no_load_cost, running, who)
            bill += self.payment(units.start_cost / system.hours, started, who)
        return bill + water_lost(units, state, before, after, system.hours)

    def market_bill(
        self, system: System, at_cost: Floats, move: MW, local: Prices | None
    ) -> Floats:
        """As each unit bid, or at its local price, which is never worse for it: in any period, or
        for a unit whose periods depend on each other, over the day."""
        if (margins := system.margins) is not None:
            at_cost = at_cost + margins[0] * move.clip(0) + margins[1] * (-move).clip(0)
        if self.pricing != LOCAL_PRICE or local is None:
            return at_cost
        paid = local * move
        short = (at_cost - paid).clip(0)
        over_the_day = share(np.sum(at_cost - paid, axis=0).clip(0), short.sum(axis=0))
        return paid + short * np.where(system.generators.is_tied, over_the_day, 1.0)
