"""A run's arrays as the long tables of a result."""

from collections.abc import Iterator, Sequence
from dataclasses import asdict
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from tieline.agents.base import DAY_AHEAD, Shared, once
from tieline.arrays import Floats, Text, share, sum_by
from tieline.grid.case import Case
from tieline.market.book import Book, Clearing
from tieline.market.orders import SELL
from tieline.market.reasons import block_reasons, complex_reasons
from tieline.tabulation.assessment import NOTICEABLE_MW, Assessment
from tieline.tabulation.bids import KINDS, Bids
from tieline.tabulation.capacity import Table, action_tables, capacity_tables
from tieline.tabulation.operation import operation_tables
from tieline.tabulation.prices import price_tables


def case_tables(case: Case) -> Iterator[Table]:
    buses, lines, units = case.buses, case.lines, case.generators
    yield "buses", {"bus": buses.id} | _columns(buses, "zone", "tso", "x", "y")
    for key, own, more in (("line", lines, ["emergency_limit_mw"]), ("link", case.links, [])):
        ends = {"from_bus": buses.id[own.from_bus], "to_bus": buses.id[own.to_bus]}
        yield f"{key}s", {key: own.id} | ends | _columns(own, "limit_mw", *more)
    where = {"generator": units.id, "bus": buses.id[units.bus], "zone": buses.zone[units.bus]}
    yield "generators", where | _columns(units, "technology", "owner", "capacity_mw", "cost")


def period_tables(run: Assessment, shared: Shared) -> Iterator[Table]:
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
    charge = run.joined(lambda day: day.state.charges(units, day.final.output, run.hours))
    yield long("storage", "generator", units.id[stores], charge_mwh=charge[:, stores])
    yield long("flows", "line", case.lines.id, **both(run.market_flow, run.after.flow))
    yield long("link_flows", "link", case.links.id, **both(market.link_flow, final.link_flow))

    coupling = run.records[0].capacity.coupling
    both_priced = (
        run.priced[:, coupling.borders.from_zone] & run.priced[:, coupling.borders.to_zone]
    )
    name, columns = long(
        "borders",
        "border",
        coupling.borders.id,
        capacity_mw=run.joined(lambda record: record.capacity.coupling.borders.capacity.T),
        flow_mw=run.joined(lambda record: record.outcome.flows),
        shadow_price=run.joined(lambda record: record.outcome.border_prices) * both_priced,
    )
    for end, zone in _columns(coupling.borders, "from_zone", "to_zone").items():
        columns[end] = np.tile(coupling.zones[zone], len(times))
    yield name, columns

    yield from once(
        shared, DAY_AHEAD, "tables", lambda: [*capacity_tables(run), *price_tables(run)]
    )
    yield from action_tables(run)
    yield from operation_tables(run)
    yield from _blocks(run)
    yield "bids", _bids(run, zones)
    yield "overloads", _overloads(run)
    yield "ledger", _ledger(run)
    reasons = {key: [getattr(f, key) for f in run.fallbacks] for key in ("kind", "detail")}
    yield "fallbacks", {"time": times[[f.period for f in run.fallbacks]]} | reasons


def messages_table(log: Sequence[tuple[Any, ...]], first: pd.Timestamp) -> Table:
    """The clock counts minutes of local time from the midnight before `first`."""
    sent, day, *texts = zip(*log, strict=True)
    midnight = first.tz_localize(None).normalize()

    def local(minutes: Floats) -> pd.DatetimeIndex:
        times = midnight + pd.to_timedelta(minutes, unit="min")
        earlier = np.ones(len(times), dtype=bool)
        return times.tz_localize(first.tz, ambiguous=earlier, nonexistent="shift_forward")

    when = {"time": local(np.array(sent)), "delivery_day": local(np.array(day) * 24 * 60)}
    columns = "sender", "receiver", "kind", "summary", "sender_role", "receiver_role"
    words = zip(columns, map(list, texts), strict=True)
    return "messages", when | dict(words)


def _columns(table: Any, *names: str) -> dict[str, Any]:
    return {name: getattr(table, name) for name in names}


def _blocks(run: Assessment) -> Iterator[Table]:
    for start, record in zip(run.starts, run.records, strict=True):
        for company, orders, accepted in record.conditional:
            book = Book(orders, record.capacity.coupling, record.day.periods, record.day.minutes)
            clearing, steps = Clearing(accepted, record.outcome, 0.0, 0.0), orders.steps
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
    bids = Bids.join([record.bids for record in run.records])
    period = bids.period + np.repeat(run.starts, [len(record.bids) for record in run.records])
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
    paid = [payment for record in run.records for payment in record.payments]
    days = np.repeat(run.starts, [len(record.payments) for record in run.records])
    columns = {"time": run.times[days], "kind": [payment.kind for payment in paid]}
    for side in ("payer", "payee"):
        accounts = [getattr(payment, side) for payment in paid]
        columns[side] = [account.agent for account in accounts]
        columns[f"{side}_role"] = [account.role for account in accounts]
        columns[f"{side}_zone"] = [account.zone for account in accounts]
    return columns | {"amount": [payment.amount for payment in paid]}
