"""Why prices differ.

Inside a region, `price[b] - price[a] = Σ shadow price · (PTDF[a] - PTDF[b])`. Over a border, it is
that border's shadow price. A spread is the sum of these along any route from `a` to `b`.
"""

import math
from collections.abc import Iterator
from itertools import pairwise

import networkx as nx
import pandas as pd

from tieline.results.explain.limits import at_position_limits, border_names
from tieline.results.explain.period import Period
from tieline.results.explain.words import CENT, Term, Words, added, amount, joined, mw, trimmed
from tieline.results.verdict import NEGLIGIBLE, count

_SPREADS = 3
_LISTED = 12


def tell(period: Period, words: Words) -> list[str]:
    prices = period.prices("prices", "zone")
    if prices.empty:
        return ["There was no day-ahead price, as nobody could buy."]
    prices = prices.loc[prices.round(6).sort_index().sort_values(kind="stable").index]
    lines = [_levels(period, prices, words), *_marginal_orders(period, prices, words)]
    if none := [_place(period, name) for name in period["prices"].query("price.isna()")["zone"]]:
        lines.insert(1, f"Cut off from any buyer, and so without a price: {words.names(none)}.")
    if prices.max() - prices.min() >= CENT:
        lines += _trade(period, words)
        lines += _spreads(period, prices, words)
    return [*lines, *_blocks(period, words)]


def _place(period: Period, name: str) -> str:
    return f"{'bus' if period.is_nodal else 'zone'} {name}"


def _levels(period: Period, prices: pd.Series, words: Words) -> str:
    kind, where = ("bus", "at") if period.is_nodal else ("zone", "in")
    if prices.max() - prices.min() < CENT:
        return f"The day-ahead price was {amount(prices.iloc[0])} {where} every {kind}."
    each = [f"{amount(price)} {where} {_place(period, name)}" for name, price in prices.items()]
    if words.few(each, _LISTED)[1]:
        return f"Day-ahead prices ran from {each[0]} to {each[-1]}."
    return f"The day-ahead price was {joined(each)}."


def _marginal_orders(period: Period, prices: pd.Series, words: Words) -> Iterator[str]:
    if period.is_nodal:  # its bids are known by zone, and its prices by bus
        return
    bids = period["bids"].query("kind == 'step'")
    price, ends = prices.reindex(bids["zone"]).to_numpy(), bids[["price", "price_end"]]
    at_price = (ends.min(axis=1) - CENT < price) & (price < ends.max(axis=1) + CENT)
    orders = bids[at_price].groupby(["zone", "side"])[["accepted_mw", "offered_mw"]].sum()
    if found := [
        f"{mw(taken)} of {mw(offered)} {'offered' if side == 'sell' else 'bid for'} in zone {zone}"
        for (zone, side), taken, offered in orders.itertuples(name=None)
        if NEGLIGIBLE < taken < offered - NEGLIGIBLE
    ]:
        yield f"An order that is partly accepted sets its zone's price: {words.names(found)}."


def _trade(period: Period, words: Words) -> Iterator[str]:
    zones = period.by("net_positions", "zone")["mw"]
    if not period.is_nodal:  # the auction's, which results of 0.1.0 have only here
        zones = period.by("hubs", "hub")["mw"][zones.index]
    if positions := words.changes(zones.items()):
        yield f"The net positions, with exports positive, were {positions}."


def _spreads(period: Period, prices: pd.Series, words: Words) -> Iterator[str]:
    routes = _routes(period)
    group = {hub: k for k, own in enumerate(nx.connected_components(routes)) for hub in own}
    if not (known := prices.index.isin(period["hubs"]["hub"])).all():
        yield "Spreads can be split for each zone's cheapest and dearest bus, and for links' ends."
    prices = prices[known]
    cheapest = {group[name]: name for name in prices.index[::-1]}
    if len(cheapest) > 1:
        apart = words.names([_place(period, name) for name in sorted(cheapest.values())])
        yield f"No line or link joins {apart}, so their prices formed apart."
    pairs = [(cheapest[group[name]], name) for name in prices.index]
    pairs = [(low, high) for low, high in pairs if prices[high] - prices[low] >= CENT]
    pairs.sort(key=lambda pair: round(prices[pair[0]] - prices[pair[1]], 6))
    shown, rest = words.few(pairs, _SPREADS)
    for low, high in shown:
        route = nx.shortest_path(routes, low, high, weight="weight")
        yield ""
        yield from _spread(period, route, prices[high] - prices[low], words)
    if rest:
        yield f"{len(rest):,} smaller spreads are left out."


