"""The coordinator's tools for capacity calculation, on the grid that the TSOs have described."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from tieline.capacity.areas import Interconnection
from tieline.capacity.base_case import BaseCaseSolver
from tieline.capacity.flow_based.domain import DomainCalculator
from tieline.capacity.validation.remedies import Remedies
from tieline.market.auction import Auction
from tieline.operation.control_room import RegionRules
from tieline.simulation.cache import Cache, CachedSolver
from tieline.simulation.sealing import sealed


class Desk:
    """Kept for as long as the areas stay the same, with the solvers' models alive."""

    def __init__(self, grid: Interconnection, rules: RegionRules, cache: Cache) -> None:
        self.grid, self.rules, self.cache = grid, rules, cache
        level, mode = rules.calculation.base_security, rules.calculation.domain.mode
        self.operated = grid.common(rules.security, mode)
        self.base_grid = grid.common("n-0" if level == "none" else level, mode)
        self.base_has_limits = level != "none"
        self.base_case, self.auction = CachedSolver(BaseCaseSolver(grid.network), cache), Auction()

    @cached_property
    def calculator(self) -> DomainCalculator:
        return DomainCalculator(self.grid, self.rules.calculation.domain)

    @cached_property
    def all_zones(self) -> DomainCalculator:
        """As if no zone were outside the flow-based region."""
        return DomainCalculator(self.grid, replace(self.rules.calculation.domain, outside=()))

    @cached_property
    def remedies(self) -> Remedies | None:
        """For validation, which counts on actions only if they can be taken at delivery."""
        rules, lines = self.rules, self.grid.network.lines
        if not (rules.calculation.validates and rules.actions.in_redispatch):
            return None
        grids = self.calculator.common, self.operated
        ends = self.grid.buses.tso[np.array([lines.from_bus, lines.to_bus])]
        return sealed(Remedies(*grids, rules.actions.search.limits, ends, rules.lost_load_cost))
