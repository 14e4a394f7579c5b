"""Marginal costs that change over time, as a constant cost and the price of a fuel."""

import numpy as np
import pandas as pd

from tieline.formats.foreign.fuels import Fuels, is_efficiency

_SAME = 1e-9  # money per MWh


def split_costs(
    costs: pd.DataFrame, efficiency: pd.Series, carrier: pd.Series, fuels: Fuels
) -> pd.DataFrame:
    """By unit, the `cost`, `fuel` and `efficiency` that give its column of `costs` exactly.

    Units share a fuel if their series differ only by 1/efficiency and a constant, or by a constant
    alone. Its price is the lowest that any of them implies, so that no `cost` is negative.
    """
    table = pd.DataFrame({"cost": costs.max(), "fuel": None, "efficiency": np.nan})
    costs = costs.loc[:, costs.max() > costs.min()].sort_index(axis=1)
    scale = efficiency.reindex(costs.columns)
    scale = scale.where(is_efficiency(scale), 1.0)
    with_scale, without = (_parallel(own) for own in (costs * scale, costs))
    scale[_sizes(without) > _sizes(with_scale)] = 1.0
    implied = costs * scale
    groups = list(implied.columns.groupby(_parallel(implied)).values())
    names = ["+".join(sorted(set(carrier[ids]) - {""})) for ids in groups]
    is_vague = pd.Index(names).duplicated(keep=False) | (pd.Index(names) == "")
    for ids, name, vague in zip(groups, names, is_vague, strict=True):
        first = implied[ids].iloc[0]
        price = implied[first.idxmin()]
        table.loc[ids, "fuel"] = fuels.add(ids[0] if vague else name, price.to_numpy())
        table.loc[ids, "cost"] = (first - first.min()) / scale[ids]
        table.loc[ids, "efficiency"] = scale[ids].where(scale[ids] < 1)
    return table


def _parallel(series: pd.DataFrame) -> pd.Series:
    """For each column, the place of the first from which it differs only by a constant."""
    shapes = (series - series.iloc[0]).to_numpy().T
    marks = shapes @ np.linspace(0, 1, len(series)) / len(series)  # spare most full comparisons
    first = np.arange(len(shapes))
    for at, shape in enumerate(shapes):
        near = np.flatnonzero(np.abs(marks[:at] - marks[at]) <= _SAME)
        leaders = near[first[near] == near]
        first[at] = next((own for own in leaders if np.abs(shapes[own] - shape).max() <= _SAME), at)
    return pd.Series(first, series.columns)


def _sizes(group: pd.Series) -> pd.Series:
    return group.map(group.value_counts())
