"""Redispatch by TSOs that take turns, each for its own lines and with its own units."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from tieline.arrays import Mask, Text
from tieline.grid.network import Network
from tieline.grid.opf.redispatch import Redispatch, Redispatcher
from tieline.grid.opf.rules import Blocs, RedispatchRules
from tieline.grid.security.conditions import Conditions, overloads
from tieline.grid.system import Dispatch, System
from tieline.solver.fallback import Fallback

_SECURE_MW = 1e-5
_BROKEN = "unit limit broken"


class SequentialRedispatch:
    """In its turn a TSO plans afresh, given its neighbours' last schedules, and sheds nothing.

    Periods that are not secure after the last round go to the rule without cooperation.
    """

    def __init__(
        self, network: Network, blocs: Blocs, rules: RedispatchRules, bus_tso: Text
    ) -> None:
        self.network, self.rules = network, rules
        self._areas = [bus_tso == tso for tso in np.unique(bus_tso)]
        self._own = [Redispatcher(network, blocs, rules, alone=area) for area in self._areas]
        self._last_resort = Redispatcher(network, blocs, rules)

    def redispatch(
        self, system: System, schedule: Dispatch, conditions: Sequence[Conditions]
    ) -> Redispatch:
        units, lines = system.generators, self.network.lines
        last, waiting, gap = schedule, np.ones(len(conditions), dtype=bool), 0.0
        acted = np.zeros((len(self._areas), len(conditions)), dtype=bool)
        fallbacks: list[Fallback] = []
        for turn in range(self.rules.rounds):
            for number, (area, tso) in enumerate(zip(self._areas, self._own, strict=True)):
                watched = area[lines.from_bus] | area[lines.to_bus]
                seen = {own: own.watching(watched) for own in set(conditions)}
                own_units = area[units.bus]
                start = replace(last, output=np.where(own_units, schedule.output, last.output))
                done = tso.redispatch(system, start, [seen[own] for own in conditions])
                taken = waiting & ~np.asarray(done.failed)
                if units.is_intertemporal:
                    taken[:] = taken.all()
                last, gap = _mixed(taken, done.dispatch, last), max(gap, done.gap)
                acted[number] |= taken
                # A turn reports every unit's limits, so only the last one's word on them counts.
                fallbacks = [f for f in fallbacks if f.kind != _BROKEN or not taken[f.period]]
                fallbacks += [fallback for fallback in done.fallbacks if taken[fallback.period]]
            injection = last.ac_injection(units.bus, self.network)
            worst = overloads(conditions, injection).max(axis=1, initial=0.0)
            # Within soft limits an overload may be meant, so there the TSOs take all their turns.
            is_firm = system.overload_penalty is None or turn + 1 < self.rules.rounds
            waiting = ((worst > _SECURE_MW) & is_firm) | ~acted.all(axis=0)
            if units.is_intertemporal:
                waiting[:] = waiting.any() or any(own.kind == _BROKEN for own in fallbacks)
            if not waiting.any():
                break

        emergency = np.zeros(len(conditions))
        if waiting.any():
            done = self._last_resort.redispatch(system, schedule, conditions)
            last, emergency = _mixed(waiting, done.dispatch, last), done.emergency * waiting
            fallbacks = [own for own in fallbacks if not waiting[own.period]]
            fallbacks += [own for own in done.fallbacks if waiting[own.period]]
            detail = "the TSOs' turns did not secure the grid, so they planned together"
            fallbacks += [Fallback(int(t), "turns failed", detail) for t in np.flatnonzero(waiting)]
            gap = done.gap
        penalty = self.rules.penalty(units, last.output - schedule.output)
        return Redispatch(last, emergency, penalty, fallbacks, gap)


def _mixed(periods: Mask, these: Dispatch, others: Dispatch) -> Dispatch:
    pairs = zip(vars(these).values(), vars(others).values(), strict=True)
    return Dispatch(*(np.where(periods[:, None], one, other) for one, other in pairs))
