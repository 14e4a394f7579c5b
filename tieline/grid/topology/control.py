"""The choice of remedial actions for a dispatch, period by period.

The model proposes a setting, and the fast programme judges it with every limit in every state. So
whatever is returned is secure, also when the solver's time runs out.
"""

import time
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from tieline.arrays import MW, Mask, share
from tieline.grid.actions import LINK, REDISPATCH, SHIFTER, Choice, Setting, combined, undone
from tieline.grid.opf.moves import Moves
from tieline.grid.opf.redispatch import Redispatcher
from tieline.grid.opf.rules import Blocs, RedispatchRules
from tieline.grid.opf.scopf import without_intertemporal_limits
from tieline.grid.security.conditions import Conditions, Grids, Ratings
from tieline.grid.system import Dispatch, Segments, System
from tieline.grid.topology.model import ACTION_PENALTY, CURATIVE_WEIGHT, ActionModel
from tieline.grid.topology.plans import still_possible
from tieline.grid.topology.rules import ActionRules, Control, Scope, Task
from tieline.solver.fallback import Fallback
from tieline.solver.limits import TIGHT_MW
from tieline.solver.period.programme import Infeasible
from tieline.solver.stated import solve_within

_ADDED_AT_ONCE = 3  # contingencies
_LAST_RESORTS = ("no secure dispatch", "link rescheduled")


class TopologyControl:
    """Stores stand still and units are taken as fully flexible while actions are chosen, and
    limits as firm.

    No switch may cut buses off after a contingency of `grids`, nor of the grid as it is `operated`.
    """

    def __init__(
        self,
        grids: Grids,
        rules: ActionRules,
        redispatch: RedispatchRules,
        blocs: Blocs | None = None,
        operated: Grids | None = None,
    ) -> None:
        self.operated = operated or grids
        self.grids, self.rules, self.prices, self.blocs = grids, rules, redispatch, blocs
        self.judge = Redispatcher(grids.network, blocs, redispatch)

    def choose(
        self,
        system: System,
        ratings: Ratings | None,
        schedule: Dispatch | None = None,
        given: Sequence[Setting] = (),
        scopes: Sequence[Scope] = (),
    ) -> Control:
        """Without a `schedule`, for the cheapest dispatch. Each of `scopes` acts in turn."""
        system = replace(without_intertemporal_limits(system), overload_penalty=None)
        network = self.grids.network
        if schedule is None:
            links = np.zeros((len(system.demand), len(network.links)))
            schedule = Dispatch(0 * system.available, system.demand.clip(0), links)
        everything = Scope(
            np.ones(len(self.grids.actions), dtype=bool), np.ones(len(network.lines), dtype=bool)
        )
        planned = still_possible(self.grids, system, ratings, schedule, given)
        settings, gap, fallbacks = [], 0.0, planned.fallbacks
        for period in range(len(system.demand)):
            setting = planned.settings[period] if given else Setting()
            for scope in scopes or [everything]:
                search = _Search(
                    self, system.at(period), schedule.at(period), ratings, period, scope
                )
                setting, missed, timed_out = search.run(setting)
                gap += missed
                if timed_out:
                    detail = (
                        f"the solver's time ran out; better actions may save up to {missed:,.2f} "
                        "an hour"
                    )
                    fallbacks.append(Fallback(period, "action search limit", detail))
            settings.append(setting)
        joint = still_possible(self.grids, system, ratings, schedule, settings)
        return Control(joint.settings, gap, fallbacks + joint.fallbacks)


