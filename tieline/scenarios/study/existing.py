"""The entries of a study whose designs are results that are already there."""

from collections.abc import Mapping
from contextlib import suppress

from tieline.errors import InputError
from tieline.results.result import Result
from tieline.results.study.likeness import SCENARIO, stored_keys, system_of
from tieline.results.study.runs import Entry
from tieline.scenarios.keys.loading import anchored, load_scenario, with_case_name
from tieline.scenarios.keys.schema import Scenario
from tieline.scenarios.study.plan import folder_name
from tieline.scenarios.study.references import Design, with_references


def entries_of(results: Mapping[str, Result]) -> list[Entry]:
    """Each names the nodal and the copper-plate run among `results` that a study would give it."""
    entries = {name: Entry(name, folder_name(name), name) for name in results}
    by_system: dict[bytes, list[Design]] = {}
    for name, result in results.items():
        if scenario := _stored_scenario(result):
            by_system.setdefault(system_of(result), []).append((entries[name], scenario))
    for designs in by_system.values():
        entries |= {entry.name: entry for entry, _ in with_references(designs, add=False)}
    return list(entries.values())


def _stored_scenario(result: Result) -> Scenario | None:
    """None if it is lost, or names a rule that was a Python object."""
    with suppress(InputError):
        keys = anchored(stored_keys(result), result.path and result.path / SCENARIO)
        return with_case_name(load_scenario(keys))
    return None
