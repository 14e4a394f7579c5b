"""Whether the actions that were planned for a day can still be taken on it."""

from collections.abc import Sequence
from dataclasses import replace

from tieline.grid.actions import LINK, Setting
from tieline.grid.opf.redispatch import Redispatcher
from tieline.grid.opf.rules import RedispatchRules
from tieline.grid.opf.scopf import without_intertemporal_limits
from tieline.grid.security.conditions import Grids, Ratings
from tieline.grid.system import Dispatch, System
from tieline.grid.topology.rules import Control
from tieline.solver.fallback import Fallback
from tieline.solver.period.programme import Infeasible


def still_possible(
    grids: Grids,
    system: System,
    ratings: Ratings | None,
    schedule: Dispatch,
    planned: Sequence[Setting],
) -> Control:
    """Without curative redispatch that the units cannot give, and without the links' actions
    where they force a flow that no dispatch can secure."""
    system, settings, fallbacks = without_intertemporal_limits(system), [], []
    for period, plan in enumerate(planned):
        setting = grids.actions.deliverable(plan, system.available[period])
        if setting != plan:
            detail = "a unit no longer has room for its curative redispatch"
            fallbacks.append(Fallback(period, "actions left out", detail))
        conditions = grids.at(ratings, period, setting)
        least, most = conditions.link_range
        try:
            if (least * most > 0).any():
                judge = Redispatcher(grids.network, None, RedispatchRules())
                judge.redispatch(system.at(period), schedule.at(period), [conditions])
        except Infeasible:
            on_link = grids.actions.kind == LINK
            others = (own for own in setting.curative if not any(on_link[a] for a, _ in own[1]))
            setting = replace(setting, curative=tuple(others), set_points=())
            detail = "no dispatch is secure with the flows that they ask of the links"
            fallbacks.append(Fallback(period, "actions left out", detail))
        settings.append(setting)
    return Control(tuple(settings), 0.0, fallbacks)
