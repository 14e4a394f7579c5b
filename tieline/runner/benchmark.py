"""The competitive benchmark: a run's twin in which all bid their costs. Gains are measured against
it, and inc-dec bidders with perfect foresight know its local prices."""

from collections.abc import Sequence
from dataclasses import replace

from tieline.agents.entries import Calculated, Cleared, Operated
from tieline.bidding.conduct import HONEST, Conduct, Expectation
from tieline.scenarios.inputs import Inputs
from tieline.simulation.journal import Page


def competitive_benchmark(inputs: Inputs) -> Inputs | None:
    """None if the run is honest itself."""
    design, scenario = inputs.design, inputs.scenario
    behaves = all(own.behaviour == HONEST for own in design.conduct.values())
    if behaves and not any(own.mark_up for own in design.companies.values()):
        return None
    companies = {name: replace(own, mark_up=0.0) for name, own in design.companies.items()}
    design = replace(design, companies=companies, conduct=dict.fromkeys(companies, Conduct()))
    once = scenario.model_copy(update={"risk": scenario.risk.model_copy(update={"replays": 0})})
    return replace(inputs, design=design, scenario=once, additions=inputs.spare_additions)


def foresight(benchmark: Sequence[Page]) -> dict[int, Expectation]:
    """By the day's number, if there is a market for redispatch."""
    return {
        page.day.number: Expectation.of(
            local, page[Cleared].outcome.prices, page[Calculated].capacity.bus_node
        )
        for page in benchmark
        if (local := page[Operated].local_prices) is not None
    }
