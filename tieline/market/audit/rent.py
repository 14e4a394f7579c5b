"""The rule that ties prices to the network: no other use of it would earn more.

The shadow prices usually prove it. For the other periods, a programme looks for a change of flows
and positions that earns congestion rent, less tariffs, even if every price is off by the tolerance
in the direction that hurts.
"""

from collections.abc import Iterator

import numpy as np
from scipy import sparse

from tieline.arrays import MW, Index
from tieline.market.audit.certificate import most_to_earn
from tieline.market.audit.domain import DomainMoves
from tieline.market.audit.facts import Facts
from tieline.market.audit.leeway import Leeway
from tieline.market.audit.lines import exports
from tieline.market.audit.programme import Programme
from tieline.market.audit.violation import MONEY, POWER, PRICE, Violation, during, number


def best_use(facts: Facts) -> Iterator[Violation]:
    leeway, together = Leeway(facts), np.isfinite(facts.lines.ramp).any()
    groups = np.arange(facts.periods).reshape(1 if together else facts.periods, -1)
    unproved = groups[~(most_to_earn(facts, leeway)[groups].sum(axis=1) <= MONEY)]
    if not len(unproved):
        return
    net, flows, at = np.zeros(facts.prices.shape), np.zeros(facts.flows.shape), unproved.ravel()
    net[at], flows[at] = _best_change(facts, leeway, at)
    earned = -(facts.prices * net).sum(axis=1) - flows @ facts.book.coupling.borders.tariff
    certain = earned - PRICE * abs(net).sum(axis=1)
    for period, domain in enumerate(facts.domains):
        # A position within the tolerance of the hull's edge counts as on it.
        if domain.has_lta and net[period].any():
            certain[period] -= POWER * np.ptp(facts.prices[period])
    for periods in unproved:
        if certain[periods].sum() > MONEY:
            period = periods[np.argmax(certain[periods])]
            yield Violation(
                "best use of the network",
                during("the network", period),
                f"at these prices it could earn at least "
                f"{number(earned[periods].sum() * facts.hours)} more in congestion rent less "
                f"tariffs, {_advice(facts, period, net[period])}",
            )


def _advice(facts: Facts, period: int, net: MW) -> str:
    if min(net.max(), -net.min()) <= 0:
        return "with other flows"
    source, sink = (
        f'"{facts.book.coupling.zones[zone]}" (price {number(facts.prices[period, zone])})'
        for zone in (net.argmax(), net.argmin())
    )
    return f"with more export from {source} and more import to {sink}"


def _best_change(facts: Facts, leeway: Leeway, periods: Index) -> tuple[MW, MW]:
    """The change of net positions and of flows in `periods`, which are all if lines have ramps."""
    coupling, prices, programme = facts.book.coupling, facts.prices[periods], Programme()
    (above, below), (unused, used) = leeway.net_positions[:, periods], leeway.flows[:, periods]
    more = programme.variables(0.0, above, -prices - PRICE)
    less = programme.variables(0.0, below, prices - PRICE)
    flows = programme.variables(-used, unused, -coupling.borders.tariff)
    positions = programme.variables(np.full(prices.shape, -np.inf), np.inf)

    each, each_period = sparse.eye_array(more.size), sparse.eye_array(len(periods))
    sent = sparse.kron(each_period, exports(coupling.borders, facts.zones, coupling.borders.loss))
    programme.zero([(each, positions), (sent, flows), (-each, more), (each, less)])
    regions = (np.unique(coupling.region)[:, None] == coupling.region).astype(float)
    programme.zero([(sparse.kron(each_period, regions), positions)])
    if np.isfinite(facts.lines.ramp).any():
        rise = sparse.kron(each_period - sparse.eye_array(len(periods), k=-1), facts.lines.sign)
        programme.at_most([(rise, flows)], leeway.ramps[0])
        programme.at_most([(-rise, flows)], leeway.ramps[1])
    domains = [
        DomainMoves(facts.domains[period], programme, moves)
        for period, moves in zip(periods, positions, strict=True)
        if facts.domains
    ]
    while True:
        best = programme.maximise()
        if not sum(domain.mend(best) for domain in domains):
            return best[more] - best[less], best[flows]
