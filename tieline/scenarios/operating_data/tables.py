"""A case's optional tables as the arrays that agents are given."""

from dataclasses import replace

import numpy as np

from tieline.agents.design import OperatingData
from tieline.arrays import MW, Index, Text, share, sum_by
from tieline.capacity.flow_based.cnecs import EVERY_STATE, Listed
from tieline.capacity.shift_keys import is_peak
from tieline.capacity.trade import Trade, ac_borders
from tieline.errors import InputError
from tieline.formats.case_tables.annexes import annex
from tieline.formats.tables.table import Table
from tieline.grid.actions import Actions
from tieline.grid.case import Case, Series
from tieline.grid.network import components
from tieline.grid.security.conditions import Calendar
from tieline.grid.security.contingencies import Contingencies
from tieline.scenarios.operating_data.lookup import (
    positions,
    require_once,
    require_same_clock,
    spans,
    step_series,
)


def operating_data_of(
    case: Case, contingencies: Contingencies, actions: Actions, line_scale: float
) -> OperatingData:
    table = annex(case, "outages")
    if len(table):
        for column in ("start", "end"):
            require_same_clock(table, column, case.times)
        table.refuse(
            np.asarray(table["end"] <= table["start"]),
            "end",
            "found {end}, expected a time after the start. The outage ends as this time begins.",
        )

    def out(ids: Text, size: MW, *kinds: str) -> Series:
        """The share of each item that is out."""
        own = table.take(np.isin(table["kind"], kinds))
        item = positions(own, "element", ids, kinds[0])
        own.with_columns(size=size[item]).refuse(
            own["available_mw"] > size[item],
            "available_mw",
            'found {available_mw}, but "{element}" has only {size} MW.',
        )
        return spans(own, item, 1 - share(own["available_mw"], size[item]), case.times, len(ids))

    table.refuse(
        (table["available_mw"] > 0) & np.isin(table["kind"], ("line", "transformer")),
        "available_mw",
        'found {available_mw}, but "{element}" is in or out. Lower its limit in line_limits.',
    )
    lines = out(case.lines.id, case.lines.limit_mw, "line", "transformer")
    links = out(case.links.id, case.links.limit_mw, "link")
    _require_connected(case, lines, table.file)
    calendar: Calendar | None = Calendar(*_limits(case, line_scale), lines, links)
    if not (len(lines.items) or len(links.items) or len(annex(case, "line_limits"))):
        calendar = None
    units = out(case.generators.id, case.generators.capacity_mw, "generator")
    return OperatingData(
        contingencies, actions, _listed(case, contingencies), calendar, units, _trade(case)
    )


def _require_connected(case: Case, out: Series, file: str) -> None:
    lines, buses = case.lines, len(case.buses)
    islands = components(buses, lines.from_bus, lines.to_bus).max()
    for pattern, period in (
        zip(*np.unique(out.values, axis=0, return_index=True), strict=True)
        if len(out.items)
        else ()
    ):
        on = ~np.isin(np.arange(len(lines)), out.items[pattern > 0])
        if components(buses, lines.from_bus[on], lines.to_bus[on]).max() > islands:
            raise InputError(
                f"{file}: at {case.times[period]}, the grid is split with these lines out: "
                f"{', '.join(lines.id[~on])}."
            )


def _limits(case: Case, scale: float) -> tuple[Series, Series]:
    """A blank emergency limit keeps its ratio to the limit."""
    table, lines = annex(case, "line_limits"), case.lines
    if len(table) and len({"time", "month"} & table.given) != 1:
        raise table.header_error('expected a column "time" or a column "month", and not both.')
    table.refuse((table["month"] == 0) & ("month" in table.given), "month", "found a blank.")
    for column in ("limit_mw", "emergency_limit_mw"):
        table.refuse(
            table[column] == 0, column, "found 0. List a line that is out of use in outages."
        )
    require_once(table, "line")
    line, limit = positions(table, "line", lines.id, "line"), table["limit_mw"] * scale
    usual = np.isfinite(lines.limit_mw[line])
    ratio = np.divide(
        lines.emergency_limit_mw[line], lines.limit_mw[line], where=usual, out=1.0 + 0 * limit
    )
    emergency = np.where(
        np.isnan(table["emergency_limit_mw"]), ratio * limit, table["emergency_limit_mw"] * scale
    )
    first, second = (
        step_series(table, line, mw, case.times, len(lines), np.nan) for mw in (limit, emergency)
    )
    return first, second


