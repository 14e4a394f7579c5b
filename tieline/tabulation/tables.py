"""A run's arrays as the long tables of a result."""

from collections.abc import Iterator, Sequence
from dataclasses import asdict
from typing import Any

import numpy as np
import pyarrow as pa

from tieline.agents.entries import Calculated, Cleared
from tieline.agents.messages import UnitSchedule
from tieline.agents.tso.delivery import declared
from tieline.arrays import Floats, Text, share, sum_by
from tieline.grid.costs import fuel_costs
from tieline.market.book import Book, Clearing
from tieline.market.orders import SELL
from tieline.market.reasons import block_reasons, complex_reasons
from tieline.scenarios.inputs import Inputs
from tieline.simulation.cache import Cache
from tieline.simulation.journal import Payment
from tieline.simulation.mailboxes import Logged
from tieline.simulation.timeline import timestamps
from tieline.tabulation.assessment import NOTICEABLE_MW, Assessment
from tieline.tabulation.bids import KINDS, Bids, bids_of
from tieline.tabulation.capacity import Table, action_tables, capacity_tables
from tieline.tabulation.operation import operation_tables
from tieline.tabulation.prices import price_tables
from tieline.tabulation.sessions import session_tables


def case_tables(inputs: Inputs) -> Iterator[Table]:
    """A unit's cost includes the mean cost of its fuel and CO2 over the run."""
    case, daily = inputs.case, inputs.design.daily
    buses, lines, units = case.buses, case.lines, case.generators
    if daily.fuel_prices:
        days = [fuel_costs(units, daily.fuel_prices, day.window).sum(axis=0) for day in inputs.days]
        units = units.costlier(np.sum(days, axis=0) / (daily.run.stop - daily.run.start))
    yield "buses", {"bus": buses.id} | _columns(buses, "zone", "tso", "x", "y")
    for key, own, more in (("line", lines, ["emergency_limit_mw"]), ("link", case.links, [])):
        ends = {"from_bus": buses.id[own.from_bus], "to_bus": buses.id[own.to_bus]}
        yield f"{key}s", {key: own.id} | ends | _columns(own, "limit_mw", *more)
    where = {"generator": units.id, "bus": buses.id[units.bus], "zone": buses.zone[units.bus]}
    yield "generators", where | _columns(units, "technology", "owner", "capacity_mw", "cost")


def period_tables(run: Assessment, cache: Cache) -> Iterator[Table]:
    case, times, market, final = run.inputs.case, run.times, run.market, run.final
    zones, bus_zone = np.unique(case.buses.zone, return_inverse=True)

    def by_zone(by_bus: Floats) -> Floats:
        return sum_by(by_bus, bus_zone, len(zones))

    long = run.long

    def both(before: Floats, after: Floats) -> dict[str, Floats]:
        return {"market_mw": before, "final_mw": after}

    priced = case.buses.id if run.inputs.design.terms.rules.nodal else zones
    before, after = (by_zone(d.net_injection(case.generators.bus)) for d in (market, final))
    served = both(by_zone(market.served), by_zone(final.served))
    yield "totals", {"time": times} | run.totals
    yield long(
        "prices", "zone", priced, price=np.where(run.priced, run.prices, np.nan)[:, : len(priced)]
    )
    yield long("net_positions", "zone", zones, mw=before, final_mw=after)
    yield long("demand", "zone", zones, demand_mw=by_zone(run.system.demand), **served)
    yield long("dispatch", "generator", case.generators.id, **both(market.output, final.output))
    units, stores = case.generators, case.generators.is_store
    yield long("storage", "generator", units.id[stores], charge_mwh=run.levels[:, stores])
    yield from _reservoirs(run)
    yield long("flows", "line", case.lines.id, **both(run.market_flow, run.after.flow))
    yield long("link_flows", "link", case.links.id, **both(market.link_flow, final.link_flow))

    coupling = run.pages[0][Calculated].capacity.coupling
    both_priced = (
        run.priced[:, coupling.borders.from_zone] & run.priced[:, coupling.borders.to_zone]
    )
    name, columns = long(
        "borders",
        "border",
        coupling.borders.id,
        capacity_mw=run.joined(lambda page: page[Calculated].capacity.coupling.borders.capacity.T),
        flow_mw=run.joined(lambda page: page[Cleared].outcome.flows),
        shadow_price=run.joined(lambda page: page[Cleared].outcome.border_prices) * both_priced,
    )
    for end, zone in _columns(coupling.borders, "from_zone", "to_zone").items():
        columns[end] = np.tile(coupling.zones[zone], len(times))
    yield name, columns

    yield from session_tables(run)
    yield from capacity_tables(run, cache)
    yield from price_tables(run, cache)
    yield from action_tables(run)
    yield from operation_tables(run)
    yield from _blocks(run)
    yield "bids", _bids(run, zones)
    yield "overloads", _overloads(run)
    yield "ledger", _ledger(run)
    reasons = {key: [getattr(f, key) for f in run.fallbacks] for key in ("kind", "detail")}
    yield "fallbacks", {"time": times[[f.period for f in run.fallbacks]]} | reasons


