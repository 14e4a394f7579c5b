"""Who bears the costs: each run's accounts by role and by zone, against the baseline's."""

import numpy as np
import pandas as pd

from tieline.results.study.runs import Entry
from tieline.results.study.tables.differences import Designs

ROLES = "supplier", "generator", "tso"  # which every run has
_LEFT_OUT = "exchange", "coordinator", "upkeep"  # these pass money on, or are paid for a true cost
_MONEY = ["balance", "cost", "surplus"]


def surplus_tables(designs: Designs) -> dict[str, pd.DataFrame]:
    runs = [entry for own in designs.runs.values() for entry in own]
    accounts = {entry.name: _accounts(designs, entry) for entry in runs}
    maps = {entry.name: _zone_of_bus(designs, entry) for entry in runs}
    by_role, by_zone = [], []
    for entry in runs:
        own, pairs = accounts[entry.name], designs.paired([entry], designs.baseline)[0]
        bases = [accounts[base.name] for _, base in pairs]
        redrawn = any(_differ(maps[entry.name], maps[base.name]) for _, base in pairs)
        by_role.append(_rows(entry, ["role"], own, bases))
        by_zone.append(_rows(entry, ["zone", "role"], own, [] if redrawn else bases))
    return {
        "surplus_by_role": _joined(by_role, ["role"]),
        "surplus_by_zone": _joined(by_zone, ["zone", "role"]),
    }


def _accounts(designs: Designs, entry: Entry) -> pd.DataFrame:
    rows = designs.study.results[entry.name].arrow("accounts").to_pandas()
    return rows[~rows["role"].isin(_LEFT_OUT)].fillna({"zone": ""})


def _zone_of_bus(designs: Designs, entry: Entry) -> dict[str, str]:
    buses = designs.study.results[entry.name].arrow("buses")
    return dict(zip(buses["bus"].to_pylist(), buses["zone"].to_pylist(), strict=True))


def _differ(own: dict[str, str], other: dict[str, str]) -> bool:
    """Terminal buses come and go with the contingencies, so only shared buses count."""
    moved = any(own[bus] != other[bus] for bus in own.keys() & other.keys())
    return moved or set(own.values()) != set(other.values())


def _rows(
    entry: Entry, keys: list[str], own: pd.DataFrame, bases: list[pd.DataFrame]
) -> pd.DataFrame:
    """An account that only one side has counts as zero on the other."""
    rows, change = own.groupby(keys)[_MONEY].sum(skipna=False), np.nan
    if bases:
        base = pd.concat(bases).groupby(keys)["surplus"].sum(skipna=False) / len(bases)
        both = rows.index.union(base.index)
        rows = rows.reindex(both, fill_value=0.0)
        change = rows["surplus"] - base.reindex(both, fill_value=0.0)
    return rows.assign(name=entry.name, change=change).reset_index()


def _joined(parts: list[pd.DataFrame], keys: list[str]) -> pd.DataFrame:
    table = pd.concat(parts, ignore_index=True) if parts else pd.DataFrame()
    return table.reindex(columns=["name", *keys, *_MONEY, "change"])
