"""One period's dispatch with remedial actions, as a mixed-integer model in Pyomo.

Each state of the grid has its own angles. A split bus is two busbars and a breaker, and an open
line or breaker frees the angles at its ends (Little, 2.12 to 2.18 and 3.23 to 3.25).
"""

from collections.abc import Iterable
from math import radians
from typing import Any

import numpy as np
import pyomo.environ as pyo
from scipy import sparse
from scipy.sparse.csgraph import dijkstra

from tieline.arrays import MW, Floats, Index, Mask
from tieline.grid.actions import (
    LINK,
    OPEN_LINE,
    REDISPATCH,
    SHIFTER,
    SPLIT_BUS,
    Choice,
    Setting,
    combined,
)
from tieline.grid.security.conditions import PREVENTIVE, THREE_STAGE, Grids
from tieline.grid.security.contingencies import Loss
from tieline.grid.topology.rules import ActionRules, Task

ACTION_PENALTY = 1e-3  # per hour, so that an action that gains nothing is not taken
CURATIVE_WEIGHT = 0.01  # of its cost, as a curative action is seldom needed
_TANGENTS = 5  # to a quadratic cost, at the start


class ActionModel:
    """It starts with the intact grid. `add_contingency` adds the states that follow one."""

    def __init__(self, grids: Grids, task: Task, rules: ActionRules) -> None:
        self._grids, self._actions, self._task, self._rules = grids, grids.actions, task, rules
        self._security, self.model = task.conditions.parts[0], pyo.ConcreteModel()
        self.model.variables, self.model.rows = pyo.VarList(), pyo.ConstraintList()
        self._usable = np.flatnonzero(task.allowed).tolist()
        given = combined(task.given.preventive, *(choice for _, choice in task.given.curative))
        splits = np.union1d(self._usable, [action for action, _ in given]).astype(np.intp)
        self._splits = splits[self._actions.kind[splits] == SPLIT_BUS].tolist()
        network = self._security.network
        self._lines = self._actions.applied(
            network.lines, tuple((a, 1.0) for a in self._splits), network.buses
        )
        self._cost = self._moves() + self._preventive_actions()
        self.curative: dict[str, dict[int, Any]] = {}
        self._state(
            self._injection, self._preventive, self._lines.limit_mw, np.zeros(0, dtype=np.intp)
        )
        self.model.cost = pyo.Objective(expr=self._cost)
        for share in np.linspace(0, 1, _TANGENTS + 1)[1:]:
            self.add_tangents(share * task.room)
        for name, _ in task.given.curative:
            if name in self._security.state_of:
                self.add_contingency(name)

    def add_tangents(self, moved: MW) -> None:
        """Make the quadratic costs exact for these moves. Elsewhere they stay too low."""
        for move, (used, extra) in self.curves.items():
            slope, mw = float(self._task.slope[move]), float(moved[move])
            self.model.rows.add(extra >= slope * mw * (used - mw / 2))

    def add_contingency(self, name: str) -> None:
        security, lines = self._security, self._lines
        lost = security.contingencies.lines[security.state_of[name] - 1]
        loss = Loss.of(security.network, lost[lost >= 0], security.pickup)
        change = self.curative[name] = (
            {} if self._grids.mode == PREVENTIVE else self._curative_actions(name)
        )
        injection = list(self._injection)
        for action, value in change.items():
            for bus in np.flatnonzero(effect := self._grids.injection_of(((action, 1.0),))):
                injection[bus] = injection[bus] + effect[bus] * value
        values = {
            a: self._preventive.get(a, 0) + change.get(a, 0) for a in {*self._preventive, *change}
        }
        self._state(self._after(loss, injection), values, lines.emergency_limit_mw, loss.lines)
        if change and self._grids.mode == THREE_STAGE:
            temporary = lines.emergency_limit_mw * lines.temporary_factor
            self._state(self._after(loss, self._injection), self._preventive, temporary, loss.lines)
        self.model.cost.expr = self._cost

    def forbid(self, switches: Iterable[int], contingency: str | None) -> None:
        """These switches, which would cut buses off, are never all open."""
        later = self.curative.get(contingency or "", {})
        opened = [self._preventive.get(action, 0) + later.get(action, 0) for action in switches]
        self.model.rows.add(sum(opened) <= len(opened) - 1)

    def solution(self) -> tuple[Setting, MW]:
        """The actions, and the buses' injections."""

        def choice(values: dict[int, Any]) -> Choice:
            exact = {a: 6 if self._actions.kind[a] in (LINK, REDISPATCH) else 0 for a in values}
            pairs = ((a, round(_value(values[a]), exact[a]) + 0.0) for a in sorted(values))
            return tuple(pair for pair in pairs if pair[1])

        given = self._task.given
        later = {name: dict(choice(own)) for name, own in self.curative.items()}
        later |= {name: later.get(name, {}) | dict(own) for name, own in given.curative}
        curative = tuple(
            (name, combined(tuple(later[name].items()))) for name in sorted(later) if later[name]
        )
        moved = (
            (a, _value(self._link_flow[self._actions.element[a]]))
            for a, on in self._set_links.items()
            if _value(on) > 0.5
        )
        setting = Setting(choice(self._preventive), curative, given.set_points + tuple(moved))
        return setting, np.array([_value(mw) for mw in self._injection])

    def _new(self, low: float, high: float, whole: bool = False) -> Any:
        variable = self.model.variables.add()
        variable.setlb(float(low) if np.isfinite(low) else None)
        variable.setub(float(high) if np.isfinite(high) else None)
        if whole:
            variable.domain = pyo.Integers
        return variable

    def _moves(self) -> Any:
        task, links = self._task, self._security.network.links
        self._injection: list[Any] = task.injection.tolist()
        self._output_change: list[Any] = [0.0] * task.output.shape[1]
        self.curves: dict[int, tuple[Any, Any]] = {}
        cost: Any = 0.0
        by_bloc: dict[int, Any] = {}
        for move in np.flatnonzero(task.room > 1e-9).tolist():
            used, bus = self._new(0, task.room[move]), task.bus[move]
            change, cost = float(task.sign[move]) * used, cost + float(task.cost[move]) * used
            self._injection[bus] = self._injection[bus] + change
            if task.slope[move] > 0:
                self.curves[move] = used, self._new(0, np.inf)
                cost = cost + self.curves[move][1]
            if (unit := task.generator[move]) >= 0:
                self._output_change[unit] = self._output_change[unit] + change
            if task.blocs is not None:
                by_bloc[task.blocs.of_bus[bus]] = by_bloc.get(task.blocs.of_bus[bus], 0.0) + change
        for change in by_bloc.values():
            given, taken = self._new(0, np.inf), self._new(0, np.inf)
            self.model.rows.add(change == given - taken)
            cost = cost + task.help_cost * (given + taken)
        self._link_flow = [self._new(*span) for span in task.conditions.link_range.T]
        for flow, planned, start, end in zip(
            self._link_flow, task.link_flow.tolist(), links.from_bus, links.to_bus, strict=True
        ):
            self._injection[start] = self._injection[start] - (flow - planned)
            self._injection[end] = self._injection[end] + (flow - planned)
        self._most_mw = np.abs(task.injection).sum() + task.room.sum() + 4 * links.limit_mw.sum()
        return cost

    def _preventive_actions(self) -> Any:
        actions, task, rows = self._actions, self._task, self.model.rows
        self._preventive: dict[int, Any] = dict(task.given.preventive)
        self._set_links: dict[int, Any] = {}
        held = (
            np.zeros(len(task.link_flow), dtype=bool)
            if task.blocs is None
            else task.blocs.held_links.copy()
        )
        held[[actions.element[action] for action, _ in task.given.set_points]] = False
        taken = {}
        for action in self._usable:
            kind, element = actions.kind[action], actions.element[action]
            if (
                action in self._preventive
                or not actions.preventive[action]
                or (kind == LINK and not held[element])
            ):
                continue
            taken[action] = on = self._new(0, 1, whole=True)
            if kind == LINK:
                planned = task.link_flow[element]
                low, high = self._grids.link_span(action, task.link_limit[element])
                self._within(self._link_flow[element] - planned, low - planned, high - planned, on)
                self._set_links[action], held[element] = on, False
            elif kind == SHIFTER:
                self._preventive[action] = tap = self._new(
                    actions.low[action], actions.high[action], whole=True
                )
                self._within(tap, actions.low[action], actions.high[action], on)
            else:
                self._preventive[action] = on
        for link in np.flatnonzero(held):
            self._link_flow[link].fix(float(task.link_flow[link]))
        if taken:
            spent = sum(int(task.allowed[action]) for action, _ in task.given.taken)
            rows.add(sum(taken.values()) <= max(self._rules.max_preventive - spent, 0))
        return sum(
            float(actions.cost[action] + ACTION_PENALTY) * on for action, on in taken.items()
        )

    def _curative_actions(self, name: str) -> dict[int, Any]:
        actions, task, rows = self._actions, self._task, self.model.rows
        change, taken, by_island = {}, [], dict[int, Any]()
        given = dict(task.given.after(name))
        for action in sorted({*given, *(a for a in self._usable if actions.curative[a])}):
            kind, element, before = (
                actions.kind[action],
                actions.element[action],
                self._preventive.get(action, 0),
            )
            low, high, on = actions.low[action], actions.high[action], self._new(0, 1, whole=True)
            price = float(CURATIVE_WEIGHT * actions.cost[action])
            taken += [on] if task.allowed[action] else []
            on.setlb(int(action in given))
            self._cost = self._cost + (ACTION_PENALTY + price * (kind != REDISPATCH)) * on
            if actions.is_switch[action]:
                change[action] = on
                rows.add(before + on <= 1)
                continue
            if kind == LINK:
                before, reach = self._link_flow[element], 2 * task.link_limit[element]
                low, high = self._grids.link_span(action, task.link_limit[element])
            elif kind == REDISPATCH:
                before, (least, now, reach) = self._output_change[element], task.output[:, element]
                low, high = least - now, reach - now
            else:
                reach = high - low
            change[action] = delta = self._new(-reach, reach, whole=kind == SHIFTER)
            self._within(delta, -reach, reach, on)
            if action in given:
                delta.bounds = given[action] - 1e-6, given[action] + 1e-6
            rows.add(before + delta <= float(high) + float(reach) * (1 - on))
            rows.add(before + delta >= float(low) - float(reach) * (1 - on))
            if kind == REDISPATCH:
                up, down = self._new(0, actions.high[action]), self._new(0, -actions.low[action])
                rows.add(delta == up - down)
                self._cost = self._cost + (price + ACTION_PENALTY) * (up + down)
                group = self._security.network.island[actions.bus[action]]
                by_island[group] = by_island.get(group, 0) + delta
        for total in by_island.values():
            rows.add(total == 0)
        if taken:
            rows.add(sum(taken) <= self._rules.max_curative)
        return change

    def _within(self, value: Any, low: float, high: float, on: Any) -> None:
        self.model.rows.add(value <= float(high) * on)
        self.model.rows.add(value >= float(low) * on)

    def _after(self, loss: Loss, injection: list[Any]) -> list[Any]:
        after, island = list(injection), self._security.network.island
        for number in np.unique(island[loss.stranded]):
            gone = self._new(-np.inf, np.inf)
            self.model.rows.add(
                gone
                == sum(injection[bus] for bus in np.flatnonzero(loss.stranded & (island == number)))
            )
            for bus in np.flatnonzero(island == number):
                after[bus] = (
                    0.0 if loss.stranded[bus] else injection[bus] + float(loss.pickup[bus]) * gone
                )
        return after

    def _state(self, injection: list[Any], values: dict[int, Any], limit: MW, lost: Index) -> None:
        """Flows follow the angles, every busbar balances, and no line passes `limit`."""
        lines, actions, rows, buses = self._lines, self._actions, self.model.rows, len(injection)
        live = np.isfinite(lines.reactance) & ~np.isin(np.arange(len(lines)), lost)
        on_line = {
            kind: {int(actions.element[a]): a for a in values if actions.kind[a] == kind}
            for kind in (SHIFTER, OPEN_LINE)
        }
        swing = np.abs(lines.shift_deg)
        for line, action in on_line[SHIFTER].items():
            swing[line] += abs(actions.step_deg[action]) * max(
                -actions.low[action], actions.high[action]
            )
        most = limit.clip(
            max=self._most_mw + np.sum(100 * np.radians(swing) / np.abs(lines.reactance))
        )
        spread = np.where(
            live,
            most * np.abs(np.nan_to_num(lines.reactance, posinf=0)) + 100 * np.radians(swing),
            0.0,
        )
        apart = _longest(
            lines.from_bus,
            lines.to_bus,
            spread,
            live & ~np.isin(np.arange(len(lines)), list(on_line[OPEN_LINE])),
            buses + len(self._splits),
        )

        angle = [self._new(-np.inf, np.inf) for _ in range(len(apart))]  # in 1/100 rad
        for first in np.unique(self._security.network.island, return_index=True)[1]:
            angle[first].fix(0.0)
        surplus = [*injection, *[0.0] * len(self._splits)]

        def branch(
            start: int, end: int, bound: float, off: Any, mismatch: Any, slack: float
        ) -> None:
            flow = self._new(-bound, bound)
            surplus[start], surplus[end] = surplus[start] - flow, surplus[end] + flow
            if off is None:
                rows.add(mismatch(flow) == 0)
            else:
                self._within(flow, -bound, bound, 1 - off)
                self._within(mismatch(flow), -slack, slack, off)

        for line in np.flatnonzero(live).tolist():
            start, end, shift = (
                lines.from_bus[line],
                lines.to_bus[line],
                float(lines.shift_deg[line]),
            )
            if line in on_line[SHIFTER]:
                shift = (
                    shift
                    + float(actions.step_deg[on_line[SHIFTER][line]])
                    * values[on_line[SHIFTER][line]]
                )
            across, x = (
                angle[start] - angle[end] - 100 * radians(1) * shift,
                float(lines.reactance[line]),
            )
            off = values[on_line[OPEN_LINE][line]] if line in on_line[OPEN_LINE] else None
            branch(
                start,
                end,
                most[line],
                off,
                lambda flow, across=across, x=x: across - x * flow,
                apart[start, end] + 100 * radians(swing[line]),
            )
        for twin, action in enumerate(self._splits, buses):
            bus, moved = actions.element[action], actions.moves[action][actions.moves[action] >= 0]
            across = angle[bus] - angle[twin]
            branch(
                bus,
                twin,
                most[moved].sum(),
                values.get(action, 0),
                lambda _, across=across: across,
                apart[bus, twin],
            )
        for left_over in surplus:
            if not isinstance(left_over, float):
                rows.add(left_over == 0)


def _longest(start: Index, end: Index, spread: Floats, firm: Mask, nodes: int) -> Floats:
    """The most that two angles can differ: along the shortest path that no action can open."""
    order = np.flatnonzero(firm)[np.argsort(spread[firm])]
    ends, once = np.unique(np.sort([start[order], end[order]], axis=0), axis=1, return_index=True)
    graph = sparse.csr_array((spread[order][once] + 1e-9, tuple(ends)), shape=(nodes, nodes))
    return dijkstra(graph, directed=False).clip(max=spread.sum())


def _value(expression: Any) -> float:
    return float(pyo.value(expression, exception=False) or 0.0)
