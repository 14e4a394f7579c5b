"""The keys and values of a scenario, a study or a lesson in other spellings."""

from collections.abc import Collection
from contextlib import suppress
from typing import Any, TypeVar, get_origin

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from tieline.errors import InputError
from tieline.formats.files.names import tidy
from tieline.formats.files.options import ReadOptions
from tieline.formats.files.settings import plain_key
from tieline.formats.tables.decimals import AMBIGUOUS
from tieline.formats.tables.meanings import meanings
from tieline.scenarios.keys.schema import NAMED_SECTIONS, Scenario

_MOST_RESPELT = 1000
_OUT_OF_RANGE = ("greater_than", "greater_than_equal", "less_than", "less_than_equal")
_TABLES_OF_NAMES = {(name,) for name in NAMED_SECTIONS} | {
    (name, key)
    for name, section in Scenario.model_fields.items()
    for key, field in getattr(section.annotation, "model_fields", {}).items()
    if get_origin(field.annotation) is dict
}

Model = TypeVar("Model", bound=BaseModel)


def with_plain_keys(
    settings: dict[Any, Any], known: Collection[str], origin: str, *path: str
) -> dict[str, Any]:
    """Known keys as the schema spells them. Unknown ones, and the user's names, keep their case."""
    are_names = path in _TABLES_OF_NAMES
    plain: dict[str, Any] = {}
    for written, value in settings.items():
        key = tidy(str(written))
        if not are_names and plain_key(key) in known:
            key = plain_key(key)
        if key in plain:
            raise InputError(
                f"{origin}, {'.'.join([*path, key])}: is there twice, in two spellings. Keep one."
            )
        is_dotted = not path and "." in key  # as in a design; a user's names may follow
        is_section = isinstance(value, dict) and len(path) < 2 and not is_dotted
        plain[key] = with_plain_keys(value, known, origin, *path, key) if is_section else value
    return plain


def validated(
    model: type[Model], settings: dict[str, Any], around: dict[str, Any] | None = None
) -> tuple[Model | None, list[ErrorDetails]]:
    """The model or its problems. Text that a key refuses is tried in its other meanings.

    The table `files` settles what is ambiguous. It is in `settings`, or else in those `around`.
    """
    valid, problems = _attempt(model, settings)
    if not problems or len(problems) > _MOST_RESPELT:
        return valid, problems[:_MOST_RESPELT]
    unclear = {}
    for problem in sorted(problems, key=lambda problem: problem["loc"][:1] != ("files",)):
        try:
            _respell(model, settings, problem, _options(around or settings))
        except InputError as error:
            advice = f"this {AMBIGUOUS}{str(error).partition(AMBIGUOUS)[2]}"
            unclear[problem["loc"]] = problem | {"type": "value_error", "msg": advice}
    valid, problems = _attempt(model, settings)
    return valid, [unclear.get(problem["loc"], problem) for problem in problems]


def place_of(problem: ErrorDetails, settings: dict[str, Any]) -> list[tuple[Any, str | int]]:
    """Each table or list on the way to a value, with its key.

    Where a key takes several types, pydantic also lists the type that it tried. That is left out.
    """
    way: list[tuple[Any, str | int]] = []
    holder: Any = settings
    for part in problem["loc"]:
        if part in holder if isinstance(holder, dict) else isinstance(part, int):
            way.append((holder, part))
            holder = holder[part]
    return way


def _attempt(
    model: type[Model], settings: dict[str, Any]
) -> tuple[Model | None, list[ErrorDetails]]:
    try:
        return model.model_validate(settings), []
    except ValidationError as error:
        return None, error.errors()


def _respell(
    model: type[BaseModel], settings: dict[str, Any], problem: ErrorDetails, options: ReadOptions
) -> None:
    """A number that is only out of range is kept, so that the error tells the range."""
    text, way = problem["input"], place_of(problem, settings)
    if not isinstance(text, str) or problem["type"] == "extra_forbidden" or not way:
        return
    holder, key = way[-1]
    if holder[key] != text:
        return
    for meaning in meanings(text, options):
        holder[key] = meaning
        left = [other for other in _attempt(model, settings)[1] if other["loc"] == problem["loc"]]
        if all(other["type"] in _OUT_OF_RANGE for other in left):
            return
    holder[key] = text


def _options(settings: dict[str, Any]) -> ReadOptions:
    with suppress(InputError, TypeError, AttributeError):  # the schema says what is wrong with it
        return ReadOptions(**settings.get("files", {}))
    return ReadOptions()
