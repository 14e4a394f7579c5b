"""One auction without a grid model: from an order book to its result."""

import hashlib
from collections import Counter
from collections.abc import Mapping
from dataclasses import is_dataclass
from pathlib import Path
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from tieline.arrays import hashed_fields
from tieline.errors import InputError, SolverError
from tieline.formats.books.frames import Frames
from tieline.formats.books.periods import listed
from tieline.formats.books.reader import WrittenBook, read_book
from tieline.formats.files.options import ReadOptions
from tieline.market.auction import Auction
from tieline.market.audit import audit
from tieline.market.book import AuctionRules, Book, Clearing
from tieline.market.choice import DomainForm
from tieline.market.orders import BUY, NONE, SELL
from tieline.results.auction import TABLES
from tieline.results.folder import Result, ResultWriter
from tieline.results.reports.report import auction_report
from tieline.results.storage.staging import claimed
from tieline.tabulation.auction import tabulate


def clear(
    book: str | Path | Frames,
    out: str | Path | None = None,
    *,
    minutes: int = 60,
    min_price: float = AuctionRules.min_price,
    max_price: float = AuctionRules.max_price,
    time_limit: float = AuctionRules.time_limit,
    gap: float = AuctionRules.gap,
    domain_form: DomainForm = "direct",
    decimal: str | None = None,
    encoding: str | None = None,
    overwrite: bool = False,
) -> Result:
    """Clear an order book and return the audited result, which is also written to `out` if given.

    `book` is a folder, a workbook, or a mapping from the names of its tables to DataFrames. The
    search among block and complex orders ends after `time_limit` seconds, or within `gap`, a
    share, of the most welfare. `domain_form` is how the choice among alternative domains is put to
    the auction: `direct`, `accepted-block` or `rejected-block`.
    """
    rules = AuctionRules(
        float(min_price), float(max_price), gap=float(gap), time_limit=float(time_limit)
    )
    auction = Auction(domain_form)
    written = _read(book, minutes, rules, decimal, encoding)
    folder = None if out is None else Path(out)
    with claimed(folder), ResultWriter(folder, overwrite=overwrite, tables=TABLES) as writer:
        with threadpool_limits(1):
            clearing = _audited(auction, written.book)
        tables = tabulate(written, clearing)
        for name, columns in tables.items():
            writer.append(name, columns)
        statuses = {
            name: dict(Counter(tables[name]["status"].tolist()).most_common())
            for name in ("blocks", "complex_orders")
        }
        path = None if isinstance(book, Mapping) else str(Path(book).expanduser().resolve())
        summary = {"kind": "auction", "book": path, **_summary(written.book, clearing)}
        summary |= {"statuses": statuses, "notes": written.notes}
        if written.book.coupling.alternatives:
            summary |= {"domain_form": domain_form, **_choices(written.book, clearing)}
        return writer.finish(summary, {}, auction_report)


def describe_book(
    path: str,
    minutes: int = 60,
    min_price: float = AuctionRules.min_price,
    max_price: float = AuctionRules.max_price,
    decimal: str | None = None,
    encoding: str | None = None,
) -> list[str]:
    """Read a book as `clear` does, and say what was understood."""
    written = _read(path, minutes, AuctionRules(min_price, max_price), decimal, encoding)
    book, coupling = written.book, written.book.coupling
    steps, blocks = book.orders.steps, book.orders.blocks
    counts = {
        "orders": len(written.orders),
        "blocks": len(written.blocks) - len(written.flexible),
        "flexible orders": len(written.flexible),
        "complex orders": len(written.complex_orders),
        "border directions": len(coupling.borders),
        "alternative domains": len(coupling.alternatives),
        "domain rows in all periods": _domain_rows(book),
        "long-term allocations": len(coupling.lta),
    }
    first_choice = np.unique(blocks.id, return_index=True)[1]
    block_mw = blocks.quantity.reshape(len(blocks), book.periods).sum(axis=1)[first_choice]
    energy = np.append(steps.quantity * steps.length, block_mw) * book.hours
    side = np.append(steps.side, blocks.side[first_choice])
    prices = np.concatenate([steps.price, steps.price + steps.rise, blocks.price])
    return [
        f"Book {path}: " + ", ".join(f"{what} {n:,}" for what, n in counts.items() if n) + ".",
        f"Zones ({len(coupling.zones)}): {listed(coupling.zones.tolist(), 40)}.",
        f"{minutes} minutes a period, {book.periods:,} in all.",
        f"Offered for sale: {energy[side == SELL].sum():,.1f} MWh. "
        f"Bid for: {energy[side == BUY].sum():,.1f} MWh.",
        f"Prices run from {prices.min():,.15g} to {prices.max():,.15g}; "
        f"the limits are {min_price:,.15g} and {max_price:,.15g}.",
        *written.notes,
    ]


