"""Designs that tie by construction, as redispatch undoes what their markets did."""

import numpy as np

from tieline.results.study.result import StudyResult
from tieline.results.verdict import CONGESTION_ONLY, NEGLIGIBLE

_LEFT = 0.01  # of a difference in market cost: what may be left of it after redispatch


def tied_designs(study: StudyResult) -> list[str]:
    """Those that redispatch for least cost, and so end where another does from another market."""
    system = study["comparison"].set_index("name")["system"]
    alike: dict[tuple[object, ...], list[tuple[str, float, float]]] = {}
    for entry in (own for own in study.entries if own.error is None and not own.is_reference):
        summary = study.results[entry.name].summary
        if summary.get("priority") == "cost":
            group = system[entry.name], entry.values.get("seed"), summary["start"], summary["end"]
            costs = summary["market_cost"], summary["dispatch_cost"]
            alike.setdefault(group, []).append((entry.design, *costs))
    tied = set()
    for runs in alike.values():
        market, final = np.array([run[1:] for run in runs], dtype=float).T
        for design, own_market, own_final in zip(
            (run[0] for run in runs), market, final, strict=True
        ):
            before, after = np.abs(market - own_market), np.abs(final - own_final)
            if ((before > NEGLIGIBLE + 1e-7 * abs(own_market)) & (after <= _LEFT * before)).any():
                tied.add(design)
    return [own for own in dict.fromkeys(entry.design for entry in study.entries) if own in tied]


def tie_warnings(study: StudyResult) -> list[str]:
    """A sentence if some designs tie by construction."""
    if not (tied := tied_designs(study)):
        return []
    return [
        f"{len(tied):,} designs tie by construction: their markets differ, but redispatch seeks "
        f"the least cost and takes back at least {1 - _LEFT:.0%} of the difference in dispatch "
        f"cost. {CONGESTION_ONLY}"
    ]
