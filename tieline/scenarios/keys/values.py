"""The kinds of value that a scenario's keys take, and what each says of a wrong one."""

from collections.abc import Iterator, Mapping
from datetime import date, datetime
from typing import Annotated, Any, Literal, TypeVar
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError, available_timezones

import numpy as np
from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    NaiveDatetime,
    PlainSerializer,
    create_model,
)

from tieline.arrays import Text
from tieline.errors import InputError, did_you_mean
from tieline.scenarios.keys.given_case import GivenCase
from tieline.simulation.state.ownership import Plugin
from tieline.simulation.timeline import MINUTES_PER_DAY, minutes_of, written


def _share(value: float) -> float:
    if not 0 <= value <= 1:
        hint = f" For {value:g}% write {value / 100:g}." if 1 < value <= 100 else ""
        raise ValueError(f"expected a share from 0 to 1.{hint}")
    return value


def _share_or_off(value: Any) -> Any:
    if value == "off":
        return value
    if isinstance(value, bool) or not isinstance(value, int | float):
        raise ValueError('expected a share from 0 to 1, or "off"')
    return _share(float(value))


def _mark_up(value: float) -> float:
    if not 0 <= value <= 4:
        hint = f" For {value:g}% write {value / 100:g}." if value > 4 else ""
        raise ValueError(f"expected a share of cost from 0 to 4.{hint}")
    return value


def _risk_level(value: float) -> float:
    if not 0 < value <= 0.5:
        hint = f" For {value:g}% write {value / 100:g}." if 1 <= value <= 50 else ""
        raise ValueError(f"expected the chance of a breach, above 0 and at most 0.5.{hint}")
    return value


def _timezone(name: str) -> str:
    try:
        ZoneInfo(name)
    except (ZoneInfoNotFoundError, ValueError, OSError):
        hint = did_you_mean(name, available_timezones())
        raise ValueError(f'expected a time zone such as "Europe/Brussels".{hint}') from None
    return name


def _date(value: Any) -> Any:
    if isinstance(value, str):
        try:
            return date.fromisoformat(value)
        except ValueError:
            raise ValueError("expected a date such as 2020-01-08") from None
    return value


def _time(value: Any) -> Any:
    try:
        return datetime.fromisoformat(value) if isinstance(value, str) else value
    except ValueError:
        raise ValueError("expected a local time such as 2020-01-08T13:00:00") from None


def _gate(time: str) -> str:
    minutes = minutes_of(time)
    if minutes > 0:
        raise ValueError(
            'the Exchange cannot sell a day that has begun; expected "D-0 00:00" or before'
        )
    if minutes < -7 * MINUTES_PER_DAY:
        raise ValueError('expected "D-7 00:00" or later')
    return written(minutes)


def one_of(named: dict[str, Any], protocol: type) -> AfterValidator:
    """A rule is one of the `named`, or from Python any object that follows the protocol."""

    def check(value: Any) -> Any:
        if (value in named) if isinstance(value, str) else isinstance(value, protocol):
            return value() if isinstance(value, type) else value
        names = ", ".join(f'"{name}"' for name in named)
        raise ValueError(f"expected one of {names}.{did_you_mean(str(value), named)}")

    return AfterValidator(check)


def rule_name(rule: Any) -> str:
    return rule if isinstance(rule, str) else f"python:{type(rule).__qualname__}"


BY_NAME = PlainSerializer(rule_name, when_used="json-unless-none")
Share = Annotated[float, AfterValidator(_share)]
MinimumRam = Annotated[Any, AfterValidator(_share_or_off)]
MarkUp = Annotated[float, AfterValidator(_mark_up)]
RiskLevel = Annotated[float, AfterValidator(_risk_level)]
Positive = Annotated[float, Field(gt=0)]
NotNegative = Annotated[float, Field(ge=0)]
SecurityLevel = Literal["n-0", "n-1"]
Timezone = Annotated[str, AfterValidator(_timezone)]
Gate = Annotated[str, AfterValidator(_gate)]
LocalTime = Annotated[NaiveDatetime, BeforeValidator(_time)]
Date = Annotated[date, BeforeValidator(_date)]
Names = list[Annotated[str, BeforeValidator(lambda name: str(name) if type(name) is int else name)]]
ContingencyKinds = list[
    Literal[
        "lines",
        "transformers",
        "parallel-lines",
        "busbars",
        "generators",
        "loads",
        "links",
        "listed",
    ]
]


class Section(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, strict=True, allow_inf_nan=False)


def overriding(common: type[Section], base: type[Section] = Section) -> Any:
    """A section with the same keys, each of which is unset unless it is given."""
    keys: Any = {
        name: (field.rebuild_annotation() | None, None)
        for name, field in common.model_fields.items()
    }
    return create_model(f"{common.__name__}Choices", __base__=base, **keys)


S = TypeVar("S", bound=Section)
_OWNERS = {"tso": "bus of a TSO", "company": "generator of a company", "supplier": "zone"}


def choices_of(section: str, names: Text, common: S, own: Mapping[str, Any]) -> dict[str, S]:
    """Everyone's choices: the common ones, but for those in its own table."""
    known, keys = np.unique(names).tolist(), type(common).model_fields
    for name in sorted(own.keys() - known):
        hint = did_you_mean(name, known) or f" It has: {', '.join(known[:20])}."
        raise InputError(f'{section}.{name}: the case has no {_OWNERS[section]} "{name}".{hint}')
    return {
        name: common.model_copy(
            update={k: v for k, v in own.get(name, ()) if v is not None and k in keys}
        )
        for name in known
    }


def named(choice: Any, rules: Mapping[str, Any], key: str) -> Any:
    """The rule of that name, or the user's own object as a plug-in for that key."""
    return rules[choice] if isinstance(choice, str) else Plugin(choice, key)


def rule_objects(settings: Any) -> Iterator[Any]:
    """Each rule that a user gave as a Python object."""
    if isinstance(settings, BaseModel | dict):
        for _, value in sorted(dict(settings).items() if isinstance(settings, dict) else settings):
            yield from rule_objects(value)
    elif not isinstance(settings, GivenCase) and (
        type(settings).__module__.partition(".")[0] not in ("builtins", "datetime")
    ):
        yield settings
