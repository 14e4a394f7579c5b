"""A scenario's keys on forecasts and risk as the weather that agents meet, and their rules."""

from collections.abc import Mapping
from dataclasses import fields
from typing import Any

import numpy as np

from tieline.agents.day_ahead import DAY_AHEAD, USUAL_GATE
from tieline.agents.design import Design
from tieline.arrays import Floats, Text
from tieline.bidding.conduct import INC_DEC
from tieline.capacity.rules import RiskRules
from tieline.errors import InputError
from tieline.formats.case_tables.annexes import annex
from tieline.grid.case import Case
from tieline.grid.opf.rules import AT_COST
from tieline.grid.weather import CASE, PERFECT, SERIES, ErrorModel, Sites, Sources, Weather
from tieline.market.risk.chance import quantile
from tieline.scenarios.keys.schema import Balancing, Scenario
from tieline.scenarios.keys.values import choices_of
from tieline.scenarios.operating_data.lookup import positions


def error_model(scenario: Scenario, case: Case) -> ErrorModel:
    given: dict[str, Any] = dict(scenario.forecasts, seed=scenario.seed, geographic=case.geographic)
    unplaced = np.isnan(case.buses.x + case.buses.y)
    if given["correlation_distance"] and unplaced.any():
        raise InputError(
            f'forecasts.correlation_distance: bus "{case.buses.id[unplaced][0]}" has no '
            "coordinates. Give lon and lat, or x and y, in the table buses."
        )
    return ErrorModel(**{key.name: given[key.name] for key in fields(ErrorModel)})


def weather_of(scenario: Scenario, case: Case) -> tuple[Weather, Weather]:
    """Of the generators, and of the buses."""
    units, buses, common = case.generators, case.buses, scenario.forecasts

    def sources(section: str, owner: Text, own: Mapping[str, Any], tso: Text) -> Sources:
        """An owner's own choice comes first, and then on D-2 its TSO's."""
        chosen = choices_of(section, owner, common, own)
        d2 = [
            getattr(own.get(name), "d2", None)
            or getattr(scenario.tso.get(operator), "d2", None)
            or common.d2
            for name, operator in zip(owner.tolist(), tso.tolist(), strict=True)
        ]
        d1, scale = ([getattr(chosen[n], key) for n in owner] for key in ("d1", "error_scale"))
        return Sources(np.array(d2), np.array(d1), np.array(scale))

    has_series = case.availability.is_listed
    shared = common.real_time, error_model(scenario, case)
    plants = Weather(
        case.availability,
        case.availability_forecast or case.availability,
        Sites.of_units(units, has_series, buses),
        sources("company", units.owner, scenario.company, buses.tso[units.bus]),
        *shared,
    )
    loads = Weather(
        case.demand,
        case.demand_forecast or case.demand,
        Sites.of_buses(buses),
        sources("supplier", buses.zone, scenario.supplier, buses.tso),
        *shared,
    )
    if _reads_tables(plants, loads) and not (
        case.demand_forecast or case.availability_forecast or case.inflow_forecast
    ):
        raise InputError(
            'forecasts: found "case", but the case has neither demand_forecast nor '
            'availability_forecast. Add one, or use "random".'
        )
    return plants, loads


def risk_rules(scenario: Scenario, case: Case) -> RiskRules | None:
    risk = scenario.risk
    if risk.replays == 1:
        raise InputError("risk.replays: found 1; an interval needs at least 2")
    if risk.level is None:
        return None
    if scenario.capacity.method != "flow-based":
        raise InputError('risk.level: it needs capacity.method = "flow-based"')
    return RiskRules(
        quantile(risk.level, risk.distribution, risk.degrees_of_freedom),
        error_model(scenario, case),
        _covariance(case) if risk.covariance == "table" else None,
        risk.days * (risk.covariance == "estimated"),
    )


def uncertainty_notes(scenario: Scenario, case: Case, design: Design) -> list[str]:
    notes, region = [], design.region
    if _reads_tables(design.availability, design.consumption):
        for name in ("demand_forecast", "availability_forecast"):
            if getattr(case, name) is None:
                notes.append(f"The case has no {name}, so that forecast is the series itself.")
    if not region.metered:
        if scenario.session[DAY_AHEAD].gate != USUAL_GATE:
            notes.append(
                "Every forecast is perfect, so the hour of the gate changes no forecast. For "
                'errors that shrink with lead time, set forecasts.d2 and d1 to "random".'
            )
        if scenario.balancing != Balancing() and not scenario.risk.replays:
            notes.append("The keys in balancing have no effect, as every forecast is perfect.")
        if region.risk and region.risk.days:
            notes.append("Every forecast is perfect, so the estimated covariance is zero.")
    sources = design.availability.sources, design.consumption.sources
    sure_d2, sure_d1 = (
        np.concatenate([getattr(own, key) for own in sources]) == PERFECT for key in ("d2", "d1")
    )
    if region.metered and sure_d1.all() and scenario.forecasts.real_time != SERIES:
        notes.append(
            'forecasts.d1 is "perfect", so bidders foresee the outcome and nothing is left to '
            'balance. Set it to "series" for a surprise.'
        )
    elif region.metered and sure_d2.all() and region.method.needs_domain:
        notes.append('forecasts.d2 is "perfect", so TSOs know more on D-2 than bidders do on D-1.')
    games = any(own.behaviour == INC_DEC for own in design.conduct.values())
    if games and region.redispatch.pricing == AT_COST:
        notes.append("Redispatch is paid at cost, so inc-dec bidders have nothing to play for.")
    elif not sure_d1.all() and any(own.foresees for own in design.conduct.values()):
        notes.append(
            "Inc-dec bidders with perfect foresight know local prices that depend on the outcome, "
            "though their forecasts have errors."
        )
    if "covariance" in case.annexes and (region.risk is None or region.risk.table is None):
        notes.append('The table covariance needs risk.level and risk.covariance = "table".')
    return notes


def _reads_tables(*weather: Weather) -> bool:
    return any(CASE in (own.real_time, *own.sources.d2, *own.sources.d1) for own in weather)


def _covariance(case: Case) -> Floats:
    """A pair may be given once, or both ways alike. Any other has 0."""
    table, zones = annex(case, "covariance"), np.unique(case.buses.zone)
    if not len(table):
        raise InputError('risk.covariance: found "table", but the case has no table covariance')
    pair = np.sort([positions(table, end, zones, "zone") for end in ("zone", "other_zone")], axis=0)
    matrix = np.zeros((len(zones), len(zones)))
    matrix[pair[0], pair[1]] = matrix[pair[1], pair[0]] = table["mw2"]
    table.refuse(
        matrix[pair[0], pair[1]] != table["mw2"],
        "mw2",
        'found {mw2}, but a later row gives "{zone}" and "{other_zone}" another value.',
    )
    variances, axes = np.linalg.eigh(matrix)
    if variances[0] < -1e-9 * np.abs(variances).max():
        mix = ", ".join(
            f"{w:+.2f} {z}" for w, z in zip(axes[:, 0], zones, strict=True) if w.round(2)
        )
        raise InputError(
            f"{table.file}: the covariance is not positive semi-definite: the mix of zones {mix} "
            f"would have a variance of {variances[0]:.6g} MW²."
        )
    return matrix
