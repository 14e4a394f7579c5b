"""A company's strategies for its kinds of units, and its schedule for what it sold."""

from dataclasses import dataclass, replace

import numpy as np

from tieline.arrays import MW, share, sum_by
from tieline.bidding.offers import Offer, Strategy, UnitProspect, checked
from tieline.bidding.steps import CostSteps, LessCurtailment, MarkUp
from tieline.bidding.storage import Loops, StorageOrders, StorageSteps
from tieline.bidding.thermal import ExclusiveBlocks, Families, MinimumIncome
from tieline.grid.opf.model import Grid, OptimalPowerFlow, Positions
from tieline.grid.opf.moves import Moves
from tieline.grid.opf.rules import Blocs, RedispatchRules
from tieline.grid.system import Dispatch, Segments, System
from tieline.solver.fallback import Fallback
from tieline.solver.horizon.solver import HorizonSolver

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
}


@dataclass(frozen=True)
class Portfolio:
    generators: Strategy
    thermal: Strategy  # for units with commitment data
    storage: Strategy
    mark_up: float = 0.0

    def offer(self, day: UnitProspect) -> Offer:
        kind = np.where(day.units.is_store, 2, day.units.is_committed)
        parts = []
        for number, strategy in enumerate((self.generators, self.thermal, self.storage)):
            if len(rows := np.flatnonzero(kind == number)):
                own = day if len(rows) == len(kind) else day.take(rows)
                offer = MarkUp(LessCurtailment(strategy), self.mark_up).offer(own)
                parts.append(checked(offer, own, strategy).among(rows))
        return Offer.join(parts)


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
