"""The tables that compare a study's designs. docs/comparison.md describes them."""

import math
from collections import defaultdict
from copy import deepcopy
from pathlib import Path
from typing import Any

import pandas as pd

from tieline.errors import InputError
from tieline.results.result import Result
from tieline.results.review import review, review_tables
from tieline.results.schema import FIGURES
from tieline.results.study.likeness import system_of
from tieline.results.study.runs import COMPARED, INDEX, Entry, Runs
from tieline.results.study.tables import differences
from tieline.results.study.tables.differences import MEASURE, Designs
from tieline.results.study.tables.redispatch import INDICATORS, redispatch_indicators
from tieline.results.study.tables.significance import is_rounding, seed_spread
from tieline.results.study.tables.surplus import surplus_tables

Row = dict[str, Any]

_SETTINGS = {"title": str, "review": bool, "notes": list, "warnings": list}
_AGAINST_BASELINE = ["difference", "standard_error", "p_value", "difference_note"]
_OF_A_RUN = [*FIGURES, *INDICATORS, "fallback_periods"]


def tables(study: Runs) -> dict[str, pd.DataFrame]:
    """Runs are read one at a time, and only what is small is kept of each."""
    _require_settings(study)
    designs, runs = Designs(study), _Runs(study)
    own = [entry for entry in study.entries if not entry.is_reference]
    rows = [runs.row(e) | _against_baseline(designs, e) | _efficiency(designs, e) for e in own]
    ranked = [MEASURE, *_AGAINST_BASELINE, "efficiency", "efficiency_note"]
    figures = [*_OF_A_RUN, *runs.reviewed]
    comparison = _frame(own, rows, designs, [*ranked, *figures, "system"])
    found = {"comparison": comparison, "differences": differences.from_baseline(designs)}
    if len(designs.runs) <= differences.MOST_PAIRED:
        found["pairs"] = differences.all_pairs(designs)
    found |= surplus_tables(designs)
    if references := [entry for entry in study.entries if entry.is_reference]:
        rows = [runs.row(entry) for entry in references]
        found["references"] = _frame(references, rows, designs, [MEASURE, *_OF_A_RUN])
    if any("seed" in entry.values for entry in own):
        found["seeds"] = _over_seeds(designs, comparison, [MEASURE, "efficiency", *figures])
    return found | {name: pd.concat(parts, ignore_index=True) for name, parts in runs.parts.items()}


def _require_settings(study: Runs) -> None:
    summary, weights = study.summary, study.summary.get("measure")
    sound = {key: isinstance(summary.get(key), kind) for key, kind in _SETTINGS.items()} | {
        "baseline": summary.get("baseline")
        in [e.design for e in study.entries if not e.is_reference],
        "measure": isinstance(weights, dict)
        and bool(weights)
        and all(name in FIGURES and isinstance(w, int | float) for name, w in weights.items()),
    }
    for key in (key for key in sound if not sound[key]):
        raise InputError(f'{(study.path or Path()) / INDEX}: damaged, "{key}" is missing or wrong.')


class _Runs:
    """Gives each run's row, and collects its part of the longer tables."""

    def __init__(self, study: Runs) -> None:
        self._study = study
        self._systems: dict[bytes, int] = {}
        self.parts: dict[str, list[pd.DataFrame]] = defaultdict(list)
        self.reviewed: list[str] = []

    def row(self, entry: Entry) -> Row:
        if entry.error is not None:
            return {}
        result = self._opened(entry.name)
        row = {figure: result.summary.get(figure) for figure in FIGURES}
        row |= redispatch_indicators(result)
        row["fallback_periods"] = result["fallbacks"]["time"].nunique()
        row["system"] = self._systems.setdefault(system_of(result), len(self._systems) + 1)
        parts = _from_summary(result.summary)
        if self._study.summary["review"] and not entry.is_reference:
            has_twin = entry.unlimited in self._study.results
            unlimited = self._opened(str(entry.unlimited)) if has_twin else None
            indicators = review(result, unlimited)
            self.reviewed = [name for name in indicators if name not in FIGURES]
            row = indicators | row
            parts |= {f"review_{k}": table for k, table in review_tables(result, unlimited).items()}
        for name, part in parts.items():
            if len(part):
                self.parts[name].append(part.assign(name=entry.name)[["name", *part]])
        return row

    def _opened(self, name: str) -> Result:
        """A result keeps the tables that it has read, so this copy does, and is then dropped."""
        return deepcopy(self._study.results[name])


