"""Reading an order book. docs/book.md describes the tables."""

import math
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from scipy.sparse.csgraph import connected_components

from tieline.arrays import Index, Mask, Text, membership
from tieline.errors import InputError
from tieline.formats.books import steps as book_steps
from tieline.formats.books.blocks import read_blocks, read_flexible
from tieline.formats.books.frames import Frames, read_frames
from tieline.formats.books.network import read_coupling
from tieline.formats.books.periods import MINUTES, listed, named, with_lengths
from tieline.formats.books.tables import TABLES
from tieline.formats.books.zones import Tables, known_zones, respelt_domain
from tieline.formats.files.names import fold
from tieline.formats.files.options import with_flags
from tieline.formats.tables.ids import natural_order
from tieline.formats.tables.reader import AS_WRITTEN, ReadOptions, read_tables, table_names
from tieline.formats.tables.table import Table
from tieline.market.book import AuctionRules, Book
from tieline.market.network import Coupling
from tieline.market.orders import NONE, Orders

_USUAL_RULES = AuctionRules()


@dataclass(frozen=True, eq=False)
class WrittenBook:
    """A book, and the ids in its files in natural order. `book` lacks those without a quantity."""

    book: Book
    orders: Text
    blocks: Text  # flexible orders too
    flexible: Text
    complex_orders: Text
    priced: Mask  # (periods, zones): whether the zone, or one that it is coupled to, has an order
    notes: list[str]  # on what was skipped or assumed


def is_book(path: Path) -> bool:
    """Whether a folder or workbook has tables of a book, and is neither case nor scenario."""
    names = {fold(name) for name in table_names(path)}
    is_other = "buses" in names or (path / "scenario.toml").is_file()
    return not is_other and bool(names & {"orders", "blocks", "borders", "domain"})


def read_book(
    source: Path | Frames,
    minutes: int = 60,
    rules: AuctionRules = _USUAL_RULES,
    options: ReadOptions = AS_WRITTEN,
) -> WrittenBook:
    """The book in a folder, a workbook or DataFrames, for periods that last `minutes`."""
    _check_settings(minutes, rules)
    try:
        if isinstance(source, Path):
            tables, notes = read_tables(source, TABLES, options)
        else:
            tables, notes = read_frames(source, options)
        return _assemble(tables, int(minutes), rules, [with_flags(note) for note in notes])
    except InputError as error:
        raise InputError(with_flags(str(error))) from None


def _check_settings(minutes: int, rules: AuctionRules) -> None:
    low, high = rules.min_price, rules.max_price
    for flag, value, fits, expected in (
        ("--minutes", minutes, minutes in MINUTES, "15, 30 or 60"),
        ("--min-price", low, math.isfinite(low), "a finite number"),
        ("--max-price", high, math.isfinite(high), "a finite number"),
        ("--min-price", low, low < high, f"less than --max-price, {high:.15g}"),
        ("--time-limit", rules.time_limit, rules.time_limit > 0, "seconds above 0"),
        ("--gap", rules.gap, 0 <= rules.gap < 1, "a share from 0 to below 1, such as 0.0001"),
    ):
        if not fits:
            raise InputError(f"{flag}: found {value!r}, expected {expected}.")


def _assemble(
    tables: dict[str, Table], minutes: int, rules: AuctionRules, notes: list[str]
) -> WrittenBook:
    notes += [
        f"{t.file} has a header but no rows." for t in tables.values() if t.given and not len(t)
    ]
    tables["domain"] = respelt_domain(tables)
    for name, key in (("orders", "order"), ("complex_orders", "complex_order")):
        tables[name].require_unique(key)
        tables[name] = tables[name].sorted_by(key)
    for name, start in (("orders", "period"), ("blocks", "period"), ("flexible", "first_period")):
        tables[name] = with_lengths(tables[name], start, minutes)
    periods = max(_last_period(tables["orders"]), _last_period(tables["blocks"]))
    if not periods:
        raise InputError(
            f"{tables['orders'].file}: no order or block has a quantity, so there is nothing "
            "to clear."
        )
    zones = known_zones(tables, notes)
    blocks, flexible = tables["blocks"], tables["flexible"]
    orders = Orders.join(
        [
            _steps(tables, zones, periods, minutes, rules, notes),
            read_blocks(blocks, flexible, zones, periods, rules, notes),
            read_flexible(flexible, blocks, zones, periods, rules),
        ]
    )
    bidding = orders.offered(periods, len(zones))
    coupling = read_coupling(tables, zones, bidding.sum(axis=1) > 0, notes)
    block_ids = np.union1d(blocks["block"], flexible["block"])
    return WrittenBook(
        Book(orders, coupling, periods, minutes, rules),
        tables["orders"]["order"],
        block_ids[natural_order(block_ids.tolist())],
        flexible.sorted_by("block")["block"],
        tables["complex_orders"]["complex_order"],
        _priced(coupling, bidding, notes),
        notes,
    )


def _last_period(table: Table) -> int:
    return int((table["period"] + table["length"] - 1)[table["quantity_mw"] > 0].max(initial=0))


def _steps(
    tables: Tables, zones: Text, periods: int, minutes: int, rules: AuctionRules, notes: list[str]
) -> Orders:
    """The steps that have a quantity, and the complex orders that have such a step."""
    table, conditions = tables["orders"], tables["complex_orders"]
    book_steps.check_conditions(conditions, minutes)
    steps = book_steps.read_steps(table, zones, rules)
    steps = replace(steps, complex_order=book_steps.owners(table, conditions))
    steps = steps.take(steps.quantity > 0)
    complex_orders = book_steps.read_complex_orders(
        conditions, tables["min_power"], steps, periods, notes
    )
    kept = np.isin(np.arange(len(conditions)), steps.complex_order)
    place = np.append(np.cumsum(kept) - 1, NONE)  # `NONE` picks the last
    steps = replace(steps, complex_order=place[steps.complex_order])
    return Orders(steps, complex_orders=complex_orders.take(kept))


def _markets(coupling: Coupling) -> Index:
    """Zones that a chain of borders and regions joins share a number."""
    joined = coupling.region[:, None] == coupling.region
    joined[coupling.borders.from_zone, coupling.borders.to_zone] = True
    return connected_components(joined, directed=False)[1]


def _priced(coupling: Coupling, bidding: Mask, notes: list[str]) -> Mask:
    market = _markets(coupling)
    priced = (bidding @ membership(market).T > 0)[:, market]
    members = [coupling.zones[market == number].tolist() for number in range(market.max() + 1)]
    if len(members) > 1:
        groups = ["+".join(zones) for zones in members]
        notes.append(f"No border or region joins these, so each clears alone: {listed(groups)}.")
    for number, zones in enumerate(members):
        if (empty := ~priced[:, market == number][:, 0]).any():
            notes.append(f"No orders, and so no price, for {listed(zones)} in {named(empty)}.")
    return priced
