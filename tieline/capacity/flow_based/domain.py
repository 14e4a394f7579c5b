"""The flow-based domain of one day, from the common grid model and the shift keys."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np

from tieline.arrays import MW, Floats, Index, Mask
from tieline.capacity.areas import Interconnection
from tieline.capacity.flow_based.cnecs import Adjustments, Elements, Listed
from tieline.capacity.flow_based.hubs import Hubs
from tieline.capacity.flow_based.islands import BalancedRows, IslandBalances
from tieline.capacity.flow_based.margins import Margins
from tieline.capacity.flow_based.rows import (
    AnyRows,
    ClosedRows,
    Factors,
    RowLabels,
    Rows,
    StackedRows,
)
from tieline.capacity.flow_based.selection import Selection
from tieline.grid.actions import Setting
from tieline.grid.security.conditions import (
    PREVENTIVE,
    Conditions,
    DayConditions,
    Ratings,
    flows_under,
)
from tieline.grid.security.region import Security
from tieline.simulation.sealing import sealed
from tieline.solver.fallback import Fallback

_SPANNED_HOURS = 2


@dataclass(frozen=True)
class DomainRules:
    security: str = "n-1"
    mode: str = PREVENTIVE
    outside: tuple[str, ...] = ()
    advanced: bool = False


@dataclass(frozen=True, eq=False)
class CalculationInputs:
    """All that a day's domain is made from, beside the grid and the rules. A result stores it."""

    stored_as = "Recipe"

    hours: float  # the length of a period
    injection: MW  # (periods, buses) in the base case, without the links
    link_flow: MW
    keys: Floats  # (periods, buses)
    elements: Elements
    listed: Listed
    ratings: Ratings | None = None
    settings: tuple[Setting, ...] = ()  # by period, if any action is taken
    cuts: Adjustments = field(default_factory=Adjustments.empty)
    nominated: MW | None = None  # (periods, zones): net positions from long-term nominations
    failed: Mask | None = None  # the periods without a calculation
    errors: MW | None = None  # (past periods, lines): actual less expected flows
    name: str = "main"


@dataclass(frozen=True, eq=False)
class PublishedDomain:
    """What everyone may know of a domain: each period's rows, and nothing by bus."""

    periods: Sequence[AnyRows]

    def at(self, period: int) -> AnyRows:
        return self.periods[period]

    def margins(self, period: int, keys: Index) -> Margins:
        return self.periods[period].margins(keys)

    def labels(self, period: int, keys: Index) -> RowLabels:
        return self.periods[period].labels(keys)


@dataclass(frozen=True, eq=False)
class FlowBasedDomain:
    """A day's domain with the common grid model behind it, as the TSOs know it. It is sealed."""

    inputs: CalculationInputs
    hubs: Hubs
    conditions: DayConditions
    positions: MW  # (periods, hubs) in the base case
    calculated: Sequence[Rows | StackedRows]
    periods: Sequence[AnyRows]  # the same with the islands' balances, but for periods that failed
    fallbacks: Sequence[Fallback]

    def at(self, period: int) -> AnyRows:
        return self.periods[period]

    @property
    def on_defaults(self) -> Mask:
        return np.array([isinstance(rows, ClosedRows) for rows in self.periods])


