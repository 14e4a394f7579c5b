"""One chunk of a run: its days are lived, and then written down as tables and totals.

Every chunk has a world of its own, and gets nothing from the one before but the agents' state.
So a result does not depend on where a run was interrupted, or on who ran which chunk.
"""

from collections import Counter, defaultdict
from collections.abc import Generator, Iterable, Iterator
from dataclasses import dataclass, field
from functools import cache
from typing import Any, TypeVar

import numpy as np
import pyarrow as pa
from threadpoolctl import ThreadpoolController

from tieline.arrays import Floats
from tieline.formats.codec import decode, encode
from tieline.results.schema import REPLAYED, TABLES
from tieline.results.storage.columns import arrow_schema, arrow_table
from tieline.runner.benchmark import competitive_benchmark, foresight
from tieline.runner.checkpoints import Checkpoint
from tieline.runner.living import Caller, Lived, live
from tieline.runner.replays import Replays, plain_twin
from tieline.scenarios.inputs import Inputs
from tieline.simulation.cache import Cache
from tieline.simulation.decisions.decision import Decision
from tieline.simulation.parties import Account
from tieline.simulation.state.owned import RunState
from tieline.simulation.timeline import Day
from tieline.tabulation import tables as tabulation
from tieline.tabulation.accounts import Ledger, accounts_of
from tieline.tabulation.assessment import Assessment
from tieline.tabulation.capacity import Table
from tieline.tabulation.shortfalls import places_of, shortfall_tables

DAYS = 16
T = TypeVar("T")
States = dict[str, RunState]  # of the run itself, and of its twins


@dataclass(frozen=True, eq=False)
class Totals:
    """What a chunk adds to the summary and to the accounts."""

    figures: dict[str, float]
    fallbacks: dict[str, int]
    accounts: Ledger
    benchmark_accounts: Ledger | None = None
    replayed: Floats | None = None  # (draws, figures)
    certain: Floats | None = None  # the figures with neither errors nor margins for them
    replay_fallbacks: dict[str, int] = field(default_factory=dict)
    places: dict[str, dict[str, float]] = field(default_factory=dict)  # of shortfalls, in MWh

    @classmethod
    def read(cls, text: str) -> "Totals":
        return decode(text, (cls, Account))


@dataclass(frozen=True, eq=False)
class Chunk:
    """The days of a run and of its twins, as they were lived."""

    main: Lived
    benchmark: Lived
    certain: Lived  # without chance constraints, for the replays

    @property
    def error(self) -> Exception | None:
        """Each was given only the days that the one before it had finished."""
        return self.certain.error or self.main.error or self.benchmark.error

    @property
    def days(self) -> int:
        """How many all have finished."""
        return len((self.certain if self.certain.error else self.main).pages)


def chunks(inputs: Inputs) -> list[list[Day]]:
    return [inputs.days[first : first + DAYS] for first in range(0, len(inputs.days), DAYS)]


def simulate(
    inputs: Inputs, number: int, states: States, cache: Cache, caller: Caller
) -> Generator[Decision, None, Chunk]:
    """Live a chunk, and yield the decisions of those under control. `states` go on to its end."""

    def lived(own: Inputs, name: str, days: list[Day], caller: Caller) -> Any:
        state = states.setdefault(name, RunState())
        return _on_one_thread(live(own, days, state, cache, foresight(benchmark.pages), caller))

    days, benchmark, certain = chunks(inputs)[number], Lived(), Lived()
    if twin := competitive_benchmark(inputs):
        benchmark = yield from lived(twin, "benchmark", days, Caller())
        days = days[: len(benchmark.pages)]
    main = yield from lived(inputs, "main", days, caller)
    if inputs.scenario.risk.replays and (plain := plain_twin(inputs)):
        certain = yield from lived(plain, "certain", days[: len(main.pages)], Caller())
    return Chunk(main, benchmark, certain)


def finished(steps: Generator[Decision, None, T]) -> T:
    """The outcome of a simulation in which nobody is under control."""
    try:
        decision = next(steps)
    except StopIteration as end:
        return end.value
    raise AssertionError(f"nobody is there to answer {decision}")


def tabulated(inputs: Inputs, chunk: Chunk, cache: Cache) -> Checkpoint:
    """The tables and totals of the days that were finished."""
    pages, more = chunk.main.pages[: chunk.days], dict[str, Any]()
    with _threads().limit(limits=1):
        run = Assessment(inputs, pages)
        rows = [*tabulation.period_tables(run, cache), *shortfall_tables(run)]
        more["places"] = places_of(rows, run.hours)
        log = [own for own in chunk.main.log if own.day.number <= pages[-1].day.number]
        rows.append(tabulation.messages_table(log))
        if benchmark := chunk.benchmark.pages[: chunk.days]:
            more["benchmark_accounts"] = accounts_of(Assessment(inputs, benchmark))
        if draws := inputs.scenario.risk.replays:
            counted: Counter[str] = Counter()
            rows.append(Replays(inputs).table(pages, counted))
            figures = np.column_stack([rows[-1][1][figure] for figure in REPLAYED])
            more["replayed"] = figures.reshape(len(pages), draws + 1, -1).sum(axis=0)
            more["replay_fallbacks"], more["certain"] = dict(counted), more["replayed"][0]
        if chunk.certain.pages and (plain := plain_twin(inputs)):
            columns = Replays(plain).table(chunk.certain.pages, Counter())[1]
            more["certain"] = np.array([columns[figure].sum() for figure in REPLAYED])

    figures_of_run = {name: combined(name, values) for name, values in run.totals.items()}
    fallbacks = Counter(kind for _, kind in {(own.period, own.kind) for own in run.fallbacks})
    totals = Totals(figures_of_run, dict(fallbacks), accounts_of(run), **more)
    return Checkpoint.of(dict(_in_arrow(rows, inputs)), encode(totals))


def combined(figure: str, values: Floats | list[float]) -> float:
    return float(np.max(values) if figure.startswith("max_") else np.sum(values))


@cache  # finding the libraries takes as long as a third of a day
def _threads() -> ThreadpoolController:
    return ThreadpoolController()


def _on_one_thread(steps: Generator[Decision, None, T]) -> Generator[Decision, None, T]:
    """The matrices are small: more threads would only wait for each other. The limit is lifted
    while a decision is with the caller."""
    while True:
        with _threads().limit(limits=1):
            try:
                decision = next(steps)
            except StopIteration as end:
                return end.value
        yield decision


def _in_arrow(rows: Iterable[Table], inputs: Inputs) -> Iterator[tuple[str, pa.Table]]:
    parts = defaultdict(list)
    for name, columns in rows:
        parts[name].append(
            arrow_table(name, columns, arrow_schema(TABLES[name], inputs.case.times.tz))
        )
    for name, tables in parts.items():
        if len(table := pa.concat_tables(tables)):
            yield name, table
