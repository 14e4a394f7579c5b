"""The keys of the section `[changes]`."""
# ruff: noqa: RUF012  (pydantic copies its defaults)

import math
from os import PathLike, fspath
from typing import Annotated, Any, Literal

import numpy as np
import pandas as pd
from pydantic import BeforeValidator, Field, create_model, field_validator, model_validator

from tieline.errors import did_you_mean
from tieline.formats.case import SPECS
from tieline.formats.files.names import fold, tidy
from tieline.formats.files.spec import Column
from tieline.scenarios.keys.values import Names, NotNegative, Positive, Section, Share

Name = Annotated[
    str, Field(min_length=1), BeforeValidator(lambda name: str(name) if type(name) is int else name)
]
File = Annotated[str, BeforeValidator(lambda p: fspath(p) if isinstance(p, PathLike) else p)]
Factor = Annotated[float, Field(ge=0, le=1000)]
Groups = dict[Name, Annotated[Names, Field(min_length=1)]]


class Row(Section):
    """A row that a change adds to one of the case's tables."""

    @model_validator(mode="before")
    @classmethod
    def _as_in_a_table(cls, data: Any) -> Any:
        """With its keys in their usual spelling, and without the blanks of a DataFrame's row."""
        if not isinstance(data, dict):
            return data
        known, row = {fold(name): name for name in cls.model_fields}, {}
        for key, value in data.items():
            if (name := known.get(fold(str(key)))) is None:
                hint = did_you_mean(str(key), known.values())
                hint = hint or f" Known here: {', '.join(known.values())}."
                raise ValueError(f'unknown key "{key}".{hint}')
            if name in row:
                raise ValueError(f"{name} is there twice, in two spellings. Keep one.")
            value = value.item() if isinstance(value, np.generic) else value
            row[name] = tidy(value) if isinstance(value, str) else value
        return {name: value for name, value in row.items() if not _is_blank(value)}


class NewLine(Row):
    line: Name
    from_bus: Name
    to_bus: Name
    reactance: Positive
    limit_mw: Positive
    emergency_limit_mw: Positive | None = None


def _is_blank(value: Any) -> bool:
    return pd.isna(value) is True or (isinstance(value, str) and not value)


def _row(name: str, table: str, *, without: str = "", **more: Any) -> Any:
    """The type of a row whose keys are the columns of a case's `table`, and `more`."""
    columns = (column for column in SPECS[table].columns if column.name != without)
    keys: Any = {
        column.name: (_kind(column), ...) if column.required else (_kind(column) | None, None)
        for column in columns
    }
    return create_model(name, __base__=Row, **keys, **more)


def _kind(column: Column) -> Any:
    """The type of a key that stands for a column. The only choice among them is true or false."""
    ends = {"ge": column.low, "le": column.high}
    limits: Any = {name: end for name, end in ends.items() if math.isfinite(end)}
    kinds = {"number": Annotated[float, Field(**limits)], "share": Share, "choice": bool}
    return kinds.get(column.kind, Name)


NewLink = _row("NewLink", "links")
CostStep = _row("CostStep", "cost_curves", without="generator")
NewGenerator = _row(
    "NewGenerator",
    "generators",
    cost_curve=(list[CostStep], []),  # type: ignore[valid-type]
    availability=(Share | None, None),
    availability_like=(Name | None, None),
)
NewStore = _row(
    "NewStore",
    "storage",
    inflow=(NotNegative | None, None),
    inflow_like=(Name | None, None),
    inflow_scale=(Factor | None, None),
)


class Cluster(Section):
    zones: Annotated[int, Field(ge=1)] | None = None
    by: Literal["prices", "ptdf"] = "prices"
    method: Literal["k-means", "hierarchical"] = "k-means"
    within: Name | None = None
    seed: Annotated[int, Field(ge=0)] = 0


class Changes(Section):
    """They apply in the order of these keys."""

    remove_generators: Names = []
    remove_storage: Names = []
    remove_links: Names = []
    scale: dict[Name, Factor] = {}
    scale_in_zone: dict[Name, dict[Name, Factor]] = {}
    scale_demand: Factor = 1.0
    scale_demand_in_zone: dict[Name, Factor] = {}
    add_generators: list[NewGenerator] = []  # type: ignore[valid-type]
    add_storage: list[NewStore] = []  # type: ignore[valid-type]
    add_links: list[NewLink] = []  # type: ignore[valid-type]
    add_lines: list[NewLine] = []
    double_lines: Names = []
    zones: File | None = None
    cluster: Cluster = Cluster()
    merge: Groups = {}
    split: Groups = {}
    move: Groups = {}
    lift_internal_limits: bool = False

    @field_validator(
        "scale", "scale_in_zone", "scale_demand_in_zone", "merge", "split", "move", mode="after"
    )
    @classmethod
    def _in_one_order(cls, table: dict[str, Any]) -> dict[str, Any]:
        return dict(sorted(table.items()))
