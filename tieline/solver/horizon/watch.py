"""The limits of all periods of a horizon: which of them a point breaks, and their factors."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from tieline.arrays import MW, Index, Mask, group_rows
from tieline.solver.horizon.start import Chosen
from tieline.solver.limits import TIGHT_MW, Limits, Together, ZeroAllowed, together
from tieline.solver.period.angle_model import on_angles
from tieline.solver.period.programme import Solution

_PER_ROUND = 30  # limits in each period


@dataclass(eq=False)
class _Group:
    """Periods of one shape, with the factors of the keys that have been asked for."""

    periods: Index
    alike: Together | None
    row_of: dict[int, int] = field(default_factory=dict)


class Watch:
    """`factors` has a row for each limit that was looked up, and a last column of zeros."""

    def __init__(self, limits: list[Limits], nodes: int) -> None:
        self.limits, self.factors = limits, np.zeros((0, nodes + 1))
        self._passed = np.full((len(limits), nodes), np.nan)  # injections known to break nothing
        self._groups: list[_Group] = []
        self._regroup()

    @property
    def is_slow(self) -> bool:
        """Whether a quick search, which may miss limits, is worth a round."""
        return any(
            own.alike is None and on_angles(self.limits[own.periods[0]]) for own in self._groups
        )

    def rows_of(self, chosen: Chosen) -> Index:
        """Their rows in `factors`."""
        rows = np.zeros(len(chosen), dtype=np.intp)
        for group, own in self._by_group(chosen):
            keys, known = chosen.key[own].tolist(), group.row_of
            if new := sorted(set(keys) - known.keys()):
                known |= {key: len(self.factors) + at for at, key in enumerate(new)}
                more = np.zeros((len(new), self.factors.shape[1]))
                more[:, :-1] = self.limits[group.periods[0]].factors(np.array(new))
                self.factors = np.concatenate([self.factors, more])
            rows[own] = [known[key] for key in keys]
        return rows

    def bounds(self, chosen: Chosen) -> MW:
        bounds = np.zeros(len(chosen))
        for group, own in self._by_group(chosen):
            if group.alike is not None:
                keys, place = np.unique(chosen.key[own], return_inverse=True)
                row = group.periods.searchsorted(chosen.period[own])
                bounds[own] = group.alike.bounds(group.periods, keys)[row, place]
                continue
            for period in np.unique(chosen.period[own]).tolist():
                at = chosen.period == period
                bounds[at] = self.limits[period].bounds(chosen.key[at])
        return bounds

    def near(self, injection: MW, among: Mask, quick: bool = False) -> tuple[Chosen, MW]:
        """The tight and broken limits of some periods, and their excess."""
        found, excess = [Chosen.empty()], [np.zeros(0)]
        for group in self._groups:
            periods = group.periods[among[group.periods]]
            if group.alike is not None and len(periods):
                at, keys, mw = group.alike.near(periods, injection[periods])
                found.append(Chosen(periods[at], keys))
                excess.append(mw)
                continue
            for period in periods.tolist():
                own: Any = self.limits[period]
                is_quick = quick and on_angles(own) is not None and not isinstance(own, ZeroAllowed)
                search = own.suspects if is_quick else own.near
                keys, mw = search(injection[period])
                found.append(Chosen(np.full(len(keys), period), keys))
                excess.append(mw)
        return Chosen.join(found), np.concatenate(excess)

    def broken(self, injection: MW, known: Chosen, quick: bool = False) -> Chosen:
        """In each period, the worst broken limit of each family among those not `known`."""
        changed = ~(np.abs(injection - self._passed).max(axis=1) < 1e-10)
        found, excess = self.near(injection, changed, quick)
        new = excess > TIGHT_MW
        if not quick:
            self._passed[changed] = injection[changed]
            self._passed[found.period[new]] = np.nan
        if new.any():
            numbers = [own.key * len(injection) + own.period for own in (found, known)]
            new &= ~np.isin(numbers[0], numbers[1])
        if not new.any():
            return Chosen.empty()
        found = found.take(np.flatnonzero(new)[np.argsort(-excess[new], kind="stable")])
        family = np.zeros(len(found), dtype=np.intp)
        for group, own in self._by_group(found):
            family[own] = self.limits[group.periods[0]].families(found.key[own])
        found = found.take(np.sort(group_rows(found.period, family)[0]))
        found = found.take(np.argsort(found.period, kind="stable"))
        return found.take(
            np.arange(len(found)) - found.period.searchsorted(found.period) < _PER_ROUND
        )

    def allow_zero(self, period: int) -> None:
        """Raise a period's negative bounds to zero."""
        self.limits[period] = ZeroAllowed(self.limits[period])
        self._regroup()

    def moved(self, priced: list[Solution], x: MW, injection: MW) -> list[Solution]:
        """The same prices at an equally good point, with all that is tight there."""
        near, _ = self.near(injection, np.ones(len(x), dtype=bool))
        solutions = []
        for period, own in enumerate(priced):
            tight = np.union1d(near.key[near.period == period], own.tight)
            shadow = np.zeros(len(tight))
            shadow[tight.searchsorted(own.tight)] = own.shadow_prices
            point = {"x": x[period], "injection": injection[period]}
            solutions.append(replace(own, **point, tight=tight, shadow_prices=shadow))
        return solutions

    def _regroup(self) -> None:
        alike: dict[tuple[int, type], list[int]] = {}
        for period, own in enumerate(self.limits):
            alike.setdefault((id(own.shape), type(own)), []).append(period)
        self._groups = [_Group(np.array(own), together(self.limits, own)) for own in alike.values()]
        self._group_of = np.zeros(len(self.limits), dtype=np.intp)
        for number, group in enumerate(self._groups):
            self._group_of[group.periods] = number

    def _by_group(self, chosen: Chosen) -> list[tuple[_Group, Index]]:
        number = self._group_of[chosen.period]
        return [(self._groups[n], np.flatnonzero(number == n)) for n in np.unique(number).tolist()]
