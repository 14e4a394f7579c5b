"""What an auction's result holds, and its summary in words."""

from pathlib import PureWindowsPath

import pandas as pd

from tieline.results.result import Result
from tieline.results.schema import NUMBER, TEXT
from tieline.results.storage.columns import INTEGER
from tieline.results.verdict import NEGLIGIBLE, Summary, count, number

SEARCH_LIMIT = "search limit"  # the one fallback that belongs to no period

TABLES: dict[str, dict[str, str]] = {
    "prices": {"period": INTEGER, "zone": TEXT, "price": NUMBER},
    "net_positions": {"period": INTEGER, "zone": TEXT, "mw": NUMBER},
    "orders": {"order": TEXT, "accepted_mw": NUMBER},
    "blocks": {"block": TEXT, "ratio": NUMBER, "status": TEXT, "gain": NUMBER, "period": INTEGER},
    "complex_orders": {
        "complex_order": TEXT,
        "accepted_mwh": NUMBER,
        "status": TEXT,
        "gain": NUMBER,
    },
    "borders": {"period": INTEGER}
    | dict.fromkeys(("border", "from_zone", "to_zone"), TEXT)
    | dict.fromkeys(("capacity_mw", "flow_mw", "shadow_price"), NUMBER),
    "binding_cnecs": {"period": INTEGER, "cnec": TEXT, "shadow_price": NUMBER, "ram_mw": NUMBER},
    "fallbacks": {"period": INTEGER, "kind": TEXT, "detail": TEXT},
    "chosen_domains": {"period": INTEGER, "domain": TEXT},
}

LABELS = {
    "welfare": "Welfare",
    "bound": "Bound on welfare",
    "congestion_rent": "Congestion rent",
    "traded_mwh": "Traded",
    "shed_mwh": "Unserved demand",
}


def book_name(summary: Summary) -> str:
    """The last two parts of the book's path."""
    return "/".join(PureWindowsPath(summary["book"] or "Order book").parts[-2:])


def span(summary: Summary) -> str:
    periods = f"{count(summary['periods'], 'period')} of {summary['minutes']} minutes"
    limits = f"price limits {summary['min_price']:,.15g} to {summary['max_price']:,.15g}"
    return f"{count(summary['zones'], 'zone')}, {periods}, {limits}"


def orders(summary: Summary) -> list[str]:
    """A line for each type of order in the book, and the choice among its domains."""
    lines = [count(summary["tables"]["orders"], "order")]
    for table, noun in (("blocks", "block"), ("complex_orders", "complex order")):
        if statuses := summary["statuses"].get(table):
            fates = ", ".join(f"{amount:,} {status}" for status, amount in statuses.items())
            lines.append(f"{count(sum(statuses.values()), noun)}: {fates}")
    if domains := summary.get("domains"):
        uses = ", ".join(
            f"{name} in {count(use['periods'], 'period')}"
            for name, use in domains.items()
            if use["periods"]
        )
        lines.append(f"{count(len(domains), 'alternative domain')}. Chosen: {uses}")
        lines.append(f"Welfare is net of their cost, {number(summary['domain_cost'], 2)}")
    return lines


def warnings(summary: Summary) -> list[str]:
    """What a reader must know before quoting the figures."""
    found, missed = [], summary["bound"] - summary["welfare"]
    if missed > 0 or SEARCH_LIMIT in summary["fallbacks"]:
        cause = "--time-limit" if SEARCH_LIMIT in summary["fallbacks"] else "--gap"
        found.append(
            f"The search stopped at its {cause}. The result is valid, but another may have other "
            f"prices and up to {number(missed, 2)} more welfare (a gap of {summary['gap']:.2g})."
        )
    if summary["shed_mwh"] >= NEGLIGIBLE:
        found.append(f"{number(summary['shed_mwh'])} MWh bid at the highest price was not served.")
    return found + [
        f"A fallback applied in {periods:,} of {count(summary['periods'], 'period')}: {kind}."
        for kind, periods in summary["fallbacks"].items()
        if kind != SEARCH_LIMIT
    ]


def by_zone(result: Result) -> pd.DataFrame:
    """Each zone's `mean`, `min` and `max` price, and its net export in `mwh`."""
    prices = result["prices"].groupby("zone", sort=False)["price"].agg(["mean", "min", "max"])
    exports = result["net_positions"].groupby("zone")["mw"].sum() * result.summary["minutes"] / 60
    return prices.assign(mwh=exports).reset_index()


def binding_limits(result: Result) -> pd.DataFrame:
    """Borders and rows of the domain, by the `worth` of one more MW in all periods."""
    cnecs = result["binding_cnecs"].rename(columns={"cnec": "limit"}).assign(kind="CNEC")
    if result.summary.get("domains") and len(cnecs):
        chosen = result["chosen_domains"].set_index("period")["domain"]
        cnecs["kind"] = "CNEC of " + cnecs["period"].map(chosen)
    borders = result["borders"].rename(columns={"border": "limit"}).assign(kind="border")
    rows = pd.concat([borders, cnecs])
    shadow = rows[rows["shadow_price"] > 0].groupby(["kind", "limit"])["shadow_price"]
    worth = shadow.sum() * result.summary["minutes"] / 60
    limits = shadow.agg(periods="size", mean="mean").assign(worth=worth).reset_index()
    return limits.sort_values("worth", ascending=False, kind="stable")
