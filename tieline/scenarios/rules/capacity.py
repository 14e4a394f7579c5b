"""A scenario's keys on capacity as the rules of the TSOs and their coordinator."""

from collections.abc import Mapping
from dataclasses import fields, replace
from typing import Any

import numpy as np
import pandas as pd

from tieline.agents.design import Design, OperatingData
from tieline.agents.tso.rules import TsoRules
from tieline.capacity import methods
from tieline.capacity.base_case import BASE_CASES, TWO_STAGE
from tieline.capacity.flow_based.cnecs import MarginRules
from tieline.capacity.flow_based.domain import DomainRules
from tieline.capacity.flow_based.margins import NO_MINIMUM
from tieline.capacity.rao import RaoRules
from tieline.capacity.rules import CalculationRules, RemedialRules
from tieline.capacity.shift_keys import SHIFT_KEYS, ByUnit, KeyRules
from tieline.capacity.trade import ac_borders
from tieline.errors import InputError, did_you_mean
from tieline.formats.books.periods import listed
from tieline.grid.case import Case
from tieline.grid.topology.rules import ActionRules
from tieline.scenarios.keys.schema import Scenario, TsoChoices
from tieline.scenarios.keys.values import choices_of, named
from tieline.scenarios.operating_data.tables import key_table


def method_of(scenario: Scenario, case: Case, operating: OperatingData) -> methods.Method:
    capacity, (zones, zone) = scenario.capacity, np.unique(case.buses.zone, return_inverse=True)
    for name in sorted(set(capacity.outside) - set(zones)):
        raise InputError(
            f'capacity.outside: the case has no zone "{name}".{did_you_mean(name, zones.tolist())}'
        )
    if set(capacity.outside) == set(zones):
        raise InputError('capacity.outside: every zone is outside. Set capacity.method = "ntc".')
    if capacity.ntc_from == "table" and capacity.ntc_mw is None:
        ends = zones[np.array(ac_borders(zone, case.lines.from_bus, case.lines.to_bus))]
        needed = (capacity.method == "ntc") | np.isin(ends, capacity.outside).any(axis=0)
        for period, border in np.argwhere(np.isnan(operating.trade.ntc) & needed)[:1]:
            raise InputError(
                f'capacity.ntc_from: the table borders has no ntc_mw from "{ends[0, border]}" to '
                f'"{ends[1, border]}" at {case.times[period]}.'
            )
    ntc = methods.Ntc(capacity.ntc_mw, capacity.ntc_from)
    by_name: dict[str, methods.Method] = {
        "flow-based": methods.FlowBased(ntc, capacity.default_mw),
        "ntc": ntc,
        "nodal": methods.Nodal(scenario.grid.overload_penalty),
        "copper-plate": methods.CopperPlate(),
    }
    return by_name[capacity.method]


def remedial_rules(scenario: Scenario) -> RemedialRules:
    """Corrective security needs actions, so it uses them wherever the scenario does not say no."""
    own, corrective = scenario.actions, scenario.grid.security_mode != "preventive"
    for key in ("rao", "alternatives"):
        if getattr(own, key) != "none" and scenario.capacity.method != "flow-based":
            raise InputError(f'actions.{key}: it needs capacity.method = "flow-based"')
    limits = ActionRules(own.max_preventive, own.max_curative, own.time_limit, own.gap, own.solver)
    stages = (
        corrective if chosen is None else chosen for chosen in (own.base_case, own.redispatch)
    )
    in_base_case, in_redispatch = stages
    search = RaoRules(limits, own.margin == "relative")
    return RemedialRules(
        search, in_base_case, in_redispatch, own.rao, own.alternatives, own.domains, own.clusters
    )


