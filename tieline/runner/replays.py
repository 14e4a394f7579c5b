"""Monte Carlo replays of the day of delivery, on day-ahead results that stay as they were."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import special

from tieline.agents.addresses import GENERATOR, SUPPLIER, TSO
from tieline.agents.entries import BALANCED, REDISPATCHED, Operated
from tieline.agents.messages import Metering, UnitSchedule
from tieline.agents.tso.delivery import declared
from tieline.arrays import MW, Floats, share
from tieline.grid.system import Dispatch, System
from tieline.market.settlement import (
    ACTIONS,
    BALANCING,
    IMBALANCE,
    REDISPATCH,
    RESERVE,
    SUPPORT,
    UPKEEP,
)
from tieline.operation.balancing import metered_demand, wanted
from tieline.operation.control_room import ControlRoom
from tieline.operation.delivery import Operation, operate
from tieline.results.schema import REPLAYED
from tieline.scenarios.inputs import Inputs
from tieline.simulation.journal import ENERGY, Activation, Page, Payment, gathered, transfer
from tieline.simulation.parties import Account, Address
from tieline.simulation.state.ownership import adopted
from tieline.simulation.timeline import Day
from tieline.solver.fallback import Fallback
from tieline.tabulation.assessment import Assessment
from tieline.tabulation.capacity import Table


class Replays:
    """Draw 0 has no error. Every other adds errors of its own to the day-ahead forecasts."""

    def __init__(self, inputs: Inputs) -> None:
        case, design = inputs.case, inputs.design
        self._inputs, self._draws = inputs, inputs.scenario.risk.replays + 1
        areas = [inputs.operating.assets(case, tso).area for tso in sorted(design.tsos)]
        self._room = ControlRoom(areas, adopted(design.region, {}))

    def table(self, pages: list[Page], fallbacks: Counter[str]) -> Table:
        """A row per day and draw. Adds the periods with a fallback to `fallbacks`."""
        figures = np.zeros((len(pages), self._draws, len(REPLAYED)))
        for number, page in enumerate(pages):
            scheduled = Assessment(self._inputs, [page])
            for draw in range(self._draws):
                day = Assessment(self._inputs, [self._replayed(page, scheduled, draw)])
                figures[number, draw] = [day.totals[name].sum() for name in REPLAYED]
                fallbacks.update(kind for _, kind in {(f.period, f.kind) for f in day.fallbacks})
        times = self._inputs.case.times[[page.day.first_period for page in pages]]
        draws = np.tile(np.arange(self._draws), len(pages))
        columns = dict(zip(REPLAYED, figures.reshape(len(draws), -1).T, strict=True))
        return "replays", {"time": times.repeat(self._draws), "draw": draws} | columns

    def _replayed(self, page: Page, lived: Assessment, draw: int) -> Page:
        """The journal with another day of delivery, in which all units and buses count as one
        party each, and every TSO follows the coordinator's plan."""
        design, units, day = self._inputs.design, self._inputs.case.generators, page.day
        (available, demand), market, rules = lived.expected, lived.scheduled, design.region
        if draw:
            size = units.capacity_mw * (1 - self._inputs.operating.unit_outages.window(day.window))
            stream = f"replay {draw}"
            available = size * design.availability.replayed(share(available, size), day, stream)
            demand = design.consumption.replayed(demand, day, stream)
        metered = Dispatch(
            rules.balancing.metered_output(units, market.output, lived.expected[0], available),
            metered_demand(market.served, lived.expected[1], demand, lived.declined),
            market.link_flow,
        )
        series = available, wanted(demand, lived.declined), rules.lost_load_cost, day.hours
        margins = gathered(page.every(UnitSchedule), "margins", np.arange(len(units)))
        plants = declared(lived.units[0], np.arange(len(units)), page.every(UnitSchedule))
        system = System(plants, *series, lived.states[0], margins=margins, times=day.local_times)
        system = replace(system, overload_penalty=rules.overload_penalty)
        done = operate(self._room, page[Operated].ahead, system, metered)

        kept = (own for own in page.entries if not _is_of_delivery(own))
        replayed = Page(day, [*kept, replace(page[Operated], operation=done), *done.fallbacks])
        replayed.write(_metered(day, done, GENERATOR, "output", available))
        replayed.write(_metered(day, done, SUPPLIER, "served", demand))
        tsos, companies = Account("TSOs", TSO), Account("Companies", GENERATOR)
        for kind, owed in done.to_units.items():
            replayed.write(transfer(kind, tsos, companies, owed.sum(axis=1) * day.hours))
        replayed.write(transfer(ACTIONS, tsos, UPKEEP, done.action_costs.sum(axis=1) * day.hours))
        return replayed


def _is_of_delivery(entry: object) -> bool:
    if isinstance(entry, Payment):
        return entry.kind in (BALANCING, IMBALANCE, RESERVE, REDISPATCH, ACTIONS, SUPPORT)
    return isinstance(entry, Operated | Metering | Activation | Fallback)


def _metered(day: Day, done: Operation, role: str, name: str, actual: MW) -> Iterator[object]:
    """The journal's entries for the power `name` of all of a role's units or buses."""
    party, items, sign = (
        Address("All", role),
        np.arange(actual.shape[1]),
        1 - 2 * (role == SUPPLIER),
    )
    stages = [getattr(own, name) for own in (done.metered, done.balanced, done.redispatch.dispatch)]
    metering = Metering(day, items, stages[0], actual)
    vars(metering)["sender"] = party
    yield metering
    for purpose, mw in zip((BALANCED, REDISPATCHED), sign * np.diff(stages, axis=0), strict=True):
        yield Activation(party, ENERGY, np.full(len(items), ""), mw, purpose, items)


def plain_twin(inputs: Inputs) -> Inputs | None:
    """The run without its chance constraints and its draws, if it has such constraints."""
    scenario, design = inputs.scenario, inputs.design
    if design.region.risk is None:
        return None
    risk = scenario.risk.model_copy(update={"level": None, "replays": 0})
    design = replace(design, region=replace(design.region, risk=None))
    scenario = scenario.model_copy(update={"risk": risk})
    return replace(inputs, scenario=scenario, design=design, additions=inputs.spare_additions)


def replay_summary(totals: Floats, certain: Floats) -> dict[str, Any]:
    """From each draw's totals (draws, figures). As in Weinhold and Mieth's Table IV, regret is the
    mean less what is `certain`: the figure with no errors and no chance constraints."""
    exact, drawn = totals[0], totals[1:]
    mean, count = drawn.mean(axis=0), len(drawn)
    half = special.stdtrit(count - 1, 0.975) * drawn.std(axis=0, ddof=1) / np.sqrt(count)
    columns = {
        "without_errors": exact,
        "mean": mean,
        "mean_low": mean - half,
        "mean_high": mean + half,
        "p05": np.quantile(drawn, 0.05, axis=0),
        "p95": np.quantile(drawn, 0.95, axis=0),
        "regret": mean - certain,
    }
    return {
        figure: {name: float(values[at]) for name, values in columns.items()}
        for at, figure in enumerate(REPLAYED)
    }
