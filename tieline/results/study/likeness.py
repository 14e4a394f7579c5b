"""Whether results can be compared, and what sets them apart."""

import hashlib
import tomllib
from collections.abc import Mapping
from typing import Any

import numpy as np

from tieline.errors import InputError
from tieline.results.result import Result
from tieline.results.verdict import NEGLIGIBLE, number

SCENARIO = "scenario.toml"


def periods_of(result: Result) -> tuple[str, str, int]:
    """A run's start, its end and the minutes of a period, which comparable runs share."""
    return result.summary["start"], result.summary["end"], result.summary["minutes"]


def system_of(result: Result) -> bytes:
    """The same for runs with the same limits, units, total demand and security rule."""
    demand = f"{result.summary['demand_mwh'] or 0:.7g}".encode()
    return hashlib.sha256(b",".join([*_equipment(result).values(), demand])).digest()


def stored_keys(result: Result) -> dict[str, Any]:
    """The keys of the scenario that a run stored; none if that file is lost or damaged."""
    try:
        return tomllib.loads(result._content(SCENARIO).decode())
    except (KeyError, ValueError):
        return {}


def require_same_periods(results: Mapping[str, Result], baseline: str) -> None:
    base = periods_of(results[baseline])
    for name, result in results.items():
        if (own := periods_of(result)) != base:
            spans = ["from {} to {} in periods of {} minutes".format(*one) for one in (own, base)]
            raise InputError(
                f'"{name}" runs {spans[0]}, and "{baseline}" {spans[1]}. Only results with the '
                "same periods can be compared."
            )


def unlikeness_warnings(results: Mapping[str, Result], baseline: str) -> list[str]:
    """A sentence for each result that differs from the baseline in more than its rules."""
    base, warnings = results[baseline], []
    for name, result in results.items():
        if found := _differences(result, base):
            warnings.append(
                f"“{name}” differs from the baseline in {'; '.join(found)}. The difference in "
                "its figures may not be that of a market design."
            )
    return warnings


def _differences(result: Result, base: Result) -> list[str]:
    own, other = result.summary, base.summary
    theirs = _equipment(base)
    found = [f"its {what}" for what, part in _equipment(result).items() if part != theirs[what]]
    demand = [one.arrow("totals")["demand_mwh"].to_numpy() for one in (result, base)]
    if not np.allclose(demand[0], demand[1], rtol=1e-7, atol=NEGLIGIBLE):
        mwh, base_mwh = (number(one.sum()) for one in demand)
        found.append(
            "its demand" + (" by period" if mwh == base_mwh else f", {mwh} MWh against {base_mwh}")
        )
    if own["input_hash"] != other["input_hash"]:
        if own["case"] != other["case"]:
            found.append(f"its case, {own['case']} against {other['case']}")
        elif not found and stored_keys(result) == stored_keys(base) != {}:
            found.append("its case's values or its Python code, as its scenario is the same")
    if (made := own["versions"].get("tieline")) != (base_made := other["versions"].get("tieline")):
        found.append(f"the version of tieline, {made} against {base_made}")
    return found


def _equipment(result: Result) -> dict[str, bytes]:
    """What counts of a run's grid and plants, by its name in a warning."""
    lines, links, units = (result.arrow(name) for name in ("lines", "links", "generators"))
    limits = lines["limit_mw"].to_numpy()
    return {
        "line limits": limits[np.isfinite(limits)].tobytes(),
        "links": links["limit_mw"].to_numpy().tobytes(),
        "units": b"".join(units[name].to_numpy().tobytes() for name in ("capacity_mw", "cost")),
        "security rule": result.summary["security"].encode(),
    }
