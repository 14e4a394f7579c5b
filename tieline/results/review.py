"""The indicators of a bidding zone review. docs/zones.md gives each one's equation and source.

Those that need a run with `sharing.decompose = "all"` are NaN without it. Wide frames have a row
for each period, and a column for each zone, border or line.
"""

from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from tieline.errors import InputError
from tieline.results.indicators import period_hours, price_table, terminals
from tieline.results.result import Result

_SAME_PRICE = 0.005  # half a cent
_NOTICEABLE = 1e-4  # less than this is rounding in a solver
_BORDER = ["zone", "other_zone"]


def review(result: Result, unlimited: Result | None = None) -> dict[str, float]:
    """The whole system's indicators. Price divergence needs `unlimited`, a copper-plate run."""
    run = _Run(result)
    zones, lines, prices = _zones(run, unlimited), _lines(run), run.prices
    overload = lines["overload_mwh"].sum()
    inside = lines.loc[lines["zone"] == lines["other_zone"], "overload_mwh"].sum()
    limiting = [
        run.binding["time"],
        result["borders"].query(f"shadow_price > {_NOTICEABLE}")["time"],
    ]
    zonal = run.zonal(prices)
    centre = zonal.mul(run.weights).sum(axis=1) / zonal.notna().mul(run.weights).sum(axis=1)

    def by_demand(values: pd.Series) -> float:
        counts = run.weights > 0
        return (values * run.weights)[counts].sum(skipna=False)

    def root_mean(squares: pd.DataFrame) -> float:
        return np.sqrt(by_demand(run.zonal(squares).mean()))

    figures = {
        "zones": len(zones),
        "price_convergence": _converged(prices.max(axis=1) - prices.min(axis=1)),
        "price_dispersion": root_mean(prices.sub(centre, axis=0) ** 2),
        "price_divergence": np.sqrt((zones["price_divergence"] ** 2).mean()),
        "price_volatility": by_demand(zones["price_volatility"]),
        "congestion_rent": result.summary["congestion_rent"],
        "loop_flow_mw": zones["loop_caused_mw"].sum(skipna=False),
        "transit_flow_mw": zones["transit_mw"].sum(skipna=False),
        "hhi": by_demand(zones["hhi"].fillna(0.0)) / (by_demand(zones["hhi"].notna()) or np.nan),
        "residual_supply": by_demand(zones["residual_supply"]),
        "pivotal_share": by_demand(zones["pivotal_share"]),
        "binding_share": pd.concat(limiting).nunique() / len(run.times),
        "overloaded_share": result["overloads"]["time"].nunique() / len(run.times),
        "overload_mwh": overload,
        "internal_overload_share": inside / overload if overload else np.nan,
        "shed_mwh": result.summary["shed_mwh"],
        "shed_hours": (result["totals"]["shed_mwh"] / run.hours > _NOTICEABLE).sum() * run.hours,
    }
    return {name: float(value) for name, value in figures.items()}


def review_tables(result: Result, unlimited: Result | None = None) -> dict[str, pd.DataFrame]:
    """The indicators under `zones`, `borders` and `lines`, with a row for each."""
    run = _Run(result)
    tables = {"zones": _zones(run, unlimited), "borders": _borders(run), "lines": _lines(run)}
    return {name: table.reset_index() for name, table in tables.items()}


