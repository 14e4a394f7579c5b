"""Bidding zones from a nodal market's prices, or from the PTDFs of the lines that limit it."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from tieline.arrays import Floats, Text
from tieline.errors import InputError
from tieline.grid.case import Case
from tieline.grid.network import Network
from tieline.results.indicators import price_table
from tieline.results.result import Result
from tieline.scenarios.changes import clustering
from tieline.scenarios.changes.naming import spelt
from tieline.scenarios.changes.zones import assigned, edges, require_new
from tieline.scenarios.keys.schema import Capacity, Scenario, Sharing
from tieline.simulation.state.fingerprint import digest

_FEATURES = {"prices": "nodal prices", "ptdf": "PTDFs of the congested lines"}
_DECIMALS = 6  # beyond these, a solver's figures are noise
_KEPT = 4

Simulate = Callable[[Scenario, Case], Result]


@dataclass(frozen=True, eq=False)
class _Market:
    features: dict[str, Floats]  # each (buses, values)
    span: str
    warnings: list[str]


_markets: dict[str, _Market] = {}  # the latest few, as a study's designs cluster the same one


def clustered(
    scenario: Scenario, case: Case, zone: Text, notes: list[str], simulate: Simulate
) -> Text:
    """Zones are named in the order of their first buses."""
    rule = scenario.changes.cluster
    if rule.zones is None:
        if rule != type(rule)():
            notes.append(
                "The keys in changes.cluster have no effect without changes.cluster.zones."
            )
        return zone
    within = rule.within and spelt("cluster.within", rule.within, zone, "zone")[0]
    buses = np.flatnonzero(zone == within) if within else np.arange(len(zone))
    ends = np.array(edges(case))
    joins = np.searchsorted(buses, ends[:, np.isin(ends, buses).all(axis=0)])
    where, found = f'zone "{within}"' if within else "the grid", f"found {rule.zones}, but"
    if (parts := clustering.pieces(0 * buses, joins).max() + 1) > rule.zones:
        raise InputError(
            f"changes.cluster.zones: {found} {where} has {parts} parts that no line or link joins."
        )
    market = _market(scenario, case, simulate)
    features = market.features[rule.by][buses]
    features = features[:, np.ptp(features, axis=0) > 0]
    if (groups := clustering.alike(features, joins).max() + 1) < rule.zones:
        raise InputError(
            f"changes.cluster.zones: {found} {market.span} the {_FEATURES[rule.by]} divide {where} "
            f"into at most {groups}. Ask for fewer zones, or choose days with more congestion."
        )
    if rule.method == "k-means":
        label = clustering.k_means(features, joins, rule.zones, rule.seed)
    else:
        label = clustering.hierarchical(features, joins, rule.zones)

    names = [f"{within}-{n + 1}" if within else f"Z{n + 1}" for n in range(rule.zones)]
    others = np.unique(np.delete(zone, buses)).tolist()
    for name in names:
        require_new("cluster", name, others, "Rename it in a table under changes.zones.")
    total = clustering.scatter(features, 0 * label)
    explained = 1 - clustering.scatter(features, label) / total if total else 1.0
    notes.append(
        f"Clustered {where} into {', '.join(names)} ({rule.method}) by the {_FEATURES[rule.by]} "
        f"{market.span}. The zones explain {explained:.0%} of their variance between buses."
    )
    notes += market.warnings
    return assigned(zone, buses, np.array(names)[label])


def _market(scenario: Scenario, case: Case, simulate: Simulate) -> _Market:
    """At cost, with perfect forecasts and no remedial actions."""
    nodal = Scenario(
        case=scenario.case,
        start=scenario.start,
        days=scenario.days,
        grid=scenario.grid.model_copy(update={"security_mode": "preventive"}),
        market=scenario.market,
        capacity=Capacity(method="nodal"),
        sharing=Sharing(decompose="none"),
    )
    if (key := digest(nodal.model_dump_json(), case)) not in _markets:
        if len(_markets) == _KEPT:
            del _markets[next(iter(_markets))]
        _markets[key] = _observed(simulate(nodal, case), case)
    return _markets[key]


def _observed(result: Result, case: Case) -> _Market:
    summary, lines = result.summary, case.lines
    binding = result["binding_cnecs"].query(f"shadow_price > {10.0**-_DECIMALS}")
    periods = binding.groupby("line")["time"].nunique().reindex(lines.id, fill_value=0).to_numpy()
    congested = np.flatnonzero(periods)
    ptdf = Network(len(case.buses), lines, case.links).ptdf(congested).T
    prices = price_table(result)[case.buses.id].T
    features = {
        # A bus without a price takes the period's mean, so that it is no outlier.
        "prices": prices.fillna(prices.mean()).fillna(0.0).to_numpy(),
        "ptdf": ptdf * np.sqrt(periods[congested] / summary["periods"]),
    }
    first, last = result["totals"]["time"].iloc[[0, -1]]
    return _Market(
        {name: values.round(_DECIMALS) + 0.0 for name, values in features.items()},
        f"from {first.date()} to {last.date()}",
        [
            f'Periods with the fallback "{kind}" in the nodal market behind the clusters: {count}.'
            for kind, count in summary["fallbacks"].items()
        ],
    )
