"""From a study's file to its designs, each a checked scenario with a name."""

import hashlib
import json
import math
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from importlib.resources import files
from itertools import product
from os import PathLike
from pathlib import Path
from typing import Annotated, Any

from pydantic import Field

from tieline.errors import InputError, did_you_mean
from tieline.formats.files.guards import MAX_DESIGNS, check_count
from tieline.formats.files.settings import plain_key, read_toml
from tieline.results.schema import FIGURES
from tieline.results.study.runs import Entry
from tieline.scenarios.keys.given_case import CaseData, GivenCase
from tieline.scenarios.keys.loading import (
    anchored,
    from_python,
    key_names,
    key_path,
    load_scenario,
    override,
    set_key,
)
from tieline.scenarios.keys.schema import Scenario
from tieline.scenarios.keys.spellings import place_of, validated, with_plain_keys
from tieline.scenarios.keys.values import Section, rule_name
from tieline.scenarios.study.references import with_references

Source = Mapping[str, Any] | CaseData | str | Path
_BUNDLED = Path(str(files("tieline.scenarios.bundled") / "studies"))


class Keys(Section):
    """What a study has beyond a scenario. See docs/studies.md."""

    title: str | None = None
    seeds: Annotated[int, Field(ge=1, le=MAX_DESIGNS)] | list[int] | None = None
    baseline: str | None = None
    measure: str | dict[str, float] = "dispatch_cost"
    efficiency: bool = False
    review: bool = False
    vary: dict[str, Any] = Field(default={})
    design: dict[str, dict[str, Any]] = Field(default={})
    full: dict[str, Any] = Field(default={})


@dataclass(frozen=True)
class Plan:
    summary: dict[str, Any]
    designs: list[tuple[Entry, Scenario]]


def bundled_studies() -> list[str]:
    return sorted(path.stem for path in _BUNDLED.glob("*.toml"))


def plan_study(source: Source, overrides: Sequence[str] = (), full: bool = False) -> Plan:
    path, settings = _settings(source)
    origin = "study" if path is None else path.name
    settings = _plainly(settings, origin)
    if full:
        if not isinstance(span := settings.get("full"), dict):
            raise InputError(f"--full: {origin} has no table [full]")
        settings = _laid_over(settings, span)
    settings = anchored(settings, path)
    changed = [_override(settings, text) for text in overrides]
    keys = _own_keys(settings, origin)
    if keys.review:
        settings = _laid_over({"sharing": {"decompose": "all"}}, settings)

    designs = []
    for name, own, values in _combinations(keys, origin):
        for key in set(changed) & {".".join(key_path(key)) for key in values}:
            raise InputError(f"--set {key}: the study varies this key")
        own = anchored(own, path)
        label = _label(name, values)
        try:
            scenario = load_scenario(_laid_over(settings, own))
        except InputError as error:
            raise InputError(
                str(error).replace("scenario, ", f'{origin}, design "{label}", ')
            ) from None
        shown = ({"design": name} if keys.design else {}) | {
            k: _as_read(scenario, k, v) for k, v in values.items()
        }
        design = _label(name, {key: value for key, value in values.items() if key != "seed"})
        designs.append((Entry(label, "", design, shown), scenario))

    names = [entry.name for entry, _ in designs]
    for name in (name for name in names if names.count(name) > 1):
        raise InputError(f'{origin}: the design "{name}" is there twice')
    known = list(dict.fromkeys(entry.design for entry, _ in designs))
    if (baseline := keys.baseline or known[0]) not in known:
        hint = did_you_mean(baseline, known) or f' The first is "{known[0]}".'
        raise InputError(f'{origin}, baseline: no design "{baseline}".{hint}')
    designs = with_references(designs, add=keys.efficiency)
    summary = {
        "title": keys.title or (path.stem if path else "Study"),
        "baseline": baseline,
        "measure": measure_weights(keys.measure, origin),
        "review": keys.review,
    }
    return Plan(
        summary, [(replace(own, folder=folder_name(own.name)), rules) for own, rules in designs]
    )


