"""Who paid: the period's totals, and the ledger of its day."""

from collections.abc import Iterator

import pandas as pd

from tieline.results.explain.period import Period
from tieline.results.explain.words import CENT, Words, added, amount

_FIRST = ("energy", "congestion rent", "redispatch", "cost sharing")
_GO_BETWEENS = {
    "exchange": "the exchange",
    "coordinator": "the coordinator",
    "holder": "the holders of rights",
    "upkeep": "upkeep",
}


def tell(period: Period, words: Words) -> list[str]:
    return [*_of_period(period), "", *_of_day(period, words)]


def _of_period(period: Period) -> Iterator[str]:
    totals = period.totals
    paid, rent = totals["consumer_payments"], totals["congestion_rent"]
    rights = totals.get("rights_rent", 0.0)
    held = f" Holders of long-term rights got {amount(rights)}." * bool(abs(rights) >= CENT)
    yield (
        f"For this period, suppliers paid {amount(paid)} in the day-ahead market, and generators "
        f"got {amount(paid - rent - rights)}.{held} If TSOs pass on what they gain and spend, "
        "consumers bear:"
    )
    redispatch = totals["redispatch_cost"] - totals["action_cost"]
    terms = [
        ("congestion rent, which goes to the TSOs", -rent),
        *(
            (f"what TSOs {'paid for' if cost > 0 else 'got back from'} {what}, net", cost)
            for what, cost in (
                ("redispatch" + " and undelivered energy" * _is_off(period), redispatch),
                ("remedial actions", totals["action_cost"]),
            )
        ),
        ("what generators got for balancing, reserve and imbalances", totals["balancing_cost"]),
        ("what generators got in support, net", totals.get("support_cost", 0.0)),
    ]
    other = totals["consumer_cost"] - paid - sum(cost for _, cost in terms)
    terms.append(("other payments, which the run's own agents added", other))
    terms = [("energy at day-ahead prices", paid), *(t for t in terms if abs(t[1]) >= CENT)]
    yield from added(terms, ("consumer cost", totals["consumer_cost"]))


def _is_off(period: Period) -> bool:
    return bool(period.totals["undelivered_mwh"] > 0)


def _of_day(period: Period, words: Words) -> Iterator[str]:
    ledger = period.of_day("ledger")
    day = f"the whole of {period.time.date()}"
    kinds = [*_FIRST, *sorted(set(ledger["kind"]) - set(_FIRST))]
    balances = {kind: _balances(ledger[ledger["kind"] == kind]) for kind in kinds}
    if not any(map(len, balances.values())):
        yield f"The ledger has no payment for {day}."
        return
    yield f"Payments between parties are known only by day. These are the net sums for {day}."
    for kind, net in balances.items():
        sides = ("paid", -net[net < 0]), ("received", net[net > 0])
        told = [f"{verb} by {words.each(own.items(), amount)}" for verb, own in sides if len(own)]
        if told:
            yield f"* {kind.capitalize()}: {'; '.join(told)}."


def _balances(payments: pd.DataFrame) -> pd.Series:
    """Received less paid, by party."""
    net: dict[str, float] = {}
    for row in payments.itertuples():
        for agent, role, sign in ((row.payer, row.payer_role, -1), (row.payee, row.payee_role, 1)):
            name = _GO_BETWEENS.get(role, agent)
            net[name] = net.get(name, 0.0) + sign * row.amount
    return pd.Series({name: own for name, own in net.items() if abs(own) >= CENT}, dtype=float)
