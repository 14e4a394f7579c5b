"""Remedial action optimisation: the actions that make the smallest margin largest.

A margin here is `Fmax - FRM - |flow|` at one dispatch. Switches are tried one at a time, each with
the best taps and set points, for as long as that gains. Then the worst contingencies get curative
actions in the same way.
"""

from dataclasses import dataclass, replace

import numpy as np

from tieline.arrays import MW, Floats, Index, Mask
from tieline.capacity.flow_based.domain import FlowBasedDomain
from tieline.capacity.flow_based.rows import leaves
from tieline.grid.actions import LINK, SHIFTER, Choice, Setting, combined, undone
from tieline.grid.security.conditions import PREVENTIVE, THREE_STAGE, CommonGrid, Grids
from tieline.grid.security.region import INTACT, Security
from tieline.grid.topology.rules import ActionRules
from tieline.solver import highs
from tieline.solver.linear import Builder

_LEAST_GAIN = 0.01  # MW
_LEAST_SENSITIVITY = 0.01  # a relative margin is divided by no less
_ROWS_AT_ONCE = 20


@dataclass(frozen=True)
class RaoRules:
    limits: ActionRules
    relative: bool = False


def optimise(
    domain: FlowBasedDomain,
    grid: CommonGrid,
    rules: RaoRules,
    borders: tuple[Index, Index],
    tso: str | None = None,
    shift: MW | None = None,
) -> tuple[Setting, ...]:
    """Add to the domain's settings. A `tso` uses its own actions, for its own CNECs.

    `grid` has at least the domain's contingencies. `shift` (periods, hubs) moves the dispatch
    from the base case by the keys.
    """
    inputs, grids, settings = domain.inputs, grid.grids, []
    injection = inputs.injection + inputs.link_flow @ grids.network.link_injection.T
    for period in range(len(injection)):
        if shift is not None:
            injection[period] += shift[period] @ domain.hubs.spread(inputs.keys[period])
        own = Margins(domain, period, injection[period], borders, rules.relative, tso)
        allowed = np.full(len(grids.actions), True) if tso is None else grids.actions.owner == tso
        start = inputs.settings[period] if inputs.settings else Setting()
        settings.append(_Search(grids, rules.limits, domain, period, own, allowed).run(start))
    return tuple(settings)


class Margins:
    """Arrays are (lines, states). The CNECs and their zonal factors are the initial domain's."""

    def __init__(
        self,
        domain: FlowBasedDomain,
        period: int,
        injection: MW,
        borders: tuple[Index, Index],
        relative: bool,
        tso: str | None,
    ) -> None:
        rows = leaves(domain.calculated[period])[0]
        main, selection = domain.conditions[period].parts[0], rows.shape.selection
        security = main.on(main.network, np.ones(main.states, dtype=bool))
        rows = replace(rows, security=security)
        self.injection, shape = injection, (len(security.network.lines), security.states)
        keys = rows.every()[::2]
        if tso is not None:
            keys = keys[
                ((selection.elements.tso == tso) | (selection.elements.other_tso == tso))[
                    rows.parts(keys)[0]
                ]
            ]
        cells, terms = rows.parts(keys)[1:3], rows.margins(keys)
        self.room, self.weight = np.full(shape, np.inf), np.ones(shape)
        np.minimum.at(self.room, cells, terms.fmax - terms.frm)
        if relative:
            ptdf = rows.factors(keys)
            self.weight[cells] = (
                np.abs(ptdf[:, borders[0]] - ptdf[:, borders[1]]).sum(axis=1) / 2
            ).clip(_LEAST_SENSITIVITY)
        self.most = np.full(
            shape, np.inf
        )  # on a monitored element: its limit, or its flow if that is more
        if domain.inputs.listed.monitored.any():
            line, state = np.indices(shape).reshape(2, -1)
            most = np.maximum(security.limit_mw(line, state), np.abs(self.flows(security)).ravel())
            self.most = np.where(selection.is_monitored(line, state), most, np.inf).reshape(shape)

    def flows(self, security: Security) -> MW:
        return self.spread(security, security.network.flows(self.injection))

    def spread(self, security: Security, intact: MW) -> MW:
        """(..., lines, states), from flows in the intact grid."""
        return security.shape.screen.flows(intact)[..., : self.room.shape[1]]

    def smallest(self, flows: MW, states: Index | slice, room: MW | None = None) -> Floats:
        """By state. Minus infinity where a monitored element suffers."""
        size = np.abs(flows)
        margin = (self.room[:, states] if room is None else room) - size
        margin = np.where(margin > 0, margin / self.weight[:, states], margin)
        margin[size > self.most[:, states] + 1e-6] = -np.inf
        return margin.min(axis=0, initial=np.inf)


