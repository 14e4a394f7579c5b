"""Block orders with their families, groups and loops, and flexible orders."""

from dataclasses import replace
from graphlib import CycleError, TopologicalSorter

import numpy as np

from tieline.arrays import Index, Mask, Text
from tieline.formats.books.periods import listed, spans
from tieline.formats.books.steps import check_prices, sides
from tieline.formats.books.tables import EVERY
from tieline.formats.books.zones import positions
from tieline.formats.tables.table import Table
from tieline.market.book import AuctionRules
from tieline.market.orders import NONE, Blocks, Orders, Parents

_ONE_PER_BLOCK = ("zone", "side", "price", "min_ratio", "parent", "exclusive_group", "loop")


def read_blocks(
    table: Table, flexible: Table, zones: Text, periods: int, rules: AuctionRules, notes: list[str]
) -> Orders:
    """The blocks that offer something or tie others together, in the order of their ids."""
    check_prices(table, "price", rules)
    cells, cell = np.unique(table["parent"], return_inverse=True)
    table = table.with_columns(parent=np.array(["|".join(_ids(c)) for c in cells], str)[cell])
    first, block = table.grouped("block")
    for column in _ONE_PER_BLOCK:
        table.require_same(column, first[block], f"All rows of a block have the same {column}.")
    row, period = spans(table["period"] - 1, table["length"])
    table.take(row).with_columns(period=period + 1).require_unique("block", "period")
    offers = table["quantity_mw"][row] > 0
    quantity = np.zeros((len(first), periods))
    quantity[block[row[offers]], period[offers]] = table["quantity_mw"][row[offers]]

    heads = table.take(first)
    parents, loop = _parents(heads, flexible), _loops(heads)
    _note_lone_groups(heads, notes)
    kept = _needed(quantity.sum(axis=1) > 0, parents, loop)
    place = np.append(np.cumsum(kept) - 1, NONE)  # `NONE` picks the last
    heads, parents = heads.take(kept), parents.take(kept[parents.child])
    grouped = heads["exclusive_group"] != ""
    group = np.full(len(heads), NONE)
    group[grouped] = heads.take(grouped).grouped("exclusive_group")[1]
    blocks = replace(
        _blocks(heads, zones, quantity[kept]),
        min_ratio=heads["min_ratio"],
        exclusive_group=group,
        loop=place[loop[kept]],
    )
    return Orders(blocks=blocks, parents=Parents(place[parents.child], place[parents.parent]))


def read_flexible(
    table: Table, blocks: Table, zones: Text, periods: int, rules: AuctionRules
) -> Orders:
    """Each order as an exclusive group with a block for each period in which it may start."""
    table.require_unique("block")
    table.refuse(
        np.isin(table["block"], blocks["block"]),
        "block",
        f'"{{block}}" is a duplicate: a block in {blocks.file} has the same id.',
    )
    check_prices(table, "price", rules)
    length, stated = table["length"], table["last_period"] != EVERY
    table.refuse(
        stated & (table["last_period"] < table["first_period"]),
        "last_period",
        "found {last_period}, expected at least its first_period, {first_period}.",
    )
    table.refuse(
        (table["last_period"] % length) > 1,
        "last_period",
        "found {last_period}, expected a period in which an order of {minutes} minutes starts "
        "or ends.",
    )
    first = np.maximum(table["first_period"], 1) - 1
    last = np.minimum(np.where(stated, table["last_period"] - 1, periods), periods - length)
    starts = np.where(table["quantity_mw"] > 0, (last - first) // length + 1, 0)
    table.refuse(
        (table["quantity_mw"] > 0) & (starts <= 0),
        "first_period",
        f"the order cannot end by period {periods}, the last with other orders.",
    )
    table = table.with_columns(first=first, starts=starts).take(starts > 0).sorted_by("block")
    order, turn = spans(np.zeros(len(table), dtype=np.intp), table["starts"])
    choices = table.take(order)
    choice, period = spans(choices["first"] + turn * choices["length"], choices["length"])
    quantity = np.zeros((len(choices), periods))
    quantity[choice, period] = choices["quantity_mw"][choice]
    return Orders(blocks=replace(_blocks(choices, zones, quantity), exclusive_group=order))


def _blocks(table: Table, zones: Text, quantity: np.ndarray) -> Blocks:
    zone = positions(zones, table["zone"])
    return Blocks(table["block"], zone, sides(table), table["price"], quantity)


def _ids(cell: str) -> list[str]:
    return sorted({name.strip() for name in cell.split("|")} - {""})


def _parents(heads: Table, flexible: Table) -> Parents:
    if (heads["parent"] != "").any():
        heads.refuse(
            np.strings.find(heads["block"], "|") >= 0,
            "block",
            '"{block}" holds a "|", which separates the ids in the column parent. Rename it.',
        )
    named = [_ids(cell) for cell in heads["parent"].tolist()]
    child = np.repeat(np.arange(len(heads)), [len(names) for names in named])
    links = heads.take(child).with_columns(parent=np.array([n for ns in named for n in ns], str))
    links.refuse(
        np.isin(links["parent"], flexible["block"]),
        "parent",
        '"{parent}" is a flexible order, which cannot be a parent.',
    )
    parent = links.positions_in(heads, "block", "parent")
    family: TopologicalSorter[int] = TopologicalSorter()
    for one, other in zip(child.tolist(), parent.tolist(), strict=True):
        family.add(one, other)
    try:
        family.prepare()
    except CycleError as error:
        cycle = error.args[1][::-1]
        chain = ", whose parent is ".join(f'"{name}"' for name in heads["block"][cycle[1:]])
        raise heads.error(
            cycle[0], "parent", f"a cycle of parents: its parent is {chain}."
        ) from None
    return Parents(child, parent)


def _loops(heads: Table) -> Index:
    partner = np.full(len(heads), NONE)
    for label in sorted(set(heads["loop"].tolist()) - {""}):
        members = np.flatnonzero(heads["loop"] == label)
        if sorted(heads["side"][members]) != ["buy", "sell"]:
            found = [f'"{heads["block"][at]}" ({heads["side"][at]})' for at in members]
            raise heads.error(
                members[-1],
                "loop",
                f'the loop "{label}" has {listed(found)}. Expected one buy and one sell block.',
            )
        partner[members] = members[::-1]
    return partner


def _note_lone_groups(heads: Table, notes: list[str]) -> None:
    labels, sizes = np.unique(heads["exclusive_group"], return_counts=True)
    if lone := labels[(sizes == 1) & (labels != "")].tolist():
        notes.append(
            f"{heads.file}: exclusive groups of one block exclude nothing: {listed(lone)}."
        )


def _needed(offers: Mask, parents: Parents, loop: Index) -> Mask:
    """The blocks that offer something, with their ancestors and partners."""
    needed, count = offers.copy(), -1
    while count != (count := int(needed.sum())):
        needed[parents.parent[needed[parents.child]]] = True
        needed[loop[needed & (loop != NONE)]] = True
    return needed
