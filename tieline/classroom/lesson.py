"""A lesson as a teacher writes it: one TOML file. docs/classroom.md describes the keys."""

from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import Field, ValidationError
from pydantic_core import ErrorDetails

from tieline.errors import InputError, did_you_mean
from tieline.formats.files.guards import check_file
from tieline.formats.files.settings import read_toml
from tieline.scenarios.keys.loading import key_names
from tieline.scenarios.keys.spellings import with_plain_keys
from tieline.scenarios.keys.values import Section

FORMAT_VERSION = 1
_FOLDER = Path(__file__).with_name("lessons")
_MOST_BYTES = 200_000

Kind = Literal["margins", "ntc", "validation", "orders", "clearing", "redispatch"]
Title = Annotated[str, Field(min_length=1, max_length=200)]


class Tables(Section):
    """Each as CSV text, with the columns of a case."""

    buses: str | None = None
    lines: str | None = None
    generators: str | None = None
    demand: str | None = None
    availability: str | None = None
    borders: str | None = None


class Setup(Section):
    """What a round takes from its lesson, unless it has its own."""

    scenario: dict[str, Any] = {}  # noqa: RUF012
    tables: Tables = Tables()
    decisions: list[Kind] | None = None
    blocks: list[str] | None = None


class Chapter(Setup):
    title: Title
    text: str = ""
    debrief: str = ""


class Lesson(Setup):
    format_version: Literal[1] = 1
    title: Title
    summary: str = ""
    text: str = ""
    seats: list[str] | None = None
    rounds: Annotated[list[Chapter], Field(min_length=1, max_length=20)]


_KEYS = {name for model in (Lesson, Chapter, Tables) for name in model.model_fields}


def bundled() -> dict[str, Path]:
    """By name, in the order in which to take them."""
    return {path.stem.partition("-")[2]: path for path in sorted(_FOLDER.glob("*.toml"))}


def find(name: str) -> Path:
    path = bundled().get(name) or Path(name).expanduser()
    if not path.exists():
        hint = did_you_mean(name, bundled()) or f" Bundled are: {', '.join(bundled())}."
        raise InputError(f"{name}: no such lesson or file.{hint}")
    return path


def read_lesson(path: Path) -> Lesson:
    check_file(path, _MOST_BYTES)

    def plain(part: Any, *place: str) -> Any:
        if not isinstance(part, dict):
            return part
        part = with_plain_keys(part, _KEYS, path.name, *place, "", "")
        for key, known in (("scenario", key_names()), ("tables", _KEYS)):
            if isinstance(part.get(key), dict):
                part[key] = with_plain_keys(part[key], known, f"{path.name}, {key}")
        return part

    written = plain(read_toml(path, _KEYS | key_names()))
    if isinstance(written.get("rounds"), list):
        written["rounds"] = [plain(part, "rounds") for part in written["rounds"]]
    try:
        return Lesson.model_validate(written)
    except ValidationError as error:
        problems = (f"{path.name}, {_explain(problem)}" for problem in error.errors()[:20])
        raise InputError("\n".join(problems)) from None


def _explain(problem: ErrorDetails) -> str:
    path = problem["loc"]
    place = " ".join(str(part + 1) if isinstance(part, int) else part for part in path)
    if problem["type"] == "missing":
        return f"{place}: this key is needed"
    if problem["type"] == "extra_forbidden":
        model = Tables if path[-2:-1] == ("tables",) else Chapter if len(path) > 1 else Lesson
        known = list(model.model_fields)
        hint = did_you_mean(str(path[-1]), known) or f" Known here: {', '.join(known)}."
        return f"{place}: unknown key.{hint}"
    found = repr(problem["input"])[:60]
    if path == ("format_version",):
        return f"{place}: found {found}; this tieline reads format_version = {FORMAT_VERSION}"
    return f"{place}: found {found}; {problem['msg'].replace('Input should be', 'expected')}"
