"""A run's result, put together from its chunks."""

from collections import Counter
from contextlib import ExitStack
from functools import cached_property
from pathlib import Path
from typing import Any, Self

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from tieline.results import verdict
from tieline.results.folder import Result, ResultWriter
from tieline.results.reports.figures import run_report
from tieline.runner.checkpoints import Checkpoints
from tieline.runner.chunks import State, chunks, combined
from tieline.runner.replays import replay_summary
from tieline.scenarios.inputs import Inputs
from tieline.scenarios.keys.loading import as_toml
from tieline.scenarios.keys.values import rule_name
from tieline.tabulation import tables as tabulation
from tieline.tabulation.accounts import accounts_table


class Assembly:
    """Takes the chunks in order, one in memory at a time. `out` changes only in `finish`."""

    def __init__(
        self, inputs: Inputs, pieces: Checkpoints, out: Path | None, overwrite: bool
    ) -> None:
        self._inputs, self._pieces, self._out, self._overwrite = inputs, pieces, out, overwrite
        self._states: list[State] = []
        self._unsent: list[pa.Table] = []
        self._closing = ExitStack()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: Any) -> None:
        self._closing.__exit__(*exception)

    @cached_property
    def _writer(self) -> ResultWriter:
        """Opened late, to lie among the pieces: what a kill leaves there is cleared with them."""
        case, scratch = self._inputs.case, self._pieces.folder
        writer = self._closing.enter_context(
            ResultWriter(
                self._out, overwrite=self._overwrite, timezone=case.times.tz, scratch=scratch
            )
        )
        for table in tabulation.case_tables(case):
            writer.append(*table)
        return writer

    def advance(self, count: int) -> None:
        """Take those of the first `count` chunks that it has not had yet."""
        for number in range(len(self._states), count):
            piece = self._pieces.get(number)
            self._states.append(State.read(piece.state).without_diaries())
            self._merge(piece.table("messages"))
            for name in piece.packed.keys() - {"messages"}:
                self._writer.append_arrow(name, piece.table(name))

    def finish(self) -> Result:
        inputs, states = self._inputs, self._states
        self.advance(len(chunks(inputs)))
        self._writer.append_arrow("messages", *self._unsent)
        honest = [own.honest_accounts for own in states if own.honest_accounts is not None]
        accounts = accounts_table([own.accounts for own in states], honest)
        self._writer.append("accounts", accounts)
        summary = _figures(states) | _about(inputs)
        if honest:
            companies = pd.DataFrame(accounts).query("role == 'generator'")
            summary["gains"] = companies.groupby("agent")["gain"].sum().to_dict()
        summary["warnings"] = verdict.warnings(summary | {"tables": self._writer.rows})
        files = {"scenario.toml": as_toml(inputs.scenario)}
        result = self._writer.finish(summary, files, run_report)
        self._pieces.clear()
        return result

    def _merge(self, messages: pa.Table) -> None:
        """Stretches overlap on the clock, but none has a message before this one's first."""
        merged = pa.concat_tables([*self._unsent, messages]).sort_by("time")
        settled = pc.sum(pc.less(merged["time"], pc.min(messages["time"]))).as_py()
        self._writer.append_arrow("messages", merged[:settled])
        self._unsent = [merged[settled:]]


def _figures(states: list[State]) -> dict[str, Any]:
    def counted(name: str) -> dict[str, int]:
        return dict(sorted(sum((Counter(getattr(own, name)) for own in states), Counter()).items()))

    figures: dict[str, Any] = {
        name: combined(name, [own.figures[name] for own in states]) for name in states[0].figures
    }
    figures["fallbacks"] = counted("fallbacks")
    if replayed := [own.replayed for own in states if own.replayed is not None]:
        certain = [own.certain for own in states if own.certain is not None]
        figures["replays"] = replay_summary(np.sum(replayed, axis=0), np.sum(certain, axis=0))
        figures["replay_fallbacks"] = counted("replay_fallbacks")
    return figures


def _about(inputs: Inputs) -> dict[str, Any]:
    scenario, case, days = inputs.scenario, inputs.case, inputs.days
    return {
        "kind": "run",
        "input_hash": inputs.hash(),
        "case": scenario.case,
        "start": days[0].times[0].isoformat(),
        "end": (days[-1].times[-1] + pd.Timedelta(minutes=case.minutes)).isoformat(),
        "days": len(days),
        "periods": sum(day.periods for day in days),
        "minutes": case.minutes,
        "method": scenario.capacity.method,
        "security": scenario.grid.security,
        "cooperation": rule_name(scenario.redispatch.cooperation),
        "compensation": rule_name(scenario.redispatch.compensation),
        "priority": scenario.redispatch.priority,
        "geographic": case.geographic,
        "notes": inputs.notes,
        "splitting_outages": inputs.left_out,
    }
