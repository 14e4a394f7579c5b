"""The coordinator's work on remedial actions, and on the domains that the auction may choose
from."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from tieline.agents.coordinator.desk import Desk
from tieline.agents.coordinator.memory import Memory
from tieline.agents.messages import ChosenActions, InitialDomain
from tieline.arrays import MW
from tieline.capacity import rao
from tieline.capacity.base_case import BaseCaseSolver
from tieline.capacity.clusters import typical
from tieline.capacity.flow_based.domain import CalculationInputs, FlowBasedDomain
from tieline.capacity.flow_based.rows import leaves
from tieline.grid.actions import LINK, REDISPATCH, Setting
from tieline.grid.system import System
from tieline.simulation.agent import Agent
from tieline.simulation.parties import Address
from tieline.simulation.timeline import Day
from tieline.simulation.waiting import Waiting
from tieline.solver.fallback import Fallback

_PUSH = 0.25  # of a zone's demand: how far a market direction lies from the base case


class Alternatives:
    def __init__(
        self,
        office: Agent,
        memory: Memory,
        tsos: Sequence[Address],
        desk: Desk,
        day: Day,
        system: System,
        fallbacks: list[Fallback],
    ) -> None:
        self.office, self.tsos, self.desk, self.day = office, tsos, desk, day
        self.system, self.fallbacks, self.rules = system, fallbacks, desk.rules.actions
        # No switch may cut buses off after a contingency, be it one of the domain or of delivery.
        self.common = desk.operated if desk.rules.security == "n-1" else desk.calculator.common
        self.grids, self.memory = self.common.grids, memory

    def calculation_inputs(self, initial: FlowBasedDomain) -> Waiting[list[CalculationInputs]]:
        """The main domain with its actions, and then the alternatives."""
        rules, inputs, own = self.rules, initial.inputs, []
        if rules.tsos_optimise:
            for tso in self.tsos:
                self.office.send(
                    tso,
                    InitialDomain(self.day, initial, self.common, self.desk.grid.borders),
                )
            own = [
                m.settings
                for m in (yield from self.office.collect(ChosenActions, self.day, self.tsos))
            ]
        main = self.optimised(initial)
        if rules.rao == "each-tso":
            settings, dropped = rao.together(self.grids, initial, own)
            main = replace(inputs, settings=settings)
            for period, number in dropped:
                detail = f"{self.tsos[number].name}'s actions would cut buses off with the others'"
                self.fallbacks.append(Fallback(period, "actions left out", detail))

        others: list[CalculationInputs] = []
        directions = self.directions()[: rules.domains - 1]
        if rules.alternatives == "each-tso":
            others = [
                replace(inputs, settings=settings, name=tso.name)
                for tso, settings in zip(self.tsos, own, strict=True)
            ]
        elif rules.alternatives == "directions":
            others = [
                replace(self.optimised(initial, self.push(initial, zone, way)), name=name)
                for name, zone, way in directions
            ]
        elif rules.alternatives == "base-cases":
            others = [
                replace(self.base_case(inputs, zone, way), name=name)
                for name, zone, way in directions
            ]
        elif rules.alternatives == "k-medoids":
            others = self.past(initial, main)
        return [main, *others]

    def optimised(self, domain: FlowBasedDomain, shift: MW | None = None) -> CalculationInputs:
        if self.rules.rao != "central" and shift is None:
            return domain.inputs
        task = domain, self.common, self.rules.search, self.desk.grid.borders
        settings = self.desk.cache.call(rao.optimise, *task, shift=shift)
        return replace(domain.inputs, settings=settings)

    def directions(self) -> list[tuple[str, int, float]]:
        """Each zone exporting more, and then each importing more."""
        zones, inside = self.desk.grid.zones, ~self.desk.calculator.hubs.is_outside
        verbs = (("exports", 1.0), ("imports", -1.0))
        return [
            (f"{zones[zone]} {verb}", zone, way)
            for verb, way in verbs
            for zone in np.flatnonzero(inside).tolist()
        ]

    def push(self, domain: FlowBasedDomain, zone: int, way: float) -> MW:
        """(periods, hubs): one zone trades more with the others of its region, by their demand."""
        hubs, demand = domain.hubs, self.desk.grid.by_zone(self.system.demand.clip(0)) + 1e-9
        others = demand * (hubs.region[: demand.shape[1]] == hubs.region[zone])
        others[:, zone] = 0.0
        total, shift = others.sum(axis=1, keepdims=True), np.zeros(domain.positions.shape)
        size = (
            way
            * _PUSH
            * np.maximum(demand[:, [zone]], total / max(len(demand.T) - 1, 1))
            * (total > 0)
        )
        shift[:, : demand.shape[1]] = -size * others / total.clip(1e-12)
        shift[:, [zone]] = size
        return shift

    def base_case(self, inputs: CalculationInputs, zone: int, way: float) -> CalculationInputs:
        """The secure dispatch in which a zone's units come first, or last."""
        desk, units = self.desk, self.system.generators
        spread = np.ptp(np.append(units.cost, units.curve_cost)) + 1.0
        bias = (
            -way
            * min(spread, self.system.lost_load_cost / 4)
            * (desk.grid.bus_zone[units.bus] == zone)
        )
        biased = replace(units, cost=units.cost + bias, curve_cost=units.curve_cost + bias[:, None])
        conditions = desk.base_grid.day(self.day.periods, inputs.ratings)
        system = replace(self.system, generators=biased)
        done = desk.base_case.call(BaseCaseSolver.nodal, system, conditions, desk.base_has_limits)
        self.fallbacks += done.fallbacks
        injection = done.dispatch.net_injection(units.bus)
        other = replace(inputs, injection=injection, link_flow=done.dispatch.link_flow, settings=())
        return self.optimised(desk.calculator.calculate(other))

    def reusable(self, setting: Setting) -> Setting:
        """Without the curative choices that count on another day's room in units and links."""
        in_mw = np.isin(self.grids.actions.kind, (LINK, REDISPATCH))
        kept = (pair for pair in setting.curative if not any(in_mw[a] for a, _ in pair[1]))
        return replace(setting, curative=tuple(kept))

    def past(self, initial: FlowBasedDomain, main: CalculationInputs) -> list[CalculationInputs]:
        """Earlier periods' base cases, keys and actions, on today's grid."""
        day, history, rules = self.day, self.memory.domains, self.rules
        assert history is not None
        flows = np.array([leaves(rows)[0].flows[0] for rows in initial.calculated])
        settings = main.settings or (Setting(),) * day.periods
        history.write(day, (flows, main.injection, main.link_flow, main.keys, settings))
        if not (days := history.recent()):
            detail = "the run has no earlier domains yet, so there is only the main one"
            self.fallbacks += [Fallback(t, "no alternatives", detail) for t in range(day.periods)]
            return []
        past, injection, link_flow, keys = (
            np.concatenate([entry[k] for entry in days]) for k in range(4)
        )
        taken, each = [self.reusable(own) for entry in days for own in entry[4]], []
        for number, picks in enumerate(typical(past, flows, rules.clusters, rules.domains - 1)):
            own = tuple(
                taken[at] if self.grids.allows(main.ratings, t, taken[at]) else Setting()
                for t, at in enumerate(picks)
            )
            name = f"remote {number}" if number else "medoid"
            each.append(
                replace(
                    main,
                    injection=injection[picks],
                    link_flow=link_flow[picks],
                    keys=keys[picks],
                    settings=own,
                    name=name,
                )
            )
        return each
