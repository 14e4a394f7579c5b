"""What a result keeps of its domains, and how any period's domain is made again from that."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from tieline.arrays import MW, Index
from tieline.capacity.areas import Interconnection
from tieline.capacity.flow_based.cnecs import Adjustments, Elements, Listed
from tieline.capacity.flow_based.domain import (
    CalculationInputs,
    DomainCalculator,
    DomainRules,
    FlowBasedDomain,
)
from tieline.errors import InputError, did_you_mean
from tieline.formats.codec import decode
from tieline.geometry.polytope import Polytope
from tieline.grid.actions import Actions, Setting
from tieline.grid.case import Buses, Lines, Links
from tieline.grid.security.conditions import Ratings
from tieline.grid.security.contingencies import Contingencies
from tieline.results.result import Result
from tieline.solver.limits import Limits, Tightened


@dataclass(frozen=True, eq=False)
class StoredGrid:
    buses: Buses
    lines: Lines
    links: Links
    contingencies: Contingencies
    actions: Actions
    rules: DomainRules


@dataclass(frozen=True, eq=False)
class StoredDay:
    recipes: tuple[CalculationInputs, ...]
    chosen: Index  # by period
    cleared: MW | None  # (periods, hubs): the auction's positions, if it was flow-based
    link_room: MW  # (periods, links)
    flow_errors: MW | None = None  # the day's own
    past_errors: int = 0  # periods of earlier days' errors that its recipes go by
    spread: MW | None = None  # of a chance-constrained clearing
    rights: MW | None = None  # (periods, borders): the auction's long-term rights
    right_ends: Index | None = None  # (2, borders): their exporters and importers
    errors_lag: int = field(default=3, metadata={"added": True})  # days back to the last of those


_CLASSES = (
    StoredGrid,
    StoredDay,
    Buses,
    Lines,
    Links,
    Contingencies,
    Actions,
    DomainRules,
    CalculationInputs,
    Elements,
    Listed,
    Adjustments,
    Ratings,
    Setting,
)


_FALLBACKS = {
    "empty domain": "The auction did not use this domain: no acceptance of the orders fitted, so "
    "its negative margins were raised to zero",
    "nomination cut": "The auction did not use this domain as shown: it could also cut the "
    "long-term nominations",
    "default parameters": "The calculation failed, so the auction had no domain, but only the "
    "long-term rights",
    "spanning": "The calculation failed, so these are the rows of the neighbouring periods",
}


class Rebuilder:
    """Keeps the grid's factors from one period to the next."""

    def __init__(self, result: Result) -> None:
        self._result = result

    def at(
        self, time: pd.Timestamp, name: str | None = None
    ) -> tuple[FlowBasedDomain, StoredDay, int]:
        """The day's domain of that name, or the auction's choice, and the period's number."""
        summary = self._result.summary
        if not summary["tables"]["domain_inputs"]:
            raise InputError(f'this run calculated no domain: its method is "{summary["method"]}".')
        index = pd.concat(self._result.batches("domain_inputs", ["time", "part"]))
        starts = index["time"][(index["part"] == "day") & (index["time"] <= time)].tolist()
        day = self._read("day", starts[-1])
        errors: list[MW] = []
        while sum(map(len, errors)) < day.past_errors:
            errors.insert(
                0, self._read("day", starts[-1 - day.errors_lag - len(errors)]).flow_errors
            )
        period = (time - starts[-1]) // pd.Timedelta(minutes=summary["minutes"])
        recipes = {inputs.name: inputs for inputs in day.recipes}
        if name is not None and name not in recipes:
            hint = did_you_mean(name, recipes)
            raise InputError(f'no domain "{name}".{hint} There are: {", ".join(recipes)}.')
        inputs = day.recipes[day.chosen[period]] if name is None else recipes[name]
        inputs = replace(inputs, errors=np.vstack(errors) if errors else None)
        return self._calculator.calculate(inputs), day, period

    @cached_property
    def _calculator(self) -> DomainCalculator:
        grid = self._read("grid", pd.Timestamp(self._result.summary["start"]))
        parts = grid.buses, grid.lines, grid.links, grid.contingencies, grid.actions
        return DomainCalculator(Interconnection(*parts), grid.rules)

    def _read(self, part: str, time: pd.Timestamp) -> Any:
        rows = self._result.during("domain_inputs", time, time)
        try:
            return decode(rows["json"][rows["part"] == part].iloc[0], _CLASSES)
        except (ValueError, KeyError, TypeError, IndexError) as error:
            raise InputError(f"domain_inputs.parquet: damaged ({error}).") from None