def _routes(period: Period) -> nx.Graph:
    """Hubs, joined by borders and through their regions, which are numbers."""
    region, graph = period.by("hubs", "hub")["region"], nx.Graph()
    graph.add_edges_from(region.items(), weight=0.01)
    for ends, own in period["borders"].groupby(["from_zone", "to_zone"]):
        if region[ends[0]] != region[ends[1]]:
            is_used = own["flow_mw"].max() > 0 or graph.edges.get(ends, {}).get("weight") == 1
            graph.add_edge(*ends, weight=1 if is_used else 1.5)
    return graph


def _spread(period: Period, route: list[str | float], spread: float, words: Words) -> Iterator[str]:
    hubs = [hub for hub in route if isinstance(hub, str)]
    region, factors = period.by("hubs", "hub")["region"], period.factors
    load, terms = pd.Series(0.0, factors.index), list[Term]()
    for start, end in pairwise(hubs):
        if region[start] == region[end]:
            load += factors[start] - factors[end]
        else:
            terms += [*_border(period, start, end, 1), *_border(period, end, start, -1)]
    of_cnecs = [
        (f"{row.cnec}: {_product(row.shadow_price, own)}", row.shadow_price * own)
        for row, own in zip(period["binding_cnecs"].itertuples(), load, strict=True)
        if abs(row.shadow_price * own) > 1e-7
    ]
    terms = words.largest([*terms, *of_cnecs])
    if abs(rest := spread - sum(value for _, value in terms)) >= CENT:
        terms.append((_rest(period, hubs[0], hubs[-1], rest), rest))

    low, high = _place(period, hubs[0]), _place(period, hubs[-1])
    text = f"The price of {high} was {amount(spread)} above that of {low}."
    by_way = f", by way of {joined(hubs[1:-1])}" if len(hubs) > 2 else ""
    if of_cnecs:
        text += (
            " Each CNEC adds its shadow price times the MW that it would carry of one more MW "
            f"sent from {low} to {high}{by_way} (the difference of PTDFs):"
        )
    else:
        text += f" It is made up as follows{by_way}:"
    yield text
    yield from added(terms, ("price spread", spread))


def _product(shadow_price: float, factor: float) -> str:
    """With enough digits of the factor for the product to be right to the cent."""
    decimals = max(4, math.ceil(math.log10(shadow_price / CENT)))
    return f"{amount(shadow_price)} x {trimmed(factor, decimals)}"


def _border(period: Period, start: str, end: str, sign: int) -> Iterator[Term]:
    """Borders and links side by side have the same shadow price, which counts once."""
    rows = period["borders"]
    rows = rows[(rows["from_zone"] == start) & (rows["to_zone"] == end)]
    if len(rows := rows[rows["shadow_price"] > 0]):
        names = joined(f"the {name}" for name in border_names(period, rows))
        yield f"shadow price of {names}", sign * rows["shadow_price"].max()


def _rest(period: Period, low: str, high: str, rest: float) -> str:
    """A held export lowers a zone's price, and a held import raises it."""
    upper, lower = at_position_limits(period)
    exporter, importer = (low, high) if rest > 0 else (high, low)
    held = [zone for zone, own in ((exporter, upper), (importer, lower)) if zone in own.index]
    causes = [f"the limit on the net position of {' or '.join(held)}"] if held else []
    if period.fell_back("price at limit"):
        causes.append("prices being cut to the price limits")
    if not causes:
        return "the rest, for which the result shows no cause"
    return f"the rest, from {' or '.join(causes)}"


def _blocks(period: Period, words: Words) -> Iterator[str]:
    blocks = period.of_day("blocks")
    if not len(blocks):
        return
    statuses = blocks["status"].value_counts().sort_index()
    yield ""
    yield (
        "The status of a block or complex order is known only for the whole day. It had "
        f"{count(len(blocks), 'such order')}: "
        f"{joined(f'{number:,} {status}' for status, number in statuses.items())}."
    )
    missed = blocks[blocks["status"] == "paradoxically rejected"]
    alone = missed[missed["gain"] > 0].sort_values("gain", ascending=False, kind="stable")
    if gains := [f"{r.block} of {r.company} ({amount(r.gain)})" for r in alone.itertuples()]:
        yield (
            "These were rejected though they would have gained at the day's prices: "
            f"{words.names(gains)}."
        )
    if linked := len(missed) - len(alone):
        yield (
            f"Of the paradoxically rejected, {linked:,} would have gained only together with the "
            "blocks linked to them."
        )
