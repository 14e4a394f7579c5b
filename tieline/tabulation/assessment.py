"""Some days of a run, valued at true cost and checked by a separate power flow."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np
import pyarrow as pa

from tieline.agents.addresses import GENERATOR, SUPPLIER
from tieline.agents.entries import BALANCED, REDISPATCHED, Calculated, Cleared, Operated
from tieline.agents.messages import DemandSchedule, Metering, UnitSchedule
from tieline.arrays import MW, Floats, Mask, Text
from tieline.errors import SolverError
from tieline.grid.case import Generators
from tieline.grid.costs import true_cost
from tieline.grid.opf.rules import Countertrading
from tieline.grid.security.conditions import flows_under
from tieline.grid.security.verification import Loading, check_flows
from tieline.grid.state import UnitState
from tieline.grid.system import Dispatch, System
from tieline.operation.balancing import wanted
from tieline.results.schema import FIGURES
from tieline.scenarios.inputs import Inputs
from tieline.simulation.journal import Activation, Page, gathered
from tieline.solver.fallback import Fallback
from tieline.tabulation.money import money_figures
from tieline.tabulation.priced import priced_buses, priced_nodes

NOTICEABLE_MW = 1e-4  # less than this is rounding in a solver


class Assessment:
    """Arrays are (periods, ...), over all the days."""

    def __init__(self, inputs: Inputs, pages: Sequence[Page]) -> None:
        self.inputs, self.pages = inputs, pages
        case, network = inputs.case, inputs.network
        window = slice(pages[0].day.window.start, pages[-1].day.window.stop)
        self.times, self.hours = case.times[window], pages[0].day.hours
        self.starts = [page.day.first_period - window.start for page in pages]
        self.spans = [slice(*ends) for ends in pairwise([*self.starts, len(self.times)])]

        links = self.joined(lambda page: page[Operated].ahead.schedule.link_flow)
        self.expected = self.actual = self._nominated("expected")  # availability and demand
        self.scheduled = self.metered = Dispatch(*self._nominated("power"), links)
        if pages[0].every(Metering):
            self.actual = self._of_both_roles(Metering, "actual")
            self.metered = Dispatch(*self._of_both_roles(Metering, "power"), links)
        self.balanced = self._after(self.metered, BALANCED, links)
        links = self.joined(lambda page: page[Operated].operation.redispatch.dispatch.link_flow)
        self.final = self._after(self.balanced, REDISPATCHED, links)

        self.undelivered = self.of_units("undelivered")
        self.declined, self.declined_worth = map(self._of_buses, ("declined", "declined_worth"))
        # What was sold and bought in the auction, whether or not it could be scheduled.
        self.market = replace(self.scheduled, output=self.scheduled.output + self.undelivered)
        region = inputs.design.region
        system = System(case.generators, *self.actual, region.lost_load_cost, self.hours)
        self.system = replace(system, overload_penalty=region.overload_penalty)
        self.wanted = wanted(self.system.demand, self.declined)
        self.prices = self.joined(lambda page: page[Cleared].outcome.prices)

        self.conditions = [own for page in pages for own in page[Operated].operation.conditions]
        market, balanced, final = (
            stage.ac_injection(case.generators.bus, network)
            for stage in (self.market, self.balanced, self.final)
        )
        self.before, self.after = check_flows(
            self.conditions * 2, np.vstack([balanced, final])
        ).halves()
        as_sold = np.array_equal(market, balanced)
        self.market_flow = self.before.flow if as_sold else flows_under(self.conditions, market)
        if (worst := self.after.imbalance.max()) > 1e-2:
            time = self.times[self.after.imbalance.argmax()]
            raise SolverError(f"at {time} the final dispatch is out of balance by {worst:g} MW")

    def joined(self, part: Callable[[Page], Any]) -> Floats:
        return np.concatenate([part(page) for page in self.pages])

    def of_units(self, name: str) -> Floats:
        """(periods, generators): a field of the companies' schedules."""
        units = np.arange(len(self.inputs.case.generators))
        return self.joined(lambda page: gathered(page.every(UnitSchedule), name, units))

    def _of_buses(self, name: str) -> Floats:
        buses = np.arange(len(self.inputs.case.buses))
        return self.joined(lambda page: gathered(page.every(DemandSchedule), name, buses))

    def _nominated(self, name: str) -> tuple[MW, MW]:
        return self.of_units(name), self._of_buses(name)

    def _of_both_roles(self, kind: type, name: str, purpose: str = "") -> tuple[MW, MW]:
        """(periods, generators) and (periods, buses): a field of metering, or of activations."""

        def whole(role: str, size: int) -> MW:
            def counts(own: Any) -> bool:
                if purpose:
                    return own.purpose == purpose and own.party.role == role
                return own.sender.role == role

            return self.joined(
                lambda page: gathered([*filter(counts, page.every(kind))], name, np.arange(size))
            )

        case = self.inputs.case
        return whole(GENERATOR, len(case.generators)), whole(SUPPLIER, len(case.buses))

    def _after(self, before: Dispatch, purpose: str, link_flow: MW) -> Dispatch:
        raised, relieved = self._of_both_roles(Activation, "mw", purpose)
        return Dispatch(before.output + raised, before.served - relieved, link_flow)

    @cached_property
    def states(self) -> list[UnitState]:
        """Of all units, at the start of each day."""
        return [
            UnitState.join([own.state for own in sent]).take(
                np.argsort(np.concatenate([own.items for own in sent]))
            )
            for sent in (page.every(UnitSchedule) for page in self.pages)
        ]

    def long(self, name: str, key: str, ids: Text, **values: Floats) -> tuple[str, dict[str, Any]]:
        """A table with a row per period and item, from `values` (periods, items)."""
        rows = pa.array(ids, pa.string()).take(np.tile(np.arange(len(ids)), len(self.times)))
        flat = {column: array.ravel() for column, array in values.items()}
        return name, {"time": self.times.repeat(len(ids)), key: rows} | flat

    @cached_property
    def priced(self) -> Mask:
        """(periods, the auction's zones, buses or hubs): those whose price means something."""
        capacities = [page[Calculated].capacity for page in self.pages]
        return priced_nodes(self.inputs.case, capacities, *self.expected)

    @cached_property
    def priced_buses(self) -> Mask:
        """The same for (periods, buses) at delivery."""
        case, island = self.inputs.case, self.inputs.network.island
        return priced_buses(case, island, self.conditions, *self.actual)

    @cached_property
    def shed(self) -> MW:
        """(periods, buses)"""
        return (self.wanted - self.final.served).clip(0)

    @cached_property
    def shortage(self) -> MW:
        """The demand that the auction left unserved."""
        asked = wanted(self.expected[1], self.declined)
        return (asked - self.market.served).clip(0).sum(axis=1)

    @cached_property
    def unit_costs(self) -> Floats:
        return self.cost(self.final)

    def cost(self, dispatch: Dispatch) -> Floats:
        """(periods, generators), per hour."""
        return self.by_day(
            lambda units, state, at: true_cost(units, dispatch.output[at], state, self.hours)
        )

    @cached_property
    def units(self) -> list[Generators]:
        """On each day, at true cost."""
        return [self.inputs.design.daily.on(page.day.window) for page in self.pages]

    def by_day(self, work: Callable[[Generators, UnitState, slice], Floats]) -> Floats:
        """Each day's rows, from its units, their state at its start, and its periods."""
        return np.vstack(list(map(work, self.units, self.states, self.spans)))

    @cached_property
    def levels(self) -> Floats:
        """(periods, generators): MWh in store after each period."""
        return self.by_day(
            lambda units, state, at: state.charges(units, self.final.output[at], self.hours)
        )

    @cached_property
    def spills(self) -> MW:
        """(periods, generators): the inflow that found no room."""
        if self.inputs.case.inflow is None:
            return np.zeros(self.final.output.shape)
        return self.by_day(
            lambda units, state, at: state.spills(units, self.final.output[at], self.hours)
        )

    @cached_property
    def on_lifted_lines(self) -> Loading | None:
        """The final dispatch against the limits that the scenario lifted."""
        if (rated := self.inputs.lifted) is None:
            return None
        case, network = self.inputs.case, self.inputs.network
        rated = np.pad(
            rated, [(0, 0), (0, len(case.lines) - rated.shape[1])], constant_values=np.inf
        )
        each = {own: own.rated(*rated) for own in set(self.conditions)}
        injection = self.final.ac_injection(case.generators.bus, network)
        return check_flows([each[own] for own in self.conditions], injection)

    @cached_property
    def totals(self) -> dict[str, Floats]:
        """The summary's figures, period by period."""
        system, market, final = self.system, self.market, self.final
        units, rules = system.generators, self.inputs.design.region.redispatch
        shed = self.shed.sum(axis=1)
        helped = self.joined(lambda page: page[Operated].operation.redispatch.emergency)
        penalty = self.joined(lambda page: page[Operated].operation.redispatch.penalty)
        traded = helped / 2 * isinstance(rules.cooperation, Countertrading)
        moved = np.abs(final.output - self.balanced.output).sum(axis=1)
        generation_cost, given_up = self.unit_costs.sum(axis=1), self.declined_worth.sum(axis=1)
        money = {name: paid / self.hours for name, paid in money_figures(self.pages).items()}
        money["producer_surplus"] = money.pop("producer_revenue") - generation_cost
        short_of_must_run = np.minimum(units.must_run_mw, system.available) - final.output.clip(0)
        unused_infeed, lifted = final.served - system.demand, self.on_lifted_lines
        is_soft = system.overload_penalty is not None
        per_hour = {
            "market_cost": self.cost(market).sum(axis=1)
            + system.lost_load_cost * self.shortage
            + given_up,
            "dispatch_cost": generation_cost
            + system.lost_load_cost * shed
            + given_up
            + money["action_cost"],
            "generation_cost": generation_cost,
            **money,
            "redispatch_penalty": penalty + rules.countertrade_charge * traded,
            "demand_mwh": system.demand.sum(axis=1),
            "demand_response_mwh": (system.demand - self.wanted).sum(axis=1),
            "demand_response_cost": given_up,
            "undelivered_mwh": np.abs(self.undelivered).sum(axis=1),
            "redispatch_mwh": moved,
            "uncongested_redispatch_mwh": moved * ~(self.before.overload > NOTICEABLE_MW).any(1),
            "curtailed_mwh": (system.available - final.output).clip(0) @ units.is_wind_or_sun,
            "shed_mwh": shed,
            "spilled_mwh": short_of_must_run.clip(0).sum(axis=1)
            + unused_infeed.clip(0).sum(axis=1),
            "spilled_water_mwh": self.spills.sum(axis=1),
            "soft_overload_mwh": self.after.overload.sum(axis=1) * is_soft,
            "lifted_overload_mwh": 0 * shed if lifted is None else lifted.overload.sum(axis=1),
            "emergency_mwh": helped - 2 * traded,
            "countertrade_mwh": traded,
            "balancing_mwh": np.abs(self.balanced.output - self.metered.output).sum(axis=1),
            "co2_t": final.output @ units.co2_t_per_mwh,
        }
        totals = {name: _without_dust(rate) * self.hours for name, rate in per_hour.items()}
        gaps = [_gaps(page) for page in self.pages]
        for name in gaps[0]:  # a day's figure stands in its first period
            totals[name] = np.zeros(len(self.times))
            totals[name][self.starts] = [own[name] for own in gaps]
        overload = self.after.overload.max(axis=1, initial=0.0)
        totals["max_overload_mw"] = _without_dust(overload)
        return {name: totals[name] for name in FIGURES}

    @cached_property
    def fallbacks(self) -> list[Fallback]:
        """Those that agents reported, and every period that needed a last resort."""
        resorts = [
            Fallback(period, kind, f"{mw:,.3f} MW {what}")
            for period, kind, mw, what in self.last_resorts()
        ]
        return sorted(
            self.reported + resorts + self.missed_levels, key=lambda fallback: fallback.period
        )

    @property
    def missed_levels(self) -> list[Fallback]:
        """The stores that end the run below their final levels."""
        units = self.units[-1]
        if np.isnan(units.final_mwh).all():
            return []
        short, last = units.final_mwh - self.levels[-1], len(self.times) - 1
        return [
            Fallback(
                last, "final level missed", f'"{units.id[at]}" ends {short[at]:,.3f} MWh short'
            )
            for at in np.flatnonzero(short > 10 * NOTICEABLE_MW)
        ]

    @property
    def reported(self) -> list[Fallback]:
        return [
            Fallback(start + fallback.period, fallback.kind, fallback.detail)
            for start, page in zip(self.starts, self.pages, strict=True)
            for fallback in page.every(Fallback)
        ]

    def last_resorts(self) -> Iterator[tuple[int, str, float, str]]:
        """The period, the kind, the MW, and the words that follow the MW."""
        totals = self.totals
        for kind, power, what in (
            ("auction shortage", self.shortage, "of demand found no supply day-ahead"),
            ("unserved demand", self.shed.sum(axis=1), "of demand was not served"),
            ("undelivered sale", totals["undelivered_mwh"] / self.hours, "off what was sold"),
            ("spilled output", totals["spilled_mwh"] / self.hours, "that must run was not taken"),
            ("emergency help", totals["emergency_mwh"] / self.hours, "off the zones' positions"),
            ("overload left", totals["max_overload_mw"], "above a line's limit"),
        ):
            for period in np.flatnonzero(power > NOTICEABLE_MW).tolist():
                yield period, kind, power[period], what


def _gaps(page: Page) -> dict[str, float]:
    """The most money that a better selection of orders, commitment or set of actions could gain."""
    clearing, operated, hours = page[Cleared].clearing, page[Operated], page.day.hours
    return {
        "auction_gap": clearing.bound - clearing.welfare,
        "commitment_gap": operated.operation.redispatch.gap * hours,
        "action_gap": operated.planning_gap + operated.operation.control.gap * hours,
    }


def _without_dust(values: Floats) -> Floats:
    return np.where(np.abs(values) < 1e-7, 0.0, values)
