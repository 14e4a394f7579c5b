"""From a file, a mapping or a name, plus `--set` overrides, to a checked scenario."""

import os
import tomllib
from collections.abc import Mapping, Sequence
from datetime import date
from pathlib import Path
from typing import Any, get_args

import tomli_w
from pydantic import BaseModel
from pydantic_core import ErrorDetails

from tieline.errors import InputError, did_you_mean
from tieline.formats.case import SPECS
from tieline.formats.files.settings import plain_key, read_toml
from tieline.scenarios.bundled import CASES
from tieline.scenarios.keys.changes import Row
from tieline.scenarios.keys.given_case import CaseData, GivenCase, is_case_data, is_from_python
from tieline.scenarios.keys.schema import NAMED_SECTIONS, Scenario
from tieline.scenarios.keys.spellings import validated, with_plain_keys

Source = Scenario | Mapping[str, Any] | CaseData | str | Path | None

_DEFAULT = {"case": "rts-gmlc", "start": date(2020, 1, 8), "days": 14}
_AS_SLASHES = str.maketrans({"\\": "/", "\b": "/b", "\f": "/f", "\n": "/n", "\r": "/r", "\t": "/t"})


def load_scenario(source: Source = None, overrides: Sequence[str] = ()) -> Scenario:
    """`source` may also be a case, which then runs under the default rules."""
    if isinstance(source, Scenario) and not overrides:
        return source
    origin, settings = _settings(source)
    changed = [override(settings, text) for text in overrides]
    if source is None and ("case",) in changed:
        # The two weeks belong to the default case.
        for key in {"start", "days"} - {path[0] for path in changed}:
            del settings[key]

    def place(*path: str) -> str:
        was_set = any(path[: len(key)] == key[: len(path)] for key in changed)
        return "--set" if was_set else origin

    scenario, problems = validated(Scenario, settings)
    if scenario is None:
        lines = []
        for problem in problems:
            path = tuple(map(str, problem["loc"]))
            lines.append(f"{place(*path)}, {'.'.join(path)}: {_explain(problem)}")
        raise InputError("\n".join(lines))
    if scenario.actions.solver != "highs":
        _require_solver(scenario.actions.solver, place("actions", "solver"))
    return scenario


def as_toml(scenario: Scenario) -> str:
    """Every key with its value, defaults included."""
    return tomli_w.dumps(scenario.model_dump(mode="json", exclude_none=True))


def with_case_name(scenario: Scenario) -> Scenario:
    """With the text that a result stores as `case`: a full path, or the name of the case."""
    name = str(scenario.case)
    name = str(Path(name).resolve()) if is_path(name) else name
    return scenario.model_copy(update={"case": name})


def _settings(source: Source) -> tuple[str, dict[str, Any]]:
    if source is None:
        return "scenario", dict(_DEFAULT)
    if not isinstance(source, str | os.PathLike):
        keys = source if isinstance(source, Scenario) else from_python(source)
        return "scenario", with_plain_keys(_plain(keys), key_names(), "scenario")
    path = Path(source).expanduser()
    if str(source) in CASES:
        return "scenario", {"case": str(source)}
    if not path.exists():
        raise InputError(f"{source}: no such file or folder.{did_you_mean(str(source), CASES)}")
    if path.is_dir() and (path / "scenario.toml").is_file():
        path = path / "scenario.toml"
    if path.is_dir() or path.suffix.lower() in (".xlsx", ".xlsm"):
        return "scenario", {"case": str(path)}
    settings = with_plain_keys(read_toml(path, key_names()), key_names(), path.name)
    return path.name, anchored(settings, path)


def from_python(source: Any) -> Mapping[str, Any]:
    """The keys that a mapping or a bare case stands for, with a copy of each case in them."""
    if is_case_data(source):
        keys = [key for key in source if key not in SPECS] if isinstance(source, Mapping) else []
        for key in (key for key in keys if plain_key(str(key)) in Scenario.model_fields):
            raise InputError(
                f'Found DataFrames beside the key "{key}", or as its value. Put a case\'s tables '
                'into a mapping of their own: {"case": {"buses": ..., "lines": ...}, "days": 1}.'
            )
        return {"case": GivenCase(source)}
    if not isinstance(source, Mapping):
        raise InputError(
            f"Found a {type(source).__name__}, expected a path, a mapping of keys or a case."
        )
    return _with_given_cases(source, "")


def _with_given_cases(value: Any, key: str) -> Any:
    """A study has cases in its designs too, and in the list of a varied key."""
    if key == "case" and is_case_data(value):
        return GivenCase(value)
    if key == "case" and isinstance(value, list | tuple):
        return [_with_given_cases(own, key) for own in value]
    if isinstance(value, Mapping):
        return {name: _with_given_cases(own, plain_key(str(name))) for name, own in value.items()}
    return value


def is_path(case: str | GivenCase) -> bool:
    """Whether a scenario's `case` names a folder or workbook."""
    return case not in CASES and not is_from_python(case)


