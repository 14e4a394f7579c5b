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
from tieline.runner.checkpoints import Checkpoint, Checkpoints
from tieline.runner.chunks import Totals, chunks, combined
from tieline.runner.replays import replay_summary
from tieline.scenarios.inputs import Inputs
from tieline.scenarios.keys.loading import as_toml
from tieline.scenarios.keys.values import rule_name
from tieline.tabulation import tables as tabulation
from tieline.tabulation.accounts import accounts_table


class Assembly:
    """Takes the chunks in order, one in memory at a time. `out` changes only in `finish`."""

    def __init__(
        self, inputs: Inputs, checkpoints: Checkpoints, out: Path | None, overwrite: bool
    ) -> None:
        self._inputs, self._checkpoints, self._out, self._overwrite = (
            inputs,
            checkpoints,
            out,
            overwrite,
        )
        self._totals: list[Totals] = []
        self._unsent: list[pa.Table] = []
        self._closing = ExitStack()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: Any) -> None:
        self._closing.__exit__(*exception)

    @cached_property
    def _writer(self) -> ResultWriter:
        """Opened late, to lie among the checkpoints: what a kill leaves is cleared with them."""
        case, scratch = self._inputs.case, self._checkpoints.folder
        writer = self._closing.enter_context(
            ResultWriter(
                self._out, overwrite=self._overwrite, timezone=case.times.tz, scratch=scratch
            )
        )
        for table in tabulation.case_tables(self._inputs):
            writer.append(*table)
        return writer

    def advance(self, count: int) -> None:
        """Take those of the first `count` chunks that it has not had yet."""
        for number in range(len(self._totals), count):
            self.add(number, self._checkpoints.get(number))

    def add(self, number: int, chunk: Checkpoint) -> None:
        """Take a chunk that is at hand, if it is the next one."""
        if number == len(self._totals):
            self._totals.append(Totals.read(chunk.totals))
            self._merge(chunk.table("messages"))
            for name in chunk.packed.keys() - {"messages"}:
                self._writer.append_arrow(name, chunk.table(name))

    def finish(self, clear: bool = True) -> Result:
        """Put the result in its place, and unless told not to, `clear` the checkpoints."""
        inputs, totals = self._inputs, self._totals
        self.advance(len(chunks(inputs)))
        self._writer.append_arrow("messages", *self._unsent)
        benchmark = [own.benchmark_accounts for own in totals if own.benchmark_accounts is not None]
        accounts = accounts_table([own.accounts for own in totals], benchmark)
        self._writer.append("accounts", accounts)
        summary = _figures(totals) | _about(inputs)
        if benchmark:
            companies = pd.DataFrame(accounts).query("role == 'generator'")
            summary["gains"] = companies.groupby("agent")["gain"].sum().to_dict()
        summary["warnings"] = verdict.warnings(summary | {"tables": self._writer.rows})
        files = {"scenario.toml": as_toml(inputs.scenario)}
        result = self._writer.finish(summary, files, run_report)
        if clear:
            self._checkpoints.clear()
        return result

    def _merge(self, messages: pa.Table) -> None:
        """Chunks overlap on the clock, but none has a message before this one's first."""
        merged = pa.concat_tables([*self._unsent, messages]).sort_by("time")
        settled = pc.sum(pc.less(merged["time"], pc.min(messages["time"]))).as_py()
        self._writer.append_arrow("messages", merged[:settled])
        self._unsent = [merged[settled:]]


def _figures(totals: list[Totals]) -> dict[str, Any]:
    def counted(name: str) -> dict[str, int]:
        return dict(sorted(sum((Counter(getattr(own, name)) for own in totals), Counter()).items()))

    figures: dict[str, Any] = {
        name: combined(name, [own.figures[name] for own in totals]) for name in totals[0].figures
    }
    figures["fallbacks"] = counted("fallbacks")
    for key in sorted({key for own in totals for key in own.places}):
        mwh = pd.DataFrame([own.places.get(key, {}) for own in totals]).sum()
        figures[key] = mwh.sort_index().sort_values(ascending=False, kind="stable").to_dict()
    if replayed := [own.replayed for own in totals if own.replayed is not None]:
        certain = [own.certain for own in totals if own.certain is not None]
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
