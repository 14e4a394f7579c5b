"""The grid as it stands in one period: its planned outages, its limits and the actions taken."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from tieline.arrays import MW, Index, Mask
from tieline.grid.actions import LINK, REDISPATCH, Actions, Choice, Setting, combined
from tieline.grid.case import Lines, Links, Series
from tieline.grid.network import Network
from tieline.grid.security.contingencies import Contingencies
from tieline.grid.security.region import INTACT, Security
from tieline.simulation.sealing import derived, sealed
from tieline.solver.limits import Limits, Stacked

PREVENTIVE, TWO_STAGE, THREE_STAGE = "preventive", "two-stage", "three-stage"
_CACHED_FACTORS = 3 * 10**7


@dataclass(frozen=True, eq=False)
class Ratings:
    """(periods, lines) and (periods, links)."""

    limit_mw: MW
    emergency_limit_mw: MW
    in_service: Mask
    link_limit_mw: MW


@dataclass(frozen=True, eq=False)
class Calendar:
    """How lines and links differ from their tables. A limit of NaN is the table's."""

    limit_mw: Series
    emergency_limit_mw: Series
    line_out: Series
    link_out: Series  # the share of its limit

    def of(self, lines: Index, links: Index) -> "Calendar":
        own = self.limit_mw.of(lines), self.emergency_limit_mw.of(lines), self.line_out.of(lines)
        return Calendar(*own, self.link_out.of(links))

    def ratings(self, periods: slice, lines: Lines, links: Links) -> Ratings:
        limit, emergency = self.limit_mw.window(periods), self.emergency_limit_mw.window(periods)
        return Ratings(
            np.where(np.isnan(limit), lines.limit_mw, limit),
            np.where(np.isnan(emergency), lines.emergency_limit_mw, emergency),
            self.line_out.window(periods) == 0,
            links.limit_mw * (1 - self.link_out.window(periods)),
        )


@dataclass(frozen=True, eq=False)
class Conditions:
    """The first part is the grid before any curative action; the others each follow some."""

    parts: tuple[Security, ...]
    link_range: MW  # (least and most, links)
    setting: Setting = field(default_factory=Setting)
    reserves: tuple[tuple[int, float], ...] = ()  # generators, and a change that each must allow

    @classmethod
    def of(cls, security: Security) -> "Conditions":
        limit = security.network.links.limit_mw
        return cls((security,), np.array([-limit, limit]))

    @property
    def network(self) -> Network:
        return self.parts[0].network

    @cached_property
    def limits(self) -> Limits:
        return self.parts[0] if len(self.parts) == 1 else Stacked(self.parts)

    def watching(self, lines: Mask) -> "Conditions":
        """With no limit on the other lines."""
        parts = []
        for part in self.parts:
            own = part.network.lines
            limits = {
                n: np.where(lines, getattr(own, n), np.inf)
                for n in ("limit_mw", "emergency_limit_mw")
            }
            parts.append(part.on(part.network.rated(replace(own, **limits), part.network.offset)))
        return replace(self, parts=tuple(parts))

    def rated(self, limit_mw: MW, emergency_limit_mw: MW) -> "Conditions":
        """With these limits in the place of its own."""
        parts = []
        for part in self.parts:
            own = replace(
                part.network.lines, limit_mw=limit_mw, emergency_limit_mw=emergency_limit_mw
            )
            parts.append(part.on(part.network.rated(own, part.network.offset)))
        return replace(self, parts=tuple(parts))

    def tolerating(self, injection: MW) -> "Conditions":
        """With each limit that `injection` breaks raised to the flow that it causes."""
        parts = []
        for part in self.parts:
            keys, excess = part.near(injection)
            (line, state, _), own = part.parts(keys), part.network.lines
            more = np.zeros((2, len(own)))
            np.maximum.at(more, ((state != INTACT).astype(np.intp), line), excess)
            limits = own.limit_mw + more[0], own.emergency_limit_mw + more[1]
            raised = replace(own, limit_mw=limits[0], emergency_limit_mw=limits[1])
            parts.append(part.on(part.network.rated(raised, part.network.offset)))
        return replace(self, parts=tuple(parts))