def anchored(settings: dict[str, Any], file: Path | None) -> dict[str, Any]:
    """With the paths in it relative to the file that it came from."""
    if file and isinstance(case := settings.get("case"), str) and is_path(case):
        settings = settings | {"case": str(_beside(file, case))}
    changes = settings.get("changes")
    if file and isinstance(changes, dict) and isinstance(table := changes.get("zones"), str):
        settings = settings | {"changes": changes | {"zones": str(_beside(file, table))}}
    return settings


def _beside(path: Path, case: str) -> Path:
    """A path from Windows has backslashes, some of which TOML took for escapes."""
    found = path.parent / Path(case).expanduser()
    if (slashed := case.translate(_AS_SLASHES)) != case and not os.path.exists(found):  # noqa: PTH110
        return path.parent / Path(slashed).expanduser()
    return found


def _require_solver(name: str, origin: str) -> None:
    """Pyomo would take any other name for a program, and run it."""
    from pyomo.environ import SolverFactory

    if name not in SolverFactory:
        raise InputError(
            f'{origin}, actions.solver: found "{name}"; expected a solver that Pyomo knows, such '
            f'as "highs" or "gurobi".{did_you_mean(name, SolverFactory)}'
        )


def _plain(value: Any) -> Any:
    """A copy made of dictionaries, which keeps a user's rule objects as they are."""
    if isinstance(value, BaseModel):
        value = {key: getattr(value, key) for key in value.model_fields_set}
    if isinstance(value, Mapping):
        return {key: _plain(inner) for key, inner in value.items()}
    return value.item() if hasattr(value, "item") and hasattr(value, "dtype") else value


def override(settings: dict[str, Any], text: str) -> tuple[str, ...]:
    key, equals, written = (part.strip() for part in text.partition("="))
    if not equals or not key:
        raise InputError(f'--set "{text}": expected KEY=VALUE, such as capacity.min_ram=0.2')
    try:
        value = tomllib.loads(f"value = {written}")["value"]
    except (ValueError, RecursionError):
        value = written
    if plain_key(key) == "case" and not isinstance(value, str):
        value = written
    set_key(settings, key, value, f'--set "{text}"')
    return key_path(key)


def set_key(settings: dict[str, Any], key: str, value: Any, place: str = "") -> dict[str, Any]:
    """Set a dotted key, and return `settings`."""
    section, path = settings, key_path(key)
    for part in path[:-1]:
        section = section.setdefault(part, {})
        if not isinstance(section, dict):
            raise InputError(f"{place or key}: {part} is a value and has no keys below it")
    section[path[-1]] = value
    return settings


def key_path(key: str) -> tuple[str, ...]:
    """The parts of a dotted key. A name of the user's keeps its spelling, and may hold dots."""
    first, *rest = (part.strip('"') for part in key.split("."))
    if plain_key(first) in NAMED_SECTIONS and len(rest) > 1:
        return plain_key(first), ".".join(rest[:-1]), plain_key(rest[-1])
    if plain_key(first) in NAMED_SECTIONS or not rest:
        return plain_key(first), *rest
    if plain_key(rest[0]) == "scale_in_zone" and len(rest) > 2:  # a zone, then a technology
        return plain_key(first), "scale_in_zone", ".".join(rest[1:-1]), rest[-1]
    return plain_key(first), plain_key(rest[0]), *([".".join(rest[1:])] if rest[1:] else [])


def keys_of(model: type[BaseModel], prefix: str = "") -> list[str]:
    """Every dotted key, with * for a name of the user's. The columns of added rows are no keys."""
    keys = []
    for name, field in model.model_fields.items():
        keys.append(prefix + name)
        for inner, infix in (
            (field.annotation, ""),
            *((a, "*.") for a in get_args(field.annotation)),
        ):
            if isinstance(inner, type) and issubclass(inner, BaseModel) and Row not in inner.mro():
                keys += keys_of(inner, f"{prefix}{name}.{infix}")
    return keys


def key_names() -> set[str]:
    return {key.rpartition(".")[2] for key in keys_of(Scenario)}


def _explain(problem: ErrorDetails) -> str:
    path, kind = [str(part) for part in problem["loc"]], problem["type"]
    if kind == "missing":
        return "this key is needed"
    if kind == "extra_forbidden":
        known = [
            key.replace("*", path[1] if len(path) > 2 else "NAME") for key in keys_of(Scenario)
        ]
        siblings = [key.rpartition(".")[2] for key in known if key.split(".")[:-1] == path[:-1]]
        elsewhere = [key for key in known if key.rpartition(".")[2] == path[-1]]
        if elsewhere:
            return f"unknown key here. Did you mean {elsewhere[0]}?"
        hint = did_you_mean(path[-1], siblings) or did_you_mean(".".join(path), known)
        return f"unknown key.{hint or ' Known here: ' + ', '.join(siblings) + '.'}"
    value = problem["input"]
    found = f'"{value}"' if isinstance(value, str) else str(value)
    if path == ["format_version"]:
        return f"found {found}; this tieline reads format 1. A newer format needs a newer tieline."
    if kind in ("model_type", "dict_type"):
        return f"found {found}; expected a table of keys, such as [{'.'.join(path)}]"
    expected = problem["msg"].removeprefix("Value error, ").replace("Input should be", "expected")
    return f"found {found}; {expected.replace(chr(39), chr(34))}"