def _listed(case: Case, contingencies: Contingencies) -> Listed:
    table = annex(case, "cnecs")
    table.require_unique("line", "contingency")
    states = np.unique(
        [
            *contingencies.id,
            *case.lines.id,
            *annex(case, "contingencies")["contingency"],
            "intact",
            "",
        ]
    )
    positions(table, "contingency", states, "contingency")
    outage = np.select(
        [table["contingency"] == "", table["contingency"] == "intact"],
        [EVERY_STATE, ""],
        table["contingency"],
    )
    line = positions(table, "line", case.lines.id, "line")
    return Listed(line, outage, table["role"] == "monitored", table["frm_mw"], table["fav_mw"])


def _trade(case: Case) -> Trade:
    zones, bus_zone = np.unique(case.buses.zone, return_inverse=True)
    exporter, importer = ac_borders(bus_zone, case.lines.from_bus, case.lines.to_bus)
    table = annex(case, "borders")
    require_once(table, "from_zone", "to_zone")
    place = np.full((len(zones), len(zones)), -1)
    place[exporter, importer] = np.arange(len(exporter))
    border = place[
        positions(table, "from_zone", zones, "zone"), positions(table, "to_zone", zones, "zone")
    ]
    table.refuse(
        border < 0,
        "to_zone",
        'no line joins "{from_zone}" and "{to_zone}". A link has its own limit.',
    )
    table.refuse(
        table["ltn_mw"] > table["lta_mw"],
        "ltn_mw",
        "found {ltn_mw}, but only {lta_mw} is allocated.",
    )

    def over_time(own: Table, item: Index, column: str, width: int, default: float) -> np.ndarray:
        return step_series(own, item, own[column], case.times, width, default).window(slice(None))

    ntc, lta, ltn = (
        over_time(table, border, f"{name}_mw", len(exporter), default)
        for name, default in (("ntc", np.nan), ("lta", 0.0), ("ltn", 0.0))
    )
    limits = annex(case, "position_limits")
    require_once(limits, "zone")
    zone = positions(limits, "zone", zones, "zone")
    least, most = (
        over_time(limits, zone, f"{end}_mw", len(zones), far)
        for end, far in (("min", -np.inf), ("max", np.inf))
    )
    return Trade(ntc, lta, ltn, (least, most) if len(limits) else None, bool(ltn.any()))


def key_table(case: Case, users: list[str]) -> Series:
    """The user's shift keys. In each zone, those of the TSOs that use them must sum to one."""
    table, buses = annex(case, "shift_keys"), case.buses
    if not len(table):
        raise InputError('gsk: found "table", but the case has no table shift_keys')
    require_once(table, "bus")
    bus, shares = positions(table, "bus", buses.id, "bus"), np.zeros((len(case.times), len(buses)))
    peak = is_peak(case.times)
    for hours, when in (("all", peak | ~peak), ("peak", peak), ("off-peak", ~peak)):
        rows = table["hours"] == hours
        own = step_series(
            table.take(rows), bus[rows], table["share"][rows], case.times, len(buses), np.nan
        )
        cells, given = (np.flatnonzero(when)[:, None], own.items), own.values[when]
        shares[cells] = np.where(np.isnan(given), shares[cells], given)
    zones, zone = np.unique(buses.zone, return_inverse=True)
    uses = np.isin(buses.tso, users)
    total = sum_by(shares * uses, zone, len(zones))
    wrong = (np.abs(total - 1) > 1e-3) & np.isin(np.arange(len(zones)), zone[uses])
    if wrong.any():
        period, at = np.argwhere(wrong)[0]
        raise InputError(
            f'{table.file}: at {case.times[period]} the shares of zone "{zones[at]}" sum to '
            f"{total[period, at]:.6g}, expected 1."
        )
    items = np.unique(bus)
    return replace(case.demand, items=items, values=shares[:, items])
