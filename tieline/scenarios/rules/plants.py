"""A scenario's keys on fuels and support, and what they and the inflow make of the case's units."""

from dataclasses import replace

import numpy as np

from tieline.errors import InputError, did_you_mean
from tieline.grid.case import Case, Generators
from tieline.grid.costs import fuel_costs
from tieline.grid.daily import DailyUnits
from tieline.grid.fuels import CO2, FuelPrices
from tieline.results.schema import MEAN_COSTS
from tieline.scenarios.changes.naming import alike, listed
from tieline.scenarios.keys.schema import Scenario

_NO_SUPPORT = "none"


def with_plants(scenario: Scenario, case: Case, run: slice, notes: list[str]) -> Case:
    """With the fuel prices, the support, the costs of curtailment and the final levels of a run."""
    units = case.generators
    unused = np.where(units.is_wind_or_sun & ~units.is_store, scenario.market.curtailment_cost, 0.0)
    final = np.where(
        np.isnan(units.final_mwh) & has_inflow(case), units.initial_mwh, units.final_mwh
    )
    units = _supported(scenario, replace(units, curtailment_cost=unused, final_mwh=final), notes)
    case = replace(case, generators=units, fuel_prices=_fuel_prices(scenario, case, notes))
    _require_fuel_prices(case, run, notes)
    return case


def has_inflow(case: Case) -> np.ndarray:
    if case.inflow is None:
        return np.zeros(len(case.generators), dtype=bool)
    return case.inflow.without_defaults().is_listed


def require_final_levels(daily: DailyUnits) -> None:
    units = daily.units
    reach = units.initial_mwh + daily.gain_from(daily.run.start)
    for at in np.flatnonzero(units.final_mwh > reach + 1e-6)[:1]:
        means = "its inflow" + " and its pump" * bool(units.charge_mw[at])
        raise InputError(
            f'storage "{units.id[at]}", final_mwh: found {units.final_mwh[at]:,.10g}, but from '
            f"{units.initial_mwh[at]:,.10g} MWh {means} can bring it to {reach[at]:,.10g} at most "
            "in the days of this run. Lower it, or run more days."
        )


def _fuel_prices(scenario: Scenario, case: Case, notes: list[str]) -> FuelPrices | None:
    keys, prices = scenario.fuels, case.fuel_prices
    if not (keys.prices or keys.scale):
        return prices
    prices = prices or _no_prices(case)
    for name, price in sorted(keys.prices.items()):
        known = [CO2, *prices.names.tolist(), *case.generators.fuel.tolist()]
        prices = prices.with_price(fuel := _fuel("prices", name, known), price)
        notes.append(f"Set the price of {fuel} to {price:g}.")
    for name, factor in sorted(keys.scale.items()):
        fuel = _fuel("scale", name, prices.names.tolist())
        prices = prices.with_price(fuel, prices.of(np.array([fuel]), slice(None))[:, 0] * factor)
        notes.append(f"Scaled the price of {fuel} by {factor:g}.")
    return prices


def _fuel(key: str, name: str, known: list[str]) -> str:
    known = sorted(set(known) - {""})
    if found := alike(name, known):
        return found[0]
    hint = did_you_mean(name, known) or f" It has: {listed(known) or 'none'}."
    what = "fuel" if key == "prices" else "price of"
    raise InputError(f'fuels.{key}: the case has no {what} "{name}".{hint}')


def _require_fuel_prices(case: Case, run: slice, notes: list[str]) -> None:
    units, prices = case.generators, case.fuel_prices
    burns, rated = units.fuel != "", ~np.isnan(units.efficiency)
    if prices is None and not rated.any():
        if burns.any():
            notes.append(
                "The generators' fuels cost nothing, as there are no fuel prices and no "
                "efficiencies: each unit's cost is taken as its whole cost."
            )
        return
    known = prices or _no_prices(case)
    first = slice(run.start, run.start + 1)  # a price holds to the end, once there is one
    for at in np.flatnonzero(np.isnan(fuel_costs(units, known, first)[0]))[:1]:
        is_fuel = burns[at] and np.isnan(known.of(units.fuel[[at]], first)).all()
        name = str(units.fuel[at]) if is_fuel else CO2
        needs = f'burns "{name}"' if is_fuel else "emits CO2"
        if name.lower() in np.strings.lower(known.names):
            problem = f"which has no price yet at {case.times[run.start]}. Add an earlier row"
        else:
            hint = did_you_mean(name, known.names.tolist())
            problem = f"which has no price.{hint} Give it a column"
        raise InputError(
            f'generator "{units.id[at]}" {needs}, {problem} in the table fuel_prices, or set '
            f'fuels.prices."{name}".'
        )
    paid = np.append(np.strings.lower(units.fuel), [CO2] * bool(units.co2_t_per_mwh.any()))
    is_paid = np.isin(np.strings.lower(known.names), paid)
    if (np.ptp(known.values[run, is_paid], axis=0) > 0).any():
        notes.append(MEAN_COSTS)
    for ids, what in (
        (units.id[burns & ~rated], "Generators with a fuel and no efficiency, which is taken as 1"),
        (units.id[rated & ~burns], "Generators whose efficiency has no effect without a fuel"),
        (known.names[~is_paid], "Prices that no generator pays"),
    ):
        if len(ids):
            notes.append(f"{what}: {listed(ids)}.")


def _no_prices(case: Case) -> FuelPrices:
    return FuelPrices(np.zeros(0, dtype=str), np.zeros((len(case.times), 0)))


def _supported(scenario: Scenario, units: Generators, notes: list[str]) -> Generators:
    """A name is a unit's, or else a technology's. A unit's entry overrides its technology's."""
    if not scenario.support:
        return units
    entry, technologies = (
        np.full(len(units), "", dtype=object),
        np.unique(units.technology).tolist(),
    )
    for name in sorted(scenario.support, key=lambda own: (own in units.id, own)):
        chosen = units.id == name
        if not chosen.any():
            chosen = np.isin(units.technology, alike(name, technologies))
            for other in entry[chosen & (entry != "")][:1]:
                raise InputError(f'support: "{other}" and "{name}" are one technology. Keep one.')
        if not chosen.any():
            hint = did_you_mean(name, [*technologies, *units.id.tolist()])
            hint = hint or f" Its technologies: {listed(technologies)}."
            raise InputError(f'support: the case has no generator or technology "{name}".{hint}')
        entry[chosen] = name
    scheme, price, lapses = np.full(len(units), "", dtype=object), 0.0 * units.cost, entry == 0
    for name, own in sorted(scenario.support.items()):
        if own.scheme == _NO_SUPPORT:
            continue
        if own.price is None:
            raise InputError(f'support.{name}.price: "{own.scheme}" needs one, per MWh')
        for store in units.id[(chosen := entry == name) & units.is_store][:1]:
            raise InputError(
                f'support.{name}: "{store}" is a store, and would earn support by buying and '
                f'selling the same energy. Leave it out with [support."{store}"] scheme = "none".'
            )
        scheme[chosen], price[chosen], lapses[chosen] = (
            own.scheme,
            own.price,
            not own.at_negative_prices,
        )
        notes.append(
            f"Support for {name}: {own.scheme} at {own.price:g}"
            f"{'' if own.at_negative_prices else ', but not at negative prices'}, "
            f"on {units.capacity_mw[chosen].sum():,.1f} MW."
        )
    return replace(
        units, support=scheme.astype(str), support_price=price + 0.0, support_lapses=lapses
    )
