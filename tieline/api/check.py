"""Check a scenario and its case without running it, and say what was understood."""

import numpy as np

from tieline.grid.security.conditions import Grids
from tieline.grid.terminals import TERMINAL
from tieline.runner.preparation import prepare
from tieline.scenarios.inputs import Inputs
from tieline.scenarios.keys.schema import Scenario
from tieline.scenarios.keys.values import rule_name


def describe(scenario: Scenario) -> list[str]:
    inputs = prepare(scenario)
    case, network, days, units = inputs.case, inputs.network, inputs.days, inputs.case.generators
    listed, operating = inputs.operating.contingencies, inputs.operating
    outages = listed.take(~listed.left_out(network) & (scenario.grid.security == "n-1"))
    window = slice(days[0].window.start, days[-1].window.stop)
    demand = case.demand.values[window].sum(axis=1)
    _require_power_flows(inputs, window)
    shares = case.availability.window(window) * (1 - operating.unit_outages.window(window))
    short = np.sum(demand > shares @ units.capacity_mw + 1e-6)
    terminals = int(np.sum(case.lines.kind == TERMINAL))
    counts = {
        "buses": len(case.buses) - terminals,
        "lines": len(case.lines) - terminals,
        "links": len(case.links),
        "generators": len(units),
        "zones": len(set(case.buses.zone)),
        "TSOs": len(set(case.buses.tso)),
        "islands": network.islands,
        "outages": len(outages),
    }
    wind_and_sun = ", ".join(np.unique(units.technology[units.is_wind_or_sun])) or "none"
    redispatch = scenario.redispatch
    sentences = [
        f"Case {scenario.case}: " + ", ".join(f"{what} {n:,}" for what, n in counts.items()) + ".",
        f"From {days[0].times[0].date()} to {days[-1].times[0].date()}, "
        f"{case.minutes} minutes a period, {len(demand):,} in all.",
        f"Demand is {demand.sum() * case.minutes / 60:,.1f} MWh and peaks at "
        f"{demand.max():,.1f} MW; capacity is {units.capacity_mw.sum():,.1f} MW.",
        f"Technologies that count as wind and sun: {wind_and_sun}.",
        f"Rules: {scenario.capacity.method}, {scenario.grid.security}, cooperation "
        f"{rule_name(redispatch.cooperation)}, compensation {rule_name(redispatch.compensation)}.",
    ]
    if short:
        sentences.append(f"Periods in which demand exceeds all available capacity: {short:,}.")
    if bridges := inputs.left_out:
        names = ", ".join(bridges[:12]) + (", ..." if len(bridges) > 12 else "")
        sentences.append(
            f"Left out of N-1, as their loss splits the grid ({len(bridges)}): {names}."
        )
    return sentences + inputs.notes


def _require_power_flows(inputs: Inputs, window: slice) -> None:
    """Build each state of the grid that the run meets, which fails where reactances cancel."""
    case, operating, scenario = inputs.case, inputs.operating, inputs.scenario
    if (case.lines.reactance > 0).all():
        return
    levels = scenario.grid.security, scenario.capacity.security, scenario.capacity.base_security
    listed = operating.contingencies.take(np.full(len(operating.contingencies), "n-1" in levels))
    calendar = operating.calendar
    ratings = calendar.ratings(window, case.lines, case.links) if calendar else None
    grids = Grids(inputs.network, listed, case.buses.pickup_mw, operating.actions)
    grids.day(window.stop - window.start, ratings)