class _Run:
    """A result's tables in the shapes that several indicators use."""

    def __init__(self, result: Result) -> None:
        if result.summary["kind"] != "run":
            raise InputError("a bidding zone review needs the result of a run, not of an auction")
        self.result, self.hours, self.prices = result, period_hours(result), price_table(result)
        self.times = self.prices.index
        self.zone = result["buses"].set_index("bus")["zone"]
        self.zones = pd.Index(sorted(set(self.zone)), name="zone")
        is_nodal = result.summary["method"] == "nodal"
        self.terminals = hosts = terminals(result)
        at_bus = hosts.reindex(self.zone.index).fillna(self.zone.index.to_series())
        self.priced_at = at_bus if is_nodal else self.zone  # by bus
        self.is_decomposed = len(result["adequacy"]) > 0
        self.binding = result["binding_cnecs"].query(f"shadow_price > {_NOTICEABLE}")
        self.lines, self.links = self._branches("line").drop(hosts.index), self._branches("link")

    def wide(self, rows: pd.DataFrame, key: str, value: str, columns: pd.Index) -> pd.DataFrame:
        """Zero where there is no row. Rows for other `columns` are left out."""
        period, column = self.times.get_indexer(rows["time"]), columns.get_indexer(rows[key])
        table, known = np.zeros((len(self.times), len(columns))), column >= 0
        table[period[known], column[known]] = rows[value].to_numpy()[known]
        return pd.DataFrame(table, self.times, columns)

    def by_zone(self, table: str, value: str) -> pd.DataFrame:
        return self.wide(self.result[table], "zone", value, self.zones)

    def zonal(self, by_price: pd.DataFrame) -> pd.DataFrame:
        """From a column for each price to the mean of each zone's."""
        zone = self.zone.groupby(self.priced_at).first()
        return by_price[zone.index].T.groupby(zone.to_numpy()).mean().T[self.zones]

    @cached_property
    def weights(self) -> pd.Series:
        """Each zone's share of the demand."""
        demand = self.by_zone("demand", "demand_mw").clip(lower=0).sum()
        return demand / demand.sum() if demand.any() else demand + 1 / len(demand)

    @cached_property
    def ties(self) -> pd.DataFrame:
        return self.lines[self.lines["sign"] != 0]

    @cached_property
    def crossing(self) -> pd.DataFrame:
        """The lines and links between zones."""
        return pd.concat([self.ties, self.links[self.links["sign"] != 0]])

    @cached_property
    def borders(self) -> pd.MultiIndex:
        return pd.MultiIndex.from_frame(self.crossing[_BORDER]).unique().sort_values()

    def across(self, table: str, value: str) -> pd.DataFrame:
        """The net flow over each border, from `zone` to `other_zone`."""
        key, branches = ("link", self.links) if table == "link_flows" else ("line", self.ties)
        border = self.borders.get_indexer(pd.MultiIndex.from_frame(branches[_BORDER]))
        signs = (border[:, None] == np.arange(len(self.borders))) * branches[["sign"]].to_numpy()
        flows = self.wide(self.result[table], key, value, branches.index)
        return pd.DataFrame(flows.to_numpy() @ signs, self.times, self.borders)

    def _branches(self, key: str) -> pd.DataFrame:
        """`sign` is 1 for one that runs from `zone` to `other_zone`, and 0 inside a zone."""
        rows = self.result[f"{key}s"].set_index(key)[["from_bus", "to_bus"]]
        start, end = (self.zones.get_indexer(self.zone[rows[bus]]) for bus in rows)
        return rows.assign(
            zone=self.zones[np.minimum(start, end)],
            other_zone=self.zones[np.maximum(start, end)],
            sign=np.sign(end - start),
        )


def _zones(run: _Run, unlimited: Result | None) -> pd.DataFrame:
    income = run.result["border_income"]
    halves = (income.groupby(side)["income"].sum().reindex(run.zones).fillna(0) for side in _BORDER)
    always = {
        "buses": run.zone.drop(run.terminals.index).value_counts(),
        "mean_price": run.zonal(run.prices).mean(),
        "price_volatility": run.zonal(run.prices.std(ddof=0).to_frame().T).iloc[0],
        "price_divergence": np.nan if unlimited is None else _divergence(run, _Run(unlimited)),
        "congestion_rent": sum(half / 2 for half in halves),
        "hhi": _concentration(run.result["generators"]),
    }
    on_request = pd.DataFrame(_loops(run) | {"transit_mw": _transit(run)} | _adequacy(run))
    return pd.DataFrame(always, run.zones).join(on_request * (1 if run.is_decomposed else np.nan))


def _converged(spread: Any) -> Any:
    """The share of the periods with prices in which they are the same."""
    return (1.0 * (spread <= _SAME_PRICE)).where(spread.notna()).mean()


def _divergence(run: _Run, unlimited: _Run) -> pd.Series:
    """Each price is set against the unlimited one at a bus that it holds for."""
    buses = run.priced_at[run.priced_at.index.isin(unlimited.priced_at.index)].drop_duplicates()
    if not run.times.equals(unlimited.times) or len(buses) < run.priced_at.nunique():
        raise InputError("price divergence needs two runs over the same buses and periods")
    target = unlimited.prices[unlimited.priced_at[buses.index]].to_numpy()
    return np.sqrt(run.zonal((run.prices[buses] - target) ** 2).mean())


