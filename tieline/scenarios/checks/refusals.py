"""What a run would stumble over on some later day, found before it starts."""

from collections.abc import Iterator

import numpy as np

from tieline.agents.design import OperatingData
from tieline.capacity.trade import ac_borders
from tieline.errors import InputError
from tieline.grid.actions import LINK
from tieline.grid.case import Case
from tieline.grid.security.conditions import PREVENTIVE
from tieline.market.risk.chance import NEEDS
from tieline.scenarios.keys.schema import Scenario
from tieline.scenarios.keys.values import choices_of


def require_runnable(
    scenario: Scenario, case: Case, operating: OperatingData, window: slice
) -> None:
    """`window` holds the run's periods."""
    if len(operating.actions) and scenario.actions.solver != "highs":
        from tieline.solver.stated import engine  # Pyomo is slow to load

        try:
            engine(scenario.actions.solver)
        except InputError as error:
            raise InputError(f"actions.{error}") from None
    if scenario.risk.level is not None and (
        found := [
            *_unfit_orders(scenario, case),
            *_coupling(scenario, case, operating, window),
        ]
    ):
        raise InputError(" ".join([NEEDS, *found]))


def _unfit_orders(scenario: Scenario, case: Case) -> Iterator[str]:
    """A strategy from Python is judged by the orders that it sends."""
    units = case.generators
    chosen = choices_of("company", units.owner, scenario.bidding, scenario.company)
    kind = np.where(
        units.is_store, "storage", np.where(units.is_committed, "thermal", "generators")
    )
    strategy = [getattr(chosen[owner], key) for owner, key in zip(units.owner, kind, strict=True)]
    built_in = np.array([isinstance(own, str | None) for own in strategy], dtype=bool)
    in_steps = np.array([own in ("steps", "cost") for own in strategy], dtype=bool)
    for name in units.id[(kind == "thermal") & built_in & ~in_steps][:1]:
        owner = units.owner[units.id == name][0]
        is_own = getattr(scenario.company.get(owner), "thermal", None) is not None
        section = f'company."{owner}"' if is_own else "bidding"
        yield (
            f'The generator "{name}" bids its starts as all or nothing, which the prices of a '
            f'convex programme cannot support: set {section}.thermal = "steps".'
        )
    for name in units.id[built_in & (units.quadratic_cost > 0)][:1]:
        yield f'The generator "{name}" has a quadratic_cost: use the table cost_curves.'


def _coupling(
    scenario: Scenario, case: Case, operating: OperatingData, window: slice
) -> Iterator[str]:
    capacity, trade, actions = (
        scenario.capacity,
        operating.trade.window(window),
        operating.actions,
    )
    zones, bus_zone = np.unique(case.buses.zone, return_inverse=True)
    ends = zones[np.array(ac_borders(bus_zone, case.lines.from_bus, case.lines.to_bus))]
    inside = ~np.isin(ends, capacity.outside).any(axis=0)
    for start, end in ends.T[inside & trade.lta.any(axis=0)][:1]:
        yield f'The table borders has long-term rights from "{start}" to "{end}": remove lta_mw.'
    if trade.position_limits is not None:
        yield "The case has the table position_limits: remove it."
    if capacity.default_mw and capacity.failed_periods:
        yield "Failed periods get capacity.default_mw as long-term rights: set it to 0."
    if scenario.actions.alternatives != "none":
        yield 'The auction chooses among domains: set actions.alternatives = "none".'
    if scenario.grid.security_mode != PREVENTIVE:
        for name in actions.id[(actions.kind == LINK) & actions.curative][:1]:
            yield f'The curative action "{name}" can force a flow on its link: make it preventive.'
