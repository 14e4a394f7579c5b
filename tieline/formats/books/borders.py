"""Borders and long-term allocations: a capacity for each direction in each period."""

from dataclasses import replace

import numpy as np

from tieline.arrays import MW, Floats, Index, Mask, Text
from tieline.formats.books.periods import NO_ROW, Schedule, listed, named
from tieline.formats.books.tables import EVERY
from tieline.formats.books.zones import ENDS, positions
from tieline.formats.tables.table import Table
from tieline.market.network import Borders
from tieline.market.orders import NONE


def read_borders(table: Table, zones: Text, traded: Mask, notes: list[str]) -> Borders:
    """`traded` marks the periods with orders."""
    table.refuse(table["loss"] == 1, "loss", "found 1, expected a share below 1, such as 0.02.")
    table = _with_lines(table, zones)
    key = [*ENDS, "border"] if "border" in table.given else [*ENDS]
    schedule = Schedule.of(table, key, len(traded), notes)
    heads = table.take(schedule.first)
    borders = replace(
        _directions(table, schedule, zones, traded),
        line=heads["border"],
        loss=_constant(table, schedule, "loss", 0.0),
        tariff=_constant(table, schedule, "tariff", 0.0),
        ramp=_constant(table, schedule, "ramp_mw", np.inf),
    )
    back = borders.opposites()
    _check_forced_flows(table, schedule, borders.capacity, back)
    borders = replace(borders, initial=_initial_flows(table, schedule, back))
    lone = back == NONE
    ramped = np.isfinite(borders.ramp) | (~lone & np.isfinite(borders.ramp[back]))
    for rows, sentence in (
        (lone, "no row for the way back, which is therefore closed"),
        (~lone & (borders.loss > 0) & (borders.loss[back] == 0), "a loss in this direction only"),
        (~ramped & ~np.isnan(borders.initial), "initial_mw has no effect without ramp_mw"),
    ):
        if rows.any():
            notes.append(f"{table.file}: {sentence}: {listed(borders.id[rows].tolist())}.")
    one_way = borders.take(lone & ((borders.loss > 0) | ramped))
    closed = replace(
        one_way,
        id=_ids(zones[one_way.to_zone], zones[one_way.from_zone], one_way.line),
        from_zone=one_way.to_zone,
        to_zone=one_way.from_zone,
        capacity=np.zeros_like(one_way.capacity),
        initial=-one_way.initial,
    )
    return Borders.join([borders, closed])


def read_lta(
    table: Table, zones: Text, flow_based: Mask, traded: Mask, notes: list[str]
) -> Borders:
    for end in ENDS:
        table.refuse(
            ~flow_based[positions(zones, table[end])],
            end,
            f'zone "{{{end}}}" has no ptdf_ column. Long-term allocations widen a flow-based '
            "domain; other capacities belong in the table borders.",
        )
    table = _with_lines(table.with_columns(border=np.full(len(table), "")), zones)
    return _directions(table, Schedule.of(table, ENDS, len(traded), notes), zones, traded)


def _with_lines(table: Table, zones: Text) -> Table:
    """The table with every `border` named, by default after its zones."""
    ends = np.sort([positions(zones, table[end]) for end in ENDS], axis=0)
    table.refuse(
        ends[0] == ends[1], "to_zone", 'found "{to_zone}" at both ends, expected two zones.'
    )
    low, high = zones[ends]
    table = table.with_columns(
        border=np.where(table["border"] == "", low + "-" + high, table["border"])
    )
    first, line = table.grouped("border")
    table.with_columns(earlier=table.rows[first[line]]).refuse(
        (ends != ends[:, first[line]]).any(axis=0),
        "border",
        '"{border}" joins other zones in row {earlier}. Give each line a name of its own.',
    )
    return table


def _ids(from_zone: Text, to_zone: Text, line: Text) -> Text:
    by_zones = (line == from_zone + "-" + to_zone) | (line == to_zone + "-" + from_zone)
    return from_zone + " to " + to_zone + np.where(by_zones, "", " (" + line + ")")


def _directions(table: Table, schedule: Schedule, zones: Text, traded: Mask) -> Borders:
    heads = table.take(schedule.first)
    ids = _ids(heads["from_zone"], heads["to_zone"], heads["border"])
    missing = (schedule.row == NO_ROW) & traded
    if (at := heads.first(missing.any(axis=1))) is not None:
        raise heads.error(
            at,
            "period",
            f"{ids[at]} has no capacity for {named(missing[at])}. Add a row for each, with 0 if it "
            "is closed, or one row with a blank period for all that are not listed.",
        )
    from_zone, to_zone = (positions(zones, heads[end]) for end in ENDS)
    return Borders(ids, from_zone, to_zone, schedule.values(table["capacity_mw"], 0.0))


def _constant(table: Table, schedule: Schedule, column: str, default: float) -> Floats:
    """One value for each direction. A blank repeats the direction's row without a period."""
    general = np.full(len(schedule.first), default)
    states = (table["period"] == EVERY) & ~np.isnan(table[column])
    general[schedule.item[states]] = table[column][states]
    values = np.where(np.isnan(table[column]), general[schedule.item], table[column])
    table.with_columns(**{column: values}).require_same(
        column, schedule.first[schedule.item], f"A direction has one {column} in all periods."
    )
    return values[schedule.first]


def _check_forced_flows(table: Table, schedule: Schedule, capacity: MW, back: Index) -> None:
    room = np.where((back == NONE)[:, None], 0.0, capacity[back])
    unmet = (capacity < 0) & (capacity + room < 0)
    if (at := table.first(schedule.rows_where(unmet))) is not None:
        direction, period = np.argwhere(unmet & (schedule.row == at))[0]
        forced = -capacity[direction, period]
        raise table.error(
            at,
            "capacity_mw",
            f"found {-forced:.15g}, which forces {forced:.15g} MW from {table['to_zone'][at]} to "
            f"{table['from_zone'][at]} in period {period + 1}, but the capacity that way is "
            f"{room[direction, period]:.15g}.",
        )


def _initial_flows(table: Table, schedule: Schedule, back: Index) -> MW:
    """Any row of a line may state its net flow, as seen in that row's direction."""
    initial = np.full(len(back), np.nan)
    for at in np.flatnonzero(~np.isnan(table["initial_mw"])).tolist():
        direction, flow = schedule.item[at], table["initial_mw"][at]
        if not np.isnan(initial[direction]) and initial[direction] != flow:
            raise table.error(
                at,
                "initial_mw",
                f"found {flow:.15g}, expected {initial[direction] + 0.0:.15g} or a blank, to agree "
                "with an earlier row. It is the line's net flow before period 1, so the way back "
                "has the opposite sign.",
            )
        initial[direction] = flow
        if back[direction] != NONE:
            initial[back[direction]] = -flow
    return initial + 0.0
