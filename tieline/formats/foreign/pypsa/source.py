"""A PyPSA network as an import sees it: what is in service, its size, and its periods."""

from typing import Any

import numpy as np
import pandas as pd

from tieline.arrays import Floats, Index
from tieline.errors import InputError, did_you_mean
from tieline.formats.files.guards import MAX_PERIODS, check_count
from tieline.formats.foreign.draft import SNAPSHOT_TIME, Draft

_ELECTRIC = ("", "ac", "dc", "low voltage", "electricity")
_SIZES = {
    **dict.fromkeys(("generators", "storage_units", "links"), "p_nom"),
    **dict.fromkeys(("lines", "transformers"), "s_nom"),
    "stores": "e_nom",
}
_MINUTES = (60, 30, 15)


class Source:
    """`parts` holds the active components of each kind, with their capacity as `size`.

    `curves` has the generators' piecewise costs.
    `used` has the ids whose attribute was read, by kind and attribute; `gone` the ids dropped.
    """

    def __init__(self, network: Any, name: str, draft: Draft) -> None:
        self.network, self.name, self.draft = network, name, draft
        self.used: dict[tuple[str, str], set[str]] = {}
        self.gone: dict[str, set[str]] = {}
        sizes = [network.c[kind].static[f"{size}_opt"] for kind, size in _SIZES.items()]
        self.is_solved = any((size > 0).any() for size in sizes)
        self.parts = {kind: self._active(kind) for kind in (*_SIZES, "loads")}
        buses = network.buses
        wired = [
            network.c[k].static[e] for k in ("lines", "transformers") for e in ("bus0", "bus1")
        ]
        electric = buses["carrier"].str.lower().isin(_ELECTRIC) | buses.index.isin(pd.concat(wired))
        self.buses: pd.DataFrame = buses[electric] if electric.any() else buses
        self.times, self._snapshot, self.snapshot_hours = self._periods()
        self.period_hours = self.snapshot_hours.sum() / len(self.times)
        self.curves = network.c["generators"].piecewise.get("marginal_cost", pd.DataFrame())
        self._bound_sizes()

    def use(self, kind: str, ids: pd.Index, *attributes: str) -> None:
        for attribute in attributes:
            self.used.setdefault((kind, attribute), set()).update(ids)

    def drop(self, kind: str, what: str, ids: pd.Index) -> None:
        self.draft.dropped(what, ids)
        self.gone.setdefault(kind, set()).update(ids)

    def over_time(self, kind: str, attribute: str, ids: pd.Index) -> pd.DataFrame:
        """A row per snapshot and a column per component, whether or not the value varies."""
        self.use(kind, ids, attribute)
        component = self.network.c[kind]
        fixed = component.static.loc[ids, attribute].to_numpy(dtype=float)
        values = np.tile(fixed, (len(self.network.snapshots), 1))
        given = component.dynamic[attribute]
        if len(varying := ids.intersection(given.columns)):
            series = given[varying].to_numpy(dtype=float)
            may_be_blank = pd.isna(component.defaults.at[attribute, "default"])
            if not may_be_blank and np.isnan(series).any():
                row, column = np.argwhere(np.isnan(series))[0]
                raise InputError(
                    f'{self.name}, {kind}, {attribute} of "{varying[column]}": no value in the '
                    f"snapshot {self.network.snapshots[row]}."
                )
            values[:, ids.get_indexer(varying)] = series
        return pd.DataFrame(values, columns=ids)

    def mean(self, kind: str, attribute: str, ids: pd.Index) -> pd.Series:
        """For what a case holds constant."""
        values = self.over_time(kind, attribute, ids)
        varies = values.max() > values.min()
        self.draft.assumed(f"the mean over time of {attribute} for {kind}", ids[varies])
        return values.mean().where(varies, values.max())

    def on_grid(self, kind: str, part: pd.DataFrame) -> pd.DataFrame:
        there = part["bus"].isin(self.buses.index)
        self.drop(kind, f"{kind} at buses of other carriers", part.index[~there])
        return part[there]

    def by_period(self, values: pd.DataFrame) -> pd.DataFrame:
        """A series of a case, from a row per snapshot."""
        series = values.iloc[self._snapshot].set_axis(self.times)
        return series.rename_axis(index="time", columns=None).reset_index()

    def _active(self, kind: str) -> pd.DataFrame:
        part, buses = self.network.c[kind].static, self.network.buses.index
        self.drop(kind, f"{kind} that are not active", part.index[~part["active"]])
        part = part[part["active"]]
        for end in sorted({"bus", "bus0", "bus1"}.intersection(part.columns)):
            for name, bus in part[end][~part[end].isin(buses)].items():
                hint = did_you_mean(bus, buses)
                raise InputError(f'{self.name}, {kind}, {end} of "{name}": no bus "{bus}".{hint}')
        if not (size := _SIZES.get(kind)):
            return part
        free = part[f"{size}_extendable"]
        if self.is_solved:
            chosen, what = part[f"{size}_opt"], "the optimised capacity"
        else:
            chosen, what = part[[size, f"{size}_min"]].max(axis=1), "no expansion"
            self.use(kind, part.index[free], f"{size}_min")
        self.draft.assumed(f"{what} for extendable {kind}", part.index[free])
        return part.assign(size=chosen.where(free, part[size]))

    def _bound_sizes(self) -> None:
        """A case has no infinite capacity, so one gets ten times all the finite ones and demand."""
        kinds = ("generators", "storage_units", "links", "stores")
        sizes = pd.concat([self.parts[kind]["size"] for kind in kinds])
        if not np.isinf(sizes).any():
            return
        loads = self.over_time("loads", "p_set", self.parts["loads"].index)
        mw = np.ceil(10 * (sizes[np.isfinite(sizes)].sum() + loads.abs().max().sum() + 1))
        for kind in kinds:
            part, bound = (
                self.parts[kind],
                mw * (self.snapshot_hours.sum() if kind == "stores" else 1),
            )
            endless = np.isinf(part["size"])
            what = f"{bound:,.0f} for an infinite {_SIZES[kind]} of {kind}"
            self.draft.assumed(what, part.index[endless])
            part["size"] = part["size"].mask(endless, bound)

    def _periods(self) -> tuple[pd.DatetimeIndex, Index, Floats]:
        """The start of each period, its snapshot, and the hours that each snapshot lasts."""
        stamps = self.network.snapshots
        weight = self.network.snapshot_weightings["objective"].to_numpy(dtype=float)
        dated = isinstance(stamps, pd.DatetimeIndex)
        gaps = set((stamps[1:] - stamps[:-1]) / pd.Timedelta(minutes=1)) if dated else set()
        step = next((minutes for minutes in _MINUTES if gaps == {minutes}), None)
        whole = [m for m in _MINUTES if _are_whole(weight * 60 / m)]
        repeats = np.ones(len(stamps))
        if step is None and whole and len(stamps) > 1:
            step, repeats = whole[0], np.round(weight * 60 / whole[0])
        step = step or 60
        check_count(self.name, int(repeats.sum()), MAX_PERIODS, "periods")
        snapshot = np.repeat(np.arange(len(stamps)), repeats.astype(int))
        start = stamps[0] if dated else SNAPSHOT_TIME
        times = pd.date_range(start, periods=len(snapshot), freq=f"{step}min")
        hours = repeats * step / 60
        if not np.allclose(hours, weight):
            self.draft.dropped(
                f"the snapshots' weights, {weight.sum():g} hours in all; costs and energy are "
                f"those of {hours.sum():g}"
            )
        self.draft.assumed(
            f"periods of {step} minutes, through which longer snapshots hold for their weight",
            int((repeats > 1).sum()),
        )
        if not dated or (times[np.searchsorted(snapshot, range(len(stamps)))] != stamps).any():
            self.draft.assumed(f"that the snapshots follow each other from {start:%F %R}")
        return times, snapshot, hours


def _are_whole(numbers: np.ndarray) -> bool:
    return bool(np.isfinite(numbers).all() and np.allclose(numbers, np.round(numbers).clip(1)))


def own_text(part: pd.DataFrame, column: str) -> pd.Series:
    """A column that PyPSA does not define; blank where it is absent."""
    return part.reindex(columns=[column])[column].astype(object).fillna("").astype(str)
