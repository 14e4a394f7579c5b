"""The tables of a result that hold every session's prices and trades."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pyarrow as pa

from tieline.arrays import Floats
from tieline.simulation.journal import SessionPrices, Trade
from tieline.tabulation.assessment import Assessment
from tieline.tabulation.capacity import Table


def session_tables(run: Assessment) -> Iterator[Table]:
    published = run.pages[0][SessionPrices]
    prices = run.joined(lambda page: page[SessionPrices].prices)
    prices = np.where(run.priced[:, : len(published.places)], prices, np.nan)
    name, columns = run.long("session_prices", "zone", published.places, price=prices)
    yield name, columns | {"session": pa.repeat(published.session, prices.size)}
    yield "trades", _trades(run)


def _trades(run: Assessment) -> dict[str, Any]:
    """In the order of time, and then of the exchange's members."""
    days = zip(run.starts, run.pages, strict=True)
    trades = [(start, own) for start, page in days for own in page.every(Trade)]
    sessions, agents, places = list[str](), list[str](), list[str]()
    none = np.zeros(0, dtype=np.intp)
    cells: list[Sequence[Floats | np.ndarray]] = [(none, none, none * 0.0, none * 0.0)]
    for start, own in trades:
        period, at = np.nonzero(own.mw)
        cells.append((start + period, len(places) + at, own.mw[period, at], own.prices[period, at]))
        sessions += [own.session] * len(own.places)
        agents += [own.party.name] * len(own.places)
        places += own.places.tolist()
    period, column, mw, price = map(np.concatenate, zip(*cells, strict=True))
    order = np.argsort(period, kind="stable")
    texts = {"session": sessions, "agent": agents, "zone": places}
    named = {name: pa.array(own, pa.string()).take(column[order]) for name, own in texts.items()}
    return named | {"time": run.times[period[order]], "mw": mw[order], "price": price[order]}
