"""Figures derived from a run's tables. Money is in the case's currency."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from tieline.grid.terminals import SUFFIXES
from tieline.results.result import Result

_ROLES = ["supplier", "generator", "tso", "exchange", "coordinator"]


def period_hours(result: Result) -> float:
    return result.summary["minutes"] / 60


def terminals(result: Result) -> pd.Series:
    """The bus that each terminal hangs on. Statistics leave terminals out."""
    lines = result["lines"]
    own = lines[(lines["line"] == lines["from_bus"]) & lines["line"].str.endswith(SUFFIXES)]
    return own.set_index("from_bus")["to_bus"]


def real_prices(result: Result, rows: pd.DataFrame, key: str = "zone") -> pd.Series:
    """One period's prices by zone or bus, without terminals and places that have none."""
    return rows.set_index(key)["price"].drop(terminals(result).index, errors="ignore").dropna()


def price_table(
    result: Result, condense: Callable[[pd.DataFrame], pd.DataFrame] = lambda prices: prices
) -> pd.DataFrame:
    """A row per period and a column per zone, or per bus in a nodal run.

    `condense` makes fewer columns of some periods' rows, before the next are read.
    """
    parts, left_out = [], terminals(result).index
    for prices in result.batches("prices"):
        prices = prices[~prices["zone"].isin(left_out)] if len(left_out) else prices
        row, times = pd.factorize(prices["time"], sort=True)
        column, zones = pd.factorize(prices["zone"], sort=True)
        table = np.full((len(times), len(zones)), np.nan)
        table[row, column] = prices["price"]
        parts.append(condense(pd.DataFrame(table, times, zones, copy=False)))
    return pd.concat(parts).sort_index()


def priced_places(result: Result) -> int:
    """How many zones or buses have a price."""
    places = pd.Index(next(result.batches("prices", ["time", "zone"]))["zone"].unique())
    return len(places.difference(terminals(result).index))


def receipts(result: Result) -> pd.DataFrame:
    """`role, zone, kind, amount`: what each group received, less what it paid."""

    def summed(parts: list[pd.DataFrame]) -> pd.DataFrame:
        return pd.concat(parts).groupby(["role", "zone", "kind"], as_index=False).sum(skipna=False)

    def sides(ledger: pd.DataFrame) -> list[pd.DataFrame]:
        return [
            pd.DataFrame(
                {
                    "role": ledger[f"{side}_role"],
                    "zone": ledger[f"{side}_zone"].fillna(""),
                    "kind": ledger["kind"],
                    "amount": sign * ledger["amount"],
                }
            )
            for side, sign in (("payee", 1), ("payer", -1))
        ]

    net = summed([summed(sides(ledger)) for ledger in result.batches("ledger")])
    rank = {role: position for position, role in enumerate(_ROLES)}
    return net.sort_values("role", key=lambda roles: roles.map(rank), kind="stable")


def cnec_rents(result: Result) -> pd.DataFrame:
    """Each CNEC that bound the market, by rent: shadow price x RAM x hours."""
    return _rents(result, "binding_cnecs", ["line", "outage", "direction", "tso"], "ram_mw")


def border_rents(result: Result) -> pd.DataFrame:
    """Each border that bound the market, by rent: shadow price x capacity x hours."""
    return _rents(result, "borders", ["border", "from_zone", "to_zone"], "capacity_mw")


def overloaded_lines(result: Result) -> pd.DataFrame:
    """Each line that the market's schedule overloaded, by overload x hours."""

    def by_line(rows: pd.DataFrame, hours: tuple[str, str]) -> pd.DataFrame:
        worst_first = rows.sort_values("largest_mw", ascending=False, kind="stable")
        return worst_first.groupby("line", as_index=False).agg(
            outage=("outage", "first"),
            hours=hours,
            largest_mw=("largest_mw", "max"),
            mwh=("mwh", "sum"),
        )

    parts = []
    for rows in result.batches("overloads"):
        mw, outage = rows["overload_mw"], rows["outage"].fillna("")
        rows = rows.assign(outage=outage, largest_mw=mw, mwh=mw)
        parts.append(by_line(rows, ("time", "nunique")))
    lines = by_line(pd.concat(parts), ("hours", "sum"))
    lines[["hours", "mwh"]] *= period_hours(result)
    return lines.sort_values("mwh", ascending=False, kind="stable")


def daily_totals(result: Result, figures: list[str]) -> pd.DataFrame:
    """A row per delivery day."""
    totals = pd.concat(result.batches("totals", ["time", *figures]), ignore_index=True)
    day = totals["time"].dt.tz_localize(None).dt.normalize()
    return totals[figures].groupby(day).sum(skipna=False)


def first_fallbacks(result: Result) -> pd.DataFrame:
    """The first row of each kind."""
    parts = [rows.drop_duplicates("kind") for rows in result.batches("fallbacks")]
    return pd.concat(parts).drop_duplicates("kind")


def _rents(result: Result, table: str, keys: list[str], margin: str) -> pd.DataFrame:
    parts = []
    for rows in result.batches(table, ["time", *keys, "shadow_price", margin]):
        rows = rows[rows["shadow_price"] > 0].fillna(dict.fromkeys(keys, ""))
        rows = rows.assign(rent=rows["shadow_price"] * rows[margin] * period_hours(result))
        part = rows.groupby(keys).agg(
            hours=("time", "nunique"),
            shadow_price=("shadow_price", "sum"),
            prices=("shadow_price", "count"),
            margin_mw=(margin, "sum"),
            margins=(margin, "count"),
            rent=("rent", "sum"),
        )
        parts.append(part)
    limits = pd.concat(parts).groupby(keys).sum().reset_index()
    limits["shadow_price"] /= limits.pop("prices")
    limits["margin_mw"] /= limits.pop("margins")
    limits["hours"] *= period_hours(result)
    # A negative margin earns a negative rent, and matters no less.
    return limits.sort_values("rent", key=abs, ascending=False, kind="stable")
