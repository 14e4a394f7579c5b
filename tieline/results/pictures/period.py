"""One period of a run, as its figures need it."""

from functools import cached_property

import numpy as np
import pandas as pd

from tieline.results.indicators import real_prices
from tieline.results.result import Result
from tieline.results.verdict import NEGLIGIBLE, number


class Period:
    def __init__(self, result: Result, time: pd.Timestamp) -> None:
        self.result, self.time = result, time
        self.is_nodal = result.summary["method"] == "nodal"
        self.name = time.isoformat(" ", "minutes")
        self._tables: dict[str, pd.DataFrame] = {}

    def __getitem__(self, table: str) -> pd.DataFrame:
        if table not in self._tables:
            self._tables[table] = self.result.during(table, self.time, self.time)
        return self._tables[table]

    @cached_property
    def bids(self) -> dict[str, np.ndarray]:
        return {name: column.to_numpy() for name, column in self["bids"].items()}

    @cached_property
    def price_scale(self) -> list[float]:
        """A range for all zones' curves: the prices, and the bids that are not far from them."""
        cleared = np.nan_to_num(np.append(list(self.price_ranges.values()), 0.0))
        asked = np.array([self.bids["price"], self.bids["price_end"]])
        sales = asked[(self.bids["side"] == "sell") & (asked > 0)]
        usual = max(np.median(sales) if len(sales) else 1.0, np.abs(cleared).max())
        shown = np.append(cleared, asked[(asked >= -usual) & (asked <= 3 * usual)])
        room = 0.1 * max(np.ptp(shown), 1.0)
        return [float(shown.min() - room / 2), float(shown.max() + 2 * room)]

    @cached_property
    def positions(self) -> dict[str, float]:
        return dict(zip(self["net_positions"]["zone"], self["net_positions"]["mw"], strict=True))

    @cached_property
    def price_ranges(self) -> dict[str, tuple[float, float]]:
        """Each zone's lowest and highest price, which differ only in a nodal run."""
        zone = self.result["buses"].set_index("bus")["zone"]
        if not self.is_nodal:
            rows = zip(self["prices"]["zone"], self["prices"]["price"], strict=True)
            return {zone: (price, price) for zone, price in rows}
        by_zone = real_prices(self.result, self["prices"]).reindex(zone.index).groupby(zone)
        ranges = by_zone.agg(["min", "max"]).round(6)
        return {zone: (low, high) for zone, low, high in ranges.itertuples()}

    @cached_property
    def by_price(self) -> list[str]:
        """The zones from the cheapest on; at one price, from the largest exporter on."""
        prices = {zone: np.nan_to_num(sum(own)).round(6) for zone, own in self.price_ranges.items()}
        return sorted(prices, key=lambda zone: (prices[zone], -self.positions.get(zone, 0.0)))

    @cached_property
    def binding(self) -> list[tuple[str, float, float]]:
        """The name, margin and shadow price of each CNEC and border that has one, dearest first."""
        columns = {"binding_cnecs": ("cnec", "ram_mw"), "borders": ("border", "capacity_mw")}
        rows = [
            row
            for table, (name, margin) in columns.items()
            for row in zip(
                *(self[table][key] for key in (name, margin, "shadow_price")), strict=True
            )
        ]
        return sorted((row for row in rows if row[2] > 0), key=lambda row: -row[2])

    def zone_words(self, zone: str) -> list[str]:
        """Its price and its trade."""
        low, high = (number(price, 2) for price in self.price_ranges[zone])
        mw = self.positions.get(zone, 0.0)
        trade = f"{'exports' if mw > 0 else 'imports'} {number(abs(mw))} MW"
        price = f"price {low}" if low == high else f"prices {low} to {high}"
        return [
            "no price" if np.isnan(self.price_ranges[zone][0]) else price,
            trade if abs(mw) >= NEGLIGIBLE else "no net trade",
        ]


def telling_periods(result: Result) -> dict[pd.Timestamp, str]:
    """The most congested periods, each with what sets it apart."""
    words = {"congestion_rent": "congestion rent", "redispatch_mwh": "redispatch"}
    totals = pd.concat(result.batches("totals", ["time", *words, "demand_mwh"])).fillna(0)
    found: dict[pd.Timestamp, list[str]] = {}
    for figure, name in words.items():
        if totals[figure].max() >= NEGLIGIBLE:
            found.setdefault(totals["time"].iloc[totals[figure].argmax()], []).append(name)
    found = found or {totals["time"].iloc[totals["demand_mwh"].argmax()]: ["demand"]}
    return {time: f"The period with the most {' and '.join(own)}." for time, own in found.items()}