def _domain_rows(book: Book) -> int:
    domains = book.coupling.domain, *(one.domain for one in book.coupling.alternatives)
    return sum(len(rows.ram) for domain in domains for rows in getattr(domain, "periods", ()))


def _read(
    book: str | Path | Frames, minutes: int, rules: AuctionRules, decimal: Any, encoding: str | None
) -> WrittenBook:
    try:
        options = ReadOptions(decimal=decimal, encoding=encoding)
    except InputError as error:  # it opens with the name of the setting
        raise InputError(f"--{error}") from None
    if not isinstance(book, str | Path | Mapping):
        raise InputError(
            f"book: found a {type(book).__name__}, expected a path or a mapping of tables, "
            'such as {"orders": frame}.'
        )
    source = book if isinstance(book, Mapping) else Path(book).expanduser()
    return read_book(source, minutes, rules, options)


def _audited(auction: Auction, book: Book) -> Clearing:
    """The auction audits every book but one of plain steps, where a long run lacks the time."""
    clearing = auction.clear(book)
    if auction.goes_hourly(book) and (violations := audit(book, clearing)):
        found = "\n".join(map(str, violations[:10]))
        raise SolverError(f"the auditor refused the clearing, so there is no result:\n{found}")
    return clearing


def _summary(book: Book, clearing: Clearing) -> dict[str, Any]:
    rules, steps, blocks = book.rules, book.orders.steps, book.orders.blocks
    accepted = clearing.acceptance
    block_mw = blocks.quantity.reshape(len(blocks), book.periods).sum(axis=1) * accepted.blocks
    bought = (accepted.steps * steps.length)[steps.side == BUY].sum()
    bought += block_mw[blocks.side == BUY].sum()
    at_any_price = (steps.side == BUY) & (steps.price + steps.rise == rules.max_price)
    at_any_price &= steps.complex_order == NONE
    unserved = ((steps.quantity - accepted.steps) * steps.length)[at_any_price].sum()
    uses = {(fallback.period, fallback.kind) for fallback in clearing.outcome.fallbacks}
    digest = hashlib.sha256()
    _feed(digest, book)
    return {
        "welfare": clearing.welfare + 0.0,
        "bound": clearing.bound + 0.0,
        "gap": clearing.gap,
        "congestion_rent": clearing.outcome.congestion_rent.sum() * book.hours + 0.0,
        "traded_mwh": bought * book.hours,
        "shed_mwh": round(unserved * book.hours, 6) + 0.0,
        "input_hash": digest.hexdigest(),
        "zones": len(book.coupling.zones),
        "periods": book.periods,
        "minutes": book.minutes,
        "min_price": rules.min_price,
        "max_price": rules.max_price,
        "time_limit": rules.time_limit,
        "gap_limit": rules.gap,
        "fallbacks": dict(sorted(Counter(kind for _, kind in uses).items())),
    }


def _choices(book: Book, clearing: Clearing) -> dict[str, Any]:
    """What the chosen domains cost, and each alternative's periods and part in that."""
    domains, total = {}, 0.0
    for number, alternative in enumerate(book.coupling.alternatives):
        costs = alternative.cost[clearing.outcome.choices == number]
        domains[alternative.name] = {"periods": len(costs), "cost": float(costs.sum())}
        total += float(costs.sum())
    return {"domain_cost": total, "domains": domains}


def _feed(digest: Any, value: Any) -> None:
    """The values of a book, wherever its files lie and however they are saved."""
    if is_dataclass(value):
        for name, part in hashed_fields(value):
            digest.update(name.encode())
            _feed(digest, part)
    elif isinstance(value, list | tuple):
        for item in value:
            _feed(digest, item)
    elif isinstance(value, np.ndarray) and value.dtype.kind != "U":
        digest.update(np.ascontiguousarray(value + 0.0, dtype="<f8").tobytes())
    elif not callable(value):
        digest.update(repr(value.tolist() if isinstance(value, np.ndarray) else value).encode())
