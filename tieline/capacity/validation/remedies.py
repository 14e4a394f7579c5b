"""The remedial actions that a TSO would take at delivery, if the market went to a corner."""

from dataclasses import dataclass, fields, replace
from typing import TYPE_CHECKING

import numpy as np

from tieline.arrays import MW, Index, Text, share, sum_by
from tieline.capacity.areas import IndividualGridModel
from tieline.capacity.flow_based.domain import FlowBasedDomain
from tieline.capacity.flow_based.rows import leaves
from tieline.capacity.flow_based.selection import NO_ENTRY
from tieline.grid.actions import REDISPATCH, Setting
from tieline.grid.opf.rules import Blocs, RedispatchRules
from tieline.grid.security.conditions import CommonGrid, Conditions, Ratings, overloads
from tieline.grid.system import Dispatch, System
from tieline.grid.topology.rules import ActionRules, Scope
from tieline.simulation.sealing import derived
from tieline.solver.fallback import Fallback

if TYPE_CHECKING:
    from tieline.grid.topology.control import TopologyControl


@dataclass(frozen=True, eq=False)
class Trial:
    """The grid in a corner once the actions are taken."""

    conditions: Conditions
    injection: MW  # by bus, links included
    lines: Index  # those that the actions must not overload further
    fallbacks: list[Fallback]


@dataclass(frozen=True, eq=False)
class Remedies:
    """A TSO counts on its own actions, and for a tie line on those of the TSO at the other end."""

    grid: CommonGrid  # with the domain's contingencies
    operated: CommonGrid  # with those of delivery
    limits: ActionRules
    line_ends: Text  # (2, lines): the TSOs
    lost_load_cost: float

    @derived
    def control(self) -> "TopologyControl":
        """The search for actions, which keeps links at their flows."""
        from tieline.grid.topology.control import TopologyControl  # Pyomo is slow to load

        grids = self.grid.grids
        held = Blocs(grids.network.island, np.ones(len(grids.network.links), dtype=bool))
        return TopologyControl(grids, self.limits, RedispatchRules(), held, self.operated.grids)

    def tried(
        self,
        domain: FlowBasedDomain,
        period: int,
        model: IndividualGridModel,
        injection: MW,
        shifted: MW,
        overloaded: Index,
    ) -> Trial:
        """`injection` is the corner's, without the links. Of that, the units at the TSO's buses
        have `shifted` from its `model`."""
        grids, inputs, tso = self.control.grids, domain.inputs, model.outlook.area.tso
        actions, link_flow = grids.actions, inputs.link_flow[[period]]
        partners = np.append(self.line_ends[:, overloaded], tso)
        ac = injection + grids.network.link_injection @ link_flow[0]
        is_sound = overloads([domain.conditions[period]], ac[None])[0] <= 0
        lines = (self.line_ends == tso).any(axis=0)
        lines |= np.isin(self.line_ends, partners).any(axis=0) & is_sound
        lines &= leaves(domain.calculated[period])[0].shape.selection.slots[:, 0] != NO_ENTRY

        system, output = self._own_units(model, period, injection, shifted)
        foreign = (actions.kind == REDISPATCH) & ~np.isin(
            actions.element, model.outlook.fleet.generator
        )
        planned = inputs.settings[period] if inputs.settings else Setting()
        kept = (own for own in planned.curative if not any(foreign[a] for a, _ in own[1]))
        ratings = inputs.ratings and Ratings(
            *(getattr(inputs.ratings, own.name)[[period]] for own in fields(Ratings))
        )
        chosen = self.control.choose(
            system,
            ratings,
            Dispatch(output, system.demand, link_flow),
            [replace(planned, curative=tuple(kept))],
            [Scope(np.isin(actions.owner, partners) & ~foreign, lines)],
        )
        conditions = grids.at(ratings, 0, chosen.settings[0])
        ac = injection + grids.network.link_injection @ link_flow[0].clip(*conditions.link_range)
        fallbacks = [Fallback(period, f"validation: {f.kind}", f.detail) for f in chosen.fallbacks]
        return Trial(conditions, ac, np.flatnonzero(lines), fallbacks)

    def _own_units(
        self, model: IndividualGridModel, period: int, injection: MW, shifted: MW
    ) -> tuple[System, MW]:
        """The TSO's units under their numbers in the case, free of cost, and their output.

        All else is demand, which only a last resort can move.
        """
        area, fleet = model.outlook.area, model.outlook.fleet
        units, output = fleet.generators, model.dispatch.output[period]
        bus = area.local(units.bus)
        up, down = fleet.available[period] - output, output - units.must_run_mw
        room = np.where(shifted[bus] > 0, up, down).clip(0)
        output = output + shifted[bus] * share(room, sum_by(room, bus, len(area.bus))[bus])

        row, power = np.zeros(fleet.generator.max(initial=-1) + 1, dtype=np.intp), []
        row[fleet.generator] = np.arange(len(units))
        for mw in (fleet.available[period], output.clip(0)):
            power.append(np.zeros((1, len(row))))
            power[-1][0, fleet.generator] = mw
        units, none = units.take(row).at(period), np.zeros(len(row))
        costs = dict.fromkeys(("cost", "quadratic_cost", "no_load_cost", "curtailment_cost"), none)
        units = replace(units, **costs, curve_cost=0 * np.nan_to_num(units.curve_cost))  # type: ignore[arg-type]
        available, output = power[0] * ~units.is_store, power[1] * ~units.is_store
        demand = sum_by(output, units.bus, len(injection)) - injection
        return System(units, available, demand, self.lost_load_cost), output
