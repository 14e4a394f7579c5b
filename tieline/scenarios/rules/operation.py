"""A scenario's keys on redispatch, on who pays for it and on how bidders behave, as rules."""

from collections.abc import Iterable

import numpy as np

from tieline.bidding.conduct import INC_DEC, Conduct
from tieline.errors import InputError, did_you_mean
from tieline.grid.case import Case
from tieline.grid.opf.rules import (
    AT_COST,
    COMPENSATIONS,
    COOPERATIONS,
    LOCAL_PRICE,
    RedispatchRules,
)
from tieline.operation.cost_sharing import KEYS, SharingRules
from tieline.scenarios.keys.schema import Scenario
from tieline.scenarios.keys.values import choices_of, named


def redispatch_rules(scenario: Scenario, case: Case) -> RedispatchRules:
    own = scenario.redispatch
    members = [name for coalition in own.coalitions for name in coalition]
    _require_tsos("redispatch.coalitions", members, case)
    for name in (name for name in members if members.count(name) > 1):
        raise InputError(
            f'redispatch.coalitions: TSO "{name}" is listed more than once. Coalitions may not '
            "overlap."
        )
    if own.cooperation == "coalitions" and not members:
        raise InputError('redispatch.coalitions: cooperation = "coalitions" needs lists of TSOs')
    if own.pricing != AT_COST and own.priority != "cost":
        raise InputError('redispatch.priority: a market goes by its bids, so it must be "cost"')
    if own.pricing == LOCAL_PRICE:
        _require_local_prices(scenario, "redispatch.pricing")
    chosen = dict(own)
    chosen["cooperation"] = named(own.cooperation, COOPERATIONS, "cooperation")
    chosen["compensation"] = named(own.compensation, COMPENSATIONS, "compensation")
    return RedispatchRules(**chosen)


def sharing_rules(scenario: Scenario, case: Case) -> SharingRules:
    own = scenario.sharing
    _require_tsos("sharing.shares", own.shares, case)
    if own.redispatch == KEYS and abs((total := sum(own.shares.values())) - 1) > 1e-3:
        raise InputError(f"sharing.shares: the TSOs' shares sum to {total:g}, expected 1")
    return SharingRules(**dict(own))


def conduct_of(scenario: Scenario, case: Case) -> dict[str, Conduct]:
    companies = choices_of("company", case.generators.owner, scenario.bidding, scenario.company)
    games = any(own.behaviour == INC_DEC for own in companies.values())
    if games and scenario.redispatch.pricing != AT_COST:
        _require_local_prices(scenario, "behaviour")
    return {
        name: Conduct(own.behaviour, own.foresight == "observed", own.exploration)
        for name, own in companies.items()
    }


def _require_local_prices(scenario: Scenario, key: str) -> None:
    if scenario.redispatch.cooperation == "sequential":
        raise InputError(
            f"{key}: this needs a price for each bus in redispatch, and there is none where TSOs "
            "take turns. Choose another redispatch.cooperation."
        )


def _require_tsos(key: str, names: Iterable[str], case: Case) -> None:
    known = np.unique(case.buses.tso).tolist()
    for name in (name for name in names if name not in known):
        hint = did_you_mean(name, known) or f" It has: {', '.join(known[:20])}."
        raise InputError(f'{key}: the case has no TSO "{name}".{hint}')
