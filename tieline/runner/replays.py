"""Monte Carlo replays of the day of delivery, on day-ahead results that stay as they were."""

from collections import Counter
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import special

from tieline.agents.control_room import DayAhead, operate
from tieline.agents.desk import Desk
from tieline.arrays import Floats, share
from tieline.grid.system import Dispatch, System
from tieline.operation.balancing import metered_demand, wanted
from tieline.results.schema import REPLAYED
from tieline.scenarios.inputs import Inputs
from tieline.tabulation.assessment import Assessment
from tieline.tabulation.capacity import Table
from tieline.tabulation.records import DayRecord


class Replays:
    """Draw 0 has no error. Every other adds errors of its own to the day-ahead forecasts."""

    def __init__(self, inputs: Inputs) -> None:
        case, design = inputs.case, inputs.design
        self._inputs, self._draws = inputs, inputs.scenario.risk.replays + 1
        areas = [inputs.operating.assets(case, tso).area for tso in sorted(design.tsos)]
        self._desk = Desk(areas, design.region)

    def table(self, records: list[DayRecord], fallbacks: Counter[str]) -> Table:
        """A row per day and draw. Adds the periods with a fallback to `fallbacks`."""
        figures = np.zeros((len(records), self._draws, len(REPLAYED)))
        for number, record in enumerate(records):
            for draw in range(self._draws):
                day = Assessment(self._inputs, [self._replayed(record, draw)])
                figures[number, draw] = [day.totals[name].sum() for name in REPLAYED]
                fallbacks.update(kind for _, kind in {(f.period, f.kind) for f in day.fallbacks})
        times = self._inputs.case.times[[record.day.first_period for record in records]]
        draws = np.tile(np.arange(self._draws), len(records))
        columns = dict(zip(REPLAYED, figures.reshape(len(draws), -1).T, strict=True))
        return "replays", {"time": times.repeat(self._draws), "draw": draws} | columns

    def _replayed(self, record: DayRecord, draw: int) -> DayRecord:
        design, units, day = self._inputs.design, self._inputs.case.generators, record.day
        (available, demand), market, node = (
            record.expected,
            record.scheduled,
            record.capacity.bus_node,
        )
        if draw:
            size = units.capacity_mw * (1 - self._inputs.operating.unit_outages.window(day.window))
            stream = f"replay {draw}"
            available = size * design.availability.replayed(share(available, size), day, stream)
            demand = design.consumption.replayed(demand, day, stream)
        rules = design.region
        metered = Dispatch(
            rules.balancing.metered_output(units, market.output, record.expected[0], available),
            metered_demand(market.served, record.expected[1], demand, record.declined),
            market.link_flow,
        )
        series = available, wanted(demand, record.declined)
        system = System(
            units, *series, rules.lost_load_cost, day.hours, record.state, margins=record.margins
        )
        prices = record.outcome.prices[:, node], record.reserve
        cover = record.cover.prices[:, node] if record.cover else None
        calendar, network = self._inputs.operating.calendar, self._inputs.network
        ratings = calendar.ratings(day.window, network.lines, network.links) if calendar else None
        done = operate(
            self._desk,
            DayAhead(market, ratings, record.report.planned, *prices, cover),
            system,
            metered,
        )
        final = done.redispatch
        report = replace(
            record.report,
            emergency=final.emergency,
            penalty=final.penalty,
            conditions=done.conditions,
        )
        return replace(
            record,
            report=report,
            actual=(available, demand),
            metered=metered,
            balanced=done.balanced,
            final=final.dispatch,
            to_units=done.to_units,
            fallbacks=final.fallbacks,
        )


def plain_twin(inputs: Inputs) -> Inputs | None:
    """The run without its chance constraints and its draws, if it has such constraints."""
    scenario, design = inputs.scenario, inputs.design
    if design.region.risk is None:
        return None
    risk = scenario.risk.model_copy(update={"level": None, "replays": 0})
    design = replace(design, region=replace(design.region, risk=None))
    return replace(inputs, scenario=scenario.model_copy(update={"risk": risk}), design=design)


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
