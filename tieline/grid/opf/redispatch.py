"""Redispatch: the cheapest change to the market's schedule that makes the grid secure."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from scipy import sparse

from tieline.arrays import MW, Floats, Index, Mask, Prices, at_nodes, membership
from tieline.errors import SolverError
from tieline.grid.network import Network
from tieline.grid.opf.horizon import HorizonProgramme
from tieline.grid.opf.moves import Moves
from tieline.grid.opf.rules import AT_COST, Blocs, RedispatchRules
from tieline.grid.security.conditions import Conditions
from tieline.grid.system import Dispatch, Segments, System
from tieline.solver.fallback import Fallback
from tieline.solver.period.batch import BatchProgramme, Problems
from tieline.solver.period.curved import CurvedProgramme, programme_for
from tieline.solver.period.programme import Infeasible, Problem, Programme, ProgrammeCache, Solution
from tieline.solver.pool import Pool
from tieline.solver.tie_breaking.face import Face
from tieline.solver.tie_breaking.faces import Faces

_INSECURE = "no secure dispatch"
_NUDGE_MW = 1e-3


@dataclass(frozen=True, eq=False)
class Redispatch:
    dispatch: Dispatch
    emergency: MW  # per period: how far blocs left their net positions, both ends counted
    penalty: Floats  # per period and hour: the charges that steered it
    fallbacks: list[Fallback]
    gap: float = 0.0  # per hour, over all periods: the most that a better commitment could save
    failed: Mask | None = None  # the periods in which a TSO alone found no way
    prices: Prices | None = None  # (periods, buses), in a market


class Redispatcher:
    """Secures one grid day after day, on a model that it keeps alive.

    Its columns are moves up and down, changes of the links' flows, and, for each bloc that must
    keep its net position, emergency help in and out. A TSO that acts `alone` moves the units at
    those buses and nothing else.
    """

    def __init__(
        self,
        network: Network,
        blocs: Blocs | None,
        rules: RedispatchRules,
        alone: Mask | None = None,
    ) -> None:
        self.network, self.rules, self._alone = network, rules, alone
        self._blocs = np.zeros((0, network.buses)) if blocs is None else membership(blocs.of_bus)
        self._held = np.zeros(len(network.links), dtype=bool) if blocs is None else blocs.held_links
        self._help_cost = None if blocs is None else blocs.help_cost
        self._islands = membership(network.island)
        self._cache = ProgrammeCache[BatchProgramme]()

    def redispatch(
        self, system: System, schedule: Dispatch, conditions: Sequence[Conditions]
    ) -> Redispatch:
        if not self.rules.acts:
            return Redispatch(schedule, np.zeros(len(conditions)), np.zeros(len(conditions)), [])
        if system.generators.is_intertemporal and self._alone is not None:
            return self._whole_day_alone(system, schedule, conditions)
        if system.generators.is_intertemporal:
            return self.whole_day(system, schedule, conditions, _INSECURE, commit=True)
        network, (moves, injection, owed) = self.network, self._moves(system, schedule, conditions)
        segments = moves.segments
        own_column = np.zeros(len(moves.sign))
        own_column[moves.curved] = 1 + moves.curved
        cost = np.atleast_2d(moves.cost)
        pool = Pool.lasting(moves.bus, moves.sign, *cost, moves.true_cost, own_column)
        curved = pool.group[moves.curved]
        layout = moves.bus[pool.first], moves.sign[pool.first], cost[0, pool.first], curved
        programme = self._cache.get(partial(self._build, *layout, system.lost_load_cost), *layout)

        links, helps, helped = len(network.links), 2 * len(self._blocs), self._alone is None
        volume = np.concatenate([np.ones(len(pool)), np.zeros(links), np.ones(helps)])
        saving = np.concatenate([moves.true_cost[pool.first], np.zeros(links + helps)])
        held = np.concatenate(
            [np.zeros(len(pool), dtype=bool), self._held, np.zeros(helps, dtype=bool)]
        )
        # A bidder with a margin would undercut a tie by a trace, and so be moved.
        undercuts = system.margins is not None and bool(system.margins.any())
        order = (saving, volume) if undercuts else (volume, saving)
        room, periods = pool.total(moves.room), len(conditions)
        link_range = np.array([own.link_range for own in conditions]).transpose(1, 0, 2)
        least, most = link_range - schedule.link_flow
        most_help = np.repeat(room.sum(axis=1, keepdims=True) * helped, helps, axis=1)
        lower, upper = (
            np.hstack([0 * room, least, 0 * most_help]),
            np.hstack([room, most, most_help]),
        )
        required = np.hstack([-injection @ self._islands.T, owed])
        prices_of_moves = None
        if moves.cost.ndim > 1:
            others = np.tile(programme.cost[len(pool) :], (periods, 1))
            prices_of_moves = np.hstack([cost[:, pool.first], others])
        ties = partial(_least_move, order, upper - lower)
        limits = [own.limits for own in conditions]
        free = Problems(lower, upper, required, injection, limits, ties, prices_of_moves)
        kept = np.clip(0.0, lower, upper)
        scheduled = replace(
            free, lower=np.where(held, kept, lower), upper=np.where(held, kept, upper)
        )
        solved = programme.solve_together(scheduled)
        at_cost = self.rules.pricing == AT_COST

        fallbacks: list[Fallback] = []
        solutions, prices, failed = [], [], np.zeros(periods, dtype=bool)
        for period in range(periods):
            if period in solved and at_cost:
                solutions.append(solved[period].x)
                continue
            if isinstance(programme, CurvedProgramme):
                programme.bend(*(price[period] for price in moves.curve))
            if prices_of_moves is not None:
                programme.reprice(prices_of_moves[period])
            problem = scheduled.at(period)
            try:
                if not (solution := solved.get(period)):
                    freed = free.at(period) if held.any() else None
                    solution, problem = self._solve(programme, problem, freed)
            except Infeasible:
                if helped:
                    raise
                failed[period] = True
                solutions.append(0 * kept[period])
                prices.append(np.zeros(network.buses))
                continue
            if not at_cost:
                prices.append(self._local_prices(programme, problem, solution))
            solutions.append(solution.x)
            fallbacks += solution.fallbacks

        used, link_change, help_ = np.split(np.array(solutions), [len(pool), len(pool) + links], 1)
        moved = pool.split(used, moves.room)
        final = segments.dispatch(moves.apply(moved), schedule.link_flow + link_change)
        local = None if at_cost else np.array(prices)
        penalty = moved @ moves.charge
        return Redispatch(final, help_.sum(axis=1), penalty, fallbacks, 0.0, failed, local)

    def _whole_day_alone(
        self, system: System, schedule: Dispatch, conditions: Sequence[Conditions]
    ) -> Redispatch:
        none = np.zeros(len(conditions))
        try:
            done = self.whole_day(system, schedule, conditions, _INSECURE, commit=True)
        except SolverError:
            return Redispatch(schedule, none, none, [], failed=none == 0)
        kinds = {fallback.kind for fallback in done.fallbacks}
        helped = bool(kinds & {_INSECURE, "link rescheduled"}) or done.emergency.max() > 1e-6
        return replace(done, failed=(none == 0) & helped)

    def whole_day(
        self,
        system: System,
        schedule: Dispatch,
        conditions: Sequence[Conditions],
        kind: str,
        commit: bool,
    ) -> Redispatch:
        """All periods at once. Links that must keep their schedules leave them only at need."""
        network, (moves, injection, owed) = self.network, self._moves(system, schedule, conditions)
        segments = moves.segments
        day = HorizonProgramme(moves, moves.bus, network.buses)
        lp, flow, way = day.lp, schedule.link_flow, np.array([1.0, -1.0])[:, None, None]
        least, most = np.stack([own.link_range for own in conditions], axis=1) - flow
        link_penalty = 100 * system.lost_load_cost * self._held
        links = lp.columns(
            np.clip([least, -most], 0, None), np.clip([most, -least], 0, None), link_penalty
        )
        surplus = injection @ self._islands.T
        lp.put(lp.rows(-surplus, -surplus)[:, network.island], day.change)
        positions = lp.rows(owed, owed)
        help_ = lp.columns(
            0.0, np.full((2, *positions.shape), np.inf), self._help_cost or system.lost_load_cost
        )
        lp.put(positions, help_, way)
        lp.put(positions[:, :, None], day.change[:, None], self._blocs)
        for bus, sign in ((network.links.to_bus, way), (network.links.from_bus, -way)):
            lp.put(day.adds_up[:, bus], links, sign)
            lp.put(positions[:, :, None], links[:, :, None], -sign[..., None] * self._blocs[:, bus])

        plan = day.solve(injection, [own.limits for own in conditions], kind, commit=commit)
        change = (plan.x[links] * way).sum(axis=0)
        freed = np.flatnonzero(((np.abs(change) > 1e-6) & (least < most)) @ self._held).tolist()
        plan.fallbacks.extend(map(_link_rescheduled, freed))
        final = segments.dispatch(moves.apply(plan.moved), flow + change)
        emergency, penalty = plan.x[help_].sum(axis=(0, 2)), plan.moved @ moves.charge
        return Redispatch(final, emergency, penalty, plan.fallbacks, plan.gap)

    def _moves(
        self, system: System, schedule: Dispatch, conditions: Sequence[Conditions]
    ) -> tuple[Moves, MW, MW]:
        """The possible moves, the injections that they start from, and what they must add in each
        bloc. They start from the schedule as far as it is possible, with any ordered outputs."""
        segments = Segments(system.with_reserves(conditions))
        level, owed = segments.level(schedule), np.zeros((len(conditions), len(self._blocs)))
        if system.ordered is not None:
            output = np.where(np.isnan(system.ordered), schedule.output, system.ordered)
            scheduled, level = level, segments.level(replace(schedule, output=output))
            owed = (scheduled - level) @ self._blocs[:, segments.bus].T
        start = segments.dispatch(level, schedule.link_flow)
        moves = Moves(segments, level, self.rules)
        if self._alone is not None:
            moves.room *= self._alone[moves.bus] & (moves.slice < len(segments.generator))
        return moves, start.ac_injection(system.generators.bus, self.network), owed

    def _build(
        self, bus: Index, sign: Floats, cost: Floats, curved: Index, lost_load_cost: float
    ) -> BatchProgramme:
        network, blocs = self.network, len(self._blocs)
        moves = at_nodes(bus, network.buses) * sign
        no_injection = sparse.csr_array((network.buses, 2 * blocs))
        injects = sparse.hstack([moves, network.link_injection, no_injection])
        no_links = np.zeros((blocs, len(network.links)))
        positions = np.hstack([self._blocs @ moves, no_links, np.eye(blocs), -np.eye(blocs)])
        costs = [
            cost,
            np.zeros(len(network.links)),
            np.full(2 * blocs, self._help_cost or lost_load_cost),
        ]
        balances = np.vstack([self._islands @ injects, positions])
        return programme_for(np.concatenate(costs), injects, balances, curved)

    def _solve(
        self, programme: Programme, scheduled: Problem, freed: Problem | None
    ) -> tuple[Solution, Problem]:
        """Shedding can meet any limit, unless a link's schedule or a phase shift breaks it."""
        if freed is None and self._alone is None:
            return programme.solve_or_relax(scheduled, _INSECURE), scheduled
        try:
            return programme.solve(scheduled), scheduled
        except Infeasible:
            if freed is None or self._alone is not None:
                raise
            solution = programme.solve_or_relax(freed, _INSECURE)
            solution.fallbacks.append(_link_rescheduled(freed.period))
            return solution, freed

    def _local_prices(self, programme: Programme, problem: Problem, solution: Solution) -> Prices:
        """The lowest that support the solution: those with a trace less demand at every bus."""
        places = np.vstack([self._islands, self._blocs])
        nudge = np.full(self.network.buses, _NUDGE_MW)
        fixed, required = problem.fixed + nudge, problem.required - places @ nudge
        with suppress(Infeasible):
            solution = programme.solve(
                replace(problem, fixed=fixed, required=required, ties=lambda _: None)
            )
        congestion = solution.shadow_prices @ problem.limits.factors(solution.tight)
        return solution.balance_prices @ places - congestion


def _link_rescheduled(period: int) -> Fallback:
    detail = "no dispatch is secure with the links at their schedules, so they were freed"
    return Fallback(period, "link rescheduled", detail)


def _least_move(order: Sequence[Floats], room: MW, at: int | Index, face: Face | Faces) -> None:
    """Least volume and least true cost, in this order; then share pro rata."""
    for cost in order:
        face.minimise(cost)
    face.share_pro_rata(room[at])