class DomainCalculator:
    """Keeps the zonal factors for as long as the topology, the keys and the elements stay."""

    def __init__(self, grid: Interconnection, rules: DomainRules) -> None:
        self.grid, self.rules = grid, rules
        self.common = grid.common(rules.security, rules.mode)
        self.hubs = Hubs(grid, rules.outside, rules.advanced)
        self._balances = IslandBalances(grid, self.hubs)
        self._last: CalculationInputs | None = None
        self._known: dict[object, tuple[Floats, Floats, Factors]] = {}  # with keys and all factors

    def calculate(self, inputs: CalculationInputs) -> FlowBasedDomain:
        inputs = sealed(inputs)
        hubs, last, periods = self.hubs, self._last, len(inputs.injection)
        same = last and last.elements.equals(inputs.elements) and last.listed.equals(inputs.listed)
        if not (last and same) or last.errors is not inputs.errors or len(self._known) > 200:
            self._known.clear()
        self._last = inputs
        conditions = self.common.day(periods, inputs.ratings, inputs.settings)
        injection = inputs.injection + (self.grid.network.link_injection @ inputs.link_flow.T).T
        whole = hubs.net_positions(inputs.injection, inputs.link_flow)
        positions = hubs.positions(whole, flows_under(conditions, injection))
        nominated = np.zeros(whole.shape)
        if inputs.nominated is not None:
            nominated[:, : inputs.nominated.shape[1]] = inputs.nominated

        calculated: list[Rows | StackedRows] = []
        cuts = [inputs.cuts] * periods
        if len(inputs.cuts):
            cuts = [inputs.cuts.take(inputs.cuts.period == period) for period in range(periods)]
        for at in _spans_alike(conditions, inputs.keys):
            parts = []
            for security in conditions[at.start].parts:
                every_ptdf, factors = self._factors(security, inputs, inputs.keys[at.start])
                fref = security.network.flows(injection[at])
                inner, ltn = positions[at] @ factors.ptdf, nominated[at] @ factors.ptdf
                fuaf = whole[at] @ every_ptdf - inner if hubs.outer.any() else 0 * inner
                flows = zip(np.stack([fref, fref - inner, fuaf, ltn], 1), cuts[at], strict=True)
                published = security.published
                parts.append([Rows(published, factors, *own) for own in flows])
            calculated += (
                parts[0] if len(parts) == 1 else map(StackedRows, zip(*parts, strict=True))
            )
        used, fallbacks = self._stand_ins(inputs, calculated)
        for period, rows in enumerate(used):
            if len(self._balances.islands) and not isinstance(rows, ClosedRows):
                balances = self._balances.rows(inputs.keys[period], (positions - nominated)[period])
                used[period] = BalancedRows([rows, balances])
        done = FlowBasedDomain(inputs, hubs, conditions, positions, calculated, used, fallbacks)
        return sealed(done)

    def _factors(
        self, security: Security, inputs: CalculationInputs, keys: Floats
    ) -> tuple[Floats, Factors]:
        known = self._known.get(security.shape)
        if known is None or not np.array_equal(known[0], keys):
            if known is None:
                lines, inside = self.grid.network.lines, ~self.hubs.is_outside[self.grid.bus_zone]
                elements = inputs.elements.take(
                    (inside[lines.from_bus] | inside[lines.to_bus])[inputs.elements.line]
                )
                selection = Selection(
                    security.published,
                    elements,
                    inputs.listed,
                    self.grid.is_tie_line,
                    inputs.errors,
                )
                free = selection.surely_free()
            else:
                selection, free = known[2].selection, known[2].free
            ptdf = self.hubs.ptdf(security.network, keys)
            inner = ptdf * self.hubs.inside[:, None]
            factors = sealed(Factors(selection, inner, self.hubs.traders, free))
            known = self._known[security.shape] = keys, ptdf, factors
        return known[1:]

    def _stand_ins(
        self, inputs: CalculationInputs, calculated: list[Rows | StackedRows]
    ) -> tuple[list[AnyRows], list[Fallback]]:
        """A short gap inside the day is spanned by the intersection of its two neighbours."""
        periods, fallbacks = list[AnyRows](calculated), []
        failed = np.zeros(0, dtype=bool) if inputs.failed is None else inputs.failed
        for first, end in (
            np.flatnonzero(np.diff(failed, prepend=False, append=False)).reshape(-1, 2).tolist()
        ):
            stand_in: AnyRows
            if first > 0 and end < len(periods) and (end - first) * inputs.hours <= _SPANNED_HOURS:
                stand_in = StackedRows([calculated[first - 1], calculated[end]])
                kind, how = "spanning", "the intersection of the domains before and after"
            else:
                stand_in = ClosedRows.of(self.hubs.names, self.hubs.inside)
                kind, how = "default parameters", "the default capacity on each border"
            periods[first:end] = [stand_in] * (end - first)
            fallbacks += [
                Fallback(t, kind, f"the calculation failed; used {how}") for t in range(first, end)
            ]
        return periods, fallbacks


def _spans_alike(conditions: Sequence[Conditions], keys: Floats) -> list[slice]:
    """Of periods with one grid and one set of keys."""
    other_keys = (keys[1:] != keys[:-1]).any(axis=1).tolist()
    pairs = zip(other_keys, pairwise(conditions), strict=True)
    starts = [
        t for t, (differs, (one, other)) in enumerate(pairs, 1) if differs or one is not other
    ]
    return [slice(*ends) for ends in pairwise([0, *starts, len(conditions)])]
