"""The keys of the section `[changes]`."""
# ruff: noqa: RUF012  (pydantic copies its defaults)

from os import PathLike, fspath
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field, field_validator, model_validator

from tieline.errors import did_you_mean
from tieline.scenarios.keys.values import Names, Positive, Section

Name = Annotated[
    str, Field(min_length=1), BeforeValidator(lambda name: str(name) if type(name) is int else name)
]
File = Annotated[str, BeforeValidator(lambda p: fspath(p) if isinstance(p, PathLike) else p)]
Factor = Annotated[float, Field(ge=0, le=1000)]
Groups = dict[Name, Annotated[Names, Field(min_length=1)]]


class NewLine(Section):
    line: Name
    from_bus: Name
    to_bus: Name
    reactance: Positive
    limit_mw: Positive
    emergency_limit_mw: Positive | None = None

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, data: Any) -> Any:
        known = cls.model_fields
        for key in data if isinstance(data, dict) else ():
            if key not in known:
                hint = did_you_mean(str(key), known) or f" Known here: {', '.join(known)}."
                raise ValueError(f'unknown key "{key}".{hint}')
        return data


class Cluster(Section):
    zones: Annotated[int, Field(ge=1)] | None = None
    by: Literal["prices", "ptdf"] = "prices"
    method: Literal["k-means", "hierarchical"] = "k-means"
    within: Name | None = None
    seed: Annotated[int, Field(ge=0)] = 0


class Changes(Section):
    """They apply in the order of these keys."""

    scale: dict[Name, Factor] = {}
    scale_demand: Factor = 1.0
    add_lines: list[NewLine] = []
    double_lines: Names = []
    zones: File | None = None
    cluster: Cluster = Cluster()
    merge: Groups = {}
    split: Groups = {}
    move: Groups = {}
    lift_internal_limits: bool = False

    @field_validator("scale", "merge", "split", "move", mode="after")
    @classmethod
    def _in_one_order(cls, table: dict[str, Any]) -> dict[str, Any]:
        return dict(sorted(table.items()))
