"""The tables of a result that tell how capacity was calculated, and what limited trade."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from tieline.arrays import Index
from tieline.capacity.flow_based.compliance import shortfalls
from tieline.capacity.flow_based.margins import Margins
from tieline.capacity.flow_based.rows import AlikeRows, RowLabels
from tieline.formats.codec import encode
from tieline.results.domains.stored import StoredDay, StoredGrid
from tieline.tabulation.assessment import Assessment
from tieline.tabulation.records import DayRecord

Table = tuple[str, dict[str, Any]]


def capacity_tables(run: Assessment) -> Iterator[Table]:
    yield "binding_cnecs", _binding_cnecs(run)
    if not run.records[0].domains:
        return
    if run.inputs.design.region.actions.alternatives != "none":
        names = [day.domains[number].recipe.name for day in run.records for number in day.chosen]
        yield "chosen_domains", {"time": run.times, "domain": names}
    yield "domain_inputs", _domain_inputs(run)
    for start, record in zip(run.starts, run.records, strict=True):
        for recipe in (domain.recipe for domain in record.domains if len(domain.recipe.cuts)):
            cuts = recipe.cuts
            where = {"time": run.times[start + cuts.period], "domain": [recipe.name] * len(cuts)}
            row = {"line": run.inputs.case.lines.id[cuts.line], "outage": cuts.outage}
            row["direction"] = np.where(cuts.sign > 0, "forward", "backward")
            yield (
                "validation",
                where | row | {"tso": cuts.tso, "cut_mw": cuts.mw, "reason": cuts.reason},
            )
    if run.records[0].capacity.rows:
        yield "minimum_margins", _minimum_margins(run)


def _binding_cnecs(run: Assessment) -> dict[str, Any]:
    periods: list[int] = []
    shadow_prices: list[float] = []
    labels, margins = [], []
    for start, record in zip(run.starts, run.records, strict=True):
        binding = record.outcome.binding
        periods += (start + binding.period).tolist()
        shadow_prices += binding.shadow_price.tolist()
        for period, keys, (named, own) in _described(record):
            labels.append(named)
            if record.cover:
                more = record.cover.frm(period[0], record.domains[0].at(period[0]).factors(keys))
                own = replace(own, frm=own.frm + more)
            margins.append(own)
    terms = Margins.join(margins)
    power = {f"{name}_mw": mw for name, mw in (vars(terms) | {"ram": terms.ram}).items()}
    when = {"time": run.times[periods], "shadow_price": shadow_prices}
    return when | vars(RowLabels.join(labels)) | power


def _described(record: DayRecord) -> Iterator[tuple[Index, Index, tuple[RowLabels, Margins]]]:
    """The binding rows after their periods and keys: a period's at a time, or all if alike."""
    binding, domains = record.outcome.binding, record.capacity.rows
    periods = sorted(set(binding.period.tolist()))
    is_plain = len(record.domains) == 1 and domains and not record.cover
    if periods and is_plain and (alike := AlikeRows.of(record.domains[0].periods, periods)):
        margins = alike.margins(binding.period, binding.key)
        yield binding.period, binding.key, (alike.first.labels(binding.key), margins)
        return
    for period in periods:
        domain, own = domains[record.chosen[period]], binding.take(binding.period == period)
        yield own.period, own.key, (domain.labels(period, own.key), domain.margins(period, own.key))


def action_tables(run: Assessment) -> Iterator[Table]:
    rows = [
        (period, action, contingency, value)
        for period, own in enumerate(run.conditions)
        for contingency, choice in (("", own.setting.taken), *own.setting.curative)
        for action, value in choice
    ]
    if rows:
        periods, numbers, contingencies, values = map(list, zip(*rows, strict=True))
        taken = run.inputs.operating.actions.take(np.array(numbers))
        what = {"action": taken.id, "kind": taken.kind, "owner": taken.owner}
        yield (
            "actions",
            {"time": run.times[periods], **what, "contingency": contingencies, "value": values},
        )


def _minimum_margins(run: Assessment) -> dict[str, Any]:
    tsos = np.unique(run.inputs.case.buses.tso)
    found = [
        shortfalls(record.domains[chosen].at(period), tsos)
        for record in run.records
        for period, chosen in enumerate(record.chosen)
    ]
    columns = zip(
        ("rows_below", "lowest_share", "cnec"),
        map(np.concatenate, zip(*found, strict=True)),
        strict=True,
    )
    return {
        "time": run.times.repeat(len(tsos)),
        "tso": np.tile(tsos, len(run.times)),
        **dict(columns),
    }


def _domain_inputs(run: Assessment) -> dict[str, Any]:
    case, operating = run.inputs.case, run.inputs.operating
    parts = [
        (start, "day", _stored(record))
        for start, record in zip(run.starts, run.records, strict=True)
    ]
    if run.records[0].day.number == 0:
        rules = run.inputs.design.region.calculation.domain
        grid = StoredGrid(
            case.buses, case.lines, case.links, operating.contingencies, operating.actions, rules
        )
        parts.insert(0, (0, "grid", encode(grid)))
    starts, names, texts = map(list, zip(*parts, strict=True))
    return {"time": run.times[starts], "part": names, "json": texts}


def _stored(record: DayRecord) -> str:
    outcome, coupling, cleared = record.outcome, record.capacity.coupling, None
    if record.capacity.rows:
        each, borders = np.eye(len(coupling.zones)), coupling.borders
        cleared = outcome.net_positions - outcome.flows @ (
            each[borders.from_zone] - each[borders.to_zone]
        )
    recipes = tuple(replace(domain.recipe, errors=None) for domain in record.domains)
    past = record.domains[0].recipe.errors
    errors = record.report.flow_errors, 0 if past is None else len(past)
    spread = record.cover.spread if record.cover else None
    room = np.array([own.link_range[1] for own in record.domains[0].conditions])
    day = StoredDay(recipes, record.chosen, cleared, room, *errors, spread)
    if cleared is not None and len(lta := coupling.lta):
        rights = lta.capacity.reshape(len(lta), len(cleared)).T.clip(0)
        day = replace(day, rights=rights, right_ends=np.array([lta.from_zone, lta.to_zone]))
    return encode(day)
