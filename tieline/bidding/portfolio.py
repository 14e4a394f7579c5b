"""A company's strategies for its kinds of units, and its schedule for what it sold."""

from dataclasses import dataclass, replace

import numpy as np

from tieline.arrays import MW, share, sum_by
from tieline.bidding.hydro.offers import WaterValues
from tieline.bidding.offers import Offer, Strategy, UnitProspect, checked
from tieline.bidding.steps import CostSteps, LessCurtailment, MarkUp, Supported
from tieline.bidding.storage import Loops, StorageOrders, StorageSteps
from tieline.bidding.thermal import ExclusiveBlocks, Families, MinimumIncome
from tieline.grid.opf.model import Grid, OptimalPowerFlow, Positions
from tieline.grid.opf.moves import Moves
from tieline.grid.opf.rules import Blocs, RedispatchRules
from tieline.grid.system import Dispatch, Segments, System
from tieline.grid.water import has_layers
from tieline.solver.fallback import Fallback
from tieline.solver.horizon.solver import HorizonSolver

WATER_VALUES = "water-values"
GENERATORS: dict[str, Strategy] = {"cost": CostSteps()}
THERMAL: dict[str, Strategy] = {
    "families": Families(),
    "blocks": ExclusiveBlocks(),
    "complex": MinimumIncome(),
    "steps": CostSteps(),
}
STORAGE: dict[str, Strategy] = {
    "loops": Loops(),
    "steps": StorageSteps(),
    "optimised": StorageOrders(),
    WATER_VALUES: WaterValues(),
}


@dataclass(frozen=True)
class Portfolio:
    generators: Strategy
    thermal: Strategy  # for units with commitment data
    storage: Strategy
    mark_up: float = 0.0

    def offer(self, day: UnitProspect) -> Offer:
        """A store whose water has been valued bids by that, whatever the strategy of the others."""
        units, parts = day.units, []
        kind = np.where(units.is_store, 2 + has_layers(units), units.is_committed)
        for number, strategy in enumerate(
            (self.generators, self.thermal, self.storage, WaterValues())
        ):
            if len(rows := np.flatnonzero(kind == number)):
                own = day if len(rows) == len(kind) else day.take(rows)
                checking = _Checked(MarkUp(LessCurtailment(strategy), self.mark_up), strategy)
                parts.append(Supported(checking).offer(own).among(rows))
        return Offer.join(parts)


@dataclass(frozen=True)
class _Checked:
    wrapped: Strategy
    strategy: Strategy  # which an error names

    def offer(self, day: UnitProspect) -> Offer:
        return checked(self.wrapped.offer(day), day, self.strategy)


@dataclass(frozen=True, eq=False)
class Delivery:
    output: MW
    undelivered: MW  # sold and not scheduled, or the reverse if negative, by unit
    fallbacks: list[Fallback]


def deliver(day: UnitProspect, sold: MW, reserve: MW | None = None) -> Delivery:
    """The cheapest schedule within the units' limits that gives each zone what was sold there.

    A unit keeps room for its `reserve` both ways.
    """
    possible = sold.clip(-day.units.charge_limit(day.available), day.available)
    if not day.units.is_intertemporal:
        return Delivery(possible, sold - possible, [])
    zones, place = np.unique(day.zone, return_inverse=True)
    nothing, lost_load_cost = np.zeros((len(sold), len(zones))), day.terms.lost_load_cost
    units = replace(day.units, bus=place)
    system = System(units, day.available, nothing, lost_load_cost, day.hours, day.state)
    if reserve is not None:
        least = np.minimum(possible, system.must_run + reserve) * (reserve > 0)
        system = replace(system, available=day.available - reserve, least=least)
    segments = Segments(system)
    moves = Moves(segments, segments.level(Dispatch(possible, nothing, nothing)), RedispatchRules())

    # Each zone is a bloc that takes help for what it misses.
    owed = sum_by(sold - possible, place, len(zones))
    blocs = Blocs(np.arange(len(zones)), np.zeros(0, dtype=bool), 1.5 * lost_load_cost)
    grid = Grid.none(len(sold), len(zones))
    positions = Positions(blocs, owed, np.full((len(sold), 1), np.inf))
    plan = OptimalPowerFlow(moves, grid, positions).solve(HorizonSolver(), "")

    # What a zone misses is laid to the units that are off their sales the same way.
    output = segments.output(moves.apply(plan.moved))
    short = (plan.helped[0] - plan.helped[1])[:, place]
    off = ((sold - output) * np.sign(short)).clip(0)
    undelivered = short * share(off, sum_by(off, place, len(zones))[:, place])
    return Delivery(output, undelivered, plan.fallbacks)