def _from_summary(summary: Row) -> dict[str, pd.DataFrame]:
    counts, replayed = summary["fallbacks"], summary.get("replay_fallbacks", {})
    fallbacks = [(kind, counts.get(kind, 0), replayed.get(kind, 0)) for kind in counts | replayed]
    replays = [{"figure": name} | own for name, own in summary.get("replays", {}).items()]
    return {
        "fallbacks": pd.DataFrame(fallbacks, columns=["kind", "periods", "replay_periods"]),
        "gains": pd.DataFrame(summary.get("gains", {}).items(), columns=["company", "gain"]),
        "replays": pd.DataFrame(replays),
    }


def _against_baseline(designs: Designs, entry: Entry) -> Row:
    pairs, note = designs.paired([entry] * (entry.error is None), designs.baseline)
    found = differences.tested(pairs, note, designs.measures)
    return found | {"difference_note": found["note"]}


def _efficiency(designs: Designs, entry: Entry) -> Row:
    """Voswinkel 2.4.1: 0 under unlimited trade and 1 under nodal prices."""
    if entry.error is not None:
        return {"efficiency_note": "it failed"}
    if entry.unlimited is None or entry.nodal is None:
        is_compared = designs.study.summary.get(COMPARED)
        remedy = "add both, with its case and rules" if is_compared else "set efficiency = true"
        return {"efficiency_note": f"needs a nodal and a copper-plate run: {remedy}"}
    names = entry.unlimited, entry.nodal, entry.name
    for name in (name for name in names if name not in designs.study.results):
        return {"efficiency_note": f'"{name}" failed'}
    unlimited, nodal, own = map(designs.measure, names)
    if math.isnan(unlimited + nodal + own):
        return {"efficiency_note": "no finite value"}
    if is_rounding(unlimited - nodal, nodal):
        return {"efficiency_note": "unlimited trade and nodal prices cost the same"}
    if unlimited < nodal:
        return {"efficiency_note": "by this measure unlimited trade costs less than nodal prices"}
    return {"efficiency": (unlimited - own) / (unlimited - nodal)}


def _frame(
    entries: list[Entry], rows: list[Row], designs: Designs, shown: list[str]
) -> pd.DataFrame:
    varied = list(dict.fromkeys(key for entry in entries for key in entry.values))
    whole = [
        row
        | entry.values
        | {"name": entry.name, "folder": entry.folder, "error": entry.error}
        | {MEASURE: math.nan if entry.error is not None else designs.measure(entry.name)}
        for entry, row in zip(entries, rows, strict=True)
    ]
    table = pd.DataFrame(whole, columns=["name", *varied, *shown, "folder", "error"])
    return table.astype({name: float for name in shown if not name.endswith("_note")})


def _over_seeds(designs: Designs, comparison: pd.DataFrame, figures: list[str]) -> pd.DataFrame:
    by_name, rows = comparison.set_index("name"), []
    for design, runs in designs.runs.items():
        own = by_name.loc[[entry.name for entry in runs]]
        for figure in figures if runs else ():
            values = own[figure].to_numpy()
            mean, (error, half) = values.mean(), seed_spread(values)
            rows.append((design, figure, len(runs), mean, error, mean - half, mean + half))
    columns = ["design", "figure", "seeds", "mean", "seed_error", "low", "high"]
    return pd.DataFrame(rows, columns=columns)
