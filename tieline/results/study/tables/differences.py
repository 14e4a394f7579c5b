"""Differences between designs, from their hourly totals."""

from collections.abc import Mapping
from functools import cached_property
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd

from tieline.arrays import Floats
from tieline.results.schema import FIGURES
from tieline.results.study.likeness import periods_of
from tieline.results.study.runs import Entry, Runs
from tieline.results.study.tables.significance import LEVEL, Difference, compare

MEASURE = "measure"
MOST_PAIRED = 300  # designs; with more, their pairs would take minutes and fill no spreadsheet

_TESTED = [name for name in FIGURES if not name.startswith("max_") and not name.endswith("_gap")]
_COLUMNS = [*Difference._fields, "significant", "seeds", "note"]

Pairing = list[tuple[Entry, Entry]]
Series = Mapping[str, Floats]  # hourly values by the name of the run


class Designs:
    """The user's designs, each with its runs that finished, and which runs can be compared."""

    def __init__(self, study: Runs) -> None:
        self.study, self.baseline = study, study.summary["baseline"]
        self.runs: dict[str, list[Entry]] = {}
        for entry in (entry for entry in study.entries if not entry.is_reference):
            self.runs.setdefault(entry.design, []).extend([entry] * (entry.error is None))

    def measure(self, name: str) -> float:
        """Of one run. NaN if a figure in it has no finite value."""
        summary, weights = self.study.results[name].summary, self.study.summary["measure"]
        return float(np.array([summary[f] for f in weights], float) @ list(weights.values()))

    def hourly(self, name: str) -> pd.DataFrame:
        """A run's totals and its measure. Hours, so that a test's lag is the same for any case."""
        result, weights = self.study.results[name], pd.Series(self.study.summary["measure"])
        totals = result.arrow("totals").drop_columns("time").to_pandas()
        totals = totals.reindex(columns=list(FIGURES))
        totals[MEASURE] = totals[weights.index] @ weights
        starts = np.arange(0, len(totals), max(60 // result.summary["minutes"], 1))
        return pd.DataFrame(np.add.reduceat(totals.to_numpy(), starts), columns=totals.columns)

    @cached_property
    def measures(self) -> Series:
        names = (entry.name for runs in self.runs.values() for entry in runs)
        return {name: self.hourly(name)[MEASURE].to_numpy(copy=True) for name in names}

    def paired(self, own: list[Entry], other: str) -> tuple[Pairing, str | None]:
        """The runs `own` with those of the design `other` by seed, or why there is no pair."""
        others = self.runs[other]
        if not own or not others:
            return [], f'"{other}" failed' if own else "it failed"
        if self.periods(own[0]) != self.periods(others[0]):
            return [], f'not comparable: its periods are not those of "{other}"'
        if "seed" in own[0].values and "seed" in others[0].values:
            by_seed = {entry.values["seed"]: entry for entry in others}
            pairs = [(a, by_seed[a.values["seed"]]) for a in own if a.values["seed"] in by_seed]
            return pairs, None if pairs else f'not comparable: no seed in common with "{other}"'
        return [(a, b) for a in own for b in others], None

    def periods(self, entry: Entry) -> tuple[Any, ...]:
        return periods_of(self.study.results[entry.name])


def tested(pairs: Pairing, note: str | None, series: Series) -> dict[str, Any]:
    """A row of `_COLUMNS`."""
    found = Difference()
    if pairs:
        own, other = (
            np.array([series[run.name] for run in side]) for side in zip(*pairs, strict=True)
        )
        found = compare(own, other)
        if np.isnan(found.p_value):
            note = "no finite value" if np.isnan(found.difference) else "one hour allows no test"
    significant = None if np.isnan(found.p_value) else bool(found.p_value < LEVEL)
    return dict(zip(_COLUMNS, (*found, significant, len(pairs), note), strict=True))


def from_baseline(designs: Designs) -> pd.DataFrame:
    """A row per design and figure. Only the baseline's hours and one design's are held."""
    baseline, rows = designs.baseline, []
    base = {entry.name: designs.hourly(entry.name) for entry in designs.runs[baseline]}
    for design, runs in designs.runs.items():
        if design == baseline:
            continue
        pairs, note = designs.paired(runs, baseline)
        hours = base | {entry.name: designs.hourly(entry.name) for entry in runs}
        for figure in (MEASURE, *_TESTED):
            series = {name: table[figure].to_numpy() for name, table in hours.items()}
            rows.append({"design": design, "figure": figure} | tested(pairs, note, series))
    return pd.DataFrame(rows, columns=["design", "figure", *_COLUMNS])


def between(designs: Designs, design: str, other: str) -> dict[str, Any]:
    """The measure of `design` less that of `other`."""
    return tested(*designs.paired(designs.runs[design], other), designs.measures)


def all_pairs(designs: Designs) -> pd.DataFrame:
    """A row per pair, the later design less the earlier."""
    rows = [
        {"design": design, "other": other} | between(designs, design, other)
        for other, design in combinations(designs.runs, 2)
    ]
    return pd.DataFrame(rows, columns=["design", "other", *_COLUMNS])
