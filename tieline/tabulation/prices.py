"""The tables of a result from which a price spread is split into its causes."""

from collections.abc import Iterator
from itertools import groupby

import numpy as np

from tieline.agents.entries import Calculated, Cleared
from tieline.arrays import Floats, Mask, Prices, group_rows
from tieline.grid.case import Case
from tieline.grid.terminals import terminal_buses
from tieline.market.book import Outcome
from tieline.market.network import Coupling
from tieline.simulation.cache import Cache
from tieline.tabulation.assessment import Assessment
from tieline.tabulation.capacity import Table


def price_tables(run: Assessment, cache: Cache) -> Iterator[Table]:
    for start, page in zip(run.starts, run.pages, strict=True):
        coupling, outcome = page[Calculated].capacity.coupling, page[Cleared].outcome
        kept = np.ones(outcome.prices.shape, dtype=bool)
        if run.inputs.design.terms.rules.nodal:
            kept = _telling_buses(coupling, outcome.prices, run.inputs.case)
        period, hub = np.nonzero(kept)
        least, most = coupling.position_limits or (-np.inf, np.inf)
        power = {"mw": outcome.net_positions, "min_mw": least, "max_mw": most}
        power = {name: np.broadcast_to(mw, kept.shape)[kept] for name, mw in power.items()}
        where = {"time": run.times[start + period], "hub": coupling.zones[hub]}
        yield "hubs", where | {"region": coupling.region[hub]} | power
        if len(periods := outcome.binding.period):
            row, hub = np.nonzero(kept[periods])
            number = row - np.searchsorted(periods, periods)[row]
            where = {"time": run.times[start + periods[row]], "hub": coupling.zones[hub]}
            factors = cache.call(_factors, coupling, outcome)
            yield "binding_factors", where | {"row": number, "ptdf": factors[row, hub]}


def _telling_buses(coupling: Coupling, prices: Prices, case: Case) -> Mask:
    """(periods, buses): the ends of links, and each zone's cheapest and dearest on each island."""
    first, group = group_rows(case.buses.zone, coupling.region)
    starts = np.searchsorted(np.sort(group), np.arange(len(first)))
    kept = np.zeros(prices.shape, dtype=bool)
    is_terminal = terminal_buses(case)
    for sign in (1, -1):
        rank = np.where(is_terminal, np.inf, sign * prices.round(6))
        order = np.lexsort((rank, np.broadcast_to(group, prices.shape)))
        np.put_along_axis(kept, order[:, starts], True, axis=1)
    kept[:, coupling.borders.from_zone] = True
    return kept


def _factors(coupling: Coupling, outcome: Outcome) -> Floats:
    """(binding rows, hubs). Neighbouring periods with the same factors are asked together."""
    binding, coupling = outcome.binding, coupling.within(outcome.choices)
    limits = {period: coupling.limits(period) for period in set(binding.period.tolist())}
    rows = zip(map(limits.__getitem__, binding.period.tolist()), binding.key, strict=True)
    parts = []
    for _, alike in groupby(rows, lambda row: id(row[0].shape)):
        (first, *_), keys = zip(*alike, strict=True)
        distinct, at = np.unique(keys, return_inverse=True)
        parts.append(first.factors(distinct)[at])
    return np.concatenate(parts)