def _settings(source: Source) -> tuple[Path | None, dict[str, Any]]:
    if not isinstance(source, str | PathLike):
        return None, _laid_over({}, from_python(source))
    path = Path(source).expanduser()
    if not path.is_file() and str(source) in bundled_studies():
        path = _BUNDLED / f"{source}.toml"
    if not path.is_file():
        names = bundled_studies()
        hint = did_you_mean(str(source), names) or f" The bundled ones are {', '.join(names)}."
        raise InputError(f"{source}: no such file or bundled study.{hint}")
    return path, read_toml(path, {*key_names(), *Keys.model_fields})


def _plainly(settings: dict[str, Any], origin: str) -> dict[str, Any]:
    """With the known keys as a scenario spells them, also in `full` and in each design.

    What is varied keeps its spelling, as it names the designs.
    """
    keys = with_plain_keys(dict.fromkeys(settings), Keys.model_fields, origin)
    settings = dict(zip(keys, settings.values(), strict=True))
    own = {key: settings.pop(key) for key in Keys.model_fields if key in settings}
    if isinstance(own.get("full"), dict):
        own["full"] = _plainly(own["full"], f"{origin}, full")
    if isinstance(own.get("design"), dict):
        own["design"] = {
            name: _plainly(part, f'{origin}, design "{name}"') if isinstance(part, dict) else part
            for name, part in own["design"].items()
        }
    return with_plain_keys(settings, key_names(), origin) | own


def _override(settings: dict[str, Any], text: str) -> str:
    """Returns the key. `design.NAME.KEY` changes one of the named designs."""
    first, _, rest = text.strip().partition(".")
    if plain_key(first) != "design":
        return ".".join(override(settings, text))
    designs = settings.get("design", {})
    if not (named := [name for name in designs if rest.startswith(f"{name}.")]):
        known = ", ".join(designs) or "none"
        raise InputError(
            f'--set "{text}": expected design.NAME.KEY=VALUE. The designs are: {known}.'
        )
    name, change = max(named, key=len), dict[str, Any]()
    key = ".".join(override(change, rest.removeprefix(f"{name}.")))
    designs[name] = _laid_over(_nested(designs[name]), change)
    return key


def _nested(keys: Mapping[str, Any]) -> dict[str, Any]:
    """With each dotted key as tables."""
    whole: dict[str, Any] = {}
    for key, value in keys.items():
        whole = _laid_over(whole, set_key({}, key, value))
    return whole


def _own_keys(settings: dict[str, Any], origin: str) -> Keys:
    """Takes them out of `settings`."""
    for key in settings.keys() - Keys.model_fields.keys():
        unknown = plain_key(key) not in Scenario.model_fields
        if unknown and (hint := did_you_mean(key, Keys.model_fields)):
            raise InputError(f"{origin}, {key}: unknown key.{hint}")
    own = {key: settings.pop(key) for key in Keys.model_fields if key in settings}
    keys, problems = validated(Keys, own, around=settings)
    if keys is None:
        first = [problem for problem in problems if problem["loc"][0] == problems[0]["loc"][0]]
        problem = max(first, key=lambda problem: len(place_of(problem, own)))
        place = ".".join(str(key) for _, key in place_of(problem, own))
        expected = problem["msg"].replace("Input should be", "expected")
        raise InputError(f"{origin}, {place}: found {problem['input']}; {expected}")
    return keys


