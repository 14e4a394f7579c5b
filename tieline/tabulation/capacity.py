"""The tables of a result that tell how capacity was calculated, and what limited trade."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from tieline.agents.entries import Calculated, Cleared, Operated
from tieline.arrays import Floats, Index, Text
from tieline.capacity.flow_based.compliance import is_assured, shortfalls
from tieline.capacity.flow_based.margins import Margins
from tieline.capacity.flow_based.rows import AlikeRows, RowLabels
from tieline.formats.codec import encode
from tieline.market.book import Outcome
from tieline.market.risk.chance import Cover
from tieline.results.domains.stored import StoredDay, StoredGrid
from tieline.simulation.cache import Cache
from tieline.simulation.journal import Page
from tieline.tabulation.assessment import Assessment

Table = tuple[str, dict[str, Any]]


def capacity_tables(run: Assessment, cache: Cache) -> Iterator[Table]:
    calculated = [page[Calculated] for page in run.pages]
    yield "binding_cnecs", _binding_cnecs(run, cache)
    if not calculated[0].domains:
        return
    if run.inputs.design.region.actions.alternatives != "none":
        names = [
            page[Calculated].domains[number].inputs.name
            for page in run.pages
            for number in page[Cleared].outcome.choices
        ]
        yield "chosen_domains", {"time": run.times, "domain": names}
    yield "domain_inputs", _domain_inputs(run)
    for start, day in zip(run.starts, calculated, strict=True):
        for inputs in (domain.inputs for domain in day.domains if len(domain.inputs.cuts)):
            cuts = inputs.cuts
            where = {"time": run.times[start + cuts.period], "domain": [inputs.name] * len(cuts)}
            row = {"line": run.inputs.case.lines.id[cuts.line], "outage": cuts.outage}
            row["direction"] = np.where(cuts.sign > 0, "forward", "backward")
            yield (
                "validation",
                where | row | {"tso": cuts.tso, "cut_mw": cuts.mw, "reason": cuts.reason},
            )
    if calculated[0].capacity.rows:
        yield "minimum_margins", _minimum_margins(run, cache)


def _binding_cnecs(run: Assessment, cache: Cache) -> dict[str, Any]:
    periods: list[int] = []
    shadow_prices: list[float] = []
    labels, margins = [], []
    for start, page in zip(run.starts, run.pages, strict=True):
        outcome, cover = page[Cleared].outcome, page[Cleared].cover
        periods += (start + outcome.binding.period).tolist()
        shadow_prices += outcome.binding.shadow_price.tolist()
        for named, own in cache.call(_described, page[Calculated], outcome, cover):
            labels.append(named)
            margins.append(own)
    terms = Margins.join(margins)
    power = {f"{name}_mw": mw for name, mw in (vars(terms) | {"ram": terms.ram}).items()}
    when = {"time": run.times[periods], "shadow_price": shadow_prices}
    return when | vars(RowLabels.join(labels)) | power


def _described(
    day: Calculated, outcome: Outcome, cover: Cover | None
) -> list[tuple[RowLabels, Margins]]:
    """The binding rows: a period's at a time, or all at once if the periods are alike."""
    binding, domains, found = outcome.binding, day.capacity.rows, []
    periods = sorted(set(binding.period.tolist()))
    is_plain = len(day.domains) == 1 and domains and not cover
    if periods and is_plain and (alike := AlikeRows.of(day.domains[0].periods, periods)):
        return [(alike.first.labels(binding.key), alike.margins(binding.period, binding.key))]
    for period in periods:
        domain, keys = domains[outcome.choices[period]], binding.key[binding.period == period]
        margins = domain.margins(period, keys)
        if cover:
            more = cover.frm(period, day.domains[0].at(period).factors(keys))
            margins = replace(margins, frm=margins.frm + more)
        found.append((domain.labels(period, keys), margins))
    return found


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


def _shortfalls(
    day: Calculated, chosen: Index, tsos: Text
) -> list[tuple[Index, Floats, list[str]]]:
    periods = [day.domains[own].at(period) for period, own in enumerate(chosen.tolist())]
    if all(map(is_assured, periods)):
        return [shortfalls(periods[0], tsos)] * len(periods)
    return [shortfalls(rows, tsos) for rows in periods]


def _minimum_margins(run: Assessment, cache: Cache) -> dict[str, Any]:
    tsos = np.unique(run.inputs.case.buses.tso)
    found = [
        own
        for page in run.pages
        for own in cache.call(_shortfalls, page[Calculated], page[Cleared].outcome.choices, tsos)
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
        (start, "day", _stored(page)) for start, page in zip(run.starts, run.pages, strict=True)
    ]
    if run.pages[0].day.number == 0:
        rules = run.inputs.design.region.calculation.domain
        grid = StoredGrid(
            case.buses, case.lines, case.links, operating.contingencies, operating.actions, rules
        )
        parts.insert(0, (0, "grid", encode(grid)))
    starts, names, texts = map(list, zip(*parts, strict=True))
    return {"time": run.times[starts], "part": names, "json": texts}


def _stored(page: Page) -> str:
    calculated, outcome, cover = page[Calculated], page[Cleared].outcome, page[Cleared].cover
    coupling, cleared = calculated.capacity.coupling, None
    if calculated.capacity.rows:
        each, borders = np.eye(len(coupling.zones)), coupling.borders
        cleared = outcome.net_positions - outcome.flows @ (
            each[borders.from_zone] - each[borders.to_zone]
        )
    recipes = tuple(replace(domain.inputs, errors=None) for domain in calculated.domains)
    past = calculated.domains[0].inputs.errors
    errors = page[Operated].flow_errors, 0 if past is None else len(past)
    spread = cover.spread if cover else None
    room = np.array([own.link_range[1] for own in calculated.domains[0].conditions])
    day = StoredDay(recipes, outcome.choices, cleared, room, *errors, spread)
    if calculated.errors_lag is not None:
        day = replace(day, errors_lag=calculated.errors_lag)
    if cleared is not None and len(lta := coupling.lta):
        rights = lta.capacity.reshape(len(lta), len(cleared)).T.clip(0)
        day = replace(day, rights=rights, right_ends=np.array([lta.from_zone, lta.to_zone]))
    return encode(day)