def _concentration(units: pd.DataFrame) -> pd.Series:
    owned = units[units["capacity_mw"] > 0].groupby(["zone", "owner"])["capacity_mw"].sum()
    return ((owned / owned.groupby("zone").transform("sum")) ** 2).groupby("zone").sum()


def _loops(run: _Run) -> dict[str, pd.Series]:
    """A loop flow leaves each zone that it enters, so it is half of what crosses the zone's
    edge."""
    rows = run.result["loop_flows"]
    rows = rows[rows["line"].isin(run.ties.index)]
    size = rows["mw"].abs().groupby([rows["line"], rows["zone"].rename("cause")]).sum()
    parts = (size / (2 * len(run.times))).reset_index().join(run.ties, on="line")
    ends = parts.melt(["cause", "mw"], _BORDER, value_name="end")
    own = ends["cause"] == ends["end"]
    return {
        name: ends[mask].groupby("end")["mw"].sum().reindex(run.zones, fill_value=0.0)
        for name, mask in (("loop_caused_mw", own), ("loop_carried_mw", ~own))
    }


def _transit(run: _Run) -> pd.Series:
    """What trade between zones brings into a zone and also takes out of it."""
    allocated = run.across("flow_parts", "allocated_mw") + run.across("link_flows", "market_mw")
    start, end = (
        np.eye(len(run.zones))[run.zones.get_indexer(run.borders.get_level_values(side))]
        for side in _BORDER
    )
    forward, back = allocated.to_numpy().clip(0), (-allocated.to_numpy()).clip(0)
    passing = np.minimum(forward @ start + back @ end, forward @ end + back @ start)
    return pd.Series(passing.mean(axis=0), run.zones)


def _adequacy(run: _Run) -> dict[str, pd.Series]:
    available, largest, shed = (
        run.by_zone("adequacy", f"{name}_mw") for name in ("available", "largest_owner", "shed")
    )
    demand = run.by_zone("demand", "demand_mw")
    demand = demand.where(demand > _NOTICEABLE)
    left = available - largest + (-run.by_zone("net_positions", "mw")).clip(lower=0)
    return {
        "residual_supply": (left / demand).mean(),
        "pivotal_share": (left < demand - _NOTICEABLE).mean(),
        "shed_mwh": shed.sum() * run.hours,
        "shed_hours": (shed > _NOTICEABLE).sum() * run.hours,
    }


def _borders(run: _Run) -> pd.DataFrame:
    branches = run.crossing
    start, end = (run.prices[run.priced_at[branches[bus]]] for bus in ("from_bus", "to_bus"))
    spreads = pd.DataFrame(
        np.abs(start.to_numpy() - end.to_numpy()).T, pd.MultiIndex.from_frame(branches[_BORDER])
    )
    widest = spreads.groupby(_BORDER).max().T
    income = run.result["border_income"]
    sides = np.sort(income[_BORDER].to_numpy(), axis=1).T
    flow = run.across("flows", "market_mw") + run.across("link_flows", "market_mw")
    loop = run.across("flow_parts", "loop_mw").abs().mean()
    columns = {
        "price_convergence": _converged(widest),
        "price_spread": widest.mean(),
        "congestion_rent": income["income"].groupby(list(sides)).sum(),
        "flow_mw": flow.mean(),
        "loop_mw": loop if run.is_decomposed else np.nan,
    }
    return pd.DataFrame(columns, run.borders).fillna({"congestion_rent": 0.0})


def _lines(run: _Run) -> pd.DataFrame:
    overloads, periods = run.result["overloads"].groupby("line"), len(run.times)
    counted = {
        "binding_share": run.binding.groupby("line")["time"].nunique() / periods,
        "overloaded_share": overloads["time"].nunique() / periods,
        "overload_mwh": overloads["overload_mw"].sum() * run.hours,
    }
    loop = run.wide(run.result["flow_parts"], "line", "loop_mw", run.lines.index).abs().mean()
    lines = run.lines[_BORDER].join(pd.DataFrame(counted, run.lines.index).fillna(0.0))
    return lines.assign(loop_mw=loop if run.is_decomposed else np.nan)
