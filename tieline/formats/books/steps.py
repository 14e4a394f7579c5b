"""Step and interpolated orders, and the complex orders that put conditions on them."""

import numpy as np

from tieline.arrays import MW, Floats, Index, Text, sum_by
from tieline.formats.books.periods import NO_ROW, Schedule, listed, named
from tieline.formats.books.zones import positions
from tieline.formats.tables.table import Table
from tieline.market.book import AuctionRules
from tieline.market.orders import BUY, NONE, SELL, ComplexOrders, Steps

_LONGEST_STOP_MINUTES = 180


def sides(table: Table) -> Floats:
    return np.where(table["side"] == "sell", SELL, BUY)


def check_prices(table: Table, column: str, rules: AuctionRules) -> None:
    for beyond, words, limit, option in (
        (table[column] < rules.min_price, "at least", rules.min_price, "--min-price"),
        (table[column] > rules.max_price, "at most", rules.max_price, "--max-price"),
    ):
        problem = f"found {{{column}}}, expected {words} {limit:.15g}. {option} moves that limit."
        table.refuse(beyond, column, problem)


def read_steps(table: Table, zones: Text, rules: AuctionRules) -> Steps:
    """Every row of `table`, as yet outside any complex order."""
    check_prices(table, "price", rules)
    check_prices(table, "price_end", rules)
    side, rise = sides(table), np.nan_to_num(table["price_end"] - table["price"])
    for wrong, words, kind in ((SELL, "least", "sale rises"), (BUY, "most", "purchase falls")):
        table.refuse(
            (side == wrong) & (side * rise < 0),
            "price_end",
            f"found {{price_end}}, expected at {words} its price, {{price}}. The price of a {kind} "
            "from its first MW to its last.",
        )
    table.refuse(
        (rise != 0) & (table["complex_order"] != ""),
        "price_end",
        'found {price_end}, expected a blank: a step of the complex order "{complex_order}" '
        "cannot be interpolated.",
    )
    zone, period = positions(zones, table["zone"]), table["period"] - 1
    bid = table["price"], table["quantity_mw"], rise
    return Steps(table["order"], zone, side, period, *bid, table["length"])


def owners(orders: Table, conditions: Table) -> Index:
    """Each order's position among the complex orders, or `NONE`."""
    owned = orders["complex_order"] != ""
    members = orders.take(owned)
    owner = np.full(len(orders), NONE)
    owner[owned] = members.positions_in(conditions, "complex_order", "complex_order")
    conditions.refuse(
        ~np.isin(np.arange(len(conditions)), owner),
        "complex_order",
        f'"{{complex_order}}" has no steps. Name it in the column complex_order of {orders.file}.',
    )
    first, group = members.grouped("complex_order")
    for column in ("zone", "side"):
        members.require_same(
            column, first[group], f"The steps of a complex order share one {column}."
        )
    return owner


def check_conditions(table: Table, minutes: int) -> None:
    table.refuse(
        (table["kind"] == "scalable") & ~np.isnan(table["variable_term"]),
        "variable_term",
        "found {variable_term}, expected a blank: a scalable order has its steps' prices instead.",
    )
    longest = _LONGEST_STOP_MINUTES // minutes
    table.refuse(
        table["stop_periods"] > longest,
        "stop_periods",
        f"found {{stop_periods}}, expected at most {longest}, which is three hours.",
    )


def read_complex_orders(
    table: Table, min_power: Table, steps: Steps, periods: int, notes: list[str]
) -> ComplexOrders:
    """Every row of `table`. One with no step in `steps` has no meaningful zone or side."""
    owned = steps.take(steps.complex_order != NONE)
    zone, side = np.zeros(len(table), dtype=np.intp), np.full(len(table), SELL)
    zone[owned.complex_order], side[owned.complex_order] = owned.zone, owned.side
    step, period = owned.spans()
    cell = owned.complex_order[step] * periods + period
    offered = sum_by(owned.quantity[step], cell, len(table) * periods).reshape(-1, periods)
    orders = ComplexOrders(
        id=table["complex_order"],
        zone=zone,
        side=side,
        min_power=_min_power(min_power, table, offered, notes),
        scalable=table["kind"] == "scalable",
        fixed_term=table["fixed_term"],
        variable_term=table["variable_term"],
        ramp_up=table["ramp_up_mw"],
        ramp_down=table["ramp_down_mw"],
        stop_periods=table["stop_periods"],
    )
    if len(idle := orders.id[(orders.stop_periods > 0) & ~orders.is_conditional]):
        notes.append(
            f"{table.file}: stop_periods has no effect on orders without an income condition, "
            f"as they are always active: {listed(idle.tolist())}."
        )
    return orders


def _min_power(table: Table, conditions: Table, offered: MW, notes: list[str]) -> MW:
    owner = table.positions_in(conditions, "complex_order", "complex_order")
    table.refuse(
        (conditions["kind"][owner] != "scalable") & (table["min_mw"] > 0),
        "min_mw",
        f'only a scalable order has a minimum power. Set its kind to "scalable" in '
        f"{conditions.file}.",
    )
    periods = offered.shape[1]
    table.refuse(
        (table["period"] > periods) & (table["min_mw"] > 0),
        "min_mw",
        "found {min_mw}, but the order offers nothing in period {period}.",
    )
    schedule = Schedule.of(table, ["complex_order"], periods, [])
    order, least = owner[schedule.first], schedule.values(table["min_mw"], 0.0)
    too_much = least > offered[order] + 1e-9
    if (at := table.first(schedule.rows_where(too_much))) is not None:
        period = int((too_much & (schedule.row == at)).any(axis=0).argmax())
        raise table.error(
            at,
            "min_mw",
            f"found {table['min_mw'][at]:.15g}, but the order's steps add up to "
            f"{offered[owner[at], period]:.15g} MW in period {period + 1}, so it could never be "
            "accepted.",
        )
    unstated = (schedule.row == NO_ROW) & (offered[order] > 0)
    if unstated.any():
        names = conditions["complex_order"][order[unstated.any(axis=1)]].tolist()
        notes.append(
            f"{table.file}: the minimum is 0 where an order has no row, as for {listed(names)} in "
            f"{'some of ' * (len(names) > 1)}{named(unstated.any(axis=0))}."
        )
    min_power = np.zeros_like(offered)
    min_power[order] = np.minimum(least, offered[order])  # by no more than a sum's rounding
    return min_power