class _Search:
    def __init__(
        self,
        grids: Grids,
        rules: ActionRules,
        domain: FlowBasedDomain,
        period: int,
        margins: Margins,
        allowed: Mask,
    ) -> None:
        self._grids, self._actions, self._rules, self._margins = (
            grids,
            grids.actions,
            rules,
            margins,
        )
        self._when, self._allowed = (domain.inputs.ratings, period), allowed
        self._link_flow = domain.inputs.link_flow[period]
        self._link_limit = grids.at(*self._when).link_range[1]
        # Between islands, a link's change would leave both out of balance.
        network, is_link = grids.network, grids.actions.kind == LINK
        inner = network.island[network.links.from_bus] == network.island[network.links.to_bus]
        self._within_an_island = is_link & np.isin(grids.actions.element, np.flatnonzero(inner))

    def run(self, start: Setting) -> Setting:
        """Nothing of `start` is given up, but a shifter without curative taps may move."""
        usable = self._allowed & self._actions.preventive
        usable[[action for _, choice in start.curative for action, _ in choice]] = False
        relief = self._after_cure(start) - self._margins.flows(self._part(start, None))
        added, _ = self._improve(start, None, slice(None), usable, relief)
        if self._grids.mode == PREVENTIVE:
            return start.adding(added)
        best, margin = self._cured(start)
        if added and (other := self._cured(start.adding(added)))[1] > margin + _LEAST_GAIN:
            return other[0]
        return best

    def _part(self, setting: Setting, name: str | None) -> Security:
        choice = combined(setting.preventive, setting.after(name))
        return self._grids.part(*self._when, choice, name)

    def _after_cure(self, setting: Setting) -> MW:
        """The flows in each state, once its curative actions have worked."""
        security = self._part(setting, None)
        flows = self._margins.flows(security)
        for name, _ in setting.curative:
            if INTACT < (state := security.state_of.get(name, INTACT)) < flows.shape[1]:
                flows[:, state] = self._margins.flows(self._part(setting, name))[:, 1]
        return flows

    def _cured(self, setting: Setting) -> tuple[Setting, float]:
        """With curative actions for the worst contingencies, and the smallest margin then."""
        margins, security = self._margins, self._part(setting, None)
        before, lines = (
            margins.smallest(self._after_cure(setting), slice(None)),
            security.network.lines,
        )
        ceiling = np.full(len(before), np.inf)
        if self._grids.mode == THREE_STAGE:
            more = np.nan_to_num(lines.emergency_limit_mw, posinf=0.0) * (
                lines.temporary_factor - 1
            )
            ceiling = margins.smallest(
                margins.flows(security), slice(None), margins.room + more[:, None]
            )
        before = np.minimum(before, ceiling)
        smallest, found = before.copy(), dict[int, Choice]({INTACT: ()})
        while (state := int(smallest.argmin())) not in found:
            name, usable = str(security.state_ids[state]), self._allowed & self._actions.curative
            usable[[action for action, _ in setting.after(name)]] = False
            found[state], margin = self._improve(setting, name, np.array([state]), usable)
            smallest[state] = min(margin, ceiling[state])
        for state, choice in found.items():
            if choice and before[state] < smallest.min() - _LEAST_GAIN:
                setting = setting.adding(choice, str(security.state_ids[state]))
        return setting, float(smallest.min())

    def _improve(
        self,
        base: Setting,
        name: str | None,
        states: Index | slice,
        usable: Mask,
        relief: MW | float = 0.0,
    ) -> tuple[Choice, float]:
        """The actions to add to `base`, and the smallest margin then. Free ones come first.

        `relief` is what the curative actions of `base` add to the flows, taken as fixed.
        """
        actions, rules, taken = self._actions, self._rules, dict(base.preventive)
        cap, spent = (
            (rules.max_curative, base.after(name))
            if name
            else (rules.max_preventive, base.preventive)
        )
        most = cap - sum(self._allowed[action] for action, _ in spent)
        has_range = (actions.kind == SHIFTER) | (self._within_an_island & (name is not None))

        def tried(opened: Choice, at_hand: Mask, to_beat: float) -> tuple[Choice, float]:
            security = self._part(base.adding(opened, name), name)
            flows = self._margins.flows(security)[:, int(name is not None) :] + relief
            margin = float(self._margins.smallest(flows, states).min())
            if len(ranged := np.flatnonzero(at_hand & has_range)) and len(opened) < most:
                values, better = self._best_values(
                    security, flows, states, ranged, taken, most - len(opened), to_beat
                )
                if better > margin + _LEAST_GAIN:
                    return combined(opened, values), better
            return opened, margin

        opened: Choice = ()
        best, margin = tried(opened, np.zeros(len(actions), dtype=bool), -np.inf)
        free = usable & (actions.cost == 0)
        for at_hand in (free, usable) if (usable & ~free).any() else (free,):
            if (found := tried(opened, at_hand, margin))[1] > margin + _LEAST_GAIN:
                best, margin = found
            while len(opened) < most and np.isfinite(margin):
                gains = []
                for action in np.flatnonzero(at_hand & actions.is_switch).tolist():
                    trial = combined(opened, ((action, 1.0),))
                    if (
                        action not in taken
                        and (action, 1.0) not in opened
                        and self._grids.allows(*self._when, base.adding(trial, name))
                        and (found := tried(trial, at_hand, margin))[1] > margin + _LEAST_GAIN
                    ):
                        gains.append((-round(found[1], 6), actions.cost[action], trial, found))
                if not gains:
                    break
                *_, opened, (best, margin) = min(gains)
        used = np.isin(np.arange(len(actions)), [action for action, _ in best])
        for pair in opened if len(best) > 1 else ():
            fewer = tuple(other for other in opened if other != pair)
            if (found := tried(fewer, used, margin - _LEAST_GAIN))[1] > margin - _LEAST_GAIN:
                opened, (best, margin) = fewer, found
        return best, margin

    def _best_values(
        self,
        security: Security,
        flows: MW,
        states: Index | slice,
        ranged: Index,
        taken: dict[int, float],
        most: int,
        to_beat: float,
    ) -> tuple[Choice, float]:
        """Taps and changes of set points, by a small mixed-integer programme on the worst rows."""
        actions, margins, is_tap = (
            self._actions,
            self._margins,
            self._actions.kind[ranged] == SHIFTER,
        )
        effects, spans = [], []
        for action in ranged.tolist():
            element = actions.element[action]
            if actions.kind[action] == SHIFTER:
                effects.append(
                    security.network.shift_factors(np.array([element]))[:, 0]
                    * actions.step_deg[action]
                )
                spans.append(
                    np.array([actions.low[action], actions.high[action]]) - taken.get(action, 0.0)
                )
            else:
                effects.append(
                    security.network.response(self._grids.injection_of(((action, 1.0),)))
                )
                spans.append(
                    self._grids.link_span(action, self._link_limit[element])
                    - self._link_flow[element]
                )
        effect = margins.spread(security, np.array(effects))[..., -flows.shape[1] :].reshape(
            len(ranged), -1
        )
        room, ceiling, flow = (
            margins.room[:, states].ravel(),
            margins.most[:, states].ravel(),
            flows.ravel(),
        )
        low, high = np.array(spans).T
        relief = np.maximum(*(-np.sign(flow) * effect * end[:, None] for end in (low, high))).clip(
            0
        )
        at_best = (np.abs(flow) - relief.sum(axis=0)).clip(0).reshape(flows.shape)
        if margins.smallest(at_best, states).min() <= to_beat:
            return (), -np.inf

        def solved(weight: Floats) -> tuple[Floats, float]:
            rows, values, margin = np.zeros(0, dtype=np.intp), np.zeros(len(ranged)), np.inf
            while True:
                size = np.abs(flow + values @ effect)
                slack = np.minimum(
                    (room - size) / weight, np.where(size > ceiling + 1e-6, -1e12, np.inf)
                )
                broken = np.setdiff1d(np.flatnonzero(slack < margin - 1e-6), rows)
                if not len(broken):
                    return values, margin
                rows = np.append(rows, broken[np.argsort(slack[broken])[:_ROWS_AT_ONCE]])
                lp = Builder()
                up, down = lp.columns(0.0, [high.clip(0), (-low).clip(0)], 1e-5)
                used, least = (
                    lp.columns(0.0, np.ones(len(ranged)), 1e-3 * (1 + (actions.cost[ranged] > 0))),
                    lp.columns(-np.inf, 1e9, -1.0),
                )
                for sign, end in ((1.0, high), (-1.0, low)):
                    within = lp.rows(-np.inf, 0 * end)
                    lp.put(
                        within, [up, down, used], sign * np.array([1 + 0 * end, 0 * end - 1, -end])
                    )
                lp.put(lp.rows(-np.inf, most), used)
                for sign in (1.0, -1.0):
                    own = lp.rows(
                        -np.inf, np.array([room[rows], ceiling[rows]]) - sign * flow[rows]
                    )
                    lp.put(own[..., None], up, sign * effect[:, rows].T)
                    lp.put(own[..., None], down, -sign * effect[:, rows].T)
                    lp.put(own[0], least, weight[rows])
                whole = np.concatenate([used, up[is_tap], down[is_tap]])
                x, _ = highs.solve_integer(lp.build().to_highs(mip_rel_gap=0.0), whole)
                if x is None:
                    return 0 * values, -np.inf
                values, margin = (
                    np.where(is_tap, (x[up] - x[down]).round(), (x[up] - x[down]).round(6)),
                    float(x[least]),
                )

        values, margin = solved(np.ones(len(room)))
        if margin > 0 and (margins.weight != 1).any():
            values, _ = solved(margins.weight[:, states].ravel())
        after = (flow + values @ effect).reshape(flows.shape)
        choice = tuple(
            (action, value)
            for action, value in zip(ranged.tolist(), values.tolist(), strict=True)
            if value
        )
        return choice, float(margins.smallest(after, states).min())


def together(
    grids: Grids, domain: FlowBasedDomain, choices: list[tuple[Setting, ...]]
) -> tuple[tuple[Setting, ...], list[tuple[int, int]]]:
    """What all TSOs add to the domain's settings. Returns also each period and TSO left out,
    lest buses be cut off."""
    merged, dropped = [], []
    for period, own in enumerate(zip(*choices, strict=True)):
        setting = start = domain.inputs.settings[period] if domain.inputs.settings else Setting()
        for number, other in enumerate(own):
            both = setting.adding(combined(other.preventive, undone(start.preventive)))
            for name, choice in other.curative:
                both = both.adding(combined(choice, undone(start.after(name))), name)
            if grids.allows(domain.inputs.ratings, period, both):
                setting = both
            else:
                dropped.append((period, number))
        merged.append(setting)
    return tuple(merged), dropped
