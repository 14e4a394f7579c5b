"""The flow of money between roles."""

import pandas as pd

from tieline.results.drawing.chart import QUIET, ROLES, Chart, NothingToDraw
from tieline.results.drawing.figures import COLOURS, as_text
from tieline.results.drawing.lanes import Arrow, lane_figure
from tieline.results.result import Result
from tieline.results.verdict import number

_LANES = ["supplier", "exchange", "coordinator", "tso", "generator", "holder", "upkeep"]
_COLOURS = {"energy": COLOURS[0], "congestion rent": COLOURS[2], "redispatch": COLOURS[5]}
_CENT = 0.005


def money_flows(result: Result) -> pd.DataFrame:
    """`kind, payer, payee, amount`: what one role paid another, net, in each kind."""
    keys = ["kind", "payer_role", "payee_role"]
    parts = [
        rows.groupby(keys)["amount"].sum(skipna=False)
        for rows in result.batches("ledger", [*keys, "amount"])
    ]
    net: dict[tuple[str, str, str], float] = {}
    for (kind, payer, payee), amount in pd.concat(parts).items():
        if payer != payee:
            pair = kind, min(payer, payee), max(payer, payee)
            net[pair] = net.get(pair, 0.0) + (amount if payer < payee else -amount)
    flows = [
        (kind, *((other, one) if amount < 0 else (one, other)), abs(amount))
        for (kind, one, other), amount in net.items()
        if not abs(amount) < _CENT
    ]
    flows.sort(key=lambda flow: (_rank(flow[0], [*_COLOURS]), _rank(flow[1], _LANES), flow[2]))
    return pd.DataFrame(flows, columns=["kind", "payer", "payee", "amount"])


def money_chart(result: Result) -> Chart:
    flows = money_flows(result)
    if flows.empty:
        raise NothingToDraw("No money passed between roles.")
    got, paid = (flows.groupby(side)["amount"].sum(skipna=False) for side in ("payee", "payer"))
    roles = sorted({*got.index, *paid.index}, key=lambda role: _rank(role, _LANES))
    net = got.reindex(roles, fill_value=0.0) - paid.reindex(roles, fill_value=0.0)
    names = {role: as_text(ROLES.get(role, role)) for role in roles}
    widths = 1.5 + 14 * (flows["amount"] / flows["amount"].max()).fillna(0)
    arrows = [
        Arrow(
            payer,
            payee,
            f"{as_text(kind.capitalize())} <b>{number(amount)}</b>",
            f"{names[payer]} to {names[payee]}<br>{number(amount, 2)} for {as_text(kind)}",
            _COLOURS.get(kind, QUIET),
            width,
        )
        for (kind, payer, payee, amount), width in zip(flows.to_numpy(), widths, strict=True)
    ]
    lanes = {role: f"{names[role]}<br><b>{_short(net[role])}</b>" for role in roles}
    return Chart(
        "The flow of money between roles",
        "Each arrow goes from payer to payee, net over the run. Under each role is what it "
        "receives less what it pays, before fuel. These add up to zero.",
        lane_figure(lanes, arrows, 48),
    )


def _rank(name: str, order: list[str]) -> tuple[int, str]:
    return order.index(name) if name in order else len(order), name


def _short(amount: float) -> str:
    amount = round(amount, 2)
    size, unit = next((s for s in ((1e9, "bn"), (1e6, "M")) if abs(amount) >= s[0]), (1, ""))
    return "+" * bool(amount > 0) + number(amount / size, 2 if unit else 0) + unit
