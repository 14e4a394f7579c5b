"""Some days of a run, valued at true cost and checked by a separate power flow."""

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any

import numpy as np
import pyarrow as pa

from tieline.arrays import MW, Floats, Mask, Text
from tieline.errors import SolverError
from tieline.grid.costs import true_cost
from tieline.grid.opf.rules import Countertrading
from tieline.grid.security.conditions import flows_under
from tieline.grid.security.verification import check_flows
from tieline.grid.system import Dispatch, System
from tieline.market.settlement import BALANCING, IMBALANCE, REDISPATCH, RESERVE
from tieline.operation.balancing import wanted
from tieline.scenarios.inputs import Inputs
from tieline.solver.fallback import Fallback
from tieline.tabulation.priced import priced_buses, priced_nodes
from tieline.tabulation.records import DayRecord

NOTICEABLE_MW = 1e-4  # less than this is rounding in a solver


class Assessment:
    """Arrays are (periods, ...), over all the days."""

    def __init__(self, inputs: Inputs, records: Sequence[DayRecord]) -> None:
        self.inputs, self.records = inputs, records
        case, network = inputs.case, inputs.network
        window = slice(records[0].day.window.start, records[-1].day.window.stop)
        self.times, self.hours = case.times[window], records[0].day.hours
        self.starts = [record.day.first_period - window.start for record in records]
        available, demand = map(np.vstack, zip(*(day.actual for day in records), strict=True))
        region = inputs.design.region
        self.system = System(case.generators, available, demand, region.lost_load_cost, self.hours)
        self.wanted = wanted(demand, self.joined(lambda record: record.declined))
        self.undelivered = self.joined(lambda record: record.undelivered)
        self.market = Dispatch.join([record.market for record in records])
        self.balanced = Dispatch.join([record.balanced for record in records])
        self.final = Dispatch.join([record.final for record in records])
        self.prices = self.joined(lambda record: record.outcome.prices)

        self.conditions = [own for record in records for own in record.conditions]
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

    def joined(self, part: Callable[[DayRecord], Floats]) -> Floats:
        return np.concatenate([part(record) for record in self.records])

    def long(self, name: str, key: str, ids: Text, **values: Floats) -> tuple[str, dict[str, Any]]:
        """A table with a row per period and item, from `values` (periods, items)."""
        rows = pa.array(ids, pa.string()).take(np.tile(np.arange(len(ids)), len(self.times)))
        flat = {column: array.ravel() for column, array in values.items()}
        return name, {"time": self.times.repeat(len(ids)), key: rows} | flat

    @cached_property
    def priced(self) -> Mask:
        """(periods, the auction's zones, buses or hubs): those whose price means something."""
        return np.vstack([priced_nodes(self.inputs.case, day) for day in self.records])

    @cached_property
    def priced_buses(self) -> Mask:
        """The same for (periods, buses) at delivery."""
        case, island = self.inputs.case, self.inputs.network.island
        return np.vstack([priced_buses(case, island, day) for day in self.records])

    @cached_property
    def shed(self) -> MW:
        """(periods, buses)"""
        return (self.wanted - self.final.served).clip(0)

    @cached_property
    def shortage(self) -> MW:
        """The demand that the auction left unserved."""
        asked = self.joined(lambda day: wanted(day.expected[1], day.declined))
        return (asked - self.market.served).clip(0).sum(axis=1)

    @cached_property
    def unit_costs(self) -> Floats:
        return self.cost(lambda day: day.final)

    def paid(self, *kinds: str) -> Floats:
        """By TSOs to generators, per period and hour."""
        known = [kind for kind in kinds if kind in self.records[0].to_units]
        return self.joined(
            lambda day: sum((day.to_units[k].sum(axis=1) for k in known), np.zeros(day.day.periods))
        )

    def cost(self, dispatch: Callable[[DayRecord], Dispatch]) -> Floats:
        """(periods, generators), per hour."""
        units = self.system.generators
        return self.joined(
            lambda day: true_cost(units, dispatch(day).output, day.state, self.hours)
        )

    @cached_property
    def totals(self) -> dict[str, Floats]:
        """The summary's figures, period by period."""
        system, market, final = self.system, self.market, self.final
        units, rules = system.generators, self.inputs.design.region.redispatch
        shed, helped = self.shed.sum(axis=1), self.joined(lambda record: record.report.emergency)
        traded = helped / 2 * isinstance(rules.cooperation, Countertrading)
        metered = self.joined(lambda record: record.metered.output)
        balancing_cost = self.paid(BALANCING, IMBALANCE, RESERVE)
        bus_price = self.prices[:, self.records[0].capacity.bus_node]
        moved = np.abs(final.output - self.balanced.output).sum(axis=1)
        generation_cost = self.unit_costs.sum(axis=1)
        actions = self.inputs.operating.actions
        wear = (
            actions.costs([own.setting for own in self.conditions]).sum(axis=1)
            if len(actions)
            else 0 * generation_cost
        )
        given_up = self.joined(lambda record: record.declined_worth).sum(axis=1)
        payments = np.sum(bus_price * market.served, axis=1)
        revenue = np.sum(bus_price[:, units.bus] * market.output, axis=1)
        rent, rights = self.joined(lambda day: day.capacity.rents(day.outcome).T).T
        paid_back = np.sum(bus_price[:, units.bus] * self.undelivered, axis=1)
        redispatch_cost = self.paid(REDISPATCH) - paid_back + wear
        short_of_must_run = np.minimum(units.must_run_mw, system.available) - final.output.clip(0)
        unused_infeed = final.served - system.demand
        per_hour = {
            "market_cost": self.cost(lambda day: day.market).sum(axis=1)
            + system.lost_load_cost * self.shortage
            + given_up,
            "dispatch_cost": generation_cost + system.lost_load_cost * shed + given_up + wear,
            "generation_cost": generation_cost,
            "consumer_payments": payments,
            "congestion_rent": rent,
            "rights_rent": rights,
            "redispatch_cost": redispatch_cost,
            "action_cost": wear,
            "redispatch_penalty": self.joined(lambda record: record.report.penalty)
            + rules.countertrade_charge * traded,
            "balancing_cost": balancing_cost,
            "producer_surplus": revenue + redispatch_cost + balancing_cost - wear - generation_cost,
            "consumer_cost": payments + redispatch_cost + balancing_cost - rent,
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
            "emergency_mwh": helped - 2 * traded,
            "countertrade_mwh": traded,
            "balancing_mwh": np.abs(self.balanced.output - metered).sum(axis=1),
            "co2_t": final.output @ units.co2_t_per_mwh,
        }
        totals = {name: _without_dust(rate) * self.hours for name, rate in per_hour.items()}
        for name in self.records[0].gaps:  # a day's figure stands in its first period
            totals[name] = np.zeros(len(self.times))
            totals[name][self.starts] = [record.gaps[name] for record in self.records]
        overload = self.after.overload.max(axis=1, initial=0.0)
        return totals | {"max_overload_mw": _without_dust(overload)}

    @cached_property
    def fallbacks(self) -> list[Fallback]:
        """Those that agents reported, and every period that needed a last resort."""
        found = [
            Fallback(start + fallback.period, fallback.kind, fallback.detail)
            for start, record in zip(self.starts, self.records, strict=True)
            for fallback in record.fallbacks
        ]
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
                found.append(Fallback(period, kind, f"{power[period]:,.3f} MW {what}"))
        return sorted(found, key=lambda fallback: fallback.period)


def _without_dust(values: Floats) -> Floats:
    return np.where(np.abs(values) < 1e-7, 0.0, values)