def _combinations(keys: Keys, origin: str) -> Iterator[tuple[str, dict[str, Any], dict[str, Any]]]:
    """Each design's name, its own keys, and the varied ones among them."""
    seeds = list(range(keys.seeds)) if isinstance(keys.seeds, int) else keys.seeds
    grids = {}
    for name, own in (keys.design or {"": {}}).items():
        lists = dict(_lists(keys.vary, origin)) | dict(_lists(own.get("vary", {}), origin))
        grids[name] = lists | ({} if seeds is None else dict(_lists({"seed": seeds}, origin)))
    count = sum(math.prod(map(len, grid.values())) for grid in grids.values())
    check_count(origin, count, MAX_DESIGNS, "designs")
    for name, grid in grids.items():
        for chosen in product(*grid.values()):
            values = dict(zip(grid, chosen, strict=True))
            fixed = {key: own for key, own in keys.design.get(name, {}).items() if key != "vary"}
            yield name, _laid_over(_nested(fixed), _nested(values)), values


def _lists(table: Any, origin: str, prefix: str = "") -> Iterator[tuple[str, list[Any]]]:
    if not isinstance(table, dict):
        raise InputError(f"{origin}, vary: found {table}; expected a table of keys with lists")
    for key, values in table.items():
        if isinstance(values, dict):
            yield from _lists(values, origin, f"{prefix}{key}.")
        elif isinstance(values, list | tuple | range) and len(values):
            yield prefix + key, list(values)
        else:
            raise InputError(
                f"{origin}, vary.{prefix}{key}: found {values}; expected a list, such as [0.2, 0.7]"
            )


def _laid_over(under: Mapping[str, Any], over: Mapping[str, Any]) -> dict[str, Any]:
    merged = {key: _laid_over(v, {}) if isinstance(v, Mapping) else v for key, v in under.items()}
    for key, value in over.items():
        below = merged.get(key)
        is_table = isinstance(value, Mapping)
        merged[key] = (
            _laid_over(below if isinstance(below, dict) else {}, value) if is_table else value
        )
    return merged


def _shown(value: Any) -> Any:
    """A number, a truth value or text."""
    if isinstance(value, str | int | float):
        return value
    if isinstance(value, list | dict):
        return json.dumps(value, default=_shown, ensure_ascii=False)
    if hasattr(value, "item") and hasattr(value, "dtype"):
        return value.item()
    is_text = hasattr(value, "isoformat") or isinstance(value, Path | GivenCase)
    return str(value) if is_text else rule_name(value)


def _as_read(scenario: Scenario, key: str, written: Any) -> Any:
    """A varied value for the comparison: the number or truth value, where text spelt one."""
    read: Any = scenario
    for part in key_path(key):
        read = read.get(part) if isinstance(read, dict) else getattr(read, part, None)
    return read if isinstance(written, str) and isinstance(read, int | float) else _shown(written)


def _label(name: str, values: Mapping[str, Any]) -> str:
    """Keys go by their last part where that tells them apart."""
    ends = [key.rpartition(".")[2] for key in values]
    parts = [
        f"{end if ends.count(end) == 1 else key}={_shown(value)}"
        for end, (key, value) in zip(ends, values.items(), strict=True)
    ]
    return ", ".join(filter(None, [name, *parts])) or "base"


def folder_name(name: str) -> str:
    """A design's folder: the same in every run, and safe where letter case does not count."""
    plain = re.sub(r"[^a-z0-9_.=-]+", "_", name.lower()).strip("_.-")[:60]
    return f"{plain or 'design'}-{hashlib.sha256(name.encode()).hexdigest()[:6]}"


def measure_weights(measure: str | dict[str, float], origin: str) -> dict[str, float]:
    """The weight of each figure in a study's `measure`."""
    weights = {plain_key(measure): 1.0} if isinstance(measure, str) else measure
    weights = with_plain_keys(weights, FIGURES, origin, "measure")
    summable = [figure for figure in FIGURES if not figure.startswith("max_")]
    for name in (name for name in weights or [""] if name not in summable):
        raise InputError(
            f'{origin}, measure: found "{name}"; expected a figure that adds up over time, such as '
            f'"dispatch_cost".{did_you_mean(name, summable)}'
        )
    return weights
