"""One chunk of a run: cast the agents, start the clock, and write down what they do.

Every chunk has a world of its own, and gets nothing from the one before but the agents'
diaries. So a result does not depend on where a run was interrupted, or on who ran which chunk.
"""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field, replace
from functools import cache
from typing import Any

import numpy as np
import pyarrow as pa
from threadpoolctl import ThreadpoolController

from tieline.agents.base import BASE_CASE, Shared, World
from tieline.agents.cast import populate
from tieline.agents.timeline import Day
from tieline.arrays import Floats
from tieline.bidding.conduct import Expectation
from tieline.formats.codec import decode, encode
from tieline.grid.actions import Setting
from tieline.grid.state import UnitState
from tieline.market.settlement import Account
from tieline.results.schema import REPLAYED, TABLES
from tieline.results.storage.columns import arrow_schema, arrow_table
from tieline.runner.benchmark import competitive_benchmark, foresight
from tieline.runner.checkpoints import Checkpoint
from tieline.runner.dependence import memories
from tieline.runner.replays import Replays, plain_twin
from tieline.scenarios.inputs import Inputs
from tieline.tabulation import tables as tabulation
from tieline.tabulation.accounts import Ledger, accounts_of
from tieline.tabulation.assessment import Assessment
from tieline.tabulation.capacity import Table
from tieline.tabulation.records import DayRecord, Wiretap

DAYS = 16
_HARMLESS = {"prices"}  # remembered by all, and used only where `memories` gives a reason

Diaries = dict[tuple[str, str], dict[str, dict[int, Any]]]  # by role and name


@dataclass(frozen=True, eq=False)
class State:
    """A chunk's totals, and what the next needs."""

    figures: dict[str, float]
    fallbacks: dict[str, int]
    accounts: Ledger
    diaries: Diaries
    honest_accounts: Ledger | None = None
    honest_diaries: Diaries = field(default_factory=dict)
    replayed: Floats | None = None  # (draws, figures)
    certain: Floats | None = None  # the figures with neither errors nor margins for them
    certain_diaries: Diaries = field(default_factory=dict)
    replay_fallbacks: dict[str, int] = field(default_factory=dict)

    @classmethod
    def read(cls, text: str) -> "State":
        return decode(text, (cls, Account, UnitState, Setting))

    def without_diaries(self) -> "State":
        return replace(self, diaries={}, honest_diaries={}, certain_diaries={})


def chunks(inputs: Inputs) -> list[list[Day]]:
    return [inputs.days[first : first + DAYS] for first in range(0, len(inputs.days), DAYS)]


def simulate(
    inputs: Inputs,
    number: int,
    before: str | None,
    shared: Shared,
    on_day: Callable[[], None] = lambda: None,
) -> Checkpoint:
    """`before` is the last chunk's state, if the run has memory. `shared` is used and filled."""
    days, last = chunks(inputs)[number], State.read(before) if before else None
    more: dict[str, Any] = {}
    # The matrices are small: more threads would only wait for each other.
    with _threads().limit(limits=1):
        foreseen, base = None, {BASE_CASE: shared.setdefault(BASE_CASE, {})}
        if twin := competitive_benchmark(inputs):
            records, _, diaries = _live(twin, days, last.honest_diaries if last else {}, base, None)
            foreseen = foresight(records)
            honest = accounts_of(Assessment(twin, records))
            more = {"honest_accounts": honest, "honest_diaries": diaries}
        records, log, diaries = _live(
            inputs, days, last.diaries if last else {}, shared, foreseen, on_day
        )
        run = Assessment(inputs, records)
        rows = [*tabulation.period_tables(run, shared)]
        rows.append(tabulation.messages_table(log, inputs.days[0].times[0]))
        if draws := inputs.scenario.risk.replays:
            counted: Counter[str] = Counter()
            rows.append(Replays(inputs).table(records, counted))
            figures = np.column_stack([rows[-1][1][figure] for figure in REPLAYED])
            more["replayed"] = figures.reshape(len(days), draws + 1, -1).sum(axis=0)
            more["replay_fallbacks"], more["certain"] = dict(counted), more["replayed"][0]
        if draws and (plain := plain_twin(inputs)):
            known = last.certain_diaries if last else {}
            own, _, more["certain_diaries"] = _live(plain, days, known, base, foreseen)
            columns = Replays(plain).table(own, Counter())[1]
            more["certain"] = np.array([columns[figure].sum() for figure in REPLAYED])

    totals = {name: combined(name, values) for name, values in run.totals.items()}
    fallbacks = Counter(kind for _, kind in {(own.period, own.kind) for own in run.fallbacks})
    state = State(totals, dict(fallbacks), accounts_of(run), diaries, **more)
    return Checkpoint.of(dict(_in_arrow(rows, inputs)), encode(state))


@cache  # finding the libraries takes as long as a third of a day
def _threads() -> ThreadpoolController:
    return ThreadpoolController()


def combined(figure: str, values: Floats | list[float]) -> float:
    return float(np.max(values) if figure.startswith("max_") else np.sum(values))


def _live(
    inputs: Inputs,
    days: list[Day],
    diaries: Diaries,
    shared: Shared,
    foreseen: Expectation | None,
    on_day: Callable[[], None] = lambda: None,
) -> tuple[list[DayRecord], list[Any], Diaries]:
    wiretap, records = Wiretap(inputs.case), []
    world = World(inputs.scenario.seed, wiretap.hear, shared)
    conduct = {
        name: replace(own, first_period=days[0].first_period)
        for name, own in inputs.design.conduct.items()
    }
    populate(
        world, inputs.case, inputs.operating, replace(inputs.design, conduct=conduct), foreseen
    )
    agents = {(agent.address.role, agent.address.name): agent for agent in world.agents}
    for name, topics in diaries.items():
        agents[name].diary.topics = topics

    def on_closed(day: Day) -> None:
        records.append(wiretap.close(day))
        on_day()

    world.live(days, on_closed)
    written = {name: agent.diary.topics for name, agent in agents.items()}
    if memories(inputs):
        return records, wiretap.log, written
    if kept := {topic for own in written.values() for topic in own} - _HARMLESS:
        raise RuntimeError(f"agents remember {sorted(kept)}, but the run counts as without memory")
    return records, wiretap.log, {}


def _in_arrow(rows: Iterable[Table], inputs: Inputs) -> Iterator[tuple[str, pa.Table]]:
    parts = defaultdict(list)
    for name, columns in rows:
        parts[name].append(
            arrow_table(name, columns, arrow_schema(TABLES[name], inputs.case.times.tz))
        )
    for name, tables in parts.items():
        if len(table := pa.concat_tables(tables)):
            yield name, table