class Grids:
    """Makes `Conditions` for one grid, and keeps the factors of the topologies that it has met."""

    def __init__(
        self,
        network: Network,
        contingencies: Contingencies,
        pickup: MW,
        actions: Actions,
        mode: str = PREVENTIVE,
    ) -> None:
        self.network, self.actions, self.mode = network, actions, mode
        self._contingencies, self._pickup = contingencies, pickup
        room = max(
            3, min(2000, _CACHED_FACTORS // (1 + len(network.lines) * (1 + len(contingencies))))
        )
        self._security = lru_cache(room)(self._build)
        self._is_switch = actions.is_switch

    @cached_property
    def usual(self) -> Conditions:
        return Conditions.of(self._security((), (), None))

    def day(
        self, periods: int, ratings: Ratings | None, settings: Sequence[Setting] = ()
    ) -> list[Conditions]:
        if ratings is None and not settings:
            return [self.usual] * periods
        return [self.at(ratings, t, settings[t] if settings else None) for t in range(periods)]

    def at(
        self, ratings: Ratings | None, period: int, setting: Setting | None = None
    ) -> Conditions:
        setting = setting or Setting()
        if ratings is None and setting == Setting():
            return self.usual
        main = self.part(ratings, period, setting.preventive, None)
        limit = self.network.links.limit_mw if ratings is None else ratings.link_limit_mw[period]
        link_range, parts, reserves = np.array([-limit, limit]), [main], []
        cured = [(name, choice) for name, choice in setting.curative if name in main.state_of]
        if cured:
            waits = np.isin(main.state_ids, [name for name, _ in cured])
            parts = [main.on(main.network, ~waits)]
            if self.mode == THREE_STAGE:
                parts.append(
                    main.on(main.network.rated(self._temporary(main.network.lines)), waits)
                )
        for name, choice in cured:
            parts.append(self.part(ratings, period, combined(setting.preventive, choice), name))
            for action, change in choice:
                element = int(self.actions.element[action])
                if self.actions.kind[action] == REDISPATCH:
                    reserves.append((element, change))
                elif self.actions.kind[action] == LINK:
                    low, high = self.link_span(action, limit[element]) - change
                    link_range[:, element] = link_range[:, element].clip(low, high)
        for action, flow in setting.set_points:
            link_range[:, self.actions.element[action]] = flow
        return Conditions(tuple(parts), link_range, setting, tuple(reserves))

    def link_span(self, action: int, limit: float) -> MW:
        return np.clip([self.actions.low[action], self.actions.high[action]], -limit, limit)

    def allows(self, ratings: Ratings | None, period: int, setting: Setting) -> bool:
        """Whether it leaves every bus connected, in the intact grid and after each contingency
        that did so before."""
        plain = self._topology(ratings, period, (), None)
        for name, choice in ((None, ()), *setting.curative):
            if name is not None and name not in plain.state_of:
                continue
            part = self._topology(ratings, period, combined(setting.preventive, choice), name)
            before = plain.shape.strands[slice(None) if name is None else [0, plain.state_of[name]]]
            if part.network.islands > plain.network.islands or (part.shape.strands & ~before).any():
                return False
        return True

    def injection_of(self, choice: Choice) -> MW:
        """What the changes of links and generators add at each bus."""
        injection, actions = np.zeros(self.network.buses), self.actions
        for action, change in choice:
            if actions.kind[action] == REDISPATCH:
                injection[actions.bus[action]] += change
            elif actions.kind[action] == LINK:
                injection[actions.bus[action]] -= change
                injection[self.network.links.to_bus[actions.element[action]]] += change
        return injection

    def part(
        self, ratings: Ratings | None, period: int, choice: Choice, only: str | None
    ) -> Security:
        """The grid after a `choice`, with all contingencies or with `only` one."""
        security = self._topology(ratings, period, choice, only)
        others = tuple(pair for pair in choice if not self._is_switch[pair[0]])
        lines = security.network.lines
        if others:
            lines = self.actions.applied(lines, others, self.network.buses)
        if ratings is not None:
            limits = ratings.limit_mw[period], ratings.emergency_limit_mw[period]
            lines = replace(lines, limit_mw=limits[0], emergency_limit_mw=limits[1])
        active = None if only is None else np.array([False, True])
        return security.on(security.network.rated(lines, self.injection_of(others)), active)

    def _topology(
        self, ratings: Ratings | None, period: int, choice: Choice, only: str | None
    ) -> Security:
        out = () if ratings is None else tuple(np.flatnonzero(~ratings.in_service[period]).tolist())
        return self._security(out, tuple(pair for pair in choice if self._is_switch[pair[0]]), only)

    def _build(self, out: tuple[int, ...], switches: Choice, only: str | None) -> Security:
        """The contingencies are those that count before any action."""
        lines, links, buses = self.network.lines, self.network.links, self.network.buses
        if switches or only is not None:
            plain = self._security(out, (), None)
            lines = self.actions.applied(plain.network.lines, switches, buses)
            listed = plain.contingencies
            listed = listed if only is None else listed.take(listed.id == only)
            return Security(Network(buses, lines, links), listed, self._pickup)
        network = self.network
        if out:
            reactance = np.where(np.isin(np.arange(len(lines)), out), np.inf, lines.reactance)
            network = Network(buses, replace(lines, reactance=reactance), links)
        listed = self._contingencies.take(~self._contingencies.left_out(network))
        return Security(network, listed, self._pickup)

    def _temporary(self, lines: Lines) -> Lines:
        return replace(lines, emergency_limit_mw=lines.emergency_limit_mw * lines.temporary_factor)


@dataclass(frozen=True, eq=False)
class CommonGrid:
    """The merged grid as plain data, which can be sent. Whoever gets it computes with `grids`."""

    lines: Lines
    links: Links
    contingencies: Contingencies
    pickup: MW  # by bus
    actions: Actions
    mode: str

    @derived
    def grids(self) -> Grids:
        network = Network(len(self.pickup), self.lines, self.links)
        return Grids(network, self.contingencies, self.pickup, self.actions, self.mode)

    def day(
        self, periods: int, ratings: Ratings | None, settings: Sequence[Setting] = ()
    ) -> "DayConditions":
        return sealed(DayConditions(self, periods, ratings, settings))


@dataclass(frozen=True, eq=False)
class DayConditions(Sequence[Conditions]):
    """The conditions of each period of a day, as the plain data that they are made from."""

    grid: CommonGrid
    periods: int
    ratings: Ratings | None
    settings: Sequence[Setting]

    @derived
    def _each(self) -> list[Conditions]:
        return self.grid.grids.day(self.periods, self.ratings, self.settings)

    def __getitem__(self, period: Any) -> Any:
        return self._each[period]

    def __iter__(self) -> Iterator[Conditions]:
        return iter(self._each)

    def __len__(self) -> int:
        return self.periods


def flows_under(conditions: Sequence[Conditions], injection: MW) -> MW:
    """(periods, lines) in the intact grid."""
    if all(one is conditions[0] for one in conditions):
        return conditions[0].network.flows(injection)
    return np.array([one.network.flows(mw) for one, mw in zip(conditions, injection, strict=True)])


def overloads(conditions: Sequence[Conditions], injection: MW) -> MW:
    """(periods, lines) in each line's worst state."""
    worst = np.zeros((len(injection), len(conditions[0].network.lines)))
    for period, own in enumerate(conditions):
        for part in own.parts:
            keys, excess = part.near(injection[period])
            np.maximum.at(worst[period], part.parts(keys)[0], excess)
    return worst
