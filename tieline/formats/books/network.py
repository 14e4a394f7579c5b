"""The network tables of a book, as the limits on trade."""

from functools import partial

import numpy as np

from tieline.arrays import MW, Index, Mask, Text
from tieline.formats.books.borders import read_borders, read_lta
from tieline.formats.books.periods import NO_ROW, Schedule, listed, named
from tieline.formats.books.zones import Tables, positions, regions
from tieline.formats.tables.table import Table
from tieline.market.network import Alternative, Coupling, DomainRows, ListedDomain


def read_coupling(tables: Tables, zones: Text, traded: Mask, notes: list[str]) -> Coupling:
    """`traded` marks the periods with orders."""
    alternatives = _alternatives(tables["domain"], tables["domain_costs"], zones, traded, notes)
    domain = None if alternatives else _domain(tables["domain"], zones, traded, notes)
    region = regions(tables, zones, notes)
    flow_based = np.isin(zones, tables["domain"].wide_names)
    borders = read_borders(tables["borders"], zones, traded, notes)
    lta = read_lta(tables["lta"], zones, flow_based, traded, notes)
    if len(lta) and len(set(region[flow_based])) > 1:
        raise tables["lta"].header_error(
            "long-term allocations need a domain of one region, and this one spans several."
        )
    if len(inner := borders.id[region[borders.from_zone] == region[borders.to_zone]]):
        notes.append(
            f"{tables['borders'].file}: borders inside a region add to its trade, and do not limit "
            f"it: {listed(inner.tolist())}."
        )
    limits = _position_limits(tables["position_limits"], zones, traded, notes)
    return Coupling(zones, region, borders, domain, lta, limits, alternatives)


def _alternatives(
    table: Table, costs: Table, zones: Text, traded: Mask, notes: list[str]
) -> tuple[Alternative, ...]:
    """In the natural order of their names. A row with a blank `domain` is in each."""
    own = table.take(table["domain"] != "")
    own = own.take(own.grouped("domain")[0]) if len(own) else own
    costs.require_unique("domain")
    cost = np.zeros(len(own))
    cost[costs.positions_in(own, "domain", "domain")] = costs["cost"]
    names = own["domain"].tolist()
    if len(costs) and (free := [name for name in names if name not in costs["domain"]]):
        notes.append(f"{costs.file}: no row, and so no cost, for {listed(free)}.")
    alternatives, remarks = [], list[str]()
    for name, each in zip(names, cost, strict=True):
        rows = table.take(np.isin(table["domain"], ["", name]))
        domain = _domain(rows, zones, traded, remarks, f' of the domain "{name}"')
        assert domain is not None
        alternatives.append(Alternative(name, domain, np.full(len(traded), each)))
    notes += dict.fromkeys(remarks)
    return tuple(alternatives)


def _domain(
    table: Table, zones: Text, traded: Mask, notes: list[str], whose: str = ""
) -> ListedDomain | None:
    if not len(table) and not table.wide_names:
        return None
    if len(table.wide_names) < 2:
        raise table.header_error(
            "expected a column ptdf_<zone> for each flow-based zone, so at least two. The "
            "reference zone needs one too, of zeros."
        )
    schedule = Schedule.of(table, ["cnec"], len(traded), notes)
    if (missing := traded & (schedule.row == NO_ROW).all(axis=0)).any():
        raise table.header_error(
            f"no row{whose} holds in {named(missing)}, so nothing would limit trade. Add rows, or "
            "leave "
            "the period blank in those that always hold."
        )
    ptdf = np.zeros((len(table), len(zones)))
    ptdf[:, positions(zones, table.wide_names)] = table.wide
    if len(table) and (steepest := np.ptp(table.wide, axis=1).max()) > 2:
        notes.append(
            f"{table.file}: two zones' factors differ by {steepest:g}. They were read as MW per "
            "MW, not as percentages."
        )
    periods: list[DomainRows] = []
    for holding in schedule.row.T:
        rows = holding[holding != NO_ROW]
        factors = ptdf[rows]
        if periods and np.array_equal(factors, periods[-1].ptdf):
            factors = periods[-1].ptdf  # the solver keeps its rows while this is the same object
        names = partial(_names, table["cnec"][rows])
        periods.append(DomainRows(factors, table["ram_mw"][rows], names))
    return ListedDomain(periods)


def _names(cnecs: Text, keys: Index) -> list[str]:
    return cnecs[keys].tolist()


def _position_limits(
    table: Table, zones: Text, traded: Mask, notes: list[str]
) -> tuple[MW, MW] | None:
    if not len(table):
        return None
    if not {"min_mw", "max_mw"} & table.given:
        raise table.header_error('expected a column "min_mw", "max_mw" or both.')
    table.refuse(
        table["min_mw"] > table["max_mw"],
        "min_mw",
        "found {min_mw}, expected at most max_mw, {max_mw}. Imports are negative.",
    )
    schedule = Schedule.of(table, ["zone"], len(traded), notes)
    names = table["zone"][schedule.first]
    for name, free in zip(names, (schedule.row == NO_ROW) & traded, strict=True):
        if free.any():
            notes.append(f"{table.file}: {name} has no row, and so no limit, in {named(free)}.")
    zone = positions(zones, names)
    least, most = (np.full((len(traded), len(zones)), end) for end in (-np.inf, np.inf))
    least[:, zone] = schedule.values(table["min_mw"], -np.inf).T
    most[:, zone] = schedule.values(table["max_mw"], np.inf).T
    return least, most
