"""What a run's days, and its stages, depend on. This decides what may be split or shared."""

import hashlib
import json
from typing import Any

import numpy as np

from tieline.agents.base import BASE_CASE, DAY_AHEAD
from tieline.bidding.conduct import HONEST, INC_DEC, LEARNING
from tieline.capacity.base_case import REFERENCE_DAY
from tieline.grid.weather import PERFECT, RANDOM
from tieline.scenarios.inputs import Inputs
from tieline.scenarios.keys.schema import OwnBidding, OwnCapacity, Scenario

# Keys that a stage does not depend on. It depends on any key that is not listed.
_AFTER_AUCTION: dict[str, Any] = {
    **dict.fromkeys(("case", "files", "changes"), True),  # the case counts by its values
    **dict.fromkeys(("redispatch", "balancing", "sharing"), True),
    "risk": {"replays"},
}
_DOMAIN = {"method", "security", "outside", "hybrid", "ntc_from", "ntc_mw", "default_mw"}
_DOMAIN |= {"overloaded_lines", "overloaded_among", "frm_days", *OwnCapacity.model_fields}
_AFTER_BASE_CASE = _AFTER_AUCTION | {
    **dict.fromkeys(("risk", "bidding"), True),
    "capacity": _DOMAIN,
    "tso": {"__all__": set(OwnCapacity.model_fields)},
    "company": {"__all__": set(OwnBidding.model_fields)},
}


def memories(inputs: Inputs) -> list[str]:
    """Why a day of this run depends on the days before it. Empty if it does not."""
    design, region = inputs.design, inputs.design.region
    rules, conduct = region.calculation, design.conduct.values()
    bidders = [inputs.scenario.bidding, *inputs.scenario.company.values()]
    strategies = [
        getattr(own, key, None) for own in bidders for key in ("generators", "thermal", "demand")
    ]
    reasons = {
        "stores, ramps or commitment": inputs.case.generators.is_intertemporal,
        "reference days": rules.base_case == REFERENCE_DAY
        or any(own.shifts_reference_day for own in design.tsos.values()),
        "cuts on the most overloaded lines": rules.overloaded_lines,
        "late grid models": rules.models_can_be_late,
        "an FRM from past errors": rules.frm_days,
        "an estimated covariance": region.risk and region.risk.days,
        "domains from past days": region.actions.alternatives == "k-medoids",
        "bidders who learn or observe": any(
            own.behaviour == LEARNING or (own.behaviour == INC_DEC and own.observes)
            for own in conduct
        ),
        "a strategy from Python, which may go by past prices": not all(
            isinstance(own, str | None) for own in strategies
        ),
    }
    return [reason for reason, holds in reasons.items() if holds]


def stage_keys(inputs: Inputs) -> dict[str, str]:
    """Runs with the same key for a stage get the same results from it, day by day."""
    scenario, design = inputs.scenario, inputs.design
    sources = np.concatenate(
        [
            np.append(own.sources.d2, own.sources.d1)
            for own in (design.availability, design.consumption)
        ]
    )
    seeded = RANDOM in sources or (PERFECT in sources and scenario.forecasts.real_time == RANDOM)

    def key(irrelevant: dict[str, Any], *more: object) -> str:
        known = {name: keys for name, keys in irrelevant.items() if name in Scenario.model_fields}
        rules = scenario.model_dump(mode="json", exclude=known | ({} if seeded else {"seed": True}))
        text = json.dumps([rules, inputs.case_hash, inputs.code_hash, *more], sort_keys=True)
        return hashlib.sha256(text.encode()).hexdigest()

    keys = {}
    if design.region.method.needs_domain:
        keys[BASE_CASE] = key(_AFTER_BASE_CASE)
    if not memories(inputs) and all(own.behaviour == HONEST for own in design.conduct.values()):
        keys[DAY_AHEAD] = key(_AFTER_AUCTION, "auction")
    return keys