def messages_table(log: Sequence[Logged]) -> Table:
    sent, days, senders, receivers, kinds, summaries = zip(*log, strict=True)
    clocks = {"time": sent, "delivery_day": [day.clock(0) for day in days]}
    columns: dict[str, Any] = {
        name: timestamps(own, days[0].timezone) for name, own in clocks.items()
    }
    for side, addresses in (("sender", senders), ("receiver", receivers)):
        columns |= {
            side: list(map(str, addresses)),
            f"{side}_role": [own.role for own in addresses],
        }
    return "messages", columns | {"kind": list(kinds), "summary": list(summaries)}


def _columns(table: Any, *names: str) -> dict[str, Any]:
    return {name: getattr(table, name) for name in names}


def _reservoirs(run: Assessment) -> Iterator[Table]:
    case, forecaster = run.inputs.case, run.inputs.design.forecaster
    fed = case.inflow.items if case.inflow else np.zeros(0, dtype=np.intp)
    if len(own := np.union1d(fed, forecaster.reservoirs) if forecaster else fed):
        inflow = run.by_day(lambda units, _, at: units.inflow(at.stop - at.start))
        every = np.arange(len(case.generators))
        days = [declared(case.generators, every, page.every(UnitSchedule)) for page in run.pages]
        value = np.repeat(
            [units.water_value for units in days], [page.day.periods for page in run.pages], axis=0
        )
        series = {"inflow_mw": inflow, "spill_mw": run.spills, "water_value": value}
        yield run.long(
            "reservoirs",
            "generator",
            case.generators.id[own],
            **{k: v[:, own] for k, v in series.items()},
        )


def _blocks(run: Assessment) -> Iterator[Table]:
    for start, page in zip(run.starts, run.pages, strict=True):
        cleared = page[Cleared]
        for company, orders, accepted in (own for own in cleared.bidders if not own[1].are_convex):
            book = Book(orders, cleared.book.coupling, page.day.periods, page.day.minutes)
            clearing, steps = Clearing(accepted, cleared.outcome, 0.0, 0.0), orders.steps
            offered, taken = (
                sum_by(mw * steps.length, steps.complex_order + 1, len(orders.complex_orders) + 1)[
                    1:
                ]
                for mw in (steps.quantity, accepted.steps)
            )
            size = orders.blocks.quantity.reshape(len(orders.blocks), book.periods).sum(axis=1)
            for table, why, price, power, ratio in (
                (orders.blocks, block_reasons, orders.blocks.price, size, accepted.blocks),
                (
                    orders.complex_orders,
                    complex_reasons,
                    np.nan * taken,
                    offered,
                    share(taken, offered),
                ),
            ):
                if count := len(table):
                    who = {"time": run.times[[start] * count], "block": table.id}
                    who |= {"company": [company] * count, "zone": book.coupling.zones[table.zone]}
                    what = {"side": np.where(table.side == SELL, "sell", "buy"), "price": price}
                    what |= {"mwh": power * run.hours, "ratio": ratio}
                    yield "blocks", who | what | asdict(why(book, clearing))


def _bids(run: Assessment, zones: Text) -> dict[str, Any]:
    capacity = run.pages[0][Calculated].capacity
    zone_of = np.zeros(len(capacity.coupling.zones), dtype=np.intp)
    zone_of[capacity.bus_node] = zones.searchsorted(run.inputs.case.buses.zone)
    days = [bids_of([own[1:] for own in page[Cleared].bidders], zone_of) for page in run.pages]
    bids = Bids.join(days)
    period = bids.period + np.repeat(run.starts, [len(own) for own in days])
    return {
        "time": run.times[period],
        "zone": pa.array(zones).take(bids.zone),
        "side": pa.array(["buy", "sell"]).take((bids.side == SELL).astype(np.intp)),
        "kind": pa.array(KINDS).take(bids.kind),
        "price": bids.price,
        "price_end": np.where(bids.price_end == bids.price, np.nan, bids.price_end),
        "offered_mw": bids.offered_mw,
        "accepted_mw": bids.accepted_mw,
    }


def _overloads(run: Assessment) -> dict[str, Any]:
    names = run.inputs.case.lines.id
    period, line = np.nonzero(run.before.overload > NOTICEABLE_MW)
    return {
        "time": run.times[period],
        "line": names[line],
        "outage": run.before.outage[period, line].tolist(),
        "overload_mw": run.before.overload[period, line],
    }


def _ledger(run: Assessment) -> dict[str, Any]:
    due = [[own for own in page.every(Payment) if own.is_due] for page in run.pages]
    paid, days = [own for day in due for own in day], np.repeat(run.starts, list(map(len, due)))
    columns = {"time": run.times[days], "kind": [payment.kind for payment in paid]}
    for side in ("payer", "payee"):
        accounts = [getattr(payment, side) for payment in paid]
        columns[side] = [account.agent for account in accounts]
        columns[f"{side}_role"] = [account.role for account in accounts]
        columns[f"{side}_zone"] = [account.zone for account in accounts]
    return columns | {"amount": [payment.amount for payment in paid]}