def rebuilt(
    result: Result, time: pd.Timestamp, name: str | None = None
) -> tuple[FlowBasedDomain, StoredDay, int]:
    return Rebuilder(result).at(time, name)


def cnecs_at(result: Result, time: pd.Timestamp, name: str | None = None) -> pd.DataFrame:
    """Every CNEC of a period, with each term of its margin and its factors."""
    domain, day, period = rebuilt(result, time, name)
    rows = domain.at(period)
    terms, ptdf = rows.margins(keys := rows.every()), rows.factors(keys)
    if day.spread is not None:
        terms = replace(terms, frm=terms.frm + np.linalg.norm(ptdf @ day.spread[period], axis=1))
    power = {f"{term}_mw": mw for term, mw in ({"ram": terms.ram} | vars(terms)).items()}
    factors = {f"ptdf_{hub}": own for hub, own in zip(domain.hubs.names, ptdf.T, strict=True)}
    return pd.DataFrame(vars(rows.labels(keys)) | power | factors)


def domain_at(result: Result, time: pd.Timestamp, name: str | None = None) -> Polytope:
    domain, day, period = rebuilt(result, time, name)
    found = polytope(domain, day, period, domain.at(period).every())
    if day.rights is None or day.right_ends is None:
        return found
    inside = domain.hubs.inside
    rights = np.zeros((len(inside), len(inside)))
    np.add.at(rights, tuple(day.right_ends), day.rights[period])
    return replace(found, rights=rights[np.ix_(inside, inside)])


def why_unused(result: Result, time: pd.Timestamp, name: str | None) -> list[str]:
    """A sentence for each reason why the auction did not clear in the domain of `domain_at`."""
    if (method := result.summary["method"]) != "flow-based":
        return [f'The auction did not use this domain, as the run\'s method is "{method}".']
    chosen = result.during("chosen_domains", time, time)["domain"].tolist()
    if name is not None and chosen and name not in chosen:
        return [f'The auction did not use this domain: it chose "{chosen[0]}".']
    kinds = set(result.during("fallbacks", time, time)["kind"])
    return [f'{text} (fallback "{kind}").' for kind, text in _FALLBACKS.items() if kind in kinds]


def limits_of(domain: FlowBasedDomain, day: StoredDay, period: int) -> Limits:
    """The rows with the margins that the auction kept to."""
    rows = domain.at(period)
    return rows if day.spread is None else Tightened(rows, day.spread[period])


def polytope(domain: FlowBasedDomain, day: StoredDay, period: int, keys: Index) -> Polytope:
    """Those rows and the links' limits, without the hubs outside the flow-based region."""
    rows, hubs, inside = domain.at(period), domain.hubs, domain.hubs.inside
    ends, base = hubs.links.ravel(), domain.positions[period].copy()
    if (nominated := domain.inputs.nominated) is not None:
        base[: nominated.shape[1]] -= nominated[period]
    bounds = limits_of(domain, day, period).bounds(keys)
    limits, room = np.eye(len(inside))[ends], np.repeat(day.link_room[period], 2)
    whole = inside[hubs.links].all(axis=1)
    names = [*rows.names(keys), *(hubs.names[ends] + " at most"), *(hubs.names[ends] + " at least")]
    needed = np.append(np.ones(len(keys), dtype=bool), np.tile(inside[ends], 2))
    ptdf, ram = (
        np.vstack([rows.factors(keys), limits, -limits]),
        np.concatenate([bounds, room, room]),
    )
    return Polytope(
        hubs.names[inside],
        hubs.region[inside],
        ptdf[needed][:, inside],
        ram[needed],
        np.array(names, dtype=str)[needed],
        (np.cumsum(inside) - 1)[hubs.links[whole]],
        None if day.cleared is None else day.cleared[period, inside],
        base[inside],
    )