def tso_rules(
    scenario: Scenario, case: Case, method: methods.Method, metered: bool
) -> dict[str, TsoRules]:
    everyone = choices_of("tso", case.buses.tso, scenario.capacity, scenario.tso)
    only_own = {name: scenario.tso.get(name, TsoChoices()) for name in everyone}
    _check_zone_shares(case, {name: own.zone_share for name, own in only_own.items()})
    users = [name for name, choices in everyone.items() if choices.gsk == "table"]
    table = key_table(case, users) if users else None
    rules, remedial = {}, remedial_rules(scenario)
    for name, choices in everyone.items():
        values: dict[str, Any] = {
            key.name: getattr(choices, key.name, key.default) for key in fields(MarginRules)
        }
        values["min_ram"] = NO_MINIMUM if choices.min_ram == "off" else choices.min_ram
        margins = MarginRules(**values)
        if choices.cnecs == "list" and "cnecs" not in case.annexes:
            raise InputError('cnecs: found "list", but the case has no table cnecs')
        key, own = named(choices.gsk, SHIFT_KEYS, "gsk"), only_own[name]
        key = replace(key, all_units=choices.gsk_units == "all") if isinstance(key, ByUnit) else key
        shares = table and table.of(np.flatnonzero(case.buses.tso == name))
        rules[name] = TsoRules(
            method.needs_domain * (1 + (choices.base_case == TWO_STAGE)),
            KeyRules(
                key,
                shares,
                choices.gsk_resolution,
                np.nan if own.zone_share is None else own.zone_share,
            ),
            margins,
            metered,
            scenario.market.lost_load_cost,
            shifts_reference_day=choices.grid_model == "shifted",
            validates=choices.validation,
            overload_cut=choices.overload_cut,
            late_days=frozenset(own.late_days),
            optimises=remedial.search if remedial.tsos_optimise else None,
        )
    return rules


def calculation_rules(
    scenario: Scenario, case: Case, tsos: Mapping[str, TsoRules]
) -> CalculationRules:
    capacity, security = scenario.capacity, scenario.grid.security
    failed = pd.DatetimeIndex(capacity.failed_periods)
    for time in failed[~failed.isin(case.times.tz_localize(None))][:1]:
        raise InputError(f"capacity.failed_periods: no period of the case starts at {time}")
    outside = tuple(capacity.outside) if capacity.method == "flow-based" else ()
    return CalculationRules(
        DomainRules(
            capacity.security or security,
            scenario.grid.security_mode,
            outside,
            advanced=capacity.hybrid == "advanced",
        ),
        named(capacity.base_case, {name: name for name in BASE_CASES}, "base_case"),
        capacity.first_stage,
        capacity.base_security or security,
        frozenset(capacity.holidays),
        any(own.validates for own in tsos.values()),
        capacity.validation_reach,
        capacity.overloaded_lines,
        capacity.overloaded_among == "tie-lines",
        tuple(capacity.failed_periods) if capacity.method == "flow-based" else (),
        any(own.late_days for own in tsos.values()),
        capacity.frm_days * any(own.margins.frm_percentile > 0 for own in tsos.values()),
    )


def _check_zone_shares(case: Case, shares: Mapping[str, float | None]) -> None:
    for zone in np.unique(case.buses.zone).tolist():
        own = {
            name: shares[name]
            for name in np.unique(case.buses.tso[case.buses.zone == zone]).tolist()
        }
        stated = [share for share in own.values() if share is not None]
        if len(own) > 1 and stated and (len(stated) < len(own) or abs(sum(stated) - 1) > 1e-3):
            found = ", ".join(
                f"{name}: {'none' if share is None else share}" for name, share in own.items()
            )
            raise InputError(
                f'zone_share: the TSOs of zone "{zone}" need shares that sum to 1; found {found}'
            )


def shift_key_notes(case: Case, design: Design) -> list[str]:
    """Wind and sun are expected to stay out of the keys, so they alone give no note."""
    units, tsos = case.generators, design.tsos
    keys = {name: own.keys.key for name, own in tsos.items() if own.model_rounds}
    picky = [name for name, key in keys.items() if isinstance(key, ByUnit) and not key.all_units]
    left = case.availability.is_listed & np.isnan(units.dispatchable)
    left &= np.isin(case.buses.tso[units.bus], picky)
    if not len(names := units.id[left & ~units.is_wind_or_sun]):
        return []
    named = listed(names.tolist(), 5)
    weather = np.sum(left) - len(names)
    others = f", beside {weather:,} of wind and sun" * bool(weather)
    return [
        f"Plants that stay out of the shift keys for having an availability series: {named}"
        f"{others}. The column dispatchable in the table generators decides this."
    ]