class _Search:
    def __init__(
        self,
        control: TopologyControl,
        system: System,
        schedule: Dispatch,
        ratings: Ratings | None,
        period: int,
        scope: Scope,
    ) -> None:
        self._control, self._grids, self._system, self._scope = (
            control,
            control.grids,
            system,
            scope,
        )
        self._when, segments = (ratings, period), Segments(system)
        self._moves = moves = Moves(segments, segments.level(schedule), control.prices)
        self._schedule = segments.dispatch(moves.level, schedule.link_flow)
        self._prices, self._slope = np.array(moves.cost).ravel(), np.zeros(len(moves.sign))
        if len(own := moves.curved):
            first, last = (price[0] for price in moves.curve)
            self._prices[own], self._slope[own] = first, share(last - first, moves.room[0, own])
        self._help_cost = (control.blocs and control.blocs.help_cost) or system.lost_load_cost

    def run(self, given: Setting) -> tuple[Setting, float, bool]:
        """The best setting found, what it may miss, and whether time ran out.

        Planned curative actions are chosen anew only by someone who has the whole grid in hand.
        """
        rules, scope = self._control.rules, self._scope
        if not scope.actions.any():
            return given, 0.0, False
        kept = replace(given, curative=()) if scope.lines.all() and scope.actions.all() else given
        best, (least, moved) = given, self._cost(given)
        level = self._moves.apply(moved[None])[0]
        enough = rules.gap * float(np.abs(self._moves.segments.cost) @ level) + 1e-6
        bound = self._cost(kept, np.zeros(len(scope.lines), dtype=bool))[0]
        if least <= bound + enough:
            return best, 0.0, False
        model = ActionModel(self._grids, self._task(kept), rules)
        model.add_tangents(moved)
        deadline, paid = (
            time.monotonic() + rules.time_limit,
            self._price_of(replace(kept, curative=())),
        )
        timed_out, seen = True, set()
        while (left := deadline - time.monotonic()) > 0:
            found, proven, is_optimal = solve_within(model.model, rules.solver, left, enough / 2)
            bound = max(bound, proven + paid)
            if not found:
                if is_optimal:  # no setting is secure
                    return best, 0.0, False
                break
            setting, injection = model.solution()
            if not self._allows(setting):
                model.forbid(*self._at_fault(setting))
                continue
            cost, moved = self._cost(setting)
            if cost < least - 1e-6:
                best, least = setting, cost
            missing = [
                name for name in self._overloaded(setting, injection) if name not in model.curative
            ]
            is_exact = not missing and (not model.curves or setting in seen)
            if least <= bound + enough or (is_optimal and is_exact):
                timed_out = False
                break
            seen.add(setting)
            model.add_tangents(moved)
            for name in missing[:_ADDED_AT_ONCE]:
                model.add_contingency(name)
        best, least = self._pruned(kept, best, least)
        return best, max(least - bound - self._reluctance(best), 0.0), timed_out

    def _allows(self, setting: Setting) -> bool:
        return all(
            own.allows(*self._when, setting) for own in {self._grids, self._control.operated}
        )

    def _conditions(self, setting: Setting, lines: Mask | None = None) -> Conditions:
        conditions, lines = (
            self._grids.at(*self._when, setting),
            self._scope.lines if lines is None else lines,
        )
        return conditions if lines.all() else conditions.watching(lines)

    def _cost(self, setting: Setting, lines: Mask | None = None) -> tuple[float, MW]:
        """The objective under a setting, and the moves that reach it."""
        conditions = [self._conditions(setting, lines)]
        try:
            done = self._control.judge.redispatch(self._system, self._schedule, conditions)
        except Infeasible:
            return np.inf, 0 * self._prices
        change = (self._moves.segments.level(done.dispatch) - self._moves.level)[0]
        moved = np.append(change, -change).clip(0)
        cost = (
            moved @ (self._prices + self._slope * moved / 2) + self._help_cost * done.emergency[0]
        )
        insecure = any(fallback.kind in _LAST_RESORTS for fallback in done.fallbacks)
        return np.inf if insecure else cost + self._price_of(setting), moved

    def _price_of(self, setting: Setting) -> float:
        actions = self._grids.actions
        later = sum(actions.cost_of(choice).sum() for _, choice in setting.curative)
        return (
            actions.cost_of(setting.taken).sum()
            + CURATIVE_WEIGHT * later
            + self._reluctance(setting)
        )

    def _reluctance(self, setting: Setting) -> float:
        return ACTION_PENALTY * (
            len(setting.taken) + sum(len(choice) for _, choice in setting.curative)
        )

    def _task(self, given: Setting) -> Task:
        moves, system, schedule = self._moves, self._system, self._schedule
        return Task(
            conditions=self._conditions(Setting(set_points=given.set_points)),
            injection=schedule.ac_injection(system.generators.bus, self._grids.network)[0],
            link_flow=schedule.link_flow[0],
            link_limit=self._grids.at(*self._when).link_range[1],
            bus=moves.bus,
            sign=moves.sign,
            room=moves.room[0],
            cost=self._prices,
            slope=self._slope,
            generator=np.append(moves.segments.generator, np.full(len(moves.sign), -1))[
                moves.slice
            ],
            output=np.concatenate([system.must_run, schedule.output, system.available]),
            blocs=self._control.blocs,
            help_cost=self._help_cost,
            allowed=self._scope.actions,
            given=given,
        )

    def _overloaded(self, setting: Setting, injection: MW) -> list[str]:
        """The contingencies after which a line is overloaded, worst first."""
        worst: dict[str, float] = {}
        for part in self._conditions(setting).parts:
            keys, excess = part.near(injection)
            for name, mw in zip(part.outage_ids(part.parts(keys)[1]), excess.tolist(), strict=True):
                if name and mw > 100 * TIGHT_MW:
                    worst[name] = max(mw, worst.get(name, 0.0))
        return sorted(worst, key=lambda name: -worst[name])

    def _at_fault(self, setting: Setting) -> tuple[list[int], str | None]:
        """A smallest set of open switches that cuts buses off, and the contingency if one is
        needed."""

        def allowed(switches: list[int], name: str | None) -> bool:
            choice = tuple((action, 1.0) for action in switches)
            return self._allows(Setting().adding(choice, name))

        for name, later in ((None, ()), *setting.curative):
            switches = [
                a
                for a, _ in combined(setting.preventive, later)
                if self._grids.actions.is_switch[a]
            ]
            if not allowed(switches, name):
                break
        for action in list(switches):
            if not allowed(fewer := [other for other in switches if other != action], name):
                switches = fewer
        return switches, name

    def _pruned(self, given: Setting, best: Setting, least: float) -> tuple[Setting, float]:
        """Without the new actions that gain nothing, and with no tap further than it must be."""
        kind = self._grids.actions.kind

        def gives_up(part: Choice, name: str | None) -> bool:
            nonlocal best, least
            fewer = best.adding(undone(part), name)
            if part and self._fits(fewer) and (cost := self._cost(fewer)[0]) <= least + 1e-6:
                best, least = fewer, cost
                return True
            return False

        for name, choice in ((None, best.preventive), *best.curative):
            old = given.after(name) if name else given.preventive
            new = [pair for pair in choice if pair not in old]
            gives_up(tuple(pair for pair in new if kind[pair[0]] in (LINK, REDISPATCH)), name)
            for action, value in new:
                if kind[action] in (LINK, REDISPATCH) or gives_up(((action, value),), name):
                    continue
                for _ in range(int(abs(value)) - 1):
                    if not gives_up(((action, float(np.sign(value))),), name):
                        break
        return best, least

    def _fits(self, setting: Setting) -> bool:
        """Whether every curative tap is still within its shifter's range."""
        actions = self._grids.actions
        return all(
            actions.low[action] <= value <= actions.high[action]
            for _, choice in setting.curative
            for action, value in combined(setting.preventive, choice)
            if actions.kind[action] == SHIFTER
        )
