"""Notes on keys that are set, and rows that are given, and that have no effect."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from tieline.agents.design import Design
from tieline.bidding.conduct import INC_DEC, LEARNING
from tieline.formats.case_tables.annexes import annex
from tieline.grid.case import Case
from tieline.grid.weather import RANDOM
from tieline.scenarios.keys.schema import NAMED_SECTIONS, Scenario
from tieline.scenarios.operating_data.lookup import first_periods

_OF_THE_MODEL = "availability_error error_of demand_error space_correlation correlation_distance"


def unused_settings(scenario: Scenario, case: Case, design: Design) -> list[str]:
    notes = []
    for section, keys, works, need in _conditions(scenario, design):
        if not works and (
            found := [n for key in keys.split() for n in _set(scenario, section, key)]
        ):
            notes.append(
                f"{', '.join(found)} {'has' if len(found) == 1 else 'have'} no effect without "
                f"{need}."
            )
    return [*notes, *_rows(scenario, case)]


def _conditions(scenario: Scenario, design: Design) -> Iterator[tuple[str, str, Any, str]]:
    """Some keys of a section, whether they have an effect, and what they need for one."""
    risk, region = scenario.risk, design.region
    for section, choice, value, key in (
        ("redispatch", "cooperation", "coalitions", "coalitions"),
        ("redispatch", "cooperation", "sequential", "rounds"),
        ("redispatch", "cooperation", "countertrading", "countertrade_charge"),
        ("sharing", "redispatch", "keys", "shares"),
        ("sharing", "redispatch", "polluter", "loop_threshold"),
        ("risk", "distribution", "student-t", "degrees_of_freedom"),
        ("risk", "covariance", "estimated", "days"),
    ):
        chosen = getattr(getattr(scenario, section), choice)
        yield section, key, chosen == value, f'{section}.{choice} = "{value}"'
    yield "risk", "distribution covariance", risk.level, "risk.level"
    charged = scenario.redispatch.volume_charge
    yield "redispatch", "charge_wind_and_sun", charged, "redispatch.volume_charge"
    yield "capacity", "frm_percentile", region.method.needs_domain, "a calculated domain"
    yield "capacity", "frm_days", region.calculation.frm_days, "frm_percentile"
    yield (
        "forecasts",
        "d2",
        region.method.needs_domain or _chooses_actions(scenario, design),
        "a calculated domain",
    )

    behaviours = {own.behaviour for own in design.conduct.values()}
    yield "bidding", "foresight", INC_DEC in behaviours, f'behaviour = "{INC_DEC}"'
    yield "bidding", "exploration", LEARNING in behaviours, f'behaviour = "{LEARNING}"'
    yield "bidding", "mark_up", behaviours != {LEARNING}, "a company that does not learn its own"

    sources = design.availability.sources, design.consumption.sources
    on_d2 = any(RANDOM in own.d2 for own in sources)
    forecast = on_d2 or any(RANDOM in own.d1 for own in sources)
    drawn = forecast or scenario.forecasts.real_time == RANDOM or risk.replays
    modelled = drawn or (risk.level and risk.covariance != "table")
    yield "forecasts", "d2_factor", on_d2, f'd2 = "{RANDOM}"'
    yield "forecasts", "error_scale", forecast, f'd2 or d1 = "{RANDOM}"'
    yield "forecasts", "time_correlation clip", drawn, "random errors"
    yield "forecasts", _OF_THE_MODEL, modelled, "random errors"


def _chooses_actions(scenario: Scenario, design: Design) -> bool:
    return scenario.capacity.method == "nodal" and design.region.actions.in_base_case


def _set(scenario: Scenario, section: str, key: str) -> Iterator[str]:
    """The places in which the key differs from its default."""
    common = getattr(scenario, section)
    default = type(common).model_fields[key].default
    if getattr(common, key) != default:
        yield f"{section}.{key}"
    for kind in NAMED_SECTIONS:
        for name, own in getattr(scenario, kind).items():
            if getattr(own, key, None) not in (None, default):
                yield f"{kind}.{name}.{key}"


def _rows(scenario: Scenario, case: Case) -> Iterator[str]:
    outages, borders, capacity = annex(case, "outages"), annex(case, "borders"), scenario.capacity
    start, end = (first_periods(outages, column, case.times) for column in ("start", "end"))
    found = [(outages, start == end, "Planned outages in which no period of the case starts")]
    if capacity.method in ("flow-based", "ntc"):
        ends = borders["from_zone"], borders["to_zone"]
        by_ntc = np.isin(ends, capacity.outside).any(axis=0) | (capacity.method == "ntc")
        what = "Long-term rights and nominations on borders that trade over NTCs"
        found.append((borders, by_ntc & (borders["lta_mw"] > 0), what))
    for table, idle, what in found:
        if (at := table.first(idle)) is not None:
            more = f" and {idle.sum() - 1:,} more" * bool(idle.sum() > 1)
            yield f"{what} have no effect: {table.file}, row {table.rows[at]}{more}."
