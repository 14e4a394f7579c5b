"""The twin of a run in which all bid their costs: the yardstick for gains, and what is foreseen."""

from dataclasses import replace

import numpy as np

from tieline.bidding.conduct import HONEST, Conduct, Expectation
from tieline.scenarios.inputs import Inputs
from tieline.tabulation.records import DayRecord


def competitive_benchmark(inputs: Inputs) -> Inputs | None:
    """None if the run is honest itself."""
    design, scenario = inputs.design, inputs.scenario
    behaves = all(own.behaviour == HONEST for own in design.conduct.values())
    if behaves and not any(own.mark_up for own in design.companies.values()):
        return None
    companies = {name: replace(own, mark_up=0.0) for name, own in design.companies.items()}
    design = replace(design, companies=companies, conduct=dict.fromkeys(companies, Conduct()))
    once = scenario.model_copy(update={"risk": scenario.risk.model_copy(update={"replays": 0})})
    return replace(inputs, design=design, scenario=once)


def foresight(twin: list[DayRecord]) -> Expectation | None:
    """Over the twin's days, if it has a market for redispatch."""
    if not (local := [own for day in twin if (own := day.report.local_prices) is not None]):
        return None
    spot = np.vstack([day.outcome.prices for day in twin])
    return Expectation.of(np.vstack(local), spot, twin[0].capacity.bus_node)
