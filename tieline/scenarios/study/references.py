"""The nodal and unlimited-trade runs between which a design's efficiency is measured."""

from dataclasses import replace
from typing import Any

from tieline.results.study.runs import Entry
from tieline.scenarios.keys.schema import Capacity, OwnCapacity, Scenario
from tieline.scenarios.keys.values import rule_objects
from tieline.simulation.state.fingerprint import code_and_attributes, digest

Design = tuple[Entry, Scenario]
_ENDS = {"nodal": "nodal", "unlimited": "copper-plate"}


def with_references(designs: list[Design], add: bool) -> list[Design]:
    """Name each design's two among the `designs`, and with `add` make those that are not there."""
    frames = [_without_domain(scenario) for _, scenario in designs]
    keys = [
        digest(frame.model_dump(mode="json"), *map(code_and_attributes, rule_objects(frame)))
        for frame in frames
    ]
    found: dict[tuple[str, str], str] = {}
    for (entry, scenario), key in zip(designs, keys, strict=True):
        found.setdefault((key, scenario.capacity.method), entry.name)
    linked, added = [], []
    for (entry, scenario), frame, key in zip(designs, frames, keys, strict=True):
        for end, method in _ENDS.items():
            if add and (key, method) not in found:
                found[key, method] = name = f"{end} for {entry.name}"
                seed = {"seed": scenario.seed} if "seed" in entry.values else {}
                reference = Entry(name, "", f"{end} for {entry.design}", seed, is_reference=True)
                capacity = Capacity.model_validate({"method": method})
                added.append((reference, frame.model_copy(update={"capacity": capacity})))
        nodal, unlimited = (found.get((key, method)) for method in _ENDS.values())
        linked.append((replace(entry, nodal=nodal, unlimited=unlimited), scenario))
    return linked + added


def _without_domain(scenario: Scenario) -> Scenario:
    """With every choice about capacity calculation undone."""
    chosen: dict[str, Any] = scenario.tso
    undone: dict[str, Any] = dict.fromkeys([*OwnCapacity.model_fields, "zone_share"]) | {
        "late_days": []
    }
    tsos = {name: own.model_copy(update=undone) for name, own in chosen.items()}
    update = {
        "capacity": Capacity(),
        "tso": {name: own for name, own in tsos.items() if own.model_dump(exclude_defaults=True)},
        "actions": scenario.actions.model_copy(update={"rao": "none", "alternatives": "none"}),
        "forecasts": scenario.forecasts.model_copy(update={"d2": "perfect"}),
        "risk": scenario.risk.model_copy(update={"level": None, "replays": 0}),
    }
    return scenario.model_copy(update=update)
