"""An auction's outcome as the columns of its result's tables. Periods count from 1 here."""

from typing import Any

import numpy as np
import pandas as pd

from tieline.arrays import Text, sum_by
from tieline.formats.books.reader import WrittenBook
from tieline.market.book import Book, Clearing
from tieline.market.orders import NONE
from tieline.market.reasons import block_reasons, complex_reasons
from tieline.results.auction import SEARCH_LIMIT

Columns = dict[str, Any]

NO_QUANTITY = "no quantity"


def tabulate(written: WrittenBook, clearing: Clearing) -> dict[str, Columns]:
    book, outcome = written.book, clearing.outcome
    by_zone = _each_period(book, zone=book.coupling.zones)
    accepted = _as_written(written.orders, book.orders.steps.id, clearing.acceptance.steps, 0.0)
    fallbacks = sorted(outcome.fallbacks, key=lambda fallback: fallback.period)
    return {
        "prices": by_zone | {"price": np.where(written.priced, outcome.prices, np.nan).ravel()},
        "net_positions": by_zone | {"mw": outcome.net_positions.ravel() + 0.0},
        "orders": {"order": written.orders, "accepted_mw": accepted + 0.0},
        "blocks": _blocks(written, clearing),
        "complex_orders": _complex_orders(written, clearing),
        "borders": _borders(written, clearing),
        "binding_cnecs": _binding_cnecs(book, clearing),
        "chosen_domains": _chosen_domains(book, clearing),
        "fallbacks": {
            "period": [None if f.kind == SEARCH_LIMIT else f.period + 1 for f in fallbacks],
            "kind": [f.kind for f in fallbacks],
            "detail": [f.detail for f in fallbacks],
        },
    }


def _each_period(book: Book, **items: Text) -> Columns:
    size = len(next(iter(items.values())))
    period = np.repeat(np.arange(1, book.periods + 1), size)
    return {"period": period} | {name: np.tile(ids, book.periods) for name, ids in items.items()}


def _as_written(ids: Text, cleared: Text, values: np.ndarray, otherwise: float | str) -> np.ndarray:
    """A value for each of `ids`, from those for the ids that were `cleared`."""
    return np.append(values, otherwise)[pd.Index(cleared).get_indexer(ids)]


def _blocks(written: WrittenBook, clearing: Clearing) -> Columns:
    """A flexible order is shown by its accepted period, or else by the one that gains most."""
    book, ratio = written.book, clearing.acceptance.blocks
    blocks, reasons = book.orders.blocks, block_reasons(book, clearing)
    best_first = np.lexsort((-reasons.gain, -ratio))
    ids, first = np.unique(blocks.id[best_first], return_index=True)
    shown = best_first[first]
    start = (blocks.quantity.reshape(len(blocks), book.periods) > 0).argmax(axis=1) + 1
    period = np.where(np.isin(blocks.id, written.flexible) & (ratio > 0), start, np.nan)
    return {
        "block": written.blocks,
        "ratio": _as_written(written.blocks, ids, ratio[shown] + 0.0, 0.0),
        "status": _as_written(written.blocks, ids, reasons.status[shown], NO_QUANTITY),
        "gain": _as_written(written.blocks, ids, reasons.gain[shown] + 0.0, 0.0),
        "period": _as_written(written.blocks, ids, period[shown], np.nan),
    }


def _complex_orders(written: WrittenBook, clearing: Clearing) -> Columns:
    book, ids = written.book, written.complex_orders
    steps, cleared = book.orders.steps, book.orders.complex_orders.id
    status, gain = np.zeros(0, str), np.zeros(0)
    if len(cleared):
        reasons = complex_reasons(book, clearing)
        status, gain = reasons.status, reasons.gain
    owned, energy = steps.complex_order != NONE, clearing.acceptance.steps * steps.length
    energy = sum_by(energy[owned], steps.complex_order[owned], len(cleared)) * book.hours
    return {
        "complex_order": ids,
        "accepted_mwh": _as_written(ids, cleared, energy, 0.0),
        "status": _as_written(ids, cleared, status, NO_QUANTITY),
        "gain": _as_written(ids, cleared, gain + 0.0, 0.0),
    }


def _borders(written: WrittenBook, clearing: Clearing) -> Columns:
    book, outcome = written.book, clearing.outcome
    borders, zones = book.coupling.borders, book.coupling.zones
    ends = {"from_zone": zones[borders.from_zone], "to_zone": zones[borders.to_zone]}
    worth = np.where(written.priced[:, borders.from_zone], outcome.border_prices, np.nan)
    return _each_period(book, border=borders.id, **ends) | {
        "capacity_mw": borders.capacity.T.ravel(),
        "flow_mw": outcome.flows.ravel() + 0.0,
        "shadow_price": worth.ravel(),
    }


def _chosen_domains(book: Book, clearing: Clearing) -> Columns:
    chosen = [] if clearing.outcome.chosen is None else clearing.outcome.chosen.tolist()
    names = [book.coupling.alternatives[number].name for number in chosen]
    return {"period": np.arange(1, len(names) + 1), "domain": names}


def _binding_cnecs(book: Book, clearing: Clearing) -> Columns:
    rows, coupling = clearing.outcome.binding, book.coupling.within(clearing.outcome.chosen)
    rows = rows.take(np.lexsort((rows.key, rows.period)))
    names, ram = list[str](), list[float]()
    for period in np.unique(rows.period).tolist():
        limits, keys = coupling.limits(period), rows.key[rows.period == period]
        names += limits.names(keys)
        ram += limits.bounds(keys).tolist()
    period = rows.period + 1
    return {"period": period, "cnec": names, "shadow_price": rows.shadow_price, "ram_mw": ram}
