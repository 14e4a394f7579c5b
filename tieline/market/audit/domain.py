"""One period's flow-based domain, widened by its long-term allocations, around a result."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from tieline.arrays import MW, Floats, Index
from tieline.market.audit.lines import exports
from tieline.market.audit.programme import Programme, room
from tieline.market.audit.violation import POWER
from tieline.market.network import Coupling, Domain

_ROWS_AT_ONCE = 200
_NOISE = 1e-7  # MW


@dataclass(frozen=True)
class Split:
    """Positions as a part within `share` of the domain, plus exchanges within the rest of the LTA.

    `excess` is how far the best such split breaks a row.
    """

    inside: MW
    share: float
    exchanges: MW
    excess: float = 0.0


class PeriodDomain:
    def __init__(
        self, coupling: Coupling, domain: Domain, period: int, position: MW, said_empty: bool
    ) -> None:
        self.limits, self.position = domain.at(period), position
        self.is_raised = said_empty and bool((self.limits.near(0 * position)[1] > 0).any())
        lta = coupling.lta
        self.has_lta = len(lta.id) > 0 and bool((lta.capacity[:, period] > 0).any())
        if self.has_lta:
            self.rights = np.maximum(lta.capacity[:, period], 0.0)
            self.exports = exports(lta, len(position)).toarray()

    def margins(self, keys: Index) -> MW:
        margins = self.limits.bounds(keys)
        return np.maximum(margins, 0.0) if self.is_raised else margins

    def beyond(self, inside: MW, share: float, excess: float) -> tuple[Index, MW]:
        """The rows that `inside` takes more than `excess` past `share` of their margin."""
        share = max(share, 1e-12)
        keys, over = self.limits.near(inside / share)
        over = share * self.over_margins(keys, over)
        return keys[over > excess], over[over > excess]

    def over_margins(self, keys: Index, over_bounds: MW) -> MW:
        if self.is_raised:
            return over_bounds + np.minimum(self.limits.bounds(keys), 0.0)
        return over_bounds

    def new_rows(self, inside: MW, share: float, excess: float, known: Index) -> Index:
        keys, over = self.beyond(inside, share, excess)
        keys = keys[np.argsort(-over)]
        return keys[~np.isin(keys, known)][:_ROWS_AT_ONCE]

    @cached_property
    def split(self) -> Split:
        if not self.has_lta:
            return Split(self.position, 1.0, np.zeros(0))
        programme, known = Programme(), np.zeros(0, dtype=np.intp)
        exchanges = programme.variables(0.0, self.rights)
        share = programme.variables([0.0], 1.0)
        excess = programme.variables([0.0], np.inf, -1.0)
        self.limit_exchanges(programme, exchanges, share, self.rights)
        split = Split(self.position, 1.0, 0 * self.rights)
        while len(keys := self.new_rows(split.inside, split.share, split.excess + _NOISE, known)):
            known, factors = np.concatenate([known, keys]), self.limits.factors(keys)
            terms = [
                (-factors @ self.exports, exchanges),
                (-self.margins(keys)[:, None], share),
                (-np.ones((len(keys), 1)), excess),
            ]
            programme.at_most(terms, -factors @ self.position)
            best = programme.maximise()
            inside = self.position - self.exports @ best[exchanges]
            split = Split(inside, best[share[0]], best[exchanges], best[excess[0]])
        return split

    def limit_exchanges(
        self, programme: Programme, exchanges: Index, share: Index, bound: MW
    ) -> None:
        terms = [(np.eye(len(self.rights)), exchanges), (self.rights[:, None], share)]
        programme.at_most(terms, bound)


def tight_rows(domains: list[PeriodDomain]) -> list[tuple[Index, MW]]:
    """Each period's rows that its positions meet or break, and how far they pass each.

    Periods whose limits have one shape are asked together, where the limits offer that.
    """
    limits, alike = [domain.limits for domain in domains], dict[int, list[int]]()
    for period, own in enumerate(limits):
        alike.setdefault(id(own.shape), []).append(period)
    near: dict[int, tuple[Index, MW]] = {}
    for periods in alike.values():
        join = getattr(limits[periods[0]], "together", None)
        if len(periods) > 1 and join and (joined := join(limits, periods)):
            positions = np.array([domains[period].position for period in periods])
            at, keys, over = joined.near(np.array(periods), positions)
            near |= {period: (keys[at == n], over[at == n]) for n, period in enumerate(periods)}
    found = []
    for period, domain in enumerate(domains):
        keys, over = near.get(period) or domain.limits.near(domain.position)
        over = domain.over_margins(keys, over)
        found.append((keys[over > -POWER], over[over > -POWER]))
    return found


class DomainMoves:
    """Holds a programme's changes of position to a domain, whose rows are added as they matter."""

    def __init__(self, domain: PeriodDomain, programme: Programme, moves: Index) -> None:
        self.domain, self.programme, self.moves = domain, programme, moves
        self.known = np.zeros(0, dtype=np.intp)
        split = domain.split
        if domain.has_lta:
            self.exchanges = programme.variables(-room(split.exchanges), np.inf)
            self.share = programme.variables([-split.share], 1.0 - split.share)
            unused = (1.0 - split.share) * domain.rights - split.exchanges
            domain.limit_exchanges(programme, self.exchanges, self.share, room(unused))
        self._add(domain.new_rows(split.inside, split.share, -POWER, self.known))

    def mend(self, solution: Floats) -> bool:
        """Add rows that `solution` breaks, and say whether there were any."""
        domain = self.domain
        inside, share = domain.split.inside + solution[self.moves], domain.split.share
        if domain.has_lta:
            inside -= domain.exports @ solution[self.exchanges]
            share += solution[self.share[0]]
        elif not solution[self.moves].any():
            return False
        keys = domain.new_rows(inside, share, -POWER, self.known)
        self._add(keys)
        return len(keys) > 0

    def _add(self, keys: Index) -> None:
        if not len(keys):
            return
        domain, self.known = self.domain, np.concatenate([self.known, keys])
        factors, margins = domain.limits.factors(keys), domain.margins(keys)
        terms = [(factors, self.moves)]
        if domain.has_lta:
            terms += [(-factors @ domain.exports, self.exchanges), (-margins[:, None], self.share)]
        slack = domain.split.share * margins - factors @ domain.split.inside
        self.programme.at_most(terms, room(slack))
