"""What happened after the auction: balancing, remedial actions, overloads and redispatch."""

from collections.abc import Iterator
from typing import Any

import pandas as pd

from tieline.results.explain.period import Period
from tieline.results.explain.words import CENT, Words, added, amount, mw, trimmed
from tieline.results.schema import MEAN_COSTS
from tieline.results.verdict import CONGESTION_ONLY, NEGLIGIBLE, count

_DETAILED = 3
_PARTS = {
    "allocated_mw": "from trade between zones and from links",
    "internal_mw": "from trade inside the line's own zone",
    "loop_mw": "loop flow, from trade inside other zones",
    "shifter_mw": "from phase shifts and curative actions",
}
_LAST_RESORTS = {
    "countertrade_mwh": "TSOs countertraded {} between zones.",
    "emergency_mwh": "Zones left their net positions for {} of emergency help, both ends counted.",
    "spilled_mwh": "{} of must-run output or fixed infeed was spilled.",
    "shed_mwh": "{} of demand was not served.",
}


def tell(period: Period, words: Words) -> list[str]:
    before = [*_balancing(period, words), *_actions(period, words)]
    return [
        *before,
        *[""] * bool(before),
        *_overloads(period, words),
        *_moves(period, words),
        *_outcome(period),
    ]


def _balancing(period: Period, words: Words) -> Iterator[str]:
    if (undelivered := period.power("undelivered_mwh")) >= NEGLIGIBLE:
        yield f"Companies' schedules were {mw(undelivered)} off what they had sold."
    if len(reserves := period["reserves"]):
        yield f"Units held {mw(reserves['mw'].sum())} of reserve each way, for forecast errors."
    zones = period.by("balancing", "zone")
    if strayed := words.changes(zones["imbalance_mw"].items()):
        yield f"On the day, zones were off their schedules, with a surplus positive: {strayed}."
    if answer := words.changes(zones["activated_mw"].items()):
        yield f"Balancing, which comes before redispatch and ignores lines, acted in {answer}."
        yield f"The imbalance price was {_range(zones['price'])}."


def _range(prices: pd.Series) -> str:
    low, high = amount(prices.min()), amount(prices.max())
    return low if low == high else f"from {low} to {high}"


def _actions(period: Period, words: Words) -> Iterator[str]:
    rows = list(period["actions"].itertuples())
    if taken := [_action(row) for row in rows if not row.contingency]:
        yield f"These remedial actions were in force: {words.names(taken)}."
    if held := [
        f"{_action(row)} after losing {row.contingency}" for row in rows if row.contingency
    ]:
        yield f"These curative actions stood ready: {words.names(held)}."
    if rows:
        yield "What follows counts on them. The result does not hold the flows without them."


def _action(row: Any) -> str:
    value, way = trimmed(row.value), "by" if row.contingency else "at"
    power = f", {way} {value} MW"
    setting = {"shifter": f", {way} {value} taps", "link": power, "redispatch": power}
    return f"{row.action} (TSO {row.owner}, {row.kind}{setting.get(row.kind, '')})"


def _overloads(period: Period, words: Words) -> Iterator[str]:
    rows = period["overloads"]
    state = "After balancing, the dispatch" if len(period["balancing"]) else "The market's schedule"
    if not len(rows):
        yield f"{state} overloaded no line."
        return
    yield f"{state} overloaded {count(len(rows), 'line')}, each given in its worst state."
    rows = rows.assign(rank=-rows["overload_mw"].round(6)).sort_values(["rank", "line"])
    shown, rest = words.few(list(rows.itertuples()), _DETAILED)
    for row in shown:
        yield from ("", *_overload(period, row))
    if rest:
        others = [
            f"{row.line}{f' after losing {row.outage}' * bool(row.outage)} ({mw(row.overload_mw)})"
            for row in rest
        ]
        yield from ("", f"The other overloads were on {words.names(others)}.")
    yield ""


def _overload(period: Period, row: Any) -> Iterator[str]:
    parts, binding = (
        rows[(rows["line"] == row.line) & (rows["outage"] == row.outage)]
        for rows in (period["flow_parts"], period["binding_cnecs"])
    )
    if not len(parts):
        yield f"{period.line(row, None)}, was overloaded by {mw(row.overload_mw)}."
        return
    flow = parts["flow_mw"].iloc[0]
    is_forward, sign = bool(flow > 0), 1 if flow > 0 else -1
    yield (
        f"{period.line(row, is_forward)}, would have carried {mw(abs(flow))}, which is "
        f"{mw(row.overload_mw)} above its limit of {mw(abs(flow) - row.overload_mw)}:"
    )
    terms = [(label, sign * parts[column].iloc[0]) for column, label in _PARTS.items()]
    yield from added([t for t in terms if abs(t[1]) >= CENT], ("flow", abs(flow)), "MW")
    binding = binding[binding["direction"] == ("forward" if is_forward else "backward")]
    if len(binding) and (amr := binding["amr_mw"].min()) >= CENT:
        yield f"In the auction, the minimum RAM had added {mw(amr)} to its margin."


