"""The tables of a case that describe its units: generators, their cost curves, and stores."""

import math

import numpy as np

from tieline.arrays import MW, Prices, Text
from tieline.formats.files.spec import Column, TableSpec, optional
from tieline.formats.tables.table import Table
from tieline.grid.case import Generators
from tieline.grid.fuels import CO2

_OWNER = Column("owner", required=False, default="")
# Each is a field of `Generators` with the same name and default.
OPTIONAL = (
    optional("must_run_mw", 0.0, low=0),
    optional("co2_t_per_mwh", 0.0),
    optional("quadratic_cost", 0.0, low=0),
    optional("fixed_cost", 0.0),
    optional("no_load_cost", 0.0),
    optional("start_cost", 0.0, low=0),
    optional("min_stable_mw", 0.0, low=0),
    optional("min_up_h", 0.0, low=0),
    optional("min_down_h", 0.0, low=0),
    optional("ramp_mw_per_h", math.inf, low=0),
    Column("fuel", required=False, default=""),
    optional("efficiency", math.nan, "share"),
)
_YES, _NO = ("true", "yes", "1", "1.0"), ("false", "no", "0", "0.0")
_DISPATCHABLE = Column("dispatchable", "choice", required=False, default="", choices=_YES + _NO)
OF_STORES = (
    optional("charge_efficiency", 1.0, "share"),
    optional("discharge_efficiency", 1.0, "share"),
    optional("initial_mwh", 0.0, low=0),
    optional("cost", 0.0, low=0),
    optional("charge_cost", 0.0, low=0),
    optional("final_mwh", math.nan, low=0),
)

TABLES = (
    TableSpec(
        "generators",
        (
            *(Column("generator"), Column("bus"), Column("technology")),
            *(Column("capacity_mw", "number", low=0), Column("cost", "number"), _OWNER, *OPTIONAL),
            _DISPATCHABLE,
        ),
        subject="generator",
        subject_of=("efficiency",),
    ),
    TableSpec(
        "cost_curves",
        (Column("generator"), Column("from_mw", "number", low=0), Column("cost", "number")),
        required=False,
        may_be_empty=True,
    ),
    TableSpec(
        "storage",
        (
            *(Column("storage"), Column("bus"), Column("power_mw", "number", low=0)),
            *(Column("energy_mwh", "number", low=0), optional("charge_mw", math.nan, low=0)),
            *(*OF_STORES, _OWNER, Column("technology", required=False, default="storage")),
        ),
        subject="storage",
        subject_of=("charge_efficiency", "discharge_efficiency"),
        required=False,
        may_be_empty=True,
    ),
)


def read_units(plants: Table, curves: Table, stores: Table, buses: Table) -> Generators:
    """The generators and then the stores, from tables in the order of their ids."""
    for column in ("must_run_mw", "min_stable_mw"):
        plants.refuse(
            plants[column] > plants["capacity_mw"],
            column,
            f'found {{{column}}}, expected at most the capacity of "{{generator}}", '
            "{capacity_mw}.",
        )
    plants.refuse(plants["ramp_mw_per_h"] == 0, "ramp_mw_per_h", "found 0. A blank means no limit.")
    problem = 'found 0, expected more than 0 for "{generator}".'
    plants.refuse(plants["efficiency"] == 0, "efficiency", problem)
    plants.refuse(
        np.strings.lower(plants["fuel"]) == CO2,
        "fuel",
        'found "{fuel}", which is no fuel. Emissions go into co2_t_per_mwh.',
    )
    curve_mw, curve_cost = _curves(curves, plants)
    generators = Generators(
        id=plants["generator"],
        bus=plants.positions_in(buses, "bus", "bus"),
        technology=plants["technology"],
        capacity_mw=plants["capacity_mw"],
        cost=plants["cost"],
        owner=_owners(plants, buses),
        curve_mw=curve_mw,
        curve_cost=curve_cost,
        dispatchable=np.select(
            [np.isin(plants["dispatchable"], own) for own in (_YES, _NO)], [1, 0], np.nan
        ),
        **{column.name: plants[column.name] for column in OPTIONAL},
    )
    return Generators.join([generators, _stores(stores, plants, buses, curve_mw.shape[1])])


def _owners(table: Table, buses: Table) -> Text:
    table.require_one_spelling("owner")
    by_zone = np.strings.add("Generation ", buses["zone"][table.positions_in(buses, "bus", "bus")])
    return np.where(table["owner"] == "", by_zone, table["owner"])


def _curves(table: Table, plants: Table) -> tuple[MW, Prices]:
    table.require_unique("generator", "from_mw")
    unit = table.positions_in(plants, "generator", "generator")
    order = np.lexsort((table["from_mw"], unit))
    table, unit = table.take(order), unit[order]
    step = np.arange(len(unit)) - np.searchsorted(unit, unit)
    below = np.where(step == 0, plants["cost"][unit], np.roll(table["cost"], 1))
    table = table.with_columns(below=below, capacity=plants["capacity_mw"][unit])
    table.refuse(
        (table["from_mw"] == 0) & (table["cost"] != below),
        "cost",
        f"found {{cost}} from 0 MW, where {plants.file} has {{below}}. They must agree.",
    )
    table.refuse(
        table["from_mw"] > table["capacity"],
        "from_mw",
        'found {from_mw}, expected at most the capacity of "{generator}", {capacity}.',
    )
    table.refuse(
        table["cost"] < below,
        "cost",
        'found {cost}, but lower output of "{generator}" costs {below}. A cost curve must not '
        "fall; put what the first MW cost beyond the rest into no_load_cost.",
    )
    shape = len(plants), step.max(initial=-1) + 1
    curve_mw, curve_cost = np.full(shape, np.inf), np.zeros(shape)
    curve_mw[unit, step], curve_cost[unit, step] = table["from_mw"], table["cost"]
    return curve_mw, curve_cost


def _stores(table: Table, plants: Table, buses: Table, steps: int) -> Generators:
    table.refuse(
        np.isin(table["storage"], plants["generator"]),
        "storage",
        f'"{{storage}}" is a duplicate: a generator in {plants.file} has the same id.',
    )
    for column in ("energy_mwh", "charge_efficiency", "discharge_efficiency"):
        table.refuse(table[column] == 0, column, 'found 0, expected more than 0 for "{storage}".')
    for column in ("initial_mwh", "final_mwh"):
        problem = f"found {{{column}}}, expected at most energy_mwh, {{energy_mwh}}."
        table.refuse(table[column] > table["energy_mwh"], column, problem)
    none = np.zeros(len(table))
    return Generators(
        id=table["storage"],
        bus=table.positions_in(buses, "bus", "bus"),
        technology=table["technology"],
        capacity_mw=table["power_mw"],
        owner=_owners(table, buses),
        must_run_mw=none,
        co2_t_per_mwh=none,
        curve_mw=np.full((len(table), steps), np.inf),
        curve_cost=np.zeros((len(table), steps)),
        charge_mw=np.where(np.isnan(table["charge_mw"]), table["power_mw"], table["charge_mw"]),
        energy_mwh=table["energy_mwh"],
        **{column.name: table[column.name] for column in OF_STORES},
    )
