"""The series that a case has by unit, as units are added, removed or put in another order."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from tieline.arrays import Floats, Index
from tieline.grid.case import Case, Series

DEFAULTS = {"availability": 1.0, "inflow": 0.0}  # each may have a forecast


def with_units_at(case: Case, kept: Index) -> Case:
    """With the units at the positions `kept`, in that order, and with their series."""
    place = np.full(len(case.generators), -1)
    place[kept] = np.arange(len(kept))
    moved: dict[str, Any] = {}
    for name in (own + end for own in DEFAULTS for end in ("", "_forecast")):
        if (series := getattr(case, name)) is not None:
            moved[name] = _with_items(series, place[series.items], len(kept))
    return with_inflow_of_stores(replace(case, generators=case.generators.take(kept), **moved))


def with_inflow_of_stores(case: Case) -> Case:
    """Without the inflow of units that are no stores, and with none if no store has one."""

    def of_stores(series: Series | None) -> Series | None:
        if series is None or not (is_store := case.generators.is_store[series.items]).any():
            return None
        return _with_items(series, np.where(is_store, series.items, -1), series.width)

    return replace(
        case, inflow=of_stores(case.inflow), inflow_forecast=of_stores(case.inflow_forecast)
    )


def values_of(case: Case, name: str, unit: int) -> Floats | None:
    """(2, periods): a unit's series `name` and its forecast. None if it has no such series."""
    actual, forecast = getattr(case, name), getattr(case, f"{name}_forecast")
    if actual is None or unit not in actual.items:
        return None
    views = actual, forecast if forecast is not None and unit in forecast.items else actual
    return np.array([view.values[:, view.items == unit][:, 0] for view in views])


def with_values(case: Case, name: str, new: Mapping[int, Floats]) -> Case:
    """With the series `name` of further units, by their position, each as from `values_of`."""
    if not new:
        return case
    width, periods = len(case.generators), len(case.times)
    none = Series(np.zeros(0, np.intp), np.zeros((periods, 0)), width, DEFAULTS[name])
    views = {name: getattr(case, name) or none}
    if (forecast := getattr(case, f"{name}_forecast")) is not None:
        views[f"{name}_forecast"] = forecast
    longer: dict[str, Any] = {}
    for view, (key, series) in enumerate(views.items()):
        values = np.column_stack([series.values, *(own[view] for own in new.values())])
        items = np.append(series.items, list(new))
        longer[key] = _with_items(replace(series, values=values), items, width)
    return replace(case, **longer)


def _with_items(series: Series, items: Index, width: int) -> Series:
    """Each column is now that of its entry in `items`, and is dropped where that is -1."""
    order = np.argsort(items)[np.sum(items < 0) :]
    values = np.ascontiguousarray(series.values[:, order])
    return replace(series, items=items[order], values=values, width=width)