def _moves(period: Period, words: Words) -> Iterator[str]:
    units = period.of_case("generators", "generator").assign(move=period.moves)
    moved = units[units["move"].abs() >= NEGLIGIBLE]
    cost = "mean cost" if MEAN_COSTS in period.summary["notes"] else "cost"
    if not len(moved):
        yield "No unit was redispatched."
    for verb, sign in (("lowered", -1), ("raised", 1)):
        own = moved.assign(move=sign * moved["move"]).query("move > 0")
        if terms := [
            (
                f"{name}: {unit.technology} in zone {unit.zone}, {cost} {amount(unit.cost)}",
                unit.move,
            )
            for name, unit in own.iterrows()
        ]:
            yield f"Redispatch {verb} {count(len(terms), 'unit')}:"
            yield from added(words.largest(terms), (f"{verb} in all", own["move"].sum()), "MW")

    links = period.by("link_flows", "link")
    if changed := words.changes((links["final_mw"] - links["market_mw"]).items(), "link"):
        yield f"Redispatch changed the HVDC flow of {changed}."
    shift = _position_changes(period)
    if changed := words.changes(shift.items()):
        yield f"Redispatch changed the net position of {changed}."
    served = units.groupby("zone")["move"].sum().sub(shift, fill_value=0.0)
    if changed := words.changes(served.items()):
        yield f"Redispatch changed the demand served, net of fixed infeed, in {changed}."
    if abs(gap := shift.sum()) >= NEGLIGIBLE:
        lack = "a shortfall" if gap > 0 else "a surplus"
        yield f"In all, redispatch made up for {lack} of {mw(abs(gap))} in the schedules."
    if len(moved):
        yield from _why(period)
    if len(moved) and len(local := period.prices("local_prices", "bus")):
        yield f"In the market for redispatch, the local price was {_range(local)}."


def _position_changes(period: Period) -> pd.Series:
    positions, balancing = period.by("net_positions", "zone"), period.by("balancing", "zone")
    balanced = balancing["imbalance_mw"] + balancing["activated_mw"]
    zone = period.of_case("generators", "generator")["zone"]
    undelivered = period.by("undelivered", "generator")["mw"].groupby(zone).sum()
    change = (positions["final_mw"] - positions["mw"]).sub(balanced, fill_value=0.0)
    return change.add(undelivered, fill_value=0.0)


def _why(period: Period) -> Iterator[str]:
    if len(period["overloads"]):
        yield "The result does not tell which move relieved which line, or only saved cost."
    else:
        yield "No overload in this period explains these moves."
        if period.summary.get("priority") == "cost":
            yield f"Redispatch seeks the least cost. {CONGESTION_ONLY}"
    if period.summary.get("support_cost") or period.summary["tables"].get("reservoirs"):
        yield "Redispatch also counts the support that a unit gains or loses, and its water value."
    if len(period["storage"]) or len(period.of_day("blocks")):
        yield (
            "Stores or units' limits tie this day's periods together, so a move or a start may "
            "also serve another period."
        )
    change = period.totals["dispatch_cost"] - period.totals["market_cost"]
    if not len(period["balancing"]) and abs(change) >= CENT:  # balancing would be in it too
        yield (
            f"At true cost, the final dispatch was {amount(abs(change))} "
            f"{'dearer' if change > 0 else 'cheaper'} than the market's schedule."
        )


def _outcome(period: Period) -> Iterator[str]:
    for figure, sentence in _LAST_RESORTS.items():
        if (power := period.power(figure)) >= NEGLIGIBLE:
            yield sentence.format(mw(power))
    if lifted := period.totals.get("lifted_overload_mwh", 0.0) / period.hours:
        yield f"Lines whose limits were lifted carried {mw(lifted)} beyond their ratings in all."
    if (left := period.totals["max_overload_mw"]) >= NEGLIGIBLE:
        yield f"The grid was not secure afterwards: a line was still overloaded by {mw(left)}."
    elif len(period["overloads"]):
        yield f"Afterwards no {'other ' * bool(lifted)}line was overloaded."
