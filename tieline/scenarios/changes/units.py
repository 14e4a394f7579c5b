"""Generators and stores that are added or removed."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from tieline.arrays import Floats
from tieline.errors import InputError
from tieline.formats.case_tables.plants import read_units
from tieline.formats.tables.ids import natural_order
from tieline.formats.tables.table import Table
from tieline.grid.case import Case, Generators
from tieline.scenarios.changes.mentions import without_mentions
from tieline.scenarios.changes.naming import alike, find, listed
from tieline.scenarios.changes.rows import bus_table, require_new_ids, table_of
from tieline.scenarios.changes.unit_series import values_of, with_units_at, with_values
from tieline.scenarios.keys.changes import Changes

Keys = dict[str, Any]


def remove_units(case: Case, changes: Changes, notes: list[str]) -> Case:
    if not (changes.remove_generators or changes.remove_storage):
        return case
    units, kept = case.generators, np.ones(len(case.generators), dtype=bool)
    for key, noun, among, other in (
        ("remove_generators", "generator", ~units.is_store, "remove_storage"),
        ("remove_storage", "store", units.is_store, "remove_generators"),
    ):
        names = getattr(changes, key)
        for name in np.intersect1d(np.array(names, dtype=str), units.id[~among]):
            raise InputError(f'changes.{key}: "{name}" is no {noun}. List it in changes.{other}.')
        gone = np.sort(np.flatnonzero(among)[find(key, names, units.id[among], noun)])
        if len(gone):
            size = units.capacity_mw[gone].sum()
            notes.append(f"Removed {noun}s of {size:,.1f} MW: {listed(units.id[gone])}.")
        kept[gone] = False
    if units.is_store[kept].all() and not changes.add_generators:
        raise InputError("changes.remove_generators: no generator would be left.")
    case = with_units_at(case, np.flatnonzero(kept))
    steps = np.flatnonzero(np.isfinite(case.generators.curve_mw).any(axis=0)).max(initial=-1) + 1
    case = replace(case, generators=_with_steps(case.generators, int(steps)))
    return without_mentions(case, "generator", units.id[~kept], notes)


def add_units(case: Case, changes: Changes, source: Case, notes: list[str]) -> Case:
    """A series that is like another unit's comes from `source`, the case before any change."""
    given = changes.model_dump(include={"add_generators", "add_storage"}, exclude_none=True)
    plants, stores = given["add_generators"], given["add_storage"]
    if not (plants or stores):
        return case
    old, new = case.generators, _read(case, plants, stores)
    steps = max(old.curve_mw.shape[1], new.curve_mw.shape[1])
    units = Generators.join([_with_steps(old, steps), _with_steps(new, steps)])
    case = replace(case, generators=units)
    for name, column, rows in (
        ("availability", "generator", plants),
        ("inflow", "storage", stores),
    ):
        series = {}
        for row in rows:
            at = int(np.flatnonzero(units.id == row[column])[0])
            values, origin = _series(source, name, column, row)
            if values is not None:
                series[at] = values
            elif column == "generator" and units.is_wind_or_sun[at]:
                raise InputError(
                    f'changes.add_generators: "{row[column]}" counts as wind or sun, and has no '
                    "availability. Name a unit whose series it shares in availability_like, or "
                    "give a constant share as availability."
                )
            notes.append(f"Added the {_described(case, at)}{origin}.")
        case = with_values(case, name, series)
    by_id = natural_order(units.id.tolist())
    return with_units_at(case, by_id[np.argsort(units.is_store[by_id], kind="stable")])


def _read(case: Case, plants: Sequence[Keys], stores: Sequence[Keys]) -> Generators:
    """The new units, by the reader of a case's tables."""
    tables = {
        "generator": table_of("generators", "add_generators", plants),
        "storage": table_of("storage", "add_storage", stores),
    }
    owners = case.generators.owner.tolist()
    for column, table in tables.items():
        require_new_ids(table, column, case.generators.id, "unit")
        _require_known_spelling(table, set(owners))
        owners += table["owner"].tolist()
    steps = [step | {"generator": row["generator"]} for row in plants for step in row["cost_curve"]]
    curves = table_of("cost_curves", "add_generators.cost_curve", steps)
    return read_units(tables["generator"], curves, tables["storage"], bus_table(case.buses))


def _require_known_spelling(table: Table, owners: set[str]) -> None:
    for at, name in enumerate(table["owner"].tolist()):
        if name not in owners and (others := alike(name, owners)):
            problem = f'"{name}" differs from "{others[0]}" only by letter case or punctuation.'
            raise table.error(at, "owner", f"{problem} Use one spelling.")


def _series(source: Case, name: str, column: str, row: Keys) -> tuple[Floats | None, str]:
    """A new unit's series `name` with its forecast, and the end of a sentence on its origin."""
    key = "add_generators" if column == "generator" else "add_storage"
    like, factor = row.get(f"{name}_like"), row.get(f"{name}_scale")
    place = f'changes.{key}: "{row[column]}" has'
    if like is not None and name in row:
        raise InputError(f"{place} both {name} and {name}_like. Keep one.")
    if like is None and factor is not None:
        raise InputError(f"{place} {name}_scale, which needs {name}_like.")
    if name in row:
        return np.full((2, len(source.times)), float(row[name])), f", with {name} {row[name]:g}"
    if like is None:
        return None, ""
    (unit,) = find(f"{key}, {name}_like", [like], source.generators.id, "unit")
    if (values := values_of(source, name, unit)) is None:
        raise InputError(f'{place} {name}_like = "{like}", a unit with no {name} series.')
    if factor is None:
        return values, f", with the {name} of {like}"
    return values * factor, f", with {factor:g} times the {name} of {like}"


def _described(case: Case, at: int) -> str:
    units = case.generators
    noun = "store" if units.is_store[at] else f"{units.technology[at]} generator"
    energy = f" and {units.energy_mwh[at]:,g} MWh" if units.is_store[at] else ""
    size = f"{units.capacity_mw[at]:,g} MW{energy}"
    return f"{noun} {units.id[at]} of {size} at bus {case.buses.id[units.bus[at]]}"


def _with_steps(units: Generators, steps: int) -> Generators:
    """With the arrays of the cost curves padded or cut to `steps` columns."""
    more = (0, 0), (0, steps)
    return replace(
        units,
        curve_mw=np.pad(units.curve_mw, more, constant_values=np.inf)[:, :steps],
        curve_cost=np.pad(units.curve_cost, more)[:, :steps],
    )
